"""The timetable under a disruption, and the checker of the day that was run."""

from dataclasses import replace
from functools import cache

import pytest

from railsolve.errors import InputError
from railsolve.problems.circulation.instance import with_existing
from railsolve.problems.circulation.solution import Plan, Turn
from railsolve.problems.rescheduling.check.verdict import check
from railsolve.problems.rescheduling.instance import Breakdown, leaves
from railsolve.problems.rescheduling.problem import PROBLEM
from railsolve.problems.rescheduling.solution import Solution
from railsolve.railway.trips import Call
from tests.railsolve.circulation.cases import build, link, plan, trip
from tests.railsolve.rescheduling.cases import blockage, fork, laid, random_day, solved, updates


def test_later_news_never_changes_the_trips_and_connections_of_the_past():
    def past(timetable, now):
        links = timetable.connections
        return {each for each in links if each.departing and timetable.coupling_time(each) < now}

    for seed in range(60):
        day = random_day(seed)
        for now in day.disruption.times:
            assert past(day.known_at(now - 0.5).timetable, now) == past(day.timetable, now)


def test_trains_turn_short_on_both_sides():
    day = laid(fork(), blockage("BC", (12, 15)))
    trips, timetable = fork().trips, day.timetable
    entering = {t for t, each in trips.items() if {each.origin, each.destination} == {"B", "C"}}
    assert day.dropped == {t for t in entering if 720 <= leaves(fork(), t) < 900} != set()
    turns = set(timetable.connections) - set(fork().connections)
    for station in "BC":
        own = [each for each in turns if timetable.station_of(each) == station]
        assert sum(bool(each.arriving and each.turned) for each in own) >= 2


def stopping(name, stations, start, minutes=10):
    """A train past stations that lie 10 km apart in the order of the alphabet."""
    far = [abs(ord(each) - ord(stations[0])) for each in stations]
    calls = [
        Call(s, start + minutes * n, start + minutes * n, 10 * n)
        for s, n in zip(stations, far, strict=True)
    ]
    whole = minutes * far[-1]
    return trip(
        name, stations[0], stations[-1], start, whole, km=10 * far[-1], calls=tuple(calls[1:-1])
    )


def line():
    trips = [stopping("a", "ABCDE", 0), stopping("b", "EDCBA", 10), stopping("x", "ADE", 5, 5)]
    return with_existing(build(trips), plan("s1 A a:1", "s2 E b:1", "l1 A x:1"))


def test_trips_are_cut_at_the_turning_stations_even_if_they_pass_them():
    day = laid(line(), blockage("BC", (0.05, 2)))
    parts = {name: each.origin + each.destination for name, each in day.planned.trips.items()}
    assert parts == {
        "a.1": "AB",
        "a.2": "BC",
        "a.3": "CE",
        "b.1": "EC",
        "b.2": "CB",
        "b.3": "BA",
        "x.1": "AB",
        "x.2": "BC",
        "x.3": "CE",
    }
    assert day.dropped == {"a.2", "b.2", "x.2"}
    assert sum(each.km for each in day.planned.trips.values()) == 120
    assert day.planned.trips["a.3"].calls == (Call("D", 30, 30, 10),)
    assert link("a.1", "b.3", "b.3") in day.timetable.connections
    assert solved(day).metrics["forced_cancellations"] == 2


def test_no_cut_makes_a_trip_without_duration():
    hasty = stopping("a", "ABCD", 0)
    hasty = replace(hasty, calls=(hasty.calls[0], Call("C", 10, 10, 20)))
    day = laid(with_existing(build([hasty]), plan("s1 A a:1")), blockage("BC", (0.1, 1)))
    assert [(t.departure, t.arrival) for t in day.planned.trips.values()] == [(0, 10), (10, 30)]
    assert day.dropped == {"a.2"}


def test_the_plans_flexible_turns_become_the_connections():
    trips = [trip("a", "A", "B", 0), trip("b", "A", "B", 30)]
    trips += [trip("c", "B", "A", 90), trip("d", "B", "A", 120)]
    turns = [
        Turn(arriving="a", departing="d", units=["s1"]),
        Turn(arriving="b", departing="c", units=["l1"]),
    ]
    instance = build(trips, [link("a", "c", "c"), link("b", "d", "d")])
    crossed = plan("s1 A a:1 d:1", "l1 A b:1 c:1", turns=turns)
    assert solved(laid(with_existing(instance, crossed))).objective == 0
    with pytest.raises(InputError, match=r"cannot be run on the undisturbed day.*replan"):
        laid(with_existing(instance, crossed.model_copy(update={"turns": ()})))


def failing(repaired):
    trips = [trip("a", "A", "B", 0), trip("b", "B", "A", 60), trip("c", "B", "A", 180)]
    instance = with_existing(build(trips, [link("a", "b")]), plan("s1 A a:1 b:1", "l1 A a:2 c:1"))
    return laid(instance, Breakdown(trip="a", position=5, updates=updates((0.5, 2), (2, repaired))))


