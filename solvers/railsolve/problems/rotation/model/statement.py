"""The hyperflow integer program in Pyomo, over any set of hyperarcs."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from railsolve import Run
from railsolve.highs import Answer, HighsModel, linear

from .hyperarcs import columns, hypernode_columns
from .hyperflow import Hyperflow, plan_of
from .hypergraph import Array, Hypergraph
from .resources import resource_rows


class HyperflowModel:
    """`y` chooses hypernodes and `x` hyperarcs; `fleet` counts the vehicles of each type."""

    def __init__(self, graph: Hypergraph, keys: Array, run: Run, **options: Any) -> None:
        self.graph, self.keys = graph, np.unique(keys)
        with run.building():
            model = self._model()
        self.highs = HighsModel(model, run, **options)
        self.x = self.highs.columns(model.x.values())
        self.y = self.highs.columns(model.y.values())

    def solve(
        self,
        gap: float,
        start: Hyperflow | None = None,
        on_plan: Callable[[Hyperflow | None, Answer], None] = lambda plan, answer: None,
    ) -> Answer:
        """Solve to this relative gap, from `start` if all its hyperarcs are in the model."""
        known = None
        if start is not None and np.isin(start.hyperarcs, self.keys).all():
            chosen = np.isin(np.arange(len(self.y)), start.hypernodes)
            known = (np.r_[self.x, self.y], np.r_[np.isin(self.keys, start.hyperarcs), chosen])
        return self.highs.solve(gap=gap, start=known, on_plan=lambda a: on_plan(self.plan(a), a))

    def plan(self, answer: Answer) -> Hyperflow | None:
        """The plan in an answer; None if it has no values."""
        if answer.values is None:
            return None
        return plan_of(self.graph, self.keys[answer.values[self.x] > 0.5])

    def _model(self) -> pyo.ConcreteModel:
        graph, model = self.graph, pyo.ConcreteModel()
        arcs, costs = columns(graph, self.keys)
        model.y = pyo.Var(range(len(graph.hypernodes)), domain=pyo.Binary)
        model.x = pyo.Var(range(len(self.keys)), domain=pyo.Binary)
        variables = [*model.y.values(), *model.x.values()]
        rows = Rows(sparse.hstack([hypernode_columns(graph), arcs]), variables)
        model.cost = pyo.Objective(
            expr=linear(
                zip([*graph.hypernodes["cost"].tolist(), *costs.tolist()], variables, strict=True)
            )
        )
        _cover_trips(model, graph, rows)
        _conserve_flow(model, graph, rows)
        _count_vehicles(model, graph, rows)
        _keep_capacities(model, graph, rows)
        _carry_wear(model, graph, self.keys)
        return model


class Rows:
    """The rows of a matrix as expressions."""

    def __init__(self, matrix: Any, variables: Sequence[Any]) -> None:
        self.matrix, self.variables = sparse.csr_array(matrix), variables

    def __getitem__(self, row: int) -> Any:
        entries = slice(*self.matrix.indptr[row : row + 2])
        variables = [self.variables[column] for column in self.matrix.indices[entries].tolist()]
        return linear(zip(self.matrix.data[entries].tolist(), variables, strict=True))

    def at_most(self, row: int, limit: float) -> Any:
        """The constraint row ≤ limit, or Pyomo's Skip if the row is empty."""
        empty = self.matrix.indptr[row] == self.matrix.indptr[row + 1]
        return pyo.Constraint.Skip if empty else self[row] <= limit


def _cover_trips(model: pyo.Block, graph: Hypergraph, rows: Rows) -> None:
    """Σ y_h = 1 over the hypernodes of each trip."""
    model.cover = pyo.Constraint(range(len(graph.instance.trips)), rule=lambda _, t: rows[t] == 1)


def _conserve_flow(model: pyo.Block, graph: Hypergraph, rows: Rows) -> None:
    """Σ x_a = y_h over the hyperarcs out of each node of h, and over those into it."""
    flow = range(len(graph.instance.trips), graph.flow_rows)
    model.flow = pyo.Constraint(flow, rule=lambda _, row: rows[row] == 0)


def _count_vehicles(model: pyo.Block, graph: Hypergraph, rows: Rows) -> None:
    """Σ weeks_a x_a = fleet_f ≤ available_f. Whole in any plan, but good to branch on."""
    types = graph.instance.types
    model.fleet = pyo.Var(
        range(len(types)), domain=pyo.Integers, bounds=lambda _, f: (0, types[f].available)
    )
    model.count = pyo.Constraint(
        range(len(types)), rule=lambda m, f: rows[graph.flow_rows + f] == m.fleet[f]
    )


def _keep_capacities(model: pyo.Block, graph: Hypergraph, rows: Rows) -> None:
    """Σ r_b(a) x_a ≤ U_b for each workshop and day, each parking count, and each interval."""
    model.capacity = pyo.Constraint(
        range(len(graph.instance.types), len(graph.limits)),
        rule=lambda _, b: rows.at_most(graph.flow_rows + b, float(graph.limits[b])),
    )


def _carry_wear(model: pyo.Block, graph: Hypergraph, keys: Array) -> None:
    """Wear w flows with the vehicle, grows on each connection, and ends at a service.

    At each place in a train, w out = w in + Σ (wear added by a) x_a; on each link, w ≤ Σ x_a.
    """
    if not graph.instance.services:
        return
    balance, limit = resource_rows(graph, keys)
    model.w = pyo.Var(range(limit.shape[0]), bounds=(0, 1))
    variables = [*model.x.values(), *model.w.values()]
    balances, limits = Rows(balance, variables), Rows(limit, variables)
    model.wear = pyo.Constraint(range(balance.shape[0]), rule=lambda _, row: balances[row] == 0)
    model.due = pyo.Constraint(range(limit.shape[0]), rule=lambda _, row: limits[row] <= 0)
