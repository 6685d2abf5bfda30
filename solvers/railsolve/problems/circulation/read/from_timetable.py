"""An instance from a day of a GTFS feed or another stop-by-stop timetable."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from railsolve import InputError, notice
from railsolve.errors import naming, suggest
from railsolve.formats import vocabulary
from railsolve.formats.fleet import read_unit_types
from railsolve.formats.table import Column, read_table
from railsolve.formats.table.reader import note_unused
from railsolve.formats.timetables import load_trains
from railsolve.railway.empty_runs import empty_run, running_minutes, way_to_nearest
from railsolve.railway.fleet import UnitType
from railsolve.railway.names import Names
from railsolve.railway.survey import track_of
from railsolve.railway.timetable import Timetable
from railsolve.railway.trains import handovers, in_blocks, portions
from railsolve.railway.trips import Call, Connection, Trip, with_yard_ends
from railsolve.railway.turning import planned_turns

from ..instance import Instance, Station
from ..parameters import CirculationOptions
from .demand import by_class, share_of_peak
from .depots import with_depots
from .legs import PASSENGERS
from .tables import read_stations

TERMINAL = Station(couple="front", uncouple="rear")
GENERATED = UnitType("generated", cars=3, second=300, max_coupled=3)
PEAK = 1.15
"""The generated peak load, in seats of the largest unit."""
AGAINST_PEAK = 0.4
"""The part of a peak that a train has which leaves the centre by morning, or enters it by night."""
DEMAND = [
    Column("trip", aliases=["trip id", "train"]),
    Column("from", aliases=["station", *vocabulary.STATION], optional=True),
    *PASSENGERS,
]
Legs = list[list[tuple[Trip, range]]]
"""For each train, its trips with the calls that each departs from."""


def from_timetable(path: Path, options: CirculationOptions) -> Instance:
    """The day's trains as trips, with their turns and demand; says what it assumes of both."""
    if options.week:
        raise InputError("instance.week: a circulation is for one day; use instance.date")
    timetable = load_trains(path, options)
    types = _types(timetable, options)
    names = timetable.stations.labels()
    rules = _rules(timetable, names, options)
    legs = _legs(timetable, names, rules)
    if options.demand:
        trips = _counted(timetable, legs, options.demand, options)
    else:
        trips = _generated(legs, list(types.values()))
    links = [Connection((a.id,), (b.id,)) for train in legs for (a, _), (b, _) in pairwise(train)]
    links += _handed_over(timetable, legs)
    for run, before_it, after_it in _within_blocks(timetable, legs, links):
        trips[run.id] = run
        links += [Connection((before_it,), (run.id,)), Connection((run.id,), (after_it,))]
    after, before = in_blocks(timetable, handovers(timetable))
    arriving = [train[-1][0] for train, settled in zip(legs, after, strict=True) if not settled]
    departing = [train[0][0] for train, settled in zip(legs, before, strict=True) if not settled]
    if arriving and departing:
        links += planned_turns(
            arriving,
            departing,
            options.turn_time,
            lambda trip: tuple(unit.serves(trip.line) for unit in types.values()),
        )
    stations = {
        name: rules.get(name, TERMINAL)
        for t in trips.values()
        for name in (t.origin, t.destination)
    }
    if assumed := stations.keys() - rules.keys():
        notice(
            f"at {len(assumed)} terminals, up to {TERMINAL.max_units} units are coupled in front "
            f"or uncoupled at the rear, and ready again after {TERMINAL.reallocation:g} min; "
            "instance.shunting=FILE states other rules"
        )
    cyclic = Counter(timetable.origin.tolist()) == Counter(timetable.destination.tolist())
    if not cyclic:
        notice("departures and arrivals do not balance, so by default the day need not repeat")
    connections = with_yard_ends(trips, links)
    return with_depots(
        Instance(trips, types, stations, connections, cyclic=cyclic, source=timetable), rules
    )


