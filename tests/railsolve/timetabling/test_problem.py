"""The checker, passenger routing, the written folder, the figures and the published values."""

import pytest

from railsolve import InputError
from railsolve.errors import collect_notices
from railsolve.problems.timetabling.model.routing import Router
from railsolve.problems.timetabling.problem import PROBLEM
from railsolve.problems.timetabling.solution import PeriodicTimetable
from railsolve.railway.journeys import journeys
from tests.conftest import ROOT
from tests.railsolve.timetabling.networks import (
    checked,
    every_timetable,
    network_from,
    random_network,
    solved,
)

WITH_DEMAND = """
period: 8
headway: 0
transfer_time: 1
change_penalty: 2
lines:
  - {name: '=P', stops: [A, 'B; <b>#1'], drive: [3], one_way: true}
  - {name: Q, stops: ['B; <b>#1', C], drive: [2], one_way: true}
  - {name: R, stops: [C, A], drive: [[4, 5]], one_way: true}
demand:
  - {origin: A, destination: C, passengers: 5}
  - {origin: C, destination: 'B; <b>#1', passengers: 3}
  - {origin: 'B; <b>#1', destination: A, passengers: 2}
  - {origin: A, destination: A, passengers: 9}
"""


def load(path, **options):
    with collect_notices():
        return PROBLEM.load(path, PROBLEM.options(**options))


@pytest.fixture
def routed(tmp_path):
    (tmp_path / "plan.yaml").write_text(WITH_DEMAND)
    return load(tmp_path / "plan.yaml")


def test_the_checker_scores_by_hand_and_rejects_broken_timetables():
    network = network_from([(0, 1, 62, 65, 10), (1, 2, 3, 62, 2)], 60)
    verdict = checked(network, [58, 1, 0])
    assert (verdict.objective, verdict.violations) == (10 * 1 + 2 * 56, [])
    assert verdict.metrics["weighted_duration"] == 10 * 63 + 2 * 59
    assert verdict.metrics["mean_transfer_wait"] == 56
    assert checked(network, [0, 6, 0]).violations == [
        "activity 1 from event 1 to 2 lasts 66, but must last from 62 to 65"
    ]
    odd = PeriodicTimetable(times={1: 10**30, 2: -5, 9: 0})
    assert PROBLEM.check(network, PROBLEM.parameters(), odd, 0).violations == [
        "event 3 has no time",
        "there is no event 9",
    ]


@pytest.mark.parametrize("method", ["anneal", "mip"])
def test_routed_passengers_get_the_best_timetable(routed, method):
    # The three changes must wait 4 minutes in all, which falls to the 2 passengers from B.
    result = solved(routed, method=method)
    assert (result.status, result.objective, result.bound) == ("optimal", 8, 8)
    assert result.metrics["total_travel_time"] == 5 * 8 + 3 * 10 + 2 * 9 + 8
    assert result.metrics["mean_travel_time"] == 9.6


def test_the_exact_method_routes_without_a_first_timetable(routed):
    assert solved(routed, method="mip", iterations=0).objective == 8


def test_the_router_agrees_with_the_checker(routed):
    router = Router(routed)
    for times in every_timetable(6, 8)[::997]:
        excess, loads = router.route(times)
        assert excess == checked(routed, times).objective
        assert (loads == journeys(routed, routed.durations(times))[1]).all()


def test_passengers_without_a_route_are_reported(tmp_path):
    (tmp_path / "plan.yaml").write_text(WITH_DEMAND + "transfers: []")
    with collect_notices() as notices:
        network = PROBLEM.load(tmp_path / "plan.yaml", PROBLEM.options())
    assert notices[0].startswith("10 passengers have no route")
    assert solved(network).metrics["total_travel_time"] == 0


def test_parameters_that_need_missing_data_are_refused():
    for params in ({"routing": "shortest"}, {"start": "supplied"}):
        with pytest.raises(InputError, match=r"give .*instance\."):
            solved(random_network(1), **params)


