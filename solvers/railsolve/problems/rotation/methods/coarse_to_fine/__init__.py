"""The method `coarse_to_fine`."""
