"""What a composition on a trip and a transition at a connection add to the objective."""

import math
from collections.abc import Sequence
from functools import cache

from railsolve.railway.trips import Connection, Trip

from ..instance import Composition, Instance
from ..parameters import CirculationParameters, Weights
from .transitions import Transition


class Costs:
    def __init__(self, instance: Instance, params: CirculationParameters) -> None:
        self.instance, self.params = instance, params
        self._size = cache(instance.size)

    def of_composition(self, trip: Trip, composition: Composition) -> float:
        """The weighted carriage km, seat shortage, cancellation and deviation of running so."""
        weights, existing = self.params.weights, self.instance.existing
        cars, first, second = self._size(composition)
        cost = (weights.carriage_km or 0.0) * cars * trip.km
        if trip.repositioning:
            return cost + weights.repositioning_trip * bool(composition)
        cost += weights.cancelled_trip * (not composition)
        cost += weights.seat_shortage_first * max(0, trip.first - first) * trip.km
        cost += weights.seat_shortage_second * max(0, trip.second - second) * trip.km
        if existing and trip.id in existing.compositions:
            old_cars, old_first, old_second = self._size(existing.compositions[trip.id])
            deviation = abs(first + second - old_first - old_second)
            cost += weights.capacity_deviation * deviation
            cost += weights.capacity_deviation_squared * deviation**2
            served = self.params.cars_per_conductor
            extra = math.ceil(cars / served) - math.ceil(old_cars / served)
            cost += weights.extra_conductor * max(0, extra)
        return cost

    def of_transitions(self, link: Connection, transitions: Sequence[Transition]) -> list[float]:
        """For each transition, the weighted shunting and its change from the plan in force."""
        if link.runs_on:
            return [0.0] * len(transitions)
        weights, existing = self.params.weights, self.instance.existing
        planned_off: Composition = ()
        planned_on: Composition = ()
        if existing:
            planned_off = _gathered([existing.uncoupled.get(trip, ()) for trip in link.arriving])
            planned_on = _gathered([existing.coupled.get(trip, ()) for trip in link.departing])
        costs = []
        for transition in transitions:
            cost = (
                weights.shunting
                if transition.moves and (transition.uncoupled or transition.coupled)
                else 0.0
            )
            if transition.waiting and transition.arriving:
                cost += weights.flexible_turn
            if existing and not self.instance.bare:
                # Half a flexible turn answers for its own half of the planned shunting.
                off, on = (
                    planned_off if transition.arriving else (),
                    planned_on if transition.departing else (),
                )
                cost += _change(weights, off, on, transition)
            costs.append(cost)
        return costs


def _gathered(parts: Sequence[Composition]) -> Composition:
    return tuple(sorted(name for part in parts for name in part))


def _change(weights: Weights, off: Composition, on: Composition, transition: Transition) -> float:
    if transition.uncoupled == off and transition.coupled == on:
        return 0.0
    if not (off or on):
        return weights.new_shunting
    if not (transition.uncoupled or transition.coupled):
        return weights.cancelled_shunting
    if (transition.uncoupled and not off) or (transition.coupled and not on):
        return weights.swapped_shunting
    return weights.altered_shunting
