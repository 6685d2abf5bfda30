"""The L-shaped method, with a cut for each train and a trust region around the best plan."""

import math

import numpy as np
from scipy import sparse

from railsolve import Outcome, Run
from railsolve.columns import Floats

from ..instance import Instance
from ..model.second_stage import exact_cuts
from ..parameters import SMALL, SupplementParameters
from ..solution import Allocation
from .first_order import descend
from .publishing import publish
from .sample_average import SampleAverage

MAX_GROUPS = 200
"""Beyond this many trains, neighbours share a cut."""
FIRST_RADIUS = 0.5
PATIENCE = 30
"""Rounds without a better plan or bound, after which only rounding errors are left."""


def solve(instance: Instance, params: SupplementParameters, run: Run) -> Outcome[Allocation]:
    """Regularised L-shaped decomposition with the second stage in closed form; proves its gap."""
    search = SampleAverage(instance, params, run)
    if search.begin() is not None:
        if len(instance.weight) > SMALL:
            descend(search)
        cut_until_proved(search)
    return publish(search)


class Master:
    """The first stage with an estimate of each group's delay, which cuts push up."""

    def __init__(self, search: SampleAverage) -> None:
        self.search, self.stage = search, search.stage
        trains = len(search.instance.budget)
        self.group = search.instance.network.train_of * min(trains, MAX_GROUPS) // trains
        # Weights of about 1 keep the cuts well clear of the solver's tolerances.
        self.scale = len(search.limits.events)
        solver = self.stage.solver
        costs = np.r_[np.zeros(self.scale), search.gamma_cost]
        solver.set_costs(self.stage.columns, self.scale * costs)
        empty = sparse.csc_array((solver.highs.getNumRow(), self.group.max() + 1))
        self.estimates = solver.add_columns(empty, 1.0, 0.0, np.inf)

    def cut(self, point: Floats) -> float:
        """Add estimate[g] ≥ delay[g] + slope[g] · (shifts − point), and return the objective."""
        delay, slope = exact_cuts(self.search.sample, self.search.shifts(point), self.group)
        shift, slope = point[:-1], slope @ self.search.limits.spread
        rows = np.zeros((len(delay), self.estimates[-1] + 1))
        rows[:, self.stage.columns[:-1]] = -self.scale * slope
        rows[np.arange(len(delay)), self.estimates] = 1.0
        self.stage.solver.add_rows(rows, self.scale * (delay - slope @ shift), np.inf)
        self.search.iterations += 1
        return self.search.offer(point, float(delay.sum()))

    def promise(self, centre: Floats, radius: float) -> tuple[Floats, float] | None:
        """The best point by the cuts so far, and its estimate; None when the time is up."""
        answer = self.stage.solve_within(centre, radius)
        point = self.stage.point(answer)
        if point is None or answer.bound is None:
            return None
        return point, answer.bound / self.scale


def cut_until_proved(search: SampleAverage) -> None:
    """Add cuts around the best plan until the gap is closed, they stall or the time is up."""
    if search.proved or search.best is None or not search.run.remaining:
        return
    master, radius, idle = Master(search), FIRST_RADIUS, 0
    master.cut(search.best)
    while search.run.remaining and not search.proved and idle < PATIENCE:
        centre, objective, bound = search.best, search.objective, search.bound
        step = master.promise(centre, radius)
        if step and objective - step[1] <= search.tolerance / 2:
            # Nothing to gain nearby. Only the master without a region gives a bound.
            step = master.promise(centre, math.inf)
            search.prove(step[1] if step else None)
            radius *= 2
        if step is None or search.proved:
            break
        point, estimate = step
        achieved = (objective - master.cut(point)) / max(objective - estimate, 1e-300)
        radius = _next_radius(radius, achieved, float(np.abs(point - centre)[:-1].max()))
        moved = (search.objective, search.bound) != (objective, bound)
        idle = 0 if moved or achieved < 0.5 else idle + 1


def _next_radius(radius: float, achieved: float, distance: float) -> float:
    """`achieved` is the share of the promised gain that the step brought."""
    if achieved > 0.5 and distance > 0.99 * radius:
        return radius * 2
    return radius * 0.7 if achieved < 0 else radius
