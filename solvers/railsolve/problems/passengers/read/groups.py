"""Groups of passengers: their deadlines, and when they set out if nobody says."""

from dataclasses import replace

import numpy as np

from railsolve.columns import Floats, Integers
from railsolve.problems.circulation.read.demand import share_of_peak
from railsolve.units import DAY

from ..instance import Groups, Travel, to_seconds
from ..model.routing import routes_of

LONGEST_WAIT = 60
"""Minutes of demand that one departure gathers at most."""


def expected_arrivals(travel: Travel, groups: Groups) -> Floats:
    """By group, the earliest arrival on the undisturbed day; infinite if there is no journey."""
    return routes_of(replace(travel, groups=groups, news=())).expected


def with_deadlines(travel: Travel, groups: Groups, share: float, minutes: float) -> Groups:
    """Those without one accept a journey that is longer by this share and these minutes."""
    expected = expected_arrivals(travel, groups)
    latest = to_seconds(expected + share * (expected - groups.start) + minutes)
    unstated = np.isnan(groups.deadline)
    return replace(groups, deadline=np.where(unstated, latest, groups.deadline))


def over_the_day(
    travel: Travel, origin: Integers, destination: Integers
) -> tuple[Groups, Integers]:
    """A group for each departure that no later one equals or overtakes, and the pair that it is of.

    A group's size is its share of the pair's passengers, by the generated demand profile.
    """
    runs = travel.runs
    leaving = {s: np.unique(runs.departure[runs.origin == s]) for s in np.unique(origin).tolist()}
    times = [leaving[station] for station in origin.tolist()]
    pair = np.repeat(np.arange(len(origin)), [len(each) for each in times])
    start, nothing = np.concatenate(times), np.full(len(pair), np.nan)
    groups = Groups(origin[pair], destination[pair], start, nothing, nothing)
    arrival = expected_arrivals(travel, groups)
    last = np.append(np.diff(pair) != 0, True)
    useful = arrival < np.where(last, np.inf, np.roll(arrival, -1))
    groups, pair = groups.take(useful), pair[useful]

    first = np.diff(pair, prepend=-1) != 0
    gap = np.where(first, LONGEST_WAIT / 2, groups.start - np.roll(groups.start, 1))
    profile = np.array([share_of_peak(minute) for minute in range(DAY)])
    weight = np.minimum(gap, LONGEST_WAIT) * profile[groups.start.astype(int) % DAY]
    return replace(groups, size=weight / np.bincount(pair, weight)[pair]), pair
