"""From any allowed plan to one whose published times are whole steps.

All times are rounded at one threshold, which keeps every rule between two published times. Where
another rule breaks, times step back towards a plan that is known to keep them all: today's
timetable if it does, and otherwise one from an integer program.
"""

from collections.abc import Iterator

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from railsolve.columns import Floats, Integers
from railsolve.highs import HighsModel
from railsolve.numerics.jit import kernel

from ..model.first_stage import FEASIBLE, first_stage, whole_steps
from .sample_average import SampleAverage

THRESHOLDS = (0.5, 0.4, 0.6, 0.3, 0.7)
"""The shares of a step from which a time is rounded up."""
MORE_BUDGET = (1.0, 1.05, 1.15)
"""With `beta`, the factors on γ that leave room for rounding up."""


class Rounding:
    def __init__(self, search: SampleAverage, start: Floats) -> None:
        self.search, self.step = search, search.limits.step
        self.anchor = self._anchor(start) if self.step else start

    def of(self, point: Floats) -> Iterator[Floats]:
        """Allowed points in whole steps near this one, the nearest first."""
        if not self.step or self.anchor is None:
            yield from [] if self.step else [point]
            return
        rules = self.search.stage.polyhedron
        rows = sparse.csr_array(rules.matrix[:, :-1] * self.step)
        wanted = (point - self.anchor)[:-1] / self.step
        for factor in MORE_BUDGET if self.search.scaled else [1.0]:
            anchor = np.r_[self.anchor[:-1], max(self.anchor[-1], factor * point[-1])]
            room = np.maximum(rules.matrix @ anchor - rules.limits, 0.0) + FEASIBLE
            for threshold in THRESHOLDS:
                # Off the round figure, so that rounding errors do not part two equal shifts.
                moves = np.floor(wanted + 1 - threshold + 1e-4)
                entries = rows.indptr.astype(np.int64), rows.indices.astype(np.int64), rows.data
                _step_back(*entries, room, wanted, moves)
                yield anchor + np.r_[self.step * moves, 0.0]

    def _anchor(self, point: Floats) -> Floats | None:
        search, limits = self.search, self.search.limits
        today = search.today()
        if today is not None and search.stage.polyhedron.contains(today):
            steps = (limits.time + today[:-1]) / self.step
            if np.abs(steps - np.rint(steps)).max() < 1e-7:
                return today
        with search.run.building():
            model = first_stage(search.instance, limits, search.scaled)
            whole_steps(model, limits)
            _distance(model, point, search.gamma_cost)
        # Any plan will do, and the distance only steers the solver.
        solver = HighsModel(model, search.run, mip_max_improving_sols=1)
        answer = solver.solve()
        search.infeasible = answer.status == "infeasible"
        if answer.values is None:
            return None
        shifts = np.rint(answer.values[solver.columns(model.steps.values())]) * self.step
        point = np.r_[shifts - limits.time, 1.0]
        return np.r_[point[:-1], search.least_gamma(point)]


def _distance(model: pyo.ConcreteModel, point: Floats, gamma_cost: float) -> None:
    """min (the mean of |c[e] − point[e]|) + β · M(γ), times the number of events"""
    wanted = dict(zip(model.shift, point.tolist(), strict=False))
    model.below = pyo.Var(list(wanted), bounds=(0, None))
    model.is_below = pyo.Constraint(
        list(wanted), rule=lambda m, e: m.shift[e] + m.below[e] >= wanted[e]
    )
    total = pyo.quicksum(model.shift[e] + 2 * model.below[e] for e in wanted)
    model.distance = pyo.Objective(expr=total + len(wanted) * gamma_cost * model.gamma)


@kernel
def _step_back(
    starts: Integers, columns: Integers, values: Floats, room: Floats, wanted: Floats, moves: Floats
) -> None:
    """Shorten moves until room + rows · moves ≥ 0, as it is for no moves at all."""
    again = True
    while again:
        again = False
        for row in range(len(room)):
            left, chosen, least = room[row], -1, np.inf
            for at in range(starts[row], starts[row + 1]):
                column = columns[at]
                left += values[at] * moves[column]
                loss = (wanted[column] - moves[column]) * np.sign(moves[column]) + 0.5
                if values[at] * moves[column] < 0 and loss / abs(values[at]) < least:
                    chosen, least = column, loss / abs(values[at])
            if left < 0:
                moves[chosen] -= np.sign(moves[chosen])
                again = True
