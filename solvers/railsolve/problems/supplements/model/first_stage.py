"""The first stage in Pyomo: the plans that budgets, interferences and restrictions allow.

The variable of an event is its shift c, the sum of its train's supplements so far. In shifts,
a budget or an interference has two terms however long the train is.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from railsolve import Run
from railsolve.columns import Floats
from railsolve.highs import Answer, HighsModel

from ..instance import Instance

FEASIBLE = 1e-8
"""Minutes by which a plan that is taken as it stands may miss a constraint."""


def first_stage(instance: Instance, scale_budgets: bool) -> pyo.ConcreteModel:
    """The model over the shifts and γ, without an objective. γ is 1 unless `scale_budgets`."""
    model = pyo.ConcreteModel()
    model.shift = pyo.Var(range(len(instance.weight)), bounds=(0, None))
    model.gamma = pyo.Var(bounds=(0, None) if scale_budgets else (1, 1))
    for add_family in (_no_negative_supplement, _budgets, _planned_margins, _restrictions):
        add_family(model, instance)
    return model


def supplement(model: Any, instance: Instance, event: int) -> Any:
    """x[e] = c[e] − c[previous e]"""
    previous = int(instance.network.previous[event])
    return model.shift[event] - model.shift[previous] if previous >= 0 else model.shift[event]


def _no_negative_supplement(model: Any, instance: Instance) -> None:
    """x[e] ≥ 0"""
    later = np.flatnonzero(instance.network.previous >= 0).tolist()
    model.no_negative = pyo.Constraint(later, rule=lambda m, e: supplement(m, instance, e) >= 0)


def _budgets(model: Any, instance: Instance) -> None:
    """c[last event of i] ≤ γ · q[i]"""
    last, budget = instance.network.last.tolist(), instance.budget.tolist()
    model.budgets = pyo.Constraint(
        range(len(last)), rule=lambda m, i: m.shift[last[i]] <= budget[i] * m.gamma
    )


def _planned_margins(model: Any, instance: Instance) -> None:
    """c[follower] − c[leader] + (the buffer without supplements) ≥ 0"""
    links, room = instance.network.links, instance.network.buffer.tolist()
    leader, follower = links.source.tolist(), links.target.tolist()
    model.margins = pyo.Constraint(
        range(len(room)), rule=lambda m, k: m.shift[follower[k]] - m.shift[leader[k]] >= -room[k]
    )


def _restrictions(model: Any, instance: Instance) -> None:
    """at_least ≤ Σ a[e] · x[e] ≤ at_most"""
    model.restrictions = pyo.ConstraintList()
    for one in instance.restrictions:
        total = sum(a * supplement(model, instance, e) for e, a in one.coefficients.items())
        if one.at_least is not None:
            model.restrictions.add(total >= one.at_least)
        if one.at_most is not None:
            model.restrictions.add(total <= one.at_most)


@dataclass(frozen=True)
class Polyhedron:
    """The points with matrix · point ≥ limits."""

    matrix: Any
    limits: Floats

    def contains(self, point: Floats) -> bool:
        """Whether the point meets every row, to the solver's tolerance."""
        return bool((self.matrix @ point >= self.limits - FEASIBLE).all())


class FirstStage:
    """The first stage alive in HiGHS. A point is the shifts followed by γ."""

    def __init__(self, instance: Instance, scale_budgets: bool, run: Run) -> None:
        with run.building():
            model = first_stage(instance, scale_budgets)
            model.nothing = pyo.Objective(expr=0)
            self.solver = HighsModel(model, run, log=False, primal_feasibility_tolerance=1e-8)
            self.columns = self.solver.columns([*model.shift.values(), model.gamma])
            self.lower, self.upper = np.zeros(len(self.columns)), np.full(len(self.columns), np.inf)
            if not scale_budgets:
                self.lower[-1] = self.upper[-1] = 1.0
            self.polyhedron = self._polyhedron()

    def _polyhedron(self) -> Polyhedron:
        lp, unit = self.solver.highs.getLp(), sparse.eye_array(len(self.columns))
        if not lp.num_col_:  # a restriction without variables that cannot hold
            return Polyhedron(sparse.csr_array((1, len(self.columns))), np.ones(1))
        entries = (lp.a_matrix_.value_, lp.a_matrix_.index_, lp.a_matrix_.start_)
        rows = sparse.csc_array(entries, shape=(lp.num_row_, lp.num_col_))[:, self.columns]
        matrix = sparse.vstack([rows, -rows, unit, -unit], format="csr")
        limits = np.r_[lp.row_lower_, np.negative(lp.row_upper_), self.lower, -self.upper]
        binding = np.isfinite(limits)
        return Polyhedron(matrix[binding], limits[binding])

    def solve_within(self, centre: Floats, radius: float) -> Answer:
        """Solve with no shift further than `radius` from the centre's."""
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[:-1], upper[:-1] = np.maximum(centre[:-1] - radius, 0.0), centre[:-1] + radius
        self.solver.set_bounds(self.columns, lower, upper)
        return self.solver.solve()

    def point(self, answer: Answer) -> Floats | None:
        """The shifts and γ in an answer; None if it has no values."""
        return None if answer.values is None else answer.values[self.columns]
