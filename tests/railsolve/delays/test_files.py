import csv
import shutil
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest

import railsolve
from railsolve.errors import InputError, collect_notices
from railsolve.formats.networks import load_network
from railsolve.formats.plans.events import read_buffers, write_buffers
from railsolve.problems.delays.problem import PROBLEM
from tests.railsolve.delays.cases import load, solve, tangle, trips

pytestmark = pytest.mark.filterwarnings("ignore::railsolve.errors.InputNotice")


@pytest.fixture
def plan(instances, tmp_path):
    return shutil.copytree(instances.parent / "templates/delays/plan", tmp_path / "plan")


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def described(network):
    label = network.label
    columns = network.links.source, network.links.target, network.links.kind, network.links.minimum
    return {(label(a), label(b), kind, least) for a, b, kind, least in zip(*columns, strict=True)}


def test_buffers_read_back(tmp_path):
    network = tangle(0)
    network = replace(network, events=replace(network.events, station="=1+1"))
    write_buffers(tmp_path, network)
    read = read_buffers(tmp_path)
    assert read.buffer == pytest.approx(network.buffer, abs=1e-7)
    assert np.array_equal(read.links.max_wait, network.links.max_wait)
    assert set(read.events.station) == {"=1+1"}
    assert solve(read).metrics == pytest.approx(solve(network).metrics, rel=1e-5)


@pytest.mark.parametrize(
    ("file", "old", "new", "complaint"),
    [
        ("buffer_events.csv", "456", "450", "csv:4: minute: '450' is before the train's previous"),
        ("buffer_events.csv", "454,2", "454,40", "csv:3: supplement"),
        ("buffer_events.csv", "8,IC", "7,IC", "csv:9: id"),
        ("buffer_events.csv", "Dale,arrival", "Dale,arival", "did you mean 'arrival'"),
        ("buffer_links.csv", "4,7", "4,9", "csv:3: target: '9' is not an event"),
        ("buffer_links.csv", "4,7", "6,1", r"cycle: IC 1 event 1 \(Ashby\) → IC 1 event 2"),
        ("buffers.yaml", "1", "3", "version"),
    ],
)
def test_mistakes_in_a_plan(plan, file, old, new, complaint):
    (plan / file).write_text((plan / file).read_text().replace(old, new))
    with pytest.raises(InputError, match=complaint):
        load(plan)


def test_a_table_of_disturbances_is_matched_by_name(plan, tmp_path):
    table = tmp_path / "means.csv"
    table.write_text("train,station,kind,mean\nIC 1,Carden,arrival,2\nR 2,Fenn,,1\nX,Fenn,,1\n")
    with collect_notices() as notices:
        mean = load(plan, disturbances=table).events.disturbance
    assert np.nan_to_num(mean).tolist() == [0, 2, 0, 0, 0, 1, 0, 0]
    assert "means.csv:4: 1 rows" in notices[0]
    table.write_text("train,station,mean\nIC 1,Carden,2\n")
    with pytest.raises(InputError, match="add a column kind"):
        load(plan, disturbances=table)


def test_links_follow_from_a_timetable_by_the_rules(tmp_path):
    (tmp_path / "timetable.csv").write_text(
        "train,station,arrival,departure\n"
        "1,A,,7:00\n1,B,7:20,7:22\n1,C,7:40,\n"
        "2,A,,7:02\n2,B,7:30,\n"
        "3,B,,7:26\n3,D,7:50,\n"
        "4,B,,7:27\n4,A,7:50,\n"
        "5,C,,7:55\n5,B,8:20,\n"
    )
    network = load(tmp_path / "timetable.csv")
    assert described(network) == {
        ("1 event 1 (A)", "2 event 1 (A)", "headway", 2),
        ("1 event 2 (B)", "2 event 2 (B)", "headway", 3),
        ("1 event 2 (B)", "3 event 1 (B)", "transfer", 5),
        ("1 event 4 (C)", "5 event 1 (C)", "turn", 10),
    }
    assert network.events.supplement[:4] == pytest.approx([0, 1.4, 0.14, 1.26])
    assert solve(network, level=0).objective == 0


