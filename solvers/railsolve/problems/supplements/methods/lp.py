"""The deterministic equivalent: one linear program with a delay for each event and scenario."""

from functools import cache

import numpy as np
from pyomo.common.gc_manager import PauseGC
from pyomo.repn import generate_standard_repn

from railsolve import Outcome, Run
from railsolve.highs import Answer, HighsModel

from ..instance import Instance
from ..model.statement import statement
from ..parameters import SupplementParameters
from ..solution import Allocation
from .publishing import Choice
from .sample_average import SampleAverage


def solve(instance: Instance, params: SupplementParameters, run: Run) -> Outcome[Allocation]:
    """The deterministic equivalent as one linear program; integer with a step or destinations."""
    search = SampleAverage(instance, params, run)
    if run.extended:
        return _solve_extended(search)
    if search.begin() is None or search.best is None:
        return search.outcome()
    held = _HeldModel(search)
    solver, columns, start = held.solver, held.columns, search.best
    so_far = cache(lambda: Choice(search, start))

    def on_plan(found: Answer) -> None:
        if found.values is not None:
            so_far().offer_rounded(found.values[columns])

    answer = solver.solve(gap=search.gap / 2, on_plan=on_plan)
    search.prove(bound := held.bound(answer))
    search.infeasible = answer.status == "infeasible"
    point = search.best
    if answer.values is not None:
        point = answer.values[columns]
    message = "" if bound is not None else "the time ran out before the linear program ended"
    if search.infeasible or not search.relaxed:
        search.offer(point)
        return search.outcome(message, bounded=not message)
    choice = Choice(search, point)
    choice.offer_rounded(point)
    return choice.outcome(message, bounded=not message)


def _solve_extended(search: SampleAverage) -> Outcome[Allocation]:
    """Only what the model itself finds counts: no rounding, and no plan to fall back on."""
    if search.infeasible:
        return search.outcome()
    held, run = _HeldModel(search), search.run
    if held.solver.contradictory:
        return Outcome(status="infeasible")

    def outcome(answer: Answer) -> Outcome[Allocation]:
        bound = held.bound(answer)
        if answer.values is None:
            return Outcome(None, answer.status, None, bound, answer.cut_short)
        point = answer.values[held.columns]
        delay, late = search.performance(point)
        # Within a gap, the model's delays may be longer than the plan's.
        objective = delay + search.params.destination_weight * late + held.added_cost(answer)
        objective += search.gamma_cost * search.least_gamma(point)
        bound = None if bound is None else min(bound, objective)
        run.offer(solution := search.solution(point), objective=objective, bound=bound)
        return Outcome(solution, answer.status, objective, bound, answer.cut_short)

    return outcome(held.solver.solve(gap=search.gap, on_plan=outcome))


class _HeldModel:
    """The statement in HiGHS, with its costs scaled to about 1."""

    def __init__(self, search: SampleAverage) -> None:
        instance, params, run = search.instance, search.params, search.run
        with run.building(), PauseGC():
            sample, limit = search.sample, search.destination_limit()
            blocks = sample.disturbance[:, np.argsort(sample.order)].transpose(0, 2, 1)
            disturbance = blocks.reshape(-1, len(instance.weight))[: params.scenarios]
            model = statement(instance, params, search.limits, disturbance.astype(float), limit)
            own = generate_standard_repn(model.objective.expr) if run.extended else None
            run.extend(model, instance)
            self.solver = HighsModel(model, run, mip_feasibility_tolerance=1e-9)
        self.columns = self.solver.columns([*model.shift.values(), model.gamma])
        lp, self._scale = self.solver.highs.getLp(), len(model.delay)
        self._added, self._offset = np.array(lp.col_cost_), lp.offset_
        self.solver.set_costs(np.arange(lp.num_col_), self._scale * self._added)
        self.solver.highs.changeObjectiveOffset(self._scale * self._offset)
        if own and not self.solver.contradictory:
            self._added[self.solver.columns(own.linear_vars)] -= own.linear_coefs

    def bound(self, answer: Answer) -> float | None:
        return None if answer.bound is None else answer.bound / self._scale

    def added_cost(self, answer: Answer) -> float:
        """What an extension has put on the objective."""
        assert answer.values is not None
        return float(self._added @ answer.values + self._offset)
