import itertools
import math

import numpy as np
import pytest

from railsolve.errors import InputError
from railsolve.problems.supplements.methods import first_order
from railsolve.problems.supplements.methods.sample_average import SampleAverage
from railsolve.problems.supplements.model.second_stage import SmoothDelay, draw_sample, exact_cuts
from railsolve.problems.supplements.problem import PROBLEM
from railsolve.problems.supplements.solution import Allocation
from railsolve.run import Run
from tests.railsolve.supplements.cases import interference, random_instance, solve, train, written

EXACT = ("decomposition", "lp", "nlp")
VARIANTS = [
    {},
    {"beta": 0.2},
    {"rho": 1, "distribution": "pareto"},
    {"rho": 0.5, "beta": 0.05, "distribution": "uniform", "antithetic": False},
]


def assert_agreement(instance, **params):
    results = [solve(instance, method=method, **params) for method in EXACT]
    optimum = results[1].objective
    for result in results:
        assert result.verified
        assert result.objective == pytest.approx(optimum, rel=1e-4)
        assert result.bound <= optimum + 1e-7
    assert results[0].status == results[1].status == "optimal"
    assert solve(instance, method="proportional", **params).objective >= optimum - 1e-7


@pytest.mark.parametrize("params", VARIANTS[:2])
@pytest.mark.drill
def test_methods_agree_on_the_dutch_case(dutch, params):
    assert_agreement(dutch, scenarios=51, **params)


@pytest.mark.parametrize("seed", range(16))
def test_methods_agree_on_random_instances(tmp_path, seed):
    instance = written(tmp_path, random_instance(seed))
    assert_agreement(instance, seed=seed, scenarios=(1, 7, 130)[seed % 3], **VARIANTS[seed % 4])


def test_no_plan_on_a_grid_beats_the_optimum(tmp_path):
    trains = [train("A", 0, 1.5, (0, 20)), train("B", 24, 1, (0, 10))]
    data = {"trains": trains, "interferences": [interference("A", 2, "B", 1, 3)]}
    instance, params = written(tmp_path, data), PROBLEM.parameters(scenarios=20, test_scenarios=100)
    values = []
    for a, b, c in itertools.product(np.linspace(0, 1.5, 7), *[np.linspace(0, 1, 5)] * 2):
        for total in (1, 1.25, 1.5):
            plan = Allocation(supplements={"A": [a * b / 3, total - a * b / 3], "B": [c, 1 - c]})
            values.append(PROBLEM.check(instance, params, plan, 0).objective or math.inf)
    assert min(values) * 0.98 < solve(instance, scenarios=20).objective <= min(values) + 1e-5


def test_one_event_has_the_newsvendor_solution(tmp_path):
    instance = written(tmp_path, {"trains": [train("A", minimum=[0], disturbances=[2])]})
    params = {"distribution": "exponential", "scenarios": 40_000, "test_scenarios": 40_000}
    result = solve(instance, beta=0.25, **params)
    supplement = -2 * math.log(0.25)
    assert result.metrics["supplement_minutes"] == pytest.approx(supplement, rel=0.02)
    assert result.metrics["gamma"] == pytest.approx(supplement / 2, rel=0.02)
    assert result.objective == pytest.approx(0.5 + 0.25 * supplement, rel=0.02)
    used = result.metrics["supplement_minutes"]
    for name, exact in (
        ("mean_delay", 2 * math.exp(-used / 2)),
        ("unpunctuality", 1000 * math.exp(-(used + 3) / 2)),
    ):
        assert abs(result.metrics[name] - exact) < 1.5 * result.metrics[f"{name}_ci"] < 0.1 * exact


