"""Contraction, cycles, cuts, bounds and the integer programs, against enumeration."""

import numpy as np
import pytest

from railsolve import Run
from railsolve.problems.timetabling.methods.bound import lower_bound
from railsolve.problems.timetabling.methods.exact import _whole_times, solve_exactly
from railsolve.problems.timetabling.model.contraction import Contradiction, contract
from railsolve.problems.timetabling.model.conversion import pesp_of
from railsolve.problems.timetabling.model.cuts import Separator
from railsolve.problems.timetabling.model.cycles import (
    fundamental_cycles,
    short_basis,
    spanning_forest,
)
from railsolve.problems.timetabling.parameters import TimetablingParameters
from tests.railsolve.timetabling.networks import (
    costs_of,
    every_timetable,
    least_cost,
    least_slack,
    network_from,
    random_network,
    random_pesp,
    solved,
)


def test_contraction_keeps_the_optimum_and_expands_to_the_same_cost():
    shrunk = contradictions = 0
    for seed in range(300):
        pesp = random_pesp(seed, arcs=4 + seed % 7)
        try:
            contraction = contract(pesp)
        except Contradiction:
            contradictions += 1
            assert least_cost(pesp) == np.inf
            continue
        left = contraction.pesp
        times = every_timetable(left.events, left.period)[:, : left.events]
        costs = costs_of(left, times)
        assert costs.min() == least_cost(pesp)
        for row in np.flatnonzero(np.isfinite(costs))[::17]:
            assert (
                costs_of(pesp, contraction.expand(times[row])[None])
                == costs[row]
                == left.cost(times[row])
            )
        shrunk += 0 < left.events < pesp.events
    assert shrunk > 50 and contradictions > 3


@pytest.mark.parametrize("formulation", ["cycles", "events"])
@pytest.mark.parametrize("cut_rounds", [0, 5])
def test_both_formulations_find_the_optimum_of_convex_costs(formulation, cut_rounds):
    params = TimetablingParameters(formulation=formulation, cut_rounds=cut_rounds)
    for seed in range(25):
        pesp = random_pesp(seed, arcs=9)
        proof, best = solve_exactly(pesp, params, Run(), log=False), least_cost(pesp)
        assert proof.status == ("infeasible" if best == np.inf else "optimal")
        if proof.status == "optimal":
            assert costs_of(pesp, proof.times[None]) == best == pytest.approx(proof.bound)


@pytest.mark.parametrize("params", [{}, {"method": "mip"}, {"method": "mip", "iterations": 0}])
def test_methods_agree_with_enumeration(params):
    statuses = set()
    for seed in range(40):
        network = random_network(seed, activities=8 + seed % 6, planted=seed % 2)
        result, best = solved(network, **{"iterations": 500} | params), least_slack(network)
        assert (result.status, result.objective) == (
            "infeasible" if best is None else "optimal",
            best,
        )
        statuses.add(result.status)
    assert statuses == {"optimal", "infeasible"}


def test_the_quick_bound_is_valid_and_often_above_the_trivial_one():
    raised = 0
    for seed in range(60):
        pesp = random_pesp(seed, arcs=10)
        bound, _ = lower_bound(pesp, Run(), thorough=seed % 15 == 0)
        assert bound <= least_cost(pesp) + 1e-9
        raised += bound > sum(arc.costs().min() for arc in pesp.arcs)
    assert raised > 50


def test_cuts_remove_the_fractional_point_and_no_timetable():
    found = 0
    for seed in range(60):
        pesp = random_pesp(seed)
        span = pesp.columns[3]
        point = span * np.random.default_rng(seed).choice([0, 0.1, 1], len(span))
        rows, sides = Separator(pesp, seed).cuts(point, 2, 99)
        assert (rows @ point < sides).all()
        tail, head, lower, _ = pesp.columns
        times = every_timetable(pesp.events, pesp.period)
        slacks = (times[:, head] - times[:, tail] - lower) % pesp.period
        assert (rows @ slacks[(slacks <= span).all(axis=1)].T >= sides[:, None] - 1e-9).all()
        found += len(sides)
    assert found > 60


def test_the_short_basis_is_integral_and_narrower_than_the_forests():
    network = random_network(1, events=30, activities=90, period=60)
    pesp = pesp_of(network, network.activities.weight)
    tail, head, _, span = pesp.columns
    forest = spanning_forest(pesp, span)
    basis = short_basis(pesp, forest, Run()).toarray()
    assert not (basis @ (np.eye(30)[head] - np.eye(30)[tail])).any()
    assert abs(np.linalg.det(basis[:, ~forest])) == pytest.approx(1)
    assert (abs(basis) @ span).sum() < (
        abs(fundamental_cycles(pesp, forest, np.flatnonzero(~forest))) @ span
    ).sum()


def test_fractional_times_are_rounded_without_breaking_a_bound():
    network = network_from([(0, 1, 3, 3, 1), (1, 2, 1, 2, 1)], 10)
    pesp = pesp_of(network, network.activities.weight)
    rounded = _whole_times(pesp, np.array([0.5, 3.5, 5.0 - 1e-9]))
    assert sorted(times.tolist() for times in rounded) == [[0, 3, 5], [1, 4, 5]]


@pytest.mark.parametrize("method", ["anneal", "mip"])
def test_a_contradictory_cycle_is_named(method):
    rows = [(0, 1, 10, 12, 1), (1, 2, 10, 12, 1), (2, 3, 0, 59, 1), (0, 2, 30, 35, 1)]
    result = solved(network_from(rows, 60), method=method)
    assert result.status == "infeasible"
    assert "−1, −2, +4" in result.message and "between 6 and 15" in result.message


@pytest.mark.parametrize("method", ["anneal", "mip"])
def test_too_many_trains_are_infeasible_without_a_cycle_to_blame(method):
    headways = [(one, other, 3, 7, 1) for one in range(4) for other in range(one)]
    result = solved(network_from(headways, 10), method=method)
    assert result.status == "infeasible" and "no single cycle" in result.message


def test_a_gap_lets_the_search_stop_early():
    network = random_network(2, events=16, activities=56, period=20, planted=True, narrow=0.1)
    loose, exact = (solved(network, method="mip", gap=gap, iterations=0) for gap in (0.6, 0))
    assert loose.status == exact.status == "optimal"
    assert loose.bound < exact.bound == exact.objective <= loose.objective
