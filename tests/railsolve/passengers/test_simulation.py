from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from railsolve.problems.passengers.check.replay import replayed
from railsolve.problems.passengers.methods.feedback.prices import (
    anticipated_cost,
    penalties,
    refusal_cost,
)
from railsolve.problems.passengers.model.routing import routes_of
from tests.railsolve.passengers.flows import flow_of, random_case, travel_of, travelled_paths

FIGURE_5_2 = [
    ("t1", "O", "10:00", "D", "10:30"),
    ("t2", "O", "10:30", "D", "11:00"),
    ("t3", "O", "10:35", "D", "10:55"),
    ("t4", "O", "11:00", "D", "11:30"),
    ("t5", "O", "11:10", "D", "11:30"),
]


def both(travel, capacity):
    """Loads by trip and delay minutes, on which the kernel and the checker's simulation agree."""
    capacity = {trip: capacity.get(trip, capacity.get("all", 1e9)) for trip in travel.runs.trip}
    flow, tally = flow_of(travel, capacity), replayed(travel, capacity)
    assert tally.load == approx(flow.load, abs=1e-7)
    assert tally.refused == approx(flow.refused, abs=1e-7)
    assert sum(tally.delay) == approx(flow.delay_minutes, abs=1e-6)
    loads = {trip: load for trip, load in zip(travel.runs.trip, tally.load, strict=True) if load}
    return loads, flow.delay_minutes


def test_the_strategies_of_figure_5_2():
    groups = [
        ("O", "D", start, "20:00", n) for n, start in enumerate(["10:00", "10:30", "11:00"], 1)
    ]
    assert both(travel_of(FIGURE_5_2, groups), {}) == ({"t1/O": 1, "t3/O": 2, "t4/O": 3}, 0)


def test_the_thesis_example_of_3500_delay_minutes():
    groups = [("O", "D", start, "20:00", 100) for start in ("10:30", "10:35")]
    assert both(travel_of(FIGURE_5_2, groups), {"all": 100}) == ({"t3/O": 100, "t4/O": 100}, 3500)


def test_the_feedback_of_figure_5_3():
    runs = [
        ("in", "O", "9:00", "A", "10:00"),
        ("a", "A", "10:10", "B", "10:30"),
        ("b", "A", "11:10", "B", "11:30"),
        ("c", "B", "11:00", "D", "11:45"),
        ("d", "B", "11:20", "D", "12:45"),
        ("f", "B", "12:00", "D", "12:45"),
        ("e", "B", "13:00", "D", "13:45"),
    ]
    travel = travel_of(runs, [("O", "D", "9:00", "13:15", 100)])
    capacity = dict.fromkeys(travel.runs.trip, 100) | {"a/A": 70, "c/B": 50, "f/B": 10}
    flow, a = flow_of(travel, capacity), list(travel.runs.trip).index("a/A")
    (party,) = np.flatnonzero(flow.parties.run == a)
    assert round(flow.parties.if_aboard[party], 1) == 17.1
    assert flow.parties.if_refused[party] == approx(80)
    assert round(refusal_cost(flow)[a], 1) == 62.9
    by_capacity = penalties(flow, refusal_cost(flow), np.array([0, 70, 100, 150]))[a]
    assert by_capacity == approx(np.array([100, 30, 0, 0]) * (80 - 120 / 7))


def test_fewer_transfers_come_before_an_earlier_departure():
    runs = [("x", "O", 0, "M", 10), ("y", "M", 15, "D", 40), ("z", "O", 5, "D", 40)]
    assert both(travel_of(runs, [("O", "D", 0, 99, 7)]), {})[0] == {"z/O": 7}


THROUGH = [("x", "O", 0, "M", 10), ("x", "M", 12, "D", 20), ("y", "M", 42, "D", 50)]


