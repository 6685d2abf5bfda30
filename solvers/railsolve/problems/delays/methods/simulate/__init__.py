"""The method `simulate`."""
