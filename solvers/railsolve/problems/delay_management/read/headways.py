"""From headways between events to the choices of order between trains.

Networks give each headway on its own. Those that concern the same two drives are one choice: if
they were decided apart, a late train could be overtaken between stops, or meet another head-on.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from railsolve.columns import Columns, Flags, Integers
from railsolve.numerics.arrays import positions
from railsolve.railway.events import TimedEvents, whole_seconds

from ..instance import Headways


@dataclass(frozen=True, eq=False)
class Separations(Columns):
    """`second` is at least `behind` after `first`, as planned; or `first` is `ahead` after it."""

    first: Integers
    second: Integers
    behind: Integers
    ahead: Integers
    """−1 where the order cannot change."""


def separations(events: TimedEvents, links: Headways) -> Separations:
    """Pair each headway with its opposite. Of several between two events, the longest counts."""
    count, time = len(events), whole_seconds(events.time)
    links = links.take(np.argsort(-links.seconds, kind="stable"))
    keys, longest = np.unique(links.source * count + links.target, return_index=True)
    links = links.take(longest)
    opposite = positions(keys, links.target * count + links.source)
    slack = time[links.target] - time[links.source] - links.seconds
    later = time[links.target] - time[links.source]
    # Where the plan keeps neither, the earlier train counts as the first.
    rank = np.where(slack >= 0, slack + 2**40, later)
    tied = (rank == rank[opposite]) & (links.source < links.target)
    planned = (opposite < 0) | (rank > rank[opposite]) | tied
    # A second at least, so that trains which wait for each other in a circle never can.
    ahead = np.where(opposite < 0, -1, np.maximum(links.seconds[opposite], 1))
    return Separations(links.source, links.target, links.seconds, ahead).take(planned)


def choices(events: TimedEvents, apart: Separations, overtaking: bool) -> Headways:
    """With `overtaking`, trains may pass between stops unless both ends have headways."""
    main, tail, head = _single_tracks_as_one(events, apart)
    leaving, count = np.flatnonzero(_same_way(events, main)), len(events)
    first, second = main.first[leaving] + 1, main.second[leaving] + 1
    stated = positions(main.first * count + main.second, first * count + second)
    stated[main.ahead[stated] < 0] = -1
    gap = whole_seconds(events.time[second]) - whole_seconds(events.time[first])
    headway = np.minimum(main.behind, main.ahead)[leaving].clip(max=gap)
    arriving = Separations(
        first,
        second,
        np.where(stated < 0, headway, main.behind[stated]),
        np.where(stated < 0, np.maximum(headway, 1), main.ahead[stated]),
    )
    contrary = positions(main.first * count + main.second, second * count + first) >= 0
    added = (stated >= 0) | ((gap >= 0) & ~contrary & (not overtaking))
    leads = np.ones(len(main), bool)
    leads[stated[stated >= 0]] = False
    pair = np.cumsum(leads) - 1
    swaps = leads & (main.ahead >= 0)
    arriving, joined = arriving.take(added), pair[leaving[added]]
    parts: list[Any] = [
        (main.first[leads], main.second[leads], main.behind[leads], pair[leads], False),
        (tail[swaps], head[swaps], main.ahead[swaps], pair[swaps], True),
        (arriving.first, arriving.second, arriving.behind, joined, False),
        (arriving.second, arriving.first, arriving.ahead, joined, True),
    ]
    return Headways.stacked(Headways(*part) for part in parts)


def _single_tracks_as_one(
    events: TimedEvents, apart: Separations
) -> tuple[Separations, Integers, Integers]:
    """On single track, one train arrives before the other departs; or the other way round.

    Also returns the events that `ahead` then lies between.
    """
    count, kind, station = len(events), events.kind, events.station
    left, reaches = apart.first - 1, np.minimum(apart.second + 1, count - 1)
    mirror = positions(apart.first * count + apart.second, left * count + reaches)
    oncoming = (
        (mirror >= 0)
        & (apart.ahead[mirror] >= 0)
        & (kind[apart.first] == "arrival")
        & (kind[apart.second] == "departure")
        & (events.train[left] == events.train[apart.first])
        & (events.train[reaches] == events.train[apart.second])
        & (station[left] == station[reaches])
        & (station[apart.first] == station[apart.second])
    )
    kept = np.ones(len(apart), bool)
    kept[mirror[oncoming]] = False
    main = replace(apart, ahead=np.where(oncoming, apart.ahead[mirror], apart.ahead))
    tail, head = np.where(oncoming, reaches, apart.second), np.where(oncoming, left, apart.first)
    return main.take(kept), tail[kept], head[kept]


def _same_way(events: TimedEvents, apart: Separations) -> Flags:
    """The headways between two departures from one stop to the same next one."""
    same = apart.ahead >= 0
    onward = [np.minimum(end + 1, len(events) - 1) for end in (apart.first, apart.second)]
    for end, following in zip((apart.first, apart.second), onward, strict=True):
        same &= (events.kind[end] == "departure") & (events.kind[following] == "arrival")
        same &= events.train[end] == events.train[following]
    station = events.station
    same &= (station[apart.first] == station[apart.second]) & (station[apart.first] != "")
    return same & (station[onward[0]] == station[onward[1]])
