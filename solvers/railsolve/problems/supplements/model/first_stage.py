"""The first stage in Pyomo: the plans that budgets, interferences and restrictions allow.

The variable of a published time is its shift c, the sum of its train's supplements so far. In
shifts, a budget or an interference has two terms however long the train is.

e | `events` | An event, by its place in `instance.network.events`, with train and station
c[e] | `shift` | Its train's supplements so far, at a published time; passing times lie between
γ | `gamma` | The scale of the budgets q; 1 unless `beta` is set
n[e] | `steps` | With a `step`: the published time in whole steps
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from railsolve import Run
from railsolve.columns import Floats
from railsolve.highs import Answer, HighsModel, linear

from ..instance import Instance
from .limits import Limits, Spacing

FEASIBLE = 1e-8
"""Minutes by which a plan that is taken as it stands may miss a constraint."""


def first_stage(instance: Instance, limits: Limits, scale_budgets: bool) -> pyo.ConcreteModel:
    """The model over the shifts and γ, without an objective and without `whole_steps`.

    γ is 1 unless `scale_budgets`. The shifts' bounds keep times fixed, or near today's.
    """
    model, events = pyo.ConcreteModel(), limits.events.tolist()
    ranges = zip(limits.lower.tolist(), limits.upper.tolist(), strict=True)
    model.shift = pyo.Var(events, bounds=dict(zip(events, ranges, strict=True)))
    model.gamma = pyo.Var(bounds=(0, None) if scale_budgets else (1, 1))
    shift = all_shifts(model, limits)
    _least_supplements(model, shift, limits)
    _budgets(model, instance)
    _planned_margins(model, shift, limits)
    _restrictions(model, shift, instance)
    return model


def all_shifts(model: Any, limits: Limits) -> list[Any]:
    """c[e] for every event: a variable, or at a passing point, a mix of the stops' on each side"""
    variables, spread = list(model.shift.values()), limits.spread
    terms = list(zip(spread.data.tolist(), map(variables.__getitem__, spread.indices), strict=True))
    return [
        terms[start][1] if stop == start + 1 else linear(terms[start:stop])
        for start, stop in pairwise(spread.indptr.tolist())
    ]


def supplement(shift: list[Any], instance: Instance, event: int) -> Any:
    """x[e] = c[e] − c[previous e]"""
    previous = int(instance.network.previous[event])
    return shift[event] - shift[previous] if previous >= 0 else shift[event]


def _least_supplements(model: Any, shift: list[Any], limits: Limits) -> None:
    """No run and no stop is shorter than allowed.

    `least_supplements`: x[e] ≥ `least_supplement`·minimum[e] on a run, and x[e] ≥ 0 at a stop
    """
    model.least_supplements = _apart(shift, limits.supplements)


def _budgets(model: Any, instance: Instance) -> None:
    """Each train i keeps to its budget.

    `budgets`: c[the last event of i] ≤ γ·q[i]
    """
    last, budget = instance.network.last.tolist(), instance.budget.tolist()
    model.budgets = pyo.Constraint(
        range(len(last)), rule=lambda m, i: m.shift[last[i]] <= budget[i] * m.gamma
    )


def _planned_margins(model: Any, shift: list[Any], limits: Limits) -> None:
    """The planned times keep every interference.

    `margins`: c[follower] − c[leader] + the buffer without supplements ≥ 0
    """
    model.margins = _apart(shift, limits.margins)


def _apart(shift: list[Any], spacing: Spacing) -> pyo.Constraint:
    earlier, later, least = (column.tolist() for column in spacing)
    return pyo.Constraint(
        range(len(least)), rule=lambda _, k: shift[later[k]] - shift[earlier[k]] >= least[k]
    )


def whole_steps(model: Any, limits: Limits) -> None:
    """Published times are whole steps.

    `whole_steps`: the time without supplements + c[e] = step·n[e]
    """
    time = dict(zip(limits.events.tolist(), limits.time.tolist(), strict=True))
    model.steps = pyo.Var(list(time), domain=pyo.Integers)
    model.whole_steps = pyo.Constraint(
        list(time), rule=lambda m, e: time[e] + m.shift[e] == limits.step * m.steps[e]
    )


def _restrictions(model: Any, shift: list[Any], instance: Instance) -> None:
    """The instance's own restrictions hold.

    `restrictions`: at_least ≤ Σ a[e]·x[e] ≤ at_most
    """
    model.restrictions = pyo.ConstraintList()
    for one in instance.restrictions:
        total = sum(a * supplement(shift, instance, e) for e, a in one.coefficients.items())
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

    def __init__(self, instance: Instance, limits: Limits, scale_budgets: bool, run: Run) -> None:
        with run.building():
            model = first_stage(instance, limits, scale_budgets)
            model.nothing = pyo.Objective(expr=0)
            self.solver = HighsModel(model, run, log=False, primal_feasibility_tolerance=1e-8)
            self.columns = self.solver.columns([*model.shift.values(), model.gamma])
            self.lower, self.upper = np.r_[limits.lower, 0.0], np.r_[limits.upper, np.inf]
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
        lower[:-1] = np.maximum(centre[:-1] - radius, lower[:-1])
        upper[:-1] = np.minimum(centre[:-1] + radius, upper[:-1])
        self.solver.set_bounds(self.columns, lower, upper)
        return self.solver.solve()

    def point(self, answer: Answer) -> Floats | None:
        """The shifts and γ in an answer; None if it has no values."""
        return None if answer.values is None else answer.values[self.columns]
