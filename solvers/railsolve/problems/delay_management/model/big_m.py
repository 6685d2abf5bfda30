"""The model (DM) of Liebchen et al., §3.4, as printed: the whole network, and one large M.

y is an event's delay in minutes, and z = 1 drops a transfer or swaps two trains.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from railsolve.columns import Flags

from .graph import DelayGraph


def big_m_model(graph: DelayGraph, longest: float) -> pyo.ConcreteModel:
    """The model of one scenario. `longest` bounds every delay, in minutes."""
    model, earliest = pyo.ConcreteModel(), (graph.earliest / 60).tolist()
    model.y = pyo.Var(range(len(earliest)), bounds=lambda _, e: (earliest[e], None))
    model.z = pyo.Var(range(graph.decisions), domain=pyo.Binary)
    _minimum_times(model, graph)
    _transfers(model, graph, longest)
    _headways(model, graph, longest)
    _cost(model, graph)
    return model


def _arcs(graph: DelayGraph, chosen: Flags) -> list[tuple[int, int, float, int, bool]]:
    arcs = graph.arcs.take(chosen)
    columns = arcs.tail, arcs.head, arcs.slack / 60, arcs.decision, arcs.when
    return list(zip(*(column.tolist() for column in columns), strict=True))


def _minimum_times(model: Any, graph: DelayGraph) -> None:
    """y[head] − y[tail] ≥ −slack on drives, dwells and turns."""
    model.minimum_times = pyo.ConstraintList()
    for tail, head, slack, _, _ in _arcs(graph, graph.arcs.decision < 0):
        model.minimum_times.add(model.y[head] - model.y[tail] >= -slack)


def _transfers(model: Any, graph: DelayGraph, large: float) -> None:
    """M·z + y[head] − y[tail] ≥ −slack."""
    model.transfers = pyo.ConstraintList()
    for tail, head, slack, z, _ in _arcs(graph, graph.is_transfer):
        model.transfers.add(large * model.z[z] + model.y[head] - model.y[tail] >= -slack)


def _headways(model: Any, graph: DelayGraph, large: float) -> None:
    """The same with z for the planned order, and with 1 − z for the other."""
    model.headways = pyo.ConstraintList()
    for tail, head, slack, z, swapped in _arcs(
        graph, (graph.arcs.decision >= 0) & ~graph.is_transfer
    ):
        off = 1 - model.z[z] if swapped else model.z[z]
        model.headways.add((large - min(slack, 0)) * off + model.y[head] - model.y[tail] >= -slack)


def _cost(model: Any, graph: DelayGraph) -> None:
    weights = (60 * graph.weight).tolist()
    delay = pyo.quicksum(weights[e] * model.y[e] for e in np.flatnonzero(graph.weight).tolist())
    missed = pyo.quicksum(cost * model.z[z] for z, cost in enumerate(graph.penalty.tolist()))
    model.cost = pyo.Objective(expr=delay + missed)
