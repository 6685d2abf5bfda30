"""The annealer's kernels against plain versions, and the search as a whole."""

from itertools import product

import numpy as np
import pytest

from railsolve import Run
from railsolve.problems.timetabling.methods import anneal
from railsolve.problems.timetabling.methods.annealing.blocks import blocks_of
from railsolve.problems.timetabling.methods.annealing.cooling import Annealer
from railsolve.problems.timetabling.methods.annealing.graph import graph_of
from railsolve.problems.timetabling.methods.annealing.population import Population
from railsolve.problems.timetabling.methods.annealing.sets import Sets
from railsolve.problems.timetabling.methods.annealing.sweep import noise_table, sweep
from railsolve.problems.timetabling.methods.solver import PespSolver
from railsolve.problems.timetabling.model.pesp import Arc, Pesp
from tests.railsolve.timetabling.networks import (
    checked,
    costs_of,
    least_cost,
    random_network,
    random_pesp,
    solved,
)


def one_block(pesp, members, rigid=False):
    """A function that retimes the members in place, and their clusters."""
    graph, members = graph_of(pesp), np.array(members, np.int32)
    graph.arcs["penalty"] = 1e5
    block = blocks_of(graph, Sets(np.array([0, len(members)], np.int32), members), rigid)
    none = block._replace(first=block.first[:1])
    noise, random = noise_table(np.random.default_rng(0), pesp.period), np.ones(1, np.uint64)

    def retime(times, temperature=0.0):
        sweep(graph, (block, none, none, none), times, temperature, temperature, 1, noise, random)

    return retime, np.split(block.events, block.clusters["events"][1 : block.first[1]])


@pytest.mark.parametrize(("period", "size"), [(2, 5), (7, 5), (60, 2), (64, 2), (65, 2), (130, 2)])
@pytest.mark.parametrize("rigid", [False, True])
def test_a_block_gets_the_best_shifts_of_its_clusters(period, size, rigid):
    compared = 0
    for seed in range(20):
        pesp = random_pesp(seed, events=size + 2, arcs=size + 3, period=period)
        path = [Arc(event, event + 1, seed, ((period - 1, 1.0),)) for event in range(size - 1)]
        pesp = Pesp(period, pesp.events, [*pesp.arcs, *path])
        times = np.random.default_rng(seed).integers(period, size=pesp.events, dtype=np.int32)
        retime, clusters = one_block(pesp, range(size), rigid)
        moves = np.array([np.isin(range(pesp.events), cluster) for cluster in clusters], int)
        options = (
            times + np.array(list(product(range(period), repeat=len(clusters)))) @ moves
        ) % period
        if (best := costs_of(pesp, options).min()) < np.inf:
            retime(times)
            assert costs_of(pesp, times[None]) == best
            compared += 1
    assert compared >= 3


def test_a_tree_has_a_cluster_for_each_event_and_a_ring_pairs_them():
    path = [Arc(event, event + 1, 1, ((2, 1.0),)) for event in range(5)]
    assert len(one_block(Pesp(9, 6, path), range(6))[1]) == 6
    ring = one_block(Pesp(9, 6, [*path, Arc(5, 0, 1, ((2, 1.0),))]), range(6))[1]
    assert [sorted(cluster) for cluster in ring] == [[0], [1, 5], [2, 4], [3]]


def test_shifts_follow_the_boltzmann_distribution():
    retime, _ = one_block(Pesp(5, 2, [Arc(1, 0, 0, ((4, 3.0),))]), [0])
    times, seen = np.zeros(2, np.int32), np.zeros(5)
    for _ in range(4000):
        retime(times, 4.0)
        seen[times[0]] += 1
    expected = np.exp(-3 * np.arange(5) / 4)
    assert seen / 4000 == pytest.approx(expected / expected.sum(), abs=0.03)


def test_the_annealer_alone_finds_the_optimum_of_convex_costs():
    for seed in range(30):
        pesp = random_pesp(seed, events=6, arcs=11)
        search = Population(Annealer(graph_of(pesp), Run(seed)), 3000, np.inf)
        search.begin(None)
        list(search.steps())
        assert costs_of(pesp, search.best.times[None]) == least_cost(pesp)


@pytest.fixture(scope="module")
def large():
    return random_network(0, events=80, activities=260, period=60, planted=True, narrow=0.15)


def test_an_iteration_budget_repeats_on_any_number_of_cpus(large):
    one, two, other = (
        solved(large, seed, cpus, iterations=6000) for seed, cpus in [(1, 1), (1, 2), (2, 1)]
    )
    assert one.solution == two.solution != other.solution
    assert one.status == "feasible" and not one.cut_short
    assert 0 < one.bound < one.objective and "weak" in one.message


@pytest.mark.parametrize("period", [24, 90, 600])
def test_tightly_constrained_networks_of_any_period_are_solved(period):
    network = random_network(
        period, events=60, activities=220, period=period, planted=True, narrow=0.35
    )
    assert solved(network, iterations=3000).verified


def test_highs_steps_in_when_the_annealer_finds_nothing(monkeypatch):
    network = random_network(3, events=12, activities=30, period=20, planted=True, narrow=0.2)
    monkeypatch.setattr(PespSolver, "offer_from", lambda attempt, search: None)
    monkeypatch.setattr(anneal, "SMALL", 0)
    result = solved(network, iterations=3000)
    assert result.verified and result.status == "feasible"


def test_a_supplied_timetable_is_never_made_worse(large):
    good = solved(large, iterations=20_000)
    supplied = type(large)(**vars(large) | {"times": good.solution.by_position(large)})
    assert solved(large, iterations=0).objective > good.objective
    kept = solved(supplied, iterations=0)
    assert kept.solution == good.solution and kept.metrics["against_supplied"] == 0
    assert kept.message.startswith("this is the supplied timetable")
    assert solved(supplied, iterations=0, start="supplied").objective <= good.objective
    assert checked(large, supplied.times).objective == good.objective


@pytest.mark.parametrize("method", ["anneal", "mip"])
def test_no_time_at_all_is_survived(large, method):
    result = solved(large, method=method, time_limit=1e-9)
    assert result.status in ("feasible", "no_solution") and result.cut_short
