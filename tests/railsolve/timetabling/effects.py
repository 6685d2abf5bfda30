from dataclasses import replace

from tests.railsolve.effect import Effect
from tests.railsolve.timetabling.networks import random_network, solved


def small():
    return random_network(3, events=6, activities=12, period=30, planted=True, narrow=0.3)


def middling():
    return random_network(2, events=16, activities=56, period=20, planted=True, narrow=0.1)


def with_timetable():
    network = larger()
    return replace(
        network, times=solved(network, seed=1, iterations=1).solution.by_position(network)
    )


def larger():
    return random_network(1, events=60, activities=200, period=30, planted=True, narrow=0.1)


def with_demand():
    from tests.railsolve.timetabling.test_resistance import routed

    return routed()


BRIEF = {"iterations": 1}
LOOSE = {"method": "mip", "iterations": 0, "gap": 0.9}
RESISTANT = BRIEF | {"delay_weight": 2}
LIGHT = BRIEF | {"robustness": "light"}

EFFECTS = {
    "routing": Effect(with_demand, "fixed", BRIEF),
    "start": Effect(with_timetable, "supplied", {"iterations": 900}),
    "iterations": Effect(larger, 1500, BRIEF),
    "formulation": Effect("three-valleys", "events", LOOSE),
    "cut_rounds": Effect("three-valleys", 0, LOOSE),
    "bounds": Effect(larger, "cuts", BRIEF),
    "gap": Effect(middling, 0.9, {"method": "mip", "iterations": 0, "cut_rounds": 0}),
    "robustness": Effect(small, "light", BRIEF),
    "delay_weight": Effect(small, 2, BRIEF),
    "distribution": Effect(small, "C", RESISTANT),
    "own_distribution": Effect(small, [[0, 0.5], [3, 1]], RESISTANT),
    "buffer": Effect(small, "9min", LIGHT),
    "max_price": Effect(small, 300, LIGHT),
    "reference": Effect(small, "none", RESISTANT),
}
