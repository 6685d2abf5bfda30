"""The methods against enumeration, a second formulation, and what a step may know."""

import math
import random
from dataclasses import replace

import pytest

from railsolve.highs import HighsModel
from railsolve.problems.circulation.methods.solver import CirculationModel
from railsolve.problems.rescheduling.check.verdict import check
from railsolve.problems.rescheduling.instance import Breakdown
from railsolve.problems.rescheduling.methods.hedging import outlooks
from railsolve.problems.rescheduling.methods.horizon import hindsight, roll
from railsolve.problems.rescheduling.methods.stated import StatedStep
from railsolve.problems.rescheduling.methods.step import StepModel
from railsolve.problems.rescheduling.model.statement import step_model
from railsolve.problems.rescheduling.model.transitions import TransitionCache
from railsolve.problems.rescheduling.model.window import Window, balancing_weight
from railsolve.problems.rescheduling.problem import PROBLEM
from railsolve.problems.rescheduling.solution import Solution
from railsolve.run import Run
from tests.railsolve.circulation.cases import every_plan
from tests.railsolve.rescheduling.cases import (
    blockage,
    fork,
    laid,
    random_day,
    solved,
    tiny_day,
    updates,
)

ONLINE = ("rolling", "myopic", "hedged")
EARLY = {"logistic_a": "11:00", "logistic_b": "16:00"}


def random_weights(seed):
    rng = random.Random(seed)
    weights = {name: rng.choice([0, 1, 7, 60]) for name, _ in PROBLEM.parameters().weights}
    per_km = {name: rng.choice([0, 0.013]) for name in weights if "km" in name or "seat" in name}
    return weights | per_km | {"cancelled_trip": rng.choice([50, 3000])}


@pytest.mark.parametrize("seed", [1, 2, 3, 5, 6, 7, 10, 11])
def test_offline_is_the_best_of_all_plans_that_the_checker_accepts(seed):
    day, given = tiny_day(seed), {"weights": random_weights(seed), "gap": 0, "max_cars": 8}
    params = PROBLEM.parameters(**given)
    verdicts = [check(day, params, Solution(duties=p.duties)) for p in every_plan(day.timetable)]
    best = min(verdict.objective for verdict in verdicts if not verdict.violations)
    result = solved(day, method="offline", **given)
    assert result.status == "optimal"
    assert (result.objective, result.bound) == pytest.approx((best, best), abs=1e-5)
    stated = StatedStep(hindsight(day, params), Run(), TransitionCache()).solve(exact=True)
    assert stated.cost == pytest.approx(best, abs=1e-5)
    fewest = min(each.metrics["cancelled_trips"] for each in verdicts if not each.violations)
    assert result.metrics["forced_cancellations"] == fewest
    forced = fewest * params.weights.cancelled_trip
    assert result.metrics["avoidable_cost"] == pytest.approx(best - forced)


@pytest.mark.parametrize("seed", range(4))
def test_each_step_costs_what_the_pyomo_model_of_its_window_does(seed):
    params = PROBLEM.parameters(weights=random_weights(seed), gap=0, update="2h", **EARLY)

    def step(window):
        ours = StepModel(window, Run()).solve(exact=True)
        answer, _ = CirculationModel(window.instance, window.params, Run()).solve()
        assert (ours.cost, ours.bound) == pytest.approx((answer.objective,) * 2, abs=1e-4)
        return ours

    assert len(roll(random_day(seed, breakdowns=0), params, Run(), step).steps) > 1


@pytest.mark.parametrize("seed", [0, 5, 7, 9])
@pytest.mark.drill
def test_each_step_on_the_arrays_equals_the_statement_with_breakdowns(seed):
    params = PROBLEM.parameters(weights=random_weights(seed), gap=0, update="3h", **EARLY)
    day, cache = random_day(seed, breakdowns=6), TransitionCache()

    def step(window):
        ours = StepModel(window, Run()).solve(exact=True)
        whole = HighsModel(step_model(window, cache, Run()).model, Run(), log=False).solve(gap=0)
        stated = StatedStep(window, Run(), cache).solve(exact=True)
        assert (whole.objective, stated.cost) == pytest.approx((ours.cost,) * 2, abs=1e-4)
        return stated

    assert day.disruption.breakdowns
    assert len(roll(day, params, Run(), step).steps) > 1


