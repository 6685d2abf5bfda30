"""The calls of the chosen trips, in order, with their times and distances complete."""

from collections import Counter

import numpy as np

from railsolve.columns import Flags, Floats, Integers, Texts
from railsolve.errors import InputError, listed, notice
from railsolve.formats.table import Table
from railsolve.formats.table.header import Column
from railsolve.railway.timetable import Calls, Stations

from .. import trip_times
from ..faults import report_speeds
from ..options import TimetableOptions
from ..trip_times import Trips
from . import tables
from .feed import Feed
from .selection import Selection, refuse_or_drop

_STOP_TIMES = [
    Column("trip_id"),
    Column("stop_id"),
    Column("stop_sequence", "integer", minimum=0),
    Column("arrival_time", "time", blanks=True),
    Column("departure_time", "time", optional=True),
    Column("shape_dist_traveled", "number", optional=True),
    Column("pickup_type", "integer", optional=True),
    Column("drop_off_type", "integer", optional=True),
]
_KM_PER_UNIT = {"ft": 0.0003048, "m": 0.001, "km": 1.0, "mi": 1.609344}


def read_calls(
    feed: Feed,
    selection: Selection,
    stops: Stations,
    stop_index: dict[str, int],
    options: TimetableOptions,
) -> tuple[Calls, Flags]:
    """Calls, with stops for stations; and which trips count: the sound ones with two or more."""
    chosen = {name: position for position, name in enumerate(selection.trips.id)}
    table = _rows_of(feed, chosen, selection.all_trips)
    stop = tables.positions(table, "stop_id", stop_index)
    trip = tables.positions(table, "trip_id", chosen)
    whole = np.bincount(trip, minlength=len(chosen)) > 1
    if not whole.all() and whole.any():
        notice(
            f"{table.name}: left out {np.count_nonzero(~whole):,} of the trips, as they have fewer "
            f"than two calls ({listed(selection.trips.id[~whole])})"
        )
    refuse_or_drop(
        table, stop < 0, "stop_id", "is not in stops.txt; add the stop, correct the id", options
    )
    whole[trip[stop < 0]] = False
    rows = _in_order(table, trip, selection.trips.id, whole, options)
    if not whole.any():
        raise InputError(f"{table.name}: none of the chosen trips has two calls; add their rows")
    trip, stop, lines = trip[rows], stop[rows], table.lines[rows]
    trip = trip if whole.all() else (np.cumsum(whole) - 1)[trip]
    trips = Trips(selection.trips.id[whole], trip, lambda call: f"{table.name}:{lines[call]}")

    # Each column is let go once it is used: together they are most of the memory.
    measured, columns = table.has("shape_dist_traveled"), table.arrays
    table.cells.clear()
    del columns["stop_sequence"]
    boarding, alighting = (columns.pop(n)[rows] != 1 for n in ("pickup_type", "drop_off_type"))
    given = columns.pop("shape_dist_traveled")[rows] if measured else None
    times = _times(columns.pop("arrival_time")[rows], columns.pop("departure_time")[rows], trips)

    km = straight = trip_times.straight_km(trips, stops, stop)
    if given is not None:
        km = _from_feed(
            trips, given, km, selection.agency[whole], options.distance_unit, table.name
        )
    trips.report(np.isnan(km), "with a stop that has no coordinates", "the distance is unknown")
    arrival, departure = trip_times.completed(trips, times, km)
    times_of = arrival, departure
    report_speeds(
        trips, stop, straight, times_of, lambda at: f"{stops.name[at]} (stop {stops.id[at]})"
    )
    return Calls(trip, stop, arrival, departure, km, boarding, alighting), whole


def _rows_of(feed: Feed, chosen: dict[str, int], known: dict[str, int]) -> Table:
    strays: set[str] = set()

    def keep(names: list[str]) -> list[bool]:
        strays.update(name for name in names if name and name not in known)
        return [name in chosen or not name for name in names]

    table = tables.read(feed, "stop_times.txt", _STOP_TIMES, keep=keep)
    if strays:
        listed = ", ".join(sorted(strays)[:10])
        notice(f"{table.name}: passed over {len(strays):,} ids not in trips.txt ({listed:.300})")
    return table