@pytest.mark.parametrize(
    ("params", "expected"),
    [
        ({}, {"objective": 0.891, "unpunctuality": 86.2}),
        ({"distribution": "uniform"}, {"objective": 0.550}),
        ({"distribution": "pareto", "cap": "10min"}, {"objective": 1.08, "unpunctuality": 118.9}),
        ({"method": "proportional", "compare": True}, {"misplanning_loss": 11.3}),
        ({"beta": 0.3}, {"gamma": 0.73}),
        ({"beta": 0.56, "budget_constant": 2.58}, {"gamma": 1.0}),
        ({"rho": 0.6, "compare": True}, {"objective": 1.40, "plan_correlation": 0.94}),
    ],
)
def test_the_recomputed_figures_of_the_paper(dutch, params, expected):
    result = solve(dutch, scenarios=10_000, test_scenarios=20_000, **params)
    found = {"objective": result.objective, **result.metrics}
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=0.04)


def test_cuts_lie_below_the_mean_delay_and_touch_it(tmp_path):
    instance, random = written(tmp_path, random_instance(1)), np.random.default_rng(0)
    sample = draw_sample(instance, PROBLEM.parameters(scenarios=150), 0)
    group, smooth = instance.network.train_of, SmoothDelay(sample)
    for here, there in random.uniform(0, 3, (20, 2, 12)):
        delay, slope = exact_cuts(sample, here, group)
        elsewhere = exact_cuts(sample, there, group)[0]
        assert (delay + slope @ (there - here) <= elsewhere + 1e-12).all()
        _, gradient, constant = smooth.cut(here, 0.5)
        assert constant + gradient @ there <= elsewhere.sum() + 1e-12
        value, gradient, constant = smooth.cut(here, 1e-9)
        assert value == pytest.approx(delay.sum()) == constant + gradient @ here
        assert gradient == pytest.approx(slope.sum(axis=0), abs=1e-9)


@pytest.mark.parametrize("beta", [None, 0.1])
def test_first_order_steps_alone_bracket_the_optimum(dutch, beta):
    search = SampleAverage(dutch, PROBLEM.parameters(scenarios=200, beta=beta, gap=0.003), Run())
    search.begin()
    first_order.descend(search)
    assert search.proved
    assert search.bound <= solve(dutch, scenarios=200, beta=beta).objective <= search.objective


def test_a_large_instance_is_proved_to_one_per_cent(tmp_path):
    result = solve(written(tmp_path, random_instance(0, trains=130)), scenarios=128)
    assert result.status == "optimal"
    assert 0 < result.gap <= 0.01


@pytest.mark.parametrize("method", PROBLEM.methods)
@pytest.mark.parametrize("coefficient", [1, 0])
def test_contradictions_are_infeasible(tmp_path, method, coefficient):
    terms = [{"train": "A", "event": 2, "coefficient": coefficient}]
    data = {"trains": [train("A")], "restrictions": [{"terms": terms, "at_least": 3}]}
    assert solve(written(tmp_path, data), method=method, scenarios=4).status == "infeasible"


@pytest.mark.parametrize("method", PROBLEM.methods)
@pytest.mark.parametrize("one", [train("A", budget=0), train("A", disturbances=[0, 0, 0])])
def test_nothing_to_share_out_or_to_absorb(tmp_path, method, one):
    result = solve(written(tmp_path, {"trains": [one]}), method=method, scenarios=4)
    assert result.verified
    assert (result.objective > 0) == (one["budget"] == 0)


def test_the_proportional_plan_gives_way_to_a_margin(tmp_path):
    trains = [train("A"), train("B", 21)]
    instance = written(
        tmp_path, {"trains": trains, "interferences": [interference("A", 3, "B", 1)]}
    )
    result = solve(instance, method="proportional")
    assert result.verified
    assert "nearest" in result.message


@pytest.mark.parametrize("method", PROBLEM.methods)
def test_without_time_a_method_returns_its_first_plan(dutch, method):
    result = solve(dutch, method=method, scenarios=20, time_limit=0)
    assert (result.status, result.cut_short) == ("feasible", True)


def test_a_sample_that_would_not_fit_is_refused(dutch):
    with pytest.raises(InputError, match="use at most 44,776, or method=decomposition"):
        solve(dutch, method="lp", scenarios=100_000)
