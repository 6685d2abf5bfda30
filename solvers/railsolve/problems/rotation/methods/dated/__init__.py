"""Dated planning: a flow that ignores maintenance, then annealing that brings it in."""
