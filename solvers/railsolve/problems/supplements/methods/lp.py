"""The deterministic equivalent: one linear program with a delay for each event and scenario."""

from functools import cache
from typing import Any

import numpy as np
import pyomo.environ as pyo

from railsolve import Outcome, Run
from railsolve.highs import Answer, HighsModel

from ..instance import Instance
from ..model.first_stage import all_shifts, first_stage, supplement, whole_steps
from ..parameters import SupplementParameters
from ..solution import Allocation
from .publishing import Choice
from .sample_average import SampleAverage


def solve(instance: Instance, params: SupplementParameters, run: Run) -> Outcome[Allocation]:
    """The deterministic equivalent as one linear program; integer with a step or destinations."""
    search = SampleAverage(instance, params, run)
    if search.begin() is None or search.best is None:
        return search.outcome()
    with run.building():
        model = _statement(search)
    solver = HighsModel(model, run, mip_feasibility_tolerance=1e-9)
    columns, start = solver.columns([*model.shift.values(), model.gamma]), search.best
    so_far = cache(lambda: Choice(search, start))

    def on_plan(found: Answer) -> None:
        if found.values is not None:
            so_far().offer_rounded(found.values[columns])

    answer = solver.solve(gap=search.gap / 2, on_plan=on_plan)
    bound = None if answer.bound is None else answer.bound / len(model.delay)
    search.prove(bound)
    search.infeasible = answer.status == "infeasible"
    point = search.best
    if answer.values is not None:
        point = answer.values[columns]
    message = "" if bound is not None else "the time ran out before the linear program ended"
    if search.infeasible or not search.relaxed:
        search.offer(point)
        return search.outcome(message, bounded=not message)
    choice = Choice(search, point)
    choice.offer_rounded(point)
    return choice.outcome(message, bounded=not message)


def _statement(search: SampleAverage) -> pyo.ConcreteModel:
    instance, params, limits = search.instance, search.params, search.limits
    blocks = search.sample.disturbance[:, np.argsort(search.sample.order)].transpose(0, 2, 1)
    scenarios = blocks.reshape(-1, len(instance.weight))[: params.scenarios]
    model = first_stage(instance, limits, search.scaled)
    shift = all_shifts(model, limits)
    if limits.step:
        whole_steps(model, limits)
    model.scenarios = pyo.RangeSet(0, params.scenarios - 1)
    model.delay = pyo.Var(model.scenarios, range(len(instance.weight)), bounds=(0, None))
    _supplements(model, shift, instance)
    _running_delays(model, instance, scenarios.tolist())
    _knock_on_delays(model, shift, instance)
    costs = search.gamma_cost * model.gamma
    if params.minds_destinations:
        _late_trains(model, instance, params, scenarios.sum(axis=1).tolist())
        model.limit = pyo.Constraint(expr=model.late_share <= search.destination_limit() + 1e-9)
        costs += params.destination_weight * model.late_share
    _mean_delay(model, instance, costs)
    return model


def _supplements(model: Any, shift: list[Any], instance: Instance) -> None:
    """x[e] = c[e] − c[previous e]"""
    model.supplement = pyo.Var(range(len(shift)))
    model.supplements = pyo.Constraint(
        range(len(shift)), rule=lambda m, e: m.supplement[e] == supplement(shift, instance, e)
    )


def _running_delays(model: Any, instance: Instance, disturbance: list[list[float]]) -> None:
    """y[s, e] ≥ y[s, previous e] + ω[s, e] − x[e]"""
    previous = instance.network.previous.tolist()

    def rule(m: Any, s: int, e: int) -> Any:
        before = m.delay[s, previous[e]] if previous[e] >= 0 else 0
        return m.delay[s, e] - before + m.supplement[e] >= disturbance[s][e]

    model.running = pyo.Constraint(model.scenarios, range(len(previous)), rule=rule)


def _knock_on_delays(model: Any, shift: list[Any], instance: Instance) -> None:
    """y[s, follower] ≥ y[s, leader] − (the planned buffer between them)"""
    links, room = instance.network.links, instance.network.buffer.tolist()
    leader, follower = links.source.tolist(), links.target.tolist()

    def rule(m: Any, s: int, k: int) -> Any:
        buffer = room[k] + shift[follower[k]] - shift[leader[k]]
        return m.delay[s, follower[k]] >= m.delay[s, leader[k]] - buffer

    model.knock_on = pyo.Constraint(model.scenarios, range(len(room)), rule=rule)


def _late_trains(
    model: Any, instance: Instance, params: SupplementParameters, longest: list[float]
) -> None:
    """y[s, e] ≤ threshold + (all disturbances of s) · z[s, e] at each destination, z binary"""
    ends = instance.destinations.tolist()
    # A little less, or a delay that the solver holds at the threshold could count as late.
    threshold = max(params.destination_threshold - 1e-6, 0.0)
    model.late = pyo.Var(model.scenarios, ends, domain=pyo.Binary)
    model.is_late = pyo.Constraint(
        model.scenarios,
        ends,
        rule=lambda m, s, e: m.delay[s, e] <= threshold + longest[s] * m.late[s, e],
    )
    model.late_share = pyo.Expression(
        expr=100 / len(model.late) * pyo.quicksum(model.late.values())
    )


def _mean_delay(model: Any, instance: Instance, costs: Any) -> None:
    """min Σ w[e] · y[s, e] / scenarios + the costs, times events × scenarios for costs near 1."""
    weight = (instance.weight * len(instance.weight)).tolist()
    counted = np.flatnonzero(weight).tolist()
    total = pyo.quicksum(weight[e] * model.delay[s, e] for s in model.scenarios for e in counted)
    model.objective = pyo.Objective(expr=total + len(model.delay) * costs)
