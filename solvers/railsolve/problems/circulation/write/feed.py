"""A plan in the terms of the timetable that it was made from, so that it can go back as a feed."""

from collections import Counter
from itertools import groupby

import numpy as np

from railsolve.formats.timetables.gtfs.writer import Run
from railsolve.railway.events import Source
from railsolve.railway.timetable import Timetable, first_calls

from ..check.replay import Replay
from ..instance import Instance


def as_run(instance: Instance, timetable: Timetable, day: Replay) -> tuple[Source, list[Run]]:
    """The calls of the running trips' events, and each stretch that a train runs without a break.

    A stretch's block is the busiest of the units that stay in it all the way, if any does.
    """
    running = [trip for trip in instance.trips.values() if day.trains[trip.id]]
    begins = first_calls(timetable, running)
    arrival, departure = np.full((2, len(timetable.calls)), -1)
    parts, work = [], Counter(unit for units in day.trains.values() for unit in units)
    for at, trip in enumerate(running):
        if (first := begins.get(trip.id)) is not None:
            last = first + len(trip.calls) + 1
            departure[first], arrival[last] = 2 * at, 2 * at + 1
            parts.append((first, last, day.trains[trip.id]))
    parts.sort()
    breaks = np.cumsum(
        [not at or parts[at - 1][1] != first for at, (first, _, _) in enumerate(parts)]
    )
    runs = []
    for _, group in groupby(zip(breaks, parts, strict=True), lambda each: each[0]):
        firsts, lasts, units = zip(*(part for _, part in group), strict=True)
        staying = (unit for unit in units[0] if all(unit in others for others in units))
        runs.append(
            Run(
                int(timetable.calls.train[firsts[0]]),
                firsts[0],
                lasts[-1],
                max(sorted(staying), key=work.__getitem__, default=""),
            )
        )
    return Source(timetable, arrival, departure), runs
