from dataclasses import replace

import pytest

from railsolve.problems.circulation.check.replay import replayed
from railsolve.problems.circulation.instance import Station, with_existing
from railsolve.problems.circulation.methods.solver import CirculationModel
from railsolve.problems.circulation.model.choices import choices
from railsolve.problems.circulation.parameters import CirculationParameters, settled
from railsolve.problems.circulation.read.changes import with_past
from railsolve.run import Run
from tests.railsolve.circulation.cases import (
    TYPES,
    build,
    legal_plans,
    link,
    plan,
    random_case,
    solved,
    trip,
)


@pytest.mark.parametrize(
    "seed", [pytest.param(s, marks=() if s in (1, 2, 3) else pytest.mark.drill) for s in range(16)]
)
def test_every_model_finds_the_best_of_all_plans(seed):
    instance, params = random_case(seed)
    if seed % 3:
        _, earlier = next(legal_plans(instance, params | {"flexible_turning": []}))
        instance = with_existing(instance, earlier)
    best = min(objective for objective, _ in legal_plans(instance, params))
    relaxations = []
    for method in ("composition", "task", "duty_task"):
        result = solved(instance, method=method, duties="path" if seed % 2 else "flow", **params)
        assert result.status == "optimal", result.message
        assert result.objective == pytest.approx(best)
        relaxations.append(result.metrics["relaxation"])
    assert relaxations[0] >= relaxations[1] - 1e-5
    assert relaxations[1] == pytest.approx(relaxations[2])


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.drill
def test_free_coupling_finds_the_best_of_all_plans(seed):
    instance, params = random_case(seed)
    free = dict.fromkeys("ABC", Station(reallocation=0))
    stocks = {"morning": instance.morning, "evening": instance.evening}
    instance = build(list(instance.trips.values()), [], free, bare=True, **stocks)
    params |= {"through_units": 0, "flexible_turning": [], "seat_everyone": False}
    params["weights"]["extra_conductor"] = 0
    best = min(objective for objective, _ in legal_plans(instance, params))
    assert solved(instance, **params).objective == pytest.approx(best)


def shuttle(**rest):
    trips = [
        trip("a1", "A", "B", 0, second=250),
        trip("b1", "B", "A", 60),
        trip("c1", "A", "B", 120),
    ]
    trips.append(trip("d1", "B", "A", 180, second=250))
    return build(
        trips, [link("a1", "b1", "b1"), link("b1", "c1", "c1"), link("c1", "d1", "d1")], **rest
    )


def test_pruning_drops_what_a_station_without_shunting_cannot_reach():
    trips = [trip("a1", "A", "B", 0), trip("a2", "B", "C", 55, max_cars=3)]
    instance = build(trips, [link("a1", "a2")], {"B": Station()})
    params = settled(instance, CirculationParameters())
    assert set(choices(instance, params).compositions["a1"]) == {("s",), ("l",)}
    assert len(choices(instance, params, prune=False).compositions["a1"]) > 20


def test_flexible_turning_swaps_two_trains_within_the_platforms():
    trips = [trip("a", "A", "B", 0, second=150), trip("b", "A", "B", 30)]
    trips += [trip("c", "B", "A", 90), trip("d", "B", "A", 120, second=150)]
    links = [link("a", "c", "c"), link("b", "d", "d")]
    instance = build(trips, links, {"B": Station()})
    cheap = {"weights": {"flexible_turn": 1}, "flexible_turning": "B"}
    assert solved(instance).metrics["carriage_km"] == 120
    result = solved(instance, **cheap)
    assert (result.metrics["carriage_km"], result.metrics["flexible_turns"]) == (100, 2)
    assert solved(instance, min_turn=11, **cheap).metrics["flexible_turns"] == 0
    narrow = solved(build(trips, links, {"B": Station(platforms=1)}), **cheap)
    assert narrow.status == "infeasible"
    assert "platforms" in narrow.message


