"""Load a timetable from a GTFS feed or a planner's table, whichever the path holds.

class Options(TimetableOptions):
    fleet: InputFile | None = parameter(None, "…")

timetable = load_timetable(path, options)               # the busiest day, unless one is chosen
timetable = load_timetable(path, options, span="week")  # the busiest week, likewise
"""

from pathlib import Path

from railsolve.errors import InputError, listed, notice
from railsolve.formats.table.reader import find_table, tables_in
from railsolve.parameters import given
from railsolve.railway.timetable import Timetable
from railsolve.railway.trains import copies

from .gtfs.feed import find_feed
from .gtfs.reader import read_gtfs
from .options import Span, TimetableOptions
from .source import FOLDER, holds_source
from .table import CALLS, read_timetable_table, write_timetable
from .track import with_track

__all__ = [
    "TimetableOptions",
    "is_gtfs",
    "is_timetable",
    "load_timetable",
    "load_trains",
    "without_copies",
    "write_timetable",
]


def load_timetable(
    path: Path, options: TimetableOptions | None = None, *, span: Span = "day"
) -> Timetable:
    """`span` is what to read when the options name neither a date nor a week."""
    options = options or TimetableOptions()
    if holds_source(path) and not given(options, ["modes"]):
        # A plan holds only the trains that were chosen for it.
        options = options.model_copy(update={"modes": ("all",)})
    timetable = _read(path, options, span)
    for tables in (holds_source(path) and path / FOLDER, options.track):
        timetable = with_track(timetable, tables, options) if tables else timetable
    return timetable


def load_trains(path: Path, options: TimetableOptions, *, span: Span = "day") -> Timetable:
    """The timetable that a problem plans for: without the rows that only repeat another."""
    return without_copies(path, load_timetable(path, options, span=span), options)


def without_copies(path: Path, timetable: Timetable, options: TimetableOptions) -> Timetable:
    """The timetable without its exact copies, unless the options keep them. They are reported."""
    if options.copies == "keep" or not (found := copies(timetable)):
        return timetable
    trip = timetable.trains.trip
    pairs = dict.fromkeys(f"{trip[copy]} = {trip[first]}" for copy, first in found.items())
    notice(
        f"{path}: left out {len(found):,} trains that are exact copies of others "
        f"({listed(pairs)}); instance.copies=keep runs them as coupled portions"
    )
    return timetable.select([train for train in range(len(trip)) if train not in found])


def _read(path: Path, options: TimetableOptions, span: Span) -> Timetable:
    if feed := find_feed(path, options.encoding):
        return read_gtfs(feed, options, span)
    if path.is_dir():
        files = tables_in(path)
        # A lone table is read even if it does not fit, so that the error says what it lacks.
        table = files[0] if len(files) == 1 else find_table(path, CALLS, options)
        if table is None:
            raise InputError(
                f"{path}: no GTFS feed here, and no table with the columns train, station, "
                "arrival and departure; check the path, or map your headers with instance.columns"
            )
        path = table
    return read_timetable_table(path, options, span)


def is_gtfs(path: Path) -> bool:
    """Whether `path` is a feed, not a plan. A damaged zip or several feeds are an InputError."""
    return not holds_source(path) and find_feed(path) is not None


def is_timetable(path: Path, options: TimetableOptions | None = None) -> bool:
    """Whether `path` holds a feed, or a table with a timetable's columns."""
    return is_gtfs(path) or find_table(path, CALLS, options) is not None
