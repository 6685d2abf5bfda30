"""From a timetable alone: the fleet, who is hit and held, sampled incidents, and the closure."""

import statistics
from collections import Counter
from dataclasses import replace
from functools import cache
from itertools import pairwise

import pytest

import railsolve
from railsolve import InputError, Run
from railsolve.problems.circulation.methods.solver import CirculationModel
from railsolve.problems.circulation.problem import PROBLEM as CIRCULATION
from railsolve.problems.rescheduling.check.verdict import check
from railsolve.problems.rescheduling.methods.horizon import roll
from railsolve.problems.rescheduling.methods.step import StepModel
from railsolve.problems.rescheduling.problem import PROBLEM
from railsolve.problems.rescheduling.read.sampling import sampled
from railsolve.problems.rescheduling.solution import Solution
from railsolve.units import format_clock
from tests.railsolve.rescheduling.cases import solved

pytestmark = pytest.mark.filterwarnings("ignore::railsolve.errors.InputNotice")
KM = {"A": 0, "B": 20, "C": 30, "D": 40, "E": 50, "F": 70}


def rows(name, stops, start, line="L", block=""):
    """At 60 km/h."""
    for stop in stops:
        km = abs(KM[stop] - KM[stops[0]])
        clock = format_clock(start + km)
        yield f"{name},{stop},{clock},{clock},{km},{line},{block}"


def saved(path, *lines):
    path.write_text("\n".join(lines) + "\n")
    return path


def timetable(path, *trains):
    header = "train,station,arrival,departure,km,route,block"
    return saved(path, header, *(row for train in trains for row in rows(*train)))


@pytest.fixture(scope="module")
def line(tmp_path_factory):
    """Each hour a stopping train and an express each way, and one train that ends at E."""
    trains = [("short", "ABCDE", 12 * 60 + 50)]
    for hour in range(6, 13):
        trains += [(f"s{hour}", "ABCDEF", 60 * hour), (f"t{hour}", "FEDCBA", 60 * hour + 25)]
        trains += [(f"x{hour}", "AF", 60 * hour + 30, "X"), (f"y{hour}", "FA", 60 * hour + 55, "X")]
    return timetable(tmp_path_factory.mktemp("line") / "timetable.csv", *trains)


@cache
def load(path, **options):
    return PROBLEM.load(path, PROBLEM.options(**options))


def closed(line, start, until, **options):
    options = {"turning_stations": ("B", "E")} | options
    return load(line, closed=("C", "D"), closed_from=start, closed_until=until, **options)


def trains(day, trips):
    return {day.planned.trips[name].train for name in trips} - {""}


def test_a_train_is_hit_by_when_it_would_be_on_the_section(line):
    day = closed(line, "7:55", "8:58", max_wait=0)
    # x7 left at 7:30 and gets there at 8:00; x8 leaves at 8:30 and gets there at 9:00.
    assert trains(day, day.dropped) == {"x7", "t7", "s8", "y7", "t8"}
    assert solved(day).verified


def test_trains_turn_at_the_turning_stations_and_none_is_stranded(line):
    day = closed(line, "7:45", "10:45")
    turns = set(day.timetable.connections) - set(day.planned.connections)
    assert {day.timetable.station_of(link) for link in turns if link.turned} == {"B", "E"}
    assert day.timetable.trips["x8.1"].destination == "B"
    result = solved(day)
    assert result.metrics["stranded_units"] == 0
    assert result.metrics["cancelled_trips"] == result.metrics["forced_cancellations"]


def test_a_train_waits_at_the_edge_if_the_end_is_near_and_passes_its_delay_on(line):
    day = closed(line, "8:28", "8:42")
    held = [day.timetable.trips[name] for name in day.held]
    assert [(t.origin, t.departure, t.arrival) for t in held if t.train == "s8"] == [
        ("C", 522, 542),
        ("E", 542, 562),
    ]
    # It has 15 min at F, and needs 4 to turn.
    assert {late for name, late in day.held.items() if name.startswith("t9")} == {1}
    assert not trains(day, day.dropped)
    assert trains(day, closed(line, "8:28", "8:42", max_wait=11).dropped) == {"s8"}


def test_one_open_track_lets_trains_through_in_turn(line):
    day = closed(line, "7:40", "10:45", single_track=True)
    assert not trains(day, day.dropped)
    assert trains(day, day.held) >= {"x8", "s9"}
    assert solved(day).verified


@pytest.mark.parametrize(("single", "fault"), [(False, "in the closure"), (True, "meet on")])
def test_the_checker_holds_the_closure_and_not_the_list_of_trips(line, single, fault):
    day = closed(line, "7:40", "10:45", single_track=single)
    blind = replace(day, lines={ends: replace(each, trips={}) for ends, each in day.lines.items()})
    as_planned = Solution(duties=day.planned.existing.duties)
    assert fault in check(blind, PROBLEM.parameters(), as_planned).violations[0]


