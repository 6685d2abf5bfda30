"""Which trips run: by route and mode, on the chosen days, and at which frequencies."""

import datetime
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from railsolve.columns import Flags, Floats, Integers, Texts
from railsolve.errors import InputError, listed, notice, within_limit
from railsolve.formats import limits
from railsolve.formats.table import Table
from railsolve.formats.table.header import Column
from railsolve.railway.timetable import Trains

from ..options import (
    Span,
    TimetableOptions,
    choose_first_day,
    is_mode,
    matching_routes,
    mode_of,
    running_dates,
)
from . import tables
from .calendar import read_calendar
from .feed import Feed

_ROUTE_NAMES = ["route_short_name", "route_long_name"]
_ROUTES = [
    Column("route_id"),
    Column("route_type", "integer", minimum=0),
    *(Column(name, optional=True) for name in (*_ROUTE_NAMES, "agency_id")),
]
_TRIPS = [
    *(Column(name) for name in ("trip_id", "route_id", "service_id")),
    *(
        Column(name, optional=True)
        for name in ("trip_short_name", "direction_id", "block_id", "shape_id")
    ),
]
_FREQUENCIES = [
    Column("trip_id"),
    Column("start_time", "time"),
    Column("end_time", "time"),
    Column("headway_secs", "integer", minimum=1),
]


@dataclass(frozen=True)
class Selection:
    trips: Trains
    """Each chosen trip once."""
    runs_on: Flags
    """By trip and day."""
    starts: dict[int, Floats]
    """For the trips of frequencies.txt, the minutes at which they set out."""
    date: datetime.date
    all_trips: dict[str, int]
    agency: Texts
    """By trip."""
    dates: Callable[[], list[tuple[datetime.date, int]]]


def select_trips(feed: Feed, options: TimetableOptions, span: Span) -> Selection:
    """The trips of the routes and modes asked for, with each day and time at which they run."""
    routes = tables.read(feed, "routes.txt", _ROUTES)
    trips = tables.read(feed, "trips.txt", _TRIPS)
    calendar = read_calendar(feed)
    index = tables.index_of(trips, "trip_id")
    route = tables.positions(trips, "route_id", tables.index_of(routes, "route_id"))
    refuse_or_drop(trips, route < 0, "route_id", "is not in routes.txt; add the route", options)
    service = tables.positions(trips, "service_id", calendar.services)
    if (service < 0).any():
        row = int(service.argmin())
        notice(
            f"{trips.where(row)}: service_id '{trips['service_id'][row]}' is in no calendar file; "
            f"the {np.count_nonzero(service < 0):,} trips with such a service never run"
        )

    chosen = np.zeros(len(trips), dtype=bool)
    chosen[list(index.values())] = True
    chosen &= (service >= 0) & (route >= 0)
    of_routes = (
        chosen
        & matching_routes(
            options.routes, routes.name, *(routes[name] for name in ["route_id", *_ROUTE_NAMES])
        )[route]
    )
    route_type = routes["route_type"][route]
    chosen = of_routes & _of_modes(route_type, of_routes, options, routes.name)

    starts = _starts(feed, index, chosen)
    repeats = chosen.astype(float)
    repeats[list(starts)] = [len(times) for times in starts.values()]
    first, totals = calendar.totals(
        np.bincount(service[chosen], repeats[chosen], len(calendar.services))
    )
    date = choose_first_day(first, totals, options, span, feed.path)
    days = range(date.toordinal(), date.toordinal() + options.days(span))
    runs_on = np.column_stack([calendar.running(day)[service] for day in days])
    if (others := of_routes & ~chosen & runs_on.any(axis=1)).any():
        notice(
            f"{feed.path}: left out the trips of other modes ({_by_mode(route_type[others])}); "
            "instance.modes=all takes them in"
        )
    rows = np.flatnonzero(chosen & runs_on.any(axis=1))
    starts = {int(np.searchsorted(rows, r)): starts[r] for r in starts if runs_on[r].any()}
    trains, agency = _trains(trips, routes, rows, route[rows]), routes["agency_id"][route[rows]]
    _report_doubled(feed, totals, [day - first for day in days], date, trains, runs_on[rows])
    dates = partial(running_dates, first, totals)
    return Selection(trains, runs_on[rows], starts, date, index, agency, dates)


