import re
import shutil
from collections import Counter

import pytest

from railsolve.errors import InputError, collect_notices
from railsolve.formats.plans.events import read_buffers
from railsolve.formats.table.writer import write_workbook
from railsolve.formats.yaml_file import read_yaml
from railsolve.problems.circulation.model.choices import choices
from railsolve.problems.circulation.parameters import (
    CirculationParameters,
    Weights,
    settled,
    validate,
)
from railsolve.problems.circulation.problem import PROBLEM
from railsolve.problems.circulation.solution import Solution
from railsolve.railway.trips import Connection
from tests.conftest import ROOT
from tests.railsolve.circulation.cases import random_case, solved

TEMPLATE = ROOT / "templates" / "circulation"
pytestmark = pytest.mark.filterwarnings("ignore::railsolve.errors.InputNotice")


def load(path, **options):
    return PROBLEM.load(path, PROBLEM.options(**options))


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(TEMPLATE, tmp_path / "line")


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


@pytest.mark.parametrize(
    ("params", "cost", "fleet"),
    [
        ({"unit_types": ["tu1"]}, 88, {"tu1": 22}),
        ({"unit_types": ["tu2"]}, None, None),
        ({"unit_types": ["tu2"], "max_cars": 16}, 85, {"tu2": 17}),
        ({}, 80, {"tu1": 5, "tu2": 12}),
    ],
)
def test_schrijvers_optima(shared_data, params, cost, fleet):
    result = solved(load(shared_data / "amsterdam-vlissingen"), **params)
    assert (result.status, result.objective) == ("optimal" if cost else "infeasible", cost)
    if cost:
        assert Counter(duty.type for duty in result.solution.duties) == fleet
    else:
        assert "z11/Rtd (Rtd 17:01" in result.message


@pytest.mark.parametrize("case", ["template", "bare", "split", "flexible"])
def test_the_written_folder_is_an_instance_with_its_plan(case, folder, tmp_path):
    if case == "bare":
        (folder / "stations.csv").unlink()
        (folder / "connections.csv").unlink()
    instance, params = load(folder), {}
    if case in ("split", "flexible"):
        instance, params = random_case(1 if case == "split" else 3)
    result, out = solved(instance, **params), tmp_path / "out"
    PROBLEM.write(instance, CirculationParameters(**params), result.solution, out)
    again = load(out)
    assert (again.trips, again.types, again.bare) == (instance.trips, instance.types, instance.bare)
    assert (again.stations, again.connections) == (instance.stations, instance.connections)
    assert again.existing.duties == result.solution.duties
    for path in (out, out / "plan.xlsx"):
        read = PROBLEM.read_solution(instance, path)
        assert read == result.solution
    unchanged = PROBLEM.check(again, CirculationParameters(**params), read, 0).metrics
    assert (unchanged["shunting_changes"], unchanged["off_balances"]) == (0, 0)
    network = read_buffers(out)
    running = {task.trip for duty in read.duties for task in duty.tasks}
    assert set(network.trains) == running
    assert (network.buffer >= 0).all()


def test_replanning_another_timetable_against_a_folder(folder, tmp_path):
    instance = load(folder)
    PROBLEM.write(instance, CirculationParameters(), solved(instance).solution, tmp_path / "old")
    edit(folder / "trips.csv", "106,106,Brook,17:57,Aston,18:37,55,45,350,12\n", "")
    edit(folder / "connections.csv", "105,,106,,yes\n", "")
    result = solved(load(folder, plan=tmp_path / "old"))
    assert result.verified
    assert 0 < result.metrics["duty_similarity"] < 1
    with pytest.raises(InputError, match=r"unknown trip '106'.*another timetable"):
        load(folder, plan=tmp_path / "old" / "duties.csv")


def test_a_workbook_reads_like_a_folder(tmp_path):
    sheets = {}
    for file in TEMPLATE.glob("*.csv"):
        header, *rows = (line.split(",") for line in file.read_text().splitlines())
        sheets[file.stem.title()] = [dict(zip(header, row, strict=True)) for row in rows]
    write_workbook(tmp_path / "line.xlsx", sheets)
    assert solved(load(tmp_path / "line.xlsx")).objective == solved(load(TEMPLATE)).objective


def test_turns_are_assumed_and_said_to_be(folder):
    (folder / "connections.csv").unlink()
    with collect_notices() as notices:
        instance = load(folder)
    assert Connection(("105",), ("106",), frozenset(["106"])) in instance.connections
    assert "first in, first out" in notices[0]
    assert Connection(("105",), ()) in load(folder, turn=18).connections