def test_a_periodic_timetable_is_rolled_out(tmp_path):
    (tmp_path / "Config.csv").write_text("period_length; 60\n")
    (tmp_path / "Events.csv").write_text(
        "1; departure; A; 1; >; 1\n2; arrival; B; 1; >; 1\n"
        "3; departure; B; 2; >; 1\n4; arrival; C; 2; >; 1\n"
    )
    (tmp_path / "Activities.csv").write_text(
        "1; drive; 1; 2; 70; 80\n2; drive; 3; 4; 10; 10\n"
        "3; change; 2; 3; 3; 62\n4; headway; 1; 3; 4; 55\n"
    )
    (tmp_path / "Timetable.csv").write_text("1; 50\n2; 2\n3; 7\n4; 17\n")
    assert load_network(tmp_path).period == 60
    network = load(tmp_path, span="3h")
    assert network.events.time[:6].tolist() == [50, 122, 110, 182, 170, 242]
    assert network.events.supplement[:2].tolist() == [0, 2]
    found = sorted(zip(network.links.kind, network.buffer, strict=True))
    assert found == [("headway", 13)] * 2 + [("headway", 38)] * 3 + [("transfer", 2)]
    (tmp_path / "Timetable.csv").unlink()
    with pytest.raises(InputError, match="solve `timetabling` first"):
        load(tmp_path)


def test_an_allocation_has_the_delay_that_supplements_found(instances, tmp_path):
    supplements = railsolve.find_problem("supplements")
    instance = supplements.load(instances / "haarlem-maastricht.yaml", supplements.options())
    params = supplements.parameters(rho=0.3)
    planned = railsolve.solve(supplements, instance, params)
    supplements.write(instance, params, planned.solution, tmp_path)
    metrics = solve(load(tmp_path), rho=0.3, distribution="truncated_exponential").metrics
    for name in ("mean_delay", "mean_delay_ci"):
        assert metrics[name] == pytest.approx(planned.metrics[name], rel=1e-5)
    late = 1000 * (1 - metrics["punctuality_3"])
    assert late == pytest.approx(planned.metrics["unpunctuality"], rel=1e-3)
    with pytest.raises(InputError, match="--out DIR"):
        load(instances / "haarlem-maastricht.yaml")


def test_a_gtfs_week_is_punctual_until_it_is_disturbed(shared_data):
    network = load(shared_data / "gtfs/caltrain-2017", week="2017-07-17")
    assert set(network.links.kind) == {"turn", "transfer", "headway"}
    assert solve(network, level=0, scenarios=8).objective == 0
    assert solve(network, source="disruptions", scenarios=8).metrics["knock_on_delay"] > 0


def test_tables_graph_and_figures(tmp_path):
    network = trips([0, 70, 200], [(1, 2, 10), (0, 1, 10)], [4, 0, 0])
    names = np.repeat(["<html>&\x01", "=1+1", "T"], 2)
    events = replace(network.events, train=names, lat=[50, 51] * 3, lon=[8, 9] * 3)
    network, params = replace(network, events=events), PROBLEM.parameters()
    delays = solve(network).solution
    PROBLEM.write(network, params, delays, tmp_path)
    worst = rows(tmp_path / "connections.csv")[0]
    assert (worst["to_train"], float(worst["passed_on"])) == ("'=1+1", pytest.approx(4, rel=0.05))
    second = rows(tmp_path / "trains.csv")[1]
    assert (second["primary_delay"], second["knock_on_delay"]) == ("0", second["mean_delay"])
    assert [row["station"] for row in rows(tmp_path / "stations.csv")] == ["A", "B"]

    graph = ElementTree.parse(tmp_path / "delays.graphml")
    colours = [fill.get("color") for fill in graph.findall(".//{*}Fill")]
    assert colours == ["#FFFF00", "#FF0000", "#FFFF00"]
    assert graph.find(".//{*}NodeLabel").text == "\u200b<html>&\ufffd"
    assert len(graph.findall(".//{*}edge")) == 2

    figures = PROBLEM.figures(network, params, delays)
    assert set(figures) == {"time-distance", "stations", "distributions"}
    assert figures["time-distance"].data[-2].hovertext[1].startswith("&lt;html&gt;")
