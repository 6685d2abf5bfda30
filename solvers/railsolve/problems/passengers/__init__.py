"""Passenger flows under disruption, and their feedback into the rolling stock plan."""
