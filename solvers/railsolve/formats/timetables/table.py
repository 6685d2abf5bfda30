"""A planner's timetable: a table with one row for each call."""

import datetime
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from railsolve.columns import Floats, Integers, Texts
from railsolve.errors import InputError, notice
from railsolve.formats import vocabulary
from railsolve.formats.table import Column, Table, read_table, write_table
from railsolve.railway.timetable import Calls, Known, Stations, Timetable, Trains, Transfers
from railsolve.units import DAY, format_clock

from . import trip_times
from .faults import report_speeds, report_twins
from .options import Span, TimetableOptions, choose_first_day, matching_routes, running_dates
from .stations import stations_of
from .trip_times import Trips

CALLS = [
    Column("train", aliases=vocabulary.TRAIN),
    Column("station", aliases=vocabulary.STATION),
    Column("arrival", "time", aliases=vocabulary.ARRIVAL, blanks=True, minimum=0),
    Column("departure", "time", aliases=vocabulary.DEPARTURE, blanks=True, minimum=0),
    Column("date", "date", aliases=["service_date"], optional=True),
    Column("sequence", "number", aliases=["stop_sequence", "seq"], optional=True),
    Column("route", aliases=["line", "route_id", "series"], optional=True),
    Column("direction", aliases=["direction_id"], optional=True),
    Column("block", aliases=["block_id"], optional=True),
    Column("km", "number", aliases=["distance_km"], optional=True),
    Column(
        "lat", "number", aliases=["latitude", "stop_lat"], optional=True, minimum=-90, maximum=90
    ),
    Column(
        "lon", "number", aliases=["longitude", "stop_lon"], optional=True, minimum=-180, maximum=180
    ),
    Column("transfer", "duration", aliases=["transfer_time"], optional=True, minimum=0),
]
_ORDINAL_ZERO = np.datetime64("0001-01-01") - 1


def read_timetable_table(path: Path, options: TimetableOptions, span: Span) -> Timetable:
    """The trains that the options select from a table of calls, over a day or a week."""
    table = read_table(path, CALLS, options, sheet="timetable")
    table.unify("train")
    table.unify("station")
    rows, trips = _in_order(table)
    stops, stop, transfer = _stops(table)
    stop = stop[rows]
    straight = trip_times.straight_km(trips, stops, stop)
    km = _distances(table, rows, trips, straight)
    times = _times(table, rows, trips)
    arrival, departure = trip_times.completed(trips, times, km)
    report_speeds(trips, stop, np.fmax(km, straight), (arrival, departure), stops.name.__getitem__)

    service = _service_days(table, rows, trips, departure)
    if table.first_date and service is not None:
        earlier = (service - table.first_date.toordinal())[trips.of_call] * DAY
        arrival, departure = arrival - earlier, departure - earlier
    route, direction, block = (
        _shared(table, name, rows, trips.of_call, "train")
        for name in ("route", "direction", "block")
    )
    trains = Trains(trips.id, trips.id, trips.id, route, direction, block)
    chosen = matching_routes(options.routes, table.name, route, trips.id)
    date, runs_on, known = _days(table, service, chosen, options, span)
    trip, day = np.nonzero(runs_on)

    used = np.unique(stop[np.isin(trips.of_call, trip)])
    stations, station_of = stations_of(stops, np.arange(len(stops)), used, options)
    report_twins(table.name, stations, options.station_radius)
    minutes = np.full(len(stations), np.nan)
    np.fmax.at(minutes, station_of[used], transfer[used])
    stated = np.flatnonzero(~np.isnan(minutes))
    calls = Calls(trips.of_call, station_of[stop], arrival, departure, km)
    transfers = Transfers(stated, stated, minutes[stated])
    once = Timetable(stations, trains, calls, transfers, date, options.days(span), known=known)
    return trip_times.run_on_days(once, trip, day, np.full(len(trip), np.nan))


def _in_order(table: Table) -> tuple[Integers, Trips]:
    """The rows by train and date, and within that by `sequence` or as they stand."""
    for column in ("date", "sequence"):
        if table.has(column):
            table.refuse(np.isnan(table[column]), column, "needs a value, as other rows have one")
    keys = list(zip(table["train"].tolist(), table["date"].tolist(), strict=True))
    numbers: dict[tuple[str, datetime.date | None], int] = {}
    trip = np.array([numbers.setdefault(key, len(numbers)) for key in keys])
    alone = np.bincount(trip)[trip] < 2
    table.refuse(alone, "train", "has only this call; add its others, or correct the name")
    rows = np.lexsort((np.nan_to_num(table["sequence"]), trip))
    twice = np.zeros(len(table), dtype=bool)
    twice[rows[1:]] = (np.diff(trip[rows]) == 0) & (np.diff(table["sequence"][rows]) == 0)
    table.refuse(twice, "sequence", "comes twice in this train; number its calls apart")
    ids = np.array([name for name, _ in numbers], dtype=object)
    return rows, Trips(ids, trip[rows], lambda call: table.where(rows[call]))


