"""Vector lanes, random numbers, distributions, and the search by reduced costs."""
