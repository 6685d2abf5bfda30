"""A plan as the feed that it was made from: its trains and dates, with new times and blocks."""

import csv
import datetime
import io
import zipfile
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from railsolve.columns import Texts
from railsolve.errors import InputError, collect_notices
from railsolve.formats.table.header import Column
from railsolve.numerics.arrays import spread
from railsolve.railway.timetable import Timetable
from railsolve.units import DAY

from . import tables
from .feed import Feed, find_feed

Rows = dict[str, Texts]
"""A table's cells by column."""
_UNCHANGED = [
    *("agency", "stops", "routes", "levels", "pathways", "feed_info", "fare_attributes"),
    *("fare_rules", "networks", "route_networks", "areas", "stop_areas"),
]
"""The tables that name no trip and no service."""


class Run(NamedTuple):
    """A stretch of a train that the plan runs."""

    train: int
    first: int
    last: int
    """Calls of the timetable."""
    block: str | None = None
    """None keeps the timetable's."""


def whole_runs(timetable: Timetable) -> list[Run]:
    """Every train from end to end."""
    ends = zip(timetable.first_call.tolist(), timetable.last_call.tolist(), strict=True)
    return [Run(train, *calls) for train, calls in enumerate(ends)]


def extract(timetable: Timetable) -> dict[str, Rows]:
    """The tables of the timetable's feed with all their columns, as far as its trains need them."""
    path = timetable.known.feed
    if path is None or (feed := find_feed(path, timetable.known.encoding)) is None:
        raise InputError(f"{path}: the feed is no longer there; put it back to write the plan")
    trips = set(timetable.trains.trip)
    with collect_notices():  # Reading has given them.
        found = {name: _rows(feed, name) for name in (*_UNCHANGED, "transfers")}
        found |= {name: _rows(feed, name, "trip_id", trips) for name in ("trips", "stop_times")}
        found["shapes"] = _rows(feed, "shapes", "shape_id", set(timetable.trains.shape))
    return found


def planned(source: Mapping[str, Rows], timetable: Timetable, runs: list[Run]) -> dict[str, Rows]:
    """The extract with a trip for each run, and a service for each date."""
    assert timetable.date is not None
    train, first, last = np.array([run[:3] for run in runs], np.int64).reshape(-1, 3).T
    trains, ids, taken = timetable.trains.take(train), [], set(timetable.trains.id)
    whole = (first == timetable.first_call[train]) & (last == timetable.last_call[train])
    for name, complete in zip(trains.id, whole, strict=True):
        ids.append(name if complete else _unused(name, taken))
    dates = np.array(
        [f"{timetable.date + datetime.timedelta(d):%Y%m%d}" for d in range(timetable.days)], object
    )
    row = {name: at for at, name in enumerate(source["trips"]["trip_id"])}
    trips = _take(source["trips"], [row[name] for name in trains.trip])
    own_blocks = any(run.block is not None for run in runs)
    blocks = [run.block or "" for run in runs] if own_blocks else trains.block
    trips |= {
        "trip_id": np.array(ids, object),
        "service_id": dates[trains.day],
        "block_id": np.array(blocks, object),
    }
    if not source["shapes"]:
        trips.pop("shape_id", None)

    given = source["stop_times"]
    order = np.lexsort(
        (
            np.char.replace(given["stop_sequence"].astype(str), ",", ".").astype(float),
            given["trip_id"],
        )
    )
    run, call = spread(first, last + 1)
    begins = np.searchsorted(given["trip_id"][order], trains.trip) - timetable.first_call[train]
    times = _take(given, order[begins[run] + call]) | {"trip_id": trips["trip_id"][run]}
    for name in ("arrival", "departure"):
        minutes = getattr(timetable.calls, name)[call] - (trains.day * DAY + trains.offset)[run]
        seconds = np.rint(60 * minutes).astype(np.int64).clip(0).tolist()
        clock = [f"{s // 3600:02d}:{s // 60 % 60:02d}:{s % 60:02d}" for s in seconds]
        times[f"{name}_time"] = np.array(clock, object)

    named = dict(
        zip(
            zip(trains.trip[whole], trains.day[whole].tolist(), strict=True),
            trains.id[whole],
            strict=True,
        )
    )
    return dict(source) | {
        "trips": trips,
        "stop_times": times,
        "transfers": _transfers(source["transfers"], named, timetable.days, own_blocks),
        "calendar_dates": {
            "service_id": dates,
            "date": dates,
            "exception_type": np.full(len(dates), "1", object),
        },
    }


def write_zip(path: Path, feed: Mapping[str, Rows]) -> None:
    """The tables that have rows. The same tables give the same bytes."""
    with zipfile.ZipFile(path, "w") as archive:
        for name, rows in feed.items():
            if any(map(len, rows.values())):
                text = io.StringIO()
                csv.writer(text).writerows([list(rows), *zip(*rows.values(), strict=True)])
                entry = zipfile.ZipInfo(f"{name}.txt")
                entry.external_attr = 0o644 << 16
                archive.writestr(entry, text.getvalue(), zipfile.ZIP_DEFLATED, 1)


def _rows(feed: Feed, name: str, key: str = "", wanted: Collection[str] = ()) -> Rows:
    header = tables.header(feed, f"{name}.txt")
    if not header or key not in ("", *header):
        return {}
    columns = [Column(title, optional=True) for title in sorted(header, key=key.__ne__)]

    def keep(ids: list[str]) -> list[bool]:
        return [not key or id in wanted for id in ids]

    cells = tables.read(feed, f"{name}.txt", columns, keep=keep).cells
    return {n: np.array(cells[n].values, object)[cells[n].codes] for n in header if n in cells}


def _take(rows: Rows, at: Iterable[int]) -> Rows:
    positions = np.fromiter(at, np.int64)
    return {name: cells[positions] for name, cells in rows.items()}


def _unused(name: str, taken: set[str]) -> str:
    free = next(new for n in range(1, len(taken) + 2) if (new := f"{name}.{n}") not in taken)
    taken.add(free)
    return free


def _transfers(rows: Rows, ids: Mapping[tuple[str, int], str], days: int, new_blocks: bool) -> Rows:
    """Rows that name trips come once for each day on which those run from end to end."""
    sides = [side for side in ("from_trip_id", "to_trip_id") if side in rows]
    kept: list[tuple[int, list[str]]] = []
    for at, named in enumerate(zip(*(rows[side] for side in sides), strict=True)):
        if new_blocks and "transfer_type" in rows and rows["transfer_type"][at] == "5":
            continue
        for day in range(days if any(named) else 1):
            new = [ids.get((trip, day), "") for trip in named]
            if list(map(bool, new)) == list(map(bool, named)):
                kept.append((at, new))
    if not sides:
        return rows
    renamed = {side: np.array([new[n] for _, new in kept], object) for n, side in enumerate(sides)}
    return _take(rows, (at for at, _ in kept)) | renamed
