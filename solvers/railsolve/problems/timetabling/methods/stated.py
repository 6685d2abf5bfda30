"""Solve the Pyomo statement as it stands: for `extend`, `--write-model` and symmetry."""

import numpy as np
import pyomo.environ as pyo

from railsolve import Outcome, Run
from railsolve.columns import Floats
from railsolve.highs import Answer, HighsModel
from railsolve.railway.activities import Network

from ..model.routing import Router
from ..model.statement import statement
from ..parameters import TimetablingParameters, is_routed
from ..solution import PeriodicTimetable


def solve_stated(
    network: Network, params: TimetablingParameters, run: Run, start: Floats | None,
    penalty: Floats | None = None, budget: float | None = None,
) -> Outcome[PeriodicTimetable]:  # fmt: skip
    """HiGHS checks `start` before it takes it. Passengers get the routes that they have in it.

    As they may then find better ones, a routed result proves nothing.
    """
    router = Router(network, penalty) if is_routed(network, params) else None
    weights = network.activities.weight
    if router:
        weights = router.route(None if start is None else start.astype(np.int64))[1]
    with run.building():
        model = statement(network, params, weights, budget)
    own = model.objective.expr
    if router:
        # The detours of these routes, so that the objective is the travel time beyond the least.
        detours = weights[router.used] @ router.least - router.least_travel
        model.objective.expr = own = own + detours
    run.extend(model, network)
    highs = HighsModel(model, run)

    def found(answer: Answer) -> tuple[PeriodicTimetable, float]:
        highs.load(answer)
        times = np.array([round(time.value) for time in model.time.values()])
        rerouting = router.route(times)[0] - pyo.value(own) if router else 0.0
        return PeriodicTimetable.of(network, times), (answer.objective or 0.0) + rerouting

    def offer(answer: Answer) -> None:
        run.offer(found(answer)[0])

    known = None
    if start is not None:
        activities, durations = network.activities, network.durations(start)
        offsets = (durations - start[activities.head] + start[activities.tail]) / (
            network.period or 1
        )
        free = [
            pair
            for variables, values in ((model.time, start), (model.offset, offsets))
            for pair in zip(variables.values(), values, strict=True)
            if not pair[0].fixed
        ]
        known = highs.columns(variable for variable, _ in free), [value for _, value in free]
    answer = highs.solve(gap=params.gap, start=known, trace=not router, on_plan=offer)
    bound = None if router else answer.bound
    if answer.values is None:
        return Outcome(None, answer.status, None, bound, answer.cut_short)
    solution, objective = found(answer)
    # Before the optimum, the risks need not be at their least, so the objective may be too high.
    claimed = objective if router or answer.status == "optimal" or not model.risk else None
    return Outcome(
        solution, "feasible" if router else answer.status, claimed, bound, answer.cut_short
    )
