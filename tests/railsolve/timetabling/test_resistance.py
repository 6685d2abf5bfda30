"""The delay penalty and light robustness, against enumeration and values worked by hand."""

from dataclasses import replace

import numpy as np
import pytest
from pydantic import ValidationError

from railsolve import InputError
from railsolve.problems.timetabling.problem import PROBLEM
from railsolve.problems.timetabling.read.line_network import network_of
from railsolve.problems.timetabling.read.line_plan import LinePlan
from railsolve.problems.timetabling.solution import PeriodicTimetable
from tests.railsolve.timetabling.networks import (
    checked,
    every_timetable,
    network_from,
    random_network,
    solved,
)

OWN = {"own_distribution": [[0, 0.6], [1.5, 0.9], [4, 1]], "iterations": 50}
PAIR = network_from([(0, 1, 3, 122, 10)], 120)


def routed():
    lines = [
        {"name": name, "stops": list(stops), "drive": [drive], "one_way": True}
        for name, stops, drive in (("P", "AB", 3), ("Q", "BC", 2), ("R", "CA", 4))
    ]
    demand = [
        {"origin": way[0], "destination": way[1], "passengers": count}
        for way, count in (("AC", 5), ("BA", 3), ("CB", 2))
    ]
    plan = {"period": 8, "headway": 0, "transfer_time": 1, "lines": lines, "demand": demand}
    return network_of(LinePlan.model_validate(plan), "plan")


def enumerated(network):
    """Each feasible timetable's weighted slack, and the transfers' slacks and weights."""
    activities, times = network.activities, every_timetable(len(network.events), network.period)
    span = activities.upper - activities.lower
    slack = (
        times[:, activities.head] - times[:, activities.tail] - activities.lower
    ) % network.period
    slack, free = slack[(slack <= span).all(axis=1)], span >= network.period - 1
    return slack @ activities.weight, slack[:, free], activities.weight[free]


@pytest.mark.parametrize(
    ("distribution", "slack", "missing"),
    [("A", 0, 0.2), ("A", 5, 0.1), ("A", 11, 0.06), ("B", 0, 0.25), ("B", 15, 0), ("C", 15, 0.05)],
)
def test_the_penalty_is_s_periods_for_each_passenger_who_misses(distribution, slack, missing):
    verdict = checked(PAIR, [0, 3 + slack], delay_weight=2, distribution=distribution)
    assert verdict.metrics["delay_penalty"] == pytest.approx(2 * 10 * 120 * missing)
    assert verdict.objective == pytest.approx(10 * slack + 2 * 10 * 120 * missing)


def test_price_and_ratio_compare_with_the_nominal_optimum():
    # Two transfers share 10 minutes. Nominally the lighter takes all; now the heavier needs 5.
    network = network_from([(0, 1, 0, 119, 3), (1, 0, 110, 229, 2)], 120)
    result = solved(network, delay_weight=2)
    assert result.metrics["price_of_robustness"] == pytest.approx(100 * 25 / 20)
    assert result.metrics["ratio_of_delay"] == pytest.approx(100 * (0.6 + 2 / 15) / 0.5)
    assert "ratio_of_delay" not in solved(network, delay_weight=2, reference="none").metrics
    supplied = solved(replace(network, times=np.array([0.0, 10])), reference="supplied")
    assert supplied.metrics["price_of_robustness"] == pytest.approx(100 * 20 / 30)


@pytest.mark.parametrize("method", ["anneal", "mip"])
def test_the_penalised_optimum_is_that_of_enumeration(method):
    for seed in range(8):
        network = random_network(seed, planted=True)
        nominal, slack, weight = enumerated(network)
        best = (nominal + 3 * 6 * np.interp(slack, [0, 1.5, 4], [0.4, 0.1, 0]) @ weight).min()
        result = solved(network, method=method, delay_weight=3, **OWN)
        assert (result.status, result.objective) == ("optimal", pytest.approx(best))
        price = 100 * result.metrics["nominal_cost"] / nominal.min()
        assert result.metrics["price_of_robustness"] == pytest.approx(price)


@pytest.mark.parametrize("method", ["anneal", "mip"])
def test_the_lightly_robust_optimum_is_that_of_enumeration(method):
    for seed in range(8):
        network = random_network(seed, planted=True)
        nominal, slack, weight = enumerated(network)
        best = (np.maximum(2.5 - slack, 0) @ weight)[nominal <= 1.3 * nominal.min() + 1e-9].min()
        result = solved(
            network, method=method, robustness="light", buffer=2.5, max_price=130, iterations=0
        )
        assert (result.status, result.objective) == ("optimal", pytest.approx(best))


def test_routed_passengers_weigh_the_penalty_too():
    network, costs = routed(), []
    for q, r in np.ndindex(8, 8):
        waits = np.array([q - 4, r - q - 3, -r - 5]) % 8
        costs.append((waits + 2 * 8 * np.interp(waits, [0, 1.5, 4], [0.4, 0.1, 0])) @ [5, 3, 2])
    for method in ("anneal", "mip"):
        result = solved(network, method=method, delay_weight=2, **OWN)
        assert result.objective == pytest.approx(min(costs))
        assert result.metrics["price_of_robustness"] > 100


def test_the_checker_holds_the_budget_and_replays_the_reference():
    network = network_from([(0, 1, 0, 119, 1), (0, 1, 4, 20, 0)], 120)
    params = PROBLEM.parameters(robustness="light", max_price=150)

    def faults(time, reference):
        solution = PeriodicTimetable(times={1: 0, 2: time}, reference=reference)
        return " ".join(PROBLEM.check(network, params, solution, 0).violations)

    assert faults(6, {1: 0, 2: 4}) == ""
    assert "more than 150%" in faults(7, {1: 0, 2: 4})
    assert "in the reference, activity 2" in faults(7, {1: 0, 2: 50})
    assert "in the reference, event 2 has no time" in faults(7, {1: 0})
    assert "needs a nominal timetable" in faults(7, None)


@pytest.mark.parametrize(
    ("points", "complaint"),
    [
        ([[0, 0.8], [5, 0.81], [6, 1]], "not be convex"),
        ([[0, 0.8], [5, 0.9]], "end at probability 1"),
        ([[0, 0.8], [0, 1]], "should rise"),
        ([0.8, 1], "pairs"),
    ],
)
def test_a_bad_distribution_is_refused(points, complaint):
    with pytest.raises(ValidationError, match=complaint):
        PROBLEM.parameters(own_distribution=points)


def test_settings_that_contradict_each_other_are_refused():
    for network, params in [
        (PAIR, {"robustness": "light", "delay_weight": 1}),
        (PAIR, {"robustness": "light", "reference": "none"}),
        (PAIR, {"reference": "supplied"}),
        (routed(), {"robustness": "light"}),
    ]:
        with pytest.raises(InputError, match=r"robustness=light|reference=supplied"):
            solved(network, **params)