def test_continuity_keeps_a_unit_in_the_train():
    stops = zip("ABCD", "BCDE", [90, 250, 150, 150], strict=True)
    trips = [trip(f"a{at}", a, b, 60 * at, second=n, km=100) for at, (a, b, n) in enumerate(stops)]
    instance = build(trips, [link("a0", "a1"), link("a1", "a2"), link("a2", "a3")], cyclic=False)

    def through(result):
        return sum(len(duty.tasks) == 4 for duty in result.solution.duties)

    free, held = solved(instance), solved(instance, through_units=1)
    assert (through(free), through(held)) == (0, 1)
    assert held.objective > free.objective


def test_a_unit_that_is_out_overnight_is_not_used_again_that_morning():
    trips = [trip("a", "A", "B", 400, minutes=1800), trip("b", "B", "A", 2300, minutes=900)]
    for method in ("composition", "duty_task"):
        assert solved(build(trips), method=method).metrics["units"] == 2


def test_repositioning_closes_the_cycle():
    trips = [trip("a", "A", "B", 400)]
    stuck = solved(build(trips))
    assert stuck.status == "infeasible"
    assert "A lacks 1" in stuck.message
    assert "at the end of the day" in stuck.message
    result = solved(build([*trips, trip("e", "B", "A", 1300, second=0, repositioning=True)]))
    assert (result.metrics["repositioning_trips"], result.metrics["carriage_km"]) == (1, 40)


def test_infeasible_says_where_and_when_stock_runs_out():
    trips = [trip("a", "A", "B", 400), trip("b", "B", "A", 460), trip("c", "B", "A", 465)]
    result = solved(build(trips, morning={("A", "s"): 1}), unit_types="s", evening="free")
    assert result.status == "infeasible"
    assert "B lacks 1 s at 07:40 for trip b" in result.message


def test_infeasible_says_where_and_when_length_runs_out():
    trips = [trip("a1", "A", "B", 0, second=300), trip("a2", "B", "C", 55, max_cars=3)]
    result = solved(build(trips, [link("a1", "a2")], {"B": Station()}), seat_everyone=True)
    assert result.status == "infeasible"
    assert "length runs out at B at 00:55" in result.message


def test_morning_off_balances_are_bought_when_they_are_cheap():
    instance = shuttle(morning={("A", "s"): 1, ("B", "l"): 1})
    assert solved(instance, evening="free").metrics["seat_shortage_km"] > 0
    result = solved(instance, evening="free", morning="target")
    assert (result.metrics["seat_shortage_km"], result.metrics["morning_off_balances"]) == (0, 1)


def test_several_plans_are_distinct_and_in_order():
    result = solved(shuttle(), plans=3, plan_distance=2)
    assert (result.status, result.metrics["plans"]) == ("optimal", 3)
    assert result.objective == solved(shuttle()).objective < result.metrics["worst_plan_objective"]
    assert "1 of 2 plans" in solved(shuttle(), plans=2, plan_distance=5).message


@pytest.mark.parametrize("method", ["composition", "task", "duty_task"])
def test_no_time_gives_no_solution(method):
    result = solved(shuttle(), time_limit=0, method=method)
    assert (result.status, result.cut_short) == ("no_solution", True)


def test_a_model_kept_alive_follows_new_costs():
    model = CirculationModel(shuttle(), CirculationParameters(), Run())
    _, first = model.solve()
    model.set_extra_costs(lambda name, composition: -500.0 * (name == "b1") * len(composition))
    _, second = model.solve(first.compositions)
    assert len(second.compositions["b1"]) > len(first.compositions["b1"])
    model.set_extra_costs(lambda name, composition: 0.0)
    assert model.solve(second.compositions)[1].objective == pytest.approx(first.objective)


def test_a_fixed_past_is_kept():
    instance = with_existing(shuttle(), plan("s1 A a1:1 b1:1 c1:1 d1:1", "l1 A"))
    assert replayed(instance, solved(instance).solution).composition("a1") != ("s",)
    past = with_past(instance, instance.existing.compositions, 30)
    assert replayed(past, solved(past).solution).composition("a1") == ("s",)


def test_a_smaller_fleet_turns_the_morning_stock_into_a_target():
    instance = with_existing(shuttle(), plan("s1 A a1:1 b1:1 c1:1 d1:1", "l1 B"))
    result = solved(replace(instance, types=TYPES | {"s": replace(TYPES["s"], available=0)}))
    assert [(duty.unit, duty.start) for duty in result.solution.duties] == [("l1", "A")]
