"""Rolling out, the other kinds of instance, source delays, and bad input."""

from collections import Counter
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from railsolve import InputError
from railsolve.errors import collect_notices
from railsolve.problems.delay_management.problem import PROBLEM
from railsolve.problems.delay_management.read.scenarios import scenarios
from railsolve.problems.timetabling.solution import PeriodicTimetable
from tests.conftest import ROOT
from tests.railsolve.delay_management.days import EXAMPLE, example, loaded, solved

BRANCH = """
period: 60
lines:
  - {name: P, stops: [A, B, C], drive: [10, 8], dwell: [1, 9], passengers: 50}
  - {name: Q, stops: [A, B], drive: [6], passengers: 20}
  - {name: R, stops: [B, D], drive: [5], frequency: 2, passengers: 20}
single_track: [[B, C]]
transfers: [{at: B, from: P, to: R, coming_from: A, passengers: 30}]
"""


@pytest.fixture(scope="module")
def branch(tmp_path_factory):
    path = tmp_path_factory.mktemp("plan") / "branch.yaml"
    path.write_text(BRANCH)
    return path


def drives(day, delays, origin, destination):
    time, station = day.time + delays, day.events.station
    leaving = np.flatnonzero(day.events.kind == "departure")
    chosen = leaving[(station[leaving] == origin) & (station[leaving + 1] == destination)]
    return list(zip(time[chosen], time[chosen + 1], strict=True))


def test_late_trains_neither_meet_on_single_track_nor_overtake_between_stops(branch):
    instance = loaded(branch, span="4h")
    solution = solved(
        instance, scenarios=6, short_delays=1, long_delays=2, long_delay=(10, 45), iterations=500
    ).solution
    day = instance.day_of(solution.timetable)
    for delays in solution.delays:
        for leaves, arrives in drives(day, delays, "B", "C"):
            for enters, clears in drives(day, delays, "C", "B"):
                assert enters >= arrives + 180 or leaves >= clears + 180
        for one, other in combinations(sorted(drives(day, delays, "A", "B")), 2):
            assert min(other[0] - one[0], other[1] - one[1]) >= 180
    # Passengers take the first of the two runs, and the second if they miss it.
    assert set(day.transfers.passengers) == {30}
    assert set(day.transfers.next_train) == {30}


def test_a_solved_folder_with_weights_and_no_demand_loads_without_a_note(instances):
    with collect_notices() as notices:
        PROBLEM.load(instances / "generated-region", PROBLEM.options())
        assert notices == []
        PROBLEM.load(instances / "generated-region", PROBLEM.options(headway=5))
    assert "instance.headway has no effect" in notices[0]


def test_harz_has_the_papers_size(instances):
    instance = loaded(instances / "harz.yaml")
    kinds = Counter(instance.network.activities.kind)
    assert (len(instance.network.events), kinds["change"]) == (4800, 182)
    day = instance.day_of(PeriodicTimetable.of(instance.network, np.zeros(4800)))
    assert len(day.events) == 14_400


def test_a_seed_delays_the_same_activities_in_every_timetable(instances):
    instance, drawn = loaded(instances / "generated-region"), []
    for shift in (0, 37):
        day = instance.day_of(
            PeriodicTimetable.of(instance.network, instance.network.times + shift)
        )
        listed = next(scenarios(day, PROBLEM.parameters(), 5, instance.options)).listed()
        drawn.append({(day.origins.period[e], day.origins.pattern[e], s) for e, _, s in listed})
    assert drawn[0] == drawn[1]
    sizes = Counter((period, 60 <= s <= 300, 360 <= s <= 1200) for period, _, s in drawn[0])
    assert sizes == {(period, short, not short): 12 for period in range(3) for short in (0, 1)}


