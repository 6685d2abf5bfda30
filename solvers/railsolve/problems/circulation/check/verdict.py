"""The checker: replay a plan, and recompute every term of the objective."""

import math
from collections import Counter
from collections.abc import Mapping
from itertools import combinations

from railsolve import Verdict
from railsolve.railway.trips import Trip

from ..instance import Instance, Stock
from ..parameters import CirculationParameters, settled
from ..solution import Duty, Plan, Solution
from .replay import Replay, replayed
from .rules import beyond_capacity, broken_rules

CHANGES = ("new", "cancelled", "swapped", "altered")


def check(
    instance: Instance, params: CirculationParameters, solution: Solution, seed: int = 0
) -> Verdict:
    """The best plan's objective and metrics, and the faults of it and of its alternatives."""
    params = settled(instance, params)
    days, verdicts, violations = [], [], []
    for number, plan in enumerate((solution, *solution.alternatives), 1):
        days.append(day := replayed(instance, plan))
        faults = day.violations or broken_rules(instance, params, plan, day)
        violations += [fault if number == 1 else f"plan {number}: {fault}" for fault in faults]
        if not faults:
            verdicts.append(scored(instance, params, plan, day))
    if violations:
        return Verdict(violations=violations)
    for (first, one), (second, other) in combinations(enumerate(days, 1), 2):
        apart = sum(sorted(one.composition(t)) != sorted(other.composition(t)) for t in one.trains)
        if apart < params.plan_distance:
            violations.append(f"plans {first} and {second} differ on {apart} trips only")
    worst = max(verdict.objective or 0.0 for verdict in verdicts)
    metrics = {**verdicts[0].metrics, "plans": len(days), "worst_plan_objective": worst}
    return Verdict(verdicts[0].objective, metrics, violations)


def scored(instance: Instance, params: CirculationParameters, plan: Plan, day: Replay) -> Verdict:
    """`amounts` has the quantity behind each weight, under the weight's name."""
    amounts = _on_trips(instance, params, day)
    amounts["units"] = sum(instance.types[name].cost for name in day.types.values())
    amounts["stranded_unit"] = sum(beyond_capacity(instance, day.evening).values())
    amounts["flexible_turn"] = len(plan.turns)
    for each in day.shunting:
        amounts["shunting"] += each.underway and bool(each.uncoupled or each.coupled)
        if each.change:
            amounts[f"{each.change}_shunting"] += 1
    target = instance.evening or {}
    for name, stock, wanted, priced in (
        ("morning", day.morning, instance.morning or {}, params.morning),
        ("evening", day.evening, target, params.evening),
        ("family", _by_family(instance, day.evening), _by_family(instance, target), params.evening),
    ):
        if priced == "target":
            amounts[f"{name}_surplus"] = _beyond(stock, wanted)
            amounts[f"{name}_shortage"] = _beyond(wanted, stock)
    amounts["broken_yard_link"] = _broken_links(instance, day)
    objective = math.fsum(weight * amounts[name] for name, weight in params.weights)
    return Verdict(objective, _metrics(instance, params, plan, day, amounts))


