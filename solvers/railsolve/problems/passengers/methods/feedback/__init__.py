"""The method `feedback`."""