def test_the_written_folder_is_an_instance_with_its_timetable(routed, instances, tmp_path):
    networks = routed, load(instances / "three-valleys.yaml"), random_network(1, planted=True)
    for number, network in enumerate(networks):
        result, folder = solved(network, method="mip"), tmp_path / str(number)
        PROBLEM.write(network, PROBLEM.parameters(), result.solution, folder)
        again = load(folder)
        assert again.activities == network.activities
        assert (folder / "timetable.csv").read_text().startswith(f"1; {result.solution.times[1]}\n")
        assert PROBLEM.read_solution(network, folder) == result.solution
        verdict = checked(again, again.times)
        assert verdict.objective == result.objective == verdict.metrics["supplied_objective"]
        own = {name: value for name, value in verdict.metrics.items() if "supplied" not in name}
        assert own.items() <= result.metrics.items()
    assert "; =P" not in (tmp_path / "0/Events.csv").read_text()


def test_figures_wrap_round_the_period_and_keep_text_as_text(routed):
    solution = PeriodicTimetable.of(routed, [7, 2, 3, 5, 6, 2])
    figures = PROBLEM.figures(routed, PROBLEM.parameters(), solution)
    assert figures["time_distance"].data[0].x == (7, 10, None, -1, 2, None)
    assert "<b>" not in figures["time_distance"].to_json().replace("\\u003c", "<")
    assert sum(figures["transfer_waits"].data[0].y) == pytest.approx(100)
    bare = random_network(1, planted=True)
    assert PROBLEM.figures(bare, PROBLEM.parameters(), solved(bare).solution)["time_distance"].data


@pytest.mark.parametrize(
    ("name", "file", "total"),
    [
        ("toy_2", "Timetable.csv", 19_127),
        ("toy_2", "TimetabletrueOPT.csv", 19_114),
        ("grid", "Timetable.csv", 50_182),
        ("regional", "Timetable.csv", 1_964_868),
        ("Erding_NDP_S020", "Timetable.csv", 12_342_552),
        ("Schweiz_Fernverkehr", "Timetable.csv", 65_015_877),
        ("Schweiz_Fernverkehr", "Timetable1.csv", 62_622_935),
    ],
)
def test_timpasslib_timetables_have_their_known_travel_times(shared_data, name, file, total):
    network = load(shared_data / "timpasslib" / name)
    solution = PROBLEM.read_solution(network, shared_data / "timpasslib" / name / file)
    verdict = PROBLEM.check(network, PROBLEM.parameters(), solution, 0)
    assert (verdict.metrics["total_travel_time"], verdict.violations) == (total, [])


def test_routing_beats_a_supplied_timetable(shared_data):
    result = solved(load(shared_data / "timpasslib/grid"), iterations=5000)
    assert result.metrics["total_travel_time"] < 50_182


@pytest.mark.parametrize("formulation", ["cycles", "events"])
def test_lintims_toy_is_proved(shared_data, formulation):
    network = load(shared_data / "lintim/toy")
    result = solved(network, method="mip", formulation=formulation, iterations=0)
    assert (result.status, result.objective, result.bound) == ("optimal", 1030, 1030)
    assert result.metrics["weighted_duration"] == 19_154


@pytest.mark.parametrize(("name", "best"), [("R1L1", 29_824_049), ("BL1", 6_134_104)])
def test_a_short_anneal_comes_near_the_pesplib_records(shared_data, name, best):
    result = solved(load(shared_data / f"pesplib/{name}.txt"), iterations=8000)
    assert best / 5 < result.bound < result.objective < 1.05 * best


@pytest.mark.parametrize(
    ("name", "slack"), [("R1L3", 28_333_282), ("R4L4", 35_593_676), ("BL4", 5_768_302)]
)
def test_the_saved_records_keep_their_values(shared_data, name, slack):
    network = load(shared_data / f"pesplib/{name}.txt")
    solution = PROBLEM.read_solution(network, ROOT / f"benchmarks/records/{name}.csv")
    verdict = PROBLEM.check(network, PROBLEM.parameters(), solution, 0)
    assert verdict.objective <= slack and not verdict.violations


def test_the_saved_record_of_grid_is_below_the_best_known_travel_time(shared_data):
    network = load(shared_data / "timpasslib/grid")
    solution = PROBLEM.read_solution(network, ROOT / "benchmarks/records/grid.csv")
    verdict = PROBLEM.check(network, PROBLEM.parameters(), solution, 0)
    assert verdict.metrics["total_travel_time"] <= 48_722 and not verdict.violations
