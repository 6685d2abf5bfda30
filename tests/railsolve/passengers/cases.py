"""A day small enough to list every plan, and the small bundled instance."""

import random
from dataclasses import replace
from functools import cache

import numpy as np

import railsolve
from railbench.bundled import locate
from railsolve.problems.circulation.instance import Station, with_existing
from railsolve.problems.passengers.instance import Groups, Travel, informed
from railsolve.problems.passengers.problem import PROBLEM
from railsolve.problems.passengers.read.groups import expected_arrivals, with_deadlines
from railsolve.problems.passengers.read.loading import NOBODY
from railsolve.problems.passengers.read.runs import runs_of, stations_of
from railsolve.problems.rescheduling.instance import Blockage, Disruption, Update
from railsolve.problems.rescheduling.read.disrupting import disrupted
from tests.railsolve.circulation.cases import build, link, plan, trip


def solved(instance, **params):
    result = railsolve.solve(PROBLEM, instance, PROBLEM.parameters(**params))
    assert result.verified, result.message
    return result


@cache
def small(**options):
    return PROBLEM.load(locate("instances", "intercity-small"), PROBLEM.options(**options))


@cache
def tiny_day(*updates):
    """A–B is blocked from 22, which takes out d and frees its unit. Train c goes round by C."""
    trips = [
        trip("a", "A", "B", 0, 15),
        trip("b", "B", "A", 20, 15),
        trip("c1", "A", "C", 37, 10, km=8),
        trip("c2", "C", "B", 49, 10, km=8),
        trip("d", "A", "B", 40, 15),
        trip("g", "C", "B", 51, 14),
        trip("e", "A", "B", 60, 15),
    ]
    links = [link("a", "b", "b"), link("c1", "c2")]
    stations = {name: Station("front", "rear", reallocation=1) for name in "AC"}
    duties = plan("s1 A a:1 b:1 d:1", "s2 A c1:1 c2:1", "l3 A e:1", "s4 C g:1")
    day = with_existing(build(trips, links, stations), duties)
    news = tuple(Update(*each) for each in updates or [(22, 45)])
    return disrupted(day, Disruption((Blockage(between=("A", "B"), start=22, updates=news),)))


def peopled(day, wishes, transfer=0.0, patience=90):
    """Wishes are (from, to, start, passengers)."""
    stations = stations_of(day.planned)
    minutes = np.full(len(stations), transfer)
    travel = Travel(stations, minutes, runs_of(day.planned, stations), NOBODY)
    rows = [(stations.index(a), stations.index(b), start, np.nan, n) for a, b, start, n in wishes]
    groups = Groups(*zip(*rows, strict=True)) if rows else NOBODY
    groups = groups.take(np.isfinite(expected_arrivals(travel, groups)))
    return informed(day, replace(travel, groups=with_deadlines(travel, groups, 0, patience)))


def tiny(seed, *updates):
    draw = random.Random(seed)
    wishes = [("A", "B", 0), ("A", "B", 30), ("A", "B", 38), ("A", "C", 5), ("C", "B", 40)]
    wishes += [("A", "B", 55), ("B", "C", 10), ("A", "B", 10)]
    wishes = [(*wish, draw.randrange(200)) for wish in wishes]
    return peopled(tiny_day(*updates), wishes, draw.choice([0.0, 5.0]), draw.choice([12, 30, 90]))
