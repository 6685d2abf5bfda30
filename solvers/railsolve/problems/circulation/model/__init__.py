"""The mathematical model."""
