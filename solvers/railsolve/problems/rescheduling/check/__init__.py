"""The checker of a day that was run."""
