"""A plan for the undisturbed day, where the instance brings none."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from railsolve.problems.circulation.instance import Composition, Instance
from railsolve.problems.circulation.parameters import CirculationParameters, Weights
from railsolve.problems.circulation.read.planning import plan_for
from railsolve.problems.circulation.solution import Plan

from ..instance import Travel
from ..model.routing import routes_of
from ..model.simulation import simulate

SLACK = 2
"""The places for each passenger that a plan aims at."""
LACKING = 10_000
"""The cost of a passenger without any place, in carriage km."""
PLANNING = CirculationParameters(
    weights=Weights(carriage_km=1, seat_shortage_first=0.1, seat_shortage_second=0.1),
    seat_everyone=False,
    evening="free",
    gap=0.02,
)


def with_loads(day: Instance, travel: Travel) -> Instance:
    """Each trip with its largest load on the undisturbed day, if every train had room for all."""
    flow = simulate(travel, routes_of(travel), np.full(len(travel.runs), np.inf))
    loads = dict.fromkeys(day.trips, 0.0)
    for trip, load in zip(travel.runs.trip, flow.load.round(3).tolist(), strict=True):
        loads[trip] = max(loads[trip], load)
    trips = {name: replace(trip, first=0, second=loads[name]) for name, trip in day.trips.items()}
    return replace(day, trips=trips)


def original_plan(day: Instance, fleet: Mapping[str, int], max_cars: int) -> Plan:
    """For the loads in `day`, with at most `fleet` units of the types that it names."""
    trips = {name: replace(trip, second=SLACK * trip.second) for name, trip in day.trips.items()}
    types = {
        name: replace(unit, first=0, second=unit.seats, available=fleet.get(name, unit.available))
        for name, unit in day.types.items()
    }

    def lacking(trip: str, composition: Composition) -> float:
        places = sum(types[name].seats for name in composition)
        return LACKING * max(0, day.trips[trip].second - places)

    roomy = replace(day, trips=trips, types=types)
    return plan_for(roomy, PLANNING.model_copy(update={"max_cars": max_cars}), lacking)
