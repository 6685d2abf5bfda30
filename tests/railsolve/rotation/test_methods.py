from dataclasses import replace

import numpy as np
import pytest

from railsolve import InputError, solve
from railsolve.problems.rotation.check import verdict as checker
from railsolve.problems.rotation.instance import Reference, Service, Vehicle, Workshop
from railsolve.problems.rotation.methods.assignment import first_plan
from railsolve.problems.rotation.methods.coarse_to_fine import search as coarse_to_fine
from railsolve.problems.rotation.methods.coarse_to_fine import time_space
from railsolve.problems.rotation.methods.coarse_to_fine.diving import with_sure_couplings
from railsolve.problems.rotation.methods.coarse_to_fine.master import Master
from railsolve.problems.rotation.methods.coarse_to_fine.replanning import replanned
from railsolve.problems.rotation.methods.coarse_to_fine.time_space import Shortlist, TimeSpace
from railsolve.problems.rotation.methods.pricing import all_hyperarcs
from railsolve.problems.rotation.model.hyperarcs import columns
from railsolve.problems.rotation.model.hypergraph import build
from railsolve.problems.rotation.parameters import Options
from railsolve.problems.rotation.problem import PROBLEM
from railsolve.problems.rotation.read.generator import Recipe, generate
from railsolve.railway.fleet import UnitType
from railsolve.run import Run
from railsolve.units import DAY_SECONDS
from tests.railsolve.rotation.cases import (
    A_BACK,
    DOUBLES,
    SINGLES,
    TYPES,
    A,
    B,
    crossing,
    every_plan,
    parameters,
    random_week,
    shuttle,
    solved,
    trips_of,
    week,
    with_half_pairs,
)

COSTS = {"weights": {"short_buffer": 2, "trip_km": 0.5}, "buffer": "6h"}


@pytest.fixture
def least_cost(monkeypatch):
    def least(instance, **values):
        params = parameters(**values)
        with monkeypatch.context() as patch:
            # The delay metrics have no part in the cost, and would take most of the time.
            patch.setattr(checker, "robustness", lambda *_: {})
            patch.setattr(checker, "turns_network", lambda *_: None)
            verdicts = [checker.check(instance, params, plan, 0) for plan in every_plan(instance)]
        return min((v.objective for v in verdicts if not v.violations), default=None)

    return least


@pytest.fixture(scope="module")
def small(instances):
    return PROBLEM.load(instances / "ice-small.yaml", Options())


def assert_exact_methods_reach(best, instance, **values):
    for method in ("ip", "coarse_to_fine"):
        result = solved(instance, method=method, gap=0, attempts=1, **values)
        assert result.status == ("infeasible" if best is None else "optimal"), result.message
        assert result.objective == pytest.approx(best)


@pytest.mark.parametrize("seed", range(8))
def test_compositions_match_enumeration(seed, least_cost):
    instance = random_week(seed)
    assert_exact_methods_reach(least_cost(instance, **COSTS), instance, **COSTS)


@pytest.mark.parametrize("seed", range(8))
def test_maintenance_and_capacities_match_enumeration(seed, least_cost):
    shape = {"trains": (1, 1), "choices": DOUBLES} if seed % 4 == 0 else {"choices": SINGLES}
    instance = random_week(seed, limits=True, **shape)
    assert_exact_methods_reach(least_cost(instance), instance)


def test_triple_traction_matches_enumeration(least_cost):
    trips = trips_of("long", [0], 0, 1, 8, 2, compositions=((A, A_BACK, A), (A, A, A_BACK)))
    trips += trips_of("pair", [0], 1, 0, 11, 2, compositions=((A, A_BACK), (A, A)))
    instance = week(trips, types=TYPES)
    assert_exact_methods_reach(least_cost(instance), instance)


def test_a_week_of_waiting_may_be_cheaper_than_a_short_buffer(least_cost):
    costs = {"weights": {"vehicles": 10, "short_buffer": 50}, "buffer": "20h"}
    instance = random_week(2)
    assert_exact_methods_reach(least_cost(instance, **costs), instance, **costs)


@pytest.mark.parametrize("seed", [1, 3])
def test_every_layer_bounds_the_optimum(seed):
    instance = random_week(seed, trains=(4, 3, 2), options=3)
    best = solved(instance, method="ip", gap=0).objective
    result = solved(instance, gap=0, attempts=1)
    assert result.objective == pytest.approx(best)
    assert max(step.get("bound", 0) for step in result.trace) <= best * (1 + 1e-7)


@pytest.mark.parametrize("seed", [9, 11])
def test_the_bound_without_the_closing_program_holds_by_enumeration(seed, least_cost, monkeypatch):
    monkeypatch.setattr(coarse_to_fine, "CLOSING_HYPERARCS", 0)
    instance = random_week(seed)
    result, best = solved(instance, gap=0, attempts=1), least_cost(instance)
    assert result.bound <= best * (1 + 1e-7) and best <= result.objective * (1 + 1e-7)


