"""For each connection, every allowed pair of an arriving and a departing composition.

They are held with their shunting and costs as arrays, which serve every step of a day.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from railsolve.columns import Flags, Floats, Integers
from railsolve.problems.circulation.instance import Instance
from railsolve.problems.circulation.model.choices import Domain, compositions_within
from railsolve.problems.circulation.model.costs import Costs
from railsolve.problems.circulation.model.transitions import (
    Rules,
    Slot,
    Transition,
    allowed_transitions,
    rules_at,
)
from railsolve.problems.circulation.parameters import fleet_limits
from railsolve.railway.trips import Connection

from ..instance import Breakdown
from .window import Window

Failures = tuple[tuple[int, int, float], ...]
"""Which of the arriving trips, the position from 1, and when the unit is repaired."""


class YardMove(NamedTuple):
    """Sorted, units that enter at an instant can leave at it."""

    station: str
    type: str
    time: float
    leaving: bool
    runs_on: bool = False
    """The units are only bound for the station, on a train that goes on beyond the window."""


@dataclass(frozen=True, eq=False)
class Pattern:
    """The transitions of all connections with the same rules, domains and failures."""

    listed: list[Transition]
    chosen: Integers
    """By trip, the arriving ones first, and transition: the composition's place in the domain."""
    coupled: Mapping[str, Integers]
    uncoupled: Mapping[tuple[str, float], Integers]
    """By type and time of repair, which is −∞ for sound units."""
    operations: list[Transition]
    operation: Integers
    """A transition for each different shunting operation, and which one each transition is like."""


@dataclass(frozen=True, eq=False)
class Transitions:
    """The transitions of one connection, with what each costs and takes from the yard."""

    link: Connection
    pattern: Pattern
    domains: tuple[Domain, ...]
    costs: Floats
    """Of the shunting and of the departing trips."""
    unplanned: Integers
    """How many of the departing trips have another composition than planned."""
    cancels: Flags
    moves: Mapping[YardMove, Integers]
    """Units into the yard, negative for those out of it."""

    def is_settled(self, window: Window) -> bool:
        """Whether its trips have left, in a way that the rules allow."""
        trips = self.link.departing or self.link.arriving
        return trips[0] in window.instance.fixed and len(self.costs) > 0

    def cars(self, instance: Instance, part: int) -> Integers:
        """By transition, the length that it gives one of the connection's trips."""
        cars = np.array([instance.size(each)[0] for each in self.domains[part]], np.int64)
        return cars[self.pattern.chosen[part]]


class TransitionCache:
    """Serves the windows of one day under one set of weights."""

    def __init__(self) -> None:
        self._domains: dict[object, Domain] = {}
        self._transitions: dict[object, Transitions] = {}

    def transitions(self, window: Window) -> list[Transitions]:
        """By connection of the window."""
        fixed, failed, found = window.instance.fixed, window.day.failures, []
        costs, trips = Costs(window.instance, window.params), window.instance.trips
        retimed = window.day.held.keys() | (trips.keys() - window.day.planned.trips.keys())
        for link in window.instance.connections:
            failures = failures_at(link, failed) if failed else ()
            names = link.arriving + link.departing
            changed = [trips[t] for t in names if t in retimed]
            key = link, tuple(map(fixed.get, names)), failures, *changed
            if (transitions := self._transitions.get(key)) is None:
                transitions = self._transitions[key] = self._made(window, costs, link, failures)
            found.append(transitions)
        return found

    def _domain(self, window: Window, name: str) -> Domain:
        instance, params = window.instance, window.params
        if name in instance.fixed:
            return (instance.fixed[name],)
        cars = min(params.max_cars, instance.trips[name].max_cars or params.max_cars)
        if (key := (cars, instance.types_for(instance.trips[name]))) not in self._domains:
            limits = {n: most for n, most in fleet_limits(instance, params).items() if n in key[1]}
            self._domains[key] = (), *compositions_within(instance, limits, cars, not instance.bare)
        domain, planned = self._domains[key], window.day.plan[name]
        return domain if planned in domain else (*domain, planned)

    def _made(
        self, window: Window, costs: Costs, link: Connection, failures: Failures
    ) -> Transitions:
        instance, first = window.instance, len(link.arriving)
        domains = tuple(self._domain(window, name) for name in link.arriving + link.departing)
        rules = rules_at(instance, link, window.params.unit_types)
        pattern = _pattern(rules, domains[:first], domains[first:], failures)
        total = np.array(costs.of_transitions(link, pattern.operations))[pattern.operation]
        unplanned, cancels = np.zeros(len(total), int), np.zeros(len(total), bool)
        for at, name in enumerate(link.departing, first):
            trip, chosen, planned = instance.trips[name], pattern.chosen[at], window.day.plan[name]
            total += np.array([costs.of_composition(trip, each) for each in domains[at]])[chosen]
            unplanned += np.array([each != planned for each in domains[at]])[chosen]
            if planned and not trip.repositioning and name not in instance.fixed:
                cancels |= chosen == 0
        station, moves = instance.station_of(link), {}
        for name, units in pattern.coupled.items():
            moves[YardMove(station, name, instance.coupling_time(link), True)] = -units
        for (name, repaired), units in pattern.uncoupled.items():
            move = YardMove(
                station, name, max(instance.release_time(link), repaired), False, link.runs_on
            )
            moves[move] = moves.get(move, 0) + units
        return Transitions(link, pattern, domains, total, unplanned, cancels, moves)


