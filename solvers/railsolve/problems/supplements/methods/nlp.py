"""The convex form: the closed-form mean delay, minimised by sequential quadratic programming."""

from typing import Any

import numpy as np
from scipy.optimize import minimize

from railsolve import Outcome, Run
from railsolve.columns import Floats

from ..instance import Instance
from ..parameters import SupplementParameters
from ..solution import Allocation
from .publishing import publish
from .sample_average import SampleAverage

BLURS = (1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6)
"""SQP stalls at kinks, so they are rounded off, over fewer minutes in each round."""


def solve(instance: Instance, params: SupplementParameters, run: Run) -> Outcome[Allocation]:
    """The convex nonlinear form by SQP; its last gradient gives the bound."""
    search = SampleAverage(instance, params, run)
    point = search.begin()
    for blur in BLURS:
        if point is None or search.proved or not run.remaining:
            break
        point = search.nearest(_minimum(search, point, blur))
        if point is not None:
            search.offer(point)
            search.prove_by_cut(*search.smooth_cut(point, blur)[1:])
    return publish(search)


def _minimum(search: SampleAverage, start: Floats, blur: float) -> Floats:
    matrix, limits = search.stage.polyhedron.matrix.toarray(), search.stage.polyhedron.limits
    # With γ fixed, its two bounds would be a pair of constraints that SQP takes as degenerate.
    free = len(start) if search.scaled else len(start) - 1
    limits, matrix = limits - matrix[:, free:] @ start[free:], matrix[:, :free]
    limits, matrix = limits[matrix.any(axis=1)], matrix[matrix.any(axis=1)]
    events = len(start) - 1

    def objective(values: Floats) -> tuple[float, Floats]:
        delay, slope, _ = search.smooth_cut(np.r_[values[:events], 1.0], blur)
        value = delay + search.gamma_cost * values[events:].sum()
        return events * value, events * np.r_[slope, search.gamma_cost][:free]

    def count(_: Any) -> None:
        search.iterations += 1
        if not search.run.remaining:
            raise StopIteration

    allowed = {"type": "ineq", "fun": lambda x: matrix @ x - limits, "jac": lambda _: matrix}
    found = minimize(
        objective,
        start[:free],
        jac=True,
        method="SLSQP",
        constraints=allowed,
        callback=count,
        options={"maxiter": 1000, "ftol": 1e-13},
    )
    return np.r_[found.x, start[free:]]
