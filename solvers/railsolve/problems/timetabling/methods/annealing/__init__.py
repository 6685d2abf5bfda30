"""The annealer: whole lines and groups of lines are retimed at once, by dynamic programming."""
