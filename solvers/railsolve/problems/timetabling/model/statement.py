"""The Periodic Event Scheduling Problem as Liebchen et al. state it, by event and activity id.

T | – | The period
l[a], u[a], w[a] | – | An activity's bounds, and its weight or its passengers
π[i] | `time` | The time of event i, a whole number from 0 to T − 1
p[a] | `offset` | The whole periods that activity a = (i, j) spans
x[a] | `duration` | Its duration, from l[a] to u[a], and below l[a] + T
d[a] | `risk` | A passenger's expected delay on transfer a, or the shortfall of its buffer
q[i] | `mirror_offset` | The periods between event i and its mirror i′, in a Netzgrafik
"""

from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo

from railsolve.columns import Floats
from railsolve.railway.activities import Network

from ..instance import PublishedNetwork, anchor_of
from ..parameters import TimetablingParameters, transfers


def statement(
    network: Network, params: TimetablingParameters, weights: Floats, budget: float | None = None
) -> pyo.ConcreteModel:
    """The whole program for these weights. Light robustness needs the most nominal cost."""
    period, activities = network.period or 1, network.activities
    ids, lower = activities.id.tolist(), activities.lower
    upper = np.minimum(activities.upper, lower + period - 1)
    bounds = dict(zip(ids, zip(lower.tolist(), upper.tolist(), strict=True), strict=True))
    model = pyo.ConcreteModel("timetabling")
    model.time = pyo.Var(network.events.id.tolist(), domain=pyo.Integers, bounds=(0, period - 1))
    model.duration = pyo.Var(ids, bounds=lambda _, a: bounds[a])
    model.offset = pyo.Var(
        ids,
        domain=pyo.Integers,
        bounds=lambda _, a: (bounds[a][0] // period, -(-bounds[a][1] // period)),
    )
    periodicity(model, network)
    fixed_times(model, network)
    if isinstance(network, PublishedNetwork) and network.mirrors:
        symmetry(model, network)
    weight = dict(zip(ids, weights.tolist(), strict=True))
    nominal = pyo.quicksum(w * (model.duration[a] - bounds[a][0]) for a, w in weight.items() if w)
    resists = budget is not None or params.delay_weight
    changes = {ids[at]: lower[at] for at in transfers(network) if resists}
    model.risk = pyo.Var(list(changes), bounds=(0, None))
    if budget is None:
        missed_transfers(model, network, params, changes)
    else:
        light_robustness(model, changes, params.buffer * network.units_per_minute, nominal, budget)
    total_cost(model, params, nominal, pyo.quicksum(weight[a] * model.risk[a] for a in changes))
    return model


def periodicity(model: Any, network: Network) -> None:
    """An activity lasts from its first event to its second, up to whole periods.

    `periodicity`: x[a] = π[j] − π[i] + T p[a]
    """
    activities, ids = network.activities, network.events.id
    pairs = zip(ids[activities.tail].tolist(), ids[activities.head].tolist(), strict=True)
    ends = dict(zip(activities.id.tolist(), pairs, strict=True))

    def lasts(model: Any, a: int) -> Any:
        elapsed = model.time[ends[a][1]] - model.time[ends[a][0]]
        return model.duration[a] == elapsed + network.period * model.offset[a]

    model.periodicity = pyo.Constraint(list(ends), rule=lasts)


def fixed_times(model: Any, network: Network) -> None:
    """Where times are fixed or held, `sync` activities tie them to one event k.

    `anchor`: π[k] = its given time
    """
    if anchor := anchor_of(network):
        model.anchor = pyo.Constraint(expr=model.time[network.events.id[anchor[0]]] == anchor[1])


def symmetry(model: Any, network: PublishedNetwork) -> None:
    """A departure and the arrival from the other direction keep their sum.

    `symmetry`: π[i] + π[i′] = their published sum mod T + T q[i]
    """
    ids, period = network.events.id.tolist(), network.period or 1
    model.mirror_offset = pyo.Var([ids[one] for one in network.mirrors], domain=pyo.Binary)
    model.symmetry = pyo.Constraint([ids[one] for one in network.mirrors])
    for one, other in network.mirrors.items():
        given = int(network.published[[one, other]].sum()) % period
        total = model.time[ids[one]] + model.time[ids[other]]
        model.symmetry[ids[one]] = total == given + period * model.mirror_offset[ids[one]]


def missed_transfers(
    model: Any, network: Network, params: TimetablingParameters, lower: dict[int, float]
) -> None:
    """A transfer is missed if the feeder's delay exceeds its slack, and a period is lost.

    `missed`: d[a] ≥ T (1 − F(x[a] − l[a])), for each straight piece of the distribution F
    """
    pieces = list(pairwise(params.delays))

    def missed(model: Any, a: int, piece: int) -> Any:
        (early, less), (late, more) = pieces[piece]
        minutes = (model.duration[a] - lower[a]) / network.units_per_minute
        made = less + (more - less) * (minutes - early) / (late - early)
        return model.risk[a] >= network.period * (1 - made)

    model.missed = pyo.Constraint(list(lower), range(len(pieces)), rule=missed)


def light_robustness(
    model: Any, lower: dict[int, float], buffer: float, nominal: Any, budget: float
) -> None:
    """In its place, with `robustness=light`, every transfer should have a buffer.

    `shortfall`: d[a] ≥ buffer − (x[a] − l[a])
    `price`: Σ w[a] (x[a] − l[a]) ≤ max_price × the reference's
    """
    model.shortfall = pyo.Constraint(
        list(lower), rule=lambda _, a: model.risk[a] >= buffer + lower[a] - model.duration[a]
    )
    if not pyo.is_constant(nominal):
        model.price = pyo.Constraint(expr=nominal <= budget)


def total_cost(model: Any, params: TimetablingParameters, nominal: Any, risk: Any) -> None:
    """The weighted slack and the expected delay; with light robustness, only Σ w[a] d[a].

    `objective`: min Σ w[a] (x[a] − l[a]) + s Σ w[a] d[a]
    """
    light = params.robustness == "light"
    model.objective = pyo.Objective(expr=risk if light else nominal + params.delay_weight * risk)