def _shared(table: Table, column: str, rows: Integers, group: Integers, owner: str) -> np.ndarray:
    """One value for each train or station, which any of its rows may give."""
    values = table[column][rows]
    given = values != "" if values.dtype == object else ~np.isnan(values)
    shared = np.full(group.max() + 1, "" if values.dtype == object else np.nan, values.dtype)
    shared[group[given][::-1]] = values[given][::-1]
    if (differs := given & (values != shared[group])).any():
        at = int(differs.argmax())
        complaint = f"differs from '{shared[group[at]]}' for the same {owner}; use one value"
        raise table.error(rows[at], column, complaint)
    return shared


def _stops(table: Table) -> tuple[Stations, Integers, Floats]:
    names: Texts = np.array(sorted(set(table["station"])), dtype=object)
    stop, rows = np.searchsorted(names, table["station"]), np.arange(len(table))
    lat, lon, transfer = (
        _shared(table, c, rows, stop, "station") for c in ("lat", "lon", "transfer")
    )
    return Stations(names, names, lat, lon), stop, transfer


def _distances(table: Table, rows: Integers, trips: Trips, straight: Floats) -> Floats:
    """`km` is a position along the line, so it may count down."""
    given = table["km"][rows]
    km = np.round(np.abs(given - given[trips.starts][trips.of_call]), 6)
    turns = np.zeros(len(table), dtype=bool)
    turns[rows] = ~trips.starts & (np.diff(km, prepend=0) < 0)
    table.refuse(turns, "km", "turns back; give the distance from the train's first station")
    gaps = (np.bincount(trips.of_call, np.isnan(km)) > 0)[trips.of_call]
    if table.has("km"):
        trips.report(gaps, "with gaps in km", "their distances come from the coordinates, if any")
    return np.where(gaps, straight, km)


def _times(table: Table, rows: Integers, trips: Trips) -> Floats:
    times = trip_times.both_times(table["arrival"][rows], table["departure"][rows])
    if (untimed := np.isnan(times[:, 0]) & (trips.starts | trips.ends)).any():
        where = trips.where(int(untimed.argmax()))
        raise InputError(f"{where}: a train's first and last call need a time; fill one in")
    trip_times.pass_midnight(trips, times)
    back, _ = trip_times.going_back(trips, times)
    if back.any():
        call = int(back.argmax())
        raise InputError(
            f"{trips.where(call)}: train '{trips.id[trips.of_call[call]]}' goes back in time; "
            "correct the time, list its calls in running order, or add a column 'sequence'"
        )
    return times


def _service_days(table: Table, rows: Integers, trips: Trips, departure: Floats) -> Integers | None:
    """Each trip's date as an ordinal, or None if the table has no dates."""
    if table.has("date"):
        return (table["date"][rows][trips.starts] - _ORDINAL_ZERO).astype(np.int64)
    if table.first_date:
        return table.first_date.toordinal() + (departure[trips.starts] // DAY).astype(np.int64)
    return None


def _days(
    table: Table,
    service: Integers | None,
    chosen: np.ndarray,
    options: TimetableOptions,
    span: Span,
) -> tuple[datetime.date | None, np.ndarray, Known]:
    """The first date, which trips run on which day from then on, and all dates."""
    days = options.days(span)
    if service is None:
        if days > 1:
            notice(f"{table.name}: has no dates, so every train runs on each day of the week")
        return options.date or options.week, np.tile(chosen[:, None], days), Known()
    first = int(service.min())
    totals = np.bincount(service - first, chosen).astype(float)
    date = choose_first_day(first, totals, options, span, table.name)
    runs_on = chosen[:, None] & (service[:, None] == date.toordinal() + np.arange(days))
    return date, runs_on, Known(dates=partial(running_dates, first, totals))


def write_timetable(path: Path, timetable: Timetable) -> None:
    """Write a table that reads back as the same trains, as CSV or xlsx by the file's suffix."""
    calls, trains = timetable.calls, timetable.trains.take(timetable.calls.train)
    stations = timetable.stations.take(calls.station)
    columns: dict[str, np.ndarray] = {"train": trains.id, "station": stations.id}
    if timetable.date:
        columns["date"] = np.datetime64(timetable.date) + trains.day
        calls = replace(
            calls,
            arrival=calls.arrival - trains.day * DAY,
            departure=calls.departure - trains.day * DAY,
        )
        if timetable.days > 1:
            columns["train"] = np.array([name.rpartition("/")[0] for name in trains.id])
    columns["arrival"] = np.array([format_clock(time) for time in calls.arrival])
    columns["departure"] = np.array([format_clock(time) for time in calls.departure])
    texts = {"route": trains.route, "direction": trains.direction, "block": trains.block}
    numbers = {"km": calls.km, "lat": stations.lat, "lon": stations.lon}
    numbers["transfer"] = timetable.transfer_minutes(np.nan)[calls.station]
    columns |= {name: values for name, values in texts.items() if values.any()}
    columns |= {name: values for name, values in numbers.items() if not np.isnan(values).all()}
    write_table(path, columns)
