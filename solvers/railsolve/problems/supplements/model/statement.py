"""The deterministic equivalent: the first stage, and a delay for each event and scenario.

s | `scenarios` | A sampled day, with the disturbance ω[s,e] before each event
x[e] | `supplement` | The supplement before an event, in minutes
y[s,e] | `delay` | The event's delay in a scenario
z[s,e] | `late` | With a limit or a weight on destinations: 1 if the train ends late
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from railsolve.columns import Floats

from ..instance import Instance
from ..parameters import SupplementParameters
from .first_stage import all_shifts, first_stage, supplement, whole_steps
from .limits import Limits


def statement(
    instance: Instance,
    params: SupplementParameters,
    limits: Limits,
    disturbance: Floats,
    destination_limit: float,
) -> pyo.ConcreteModel:
    """The whole model. `disturbance` is ω, by scenario and event."""
    model, events = first_stage(instance, limits, params.beta is not None), instance.network.events
    shift = all_shifts(model, limits)
    if limits.step:
        whole_steps(model, limits)
    model.events = pyo.RangeSet(0, len(events) - 1)
    model.scenarios = pyo.RangeSet(0, params.scenarios - 1)
    model.delay = pyo.Var(model.scenarios, model.events, bounds=(0, None))
    supplements(model, shift, instance)
    running_delays(model, instance, disturbance.tolist())
    knock_on_delays(model, shift, instance)
    costs = params.gamma_cost(instance) * model.gamma
    if params.minds_destinations:
        late_trains(model, instance, params, disturbance.sum(axis=1).tolist(), destination_limit)
        costs += params.destination_weight * model.late_share
    mean_delay(model, instance, costs)

    def label(*index: int) -> tuple[str, ...]:
        return events.train[index[-1]], events.station[index[-1]], events.kind[index[-1]]

    model.labels = dict.fromkeys(("shift", "steps", "supplement", "delay", "late"), label)
    return model


def supplements(model: Any, shift: list[Any], instance: Instance) -> None:
    """A supplement is the growth of the shift.

    `supplements`: x[e] = c[e] − c[previous e]
    """
    model.supplement = pyo.Var(model.events)
    model.supplements = pyo.Constraint(
        model.events, rule=lambda m, e: m.supplement[e] == supplement(shift, instance, e)
    )


def running_delays(model: Any, instance: Instance, disturbance: list[list[float]]) -> None:
    """A train carries its delay on, less the supplement.

    `running`: y[s,e] ≥ y[s,previous e] + ω[s,e] − x[e]
    """
    previous = instance.network.previous.tolist()

    def rule(m: Any, s: int, e: int) -> Any:
        before = m.delay[s, previous[e]] if previous[e] >= 0 else 0
        return m.delay[s, e] - before + m.supplement[e] >= disturbance[s][e]

    model.running = pyo.Constraint(model.scenarios, model.events, rule=rule)


def knock_on_delays(model: Any, shift: list[Any], instance: Instance) -> None:
    """An interference passes a delay on, less its buffer.

    `knock_on`: y[s,follower] ≥ y[s,leader] − the planned buffer between them
    """
    links, room = instance.network.links, instance.network.buffer.tolist()
    leader, follower = links.source.tolist(), links.target.tolist()

    def rule(m: Any, s: int, k: int) -> Any:
        buffer = room[k] + shift[follower[k]] - shift[leader[k]]
        return m.delay[s, follower[k]] >= m.delay[s, leader[k]] - buffer

    model.knock_on = pyo.Constraint(model.scenarios, range(len(room)), rule=rule)


def late_trains(
    model: Any, instance: Instance, params: SupplementParameters, longest: list[float], limit: float
) -> None:
    """Trains are counted as late at their destination.

    `is_late`: y[s,e] ≤ `destination_threshold` + z[s,e]·Σ ω[s,·]
    `limit`: `late_share` = 100·(the mean of z) ≤ `destination_limit`
    """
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
    model.limit = pyo.Constraint(expr=model.late_share <= limit + 1e-9)


def mean_delay(model: Any, instance: Instance, costs: Any) -> None:
    """The mean delay, with the events' weights w, and the costs.

    `objective`: min Σ w[e]·y[s,e] / scenarios + β·M(γ) + `destination_weight`·`late_share`
    """
    weight = (instance.weight / len(model.scenarios)).tolist()
    counted = np.flatnonzero(weight).tolist()
    total = pyo.quicksum(weight[e] * model.delay[s, e] for s in model.scenarios for e in counted)
    model.objective = pyo.Objective(expr=total + costs)