def test_two_spellings_of_a_station_are_pointed_out(folder):
    edit(folder / "trips.csv", "101,Aston", "101,As-ton")
    with collect_notices() as notices:
        load(folder)
    assert any("'As-ton' and 'Aston' are read as two stations" in each for each in notices)


def test_legs_past_midnight(folder):
    legs = "train,from,dep,to,arr,second\n1,A,23:30,B,00:10,5\n1,B,00:12,A,00:50,5\n"
    (folder / "legs.csv").write_text(legs)
    trips = load(folder / "legs.csv", fleet=folder / "units.csv").trips.values()
    assert [(trip.departure, trip.arrival) for trip in trips] == [(1410, 1450), (1452, 1490)]


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("trips", "07:40", "06:40", "trips.csv:2: arrival: '06:40' should be after"),
        ("trips", "101b,101", "101a,101", "trips.csv:3: trip: '101a' is in"),
        ("trips", "07:40,55", "07:40,", "trips.csv:2: km"),
        ("trips", "second", "pax", "no column 'second'"),
        ("units", "short,3", "short,0", "units.csv:2: cars"),
        ("stations", "Aston,front", "Aston,frnt", "stations.csv:2: couple.*did you mean 'front'"),
        ("connections", "101b,,102a", "101x,,102a", "connections.csv:3: arriving.*not a trip"),
        ("connections", "105,,106", "101a,,106", "connections.csv:8: arriving.*too"),
        ("connections", "103b,,104a", "103a,,104a", "connections.csv:7.*Brook and Cove"),
        ("connections", "105,,106,,yes", "105,,103b,,yes", "connections.csv:8.*before the train"),
        ("connections", "106,,yes", "106,,maybe", "connections.csv:8: reverses"),
    ],
)
def test_bad_tables_name_the_place(folder, file, old, new, message):
    edit(folder / f"{file}.csv", old, new)
    with pytest.raises(InputError, match=message):
        load(folder)


@pytest.mark.parametrize(
    ("options", "params", "message"),
    [
        ({"variant": "holiday"}, {}, "does not apply"),
        ({"date": "2024-01-01"}, {}, "does not apply"),
        ({"closed": ["Aston", "Brok"]}, {}, "did you mean 'Brook'"),
        ({"withdraw": ["long"] * 4}, {}, "fleet of 3"),
        ({"fixed_until": "12:00"}, {}, "needs an existing plan"),
        ({}, {"unit_types": "shrt"}, "did you mean 'short'"),
        ({}, {"evening": "fixed"}, "needs the evening stock"),
    ],
)
def test_options_and_parameters_that_do_not_fit(options, params, message):
    with pytest.raises(InputError, match=message):
        validate(load(TEMPLATE, **options), CirculationParameters(**params))


def test_an_inventory_fixes_the_morning_and_sets_the_target(folder):
    rows = "station,type,morning,evening\nAston,short,4,3\nAston,long,1,1\nBrook,short,0,1\n"
    (folder / "inventory.csv").write_text(rows)
    result = solved(load(folder), evening="fixed")
    assert Counter(duty.start for duty in result.solution.duties) == {"Aston": 5}
    assert (result.verified, result.metrics["off_balances"]) == (True, 0)


def test_a_closed_line_drops_trips_and_turns_trains_short():
    instance = load(TEMPLATE, closed=["Brook", "Cove"], closed_from="10:00", closed_until="12:00")
    assert load(TEMPLATE).trips.keys() - instance.trips.keys() == {"103b", "104a"}
    assert Connection(("103a",), ("104b",), frozenset(["104b"])) in instance.connections


@pytest.mark.parametrize(
    ("name", "trips", "compositions"), [("line-3000", 471, 7), ("noord-oost", 853, 30)]
)
def test_generated_instances_have_the_size_in_the_thesis(instances, name, trips, compositions):
    instance = load(instances / name)
    found = choices(instance, settled(instance, CirculationParameters())).compositions
    assert instance.counts()["trips"] == trips
    assert len({each for domain in found.values() for each in domain if each}) == compositions
    assert bool(instance.counts()["splits"]) == (name == "noord-oost")
    assert instance.trips == load(instances / name).trips != load(instances / name, seed=2).trips
    for variant in read_yaml(instances / name / "recipe.yaml").data["variants"]:
        assert load(instances / name, variant=variant).existing


@pytest.mark.parametrize(("name", "scale"), [("line-3000", 10), ("noord-oost", 2)])
def test_the_bundled_plan_runs_at_any_scale(instances, name, scale):
    instance = load(instances / name, variant="planned", scale=scale, seed=5)
    plan = Solution(duties=instance.existing.duties)
    verdict = PROBLEM.check(instance, CirculationParameters(evening="cyclic"), plan, 0)
    assert not verdict.violations
    assert verdict.metrics["units"] == sum(unit.available for unit in instance.types.values())