def failures_at(link: Connection, failed: Mapping[str, Sequence[Breakdown]]) -> Failures:
    """The breakdowns on the trips that arrive in a connection. `failed` is by trip."""
    return tuple(
        (part, each.position, each.until)
        for part, trip in enumerate(link.arriving)
        for each in failed.get(trip, ())
    )


def broken_units(transition: Transition, failures: Failures) -> dict[Slot, float]:
    """Where each arrives, and when it is repaired."""
    broken: dict[Slot, float] = {}
    for part, position, repaired in failures:
        if units := len(transition.arriving[part]):
            slot = part, min(position, units) - 1
            broken[slot] = max(repaired, broken.get(slot, repaired))
    return broken


def sound_transitions(
    rules: Rules, arriving: Sequence[Domain], departing: Sequence[Domain], failures: Failures
) -> Iterator[Transition]:
    """Those that leave no broken unit in the train."""
    for transition in allowed_transitions(rules, arriving, departing):
        if not failures or broken_units(transition, failures).keys().isdisjoint(
            dict(transition.moves)
        ):
            yield transition


@lru_cache(maxsize=20_000)
def _pattern(
    rules: Rules, arriving: tuple[Domain, ...], departing: tuple[Domain, ...], failures: Failures
) -> Pattern:
    every = sound_transitions(rules, arriving, departing, failures)
    transitions = list(
        {transition.arriving + transition.departing: transition for transition in every}.values()
    )
    places = [{each: at for at, each in enumerate(domain)} for domain in arriving + departing]
    chosen = [
        [place[(transition.arriving + transition.departing)[part]] for transition in transitions]
        for part, place in enumerate(places)
    ]
    coupled: dict[str, Integers] = defaultdict(lambda: np.zeros(len(transitions), int))
    uncoupled: dict[tuple[str, float], Integers] = defaultdict(
        lambda: np.zeros(len(transitions), int)
    )
    numbers: dict[object, tuple[int, Transition]] = {}
    operation = np.zeros(len(transitions), int)
    for at, transition in enumerate(transitions):
        kind = transition.uncoupled, transition.coupled, bool(transition.moves)
        operation[at] = numbers.setdefault(kind, (len(numbers), transition))[0]
        for name in transition.coupled:
            coupled[name][at] += 1
        for name in transition.uncoupled:
            uncoupled[name, -np.inf][at] += 1
        for (part, position), repaired in broken_units(transition, failures).items():
            uncoupled[transition.arriving[part][position], -np.inf][at] -= 1
            uncoupled[transition.arriving[part][position], repaired][at] += 1
    operations = [transition for _, transition in numbers.values()]
    return Pattern(
        transitions, np.array(chosen, int), dict(coupled), dict(uncoupled), operations, operation
    )
