"""Load a timetable from a GTFS feed or a planner's table, whichever the path holds.

class Options(TimetableOptions):
    fleet: InputFile | None = parameter(None, "…")

timetable = load_timetable(path, options)               # the busiest day, unless one is chosen
timetable = load_timetable(path, options, span="week")  # the busiest week, likewise
"""

from pathlib import Path

from railsolve.errors import InputError
from railsolve.formats.table.reader import find_table, tables_in
from railsolve.railway.timetable import Timetable

from .gtfs.feed import find_feed
from .gtfs.reader import read_gtfs
from .options import Span, TimetableOptions
from .table import CALLS, read_timetable_table, write_timetable

__all__ = ["TimetableOptions", "is_gtfs", "is_timetable", "load_timetable", "write_timetable"]


def load_timetable(
    path: Path, options: TimetableOptions | None = None, *, span: Span = "day"
) -> Timetable:
    """`span` is what to read when the options name neither a date nor a week."""
    options = options or TimetableOptions()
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
    """Whether `path` holds a feed. Raises InputError for a damaged zip or for several feeds."""
    return find_feed(path) is not None


def is_timetable(path: Path, options: TimetableOptions | None = None) -> bool:
    """Whether `path` holds a feed, or a table with a timetable's columns."""
    return is_gtfs(path) or find_table(path, CALLS, options) is not None
