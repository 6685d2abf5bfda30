"""A plan in the terms of the timetable that it was made from, so that it can go back as a feed."""

import numpy as np

from railsolve.formats.timetables.gtfs.writer import Run, whole_runs
from railsolve.railway.events import Source
from railsolve.railway.timetable import Timetable
from railsolve.units import WEEK_SECONDS

from ..check.replay import Replay
from .roster import Leg


def as_run(replay: Replay, timetable: Timetable, roster: list[Leg]) -> tuple[Source, list[Run]]:
    """The calls of the trips' events, and the trains with a vehicle of each as its block.

    A block is ROTATION-WEEK. A timetable of one day gets the blocks of the Monday.
    """
    instance, blocks = replay.instance, dict[int, tuple[int, int]]()
    arrival, departure = np.full((2, len(timetable.calls)), -1)
    for leg in (leg for leg in roster if leg.trip.day < timetable.days):
        rows, at = instance.rows[leg.trip.source], instance.trip_index[leg.trip.id]
        # Sunday's trains that leave after midnight belong to the vehicle of the week before.
        later = leg.trip.departure // WEEK_SECONDS
        week = (leg.week - 1 - later) % replay.rotations[leg.rotation - 1].weeks + 1
        for row in rows:
            blocks[row] = min(blocks.get(row, (leg.rotation, week)), (leg.rotation, week))
        if not later:
            departure[timetable.first_call[rows[0]]] = 2 * at
            arrival[timetable.last_call[rows[-1]]] = 2 * at + 1
    runs = [run._replace(block="{}-{}".format(*blocks[run.train])) for run in whole_runs(timetable)]
    return Source(timetable, arrival, departure), runs