def test_the_seated_keep_their_place():
    travel = travel_of(THROUGH, [("O", "D", 0, 99, 80), ("M", "D", 0, 99, 60)])
    assert replayed(travel, dict.fromkeys(travel.runs.trip, 100)).delay == approx([0, 40 * 30])
    assert both(travel, {"x/M": 50})[1] == approx((30 + 60) * 30)


def test_those_past_their_deadline_leave_and_cost_the_minutes_to_it():
    travel = travel_of(THROUGH, [("M", "D", 0, 49, 60), ("M", "D", 0, 50, 40)])
    assert both(travel, {"x/M": 0}) == ({"y/M": 40}, 60 * 29 + 40 * 30)
    assert replayed(travel, {"y/M": 100}).lost == [60, 0]


@pytest.mark.parametrize(("announced", "delay"), [(0, 10), (1, 30)])
def test_nobody_knows_of_a_cancellation_before_the_news(announced, delay):
    runs = [*THROUGH, ("z", "O", 5, "D", 30)]
    travel = travel_of(runs, [("O", "D", 0, 99, 1)], [(announced, ["x/M"])])
    assert both(travel, {"x/M": 0})[1] == delay


def test_a_run_that_refuses_nobody_has_a_price_only_if_anticipated():
    travel = travel_of(THROUGH, [("O", "D", 0, 99, 10), ("M", "D", 0, 30, 10)])
    flow = flow_of(travel, dict.fromkeys(travel.runs.trip, 100))
    assert not refusal_cost(flow).any()
    assert anticipated_cost(travel, routes_of(travel), flow) == approx([79, (30 + 10) / 2, 0])


@pytest.mark.parametrize("first", range(0, 150, 30))
def test_both_simulations_follow_algorithm_5_1_and_conserve_passengers(first):
    for seed in range(first, first + 30):
        travel, capacity = random_case(seed)
        paths, flow = travelled_paths(travel, capacity), flow_of(travel, capacity)
        assert both(travel, capacity)[1] == approx(sum(n * delay for _, n, delay, *_ in paths))
        tally = replayed(travel, capacity)
        assert tally.arrived + sum(tally.lost) == approx(travel.groups.size.sum())
        for run, trip in enumerate(travel.runs.trip):
            assert flow.load[run] <= capacity[trip] + 1e-6
            assert flow.load[run] == approx(sum(p[1] for p in paths if run in p[3]), abs=1e-6)
        for group, run, *amounts in zip(*vars(flow.parties).values(), strict=True):
            for side in (0, 1):
                own = [(p[1], p[2]) for p in paths if p[0] == group and run in p[3 + side]]
                minutes = amounts[side] * amounts[2 + side]
                assert minutes == approx(sum(n * delay for n, delay in own), abs=1e-6)


def test_the_work_stays_linear_where_paths_multiply():
    """Thirty stations with thirty trains each, all too small: more paths than could be listed."""
    runs = [
        (f"{s}-{k}", s, 2 * (s + k), s + 1, 2 * (s + k) + 1) for s in range(30) for k in range(30)
    ]
    travel = travel_of(runs, [(0, 30, 0, 999, 100)])
    capacity = {trip: 5 + at % 7 for at, trip in enumerate(travel.runs.trip)}
    assert len(flow_of(travel, capacity).parties.run) <= len(runs)
    assert both(travel, capacity)[1] > 0


def test_a_day_without_passengers_has_no_delay():
    travel = travel_of(THROUGH, [("O", "D", 0, 99, 1)])
    assert both(replace(travel, groups=travel.groups.take([])), {}) == ({}, 0)


def test_a_connection_of_exactly_the_transfer_time_holds_at_any_second():
    for second in range(60):
        arrival, departure = (30_660 + second) / 60, (30_790 + second) / 60
        runs = [("x", "O", 0, "M", arrival), ("y", "M", departure, "D", 600)]
        travel = travel_of(runs, [("O", "D", 0, 700, 1)], transfer=130 / 60)
        assert both(travel, {}) == ({"x/O": 1, "y/M": 1}, 0)
