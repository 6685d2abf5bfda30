from functools import cache

from railsolve.problems.circulation.instance import with_existing
from railsolve.problems.passengers.problem import PROBLEM
from railsolve.problems.rescheduling.instance import Disruption
from railsolve.problems.rescheduling.read.disrupting import disrupted
from tests.railsolve.circulation.cases import build, link, plan, trip
from tests.railsolve.circulation.effects import busier, cramped
from tests.railsolve.effect import Effect
from tests.railsolve.passengers.cases import peopled, small, solved
from tests.railsolve.rescheduling.effects import noon


@cache
def fork():
    return peopled(noon(), [])


@cache
def shuttle():
    return peopled(disrupted(busier(), Disruption()), [])


def branch_closed():
    return small(closed=("B", "D"), closed_from="16:00", closed_until="17:00")


def filling_up():
    """The plan uncouples at B, where passengers need a unit more."""
    day = build([trip("a1", "A", "B", 0), trip("a2", "B", "C", 55)], [link("a1", "a2")])
    day = with_existing(day, plan("s1 A a1:1 a2:1", "s2 A a1:2", "s3 B"))
    return peopled(disrupted(day, Disruption()), [("A", "C", 0, 200), ("B", "C", 0, 120)])


def stranded():
    return peopled(disrupted(cramped(), Disruption()), [("A", "B", 0, 10)])


def duties_with_feedback(folder):
    PROBLEM.write(small(), PROBLEM.parameters(), solved(small(), **FEW).solution, folder)
    return folder


FEW = {"iterations": 4}
ROLLING = FEW | {"horizon": "1h", "update": "1h"}
IN_THE_FORK = (
    "cancelled_trip",
    "off_balance",
    "new_shunting",
    "altered_shunting",
    "cancelled_shunting",
    "carriage_km",
    "seat_shortage_first",
    "seat_shortage_second",
    "capacity_deviation",
)
EFFECTS = {f"weights.{name}": Effect(fork, 1) for name in IN_THE_FORK} | {
    "weights.stranded_unit": Effect(stranded, 1),
    "weights.swapped_shunting": Effect(filling_up, 1),
    "weights.repositioning_trip": Effect(shuttle, 1),
    "weights.delay_minute": Effect(small, 0.001, FEW),
    "alpha": Effect(small, 1, FEW),
    "iterations": Effect(small, 1),
    "anticipate": Effect(small, True, FEW),
    "bounds": Effect(small, "woc", FEW),
    "places_per_seat": Effect(small, 1.2, FEW),
    "duties": Effect(small, duties_with_feedback, {"method": "simulate"}),
    "horizon": Effect(small, "1h", FEW),
    "update": Effect(small, "30min", FEW | {"horizon": "1h"}),
    "logistic_a": Effect(small, "12:00", ROLLING),
    "logistic_b": Effect(small, "17:00", ROLLING),
    "max_cars": Effect(shuttle, 4, {"weights.seat_shortage_second": 1}),
    "gap": Effect(branch_closed, 1, FEW),
    "step_limit": Effect(small, 0, FEW),
}
