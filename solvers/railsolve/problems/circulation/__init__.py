"""Rolling stock circulation: compositions for trips, duties for units, and replanning."""
