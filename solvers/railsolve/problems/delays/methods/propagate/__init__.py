"""The method `propagate`."""
