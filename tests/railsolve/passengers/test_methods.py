import random
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import railsolve
from railsolve.problems.passengers.check.verdict import check
from railsolve.problems.passengers.instance import informed
from railsolve.problems.passengers.methods.feedback.repricing import Repricing
from railsolve.problems.passengers.model.reduced import ReducedModel
from railsolve.problems.passengers.problem import PROBLEM
from railsolve.problems.rescheduling.instance import Breakdown, Update
from railsolve.problems.rescheduling.methods.horizon import hindsight
from railsolve.problems.rescheduling.methods.stated import StatedStep
from railsolve.problems.rescheduling.methods.step import StepModel
from railsolve.problems.rescheduling.model.matrix import WindowModel
from railsolve.problems.rescheduling.model.transitions import TransitionCache
from railsolve.problems.rescheduling.read.disrupting import disrupted
from railsolve.run import Run
from railsolve.solving import check as check_with
from tests.railsolve.passengers.cases import peopled, small, solved, tiny
from tests.railsolve.rescheduling.cases import random_day


def under(instance, **incidents):
    day = disrupted(instance.day.planned, replace(instance.day.disruption, **incidents))
    return informed(day, instance.travel)


def with_updates(*updates):
    (blockage,) = small().day.disruption.blockages
    return under(small(), blockages=(replace(blockage, updates=tuple(map(Update._make, updates))),))


def test_feedback_begins_without_any_and_keeps_the_best_round():
    result, plain = solved(small()), solved(small(), method="no_feedback")
    rounds = [step for step in result.trace if "round_objective" in step]
    assert len(rounds) == result.metrics["rounds"] == len(result.solution.rounds) == 30
    assert rounds[0]["round_objective"] == approx(plain.objective)
    assert result.objective == approx(min(step["round_objective"] for step in rounds))
    assert rounds[result.metrics["best_round"] - 1]["round_objective"] == approx(result.objective)
    gain = 1 - result.metrics["delay_minutes"] / plain.metrics["delay_minutes"]
    assert result.metrics["service_gain"] == approx(gain)
    assert gain > 0.1
    assert result.metrics["system_cost"] > plain.metrics["system_cost"]


def test_the_prices_are_smoothed_by_alpha(monkeypatch):
    seen, solve = [], Repricing.solve
    monkeypatch.setattr(Repricing, "solve", lambda *given: seen.append(given[1]) or solve(*given))
    solved(small(), alpha=1, iterations=2)
    solved(small(), alpha=1e-6, iterations=2)
    assert seen[1] == approx(1e-6 * seen[0])
    # So small a price changes no plan, so the feedback is the same in every round.
    solved(small(), alpha=0.5, iterations=4, weights={"delay_minute": 1e-9})
    for prices, share in zip(seen[2:], (0.5, 0.75, 0.875), strict=True):
        assert 1e9 * prices == approx(share * seen[0])


def test_alpha_1_cycles_and_the_cycle_ends_the_rounds():
    result = solved(small(), alpha=1)
    length, rounds = result.metrics["cycle_length"], result.solution.rounds
    assert length > 1
    assert len(rounds) < 30
    assert rounds[-1] == rounds[-1 - length]
    assert result.objective > solved(small()).objective


def test_a_quiet_day_needs_one_round_and_is_optimal():
    result = solved(small(variant="D0"), weights={"carriage_km": 0})
    assert (result.status, result.objective, result.metrics["rounds"]) == ("optimal", 0, 1)


@pytest.mark.parametrize("stated", [False, True])
def test_the_reduced_model_and_the_statement_have_one_optimum_under_any_prices(stated):
    window = hindsight(small().day, PROBLEM.parameters(gap=0))
    program, whole = WindowModel(window, TransitionCache()), StepModel(window, Run())
    model = ReducedModel(program, ())
    assert len(model.costs) < len(program.costs) / 2
    if stated:
        model = StatedStep(window, Run(), TransitionCache()).cancelling_only(())
    search = Repricing(model, whole.solve().compositions, Run())
    for seed in range(5):
        prices = np.random.default_rng(seed).uniform(0, 600, len(model.choices))
        price = dict(zip(model.choices, prices, strict=True))
        plan = search.solve(prices, gap=0)
        best = whole.solve(lambda *choice, price=price: price.get(choice, 0), exact=True)
        assert search.system_cost + sum(price[each] for each in plan.items()) == approx(best.cost)