@pytest.mark.parametrize("seed", range(6))
def test_every_day_is_workable_even_without_time_and_offline_bounds_it(seed):
    day, rng = random_day(seed), random.Random(seed)
    horizon = rng.choice([20, 90, 200])
    given = {"horizon": horizon, "update": rng.choice([horizon, 10 + horizon // 2]), **EARLY}
    offline = solved(day, method="offline")
    assert offline.status == "optimal"
    for result in (
        solved(day, method=ONLINE[seed % 3], **given),
        hurried := solved(day, step_limit=0, **given),
        solved(day, time_limit=0, method="offline"),
    ):
        assert result.verified, result.message
        assert result.objective >= offline.bound
    assert hurried.cut_short
    assert hurried.metrics["unproved_steps"] == hurried.metrics["steps"]


@pytest.mark.parametrize("method", ONLINE)
def test_no_step_depends_on_a_later_update(method):
    first = (12, 13.5), (13, 14.5)
    late = Breakdown(trip="1-30/A", updates=updates((14.25, 18)))
    days = [
        laid(fork(), blockage("BC", *first)),
        laid(fork(), blockage("BC", *first, (14.25, 17))),
        laid(fork(), blockage("BC", *first), blockage("CD", (14.25, 16)), late),
    ]
    runs = [solved(day, method=method, **EARLY).solution.steps for day in days]
    assert [step.time for step in runs[1][:5]] == [720, 780, 840, 855, 915]
    for other in runs[1:]:
        assert other[:3] == runs[0][:3]
        assert other[3].compositions.keys() != runs[0][3].compositions.keys()


def test_a_window_holds_no_later_update_and_a_frozen_past():
    day, ran = random_day(3), {}

    def step(window):
        assert max(window.day.disruption.times) <= window.now
        assert ran.items() <= window.instance.fixed.items()
        assert {
            t for t, trip in window.instance.trips.items() if trip.departure < window.now
        } <= set(window.instance.fixed)
        ran.update(window.instance.fixed)
        return StepModel(window, Run()).solve()

    assert len(day.disruption.times) > 2
    assert ran.items() < roll(day, PROBLEM.parameters(), Run(), step).compositions.items()
    assert len(ran) > 40


@pytest.mark.parametrize("limit", [None, 0])
def test_an_undisturbed_day_runs_as_planned_unit_by_unit(limit):
    result = solved(laid(fork()), step_limit=limit, horizon="50min", update="50min", **EARLY)
    assert result.objective == 0
    assert result.solution.duties == fork().existing.duties


def test_units_keep_their_duties_until_the_first_news():
    day = laid(fork(), blockage("BC", (14, 16)))

    def until_then(duties):
        trips = day.planned.trips
        return [[t for t in d.tasks if trips[t.trip].departure < 14 * 60] for d in duties]

    assert until_then(solved(day).solution.duties) == until_then(fork().existing.duties)


def test_one_step_over_the_whole_day_is_the_offline_plan():
    day = laid(fork(), blockage("BC", (12, 14.5)))
    result = solved(day, horizon="24h", measure_regret=True, gap=0)
    assert result.objective > 0
    assert (result.metrics["steps"], result.metrics["regret"], result.gap) == (1, 0, 0)


def test_regret_is_the_distance_to_offline_and_each_step_is_traced():
    day = laid(fork(), blockage("BC", (12, 13), (13, 15.5)))
    result, offline = (
        solved(day, method="myopic", measure_regret=True),
        solved(day, method="offline"),
    )
    assert result.metrics["regret"] == result.objective - offline.objective > 0
    assert [60 * row["step_hour"] for row in result.trace] == [
        s.time for s in result.solution.steps
    ]
    assert max(row["step_seconds"] for row in result.trace) == result.metrics["step_seconds_max"]
    assert solved(day).metrics["regret"] is None


def test_the_balancing_weight_is_the_scaled_logistic_curve_in_hours():
    def f(hour):
        return 1 / (1 + math.exp(-(hour - 18.5)))

    weights = [balancing_weight(60 * hour, 930, 1290) for hour in (12, 15.5, 17, 18.5, 21.5, 30)]
    assert weights == pytest.approx([0, 0, (f(17) - f(15.5)) / (f(21.5) - f(15.5)), 0.5, 1, 1])


def test_targets_count_the_units_bound_for_a_station():
    day = laid(fork(), blockage("BC", (12, 13)))
    window = Window(day, 720, 855, day.plan, PROBLEM.parameters())
    wanted = dict.fromkeys(window.instance.evening, 0)
    for duty in fork().existing.duties:
        trips = [fork().trips[task.trip] for task in duty.tasks]
        places = [trip.destination for trip in trips if trip.departure <= 855]
        wanted[[duty.start, *places][-1], duty.type] += 1
    assert window.instance.evening == wanted


def test_hedging_lies_between_knowing_the_end_and_trusting_the_announcement():
    day = laid(fork(), blockage("AB", (12, 13.5)))
    params = PROBLEM.parameters(hedge_step="2h", hedge_ends=2, hedge_overrun=0.8, gap=0)
    window = hindsight(day, params)
    (longer,) = outlooks(window, params)
    assert (longer.chance, longer.diverges) == (0.8, 810)

    def best(one, first=None):
        one = replace(one, now=810, previous={**day.plan, **first.compositions}) if first else one
        return StepModel(one, Run()).solve(exact=True)

    def expected(first=None):
        return 0.2 * best(window, first).cost + 0.8 * best(longer.window, first).cost

    hedged = StepModel(window, Run(), None, [longer]).solve(exact=True)
    assert hedged.cost == pytest.approx(expected(hedged))
    assert expected() - 1e-6 <= hedged.cost < expected(best(window))


def test_the_chances_of_the_ends_fall_geometrically():
    day, params = laid(fork(), blockage("AB", (12, 13))), PROBLEM.parameters(hedge_ends=4)
    found = outlooks(hindsight(day, params), params)
    assert [(each.chance, each.diverges) for each in found] == [
        (0.25, 780),
        (0.125, 840),
        (0.125, 900),
    ]
    assert outlooks(Window(day, 780, 960, day.plan, params), params) == []


@pytest.mark.parametrize("method", ["hedged", "offline"])
@pytest.mark.parametrize("news", [(0, 1), (40, 41)])
def test_news_before_the_first_train_or_after_the_last_changes_nothing(method, news):
    result = solved(
        laid(fork(), blockage("AB", news)), method=method, update="3h", measure_regret=True
    )
    assert (result.objective, result.metrics["regret"]) == (0, 0)
