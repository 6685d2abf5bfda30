"""A Netzgrafik in and out."""

import json
from dataclasses import replace

import numpy as np
import pytest

from railsolve import InputError
from railsolve.errors import collect_notices
from railsolve.problems.timetabling.model.routing import Router
from railsolve.problems.timetabling.problem import PROBLEM
from tests.railsolve.timetabling.drawings import assert_follows_the_format, drawing
from tests.railsolve.timetabling.networks import checked, solved


def load(folder, data, **options):
    (folder / "in.json").write_text(data if isinstance(data, str) else json.dumps(data))
    with collect_notices():
        return PROBLEM.load(folder / "in.json", PROBLEM.options(**options))


def written(folder, network, result):
    PROBLEM.write(network, PROBLEM.parameters(), result.solution, folder / "out")
    return json.loads((folder / "out/netzgrafik.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("method", ["anneal", "mip"])
def test_new_times_go_back_into_the_file_and_read_as_the_same_timetable(tmp_path, method):
    data = drawing()
    data["trainrunSections"][1]["targetArrival"]["lock"] = True
    network = load(tmp_path, data)
    assert (network.period, len(network.starts) - 1) == (120, 2 * (2 + 4 + 1))
    result = solved(network, method=method, iterations=2000, gap=0.5)
    assert result.metrics["against_supplied"] < -10
    assert_follows_the_format(data, new := written(tmp_path, network, result))
    assert new["trainrunSections"][3]["sourceDeparture"]["consecutiveTime"] < 60
    again = replace(load(tmp_path, new), demand=network.demand)
    assert checked(again, again.times).metrics["total_travel_time"] == pytest.approx(
        result.metrics["total_travel_time"]
    )


def test_the_symmetric_search_finds_the_best_of_all_shifts(tmp_path):
    data = drawing([(60, 5, [0, 1], 14), (60, 11, [1, 2], 9), (60, 52, [3, 1], 11)])
    data["trainrunSections"][0]["travelTime"]["lock"] = True
    data["trainrunSections"][0]["sourceDeparture"]["lock"] = True
    network = load(tmp_path, data, extra_turn=60)
    events, router = network.events, Router(network)
    signs = [(events.line == f"IC{n}") * np.where(events.direction == ">", 1, -1) for n in (1, 2)]
    best = min(
        router.route((network.times + a * signs[0] + b * signs[1]).astype(int) % 60)[0]
        for a in range(60)
        for b in range(60)
    )
    assert solved(network, iterations=3000).objective == pytest.approx(best)
    assert best > 0


def test_the_checker_holds_symmetry_locks_and_connections(tmp_path):
    data = drawing()
    data["trainrunSections"][0]["sourceDeparture"]["lock"] = True
    data["nodes"][1]["connections"] = [{"id": 0, "port1Id": 1, "port2Id": 5}]
    network = load(tmp_path, data, extra_turn=120)

    def faults(line, out, back):
        step = (network.events.line == line) * np.where(network.events.direction == ">", out, back)
        return " ".join(checked(network, network.times + step).violations)

    assert not faults("IC1", 0, 0)
    assert "IC1 is not symmetric at D" in faults("IC1", 1, 0)
    assert "sync activity" in faults("IC0", 1, -1)
    assert "change activity" in faults("IC1", -1, 1)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda d: json.dumps(d)[:-300], "in.json:1: not valid JSON"),
        (lambda d: d | {"nodes": d["nodes"][1:]}, "nodes: the id 0 is missing"),
        (lambda d: d | {"trainruns": d["trainruns"] * 2}, "trainruns: the id 0 comes twice"),
        (lambda d: json.dumps(d).replace('"time": 14', '"time": "soon"'), r"travelTime\.time"),
    ],
)
def test_a_damaged_file_is_refused(tmp_path, damage, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, damage(drawing()))