def test_every_round_obeys_an_extension_and_no_bound_is_claimed(tmp_path):
    (mine := tmp_path / "mine.py").write_text(
        "from railsolve import Verdict\n"
        "def extend(model, instance, params):\n"
        "    model.objective.expr += 4000 * sum(model.cars.values())\n"
        "def check(instance, params, solution):\n"
        "    types = instance.day.planned.types\n"
        "    return Verdict(4e3 * sum(types[d.type].cars * len(d.tasks) for d in solution.duties))"
    )
    result, plain = solved(small(), extend=mine, iterations=4), solved(small(), iterations=4)
    assert (result.status, result.bound, result.metrics["rounds"]) == ("feasible", None, 4)
    charged = check_with(PROBLEM, small(), PROBLEM.parameters(extend=mine), plain.solution, 0)
    assert result.metrics["extension_cost"] < charged.metrics["extension_cost"]


def test_feedback_helps_inside_the_rolling_horizon():
    rolling = {"horizon": "90min", "update": "30min", "iterations": 5}
    result, plain = solved(small(), **rolling), solved(small(), method="no_feedback", **rolling)
    assert result.metrics["steps"] > 2
    assert result.bound <= result.objective < plain.objective


@pytest.mark.parametrize("horizon", ["1h", "48h"])
def test_no_step_sees_a_later_update(horizon):
    """Two days that differ only in what is said at 17:20."""
    days = [with_updates((990, 1050), (1040, until)) for until in (1050, 1140)]
    one, other = (solved(day, horizon=horizon, update="20min", iterations=4) for day in days)
    for part in ("steps", "rounds"):
        early = [[s for s in getattr(r.solution, part) if s.time < 1040] for r in (one, other)]
        assert early[0] == early[1] != []
    assert one.metrics["delay_minutes"] < other.metrics["delay_minutes"]


def test_a_breakdown_that_cancels_a_train_leaves_its_passengers_behind():
    broken = Breakdown(trip="c1", updates=(Update(40, np.inf),))
    instance = under(tiny(1), breakdowns=(broken,))
    result = solved(instance, bounds="soc")
    assert result.metrics["cancelled_trips"] == 1
    assert result.metrics["system_cost"] > 1e6
    assert result.metrics["soc_bound"] <= result.metrics["delay_minutes"]
    assert result.metrics["refusals"] > 0


def test_the_checker_rejects_a_changed_past_and_prices_a_changed_future():
    instance, params = tiny(3), PROBLEM.parameters()
    solution = solved(instance, method="no_feedback").solution.model_copy(update={"steps": ()})

    def without(*trips):
        duties = [
            duty.model_copy(update={"tasks": tuple(t for t in duty.tasks if t.trip not in trips)})
            for duty in solution.duties
        ]
        return check(instance, params, solution.model_copy(update={"duties": duties}))

    assert "is fixed to s" in without("a", "b").violations[0]
    assert not without("e").violations
    assert without("e").metrics["passengers_lost"] > without().metrics["passengers_lost"]


def test_a_time_limit_between_rounds_keeps_the_best_so_far(monkeypatch):
    solve, calls = Repricing.solve, []

    def twice(*given):
        calls.append(given)
        if len(calls) > 2:
            raise TimeoutError
        return solve(*given)

    monkeypatch.setattr(Repricing, "solve", twice)
    result = railsolve.solve(PROBLEM, small())
    assert (result.verified, result.cut_short, result.metrics["rounds"]) == (True, True, 3)
    assert result.metrics["service_gain"] > 0


def test_a_needed_cancellation_does_not_hide_the_rest_within_the_gap():
    instance = small(closed=("A", "C"), closed_from="16:00", closed_until="18:15")
    for method in ("feedback", "no_feedback"):
        given = {"method": method, "iterations": 4, "bounds": "none"}
        loose, tight = (solved(instance, gap=gap, **given) for gap in (0.05, 0))
        assert loose.metrics["cancelled_trips"] == 2
        assert loose.objective - 2e6 == approx(tight.objective - 2e6, rel=0.05)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.drill
def test_days_with_splits_breakdowns_and_several_updates(seed):
    day, draw = random_day(seed), random.Random(seed)
    trips = [trip for trip in day.planned.trips.values() if not trip.repositioning]
    pairs = [(draw.choice(trips), draw.choice(trips)) for _ in range(40)]
    wishes = [
        (one.origin, other.destination, one.departure, draw.randrange(200))
        for one, other in pairs
        if one.origin != other.destination
    ]
    instance = peopled(day, wishes, transfer=3.0 * (seed % 3))
    for horizon in ("2h", "48h"):
        metrics = solved(instance, horizon=horizon, iterations=3, bounds="soc_lp").metrics
        chain = [metrics[name] for name in ("ic_bound", "woc_bound", "soc_bound", "delay_minutes")]
        assert (np.diff(chain) >= -1e-5).all()
