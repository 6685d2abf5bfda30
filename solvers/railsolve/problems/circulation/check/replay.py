"""Move each physical unit through the day. Nothing here comes from the models."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from railsolve.railway.trips import Connection
from railsolve.units import format_clock

from ..instance import Instance, Side
from ..solution import Duty, Plan


@dataclass(frozen=True)
class Shunting:
    """What happens at a connection, or at half of one where a train turns otherwise."""

    link: Connection
    station: str
    time: float
    uncoupled: list[str]
    coupled: list[str]
    """Units, by name."""
    underway: bool
    """Other units stay in the train."""
    change: str
    """Against the existing plan: new, cancelled, swapped, altered, or empty for none."""


@dataclass
class Replay:
    """What a plan's units do through the day, and the faults that showed on the way."""

    violations: list[str] = field(default_factory=list)
    types: dict[str, str] = field(default_factory=dict)
    """By unit."""
    trains: dict[str, list[str]] = field(default_factory=dict)
    """The units on each trip, from front to rear."""
    shunting: list[Shunting] = field(default_factory=list)
    yard_moves: dict[tuple[str, str], list[tuple[float, int]]] = field(default_factory=dict)
    """By station and type: when a unit becomes available (+1) or is taken (−1)."""
    yard_links: Counter[tuple[int, int, str]] = field(default_factory=Counter)
    morning: Counter[tuple[str, str]] = field(default_factory=Counter)
    evening: Counter[tuple[str, str]] = field(default_factory=Counter)

    def composition(self, trip: str) -> tuple[str, ...]:
        """The unit types on a trip, from front to rear."""
        return tuple(self.types[unit] for unit in self.trains[trip])


def lined_up(instance: Instance, plan: Plan) -> Replay:
    """The trains that the duties make up. Faults here leave nothing further to check."""
    day = Replay()
    placed: dict[str, list[tuple[int, str]]] = {trip: [] for trip in instance.trips}
    for duty in plan.duties:
        if duty.unit in day.types:
            day.violations.append(f"unit {duty.unit} has two duties")
        if duty.type not in instance.types:
            day.violations.append(f"unit {duty.unit} is of the unknown type '{duty.type}'")
        day.types[duty.unit] = duty.type
        day.violations += _walk(instance, duty)
        for task in duty.tasks:
            placed.get(task.trip, []).append((task.position, duty.unit))
    for trip, units in placed.items():
        if (positions := sorted(at for at, _ in units)) != list(range(1, len(units) + 1)):
            day.violations.append(f"trip {trip} has units at positions {positions}, not 1, 2, …")
        day.trains[trip] = [unit for _, unit in sorted(units)]
    for side in ([t.arriving for t in plan.turns], [t.departing for t in plan.turns]):
        for trip, count in Counter(side).items():
            if trip not in instance.trips or count > 1:
                day.violations.append(f"the turns name trip '{trip}', which is unknown or repeated")
    return day


def _walk(instance: Instance, duty: Duty) -> list[str]:
    station, time = duty.start, -float("inf")
    if station not in instance.stations:
        return [f"unit {duty.unit} starts at the unknown station '{station}'"]
    for task in duty.tasks:
        if (trip := instance.trips.get(task.trip)) is None:
            return [f"unit {duty.unit} runs the unknown trip '{task.trip}'"]
        if trip.origin != station:
            return [f"unit {duty.unit} is at {station}, and cannot run trip {trip}"]
        if trip.departure < time:
            return [f"unit {duty.unit} arrives at {format_clock(time)}, too late for trip {trip}"]
        station, time = trip.destination, trip.arrival
    return []


def replayed(instance: Instance, plan: Plan) -> Replay:
    """Follow the plan through every connection and yard. The result lists what cannot be done."""
    day = lined_up(instance, plan)
    if day.violations:
        return day
    stays: set[tuple[str, str, str]] = set()
    halves = {instance.after[turn.arriving] for turn in plan.turns}
    halves |= {instance.before[turn.departing] for turn in plan.turns}
    for at, link in enumerate(instance.connections):
        if at not in halves:
            stays |= _connect(instance, day, link)
    stays |= _turn_otherwise(instance, day, plan, halves)
    moves: dict[tuple[str, str], list[tuple[float, int]]] = defaultdict(list)
    for duty in plan.duties:
        _through_yards(instance, day, duty, stays, moves)
    day.violations += [
        f"unit {u} leaves the train between {a} and {b}" for u, a, b in sorted(stays)
    ]
    day.yard_moves = dict(moves)
    return day


def _connect(instance: Instance, day: Replay, link: Connection) -> set[tuple[str, str, str]]:
    """Compare the train that arrives with the one that departs. Returns (unit, trip, next trip)."""

    def standing(trips: Sequence[str]) -> dict[str, str]:
        return {u: t for t in trips for u in day.trains[t][:: -1 if t in link.turned else 1]}

    came, went = standing(link.arriving), standing(link.departing)
    old, new = list(came), list(went)
    if old and new and old != new:
        shortened = _cut(instance, link, "uncouple", old, new, link.arriving[0] in link.turned)
        lengthened = _cut(instance, link, "couple", new, old, link.departing[0] in link.turned)
        if not (shortened or lengthened):
            day.violations.append(_refusal(instance, link, old, new))
    off, on = [u for u in old if u not in went], [u for u in new if u not in came]
    _note(instance, day, link, off, on, len(off) < len(old))
    return {(unit, came[unit], went[unit]) for unit in came if unit in went}


