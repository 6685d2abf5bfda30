from functools import cache

from tests.railsolve.circulation.effects import busier, cramped
from tests.railsolve.effect import Effect
from tests.railsolve.rescheduling.cases import blockage, fork, laid, random_day


@cache
def noon():
    return laid(fork(), blockage("BC", (12, 13), (13, 15.5)))


@cache
def unlucky():
    return random_day(0, breakdowns=0)


@cache
def shuttle():
    return laid(busier())


@cache
def stranded():
    return laid(cramped())


@cache
def doubtful():
    return random_day(4, breakdowns=0)


HEDGED = {"method": "hedged"}
WEIGHTS = {
    "stranded_unit": Effect(stranded, 0),
    "cancelled_trip": Effect(noon, 0),
    "off_balance": Effect(noon, 0),
    "new_shunting": Effect(noon, 0),
    "swapped_shunting": Effect(noon, 0),
    "altered_shunting": Effect(noon, 0),
    "cancelled_shunting": Effect(noon, 0),
    "carriage_km": Effect(noon, 1),
    "seat_shortage_first": Effect(noon, 1),
    "seat_shortage_second": Effect(noon, 1),
    "repositioning_trip": Effect(shuttle, 1),
    "capacity_deviation": Effect(noon, 1),
}
EFFECTS = {f"weights.{name}": effect for name, effect in WEIGHTS.items()} | {
    "horizon": Effect(noon, "5h"),
    "update": Effect(noon, "2h"),
    "logistic_a": Effect(noon, "11:00"),
    "logistic_b": Effect(noon, "16:00"),
    "max_cars": Effect(shuttle, 4, {"weights.seat_shortage_second": 1}),
    "gap": Effect(unlucky, 1, {"method": "offline"}),
    "step_limit": Effect(noon, 0),
    "measure_regret": Effect(noon, True),
    "hedge_step": Effect(doubtful, "3h", HEDGED),
    "hedge_ends": Effect(doubtful, 1, HEDGED),
    "hedge_overrun": Effect(doubtful, 0.001, HEDGED),
}
