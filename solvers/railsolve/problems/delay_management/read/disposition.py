"""A disposition timetable from the files of other tools."""

from collections import defaultdict
from pathlib import Path

import numpy as np

from railsolve import InputError
from railsolve.columns import Floats
from railsolve.formats import vocabulary
from railsolve.formats.networks import read_times
from railsolve.formats.table import Column, read_table
from railsolve.railway.activities import Activities, Events, Network

from ..instance import Day, Instance
from ..solution import Disposition

DISPOSITION_FILE = "disposition.csv"
CALLS = [
    Column("train", aliases=vocabulary.TRAIN),
    Column("station", aliases=vocabulary.STATION, blanks=True),
    Column("arrival", "time", aliases=vocabulary.ARRIVAL, blanks=True),
    Column("departure", "time", aliases=vocabulary.DEPARTURE, blanks=True),
]


def read_solution(instance: Instance, path: Path) -> Disposition:
    """A table of calls, or LinTim's `event; time` rows in seconds."""
    if (day := instance.day) is None:
        raise InputError(f"{path}: the instance has no timetable; give it as instance.timetable")
    file = path / DISPOSITION_FILE if path.is_dir() else path
    if file.suffix.lower() == ".tim":
        nothing = np.zeros((5, 0))
        times = read_times(file, Network(Events(day.origins.id), Activities(*nothing)))
    else:
        times = 60 * _read_calls(file, day)
    if np.abs(times).max() > 10**8:
        raise InputError(f"{file}: a time lies years away; check the unit")
    return Disposition(delays=[(np.rint(times).astype(np.int64) - day.time).tolist()])


def _read_calls(path: Path, day: Day) -> Floats:
    table, events = read_table(path, CALLS), day.events
    waiting = defaultdict(list)
    for event in reversed(range(len(events))):
        waiting[events.train[event], events.station[event], events.kind[event]].append(event)
    times = np.full(len(events), np.nan)
    for row, call in enumerate(table.rows()):
        for kind in (kind for kind in ("arrival", "departure") if not np.isnan(call[kind])):
            if not (left := waiting.get((call["train"], call["station"], kind))):
                raise table.error(
                    row, kind, "is for no event of the instance; check train and station"
                )
            times[left.pop()] = call[kind]
    # A table need not list the stations that trains pass: those times are interpolated.
    known, guessed = (
        np.flatnonzero(~np.isnan(times)),
        np.flatnonzero(np.isnan(times) & events.passing),
    )
    if len(known):
        after = np.searchsorted(known, guessed).clip(max=len(known) - 1)
        start, stop = known[after - 1], known[after]
        share = (events.time[guessed] - events.time[start]) / np.maximum(
            events.time[stop] - events.time[start], 1e-9
        )
        times[guessed] = times[start] + share * (times[stop] - times[start])
    if (untimed := np.flatnonzero(np.isnan(times))).size:
        raise InputError(
            f"{path}: no time for {len(untimed):,} events, such as {day.label(untimed[0])}; "
            "give a row for every call"
        )
    return times