def test_a_supplied_timetable_is_followed_and_a_wrong_one_is_named(line, tmp_path):
    def supplied(name, *given):
        table = saved(tmp_path / name, "trip,from,to,delay,turns_into", *given)
        return closed(line, "8:15", "8:56", changes=table, max_wait=0)

    day = supplied("a.csv", "s8,C,F,,t8", "t8,F,C,,", "y7,D,,31,")
    assert trains(day, day.dropped) == {"s8", "t8"}
    (turn,) = (
        link for link in day.timetable.connections if link.turned and "s8" in link.arriving[0]
    )
    assert (day.timetable.station_of(turn), trains(day, turn.departing)) == ("C", {"t8"})
    assert max(day.held.values()) == 31
    assert solved(day).verified
    for number, (row, fault) in enumerate(
        {"s8,,,,": "before any", "s8,D,C,,": "does not follow", "s8,C,F,,s9": "turns_into"}.items()
    ):
        with pytest.raises(InputError, match=f"csv:2: .*{fault}"):
            supplied(f"{number}.csv", row)


@pytest.mark.parametrize("number", range(1, 13))
def test_sampled_days_can_be_run_and_later_news_leaves_their_past_alone(line, number):
    options = {"single_track": number % 3 == 0, "max_wait": (5, 15, 40, 0)[number % 4]}
    day = load(line, incident=number, **options)

    def past(timetable, now):
        links = [
            k for k in timetable.connections if k.departing and timetable.coupling_time(k) < now
        ]
        return {(link, *map(timetable.trips.get, link.departing)) for link in links}

    for now in day.disruption.times:
        assert past(day.known_at(now - 0.5).timetable, now) == past(day.timetable, now)
    result = solved(day, method=("rolling", "hedged")[number % 2], horizon=("1h", "3h")[number > 6])
    assert result.verified, result.message


def test_steps_with_depots_and_lines_cost_what_the_pyomo_model_does(line, tmp_path):
    fleet = saved(tmp_path / "fleet.csv", "type,cars,seats,lines", "p,5,300,L", "q,6,400,X+L")
    day, params = closed(line, "7:55", "9:20", fleet=fleet), PROBLEM.parameters(gap=0, update="2h")

    def step(window):
        ours = StepModel(window, Run()).solve(exact=True)
        answer, _ = CirculationModel(window.instance, window.params, Run()).solve()
        assert ours.cost == pytest.approx(answer.objective, abs=1e-4)
        return ours

    ran = roll(day, params, Run(), step).compositions
    assert {kind for t, kinds in ran.items() if t[0] in "xy" for kind in kinds if " " not in t} == {
        "q"
    }


def test_incidents_repeat_and_have_dutch_lengths_or_those_of_the_records(line, tmp_path):
    instance = CIRCULATION.load(line, CIRCULATION.options())
    drawn = [sampled(instance, number) for number in range(1, 401)]
    lengths = statistics.quantiles([each.until - each.start for each in drawn], n=4)
    assert lengths == pytest.approx([22, 62, 147], rel=0.25)
    assert len({each.between for each in drawn}) == 5
    for each in drawn:
        news = each.updates
        assert all(a.known < b.known <= min(a.until, b.until) for a, b in pairwise(news))
    fleet = saved(tmp_path / "fleet.csv", "type,cars,seats", "p,5,300")
    assert load(line, incident=7, fleet=fleet).disruption.blockages == (drawn[6],)
    records = saved(tmp_path / "past.csv", "start,end,from,to", "8:00,8:45,b,C")
    (own,) = load(line, incident=7, incidents=records).disruption.blockages
    assert (own.between, own.until - own.start) == (("B", "C"), 45)


def test_the_plan_keeps_to_max_cars_and_an_undisturbed_day_keeps_to_the_plan(line):
    day = load(line, incident=0)
    assert max(map(len, day.plan.values())) == 2
    assert solved(day).metrics["changed_trips"] == 0
    short = solved(day, max_cars=3)
    assert max(task.position for duty in short.solution.duties for task in duty.tasks) == 1


def test_a_terminal_without_a_depot_is_served_by_an_empty_run(line, tmp_path):
    rules = saved(tmp_path / "rules.csv", "station,couple,uncouple,capacity", "A,front,rear,3")
    instance = CIRCULATION.load(line, CIRCULATION.options())
    result = railsolve.solve(CIRCULATION, instance)
    assert instance.stations["E"].capacity == 0
    ends = {instance.trips[duty.tasks[-1].trip].destination for duty in result.solution.duties}
    assert ends == {"A", "F"}
    starts = Counter(duty.start for duty in result.solution.duties)
    tight = CIRCULATION.load(line, CIRCULATION.options(shunting=rules))
    assert starts["A"] == 4
    assert (
        "room for"
        in CIRCULATION.check(tight, CIRCULATION.parameters(), result.solution, 0).violations[0]
    )
    assert railsolve.solve(CIRCULATION, tight).status == "infeasible"


def test_blocks_are_the_plan_in_force_with_their_empty_runs(tmp_path):
    path = timetable(
        tmp_path / "blocks.csv",
        ("a", "ABC", 420, "L", "one"),
        ("b", "CBA", 470, "L", "one"),
        ("c", "BCD", 600, "L", "one"),
        ("d", "ABC", 410, "L", "two"),
        ("e", "CBA", 480, "L", "two"),
    )
    duties = load(path, incident=0).planned.existing.duties
    worked = {tuple(t.trip for t in duty.tasks if "depot" not in t.trip) for duty in duties}
    assert worked - {()} == {("a", "b", "b to c", "c"), ("d", "e")}
