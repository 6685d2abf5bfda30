"""The model (DM) of Liebchen et al., §3.4, for one scenario: the whole network, and one large M.

e | `events` | An event, by its place in `instance.day.events`, with train, station and kind
k | `transfers` | A transfer, by its place in `instance.day.transfers`, from `source` to `target`
h | `pairs` | Two trains on one stretch of track, as in `instance.day.headways.pair`
y[e] | `y` | The event's delay in minutes: at least its source delay, and at most M
z[k] | `z` | 1 if the transfer is missed
g[h] | `g` | 1 if the two trains change their order
s[a] | – | The slack of an activity a from event i to event j: its planned time less its minimum
M | – | The day's length plus two periods and the longest wait, or `instance.order_window` if less
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from railsolve.columns import Flags
from railsolve.highs import linear

from ..instance import Day
from .graph import DelayGraph

Activities = dict[int, tuple[int, int, float, int, bool]]
"""By number: the two events, the slack, the decision, and its value that switches it on."""


def statement(day: Day, graph: DelayGraph, large: float) -> pyo.ConcreteModel:
    """`large` is M, which bounds every delay, in minutes."""
    model, earliest = pyo.ConcreteModel(), (graph.earliest / 60).tolist()
    model.events = pyo.RangeSet(0, len(earliest) - 1)
    model.transfers = pyo.RangeSet(0, len(graph.penalty) - 1)
    model.pairs = pyo.RangeSet(0, day.pairs - 1)
    swaps = set(day.headways.pair[day.headways.swapped].tolist())
    model.y = pyo.Var(model.events, bounds=lambda _, e: (earliest[e], large))
    model.z = pyo.Var(model.transfers, domain=pyo.Binary)
    model.g = pyo.Var(model.pairs, domain=pyo.Binary, bounds=lambda _, h: (0, int(h in swaps)))
    minimum_times(model, _activities(graph, graph.arcs.decision < 0))
    transfers(model, _activities(graph, graph.is_transfer), large)
    headways(model, _activities(graph, graph.arcs.decision >= len(graph.penalty)), large)
    objective(model, graph)
    train, changes = day.events.train, day.transfers
    model.labels = {
        "y": lambda e: (train[e], day.events.station[e], day.events.kind[e]),
        "z": lambda k: (train[changes.source[k]], train[changes.target[k]]),
    }
    return model


def _activities(graph: DelayGraph, chosen: Flags) -> Activities:
    arcs = graph.arcs.take(chosen)
    columns = arcs.tail, arcs.head, arcs.slack / 60, arcs.decision, arcs.when
    return dict(enumerate(zip(*(column.tolist() for column in columns), strict=True)))


def minimum_times(model: Any, activities: Activities) -> None:
    """Drives, stops, turns and the headways of a fixed order keep their minimum.

    `minimum_time`: y[j] − y[i] ≥ −s[a]
    """
    model.minimum_time = pyo.Constraint(pyo.Any)
    for a, (i, j, slack, _, _) in activities.items():
        model.minimum_time[a, i, j] = -slack, linear([(1, model.y[j]), (-1, model.y[i])]), None


def transfers(model: Any, activities: Activities, large: float) -> None:
    """A transfer has its minimum time, or else it lacks a second or more and is missed.

    `kept`: y[j] − y[i] + M·z[k] ≥ −s[k]
    `missed`: y[j] − y[i] − M·(1 − z[k]) ≤ −s[k] − 1/60
    """
    model.kept, model.missed = pyo.Constraint(model.transfers), pyo.Constraint(model.transfers)
    for i, j, slack, k, _ in activities.values():
        apart, z = model.y[j] - model.y[i], model.z[k]
        model.kept[k] = apart + (large - min(slack, 0)) * z >= -slack
        model.missed[k] = apart - (large + abs(slack) + 1) * (1 - z) <= -slack - 1 / 60


def headways(model: Any, activities: Activities, large: float) -> None:
    """Two trains keep their headways in the planned order, or in the other.

    `planned_order`: y[j] − y[i] + M·g[h] ≥ −s[a]
    `other_order`: y[j] − y[i] + M·(1 − g[h]) ≥ −s[a]
    """
    model.planned_order, model.other_order = pyo.Constraint(pyo.Any), pyo.Constraint(pyo.Any)
    for a, (i, j, slack, decision, swapped) in activities.items():
        h, room = decision - len(model.transfers), large - min(slack, 0)
        terms = [(1, model.y[j]), (-1, model.y[i]), (-room if swapped else room, model.g[h])]
        family = model.other_order if swapped else model.planned_order
        family[h, a] = -slack - room * swapped, linear(terms), None


def objective(model: Any, graph: DelayGraph) -> None:
    """The delays and the missed transfers, with the weights w of `weighting`.

    `objective`: min Σ w[e]·y[e] + Σ w[k]·z[k]
    """
    weights = (60 * graph.weight).tolist()
    delays = [(weights[e], model.y[e]) for e in np.flatnonzero(graph.weight).tolist()]
    missed = zip(graph.penalty.tolist(), model.z.values(), strict=True)
    model.objective = pyo.Objective(expr=linear([*delays, *missed]))
