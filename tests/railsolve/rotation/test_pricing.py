import numpy as np
import pytest

from railsolve.problems.rotation.methods.coarse_to_fine.diving import undecided_ports
from railsolve.problems.rotation.methods.coarse_to_fine.master import Master
from railsolve.problems.rotation.methods.pricing import all_hyperarcs, bound_at, hyperarcs_below
from railsolve.problems.rotation.model.hyperarcs import columns
from railsolve.problems.rotation.model.hypergraph import build, count_hyperarcs
from railsolve.problems.rotation.read.generator import Recipe, generate
from tests.railsolve.rotation.cases import parameters, random_week, solved, trips_of, week


def test_hyperarcs_counted_by_hand():
    # Three trips give 3 × 3 connections. The train on two days can follow itself in three ways,
    # and only "a week later" can be repeated.
    graph = build(
        week(trips_of("a", [0, 1], 0, 1, 8, 2) + trips_of("b", [4], 1, 0, 8, 2)), parameters()
    )
    assert count_hyperarcs(graph) == len(all_hyperarcs(graph)) == 10


@pytest.mark.parametrize("seed", range(12))
def test_pricing_finds_what_the_matrix_says(seed):
    instance = random_week(seed, trains=(7, 4, 2, 1), limits=seed % 3 > 0, options=4)
    graph = build(instance, parameters(weights={"short_buffer": 3}, buffer="5h"))
    keys = all_hyperarcs(graph)
    assert len(np.unique(keys)) == count_hyperarcs(graph)

    matrix, costs = columns(graph, keys)
    duals = np.random.default_rng(seed).normal(5000, 6000, matrix.shape[0])
    duals[graph.flow_rows :] = np.where(np.isinf(graph.limits), 0, -abs(duals[graph.flow_rows :]))
    vehicles = matrix[: graph.flow_rows].sum(0) / 2
    expected = keys[(costs - duals @ matrix) / vehicles < 300]
    assert 0 < len(expected) < len(keys)
    assert hyperarcs_below(graph, duals, 300, len(keys)).tolist() == expected.tolist()
    assert hyperarcs_below(graph, duals, 300, len(expected) - 1) is None


@pytest.mark.parametrize("seed", range(3))
def test_any_duals_give_a_bound(seed):
    instance = random_week(seed, trains=(3, 2))
    graph, random = build(instance, parameters()), np.random.default_rng(seed)
    value = solved(instance, method="lp").bound
    for spread in (0, 100, 10_000):
        duals = random.normal(2000, spread, graph.flow_rows + len(graph.limits))
        assert bound_at(graph, duals) <= value + 1e-6


@pytest.mark.parametrize(("trips", "hyperarcs"), [(177, 791_447), (164, 2_854_468)])
def test_generated_weeks_have_the_size_asked_for(trips, hyperarcs):
    instance = generate(Recipe(trips=trips, hyperarcs=hyperarcs))
    assert len(instance.trips) == trips
    assert count_hyperarcs(build(instance, parameters())) == pytest.approx(hyperarcs, rel=0.06)


def test_a_residual_is_not_a_choice():
    def undecided(instance):
        graph = build(instance, parameters())
        master = Master(graph, np.zeros(0, np.int64), np.random.default_rng(0))
        return len(undecided_ports(master, 0.9 * graph.all_ports))

    assert undecided(week(trips_of("a", [0], 0, 0, 8, 2))) == 0
    assert undecided(random_week(0)) > 0
