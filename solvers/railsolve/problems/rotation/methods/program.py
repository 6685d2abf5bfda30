"""The hyperflow program in HiGHS, over any set of hyperarcs."""

import itertools
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.environ as pyo

from railsolve import Run
from railsolve.highs import Answer, HighsModel

from ..model.hyperflow import Hyperflow, plan_of
from ..model.hypergraph import Array, Hypergraph
from ..model.statement import hyperflow_model

PROBED_HYPERARCS = 50_000
"""Beyond this, HiGHS's presolve takes hours to probe the variables, and removes next to none."""


class HyperflowModel:
    """`x` and `y` are the columns of the hyperarcs and the hypernodes."""

    def __init__(self, graph: Hypergraph, keys: Array, run: Run, **options: Any) -> None:
        self.graph, self.keys = graph, np.unique(keys)
        with run.building():
            self.model = hyperflow_model(graph, self.keys)
        self.own_cost = self.model.objective.expr
        run.extend(self.model, graph.instance)
        if len(self.keys) > PROBED_HYPERARCS:
            options = {"presolve": "off", **options}
        self.highs = HighsModel(self.model, run, **options)

    @cached_property
    def x(self) -> Array:
        """In the order of the keys."""
        return self.highs.columns(self.model.x.values())

    @cached_property
    def y(self) -> Array:
        """In the order of the graph's hypernodes."""
        return self.highs.columns(self.model.y.values())

    def is_whole(self, values: Array) -> bool:
        """Whether these values of the columns are whole numbers wherever they must be."""
        integer = values[[variable.is_integer() for variable in self.highs.variables]]
        return bool(np.abs(integer - np.rint(integer)).max(initial=0) < 1e-7)

    def solve(
        self,
        gap: float,
        start: Hyperflow | None = None,
        on_plan: Callable[[Hyperflow | None, Answer], None] = lambda plan, answer: None,
    ) -> Answer:
        """Solve to this relative gap, from `start` if all its hyperarcs are in the model."""
        known = None
        if start is not None and np.isin(start.hyperarcs, self.keys).all():
            chosen = np.isin(np.arange(len(self.model.y)), start.hypernodes)
            values = np.r_[np.isin(self.keys, start.hyperarcs), chosen]
            variables = [*self.model.x.values(), *self.model.y.values()]
            # An extension may have fixed some, which then have no column.
            free = [not variable.fixed for variable in variables]
            known = self.highs.columns(itertools.compress(variables, free)), values[free]
        return self.highs.solve(gap=gap, start=known, on_plan=lambda a: on_plan(self.plan(a), a))

    def plan(self, answer: Answer) -> Hyperflow | None:
        """The plan in an answer, with what an extension adds to its cost; None if there is none."""
        if answer.values is None or answer.objective is None:
            return None
        self.highs.load(answer)
        plan = plan_of(self.graph, self.keys[[x.value > 0.5 for x in self.model.x.values()]])
        if self.model.objective.expr is self.own_cost:
            return plan
        # An answer may pay for irregularity that its plan does not have.
        return replace(plan, cost=plan.cost + answer.objective - pyo.value(self.own_cost))