def test_a_broken_unit_stays_until_it_is_repaired():
    assert solved(failing(3)).objective == 0
    late = solved(failing(3.1))
    assert (late.metrics["cancelled_trips"], late.metrics["off_balances"]) == (1, 1)
    for duties, fault in (
        (["s1 A a:1 b:1", "l1 A a:2 c:1"], "cannot run c"),
        (["s1 A a:1 b:1", "l1 A a:2 b:2"], "cannot run b"),
    ):
        verdict = check(failing(3.1), PROBLEM.parameters(), Solution(duties=plan(*duties).duties))
        assert verdict.violations == [f"unit l1 breaks down on trip a, and {fault}"]


@cache
def run_day():
    day = laid(fork(), blockage("BC", (12, 13), (13, 15.5), (14, 14.5)))
    return day, solved(day, measure_regret=True).solution


def with_step(solution, at, **changes):
    steps = list(solution.steps)
    steps[at] = steps[at].model_copy(update=changes)
    return solution.model_copy(update={"steps": steps})


def test_the_checker_refuses_steps_that_do_not_explain_the_day():
    day, good = run_day()
    first, second, third, fourth = (step.compositions for step in good.steps[:4])
    reopened = next(t for t in day.known_at(780).dropped if t not in day.dropped)
    gone = next(t for t in first if t not in second and t in day.timetable.trips)
    ran = next(t for t in third if t not in fourth)
    for fault, solution in {
        "not then expected to run": with_step(good, 1, compositions=second | {reopened: ("s",)}),
        "which has left": with_step(good, 1, compositions=second | {gone: first[gone]}),
        "without a step": good.model_copy(update={"steps": good.steps[1:]}),
        "as its last step decided": with_step(good, 2, compositions=third | {ran: ()}),
        "in order of time": with_step(good, 0, time=600),
        "neither news nor update": with_step(good, 3, time=good.steps[3].time - 1),
        "unknown trip": Solution(duties=fork().existing.duties),
        "the offline plan": good.model_copy(update={"offline": plan("s1 A")}),
    }.items():
        assert fault in check(day, PROBLEM.parameters(), solution).violations[0]


def test_the_checker_refuses_a_change_before_the_first_news():
    trips = [trip("a", "A", "B", 0), trip("b", "B", "A", 100)]
    day = laid(with_existing(build(trips), plan("s1 A a:1 b:1", "l1 A")), blockage("AB", (1, 3)))
    swapped = Solution(duties=plan("s1 A", "l1 A a:1").duties)
    assert "is fixed to s" in check(day, PROBLEM.parameters(), swapped).violations[0]


def test_the_objective_is_the_weighted_sum_of_the_metrics():
    day, solution = run_day()
    verdict = check(day, PROBLEM.parameters(), solution)
    weights = {"cancelled_trips": 10_000, "off_balances": 200, "new_shunting": 100}
    weights |= {"swapped_shunting": 5, "altered_shunting": 2, "cancelled_shunting": 1}
    assert verdict.objective == sum(w * verdict.metrics[name] for name, w in weights.items()) > 0


def test_the_checker_holds_h_and_p():
    day = laid(fork(), blockage("BC", (12, 14.5)))
    at_once, hourly = solved(day, horizon="24h").solution, solved(day).solution
    for solution, given, fault in (
        (at_once, {"horizon": "1h"}, "beyond horizon"),
        (hourly, {"horizon": "4h"}, "within the horizon"),
        (hourly, {"update": "2h"}, "neither news nor update"),
        (hourly, {"update": "30min"}, "without a step"),
    ):
        assert fault in check(day, PROBLEM.parameters(**given), solution).violations[0]
    table = check(day, PROBLEM.parameters(horizon="1h"), Solution(duties=at_once.duties))
    assert table.metrics["offline_plan"] == 1


def test_a_plan_that_is_worse_than_the_day_is_no_offline_optimum():
    day = laid(fork(), blockage("BC", (12, 13), (13, 15.5)))
    worse = Plan(duties=solved(day, method="myopic").solution.duties)
    claim = solved(day, method="offline").solution.model_copy(update={"offline": worse})
    assert "is not the best" in check(day, PROBLEM.parameters(), claim).violations[0]


def test_two_units_cannot_swap_their_pasts():
    trips = [trip("a", "A", "B", 0), trip("b", "A", "B", 5), trip("c", "B", "A", 100)]
    day = with_existing(build(trips), plan("s1 A a:1 c:1", "s2 A b:1"))
    day = laid(day, blockage("AB", (1, 1.5)))
    for duties, faults in ((("s2 A a:1 c:1", "s1 A b:1"), 2), (("s8 A a:1 c:1", "s9 A b:1"), 0)):
        verdict = check(day, PROBLEM.parameters(), Solution(duties=plan(*duties).duties))
        assert len(verdict.violations) == faults
