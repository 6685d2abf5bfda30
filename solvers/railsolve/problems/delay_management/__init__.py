"""Delay management: which trains wait, and which go first, when some are late."""
