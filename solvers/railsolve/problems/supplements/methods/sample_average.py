"""What the methods have in common: the sample, the first stage, the best plan and the bound."""

import math
from functools import cached_property

import numpy as np
from scipy import sparse

from railsolve import Outcome, Run
from railsolve.columns import Floats, Integers

from ..instance import Instance
from ..model.first_stage import FEASIBLE, FirstStage
from ..model.limits import Limits
from ..model.second_stage import SmoothDelay, draw_sample, performance
from ..parameters import SupplementParameters
from ..solution import Allocation

INFEASIBLE = (
    "no allocation keeps to the budgets, the margins and the restrictions at once, with step, "
    "least_supplement, max_shift and fixed_stations as they are"
)
NEGLIGIBLE = 1e-8
"""Minutes of mean delay that count as no gap, whatever the relative gap is."""


class SampleAverage:
    """The problem on the training scenarios, with the best plan and bound so far."""

    def __init__(self, instance: Instance, params: SupplementParameters, run: Run) -> None:
        self.instance, self.params, self.run = instance, params, run
        self.scaled = params.beta is not None
        self.gamma_cost, self.gap = params.gamma_cost(instance), params.gap_for(instance)
        with run.building():
            self.sample = draw_sample(instance, params, run.seed)
        self._smooth = SmoothDelay(self.sample)
        self.limits = Limits(instance, params)
        self.stage = FirstStage(instance, self.limits, self.scaled, run)
        self.best: Floats | None = None
        self.objective, self.bound = math.inf, 0.0
        self.iterations, self.hurried = 0, False
        self.relaxed = bool(self.limits.step) or params.minds_destinations
        """Whether `best` ignores rules or costs that `publishing` has yet to bring in."""
        self.infeasible = bool((self.limits.lower > self.limits.upper + FEASIBLE).any())

    def proportional(self, gamma: float = 1.0) -> Floats:
        """The point that shares out each budget in proportion to the mean disturbances."""
        network = self.instance.network
        mean, train = network.events.disturbance, network.train_of
        total = np.bincount(train, mean)[train]
        share = np.divide(mean, total, out=np.zeros(len(mean)), where=total > 0)
        return self._point(gamma * share * self.instance.budget[train], gamma)

    def today(self) -> Floats | None:
        """The point of the timetable that the instance was made from, if any."""
        return None if self.instance.current is None else self._point(self.instance.current, 1.0)

    def _point(self, supplements: Floats, gamma: float) -> Floats:
        return np.r_[self.instance.shifts(supplements)[self.limits.events], gamma]

    def shifts(self, point: Floats) -> Floats:
        """By event, passing points included."""
        return self.limits.spread @ point[:-1]

    def performance(self, point: Floats) -> tuple[float, float]:
        """The mean delay, and the per cent of trains that are late at their destination."""
        return performance(self.sample, self.shifts(point))

    def smooth_cut(
        self, point: Floats, blur: float, price: float = 0.0
    ) -> tuple[float, Floats, float]:
        """`SmoothDelay.cut`, with the gradient by the point's shifts."""
        value, slope, constant = self._smooth.cut(self.shifts(point), blur, price)
        return value, slope @ self.limits.spread, constant

    def destination_limit(self) -> float:
        """The per cent of trains that may be late at their destination."""
        limit, current = self.params.destination_limit, self.instance.current
        if limit == "current" and current is not None:
            return performance(self.sample, self.instance.shifts(current))[1]
        return limit if isinstance(limit, float) else 100.0

    def begin(self) -> Floats | None:
        """Find a first plan: the proportional or the current one, or else the nearest allowed."""
        points = [point for point in (self.proportional(), self.today()) if point is not None]
        for point in filter(self.stage.polyhedron.contains, points):
            self.offer(point)
        if self.best is None and (nearest := self.nearest(points[-1])) is not None:
            self.offer(nearest)
        return self.best

    def nearest(self, point: Floats) -> Floats | None:
        """The allowed point whose shifts are least far from this one's in total."""
        if self.infeasible or self.stage.polyhedron.contains(point):
            return None if self.infeasible else point
        if not self.stage.solver.highs.getNumCol():
            self.infeasible = True
            return None
        stage, rows = self._distance
        stage.solver.set_row_bounds(rows, point[:-1], point[:-1])
        answer = stage.solver.solve()
        self.infeasible = answer.status == "infeasible" and self.best is None
        return stage.point(answer)

    @cached_property
    def _distance(self) -> tuple[FirstStage, Integers]:
        """The first stage with the distance from some shifts as its cost, and their rows."""
        stage = FirstStage(self.instance, self.limits, self.scaled, self.run)
        unit = sparse.eye_array(len(stage.columns), format="csr")
        rows = stage.solver.add_rows(unit[:-1][:, np.argsort(stage.columns)], 0.0, 0.0)
        deviations = sparse.eye_array(rows[-1] + 1, format="csc")[:, rows]
        stage.solver.add_columns(sparse.hstack([deviations, -deviations]), 1.0, 0.0, np.inf)
        return stage, rows.astype(np.int64)

    def offer(self, point: Floats, mean_delay: float | None = None) -> float:
        """Keep an allowed point if it is the best so far, and return its objective."""
        if mean_delay is None:
            mean_delay = self.performance(point)[0]
        point = np.r_[point[:-1], self.least_gamma(point)]
        objective = mean_delay + self.gamma_cost * point[-1]
        if objective < self.objective:
            self.best, self.objective = point, objective
            self.record()
        return objective

    def least_gamma(self, point: Floats) -> float:
        """The least scale of the budgets that covers the point's shifts."""
        if not self.scaled:
            return 1.0
        budget, used = self.instance.budget, self.shifts(point)[self.instance.network.last]
        return float((used[budget > 0] / budget[budget > 0]).max())

    def prove(self, bound: float | None) -> None:
        """Keep a lower bound if it is the best so far."""
        if bound is not None and bound > self.bound:
            self.bound = bound
            self.record()

    def record(self) -> None:
        """Add the bound to the run's trace, and hand over the best plan if it keeps all rules."""
        if self.relaxed or self.best is None:
            self.run.record(bound=min(self.bound, self.objective))
        else:
            self.hand_over(self.best, self.objective)

    def hand_over(self, point: Floats, objective: float) -> None:
        """Offer the run a point that keeps all rules."""
        self.run.offer(self.solution(point), objective=objective, bound=min(self.bound, objective))

    def solution(self, point: Floats) -> Allocation:
        """A point as it is stored."""
        supplements = np.maximum(self.instance.supplements(self.shifts(point)), 0.0)
        return Allocation(supplements=self.instance.by_train(supplements))

    def prove_by_cut(self, slope: Floats, constant: float) -> None:
        """Raise the bound to the least that one cut, plus the cost of γ, takes over all plans."""
        stage, scale = self.stage, len(slope)
        upper = stage.upper.copy()
        if self.scaled:
            # A larger γ costs more than the best plan does in all.
            upper[-1] = self.objective / self.gamma_cost
        stage.solver.set_bounds(stage.columns, stage.lower, upper)
        stage.solver.set_costs(stage.columns, scale * np.r_[slope, self.gamma_cost])
        least = stage.solver.solve().bound
        self.prove(None if least is None else constant + least / scale)

    @property
    def tolerance(self) -> float:
        """The absolute gap within which the best plan counts as optimal."""
        return max(self.gap * self.objective, NEGLIGIBLE)

    @property
    def proved(self) -> bool:
        """Whether there is a plan within the tolerance of the bound."""
        return self.best is not None and self.objective - self.bound <= self.tolerance

    def outcome(self, message: str = "", *, bounded: bool = True) -> Outcome[Allocation]:
        """The best plan as a solution. Unless `bounded`, it claims no bound."""
        if self.infeasible:
            return Outcome(status="infeasible", message=INFEASIBLE)
        if self.best is None:
            return Outcome(status="no_solution", cut_short=True)
        proved = bounded and self.proved
        return Outcome(
            self.solution(self.best),
            "optimal" if proved else "feasible",
            self.objective,
            min(self.bound, self.objective) if bounded else None,
            cut_short=self.hurried or (not proved and not self.run.remaining),
            metrics={"iterations": self.iterations or None},
            message=message,
        )
