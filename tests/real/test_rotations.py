"""Rotations on an operator's own data, and on real weeks."""

import pytest

import railsolve
from railsolve.errors import collect_notices
from railsolve.problems.rotation.problem import PROBLEM

PARAMS = PROBLEM.parameters(scenarios=1, attempts=1)


def load(path, **options):
    with collect_notices():
        return PROBLEM.load(path, PROBLEM.options(**options))


@pytest.mark.parametrize(
    ("plan", "units", "km", "short"),
    [
        ("21-10-tage-1/leistungsketten.csv", 3, 0, 2),
        ("21-10-tage-2/leistungsketten.csv", 13, 108, 2),
        ("21-10-tage-7/leistungsketten.csv", 20, 281, 3),
        ("21-09-tage-14/leistungsketten.csv", 27, 605, 0),
        ("21-09-tage-28/leistungsketten.csv", 41, 1209, 0),
        ("21-10-tage-2-best.csv", 13, 108, 0),
        ("21-10-tage-7-best.csv", 14, 531, 0),
    ],
)
def test_sbbs_plans_break_only_what_their_ends_ask_for(shared_data, plan, units, km, short):
    instance = load(shared_data / "sbb" / plan.split("/")[0].removesuffix("-best.csv"))
    solution = PROBLEM.read_solution(instance, shared_data / "sbb" / plan)
    verdict = PROBLEM.check(instance, PARAMS, solution, 0)
    assert (verdict.metrics["vehicles"], round(verdict.metrics["deadhead_km"])) == (units, km)
    assert ["20h32min less left" in text for text in verdict.violations] == [True] * short


@pytest.mark.parametrize(
    ("name", "units"),
    [
        ("10-tage-1", 3),
        ("10-tage-2", 13),
        ("10-tage-7", 15),
        ("09-tage-14", 27),
        ("09-tage-28", 41),
    ],
)
def test_no_more_units_than_sbb(shared_data, name, units):
    params = PARAMS.model_copy(update={"gap": 0.05})
    result = railsolve.solve(PROBLEM, load(shared_data / "sbb" / f"21-{name}"), params)
    assert result.verified and result.metrics["vehicles"] <= units


def test_a_commuter_week_reaches_one_per_cent(shared_data):
    instance = load(shared_data / "gtfs" / "lirr-2025", week="2025-06-02")
    assert railsolve.solve(PROBLEM, instance, PARAMS).status == "optimal"


@pytest.mark.parametrize(("turn", "vehicles"), [("30min", 175), ("15min", 173)])
def test_the_ice_week_has_the_vehicles_of_a_plain_assignment(shared_data, turn, vehicles):
    instance = load(shared_data / "gtfs" / "db-fernverkehr-2019", week="2019-03-11", routes="ICE*")
    params = PROBLEM.parameters(scenarios=1, turn_time=turn, deadhead_kmh=80)
    # The first plan has the fewest vehicles already, so the search for regularity is cut off.
    result = railsolve.solve(PROBLEM, instance, params, time_limit=1e-3)
    assert (len(instance.trips), result.metrics["vehicles"]) == (2396, vehicles)


def test_the_ice_week_with_maintenance_reaches_two_per_cent(shared_data):
    fleet = shared_data.parent / "cases" / "ice-maintenance.yaml"
    feed = shared_data / "gtfs" / "db-fernverkehr-2019"
    instance = load(feed, week="2019-03-11", routes="ICE*", fleet=fleet)
    result = railsolve.solve(PROBLEM, instance, PARAMS.model_copy(update={"gap": 0.02}))
    assert result.status == "optimal" and result.metrics["km_between_services"] <= 4000
