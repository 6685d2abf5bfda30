"""The timetable within a plan folder: all that its source knew, and the plan as a feed."""

import datetime
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any, Literal, TypeVar

import numpy as np

from railsolve.columns import Flags, Floats, Integers, Texts
from railsolve.errors import InputError, collect_notices
from railsolve.formats.table import Column, Table, TableOptions, read_table, write_table
from railsolve.formats.yaml_file import read_yaml
from railsolve.parameters import Settings
from railsolve.railway.survey import track_of
from railsolve.railway.timetable import (
    Calls,
    Known,
    Pairings,
    Stations,
    Timetable,
    Trains,
    Transfers,
)

from .gtfs import writer
from .options import TimetableOptions
from .track import with_track, write_track

FOLDER, ABOUT, FEED, PLANNED_FEED = "source", "source.yaml", "feed.zip", "gtfs.zip"
Options = TypeVar("Options", bound=TimetableOptions)
_TABLES: dict[str, Any] = {
    "stations": Stations,
    "trains": Trains,
    "calls": Calls,
    "transfers": Transfers,
    "pairings": Pairings,
}
_KINDS: dict[Any, Any] = {Texts: "text", Floats: "number", Integers: "integer", Flags: "flag"}
_REFERENCES = {
    "calls": {"train": "trains", "station": "stations"},
    "transfers": {"from_station": "stations", "to_station": "stations"},
    "pairings": {"arriving": "calls", "departing": "calls"},
}
_REMEDY = "these tables are not for editing, so solve again to write them anew"


class _About(Settings):
    version: Literal[1]
    date: datetime.date | None = None
    days: Literal[1, 7] = 1


def holds_source(folder: Path) -> bool:
    """Whether this is a plan folder that keeps its timetable."""
    return (folder / FOLDER / ABOUT).is_file()


def as_planned(folder: Path, options: Options) -> tuple[Path, Options] | None:
    """The feed that a plan was written as, with the options that read all of it on its track."""
    if not (folder / PLANNED_FEED).is_file():
        return None
    about = read_yaml(folder / FOLDER / ABOUT).parsed(_About)
    dates = {"date": None, "week": None, "week" if about.days > 1 else "date": about.date}
    whole = {"modes": ("all",), "copies": "keep", "track": options.track or folder / FOLDER}
    return folder / PLANNED_FEED, options.model_copy(update=dates | whole)


def write_source(
    folder: Path,
    timetable: Timetable,
    runs: list[writer.Run] | None = None,
    events: Mapping[str, Any] | None = None,
) -> None:
    """Keep the timetable and its track; and if it came from a feed, write these runs as one.

    `events` are further columns for the calls.
    """
    inner = folder / FOLDER
    inner.mkdir(exist_ok=True)
    for name in _TABLES:
        further = events or {} if name == "calls" else {}
        write_table(inner / f"{name}.csv", {**vars(getattr(timetable, name)), **further})
    with collect_notices():
        write_track(inner, track_of(timetable))
    dated = f"date: '{timetable.date}'\n" if timetable.date else ""
    (inner / ABOUT).write_text(f"version: 1\n{dated}days: {timetable.days}\n", encoding="utf-8")
    if timetable.known.feed:
        feed, runs = (
            writer.extract(timetable),
            writer.whole_runs(timetable) if runs is None else runs,
        )
        writer.write_zip(inner / FEED, feed)
        writer.write_zip(folder / PLANNED_FEED, writer.planned(feed, timetable, runs))


def read_source(folder: Path, *further: Column) -> tuple[Timetable, Table]:
    """The timetable that a plan folder keeps, and its table of calls with any `further` columns."""
    inner, tables, parts = folder / FOLDER, {}, {}
    about = read_yaml(inner / ABOUT).parsed(_About)
    for name, shape in _TABLES.items():
        columns = [Column(f.name, _KINDS[f.type], blanks=True) for f in fields(shape)]
        tables[name] = table = read_table(
            inner / f"{name}.csv",
            [*columns, *further * (name == "calls")],
            TableOptions(decimal="point"),
            allow_empty=name in ("transfers", "pairings"),
        )
        for column, target in _REFERENCES.get(name, {}).items():
            beyond = (table[column] < 0) | (table[column] >= len(tables[target]))
            table.refuse(beyond, column, f"is no row of {target}.csv; {_REMEDY}")
        parts[name] = shape(*(table[column.name] for column in columns))
    known = Known(feed=inner / FEED if (inner / FEED).is_file() else None)
    timetable = Timetable(**parts, date=about.date, days=about.days, known=known)
    calls = timetable.calls
    in_order = (np.diff(calls.train) >= 0).all() and (
        timetable.last_call > timetable.first_call
    ).all()
    if not in_order or np.isnan(calls.arrival + calls.departure).any():
        raise InputError(f"{tables['calls'].name}: calls are missing or out of order; {_REMEDY}")
    return with_track(timetable, inner, TableOptions(decimal="point")), tables["calls"]
