"""Estimate disturbances and their correlation from records of planned and actual times."""
