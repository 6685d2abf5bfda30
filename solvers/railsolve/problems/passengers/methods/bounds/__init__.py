"""Lower bounds on the delay minutes."""
