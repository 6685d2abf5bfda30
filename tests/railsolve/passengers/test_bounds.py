import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linprog

from railsolve.highs import HighsModel
from railsolve.problems.circulation.solution import Task
from railsolve.problems.passengers.check.replay import replayed
from railsolve.problems.passengers.check.verdict import scored_units
from railsolve.problems.passengers.methods.bounds.control import control_from
from railsolve.problems.passengers.methods.bounds.paths import PathFlow
from railsolve.problems.passengers.model.routing import routes_of
from railsolve.problems.passengers.problem import PROBLEM
from railsolve.problems.rescheduling.solution import RunDay
from railsolve.run import Run
from tests.railsolve.circulation.cases import every_plan
from tests.railsolve.passengers.cases import small, solved, tiny
from tests.railsolve.passengers.flows import flow_of, random_case

ROUNDING = 1e-5


def directed(travel, capacity, time=-math.inf):
    """The operator's control from a time on, and its least delay."""
    places = np.array([capacity.get(trip, 0) for trip in travel.runs.trip], float)
    flow = flow_of(travel, dict(zip(travel.runs.trip, places, strict=True)))
    running = np.array([trip in capacity for trip in travel.runs.trip])
    control = control_from(time, travel, routes_of(travel), flow, running)
    return control, PathFlow(HighsModel.empty(Run()), control, places).bound()


def every_path(travel, target, run):
    """Those that begin with this run, where changing takes no time and is allowed everywhere."""
    runs = travel.runs
    if runs.destination[run] == target:
        yield (run,)
        return
    for step in range(run + 1, len(runs)):
        if runs.origin[step] == runs.destination[run] and runs.departure[step] >= runs.arrival[run]:
            yield from ((run, *rest) for rest in every_path(travel, target, step))


def test_column_generation_solves_the_program_over_all_paths():
    for seed in range(25):
        travel, capacity = random_case(seed, plain=True)
        runs, groups, expected = travel.runs, travel.groups, routes_of(travel).expected
        paths = [(p, ()) for p in range(len(groups))] + [
            (p, path)
            for p in range(len(groups))
            for run in range(len(runs))
            if runs.origin[run] == groups.origin[p] and runs.departure[run] >= groups.start[p]
            for path in every_path(travel, groups.destination[p], run)
        ]
        best = linprog(
            [(runs.arrival[q[-1]] if q else groups.deadline[p]) - expected[p] for p, q in paths],
            [[run in q for _, q in paths] for run in range(len(runs))],
            [capacity[trip] for trip in runs.trip],
            [[p == group for p, _ in paths] for group in range(len(groups))],
            groups.size,
        )
        assert directed(travel, capacity)[1] == approx(best.fun, abs=ROUNDING)


def test_control_from_any_moment_is_no_worse_than_what_passengers_do():
    for seed in range(120):
        travel, capacity = random_case(seed)
        achieved = flow_of(travel, capacity).delay_minutes
        control, least = directed(travel, capacity, seed % 60)
        assert control.unlimited() - ROUNDING <= least <= achieved + ROUNDING
        assert directed(travel, capacity, math.inf)[0].unlimited() == approx(achieved)


@cache
def legal_plans():
    """For each choice of places that the checker accepts, the least cost besides cancellations."""
    instance, found = tiny(0), {}
    params = PROBLEM.parameters(weights={"cancelled_trip": 0})
    # Units of one type are alike, so s1 may as well be the one that has run a and b.
    past = (Task(trip="a", position=1), Task(trip="b", position=1))
    ahead = {name: t for name, t in instance.day.timetable.trips.items() if name not in "ab"}
    for candidate in every_plan(replace(instance.day.timetable, trips=ahead)):
        first, *others = candidate.duties
        duties = [first.model_copy(update={"tasks": past + first.tasks}), *others]
        duties = [duty.model_copy(update={"unit": f"any {duty.unit}"}) for duty in duties]
        verdict, places = scored_units(instance, params, RunDay(duties=duties))
        if verdict.objective is not None:
            key = tuple(places.items())
            found[key] = min(found.get(key, math.inf), verdict.objective)
    return [(dict(key), cost, sum(not n for _, n in key)) for key, cost in found.items()]


@pytest.mark.parametrize("seed", range(8))
def test_the_bounds_against_every_plan(seed):
    """Odd seeds hear the true end late, and every fourth finds cancellations cheap."""
    instance = tiny(seed, (22, 39), (38, 45)) if seed % 2 else tiny(seed)
    cancellation = 1e6 if seed % 4 else 450
    result = solved(instance, bounds="soc", weights={"cancelled_trip": cancellation})
    metrics = result.metrics
    plans = [(places, cost + cancellation * n, n) for places, cost, n in legal_plans()]
    delays = [sum(replayed(instance.travel, places).delay) for places, _, _ in plans]
    assert (
        result.bound <= min(delay + p[1] for delay, p in zip(delays, plans, strict=True)) + ROUNDING
    )

    among = [
        (d, *p)
        for d, p in zip(delays, plans, strict=True)
        if metrics["cancelled_trips"] or not p[2]
    ]
    controlled = [(directed(instance.travel, places, 22)[1], cost) for _, places, cost, _ in among]
    assert metrics["soc_bound"] == approx(min(delay for delay, _ in controlled))
    if seed % 4:
        assert result.bound == approx(min(map(sum, controlled)))
    largest = {trip: max(each[1][trip] for each in among) for trip in plans[0][0]}
    assert metrics["woc_bound"] == approx(directed(instance.travel, largest, 22)[1])
    chain = [metrics[f"{name}_bound"] for name in ("ic", "woc", "soc")]
    chain += [min(each[0] for each in among), metrics["delay_minutes"]]
    assert (np.diff(chain) >= -ROUNDING).all()


def test_each_bound_is_stronger_than_the_last_on_the_small_instance():
    relaxed, exact = (solved(small(), bounds=name, iterations=3) for name in ("soc_lp", "soc"))
    chain = [relaxed.metrics[f"{name}_bound"] for name in ("ic", "woc", "soc")]
    chain += [exact.metrics["soc_bound"], exact.metrics["delay_minutes"]]
    assert (np.diff(chain) > 100).all()
    assert relaxed.metrics["soc_bound"] < relaxed.bound < exact.bound < exact.objective
    assert exact.metrics["delay_gap"] == approx(1 - chain[3] / chain[4])


def test_ic_is_the_simulation_with_unlimited_capacity_if_the_past_refused_nobody():
    instance = small()
    unlimited = replayed(instance.travel, dict.fromkeys(instance.day.timetable.trips, math.inf))
    assert solved(instance, method="simulate").metrics["ic_bound"] == approx(sum(unlimited.delay))