@pytest.mark.parametrize("seed", [20, 32, 52])
def test_the_time_space_layer_raises_the_bound_but_not_past_the_optimum(seed, monkeypatch):
    monkeypatch.setattr(coarse_to_fine, "CLOSING_HYPERARCS", 0)
    instance = with_half_pairs(seed)
    result, best = solved(instance, gap=0, attempts=1), solved(instance, method="ip", gap=0)
    assert 1.005 * result.metrics["lp_bound"] < result.bound <= best.objective * (1 + 1e-7)


@pytest.mark.parametrize("seed", [20, 32, 52])
def test_the_shortlist_leaves_out_only_what_is_dearer_than_its_margin(seed, monkeypatch):
    monkeypatch.setattr(time_space, "REGULAR_ARCS", 1)
    _, relaxation = relaxed(with_half_pairs(seed))
    graph, shortlist = relaxation.graph, Shortlist.of(relaxation)
    keys = all_hyperarcs(graph)
    left = np.setdiff1d(keys[keys & 1 == 1], shortlist.regular)
    matrix, costs = columns(graph, left)
    margin = 200 * shortlist.kept / (1 - shortlist.kept)
    assert len(left) and (costs - relaxation.best_duals @ matrix >= 2 * margin - 1e-6).all()


def relaxed(instance):
    graph = build(instance, parameters())
    poor = first_plan(graph).plan
    relaxation = Master(graph, poor.hyperarcs, np.random.default_rng(0))
    relaxation.settle(Run(), 1e-4, 20)
    return poor, relaxation


def test_no_coupling_is_left_half_made():
    def half_made(master):
        flows = master.port_flows[:, :, master.graph.tables.ports["partial"] == 1]
        return np.count_nonzero((flows > 0.03) & (flows < 0.97))

    _, relaxation = relaxed(with_half_pairs(2))
    assert half_made(relaxation) > half_made(with_sure_couplings(relaxation, Run())) == 0
    _, needs_them = relaxed(with_half_pairs(52))
    assert with_sure_couplings(needs_them, Run()) is needs_them


def test_the_time_space_layer_calls_regular_only_what_keeps_its_composition():
    # The trips back need A + A on Monday and A + B on Tuesday.
    trips = trips_of("pair", [0, 1], 0, 1, 8, 2, compositions=((A, A), (A, B)))
    trips += trips_of("one", [0, 1], 1, 0, 12, 2) + trips_of("Mon", [0], 1, 0, 13, 2)
    trips += trips_of("Tue", [1], 1, 0, 13, 2, compositions=((B,),))
    instance = week(trips, types=(UnitType("A"), UnitType("B")))
    graph = build(instance, parameters())
    keys = all_hyperarcs(graph)
    answer = TimeSpace(graph, keys[keys & 1 == 1], Run(), 100).solve(0)
    assert answer.objective == pytest.approx(solved(instance, method="ip", gap=0).objective)


def test_planning_some_trains_again_mends_a_poor_plan():
    poor, relaxation = relaxed(with_half_pairs(32))
    assert relaxation.bound <= replanned(relaxation, poor, Run()).cost < 0.99 * poor.cost


def test_column_generation_has_the_bound_of_the_whole_linear_program(small):
    whole, generated = solved(small, method="lp"), solved(small)
    assert generated.metrics["lp_bound"] == pytest.approx(whole.bound, rel=1e-5)
    assert generated.status == "optimal" and generated.gap <= 0.01
    assert whole.metrics["hyperarcs_held"] == whole.metrics["hyperarcs"]
    assert generated.metrics["hyperarcs_held"] < whole.metrics["hyperarcs"] / 5
    assert solved(small).solution == generated.solution


def test_the_reductions_are_nested_and_bounded_by_the_relaxation():
    instance = random_week(1, trains=(4, 3, 2))
    whole, wide, narrow = (solved(instance, method=m) for m in ("ip", "conservative", "aggressive"))
    assert whole.objective <= wide.objective + 1 <= narrow.objective + 2
    kept = [result.metrics["hyperarcs_kept"] for result in (narrow, wide)]
    assert kept[0] < kept[1] < whole.metrics["hyperarcs"]
    assert narrow.bound == wide.bound == whole.metrics["lp_bound"]


def test_an_infeasible_reduction_is_not_an_infeasible_instance():
    # The relaxation lets each trip follow itself, with a quarter of a service. Whole services
    # are one too many for the workshop, unless the two trips share a rotation.
    awkward = week(
        trips_of("here", [0], 0, 0, 8, 2) + trips_of("there", [0], 1, 1, 8, 2),
        services=(Service("wash", 3600, frozenset({0}), every=28 * DAY_SECONDS),),
        workshops=(Workshop(0, (0,), per_day=1),),
        reference=Reference(frozenset({(0, 0), (1, 1)}), {}),
    )
    result = solved(awkward, method="aggressive")
    assert (result.status, result.metrics["reduction_infeasible"]) == ("no_solution", 1)
    assert "reduction is infeasible" in result.message
    assert solved(awkward, method="ip").status == "optimal"


