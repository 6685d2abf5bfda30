"""The table of passengers from origin to destination, as groups."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from railsolve import InputError, notice
from railsolve.columns import Flags
from railsolve.formats.demand import DEMAND, demand_table
from railsolve.formats.table import Column, Table
from railsolve.problems.circulation.instance import Instance as Day
from railsolve.units import format_clock

from ..instance import Groups, Travel, to_seconds
from ..parameters import PassengersOptions
from .groups import expected_arrivals, over_the_day

COLUMNS = [
    *DEMAND,
    Column("deadline", "time", aliases=["latest arrival"], optional=True, minimum=0),
]
MOST = 1e9


def read_groups(path: Path, options: PassengersOptions, travel: Travel, day: Day) -> Groups:
    """Deadlines are NaN where the table has none."""
    numbers = {name: at for at, name in enumerate(travel.stations)}
    table = demand_table(path, COLUMNS, options, travel.stations, day.source)
    origin, destination = (
        np.array([numbers[name] for name in table[side]]) for side in ("origin", "destination")
    )
    start, deadline = to_seconds(table["time"]), to_seconds(table["deadline"])
    timed, size = ~np.isnan(start), table["passengers"]
    table.refuse(size > MOST, "passengers", "is too many; give the passengers of one day")
    table.refuse(~timed & ~np.isnan(deadline), "deadline", "needs a time to set out; add one")
    rows = Groups(origin, destination, start, deadline, size)
    _note_left_out(table, origin == destination, "begin where they end")
    wanted = (origin != destination) & (size > 0)

    expected = expected_arrivals(travel, rows)
    late = wanted & timed & np.isfinite(expected) & (deadline < expected)
    if late.any():
        first = format_clock(expected[late.argmax()])
        table.refuse(late, "deadline", f"is before the earliest arrival, {first}; allow more time")
    served = wanted & timed & np.isfinite(expected)
    parts = [rows.take(served)]
    if len(daily := np.flatnonzero(wanted & ~timed)):
        notice(
            f"{table.where(daily[0])}: rows without a time ({len(daily)} in all) are spread over "
            "the day's departures by a generated profile with peaks at 08:00 and 17:15"
        )
        spread, pair = over_the_day(travel, origin[daily], destination[daily])
        parts.append(replace(spread, size=spread.size * size[daily[pair]]))
        served[daily[pair]] = True
    if not served.any():
        raise InputError(
            f"{path}: the timetable has a journey for none of its passengers; check the times, "
            "and the day and routes that are read"
        )
    _note_left_out(table, wanted & ~served, "have no journey even on the undisturbed day")
    return Groups.stacked(parts)


def group_rows(travel: Travel) -> dict[str, Any]:
    """The groups as the columns of a table that `read_groups` reads back."""
    groups, names = travel.groups, np.array(travel.stations, object)
    return {
        "origin": names[groups.origin],
        "destination": names[groups.destination],
        "passengers": groups.size,
        "time": [format_clock(time) for time in groups.start],
        "deadline": [format_clock(time) for time in groups.deadline],
    }


def _note_left_out(table: Table, rows: Flags, why: str) -> None:
    if people := table["passengers"][rows].sum():
        notice(
            f"{table.where(int(rows.argmax()))}: passengers who {why} are left out: "
            f"{people:,.10g} in all"
        )
