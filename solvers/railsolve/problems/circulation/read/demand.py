"""The generated demand profile, for timetables that come without passenger counts."""

import math

from railsolve.units import DAY

FIRST_CLASS = 0.13
"""The share of passengers who travel first class."""


def share_of_peak(minutes: float, morning: float = 1.0, evening: float = 1.0) -> float:
    """Load at a time of day: a plateau of 0.45 that fades at night, and two peaks that reach 1."""
    hour = (minutes % DAY) / 60
    plateau = 0.15 + 0.3 * math.exp(-(((hour - 13.5) / 8.5) ** 6))
    peaks = morning * _bell(hour, 8.0, 0.9) + evening * _bell(hour, 17.25, 1.1)
    return plateau + 0.55 * peaks


def by_class(passengers: float) -> tuple[int, int]:
    """Whole passengers in first and in second class."""
    first = round(FIRST_CLASS * passengers)
    return first, round(passengers) - first


def _bell(hour: float, middle: float, width: float) -> float:
    return math.exp(-0.5 * ((hour - middle) / width) ** 2)