def _in_order(
    table: Table, trip: Integers, names: Texts, whole: Flags, options: TimetableOptions
) -> Integers | slice:
    """The rows of the whole trips, by trip and stop_sequence. Faulty trips cease to be `whole`."""
    sequence = table["stop_sequence"]
    onward = (trip[1:] > trip[:-1]) | ((trip[1:] == trip[:-1]) & (sequence[1:] > sequence[:-1]))
    faulty = np.zeros(len(trip), bool)
    order: Integers | slice = slice(None)
    if not onward.all():
        span = int(sequence.max()) + 1
        # One key sorts several times faster than two.
        fits = span * len(whole) < 2**62
        order = (
            np.argsort(trip * span + sequence, kind="stable")
            if fits
            else np.lexsort((sequence, trip))
        )
        twice = (np.diff(trip[order]) == 0) & (np.diff(sequence[order]) == 0)
        if twice.any():
            first, second = order[twice.argmax() :][:2]
            faulty[second if options.faulty_trips == "refuse" else order[1:][twice]] = True
            fault = (
                f"is a duplicate: trip '{names[trip[first]]}' has it on line "
                f"{table.lines[first]} too; number the calls apart"
            )
            refuse_or_drop(table, faulty, "stop_sequence", fault, options)
    if options.faulty_trips == "drop":
        edge, untimed = np.diff(trip[order], prepend=-1, append=-1) != 0, np.zeros(len(trip), bool)
        untimed[order] = edge[1:] | edge[:-1]
        untimed &= np.isnan(table["arrival_time"]) & np.isnan(table["departure_time"])
        refuse_or_drop(table, untimed, "arrival_time", "is at the end of a trip", options)
        whole[trip[faulty | untimed]] = False
    if whole.all():
        return order
    kept = np.arange(len(trip))[order]
    return kept[whole[trip[kept]]]


def _times(arrival: Floats, departure: Floats, trips: Trips) -> Floats:
    starts, ends = trips.starts, trips.ends
    lone = (np.isnan(arrival) != np.isnan(departure)) & ~starts & ~ends
    trips.report(lone, "with only arrival_time or departure_time at a call", "taken for both")
    times = trip_times.both_times(arrival, departure)
    if (untimed := np.isnan(times[:, 0]) & (starts | ends)).any():
        call = int(untimed.argmax())
        raise InputError(
            f"{trips.where(call)}: trip '{trips.id[trips.of_call[call]]}' has no arrival_time or "
            f"departure_time at its {'first' if starts[call] else 'last'} stop; fill them in, "
            "or leave such trips out with instance.faulty_trips=drop"
        )
    # Nothing depends on the arrival at the first stop, so it never moves a departure.
    early = starts & (arrival > departure)
    times[early, 0] = times[early, 1]
    trips.report(early, "leaving the first stop before arriving there", "the departure holds")
    if trip_times.out_of_order(trips, times):
        trip_times.pass_midnight(trips, times)
        back, times = trip_times.going_back(trips, times)
        trips.report(back, "going back in time", "each such time is raised to the one before it")
    return times


def _from_feed(
    trips: Trips, given: Floats, straight: Floats, agency: Texts, unit: str | None, place: str
) -> Floats:
    """The feed's distances for each trip that has them all and in order, else `straight`."""
    starts, ends = trips.starts, trips.ends
    stated = ~np.isnan(given)
    # Many feeds leave the first call's zero out.
    given = given - np.nan_to_num(given[starts])[trips.of_call]
    given[starts] = 0
    faulty = ~starts & ~(np.diff(given, prepend=0) >= 0) | ends & (given == 0)
    usable = (np.bincount(trips.of_call, faulty) == 0)[trips.of_call]
    remedy = "their distances come from the coordinates"
    trips.report(stated & ~usable, "with gaps or falls in shape_dist_traveled", remedy)
    if not usable.any():
        return straight
    compared = (usable & (straight > 0))[ends]
    ratio = np.divide(given[ends], straight[ends], np.full(len(agency), np.nan), where=compared)
    scale = np.full(len(agency), _KM_PER_UNIT.get(unit or "", np.nan))
    if unit is None:
        for name in set(agency[compared]):
            scale[agency == name] = _fitting(np.median(ratio[compared & (agency == name)]))
    # A trip that is shorter than the straight line, or ten times as long, has another unit.
    misfit = compared & ~((ratio * scale >= 0.9) & (ratio * scale < 10))
    if unit is None:
        scale[misfit] = [_fitting(own) for own in ratio[misfit]]
        units = [name for name, km in _KM_PER_UNIT.items() if km in scale]
        fit = "which fits" if len(units) == 1 else "trip by trip, as that fits"
        outcome = f"read as {' or '.join(units)}, {fit} the coordinates" if units else "not used"
        notice(f"{place}: shape_dist_traveled is {outcome}; instance.distance_unit sets its unit")
        if units:
            usual = Counter(scale[scale > 0].tolist()).most_common(1)[0][0]
            other = usable & (scale != usual)[trips.of_call]
            trips.report(
                other, "with another unit of distance", "read in that, or from the coordinates"
            )
    else:
        trips.report(
            misfit[trips.of_call],
            f"whose distances in {unit} do not fit the coordinates",
            "check both",
        )
    km = np.round(given * scale[trips.of_call], 6)
    return np.where(usable & ~np.isnan(km), km, straight)


def _fitting(ratio: float) -> float:
    """The km in the unit that suits this ratio to the straight line: track is a little longer."""
    return next((km for km in _KM_PER_UNIT.values() if 0.97 <= ratio * km < 3), np.nan)