def test_every_rolled_out_activity_lasts_as_in_the_periodic_timetable(instances):
    instance = loaded(instances / "generated-region", start="07:10", span="5h")
    day, network = instance.day, instance.network
    periodic = day.origins.pattern - 1
    assert (day.time // 60 % 120 == network.times[periodic]).all()
    leaving = day.time[day.events.kind == "departure"] // 60
    assert 430 <= leaving.min() <= leaving.max() < 730
    activities = network.activities
    ends = zip(activities.kind, activities.tail, activities.head, strict=True)
    lasts = dict(zip(ends, 60 * network.durations(network.times), strict=True))
    for kind, links in (("change", day.transfers), ("turnaround", day.turns)):
        assert len(links) > 10
        for tail, head in zip(links.source, links.target, strict=True):
            planned = day.time[head] - day.time[tail]
            assert planned == lasts[kind, periodic[tail], periodic[head]]


def test_schweiz_keeps_its_travel_time_and_gains_from_dispatching(shared_data):
    instance = loaded(shared_data / "timpasslib" / "Schweiz_Fernverkehr")
    best, rule = solved(instance), solved(instance, method="no_wait")
    assert best.status == "optimal"
    assert best.metrics["nominal_travel_time"] == 65_015_877
    assert best.objective == pytest.approx(best.metrics["passenger_delay"])
    assert best.objective < rule.objective
    assert best.metrics["held_connections"] > rule.metrics["held_connections"] == 0


def test_lintims_expanded_network_takes_delays_by_id(shared_data, tmp_path):
    instance = loaded(shared_data / "lintim" / "toy-full-pipeline", expanded=True)
    (file := tmp_path / "delays.csv").write_text("event,activity,delay\n2,,90s\n,1,10\n")
    params = PROBLEM.parameters(source_delays=file, catch_up=0)
    solution = solved(instance, **dict(params)).solution
    PROBLEM.write(instance, params, solution, tmp_path)
    written = tmp_path / "Timetable-disposition.tim"
    assert {"2; 32550", f"5; {28860 + 180 + 600}"} <= set(written.read_text().splitlines())
    assert PROBLEM.read_solution(instance, written).delays == solution.delays


def test_lintims_opposite_headways_are_one_choice(tmp_path):
    events = [
        "departure; 0; 0; 1",
        "arrival; 600; 1; 2",
        "departure; 180; 0; 1",
        "arrival; 780; 9; 2",
    ]
    ways = ["drive; 1; 2; 600", "drive; 3; 4; 600", "headway; 1; 3; 120", "headway; 3; 1; 240"]
    for name, rows, end in (("Events", events, ""), ("Activities", ways, "; 9999; 0")):
        lines = (f"{n}; {n}; {row}{end}\n" for n, row in enumerate(rows, 1))
        (tmp_path / f"{name}-expanded.giv").write_text("".join(lines))
    (file := tmp_path / "delays.csv").write_text("event,delay\n1,5\n")
    result = solved(loaded(tmp_path), source_delays=file, catch_up=0)
    assert result.solution.delays == [[420, 420, 0, 0]]
    assert (result.objective, result.metrics["changed_orders"]) == (7, 1)
    for name, first in (("Delays-Events.giv", [45, 45]), ("Delays-Activities.giv", [0, 45])):
        (file := tmp_path / name).write_text("# id; delay\n1; 45\n")
        assert (
            solved(loaded(tmp_path), source_delays=file, catch_up=0).solution.delays[0][:2] == first
        )


def test_a_gtfs_day_takes_a_table_of_transfers(shared_data, tmp_path):
    feed = shared_data / "gtfs" / "caltrain-2017"
    assumed = loaded(feed, date="2017-07-19").day
    events, tail, head = assumed.events, assumed.transfers.source[0], assumed.transfers.target[0]
    row = f"{events.station[tail]},{events.train[tail]},{events.train[head]},25"
    (file := tmp_path / "transfers.csv").write_text(
        f"station,from_train,to_train,passengers\n{row}"
    )
    instance = loaded(feed, date="2017-07-19", transfers=file)
    assert instance.day.transfers == replace(assumed.transfers.take([0]), passengers=25.0)
    assert solved(instance, short_delays=2, long_delays=1).status == "optimal"


def test_a_delayed_event_is_not_added_to_the_delay_before_it(tmp_path):
    (file := tmp_path / "delays.csv").write_text(
        "train,station,kind,delay\nIC 1,Westport,departure,6\nIC 1,Midfield,arrival,4\n"
        "IC 1,Midfield,dwell,2\n"
    )
    assert solved(example(), source_delays=file).solution.delays[0][:3] == [360, 300, 420]


@pytest.mark.parametrize(
    ("rows", "complaint"),
    [
        ("IC1,Midfield,drive,3", r"2: train: 'IC1' is not a train; did you mean 'IC 1'"),
        ("IC 1,Westport,drive,3", "has no arrival of IC 1"),
        ("IC 1,Midfield,,3", "no kind of delay"),
        ("IC 1,Midfield,drive,-3", "delay"),
        (",Midfield,drive,3", "one of train, event and activity"),
        ("IC 1,Midfield,drive,3\nIC 1,Midfield,drive,4", "3: delay.*same as"),
    ],
)
def test_bad_source_delays_are_refused(tmp_path, rows, complaint):
    (file := tmp_path / "delays.csv").write_text(f"train,station,kind,delay\n{rows}\n")
    with pytest.raises(InputError, match=complaint):
        solved(example(), source_delays=file)


@pytest.mark.parametrize(
    ("row", "complaint"),
    [
        ("Midfield,IC 1,R 2,5,7", "more than the 6 min planned"),
        ("Midfield,R 2,IC 1,5,", "has no arrival of R 2"),
        ("Midfield,IC 1,IC 1,5,", "same train"),
    ],
)
def test_bad_transfers_are_refused(tmp_path, row, complaint):
    (file := tmp_path / "t.csv").write_text(
        f"station,from_train,to_train,passengers,minimum\n{row}"
    )
    with pytest.raises(InputError, match=complaint):
        example(transfers=file)


def test_what_does_not_suit_the_instance_is_refused(branch):
    file = EXAMPLE / "source_delays.csv"
    for instance, params, complaint in [
        (example(), {"delay_weight": 1}, "only a periodic network"),
        (example(), {"source_delays": file, "scenarios": 2}, "one scenario"),
        (example(), {"short_delays": 500}, "cannot be drawn"),
        (loaded(branch), {"source_delays": file}, "depend on the timetable"),
    ]:
        with pytest.raises(InputError, match=complaint):
            solved(instance, **params)
    with pytest.raises(InputError, match="no trains"):
        loaded(ROOT / "templates" / "timetabling" / "pesplib" / "generated-06.txt")
    with pytest.raises(InputError, match="its own transfers"):
        loaded(branch, transfers=file)