def _types(timetable: Timetable, options: CirculationOptions) -> dict[str, UnitType]:
    if options.fleet is None:
        notice(
            f"the fleet is generated: units of {GENERATED.cars} cars and {GENERATED.seats} seats, "
            "as many as needed; instance.fleet=FILE gives a table with type, cars and seats"
        )
        return {GENERATED.name: GENERATED}
    types, lines = read_unit_types(options.fleet, options), set(timetable.trains.route)
    for unit in types.values():
        for name in unit.lines:
            if not any(map(replace(unit, lines=(name,)).serves, lines)):
                notice(
                    f"{options.fleet}: no line of this day fits '{name}'; {suggest(name, lines)}"
                )
    for line in sorted(lines):
        if not any(unit.serves(line) for unit in types.values()):
            raise InputError(f"{options.fleet}: no type may run line '{line}'; add it to `lines`")
    return types


def _rules(
    timetable: Timetable, names: list[str], options: CirculationOptions
) -> dict[str, Station]:
    stated = (
        read_stations(options.shunting, options, Names(names, timetable.stations.ids()))
        if options.shunting
        else {}
    )
    with naming(options.shunting):
        return {
            name if name in names else names[timetable.stations.find(name)]: rules
            for name, rules in stated.items()
        }


def _legs(timetable: Timetable, names: Sequence[str], rules: Mapping[str, Station]) -> Legs:
    """A train is cut into trips at the stations that have shunting rules."""
    calls, trains, legs = timetable.calls, timetable.trains, []
    if np.isnan(timetable.length_km).any():
        unknown = trains.id[np.isnan(timetable.length_km).argmax()]
        raise InputError(f"train {unknown} has no length; give its stops coordinates or distances")
    coupled = {train for group in portions(timetable) for train in group}
    if coupled:
        notice(f"{len(coupled):,} trains run coupled for a stretch, where they share max_cars")
    for train, name in enumerate(trains.id):
        cuts, last = [int(timetable.first_call[train])], int(timetable.last_call[train])
        for call in range(cuts[0] + 1, last):
            takes_time = calls.departure[cuts[-1]] < calls.arrival[call]
            if names[calls.station[call]] in rules and takes_time:
                cuts += [call] if calls.departure[call] < calls.arrival[last] else []
        own = []
        for part, (start, end) in enumerate(pairwise([*cuts, last]), 1):
            trip = Trip(
                f"{name}/{part}" if len(cuts) > 1 else name,
                names[calls.station[start]],
                names[calls.station[end]],
                float(calls.departure[start]),
                float(calls.arrival[end]),
                round(float(calls.km[end] - calls.km[start]), 3),
                train=name,
                line=trains.route[train],
                calls=_calls(timetable, names, start, end),
                portion=train in coupled,
            )
            own.append((trip, range(start, end)))
        legs.append(own)
    return legs


def _calls(timetable: Timetable, names: Sequence[str], start: int, end: int) -> tuple[Call, ...]:
    calls = timetable.calls
    return tuple(
        Call(
            names[calls.station[call]],
            float(calls.arrival[call]),
            float(calls.departure[call]),
            round(float(calls.km[call] - calls.km[start]), 3),
        )
        for call in range(start + 1, end)
    )


def _handed_over(timetable: Timetable, legs: Legs) -> list[Connection]:
    """The connections that blocks and linked trips state, with up to two portions on each side."""
    found = handovers(timetable)
    meet = timetable.destination[found.arriving] == timetable.origin[found.departing]
    # The portion that arrives or leaves first is in front.
    order = np.lexsort((timetable.end[found.arriving], timetable.start[found.departing]))
    order = order[meet[order]]
    at_end: dict[str, Connection] = {}
    at_start: dict[str, Connection] = {}
    apart = 0
    for first, second, _, reverses, _ in zip(*vars(found.take(order)).values(), strict=True):
        arriving, departing = legs[first][-1][0].id, legs[second][0][0].id
        turned = frozenset([departing] if reverses else [])
        split, join = at_end.get(arriving), at_start.get(departing)
        link = Connection((arriving,), (departing,), turned)
        if (other := split or join) and (
            (split and join) or len(other.arriving + other.departing) > 2
        ):
            apart += 1
            continue
        if split:
            link = Connection((arriving,), (*split.departing, departing), split.turned | turned)
        elif join:
            link = Connection((*join.arriving, arriving), (departing,), join.turned & turned)
        at_end |= dict.fromkeys(link.arriving, link)
        at_start |= dict.fromkeys(link.departing, link)
    if apart:
        notice(f"{apart} trains are a third portion; their units come from the yard")
    return list(dict.fromkeys(at_end.values()))


