"""Sampled disruptions. The N-th depends on the timetable and the records, and on nothing else."""

import math
import random
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from railsolve import InputError, notice
from railsolve.formats import vocabulary
from railsolve.formats.table import Column, TableOptions, read_table
from railsolve.problems.circulation.instance import Instance
from railsolve.railway.incidents import Blockage, Update
from railsolve.railway.track import line_of, pair

LENGTHS = {0: 1, 0.1: 7, 0.25: 22, 0.5: 62, 0.75: 147, 0.9: 279, 0.95: 481, 1: 1440}
"""Minutes by quantile. All but the ends are those of Rijden de Treinen's records of 2011–2024."""
USUAL, ERROR = 60.0, 0.5
"""A forecast leans a third of the way to these minutes, and is off by this much on a log scale."""
NOTICE = 10
"""Minutes by which news comes before the end that it corrects or announces."""
RECORDS = [
    Column(
        "duration", "duration", aliases=["duration minutes", "minutes", "length"], optional=True
    ),
    Column("start", "time", aliases=["start time", "begin"], optional=True),
    Column("end", "time", aliases=["end time", "until"], optional=True),
    Column("from", aliases=vocabulary.ORIGIN, optional=True),
    Column("to", aliases=vocabulary.DESTINATION, optional=True),
]


class Record(NamedTuple):
    """A past disruption. The stations are empty if it names none."""

    minutes: float
    between: tuple[str, str]


def read_records(path: Path, instance: Instance, options: TableOptions) -> list[Record]:
    """Each row has a duration, or a start and an end."""
    table = read_table(path, RECORDS, options, sheet="incidents")
    minutes = np.where(
        np.isnan(table["duration"]), table["end"] - table["start"], table["duration"]
    )
    table.refuse(table["duration"] < 0, "duration", "is negative; correct it, or remove the row")
    table.refuse(minutes < 0, "end", "is before the start; write 24:30 for half past midnight")
    for column in ("from", "to"):
        table.match(column, instance.station_names, "a station")
    one_sided = ((table["from"] == "") != (table["to"] == "")) | (
        (table["from"] == table["to"]) & (table["to"] != "")
    )
    table.refuse(one_sided, "to", "and from should be two stations; give both, or neither")
    if not (usable := minutes > 0).any():
        raise InputError(f"{table.name}: no lengths; add a column duration, or start and end")
    if not usable.all():
        place = table.where(int(usable.argmin()))
        notice(f"{place}: {(~usable).sum():,} records without a length are left out")
    rows = zip(minutes[usable].tolist(), table["from"][usable], table["to"][usable], strict=True)
    return [Record(length, (one, other)) for length, one, other in rows]


def sampled(instance: Instance, number: int, records: Sequence[Record] = ()) -> Blockage:
    """A section closes in front of a train, each passage of which is as likely as any other."""
    draw = random.Random(f"incident {number}").random
    share, track = draw(), instance.track
    minutes = math.exp(np.interp(share, list(LENGTHS), np.log(list(LENGTHS.values()))))
    record = records[int(share * len(records))] if records else Record(minutes, ("", ""))
    passages = sorted(
        (one.departure, pair(one.station, other.station))
        for trip in instance.trips.values()
        if not trip.repositioning
        for (one, _), (other, _) in pairwise(track.passed(trip))
        if one.station != other.station
    )
    if all(record.between):
        line = line_of(track.between(*record.between))
        passages = [(time, record.between) for time, ends in passages if ends in line] or passages
    time, between = passages[int(draw() * len(passages))]
    length = max(1, round(record.minutes))
    start = max(0, math.floor(time - draw() * min(length - 1, NOTICE)))
    now, end, updates = start, start + length, []
    while True:
        error = ERROR * NormalDist().inv_cdf(min(max(draw(), 0.01), 0.99))
        left = (end - now) ** (2 / 3) * USUAL ** (1 / 3) * math.exp(error)
        updates.append(Update(now, until := 5 * math.ceil((now + max(left, 2 * NOTICE)) / 5)))
        if until >= end:
            break
        now = until - NOTICE
    if until > end:
        updates.append(Update(max(now + 1, end - NOTICE), end))
    return Blockage(between=between, start=start, updates=tuple(updates))