def refuse_or_drop(
    table: Table, rows: Flags, column: str, fault: str, options: TimetableOptions
) -> None:
    """Raise InputError for these rows, or tell the user that their trips are left out."""
    if options.faulty_trips == "refuse":
        table.refuse(
            rows, column, f"{fault}, or leave such trips out with instance.faulty_trips=drop"
        )
    elif rows.any():
        given = table.cells["trip_id"]
        ids = [given.values[code] for code in np.unique(given.codes[rows])]
        error = table.error(int(rows.argmax()), column, fault.partition(";")[0])
        notice(f"{error}; left out {len(ids):,} such trip{'s' * (len(ids) > 1)} ({listed(ids)})")


def _report_doubled(
    feed: Feed, totals: Floats, days: list[int], date: datetime.date, trains: Trains, runs_on: Flags
) -> None:
    """A day on which two timetables overlap has about twice the trains of the weeks around it."""
    for later, day in enumerate(days):
        around = [day + 7 * weeks for weeks in range(-4, 5) if weeks]
        usual = [totals[at] for at in around if 0 <= at < len(totals) and totals[at]]
        if usual[1:] and 0 <= day < len(totals) and totals[day] >= max(4, 1.8 * np.median(usual)):
            services = Counter(trains.service[runs_on[:, later]]).most_common(6)
            notice(
                f"{feed.path}: {date + datetime.timedelta(later)} has {totals[day]:,.0f} trains, "
                f"and that weekday usually {np.median(usual):,.0f}; if the services "
                f"{listed((name for name, _ in services), 5)} overlap, choose another date"
            )


def _of_modes(route_type: Integers, among: Flags, options: TimetableOptions, place: str) -> Flags:
    present = np.unique(route_type[among]).tolist()
    wanted = [kind for kind in present if any(is_mode(kind, mode) for mode in options.modes)]
    if present and not wanted:
        commonest = mode_of(Counter(route_type[among].tolist()).most_common(1)[0][0])
        raise InputError(
            f"{place}: no {' or '.join(options.modes)} trips, only {_by_mode(route_type[among])}; "
            f"set instance.modes={commonest} or instance.modes=all"
        )
    return np.isin(route_type, wanted)


def _by_mode(route_type: Integers) -> str:
    kinds = Counter(route_type.tolist()).most_common()
    return ", ".join(f"{count:,} {mode_of(kind)} of route_type {kind}" for kind, count in kinds)


def _starts(feed: Feed, index: dict[str, int], chosen: Flags) -> dict[int, Floats]:
    table = tables.read(feed, "frequencies.txt", _FREQUENCIES, optional=True)
    trip = tables.positions(table, "trip_id", index)
    if (trip < 0).any():
        notice(f"{table.where(int(trip.argmin()))}: this trip is not in trips.txt; passed over")
    wanted = (trip >= 0) & chosen[trip]
    begin, end = (np.rint(table[name] * 60) for name in ("start_time", "end_time"))
    table.refuse(wanted & (end < begin), "end_time", "is before start_time; write 25:00:00 for 1am")
    # The end is not a departure, except that a window of no length means one train.
    end, headway = np.maximum(end, begin + 1), table["headway_secs"]
    count = np.ceil((end - begin) / headway)[wanted].sum()
    within_limit(count, limits.REPEATS, table.name, "trains", "check headway_secs")
    windows: dict[int, list[Floats]] = {}
    for row in np.flatnonzero(wanted):
        windows.setdefault(int(trip[row]), []).append(np.arange(begin[row], end[row], headway[row]))
    order = np.flatnonzero(wanted)[np.lexsort((begin[wanted], trip[wanted]))]
    overlaps = (trip[order[1:]] == trip[order[:-1]]) & (begin[order[1:]] < end[order[:-1]])
    if overlaps.any():
        where = table.where(int(order[1:][overlaps.argmax()]))
        notice(f"{where}: overlaps another headway of its trip; the trains of both run")
    return {row: np.unique(np.concatenate(times)) / 60 for row, times in windows.items()}


def _trains(trips: Table, routes: Table, rows: Integers, route: Integers) -> Trains:
    line = routes["route_id"][route]
    for column in reversed(_ROUTE_NAMES):
        line = np.where(routes[column][route] != "", routes[column][route], line)
    ids, name = trips["trip_id"][rows], trips["trip_short_name"][rows]
    name = np.where(name != "", name, line)
    given = {name: trips[f"{name}_id"][rows] for name in ("direction", "block", "service", "shape")}
    return Trains(ids, ids, name, line, **given)