def _within_blocks(
    timetable: Timetable, legs: Legs, links: Sequence[Connection]
) -> Iterator[tuple[Trip, str, str]]:
    """The empty run of each block that goes on elsewhere, with the trips before and after it."""
    found = handovers(timetable)
    found = found.take(timetable.destination[found.arriving] != timetable.origin[found.departing])
    if not len(found):
        return
    track, missed = track_of(timetable), 0
    ended, fed = ({t for k in links for t in getattr(k, s)} for s in ("arriving", "departing"))
    for first, second in zip(found.arriving, found.departing, strict=True):
        one, other = legs[first][-1][0], legs[second][0][0]
        way, gap = (
            way_to_nearest(track, one.destination, [other.origin]),
            other.departure - one.arrival,
        )
        if not way or gap <= 0 or one.id in ended or other.id in fed:
            missed += 1
            continue
        ended.add(one.id)
        fed.add(other.id)
        minutes = min(gap, running_minutes(track, way))
        leaves = one.arrival + (gap - minutes) // 2
        yield empty_run(track, f"{one.id} to {other.id}", way, leaves, minutes), one.id, other.id
    if missed:
        notice(f"{missed} blocks go on where no empty run leads; those units come from the yard")


def _generated(legs: Legs, types: Sequence[UnitType]) -> dict[str, Trip]:
    """The peaks run towards the busier end of a train in the morning, and back in the evening."""
    notice(
        f"demand is generated: {PEAK:g} times the largest unit's seats at 08:00 towards the busier "
        "terminal and at 17:15 away from it, and 45% of that between the peaks; "
        "instance.demand=FILE gives counts"
    )
    ends = [(train[0][0].origin, train[-1][0].destination) for train in legs]
    busy, trips = Counter(name for pair in ends for name in pair), {}
    for train, (origin, destination) in zip(legs, ends, strict=True):
        inbound = (busy[destination], destination) > (busy[origin], origin)
        peaks = (1, AGAINST_PEAK) if inbound else (AGAINST_PEAK, 1)
        for trip, _ in train:
            own = [unit for unit in types if unit.serves(trip.line)]
            share = share_of_peak((trip.departure + trip.arrival) / 2, *peaks)
            load = PEAK * max(unit.seats for unit in own) * share
            first, second = by_class(load) if any(u.first for u in own) else (0, round(load))
            trips[trip.id] = replace(trip, first=first, second=second)
    return trips


def _counted(
    timetable: Timetable, legs: Legs, path: Path, options: CirculationOptions
) -> dict[str, Trip]:
    """A trip gets the largest counts among the rows for its train and its stops."""
    table = read_table(path, DEMAND, options, sheet="demand")
    trains, stations = timetable.trains, timetable.stations
    table.match("trip", Names([*trains.id, *trains.trip, *trains.name]))
    table.match("from", Names([*stations.id, *stations.name]))
    table.require_unique("trip", "from")
    note_unused(table)
    rows: dict[str, list[int]] = defaultdict(list)
    for row, name in enumerate(table["trip"]):
        rows[name].append(row)
    trips, unused = {}, set(range(len(table)))
    for at, train in enumerate(legs):
        own = rows[trains.id[at]] or rows[trains.trip[at]] or rows[trains.name[at]]
        for trip, calls in train:
            left = timetable.calls.station[calls.start : calls.stop]
            stops = {"", *stations.id[left], *stations.name[left]}
            if not (found := [row for row in own if table["from"][row] in stops]):
                raise InputError(
                    f"{path}: no passengers for trip {trip}; add a row {trains.trip[at]}"
                )
            unused.difference_update(found)
            first, second = (float(table[name][found].max()) for name in ("first", "second"))
            trips[trip.id] = replace(trip, first=first, second=second)
    if unused:
        notice(f"{table.where(min(unused))}: {len(unused)} rows fit no trip of the day; not used")
    return trips
