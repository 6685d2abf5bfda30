"""The checker: that of `rescheduling` for the units, and its own simulation for the passengers."""

import math

from railsolve import Verdict
from railsolve.problems.rescheduling.check.verdict import checked
from railsolve.problems.rescheduling.solution import RunDay

from ..instance import Instance
from ..parameters import PassengersParameters
from .replay import FlowCounts, replayed

FROM_RESCHEDULING = (
    "off_balances",
    "cancelled_trips",
    "stranded_units",
    "held_trips",
    "offline_plan",
    "shunting_changes",
    "new_shunting",
    "swapped_shunting",
    "altered_shunting",
    "cancelled_shunting",
    "carriage_km",
    "seat_shortage_km_first",
    "seat_shortage_km_second",
    "repositioning_trips",
    "capacity_deviation",
    "changed_trips",
    "blocked_trips",
    "steps",
)


def check(
    instance: Instance, params: PassengersParameters, solution: RunDay, seed: int = 0
) -> Verdict:
    """The weighted delay plus the system cost of a day as run, with its metrics and faults."""
    system, places = scored_units(instance, params, solution)
    if system.objective is None:
        return system
    tally = replayed(instance.travel, places)
    delay = math.fsum(tally.delay)
    metrics = {
        "delay_minutes": delay,
        "system_cost": system.objective,
        "passengers": math.fsum(instance.travel.groups.size),
        "passengers_delayed": tally.delayed,
        "passengers_lost": math.fsum(tally.lost),
        "refusals": math.fsum(tally.refused),
        "full_runs": sum(people > 0 for people in tally.refused),
    } | {name: system.metrics[name] for name in FROM_RESCHEDULING}
    objective = params.weights.delay_minute * delay + system.objective
    return Verdict(objective, metrics, _faults(instance, places, tally))


def scored_units(
    instance: Instance, params: PassengersParameters, solution: RunDay
) -> tuple[Verdict, dict[str, float]]:
    """The verdict on the rolling stock, and the places on each trip that runs."""
    verdict, day = checked(instance.day, params, solution)
    if verdict.objective is None:
        return verdict, {}
    types = instance.day.planned.types
    seats = {trip: sum(types[name].seats for name in day.composition(trip)) for trip in day.trains}
    return verdict, {trip: params.places_per_seat * count for trip, count in seats.items()}


def _faults(instance: Instance, places: dict[str, float], tally: FlowCounts) -> list[str]:
    """No plan should cause these: they would show an error in the simulation."""
    loads = zip(instance.travel.runs.trip, tally.load, strict=True)
    faults = [f"trip {t} is over capacity" for t, load in loads if load > places.get(t, 0) + 1e-6]
    left, entered = tally.arrived + math.fsum(tally.lost), math.fsum(instance.travel.groups.size)
    if not math.isclose(left, entered, abs_tol=1e-6):
        faults.append(f"{entered:g} passengers enter, but {left:g} arrive or give up")
    return faults
