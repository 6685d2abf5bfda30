from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from railsolve.problems.circulation.check.verdict import check
from railsolve.problems.circulation.instance import Station, with_existing
from railsolve.problems.circulation.parameters import CirculationParameters
from railsolve.problems.circulation.solution import Duty, Solution, Task, Turn
from tests.railsolve.circulation.cases import TYPES, build, link, plan, trip

TRIPS = [
    trip("a1", "A", "B", 0, second=300, first=35),
    trip("a2", "B", "C", 55),
    trip("b1", "C", "B", 110),
    trip("b2", "B", "A", 165),
]
LINKS = [link("a1", "a2"), link("a2", "b1", "b1"), link("b1", "b2")]
DAY = build(TRIPS, LINKS)
THROUGH = "s1 A a1:1 a2:1 b1:1 b2:2"
GOOD = plan(THROUGH, "l1 A a1:2 b2:1")
WHOLE = plan("s1 A a1:1 a2:1 b1:2 b2:2", "l1 A a1:2 a2:2 b1:1 b2:1")


def verdict(solution, instance=DAY, **params):
    return check(instance, CirculationParameters(**params), solution)


def test_the_terms_of_a_plan_worked_by_hand():
    found = verdict(GOOD)
    assert not found.violations
    assert found.metrics["carriage_km"] == 10 * (5 + 2 + 2 + 5)
    assert found.metrics["seat_shortage_km"] == 10 * (5 + 40)
    assert (found.metrics["units"], found.metrics["shunting_operations"]) == (2, 2)
    assert found.objective == 3 + 140 + 2 * 50 + 400 + 2 * 20


@pytest.mark.parametrize(
    ("old", "new", "changes"),
    [
        (WHOLE, GOOD, {"new": 2}),
        (GOOD, WHOLE, {"cancelled": 2}),
        (GOOD, plan("l1 A a1:1 a2:1 b1:1 b2:2", "s1 A a1:2 b2:1"), {"altered": 2}),
        (GOOD, plan("s1 A a1:1 a2:2 b1:1 b2:1", "l1 B a2:1 b1:2"), {"swapped": 2, "altered": 2}),
    ],
)
def test_each_class_of_shunting_change(old, new, changes):
    metrics = verdict(new, with_existing(DAY, old), morning="target").metrics
    kinds = ("new", "cancelled", "swapped", "altered")
    assert {kind: n for kind in kinds if (n := metrics[f"{kind}_shunting"])} == changes
    assert metrics["shunting_changes"] == sum(changes.values())


def test_capacity_conductors_and_families_worked_by_hand():
    instance = with_existing(replace(DAY, evening={("A", "s"): 2}), GOOD)
    metrics = verdict(WHOLE, instance, cars_per_conductor=2).metrics
    assert (metrics["capacity_deviation"], metrics["extra_conductors"]) == (2 * 180, 2 * 2)
    assert (metrics["off_balances"], metrics["family_off_balances"]) == (1, 0)
    assert metrics["broken_yard_links"] == 1


def at_b(**rules):
    return build(TRIPS, LINKS, {"B": Station(**{"couple": "front", "uncouple": "rear"} | rules)})


OTHERWISE = Turn(arriving="a2", departing="b1", units=["s1"])
THREE = plan("s1 A a1:1 a2:1 b1:1 b2:3", "s2 A a1:2 b2:1", "s3 A a1:3 b2:2")


