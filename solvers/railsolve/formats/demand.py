"""A planner's table of passengers from origin to destination."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Literal

import numpy as np

from railsolve.formats import vocabulary
from railsolve.formats.matrix import read_matrix
from railsolve.formats.table import Column, Table, TableOptions, read_table
from railsolve.formats.table.reader import has_columns, note_unused
from railsolve.parameters import InputFile, parameter, refuse_options
from railsolve.railway.activities import Demand
from railsolve.railway.names import Names
from railsolve.railway.timetable import Timetable

DEMAND = [
    Column("origin", aliases=vocabulary.ORIGIN),
    Column("destination", aliases=vocabulary.DESTINATION),
    Column("passengers", "number", aliases=vocabulary.PASSENGERS, minimum=0),
    Column("time", "time", aliases=vocabulary.DEPARTURE, optional=True, minimum=0),
]
CODES = [Column("code"), Column("station", aliases=["stop id", *vocabulary.STATION], blanks=True)]


class DemandOptions(TableOptions):
    """Reader options for passengers as operators publish them."""

    station_codes: InputFile | None = parameter(
        None, "A table with the columns code and station, if the demand has codes of its own"
    )
    matrix_rows: Literal["origins", "destinations"] | None = parameter(
        None, "What the rows of a matrix are; if empty, as its titles say, or else origins"
    )


def demand_table(
    path: Path, columns: Sequence[Column], options: DemandOptions, stations: Sequence[str],
    source: Timetable | None, ids: Mapping[str, str] | None = None,
) -> Table:  # fmt: skip
    """Rows, or a matrix as rows, whose origins and destinations are among these stations.

    A station may also go by its id in the `source` timetable or in `ids`, or by a code.
    """
    date, ids = (source.date, source.stations.ids()) if source else (None, dict(ids or {}))
    if not has_columns(path, columns, options) and (
        table := read_matrix(path, options, options.matrix_rows, date)
    ):
        table.arrays |= {column.name: np.full(len(table), np.nan) for column in columns[3:]}
    else:
        refuse_options(options, "passengers that are not a matrix", "matrix_rows")
        note_unused(table := read_table(path, columns, options, sheet="demand"))
    if options.station_codes:
        ids = ids | _codes(options.station_codes, options, Names(stations, ids))
    elif not any(map(Names(stations, ids).get, {*table["origin"], *table["destination"]})):
        remedy = "give a table with the columns code and station as instance.station_codes=FILE"
        raise table.error(0, "origin", f"is not a station, nor is any other; {remedy}")
    for side in ("origin", "destination"):
        table.match(side, Names(stations, ids), "a station where a train stops")
    return table


def _codes(path: Path, options: TableOptions, stations: Names) -> dict[str, str]:
    """A code for a station without trains is at fault only if it has passengers."""
    table = read_table(path, CODES, options, sheet="codes")
    table.require_unique("code")
    table.match("station", stations)
    return dict(zip(table["code"], table["station"], strict=True))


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
