"""What all problems mean by a railway. A fact about it is derived here, once."""
