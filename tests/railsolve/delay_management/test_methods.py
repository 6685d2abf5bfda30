"""The methods against a case worked by hand, enumeration, and the whole big-M model."""

import pytest

from railsolve.problems.delay_management.methods import optimal
from railsolve.problems.delay_management.model.levels import Levels
from tests.railsolve.delay_management.days import (
    EXAMPLE,
    FEW,
    by_enumeration,
    example,
    loaded,
    random_instance,
    solved,
)

POLICIES = ("no_wait", "always_wait", "wait_rule")


@pytest.mark.parametrize(
    ("params", "objective", "missed", "held", "swaps"),
    [
        # IC 1 is 9, 9 and 8 min late. Waiting costs R 2 8 + 7 min, and a missed transfer 60.
        # Behind IC 1, R 3 loses 9 + 7.5 min; ahead of it, it costs IC 1 another 8.
        ({"method": "optimal"}, 26 + 15 + 8, 0, 1, 1),
        ({"method": "big_m"}, 26 + 15 + 8, 0, 1, 1),
        ({"method": "optimal", "missed_delay": 14}, 26 + 14 + 8, 1, 0, 1),
        ({"method": "fixed_order"}, 26 + 15 + 16.5, 0, 1, 0),
        ({"method": "always_wait"}, 26 + 15 + 16.5, 0, 1, 0),
        ({"method": "wait_rule", "max_wait": 8}, 26 + 15 + 16.5, 0, 1, 0),
        ({"method": "wait_rule", "max_wait": "479s"}, 26 + 60 + 16.5, 1, 0, 0),
        ({"method": "no_wait"}, 26 + 60 + 16.5, 1, 0, 0),
    ],
)
def test_a_case_worked_by_hand(params, objective, missed, held, swaps):
    result = solved(example(), source_delays=EXAMPLE / "source_delays.csv", **params)
    assert result.objective == pytest.approx(objective)
    counted = ("missed_connections", "held_connections", "changed_orders")
    assert [result.metrics[name] for name in counted] == [missed, held, swaps]
    waited = params.get("missed_delay", 60) if missed else 7
    assert result.metrics["passenger_delay"] == pytest.approx(40 * waited)


@pytest.mark.parametrize("weighting", ["events", "passengers"])
def test_the_optima_are_those_of_enumeration(weighting):
    beaten = 0
    for seed in range(25):
        instance, params = random_instance(seed), FEW | {"weighting": weighting}
        best = solved(instance, seed, gap=0, **params)
        assert best.status == "optimal"
        assert best.objective == pytest.approx(by_enumeration(instance, seed, **params))
        in_order = solved(instance, seed, method="fixed_order", gap=0, **params).objective
        assert in_order == pytest.approx(by_enumeration(instance, seed, swaps=False, **params))
        rules = [solved(instance, seed, method=name, **params).objective for name in POLICIES]
        assert best.objective - 1e-9 <= in_order <= min(rules) + 1e-9
        beaten += best.objective < in_order - 1e-6
    assert beaten > 10


def test_the_reduction_equals_the_whole_model_where_it_must_branch_and_avoid_deadlocks(monkeypatch):
    calls = []
    for owner, name in ((optimal._RowGeneration, "_integer"), (Levels, "forbid")):
        original = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *a, f=original, n=name: calls.append(n) or f(*a))
    # About one such case in fifteen has a fractional relaxation; the last five do.
    for seed in (0, 1, 3, 4, 5, 2, 42, 55, 69, 92):
        instance = random_instance(seed, trains=6, transfers=4, pairs=30)
        params = FEW | {"gap": 0, "weighting": ["events", "passengers"][seed % 2]}
        reduced, whole = (solved(instance, seed, method=m, **params) for m in ("optimal", "big_m"))
        assert reduced.status == whole.status == "optimal"
        assert reduced.objective == pytest.approx(whole.objective)
    assert set(calls) == {"_integer", "forbid"}


@pytest.mark.parametrize("seed", range(3))
def test_the_reduction_equals_the_whole_model_on_a_rolled_out_network(instances, seed):
    instance = loaded(instances / "generated-region", span="4h")
    params = {"gap": 0, "short_delays": 4, "long_delays": 4}
    reduced, whole = (solved(instance, seed, method=m, **params) for m in ("optimal", "big_m"))
    assert reduced.objective == pytest.approx(whole.objective)
    assert reduced.metrics["decisions"] < whole.metrics["decisions"] / 3


def test_a_search_that_runs_out_of_effort_says_so_and_repeats(instances):
    instance = loaded(instances / "generated-region")
    best, spent, again = (solved(instance, effort=effort) for effort in (None, 0.002, 0.002))
    assert (spent.status, spent.cut_short, spent.solution) == ("feasible", False, again.solution)
    assert "raise effort" in spent.message
    assert spent.bound < best.objective <= spent.objective
    assert spent.objective <= min(solved(instance, method=name).objective for name in POLICIES)


def test_without_source_delays_all_runs_as_planned(instances):
    result = solved(loaded(instances / "generated-region"), short_delays=0, long_delays=0)
    assert (result.status, result.objective, result.metrics["decisions"]) == ("optimal", 0, 0)


def test_scenarios_differ_and_are_averaged(instances):
    instance = loaded(instances / "generated-region")
    one, three = (solved(instance, method="no_wait", scenarios=count) for count in (1, 3))
    assert three.solution.delays[0] == one.solution.delays[0] != three.solution.delays[1]
    sums = [sum(seconds for _, _, seconds in listed) for listed in three.solution.source_delays]
    assert three.metrics["source_delay"] == pytest.approx(sum(sums) / 3 / 60)
    assert three.metrics["passenger_delay_ci"] > 0
    assert "passenger_delay_ci" not in one.metrics
