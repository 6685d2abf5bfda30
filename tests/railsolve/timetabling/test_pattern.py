"""The pattern of a dated timetable, and the day that a new pattern gives."""

import csv
import shutil
from itertools import combinations

import numpy as np
import pytest

from railsolve import InputError
from railsolve.catalogue import find_problem
from railsolve.errors import collect_notices
from railsolve.formats.timetables import load_timetable
from railsolve.problems.timetabling.problem import PROBLEM
from railsolve.problems.timetabling.solution import PeriodicTimetable
from railsolve.units import format_clock
from tests.conftest import ROOT
from tests.railsolve.timetabling.networks import checked, solved

LINES = {
    "slow": (30, [("A", 0, 0), ("B", 8, 9), ("C", 16, 20), ("D", 30, 30)]),
    "fast": (60, [("A", 17.5, 17.5), ("C", 30, 32), ("E", 42, 42)]),
    "back": (60, [("E", 50, 50), ("C", 60, 62), ("B", 69, 70), ("A", 78, 78)]),
}
TRACK = "from,to,tracks,km\nA,B,2,8\nB,C,2,7\nC,D,2,10\nC,E,1,10\n"


@pytest.fixture
def table(tmp_path):
    trains = [
        (f"{line}{start}", line, start, calls)
        for line, (every, calls) in LINES.items()
        for start in range(360, 720, every)
    ]
    trains.append(("extra", "extra", 490, [("C", 0, 0), ("E", 10, 10)]))
    rows = [
        f"{name},{line},{stop},{format_clock(start + arrives)},{format_clock(start + leaves)}"
        for name, line, start, calls in trains
        for stop, arrives, leaves in calls
    ]
    (tmp_path / "day.csv").write_text("\n".join(["train,route,station,arrival,departure", *rows]))
    (tmp_path / "track").mkdir()
    (tmp_path / "track/sections.csv").write_text(TRACK)
    (tmp_path / "track/ways.csv").write_text("from,to,via\nA,C,B\n")
    return tmp_path / "day.csv"


def load(path, **options):
    if path.suffix == ".csv":
        options = {"track": path.parent / "track", "hour": "08:00"} | options
    with collect_notices() as notices:
        return PROBLEM.load(path, PROBLEM.options(**options)), notices


def written(network, times, folder):
    folder.mkdir()
    with collect_notices():
        PROBLEM.write(network, PROBLEM.parameters(), PeriodicTimetable.of(network, times), folder)
        day = load_timetable(folder / "calls.csv")
    with (folder / "pattern.csv").open(encoding="utf-8-sig") as file:
        return day, {row["train"]: row for row in csv.DictReader(file)}


def on_sections(day):
    """When each train enters and leaves each section, with the express passing B by distance."""
    names, calls = day.stations.name[day.calls.station], day.calls
    for call in day.runs:
        leaves, arrives = calls.departure[call], calls.arrival[call + 1]
        if (way := names[call] + names[call + 1]) == "AC":
            passes = leaves + (arrives - leaves) * 8 / 15
            yield from (("AB", leaves, passes), ("BC", passes, arrives))
        else:
            yield way, leaves, arrives


def test_the_pattern_has_the_lines_and_keeps_the_published_times(table, tmp_path):
    network, notices = load(table)
    assert network.period == 60
    assert sorted(network.events.line[network.starts[:-1]]) == ["back", "fast", "slow", "slow"]
    assert any("1 of the 5 trains" in note and "extra at 08:10" in note for note in notices)
    assert checked(network, network.times).violations == []
    day, rows = written(network, network.times, tmp_path / "same")
    with collect_notices():
        assert sorted(on_sections(day)) == sorted(on_sections(load_timetable(table)))
    assert [name for name, row in rows.items() if row["fits"] != "exactly"] == ["extra"]


def test_any_feasible_pattern_gives_a_day_without_conflicts(table, tmp_path):
    network, random, feasible = load(table, extra_turn=60)[0], np.random.default_rng(0), 0
    line = np.unique(network.events.line, return_inverse=True)[1]
    for number in range(40):
        times = (network.times + random.integers(60, size=3)[line]) % 60
        if checked(network, times).violations:
            continue
        day, rows = written(network, times, tmp_path / str(feasible := feasible + 1))
        assert all(float(r["moved_for_a_path"]) == 0 for r in rows.values() if r["fits"] != "no")
        assert len(day.trains) == len(rows)
        for (way, *one), (other_way, *other) in combinations(on_sections(day), 2):
            gaps = np.subtract(one, other)
            if way == other_way:
                assert gaps.min() > 2.99 or gaps.max() < -2.99, number
            elif {way, other_way} == {"CE", "EC"}:
                assert max(one[0] - other[1], other[0] - one[1]) > 0.99, number
    assert 4 < feasible < 30


def test_lines_can_be_fixed_or_held(table):
    free = solved(load(table)[0], iterations=2000)
    assert free.metrics["against_supplied"] < 0 and free.metrics["largest_shift"] > 2
    network = load(table, fixed="sl*", max_shift=2)[0]
    held = solved(network, iterations=2000)
    assert free.objective < held.objective < held.metrics["supplied_objective"]
    moved = (held.solution.by_position(network) - network.times + 30) % 60 - 30
    assert not moved[network.events.line == "slow"].any() and np.abs(moved).max() == 2
    assert checked(network, network.times + 3 * (network.events.line == "back")).violations


def test_a_matrix_is_a_days_demand(table, tmp_path):
    (tmp_path / "od.csv").write_text(",A,D\nA,0,250\nD,0,0\n")
    demand = load(table, demand=tmp_path / "od.csv")[0].demand
    assert (*demand.origin, *demand.destination, *demand.passengers) == ("A", "D", 250 * 4 / 25)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"hour": None}, "instance.hour=10:00"),
        ({"hour": "15:00"}, "trains start from 06:00 to 11:50"),
        ({"fixed": "slw"}, "instance.fixed: .*did you mean 'slow'"),
    ],
)
def test_what_gives_no_pattern_is_refused(table, options, message):
    with pytest.raises(InputError, match=message):
        load(table, **options)


def test_a_feed_goes_back_out_and_on_to_the_other_problems(tmp_path):
    routes = shutil.copytree(ROOT / "templates/gtfs", tmp_path / "metro") / "routes.txt"
    routes.write_text(routes.read_text().replace(",2\n", ",1\n"))
    network = load(routes.parent, hour="08:00", modes="metro")[0]
    times = solved(network, iterations=1000).solution.by_position(network)
    day = written(network, times, plan := tmp_path / "plan")[0]
    (tmp_path / "units.csv").write_text("type,cars,second\nsingle,3,200\n")
    with collect_notices():
        feed = load_timetable(plan)
        assert sorted(feed.end) == sorted(day.end) and len(feed.trains) == len(network.origin.rows)
        again = load(plan, hour="08:00")[0]
        assert sorted(again.times) == sorted(times) != sorted(network.times)
        for name, options in (
            ("delays", {}),
            ("delay-management", {}),
            ("circulation", {"fleet": tmp_path / "units.csv"}),
        ):
            problem = find_problem(name)
            counts = problem.counts(problem.load(plan, problem.options(**options)))
            assert counts.get("trains", counts.get("trips")) >= len(day.trains)
        delays = find_problem("delays")
        folder = delays.load(plan, delays.options())
        as_feed = delays.load(plan / "gtfs.zip", delays.options(modes="metro"))
    assert set(folder.links.max_wait) == set(as_feed.links.max_wait) == {5, np.inf}