@pytest.mark.parametrize(
    ("solution", "instance", "params", "complaint"),
    [
        (plan(THROUGH, "l1 A a1:1 b2:1"), DAY, {}, "positions [1, 1]"),
        (plan(THROUGH, "l1 A a1:3 b2:1"), DAY, {}, "positions [1, 3]"),
        (plan(THROUGH, "l1 C a1:2 b2:1"), DAY, {}, "is at C"),
        (plan(THROUGH, "s1 A a1:2 b2:1"), DAY, {}, "two duties"),
        (plan(THROUGH, "x1 A a1:2 b2:1"), DAY, {}, "unknown type"),
        (plan(THROUGH, "l1 B b2:1 a1:2"), DAY, {}, "too late"),
        (plan("s1 A a1:2 a2:1 b1:1 b2:2", "l1 A a1:1 b2:1"), DAY, {}, "rules at B"),
        (plan("s1 A a1:1 a2:1 b1:1 b2:1", "l1 A a1:2 b2:2"), DAY, {}, "rules at B"),
        (plan("s1 A a1:1 a2:1 b1:1 b2:1", "l1 A a1:2 a2:2 b1:2 b2:2"), DAY, {}, "rules at C"),
        (GOOD, at_b(couple="none"), {}, "rules at B"),
        (THREE, at_b(max_units=1), {}, "rules at B"),
        (GOOD, build(TRIPS, [replace(LINKS[0], shunting=False), *LINKS[1:]]), {}, "rules at B"),
        (GOOD, at_b(reallocation=116), {}, "out of the yard at B at 02:46"),
        (GOOD, DAY, {"max_cars": 4}, "5 cars"),
        (GOOD, DAY, {"seat_everyone": True}, "does not seat"),
        (GOOD, DAY, {"unit_types": "s"}, "0 are available"),
        (
            GOOD,
            replace(DAY, types=TYPES | {"l": replace(TYPES["l"], available=0)}),
            {},
            "available",
        ),
        (GOOD, DAY, {"through_units": 2}, "all the way"),
        (GOOD, replace(DAY, fixed={"a2": ("l",)}), {}, "fixed to l"),
        (GOOD, replace(DAY, morning={("A", "s"): 1, ("B", "l"): 1}), {}, "starts the day"),
        (GOOD, replace(DAY, evening={}), {"evening": "fixed"}, "ends the day"),
        (plan("s1 A a1:1 a2:1 b1:1 b2:1", "l1 A a1:2"), DAY, {}, "ends the day"),
        (plan("s1 A a1:1 b2:1"), DAY, {}, "cancellation is not allowed"),
        (GOOD.model_copy(update={"turns": (OTHERWISE,)}), DAY, {}, "pattern, which is fixed"),
        (
            GOOD.model_copy(update={"turns": (OTHERWISE,)}),
            DAY,
            {"flexible_turning": "C", "min_turn": 6},
            "under 6 min",
        ),
        (GOOD.model_copy(update={"alternatives": (WHOLE,)}), DAY, {}, "differ on 2 trips"),
        (GOOD.model_copy(update={"alternatives": (plan(THROUGH),)}), DAY, {}, "plan 2: trip b2"),
        (
            plan("s1 A a:1 b:1"),
            build([trip("a", "A", "B", 400, minutes=1800), trip("b", "B", "A", 2300)]),
            {},
            "still out",
        ),
    ],
)
def test_a_broken_plan_is_refused(solution, instance, params, complaint):
    found = verdict(solution, instance, **params)
    assert any(complaint in violation for violation in found.violations), found.violations


NAMES = st.sampled_from(["a1", "a2", "b1", "b2", "nowhere"])
UNITS = st.sampled_from(["s1", "l1", ""])
TURNS = st.lists(
    st.builds(Turn, arriving=NAMES, departing=NAMES, units=st.lists(UNITS)), max_size=2
)
TASKS = st.lists(st.builds(Task, trip=NAMES, position=st.integers(-1, 3)), max_size=4)
DUTIES = st.lists(
    st.builds(
        Duty, unit=UNITS, type=st.sampled_from("slx"), start=st.sampled_from("AZ"), tasks=TASKS
    ),
    max_size=3,
)


@given(DUTIES | st.just(GOOD.duties), TURNS)
def test_any_solution_gets_a_verdict(duties, turns):
    found = verdict(Solution(duties=duties, turns=turns), flexible_turning=["A", "B", "C"])
    assert bool(found.violations) == (found.objective is None)
