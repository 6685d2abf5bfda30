"""What the methods have in common: the sample, the first stage, the best plan and the bound."""

import math

import numpy as np
from scipy import sparse

from railsolve import Outcome, Run
from railsolve.columns import Floats

from ..instance import Instance
from ..model.first_stage import FirstStage
from ..model.second_stage import SmoothDelay, draw_sample, exact_cuts
from ..parameters import SupplementParameters
from ..solution import Allocation

INFEASIBLE = "no allocation keeps to the budgets, the margins and the restrictions at once"
NEGLIGIBLE = 1e-8
"""Minutes of mean delay that count as no gap, whatever the relative gap is."""


class SampleAverage:
    """The problem on the training scenarios, with the best plan and bound so far."""

    def __init__(self, instance: Instance, params: SupplementParameters, run: Run) -> None:
        self.instance, self.run = instance, run
        self.scaled = params.beta is not None
        self.gamma_cost, self.gap = params.gamma_cost(instance), params.gap_for(instance)
        with run.building():
            self.sample = draw_sample(instance, params, run.seed)
        self.smooth = SmoothDelay(self.sample)
        self.stage = FirstStage(instance, self.scaled, run)
        self.best: Floats | None = None
        self.objective, self.bound = math.inf, 0.0
        self.iterations, self.infeasible, self.hurried = 0, False, False

    def proportional(self, gamma: float = 1.0) -> Floats:
        """The point that shares out each budget in proportion to the mean disturbances."""
        network = self.instance.network
        mean, train = network.events.disturbance, network.train_of
        total = np.bincount(train, mean)[train]
        share = np.divide(mean, total, out=np.zeros(len(mean)), where=total > 0)
        return np.r_[self.instance.shifts(gamma * share * self.instance.budget[train]), gamma]

    def begin(self) -> Floats | None:
        """Find a first plan: the proportional or the current one, or else the nearest allowed."""
        points = [self.proportional()]
        if self.instance.current is not None:
            points.append(np.r_[self.instance.shifts(self.instance.current), 1.0])
        for point in filter(self.stage.polyhedron.contains, points):
            self.offer(point)
        if self.best is None and (nearest := self.nearest(points[0])) is not None:
            self.offer(nearest)
        return self.best

    def nearest(self, point: Floats) -> Floats | None:
        """The allowed point whose shifts are least far from this one's in total."""
        if self.stage.polyhedron.contains(point):
            return point
        stage, count = FirstStage(self.instance, self.scaled, self.run), len(point) - 1
        if not stage.solver.highs.getNumCol():
            self.infeasible = True
            return None
        unit = sparse.eye_array(count + 1, format="csr")
        shifts = unit[:count][:, np.argsort(stage.columns)]
        rows = stage.solver.add_rows(shifts, point[:-1], point[:-1])
        deviations = sparse.eye_array(rows[-1] + 1, format="csc")[:, rows]
        stage.solver.add_columns(sparse.hstack([deviations, -deviations]), 1.0, 0.0, np.inf)
        answer = stage.solver.solve()
        self.infeasible = answer.status == "infeasible"
        return stage.point(answer)

    def offer(self, point: Floats, mean_delay: float | None = None) -> float:
        """Keep an allowed point if it is the best so far, and return its objective."""
        if mean_delay is None:
            together = np.zeros(len(point) - 1, np.int64)
            mean_delay = float(exact_cuts(self.sample, point[:-1].copy(), together)[0][0])
        point = np.r_[point[:-1], self._least_gamma(point)]
        objective = mean_delay + self.gamma_cost * point[-1]
        if objective < self.objective:
            self.best, self.objective = point, objective
            self.run.record(incumbent=objective, bound=min(self.bound, objective))
        return objective

    def _least_gamma(self, point: Floats) -> float:
        if not self.scaled:
            return 1.0
        budget = self.instance.budget
        return float((point[self.instance.network.last][budget > 0] / budget[budget > 0]).max())

    def prove(self, bound: float | None) -> None:
        """Keep a lower bound if it is the best so far."""
        if bound is not None and bound > self.bound:
            self.bound = bound
            self.run.record(incumbent=self.objective, bound=min(bound, self.objective))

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
        supplements = np.maximum(self.instance.supplements(self.best[:-1]), 0.0)
        proved = bounded and self.proved
        return Outcome(
            Allocation(supplements=self.instance.by_train(supplements)),
            "optimal" if proved else "feasible",
            self.objective,
            min(self.bound, self.objective) if bounded else None,
            cut_short=self.hurried or (not proved and not self.run.remaining),
            metrics={"iterations": self.iterations or None},
            message=message,
        )
