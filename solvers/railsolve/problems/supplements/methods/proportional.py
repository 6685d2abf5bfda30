"""The rule of thumb that the other methods are measured against."""

from itertools import islice

from scipy.optimize import minimize_scalar

from railsolve import Outcome, Run

from ..instance import Instance
from ..parameters import SupplementParameters
from ..solution import Allocation
from .publishing import Choice
from .sample_average import SampleAverage

MOVED = "the proportional plan breaks a margin or a restriction; this is the nearest that does not"


def solve(instance: Instance, params: SupplementParameters, run: Run) -> Outcome[Allocation]:
    """The baseline: each budget shared out in proportion to the mean disturbances."""
    search = SampleAverage(instance, params, run)
    tried: dict[float, float] = {}

    def objective(gamma: float) -> float:
        point = search.nearest(search.proportional(gamma)) if run.remaining or not tried else None
        if point is not None:
            tried[gamma] = search.offer(point)
        return tried.get(gamma, 1e30)

    objective(1.0)
    if not tried:
        return search.outcome()
    if search.scaled:
        largest = search.objective / search.gamma_cost
        minimize_scalar(objective, bounds=(0, largest), method="bounded", options={"xatol": 1e-4})
    chosen = search.proportional(min(tried, key=tried.__getitem__))
    message = "" if search.stage.polyhedron.contains(chosen) else MOVED
    if search.best is None or not search.relaxed:
        return search.outcome(message, bounded=False)
    choice = Choice(search, search.best)
    for nearest in islice(choice.rounding.of(search.best), 1):
        choice.offer(nearest)
    return choice.outcome(message, bounded=False)
