"""A planner's table of passengers from origin to destination."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from railsolve.errors import suggest
from railsolve.formats import vocabulary
from railsolve.formats.table import Column, Table, TableOptions, read_table
from railsolve.railway.activities import Demand

DEMAND = [
    Column("origin", aliases=vocabulary.ORIGIN),
    Column("destination", aliases=vocabulary.DESTINATION),
    Column("passengers", "number", aliases=vocabulary.PASSENGERS, minimum=0),
    Column("time", "time", aliases=vocabulary.DEPARTURE, optional=True, minimum=0),
]


def read_demand(
    path: Path, options: TableOptions | None = None, stops: Iterable[str] | None = None
) -> Demand:
    """If `stops` are given, a row that names any other is refused."""
    table = read_table(path, DEMAND, options, sheet="demand")
    if stops is not None:
        _require_known(table, set(stops))
    return Demand(table["origin"], table["destination"], table["passengers"], table["time"])


def _require_known(table: Table, stops: set[str]) -> None:
    for column in ("origin", "destination"):
        unknown = np.array([stop not in stops for stop in table[column]])
        if unknown.any():
            remedy = suggest(table[column][unknown.argmax()], sorted(stops))
            table.refuse(unknown, column, f"is not a known station; {remedy}")
