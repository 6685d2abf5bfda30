"""Train dispatching on routes and resources, by the rules of the benchmark library DISPLIB."""
