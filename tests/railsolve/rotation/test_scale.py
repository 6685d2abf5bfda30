import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment, linprog

from railsolve import solve
from railsolve.problems.rotation.instance import Service, Workshop
from railsolve.problems.rotation.methods import matching
from railsolve.problems.rotation.methods.assignment import first_plan, with_fewest_vehicles
from railsolve.problems.rotation.methods.network_simplex import Network
from railsolve.problems.rotation.methods.pricing import all_hyperarcs, bound_at
from railsolve.problems.rotation.model.hyperarcs import columns, key_of, parts_of
from railsolve.problems.rotation.model.hypergraph import build
from railsolve.problems.rotation.problem import PROBLEM
from railsolve.problems.rotation.read.generator import Recipe, generate
from railsolve.solving import judge_offer
from railsolve.units import WEEK_SECONDS
from tests.railsolve.rotation.cases import TYPES, A, parameters, random_week, solved, trips_of, week


@pytest.mark.parametrize("seed", range(10))
def test_the_network_simplex_matches_a_linear_program(seed):
    random = np.random.default_rng(seed)
    supply = random.permutation(np.r_[3, 2, 1, 0, 0, 0, -1, -1, -4])
    tail, head, cost = random.integers(9, size=(3, 30))
    network = Network(supply)
    for half in (slice(15), slice(15, None)):
        network.add(tail[half], head[half], cost[half])
        network.solve()
    matrix = (np.arange(9)[:, None] == tail) * 1 - (np.arange(9)[:, None] == head)
    best, flow = linprog(cost, A_eq=matrix, b_eq=supply), network.flow()
    assert (flow is not None) == best.success
    if best.success:
        assert (flow @ cost, (matrix @ flow).tolist()) == (round(best.fun), supply.tolist())


def dense(graph):
    count = len(graph.instance.trips)
    tail, head = np.divmod(np.arange(count**2), count)
    return columns(graph, key_of(tail, 0, head, 0, 0, 0))[1].reshape(count, count)


@pytest.mark.parametrize("seed", range(4))
def test_time_lines_find_the_dense_assignment_and_its_bound(seed):
    instance = generate(Recipe(trips=90, cities=6, seed=seed))
    graph = build(instance, parameters(weights={"irregularity": 0, "vehicles": 3000}))
    costs, (plan, duals) = dense(graph), first_plan(graph)
    assert plan.cost == pytest.approx(costs[linear_sum_assignment(costs)].sum())
    assert bound_at(graph, duals) == pytest.approx(plan.cost)

    weeks = dense(graph.rated(per_km=0.0, per_vehicle_second=1 / WEEK_SECONDS))
    both = 1e7 * weeks + costs
    fewest = with_fewest_vehicles(graph)
    assert first_plan(fewest).plan.cost == pytest.approx(costs[linear_sum_assignment(both)].sum())
    listed = parts_of(all_hyperarcs(fewest))
    assert (listed.regular == 0).sum() == np.isfinite(dense(fewest)).sum()


def test_a_week_beyond_fourteen_bits_of_trips_has_its_keys():
    parts = (2**16 - 1, 2047, 50_000, 3, 255, 1)
    assert [int(part[0]) for part in parts_of(key_of(*np.array([parts]).T))] == list(parts)


@pytest.mark.parametrize("method", PROBLEM.methods)
def test_the_bound_holds_for_plans_with_more_vehicles(method):
    # One vehicle can run both trains, but only by running empty twice a day.
    trips = trips_of("a", range(7), 0, 0, 6, 2) + trips_of("b", range(7), 2, 2, 18, 2)
    instance = week(trips, has_fleet=False)
    result = solved(instance, method=method, weights={"deadhead_km": 20})
    assert (result.status, result.metrics["vehicles"]) == ("feasible", 1)
    assert result.objective == pytest.approx(50_000 + 14 * 320 * 20)
    assert max(step.get("bound", 0) for step in [*result.trace, {"bound": result.bound}]) <= 100_001
    assert result.metrics["lp_bound"] <= 100_001 and "vehicles_first=false" in result.message
    assert solved(instance, method=method).status == "optimal"