def test_a_daily_shuttle_is_one_regular_vehicle():
    result = solved(week(shuttle()))
    assert result.objective == pytest.approx(50_000)
    assert result.metrics["irregular_connections"] == 0
    assert solved(week(shuttle()), turn="61min").metrics["vehicles"] == 2
    hurried = PROBLEM.check(week(shuttle()), parameters(turn="61min"), result.solution, 0).metrics
    assert (result.metrics["missed_turns"], hurried["missed_turns"]) == (0, 7)


def test_a_fixed_orientation_needs_turn_around_trips():
    result = solved(week(shuttle(), types=TYPES[:1]), turn_around="30min")
    assert (result.metrics["turn_arounds"], result.metrics["vehicles"]) == (14, 1)
    free = week(shuttle(compositions=((A,), (A_BACK,))), types=TYPES[:1])
    assert solved(free, gap=0).metrics["turn_arounds"] == 0


@pytest.mark.parametrize("method", ["coarse_to_fine", "ip"])
def test_without_a_fleet_vehicles_come_first(method):
    trips = trips_of("a", range(7), 0, 1, 6, 2) + trips_of("b", range(7), 0, 1, 12, 2)
    trips += trips_of("c", range(7), 1, 0, 7, 2) + trips_of("d", range(7), 1, 0, 7.5, 2)
    instance, free = week(trips, has_fleet=False), {"method": method, "weights": {"vehicles": 0}}
    first, weighed = solved(instance, **free), solved(instance, vehicles_first=False, **free)
    fewest = solved(instance, vehicles_first=False, method="ip", weights={"vehicles": 1e7})
    assert first.metrics["vehicles"] == fewest.metrics["vehicles"]
    assert weighed.objective <= first.objective


@pytest.mark.parametrize("method", ["coarse_to_fine", "ip", "lp", "aggressive", "local_search"])
def test_too_few_vehicles_is_infeasible(method):
    instance = week(shuttle(compositions=((Vehicle(0),) * 2,)), types=(UnitType("A", available=1),))
    assert solved(instance, method=method).status == "infeasible"


@pytest.mark.parametrize("method", ["coarse_to_fine", "ip"])
def test_no_way_back_is_infeasible(method):
    cut_off = np.where(np.eye(3), 0, np.inf)
    instance = replace(
        week(trips_of("a", [0, 1], 0, 1, 6, 2), has_fleet=False), distance_km=cut_off
    )
    assert solved(instance, method=method).status == "infeasible"


def test_annealing_services_a_generated_week():
    instance = generate(Recipe(trips=30, hyperarcs=4000, maintenance=True))
    result = solved(instance, attempts=1, gap=0.2)
    assert result.verified and result.metrics["services"] > 0
    assert result.metrics["km_between_services"] <= 4400
    assert result.metrics["days_between_services"] <= 15


def test_both_ways_to_robustness_lower_the_delay():
    values = {"scenarios": 500, "gap": 0}
    plain = solved(crossing(), **values)
    penalised = solved(crossing(), weights={"short_buffer": 100}, **values)
    searched = solved(crossing(), method="local_search", moves=25, **values)
    delay = plain.metrics["departure_delay"]
    assert delay > 0.5 and plain.metrics["short_buffer_minutes"] == 150
    assert penalised.metrics["departure_delay"] < delay / 10
    assert searched.metrics["departure_delay"] < delay / 10
    assert plain.objective < searched.objective <= 1.05 * plain.objective
    cut = 100 * (1 - searched.metrics["departure_delay"] / delay)
    assert searched.metrics["delay_cut"] == pytest.approx(cut)
    stingy = solved(crossing(), method="local_search", moves=25, budget=0, **values)
    assert stingy.objective <= plain.objective + 1e-6


def test_delays_spread_in_the_busy_week_until_short_buffers_cost(instances):
    busy = PROBLEM.load(instances / "ice-busy.yaml", Options())
    plain, wary = (solved(busy, scenarios=200, weights={"short_buffer": w}) for w in (0, 10))
    assert plain.metrics["departure_delay"] > 2 * wary.metrics["departure_delay"] > 0


@pytest.mark.parametrize("method", PROBLEM.methods)
def test_a_tiny_time_limit_is_survived(method):
    instance = generate(Recipe(trips=20, hyperarcs=1200))
    result = solve(PROBLEM, instance, parameters(method=method, gap=0), time_limit=1e-6)
    assert result.status in ("feasible", "no_solution") and result.cut_short


def test_listing_too_many_hyperarcs_is_refused(small):
    with pytest.raises(InputError, match="use method=coarse_to_fine"):
        solved(small, method="ip", max_hyperarcs=1000)
