"""Periodic timetabling of public feeds and drawings, held against the files themselves."""

import json

import pytest

from railsolve.errors import collect_notices
from railsolve.problems.timetabling.problem import PROBLEM
from tests.railsolve.timetabling.drawings import assert_follows_the_format
from tests.railsolve.timetabling.networks import solved
from tests.real.feeds import DAYS, Plan
from tests.real.test_feeds import assert_trains_can_run


def planned(path, folder, **options):
    with collect_notices():
        network = PROBLEM.load(path, PROBLEM.options(**options))
        result = solved(network, iterations=3000)
        assert result.verified, result.message
        PROBLEM.write(network, PROBLEM.parameters(), result.solution, folder)
    assert result.metrics["against_supplied"] < 0
    return network, result


@pytest.mark.parametrize(
    "name", ["gtfs/db-fernverkehr-2019", "gtfs/lirr-2025", "gtfs/septa-2018.zip"]
)
def test_a_new_pattern_gives_a_day_that_can_run(shared_data, tmp_path, name):
    network, _ = planned(shared_data / name, tmp_path, date=DAYS[name], hour="10:00")
    plan = Plan(shared_data / name, tmp_path / "gtfs.zip")
    assert len(plan.trips) > 0.98 * len(network.origin.network.source.timetable.trains)
    assert_trains_can_run(plan, tmp_path, 1.0)
    assert not plan.jumps(plan.trips.block_id)
    assert (plan.legs.departure != plan.legs.departure_was).mean() > 0.1


def test_bart_has_six_lines_and_its_real_counts(shared_data, tmp_path):
    bart = shared_data / "bart-2018"
    counts = {"demand": bart / "Ridership_201810.xlsx", "station_codes": bart / "station_codes.csv"}
    day = {"modes": "metro", "date": "2018-10-10", "hour": "10:00"}
    network, result = planned(bart / "bart.gtfs.zip", tmp_path, **day, **counts)
    assert sorted(network.intervals) == [6] * 20 + [15] * 40 and len(set(network.events.line)) == 6
    assert network.demand.passengers.sum() * 1099 / 60 == pytest.approx(426_829, abs=1)
    assert result.metrics["vehicles"] <= result.metrics["supplied_vehicles"]
    assert Plan(bart / "bart.gtfs.zip", tmp_path / "gtfs.zip").overtaken().empty


@pytest.mark.parametrize("name", ["Demo_OL_LZ", "netzgrafik_demo_standalone_github"])
def test_a_netzgrafik_comes_back_with_only_its_free_times_changed(shared_data, tmp_path, name):
    planned(path := shared_data / f"netzgrafik/{name}.json", tmp_path)
    old, new = (json.loads(file.read_bytes()) for file in (path, tmp_path / "netzgrafik.json"))
    assert new != old
    assert_follows_the_format(old, new)


def test_routed_passengers_at_a_long_period_beat_the_data_sets_timetable(shared_data):
    with collect_notices():
        network = PROBLEM.load(shared_data / "lintim/athens", PROBLEM.options())
    result = solved(network, routing="shortest", iterations=3000)
    assert result.objective < 0.75 * result.metrics["supplied_objective"]