def hurried(instance, **values):
    """The result with no time, and the bounds that a kill at any moment would have left."""
    offers, params = [], parameters(**values)
    result = solve(PROBLEM, instance, params, time_limit=1e-6, on_offer=offers.append)
    return result, [json.loads(offer)["bound"] for offer in offers]


def test_with_no_time_there_is_the_bound_without_maintenance_and_no_advice_on_attempts():
    result, offered = hurried(generate(Recipe(trips=600, cities=5, maintenance=True)))
    assert result.message == "found no plan within all limits; the time ran out"
    graph = build(generate(Recipe(trips=600, cities=5)), parameters(weights={"irregularity": 0}))
    assert min(result.bound, offered[0]) > first_plan(graph).plan.cost


@pytest.mark.parametrize("method", PROBLEM.methods)
def test_with_no_time_a_choice_of_lengths_has_the_optimum_without_maintenance_as_bound(method):
    # The second vehicle of the pair rides back in a longer train, and does not run empty.
    trips = trips_of("pair", [0, 1], 0, 1, 8, 2, compositions=((A, A),))
    trips += trips_of("back", [0, 1], 1, 0, 12, 2, compositions=((A,), (A, A)))
    bare = week(trips + trips_of("away", [0], 0, 2, 20, 2))
    wash = Service("wash", 3600, frozenset({0}), every_km=1000, cost=0)
    serviced = replace(bare, services=(wash,), workshops=(Workshop(1, (0,)),))
    result, offered = hurried(serviced, method=method)
    assert min(result.bound, *offered) >= 2 * 50_000 + 320 * 10 - 1


@pytest.mark.parametrize("seed", range(6))
def test_the_first_bound_with_two_types_is_that_of_a_pooled_flow(seed):
    instance = random_week(2 * seed, trains=(3, 2, 2))
    graph, count = build(instance, parameters()), len(instance.trips)
    single = tuple(replace(trip, compositions=((A,),)) for trip in instance.trips)
    costs = dense(build(week(single), parameters(weights={"irregularity": 0})))
    worth = [[sum(TYPES[v.type].cost for v in c) for c in t.compositions] for t in instance.trips]
    ones, each = np.ones(count), np.eye(count)
    balance = np.block([[np.kron(each, ones), -each], [np.kron(ones, each), -each]])
    ranges = [(0, None)] * count**2 + [(min(w), max(w)) for w in worth]
    flow = linprog(np.r_[costs.ravel(), 0 * ones], None, None, balance, np.zeros(2 * count), ranges)
    assert flow.fun - 1 <= first_plan(graph).bound(graph) <= solved(instance, method="lp").bound


@pytest.mark.parametrize("method", ["coarse_to_fine", "ip", "local_search"])
def test_every_offer_passes_the_checker(method):
    instance, offers = generate(Recipe(trips=40, cities=3)), []
    params = parameters(method=method, moves=30)
    solve(PROBLEM, instance, params, on_offer=offers.append)
    plans = [offer for offer in offers if json.loads(offer)["solution"]]
    assert plans and all(judge_offer(PROBLEM, instance, params, p, 0).verified for p in plans)


def test_a_large_week_is_paired_regularly_at_no_other_cost(monkeypatch):
    graph = build(generate(Recipe(trips=900, cities=4)), parameters())
    paired = first_plan(graph).plan
    monkeypatch.setattr(matching, "SMALL_TRIPS", 900)
    in_order = first_plan(graph).plan
    once = [np.sum(plan.hyperarcs & 1 == 0) for plan in (paired, in_order)]
    assert once[0] < once[1] / 2
    assert in_order.cost - paired.cost == pytest.approx(200 * (once[1] - once[0]))
    assert len(np.unique(parts_of(paired.connections).head)) == 900