def _on_trips(instance: Instance, params: CirculationParameters, day: Replay) -> dict[str, float]:
    amounts = {name: 0.0 for name, _ in params.weights}
    planned = instance.existing.compositions if instance.existing else {}
    for name, trip in instance.trips.items():
        units = [instance.types[kind] for kind in day.composition(name)]
        cars = sum(unit.cars for unit in units)
        amounts["carriage_km"] += cars * trip.km
        if trip.repositioning:
            amounts["repositioning_trip"] += bool(units)
            continue
        amounts["cancelled_trip"] += not units
        for travel_class in ("first", "second"):
            standing = getattr(trip, travel_class) - sum(getattr(u, travel_class) for u in units)
            amounts[f"seat_shortage_{travel_class}"] += max(0, standing) * trip.km
        if name in planned:
            before = [instance.types[kind] for kind in planned[name]]
            seats = sum(unit.seats for unit in units) - sum(unit.seats for unit in before)
            amounts["capacity_deviation"] += abs(seats)
            amounts["capacity_deviation_squared"] += seats * seats
            crews = [
                -(-n // params.cars_per_conductor) for n in (cars, sum(u.cars for u in before))
            ]
            amounts["extra_conductor"] += max(0, crews[0] - crews[1])
    return amounts


def _beyond(stock: Stock, other: Stock) -> int:
    return sum(max(0, units - other.get(yard, 0)) for yard, units in stock.items())


def _by_family(instance: Instance, stock: Stock) -> Stock:
    pooled: Counter[tuple[str, str]] = Counter()
    for (station, name), units in stock.items():
        if family := instance.types[name].family:
            pooled[station, family] += units
    return pooled


def _broken_links(instance: Instance, day: Replay) -> int:
    left_over, broken = Counter(day.yard_links), 0
    planned = instance.existing.yard_links if instance.existing else {}
    for (left, joined, name), units in planned.items():
        if left in instance.trips and joined in instance.trips:
            link = instance.after[left], instance.before[joined], name
            kept = min(units, left_over[link])
            left_over[link] -= kept
            broken += units - kept
    return broken


def _metrics(
    instance: Instance,
    params: CirculationParameters,
    plan: Plan,
    day: Replay,
    amounts: Mapping[str, float],
) -> dict[str, float | None]:
    """Null where the instance lacks what a metric compares with."""
    has_km = any(trip.km for trip in instance.trips.values())
    shortage = amounts["seat_shortage_first"] + amounts["seat_shortage_second"]
    evening = day.morning if instance.evening is None else instance.evening
    changes = {f"{kind}_shunting": round(amounts[f"{kind}_shunting"]) for kind in CHANGES}
    replanning = {
        "capacity_deviation": round(amounts["capacity_deviation"]),
        "capacity_deviation_squared": round(amounts["capacity_deviation_squared"]),
        "extra_conductors": round(amounts["extra_conductor"]),
        "broken_yard_links": round(amounts["broken_yard_link"]),
        "duty_similarity": _similarity(instance, params, plan),
    }
    return {
        "units": len(plan.duties),
        "unit_cost": amounts["units"],
        "carriage_km": amounts["carriage_km"] if has_km else None,
        "seat_shortage_km": shortage,
        "seat_shortage_km_first": amounts["seat_shortage_first"],
        "seat_shortage_km_second": amounts["seat_shortage_second"],
        "cancelled_trips": round(amounts["cancelled_trip"]),
        "repositioning_trips": round(amounts["repositioning_trip"]),
        "shunting_operations": None if instance.bare else round(amounts["shunting"]),
        "shunting_changes": sum(changes.values()),
        **changes,
        "off_balances": _beyond(evening, day.evening),
        "family_off_balances": _beyond(
            _by_family(instance, evening), _by_family(instance, day.evening)
        ),
        "morning_off_balances": _beyond(instance.morning or {}, day.morning),
        **{f"{n}_surplus": amounts[f"{n}_surplus"] for n in ("morning", "evening", "family")},
        "stranded_units": amounts["stranded_unit"],
        "flexible_turns": len(plan.turns),
        **(replanning if instance.existing else dict.fromkeys(replanning)),
    }


def _similarity(instance: Instance, params: CirculationParameters, plan: Plan) -> float | None:
    """The mean, over the existing duties, of their likeness to the same unit's new duty."""
    if not instance.existing or not instance.existing.duties:
        return None
    new = {(duty.unit, duty.type): duty for duty in plan.duties}
    total = 0.0
    for old in instance.existing.duties:
        if (duty := new.get((old.unit, old.type))) is None:
            continue
        then, last_then = _work(old, instance.existing.trips)
        now, last_now = _work(duty, instance.trips)
        common = sum(min(minutes, now.get(trip, 0)) for trip, minutes in then.items())
        longer = max(sum(then.values()), sum(now.values()))
        share = common / longer if longer else float(old.start == duty.start)
        alpha, beta = params.similarity_start, params.similarity_end
        total += alpha * (old.start == duty.start) + beta * (last_then == last_now)
        total += (1 - alpha - beta) * share
    return total / len(instance.existing.duties)


def _work(duty: Duty, trips: Mapping[str, Trip]) -> tuple[dict[str, float], str]:
    """Minutes by trip, and the last station."""
    run = [trips[task.trip] for task in duty.tasks]
    minutes = {trip.id: trip.arrival - trip.departure for trip in run}
    return minutes, run[-1].destination if run else duty.start
