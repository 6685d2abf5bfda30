"""The two mixed-integer programs of periodic timetabling, in Pyomo.

Both minimise the arcs' convex costs of their slack y, where 0 ≤ y ≤ span and T is the period.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray

from railsolve.columns import Floats

from .cycles import Cycles, fundamental_cycles, period_range, root_paths
from .pesp import Pesp


def cycle_model(pesp: Pesp, basis: Cycles) -> pyo.ConcreteModel:
    """Σ ±(lower + y) = T·periods round each cycle of an integral basis."""
    model = _slack_model(pesp, basis)
    fixed = (basis @ pesp.columns[2]).tolist()

    def closes(model: Any, cycle: int) -> Any:
        row = slice(basis.indptr[cycle], basis.indptr[cycle + 1])
        steps = zip(basis.indices[row].tolist(), basis.data[row].tolist(), strict=True)
        slack = pyo.quicksum(sign * model.slack[arc] for arc, sign in steps)
        return fixed[cycle] + slack == pesp.period * model.periods[cycle]

    model.closes = pyo.Constraint(range(basis.shape[0]), rule=closes)
    return model


def event_model(pesp: Pesp, forest: NDArray[np.bool_]) -> tuple[pyo.ConcreteModel, Cycles]:
    """time[head] − time[tail] + T·periods = lower + y on each arc; and what `periods` counts.

    Times are not cut back into the period, so the arcs of a forest need no integer variable.
    """
    closing = np.flatnonzero(~forest)
    basis = fundamental_cycles(pesp, forest, closing)
    model = _slack_model(pesp, basis)
    is_root = np.diff(root_paths(pesp, forest).indptr) == 0
    model.time = pyo.Var(
        range(pesp.events), bounds=lambda _, e: (0, 0) if is_root[e] else (None, None)
    )
    cycle_of = {arc: cycle for cycle, arc in enumerate(closing.tolist())}

    def lasts(model: Any, index: int) -> Any:
        arc = pesp.arcs[index]
        periods = model.periods[cycle_of[index]] if index in cycle_of else 0
        elapsed = model.time[arc.head] - model.time[arc.tail] + pesp.period * periods
        return elapsed == arc.lower % pesp.period + model.slack[index]

    model.lasts = pyo.Constraint(range(len(pesp.arcs)), rule=lasts)
    return model, basis


def within_budget(model: pyo.ConcreteModel, weights: Floats, most: float) -> None:
    """Σ weight · y ≤ most. With this row, slacks no longer come out whole by themselves."""
    for slack in model.slack.values():
        slack.domain = pyo.Integers
    if terms := [w * model.slack[arc] for arc, w in enumerate(weights.tolist()) if w]:
        model.budget = pyo.Constraint(expr=pyo.quicksum(terms) <= most)


def _slack_model(pesp: Pesp, basis: Cycles) -> pyo.ConcreteModel:
    """Slacks and their cost, and each cycle's number of periods within Odijk's bounds."""
    model, arcs = pyo.ConcreteModel(), pesp.arcs
    model.slack = pyo.Var(range(len(arcs)), bounds=lambda _, index: (0, arcs[index].span))
    least, most = (bounds.tolist() for bounds in period_range(pesp, basis))
    model.periods = pyo.Var(
        range(len(least)), domain=pyo.Integers, bounds=lambda _, c: (least[c], most[c])
    )
    bent = [index for index, arc in enumerate(arcs) if len(arc.pieces) > 1]
    pieces = [(index, piece) for index in bent for piece in range(len(arcs[index].pieces))]
    model.piece = pyo.Var(pieces, bounds=lambda _, index, piece: (0, arcs[index].pieces[piece][0]))

    def splits(model: Any, index: int) -> Any:
        """y = Σ pieces. The cost is convex, so the cheapest pieces fill first."""
        count = len(arcs[index].pieces)
        return model.slack[index] == pyo.quicksum(model.piece[index, p] for p in range(count))

    model.splits = pyo.Constraint(bent, rule=splits)
    costs = (
        slope * (model.piece[index, piece] if len(arc.pieces) > 1 else model.slack[index])
        for index, arc in enumerate(arcs)
        for piece, (_, slope) in enumerate(arc.pieces)
    )
    model.cost = pyo.Objective(expr=pesp.base + pyo.quicksum(costs))
    return model
