"""The replay of a solution. It imports nothing from the model or the methods."""
