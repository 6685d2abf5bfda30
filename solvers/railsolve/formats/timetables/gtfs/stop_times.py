"""The calls of the chosen trips, in order, with their times and distances complete."""

import numpy as np

from railsolve.columns import Flags, Floats, Integers, Texts
from railsolve.errors import InputError, notice
from railsolve.formats.table import Table
from railsolve.formats.table.header import Column
from railsolve.railway.timetable import Calls, Stations

from .. import trip_times
from ..trip_times import Trips
from . import tables
from .feed import Feed
from .selection import Selection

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
    feed: Feed, selection: Selection, stops: Stations, stop_index: dict[str, int], unit: str | None
) -> tuple[Calls, Flags]:
    """Calls, with stops for stations; and which trips have two or more, as only those count."""
    chosen = {name: position for position, name in enumerate(selection.trips.id)}
    table = _rows_of(feed, chosen, selection.all_trips)
    stop = tables.positions(table, "stop_id", stop_index)
    table.refuse(stop < 0, "stop_id", "is not in stops.txt; add the stop, or correct the id")
    trip = tables.positions(table, "trip_id", chosen)
    whole = np.bincount(trip, minlength=len(chosen)) > 1
    if not whole.any():
        raise InputError(f"{table.name}: none of the chosen trips has two calls; add their rows")
    if not whole.all():
        names = selection.trips.id[~whole]
        notice(
            f"{table.name}: left out {len(names):,} of the trips, as they have fewer than two "
            f"calls ({', '.join(names[:10])}{', …' * (len(names) > 10)})"
        )
    rows = _in_order(table, trip, selection.trips.id, whole)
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

    km = trip_times.straight_km(trips, stops, stop)
    if given is not None:
        km = _from_feed(trips, given, km, unit, table.name)
    trips.report(np.isnan(km), "with a stop that has no coordinates", "the distance is unknown")
    arrival, departure = trip_times.completed(trips, times, km)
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


def _in_order(table: Table, trip: Integers, names: Texts, whole: Flags) -> Integers | slice:
    """The rows of the whole trips, by trip and then by stop_sequence."""
    sequence = table["stop_sequence"]
    onward = (trip[1:] > trip[:-1]) | ((trip[1:] == trip[:-1]) & (sequence[1:] > sequence[:-1]))
    if onward.all() and whole.all():
        return slice(None)
    span = int(sequence.max()) + 1
    fits = span * len(whole) < 2**62
    # One key sorts several times faster than two.
    rows = (
        np.argsort(trip * span + sequence, kind="stable") if fits else np.lexsort((sequence, trip))
    )
    twice = (np.diff(trip[rows]) == 0) & (np.diff(sequence[rows]) == 0)
    if twice.any():
        first, second = rows[twice.argmax() :][:2]
        raise table.error(
            second,
            "stop_sequence",
            f"is a duplicate: trip '{names[trip[first]]}' has it on line "
            f"{table.lines[first]} too; number the calls apart",
        )
    return rows[whole[trip[rows]]]


def _times(arrival: Floats, departure: Floats, trips: Trips) -> Floats:
    starts, ends = trips.starts, trips.ends
    lone = (np.isnan(arrival) != np.isnan(departure)) & ~starts & ~ends
    trips.report(lone, "with only arrival_time or departure_time at a call", "taken for both")
    times = trip_times.both_times(arrival, departure)
    if (untimed := np.isnan(times[:, 0]) & (starts | ends)).any():
        call = int(untimed.argmax())
        raise InputError(
            f"{trips.where(call)}: trip '{trips.id[trips.of_call[call]]}' has no arrival_time or "
            f"departure_time at its {'first' if starts[call] else 'last'} stop; fill them in"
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
    trips: Trips, given: Floats, straight: Floats, unit: str | None, place: str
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
    if unit is None:
        compared = usable & ends & (straight > 0)
        ratio = np.median(given[compared] / straight[compared]) if compared.any() else np.nan
        # Track is no shorter than the straight line, and seldom much longer.
        unit = next((name for name, km in _KM_PER_UNIT.items() if 0.97 <= ratio * km < 3), None)
        outcome = f"read as {unit}, which fits the coordinates" if unit else "not used"
        notice(f"{place}: shape_dist_traveled is {outcome}; instance.distance_unit sets its unit")
    return np.where(usable, np.round(given * _KM_PER_UNIT[unit], 6), straight) if unit else straight
