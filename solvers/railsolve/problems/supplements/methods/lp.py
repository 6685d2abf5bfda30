"""The deterministic equivalent: one linear program with a delay for each event and scenario."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from railsolve import Outcome, Run
from railsolve.highs import HighsModel

from ..instance import Instance
from ..model.first_stage import first_stage
from ..parameters import SupplementParameters
from ..solution import Allocation
from .sample_average import SampleAverage


def solve(instance: Instance, params: SupplementParameters, run: Run) -> Outcome[Allocation]:
    """The deterministic equivalent as one linear program."""
    search = SampleAverage(instance, params, run)
    if search.begin() is None:
        return search.outcome()
    with run.building():
        blocks = search.sample.disturbance[:, np.argsort(search.sample.order)].transpose(0, 2, 1)
        scenarios = blocks.reshape(-1, len(instance.weight))[: params.scenarios].tolist()
        model = first_stage(instance, search.scaled)
        model.scenarios = pyo.RangeSet(0, params.scenarios - 1)
        model.delay = pyo.Var(model.scenarios, range(len(instance.weight)), bounds=(0, None))
        _supplements(model, instance)
        _running_delays(model, instance, scenarios)
        _knock_on_delays(model, instance)
        _mean_delay(model, instance, search.gamma_cost)
    solver = HighsModel(model, run)
    answer = solver.solve()
    if answer.values is not None:
        search.offer(answer.values[solver.columns([*model.shift.values(), model.gamma])])
    if answer.bound is None:
        return search.outcome("the time ran out before the linear program ended", bounded=False)
    search.prove(answer.bound / (params.scenarios * len(instance.weight)))
    return search.outcome()


def _supplements(model: Any, instance: Instance) -> None:
    """x[e] = c[e] − c[previous e]"""
    previous = instance.network.previous.tolist()
    model.supplement = pyo.Var(range(len(previous)))
    model.supplements = pyo.Constraint(
        range(len(previous)),
        rule=lambda m, e: (
            m.supplement[e] == m.shift[e] - (m.shift[previous[e]] if previous[e] >= 0 else 0)
        ),
    )


def _running_delays(model: Any, instance: Instance, disturbance: list[list[float]]) -> None:
    """y[s, e] ≥ y[s, previous e] + ω[s, e] − x[e]"""
    previous = instance.network.previous.tolist()

    def rule(m: Any, s: int, e: int) -> Any:
        before = m.delay[s, previous[e]] if previous[e] >= 0 else 0
        return m.delay[s, e] - before + m.supplement[e] >= disturbance[s][e]

    model.running = pyo.Constraint(model.scenarios, range(len(previous)), rule=rule)


def _knock_on_delays(model: Any, instance: Instance) -> None:
    """y[s, follower] ≥ y[s, leader] − (the planned buffer between them)"""
    links, room = instance.network.links, instance.network.buffer.tolist()
    leader, follower = links.source.tolist(), links.target.tolist()

    def rule(m: Any, s: int, k: int) -> Any:
        buffer = room[k] + m.shift[follower[k]] - m.shift[leader[k]]
        return m.delay[s, follower[k]] >= m.delay[s, leader[k]] - buffer

    model.knock_on = pyo.Constraint(model.scenarios, range(len(room)), rule=rule)


def _mean_delay(model: Any, instance: Instance, gamma_cost: float) -> None:
    """min Σ w[e] · y[s, e] / scenarios + β · M(γ), times events × scenarios for costs near 1."""
    weight = (instance.weight * len(instance.weight)).tolist()
    counted = np.flatnonzero(weight).tolist()
    total = pyo.quicksum(weight[e] * model.delay[s, e] for s in model.scenarios for e in counted)
    model.objective = pyo.Objective(expr=total + gamma_cost * len(model.delay) * model.gamma)
