"""The checker's rules that depend on the parameters."""

from collections import Counter
from collections.abc import Iterator

from railsolve.railway.fleet import can_couple
from railsolve.units import DAY, format_clock

from ..instance import Instance, Stock
from ..parameters import CirculationParameters, fleet_limits
from ..solution import Plan
from .replay import Replay


def broken_rules(
    instance: Instance, params: CirculationParameters, plan: Plan, day: Replay
) -> list[str]:
    """The faults of a replayed plan in train length, stock, flexible turns and continuity."""
    found = [*_trains(instance, params, day), *_stocks(instance, params, day)]
    found += _coupled(instance, params, day)
    found += _turns(instance, params, plan, day)
    if params.evening == "cyclic" and not found:
        found += _repeated_days(day)
    if params.through_units:
        found += _continuity(instance, params.through_units, day)
    return found


def _trains(instance: Instance, params: CirculationParameters, day: Replay) -> Iterator[str]:
    for name, trip in instance.trips.items():
        composition = day.composition(name)
        units = [instance.types[kind] for kind in composition]
        cars, limit = sum(unit.cars for unit in units), min(params.max_cars, trip.max_cars or 1e9)
        if name in instance.fixed:
            if composition != instance.fixed[name]:
                yield f"trip {trip} is fixed to {'+'.join(instance.fixed[name]) or 'no units'}"
        elif not units:
            if not (trip.repositioning or params.cancellation):
                yield f"trip {trip} has no units, and cancellation is not allowed"
        elif cars > limit:
            yield f"trip {trip} has {cars} cars; at most {limit} are allowed"
        elif not all(unit.serves(trip.line) for unit in units):
            yield f"trip {trip} has {'+'.join(composition)}, which may not run line {trip.line}"
        elif not can_couple(units):
            yield f"trip {trip} has {'+'.join(composition)}, which cannot be coupled"
        elif params.seat_everyone and (
            sum(unit.first for unit in units) < trip.first
            or sum(unit.second for unit in units) < trip.second
        ):
            yield f"trip {trip} does not seat everyone"


def _coupled(instance: Instance, params: CirculationParameters, day: Replay) -> Iterator[str]:
    for trips in instance.coupled:
        cars = sum(instance.size(day.composition(trip))[0] for trip in trips)
        limit = instance.most_cars(trips, params.max_cars)
        if cars > limit and not all(trip in instance.fixed for trip in trips):
            yield f"{' and '.join(trips)} run coupled with {cars} cars; {limit} are allowed"


def _stocks(instance: Instance, params: CirculationParameters, day: Replay) -> Iterator[str]:
    used = Counter(day.types.values())
    for name, limit in fleet_limits(instance, params).items():
        if limit is not None and used[name] > limit:
            yield f"the plan has {used[name]} units of {name}; {limit} are available"
    if params.morning == "free":
        for name, units in beyond_capacity(instance, day.morning).items():
            yield f"{name} starts the day with {units} units more than it has room for"
    demands = [
        ("starts", day.morning, instance.morning, params.morning == "fixed"),
        ("ends", day.evening, instance.evening, params.evening == "fixed"),
        ("ends", day.evening, day.morning, params.evening == "cyclic"),
    ]
    for verb, stock, given, binding in demands:
        wanted = Counter(given)
        for yard in sorted({*stock, *wanted}) if binding else ():
            if stock[yard] != wanted[yard]:
                yield f"{yard[0]} {verb} the day with {stock[yard]} {yard[1]}, not {wanted[yard]}"


def beyond_capacity(instance: Instance, stock: Stock) -> dict[str, int]:
    """By station, the units of this stock that have no place for the night."""
    units: Counter[str] = Counter()
    for (name, _), count in stock.items():
        units[name] += count
    room = {name: instance.stations[name].capacity for name in units}
    return {s: units[s] - n for s, n in room.items() if n is not None and units[s] > n}


def _repeated_days(day: Replay) -> Iterator[str]:
    """Run the plan on as many days in a row as can overlap."""
    for yard, moves in day.yard_moves.items():
        times = [time for time, _ in moves]
        days = int((max(times) - min(times)) // DAY) + 2
        stock = day.morning[yard]
        repeated = [(time + later * DAY, step) for later in range(days) for time, step in moves]
        for time, step in sorted(repeated, key=lambda move: (move[0], -move[1])):
            if (stock := stock + step) < 0:
                yield (
                    f"when the day is repeated, {yard[0]} lacks a {yard[1]} at "
                    f"{format_clock(time % DAY)}: units of the day before are still out"
                )
                break


def _turns(
    instance: Instance, params: CirculationParameters, plan: Plan, day: Replay
) -> Iterator[str]:
    for turn in plan.turns:
        arriving, departing = instance.trips[turn.arriving], instance.trips[turn.departing]
        links = instance.after[turn.arriving], instance.before[turn.departing]
        if arriving.destination not in params.flexible_turning:
            yield f"trip {arriving} leaves the turning pattern, which is fixed there"
        elif not all(instance.is_turning(instance.connections[at]) for at in links):
            yield f"trip {arriving} or {departing} is not a whole train that turns there"
        elif departing.departure < arriving.arrival + params.turn_time:
            yield f"trip {arriving} has under {params.turn_time:g} min to turn into {departing}"
    otherwise = {turn.arriving: turn.departing for turn in plan.turns}
    for station in params.flexible_turning:
        pairs = otherwise | {
            link.arriving[0]: link.departing[0]
            for link in instance.connections
            if link.arriving and link.departing and instance.is_turning(link)
            if link.arriving[0] not in otherwise
        }
        waits = [
            (instance.trips[arriving].arrival, instance.trips[departing].departure)
            for arriving, departing in pairs.items()
            if instance.trips[arriving].destination == station
            if day.trains[arriving] and day.trains[departing]
        ]
        platforms = instance.platforms(station)
        for _, time in waits:
            if (trains := sum(start <= time <= end for start, end in waits)) > platforms:
                clock = format_clock(time)
                yield f"{trains} trains wait at {station} at {clock}, on {platforms} platforms"
                break


def _continuity(instance: Instance, needed: int, day: Replay) -> Iterator[str]:
    aboard: dict[str, set[str] | None] = {}
    ended: dict[str, bool] = {}
    for trip in sorted(instance.trips.values(), key=lambda trip: trip.departure):
        units = set(day.trains[trip.id]) or None
        for earlier in instance.connections[instance.before[trip.id]].arriving:
            if trip.train and instance.trips[earlier].train == trip.train:
                before = aboard[earlier]
                units = None if units is None or before is None else units & before
                ended[earlier], ended[trip.id] = False, True
        aboard[trip.id] = units
    for name, last in ended.items():
        if last and (through := aboard[name]) is not None and len(through) < needed:
            yield f"train {instance.trips[name].train} takes {len(through)} units all the way"