def _turn_otherwise(
    instance: Instance, day: Replay, plan: Plan, halves: set[int]
) -> set[tuple[str, str, str]]:
    stays = set()
    for turn in plan.turns:
        first = instance.connections[instance.after[turn.arriving]]
        second = instance.connections[instance.before[turn.departing]]
        old, new = day.trains[turn.arriving], day.trains[turn.departing]
        waiting = [unit for unit in old if unit in turn.units]
        if not (
            waiting
            and len(waiting) == len(turn.units)
            and (waiting == old or _cut(instance, first, "uncouple", old, waiting, False))
            and (
                waiting[::-1] == new or _cut(instance, second, "couple", new, waiting[::-1], False)
            )
        ):
            day.violations.append(_refusal(instance, first, old, new))
        off, on = ([unit for unit in train if unit not in waiting] for train in (old, new))
        _note(instance, day, Connection((turn.arriving,), ()), off, [], True)
        _note(instance, day, Connection((), (turn.departing,)), [], on, True)
        stays |= {(unit, turn.arriving, turn.departing) for unit in waiting}
    arrivals, departures = {t.arriving for t in plan.turns}, {t.departing for t in plan.turns}
    for link in (instance.connections[at] for at in sorted(halves)):
        for trip in [*set(link.arriving) - arrivals, *set(link.departing) - departures]:
            day.violations.append(f"trip {trip} has lost its planned turn and has no other")
    return stays


def _cut(
    instance: Instance, link: Connection, rule: str, long: list[str], short: list[str], back: bool
) -> bool:
    """Whether `short` is `long` less a few units at an end that the station's rule allows."""
    station = instance.stations[instance.station_of(link)]
    side: Side = getattr(station, rule)
    if not link.shunting or not 0 < len(long) - len(short) <= station.max_units:
        return False
    if back:
        long, short = long[::-1], short[::-1]
    at_rear = side in ("rear", "both") and long[: len(short)] == short
    return at_rear or (side in ("front", "both") and long[-len(short) :] == short)


def _refusal(instance: Instance, link: Connection, old: list[str], new: list[str]) -> str:
    return (
        f"the shunting rules at {instance.station_of(link)} do not turn units {' '.join(old)} of "
        f"{' and '.join(link.arriving)} into {' '.join(new)}"
    )


def _note(
    instance: Instance, day: Replay, link: Connection, off: list[str], on: list[str], underway: bool
) -> None:
    change = ""
    if link.runs_on:
        return
    if instance.existing and not instance.bare:
        plan = instance.existing
        planned = Counter(
            ("off", name) for t in link.arriving for name in plan.uncoupled.get(t, ())
        )
        planned += Counter(("on", name) for t in link.departing for name in plan.coupled.get(t, ()))
        done = Counter([*(("off", day.types[u]) for u in off), *(("on", day.types[u]) for u in on)])
        if done != planned:
            familiar = {kind for kind, _ in done} <= {kind for kind, _ in planned}
            change = "altered" if familiar else "swapped"
            change = "new" if not planned else "cancelled" if not done else change
    if off or on or change:
        arrived = link.arriving and not (on and not off)
        time = _arrival(instance, link) if arrived else _departure(instance, link)
        station = instance.station_of(link)
        day.shunting.append(Shunting(link, station, time, off, on, underway, change))


def _arrival(instance: Instance, link: Connection) -> float:
    return max(instance.trips[trip].arrival for trip in link.arriving)


def _departure(instance: Instance, link: Connection) -> float:
    return min(instance.trips[trip].departure for trip in link.departing)


def _through_yards(
    instance: Instance,
    day: Replay,
    duty: Duty,
    stays: set[tuple[str, str, str]],
    moves: dict[tuple[str, str], list[tuple[float, int]]],
) -> None:
    """Wherever the unit does not stay in its train, it needs the time to pass the yard."""
    station = duty.start
    day.morning[station, duty.type] += 1
    for left, joined in pairwise([None, *(task.trip for task in duty.tasks), None]):
        if left is not None and joined is not None and (duty.unit, left, joined) in stays:
            stays.remove((duty.unit, left, joined))
            continue
        ready = -float("inf")
        if left is not None:
            link = instance.connections[instance.after[left]]
            station = instance.trips[left].destination
            ready = _arrival(instance, link) + instance.stations[station].reallocation
            if link.runs_on and joined is not None:
                day.violations.append(f"unit {duty.unit} leaves trip {left}, which runs on")
            moves[station, duty.type].append((ready, 1))
        if joined is not None:
            needed = _departure(instance, instance.connections[instance.before[joined]])
            moves[station, duty.type].append((needed, -1))
            if ready > needed:
                day.violations.append(
                    f"unit {duty.unit} is out of the yard at {station} at {format_clock(ready)} "
                    f"at the earliest, too late for trip {instance.trips[joined]}"
                )
        if left is not None and joined is not None:
            day.yard_links[instance.after[left], instance.before[joined], duty.type] += 1
    day.evening[station, duty.type] += 1