def test_line_3000_replanned_for_a_disruption_keeps_its_past(instances):
    instance = load(instances / "line-3000", variant="disruption")
    result = solved(instance, duties="path", weights={"broken_yard_link": 30})
    assert result.status == "optimal"
    assert set(result.metrics) == set(PROBLEM.metrics)
    assert len(instance.fixed) > 100
    assert result.metrics["cancelled_trips"] == 0 < result.metrics["shunting_changes"]
    drawn = PROBLEM.figures(instance, CirculationParameters(), result.solution)
    assert {"virm4", "new shunting"} <= {trace.name for trace in drawn["duties"].data}
    assert min(min(trace.y) for trace in drawn["inventories"].data) == 0


@pytest.mark.parametrize("name", ["summer", "works-saturday", "works-sunday"])
def test_the_weight_sets_are_valid(name):
    assert read_yaml(ROOT / "conf" / "weights" / f"{name}.yaml").parsed(Weights) != Weights()


def test_users_text_stays_text(folder, tmp_path):
    edit(folder / "units.csv", "short", "=<b>x")
    instance, params = load(folder), CirculationParameters()
    solution = solved(instance).solution
    PROBLEM.write(instance, params, solution, tmp_path / "out")
    assert not re.search(r"(^|,)=", (tmp_path / "out" / "duties.csv").read_text(), re.MULTILINE)
    assert "=<b>x" in load(tmp_path / "out").types
    assert not any(
        "<b>" in str(f.to_dict()) for f in PROBLEM.figures(instance, params, solution).values()
    )


FEED = {
    "stops": "stop_id,stop_name,stop_lat,stop_lon\nA,Aston,52,5\nB,Brook,52.3,5\nC,Cove,52.6,5\n",
    "routes": "route_id,route_short_name,route_type\nr,IC,2\n",
    "calendar_dates": "service_id,date,exception_type\ns,20240304,1\n",
    "trips": "route_id,service_id,trip_id,block_id\nr,s,n1,k\nr,s,n2,\nr,s,s1,\nr,s,s2,k\n",
    "stop_times": "trip_id,arrival_time,departure_time,stop_id,stop_sequence\n"
    + "".join(
        f"{name},{hour}:{20 * at:02d}:00,{hour}:{20 * at:02d}:00,{stop},{at}\n"
        for name, hour, stops in [
            ("n1", 7, "ABC"),
            ("n2", 8, "ABC"),
            ("s1", 9, "CBA"),
            ("s2", 10, "CBA"),
        ]
        for at, stop in enumerate(stops)
    ),
}


@pytest.fixture
def feed(tmp_path):
    (tmp_path / "feed").mkdir()
    for name, text in FEED.items():
        (tmp_path / "feed" / f"{name}.txt").write_text(text)
    return tmp_path / "feed"


def test_a_feed_turns_by_blocks_and_else_first_in_first_out(feed):
    with collect_notices() as notices:
        instance = load(feed, fleet=TEMPLATE / "units.csv")
    turns = {(*link.arriving, *link.turned) for link in instance.connections if link.turned}
    assert turns == {("n1", "s2"), ("n2", "s1")}
    assert any("demand is generated" in each for each in notices)
    assert instance.trips["n1"].km == pytest.approx(66.7, abs=0.1)
    assert solved(instance).status == "optimal"
    with collect_notices() as notices:
        assert list(load(feed).types) == ["generated"]
    assert any("the fleet is generated" in each for each in notices)


def test_a_feed_with_counts_and_shunting_under_way(feed, tmp_path):
    (tmp_path / "rules.csv").write_text("station,couple,uncouple\nB,front,rear\n")
    counts = "trip,from,second\nn1,Aston,400\nn1,B,90\nn2,,50\ns1,,60\n"
    (tmp_path / "counts.csv").write_text(counts + "s2,,70\n")
    files = {"shunting": tmp_path / "rules.csv", "demand": tmp_path / "counts.csv"}
    trips = load(feed, fleet=TEMPLATE / "units.csv", **files).trips
    assert [trips[name].second for name in ("n1/1", "n1/2", "s2/1", "s2/2")] == [400, 90, 70, 70]
    (tmp_path / "counts.csv").write_text(counts)
    with pytest.raises(InputError, match="no passengers for trip s2/1"):
        load(feed, fleet=TEMPLATE / "units.csv", **files)
