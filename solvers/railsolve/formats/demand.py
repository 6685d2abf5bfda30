"""A planner's table of passengers from origin to destination."""

from collections.abc import Iterable
from pathlib import Path

from railsolve.formats import vocabulary
from railsolve.formats.table import Column, TableOptions, read_table
from railsolve.railway.activities import Demand
from railsolve.railway.names import Names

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
    if stops is None:
        table.unify("origin", "destination")
    else:
        known = Names(stops)
        for column in ("origin", "destination"):
            table.match(column, known, "a known station")
    return Demand(table["origin"], table["destination"], table["passengers"], table["time"])
