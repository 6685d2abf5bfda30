"""The Pyomo statement against the fast paths, extensions, and what holds for routed passengers."""

from dataclasses import replace

import numpy as np
import pytest

from railsolve import InputError, Run
from railsolve.errors import collect_notices
from railsolve.problems.timetabling.methods.bound import lower_bound
from railsolve.problems.timetabling.model.captives import captive_pesp
from railsolve.problems.timetabling.model.conversion import RoutedNetwork, pesp_of
from railsolve.problems.timetabling.model.routing import Router
from railsolve.problems.timetabling.problem import PROBLEM
from railsolve.railway.activities import Activities, Demand, Events, Network
from railsolve.railway.journeys import from_the_platform, journeys
from tests.railsolve.timetabling.networks import (
    checked,
    every_timetable,
    least_slack,
    network_from,
    random_network,
    solved,
)

pytestmark = pytest.mark.filterwarnings("ignore::railsolve.errors.InputNotice")
HELD = """
import pyomo.environ as pyo
from railsolve import Verdict

def extend(model, instance, params):
    model.held = pyo.Constraint(expr=model.duration[1] >= 4)

def check(instance, params, solution):
    return Verdict(violations=["too short"] * ((solution.times[2] - solution.times[1]) % 10 < 4))
"""


@pytest.fixture
def nothing(tmp_path):
    (tmp_path / "nothing.py").write_text("def extend(model, instance, params): pass")
    return tmp_path / "nothing.py"


@pytest.mark.parametrize(
    "params",
    [
        {},
        {"delay_weight": 2, "own_distribution": [[0, 0.5], [1, 0.8], [3, 1]]},
        {"robustness": "light", "buffer": 2, "max_price": 120, "reference": "supplied"},
    ],
)
def test_the_statement_has_the_optimum_of_the_fast_paths(nothing, params):
    for seed in range(7):
        network = random_network(seed, activities=9, planted=bool(params) or seed % 2)
        if "reference" in params:
            network = replace(
                network, times=solved(network, method="mip").solution.by_position(network)
            )
        fast = solved(network, method="mip", iterations=0, **params)
        stated = solved(network, extend=nothing, iterations=0, **params)
        assert (stated.status, stated.objective) == (fast.status, pytest.approx(fast.objective))
        assert params or stated.objective == least_slack(network)


def test_an_extension_is_obeyed_though_the_supplied_timetable_is_better(tmp_path):
    (tmp_path / "held.py").write_text(HELD)
    network = network_from([(0, 1, 1, 6, 5), (1, 0, 2, 11, 1)], 10)
    network = replace(network, times=np.array([0.0, 1]))
    result = solved(network, extend=tmp_path / "held.py")
    assert (result.status, result.objective, result.bound) == ("optimal", 5 * 3 + 4, 19)
    assert result.metrics["supplied_objective"] == 7
    with pytest.raises(InputError, match="'anneal' does not solve the Pyomo model"):
        solved(network, extend=tmp_path / "held.py", method="anneal")


def three_lines(seed, period=6):
    """A ring of one-way lines, of which the first runs twice, with only departures synchronised."""
    random = np.random.default_rng(seed)
    runs = [("P", "A", "B"), ("P", "A", "B"), ("Q", "B", "C"), ("R", "C", "A")]
    drives = np.repeat(random.integers(1, 5, 3), [2, 1, 1])
    rows = [("sync", 0, 2, period // 2, period // 2)]
    rows += [("drive", 2 * run, 2 * run + 1, n, n + (run < 2)) for run, n in enumerate(drives)]
    rows += [("change", a, b, 1, period) for a, b in ((1, 4), (3, 4), (5, 6), (7, 0), (7, 2))]
    kind, *columns = map(np.array, zip(*rows, strict=True))
    stops, lines = [s for run in runs for s in run[1:]], np.repeat([run[0] for run in runs], 2)
    events = Events(np.arange(8), np.array(["departure", "arrival"] * 4), np.array(stops), lines)
    demand = Demand(np.array([*"ABC"]), np.array([*"CAB"]), random.integers(1, 9, 3))
    return Network(
        events, Activities(np.arange(len(rows)), *columns, 0.0, kind), period, demand=demand
    )


def test_routed_bounds_and_ties_keep_the_optimum(nothing):
    above = 0
    for seed in range(6):
        network = three_lines(seed)
        router, full = Router(network), pesp_of(network, network.activities.weight)
        drive = network.activities.lower[1:5].astype(int)
        costs = []
        for p, q, r in every_timetable(3, 6):
            for late in ((0, 0, 0, 0), (0, 1, 0, 0), (1, 0, 0, 0), (1, 1, 0, 0)):
                leaves = np.array([p, p + 3, q, r])
                times = np.c_[leaves, leaves + drive + late].ravel() % 6
                assert full.allows(times)
                costs.append(router.route(times)[0])
        routed = RoutedNetwork(network)
        assert routed.pesp.events == 4 and 3 in routed.pesp.moduli
        bound = lower_bound(captive_pesp(network, routed), Run())[0]
        assert bound <= min(costs) + 1e-9
        above += bound > 0
        assert solved(network, iterations=500).objective == min(costs)
    assert above >= 3
    assert solved(network, extend=nothing, iterations=500).objective == min(costs)


def test_the_first_wait_is_that_of_passengers_who_come_at_random():
    network = three_lines(0, period=12)
    network = replace(network, demand=Demand(np.array([*"AB"]), np.array([*"BC"]), 1.0))
    times = np.array([0, 0, 3, 3, 5, 5, 0, 0]) + np.kron(network.activities.lower[1:5], [0, 1])
    riding = journeys(network, network.durations(times))[0]
    assert from_the_platform(network, times) - riding == pytest.approx([(9 + 81) / 24, 6])


def test_the_comparison_is_reported_unless_the_supplied_timetable_breaks_a_rule():
    network = network_from([(0, 1, 1, 6, 5), (1, 0, 2, 11, 1)], 10)
    result = solved(replace(network, times=np.array([0.0, 4])))
    assert result.metrics["against_supplied"] == pytest.approx(100 * (7 / 19 - 1))
    assert "63.16% below the supplied" in result.message
    broken = replace(network, times=np.array([0.0, 8]))
    assert "breaks a rule" in solved(broken).message
    assert "supplied_objective" not in checked(broken, [0, 1]).metrics


def test_a_long_period_without_a_time_unit_is_asked_about(tmp_path):
    network = three_lines(0, period=600)
    PROBLEM.write(network, PROBLEM.parameters(), solved(network, iterations=1).solution, tmp_path)
    assert PROBLEM.load(tmp_path, PROBLEM.options()).units_per_minute == 1
    (tmp_path / "Config.csv").write_text("period_length; 600\n")
    with pytest.raises(InputError, match=r"last 10 hours.*instance\.units_per_minute.*\(10 if"):
        PROBLEM.load(tmp_path, PROBLEM.options())
    with collect_notices():
        assert PROBLEM.load(tmp_path, PROBLEM.options(units_per_minute=10)).units_per_minute == 10
