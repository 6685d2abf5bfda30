"""The three methods: one way of solving, on three models."""

import math
from collections.abc import Callable

from railsolve import Outcome, Run

from ..instance import Instance
from ..model.choices import Impossible
from ..model.composition import composition_model
from ..model.duty_task import duty_task_model
from ..model.formulation import Formulation
from ..model.task import task_model
from ..parameters import CirculationParameters
from ..solution import Solution
from .duties.naming import plan_of
from .shortage import explain
from .solver import CirculationModel


def composition(instance: Instance, params: CirculationParameters, run: Run) -> Outcome[Solution]:
    """The Composition Model: the strongest relaxation, and by far the fastest."""
    return _solve(instance, params, run, composition_model)


def task(instance: Instance, params: CirculationParameters, run: Run) -> Outcome[Solution]:
    """The Task Model: a flow of units from position to position. For comparison."""
    return _solve(instance, params, run, task_model)


def duty_task(instance: Instance, params: CirculationParameters, run: Run) -> Outcome[Solution]:
    """The Duty-Task Model: circulation and duties in one large model. For comparison."""
    return _solve(instance, params, run, duty_task_model)


def _solve(
    instance: Instance,
    params: CirculationParameters,
    run: Run,
    constraints: Callable[[Formulation], None],
) -> Outcome[Solution]:
    # The rest of the time is for the duties.
    solving = run.part(max(0.95 * run.remaining, run.remaining - 10), traced=True)
    try:
        model = CirculationModel(instance, params, solving, constraints, extendable=True)
    except Impossible as reason:
        return Outcome(status="infeasible", message=str(reason))
    except TimeoutError:
        return Outcome(status="no_solution", cut_short=True, message="no time to build the model")
    answer, best = model.solve(instance.existing.compositions if instance.existing else None)
    metrics = {
        "relaxation": model.search.relaxation,
        "transitions": model.choices.transition_count,
        "model_rows": model.highs.highs.getNumRow(),
        "model_columns": model.highs.highs.getNumCol(),
    }
    if answer.status == "infeasible":
        message = explain(instance, model.params, solving)
        return Outcome(status="infeasible", metrics=metrics, message=message)
    if best is None:
        return Outcome(None, "no_solution", None, answer.bound, answer.cut_short, metrics)
    found, cut_short, message = [best], answer.cut_short, ""
    while len(found) < params.plans:
        model.keep_away_from(found[-1].compositions, params.plan_distance)
        further, other = model.solve()
        cut_short |= further.cut_short
        if other is None:
            why = "the time ran out" if further.cut_short else "no other is distinct enough"
            message = f"{len(found)} of {params.plans} plans: {why}"
            break
        found.append(other)
    # Each is solved to within the gap only, so a later one can be the better.
    if best.objective is not None:
        found.sort(key=lambda each: math.inf if each.objective is None else each.objective)
    first, *others = (plan_of(instance, model.params, each, run) for each in found)
    solution = Solution(duties=first.duties, turns=first.turns, alternatives=tuple(others))
    cut_short |= not run.remaining
    return Outcome(
        solution, answer.status, found[0].objective, answer.bound, cut_short, metrics, message
    )
