"""A GTFS feed's day or week as a timetable."""

from dataclasses import replace
from functools import partial

import numpy as np

from railsolve.columns import Flags, Floats, Integers
from railsolve.errors import listed, notice, within_limit
from railsolve.formats import limits
from railsolve.formats.table.header import Column
from railsolve.railway.timetable import Known, Stations, Timetable

from ..faults import report_twins
from ..options import Span, TimetableOptions
from ..stations import main_stops, stations_of
from ..trip_times import run_on_days
from . import tables
from .feed import Feed
from .selection import Selection, select_trips
from .shapes import read_shapes
from .stop_times import read_calls
from .transfers import read_rules, transfer_times, with_pairings
from .zones import offsets

_STOPS = [
    Column("stop_id"),
    Column("stop_name", optional=True),
    Column("stop_lat", "number", optional=True, minimum=-90, maximum=90),
    Column("stop_lon", "number", optional=True, minimum=-180, maximum=180),
    Column("parent_station", optional=True),
]


def read_gtfs(feed: Feed, options: TimetableOptions, span: Span) -> Timetable:
    """The trains that the options select, over a day or a week, with stops grouped to stations."""
    stops, index, parent = _stops(feed)
    selection = select_trips(feed, options, span)
    calls, whole = read_calls(feed, selection, stops, index, options)

    used = np.flatnonzero(np.bincount(calls.station))
    main = main_stops(stops, parent, used, options.station_radius)
    by_name = used[parent[used] < 0]
    if len(adopted := by_name[np.isin(main[by_name], parent)]):
        notice(
            f"{feed.place('stops.txt')}: the stops {listed(stops.id[adopted])} lack a "
            "parent_station, and were given the one of their name; see instance.stations"
        )
    if len(by_name) > (groups := len(np.unique(main[by_name]))):
        notice(
            f"{feed.place('stops.txt')}: {len(by_name):,} stops without a parent station became "
            f"{groups:,} stations, by name and within {options.station_radius:g} m; "
            "instance.station_radius and instance.stations change that"
        )
    stations, station_of = stations_of(stops, main, used, options)
    report_twins(feed.place("stops.txt"), stations, options.station_radius)
    calls = replace(calls, station=station_of[calls.station])
    rules = read_rules(feed)
    transfers = transfer_times(rules, index, station_of)
    trips = selection.trips.take(whole)
    known = Known(
        shapes=partial(read_shapes, feed),
        dates=selection.dates,
        feed=feed.path,
        encoding=feed.encoding,
    )
    once = Timetable(
        stations, trips, calls, transfers, selection.date, options.days(span), known=known
    )
    trip, day, start = _runs(feed, selection, whole, np.bincount(calls.train))
    offset = offsets(feed, selection.agency[whole], selection.date, once.days)
    timetable = run_on_days(once, trip, day, start, offset[trip, day])
    return with_pairings(timetable, rules, index, station_of)


def _stops(feed: Feed) -> tuple[Stations, dict[str, int], Integers]:
    table = tables.read(feed, "stops.txt", _STOPS)
    index = tables.index_of(table, "stop_id")
    parent = tables.positions(table, "parent_station", index)
    if (lost := (parent < 0) & (table["parent_station"] != "")).any():
        row = int(lost.argmax())
        notice(
            f"{table.where(row)}: parent_station '{table['parent_station'][row]}' is not a stop; "
            "stops with such a parent are grouped by name"
        )
    parent[parent == np.arange(len(parent))] = -1
    lat, lon = table["stop_lat"], table["stop_lon"]
    # Feeds write 0, 0 for a place that they do not know.
    unknown = np.isnan(lat + lon) | ((lat == 0) & (lon == 0))
    lat, lon = np.where(unknown, np.nan, lat), np.where(unknown, np.nan, lon)
    borrows = unknown & (parent >= 0)
    lat[borrows], lon[borrows] = lat[parent[borrows]], lon[parent[borrows]]
    names = np.where(table["stop_name"] != "", table["stop_name"], table["stop_id"])
    return Stations(table["stop_id"], names, lat, lon), index, parent


def _runs(
    feed: Feed, selection: Selection, whole: Flags, sizes: Integers
) -> tuple[Integers, Integers, Floats]:
    """Trip, day and start of every train."""
    position, runs_on = np.cumsum(whole) - 1, selection.runs_on[whole]
    starts = {position[trip]: times for trip, times in selection.starts.items() if whole[trip]}
    repeats = np.ones(len(runs_on), dtype=np.int64)
    repeats[list(starts)] = [len(times) for times in starts.values()]
    total = (repeats * sizes) @ runs_on.sum(axis=1)
    within_limit(total, limits.CALLS, feed.path, "calls", "choose fewer routes or days")
    if starts:
        trains = (repeats * runs_on.sum(axis=1))[list(starts)].sum()
        notice(
            f"{feed.place('frequencies.txt')}: {len(starts):,} of the trips repeat at a headway, "
            f"and became {trains:,} trains"
        )
    trip = np.repeat(np.arange(len(repeats)), repeats)
    start = np.full(len(trip), np.nan)
    first = np.cumsum(repeats) - repeats
    for repeated, times in starts.items():
        start[first[repeated] : first[repeated] + len(times)] = times
    run, day = np.nonzero(runs_on[trip])
    return trip[run], day, start[run]
