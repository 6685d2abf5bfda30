"""Solve, then check: the one place where a method's claims become a result."""

import copy
import json
import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from pydantic_core import to_json

from railsolve.catalogue import AnyProblem, find_method, is_own_file
from railsolve.contract import Outcome, Verdict
from railsolve.errors import InputError, notice
from railsolve.extension import (
    COST,
    Extension,
    ModelParameters,
    default_method,
    refuse_method,
    shape_for,
)
from railsolve.parameters import Parameters
from railsolve.run import Run
from railsolve.validation import validated

TOLERANCE = 1e-6
"""How far, relatively, a method's objective or bound may be on the wrong side of the checker's."""
_OFFERED_STEPS = 200
_UNCHECKED = "the extension is unchecked, as {} has no function check(instance, params, solution)"


@dataclass(frozen=True)
class Result:
    """A checked result. What is unknown is None."""

    status: str
    objective: float | None = None
    bound: float | None = None
    gap: float | None = None
    verified: bool = False
    metrics: dict[str, float | None] = field(default_factory=dict)
    seconds: dict[str, float] = field(default_factory=dict)
    cut_short: bool = False
    message: str = ""
    violations: list[str] = field(default_factory=list)
    solution: Any = None
    trace: list[dict[str, float]] = field(default_factory=list)


def solve(
    problem: AnyProblem,
    instance: Any,
    params: Parameters | None = None,
    *,
    seed: int = 0,
    time_limit: float = math.inf,
    cpus: int = 1,
    on_phase: Callable[[str], None] = lambda phase: None,
    on_offer: Callable[[bytes], None] = lambda offer: None,
) -> Result:
    """Run a method on a loaded instance, in this process, and check what it returns.

    `on_offer` gets each solution that the method hands over, in the form that `judge_offer` takes.
    """
    params, given, run, extension = prepared(
        problem, instance, params or problem.parameters(), Run(seed, time_limit, cpus)
    )
    method = find_method(problem, params.method)
    if problem.warm_up:
        problem.warm_up(params)

    on_phase("solve")
    run.started = time.monotonic()
    latest = b""

    def keep(solution: Any, objective: float | None, bound: float | None) -> None:
        nonlocal latest
        if extension and not extension.applied:
            return
        steps = run.trace[: -1 : len(run.trace) // _OFFERED_STEPS + 1] + run.trace[-1:]
        offer = {"solution": solution, "objective": objective, "bound": bound, "trace": steps}
        repriced = {"repriced": True} if extension and extension.repriced else {}
        on_offer(latest := solution_json(offer | repriced))

    run._on_offer = keep
    outcome = method(given, params, run)
    if not isinstance(outcome, Outcome):
        raise TypeError(f"a method returns railsolve.Outcome, not {type(outcome).__name__}")
    if latest and outcome.solution is None and outcome.status != "infeasible":
        last = json.loads(latest)
        bound = last["bound"] if outcome.bound is None else outcome.bound
        claims = {"solution": last["solution"], "objective": last["objective"], "bound": bound}
        outcome = replace(outcome, status="feasible", **claims)
    if extension and not extension.applied and outcome.solution is not None:
        raise InputError(
            f"the method '{params.method}' gave no model to {extension.name}, so its plan may not "
            "obey it; a method of your own must call run.extend(model, instance)"
        )
    seconds = {"build": run.build_seconds, "solve": run.elapsed - run.build_seconds}

    on_phase("check")
    started = time.monotonic()
    result = _judge(
        problem, instance, params, outcome, seed, bool(extension and extension.repriced)
    )
    seconds["check"] = time.monotonic() - started
    return replace(result, seconds=seconds, trace=run.trace, cut_short=bool(outcome.cut_short))


def prepared(
    problem: AnyProblem, instance: Any, params: Parameters, run: Run, extended: bool = False
) -> tuple[Parameters, Any, Run, Extension | None]:
    """The parameters with their method, the instance and the run for it, and the extension."""
    if extension := Extension.of(params):
        shape = shape_for(type(params), {"extend": extension.path})
        params = params if isinstance(params, shape) else validated(shape, params.model_dump())
    method = params.method or default_method(problem, extended or bool(extension))
    params = params.model_copy(update={"method": method})
    find_method(problem, method)
    refuse_method(problem, params)
    if problem.validate:
        problem.validate(instance, params)
    if isinstance(params, ModelParameters):
        run.highs_options = params.highs
    if extension:
        run._on_model = partial(extension.apply, params=params)
    # A user's code may change what it is given, and the checker must see the true instance.
    given = copy.deepcopy(instance) if extension or is_own_file(method) else instance
    return params, given, run, extension


def judge_offer(problem: AnyProblem, instance: Any, params: Any, offer: bytes, seed: int) -> Result:
    """Check a solution whose method is no longer there."""
    started, claims = time.monotonic(), json.loads(offer)
    trace, repriced = claims.pop("trace", []), claims.pop("repriced", False)
    result = _judge(problem, instance, params, Outcome(**claims), seed, repriced)
    return replace(result, seconds={"check": time.monotonic() - started}, trace=trace)


def check(problem: AnyProblem, instance: Any, params: Any, solution: Any, seed: int) -> Verdict:
    """The checker's verdict, in plain numbers."""
    verdict = problem.check(instance, params, solution, seed)
    if extension := Extension.of(params):
        solved = problem.as_solved(instance, params) if problem.as_solved else instance
        verdict = extension.verdict(verdict, solved, params, solution)
        if not extension.has_check:
            notice(_UNCHECKED.format(extension.name))
    violations = [str(violation) for violation in verdict.violations]
    return Verdict(_number(verdict.objective), _numbers(verdict.metrics), violations)


def _judge(
    problem: AnyProblem,
    instance: Any,
    params: Any,
    outcome: Outcome[Any],
    seed: int,
    repriced: bool,
) -> Result:
    extension = Extension.of(params)
    bound, metrics = _number(outcome.bound), _numbers(outcome.metrics)
    if outcome.status == "infeasible":
        cause = f"with {extension.name}" if extension and outcome.message else ""
        if extension and not outcome.message:
            cause = f"the model has no solution with {extension.name}"
        message = ": ".join(filter(None, [cause, outcome.message]))
        return Result("infeasible", metrics=metrics, message=message)
    if outcome.solution is None or outcome.status == "no_solution":
        return Result("no_solution", bound=bound, metrics=metrics, message=outcome.message)

    # Through JSON and back, so that what is checked is what will be stored.
    stored = json.loads(solution_json(outcome.solution))
    try:
        solution = validated(problem.solution, stored, "the solution")
    except InputError as error:
        return Result("invalid", message=str(error), violations=[str(error)])
    verdict = check(problem, instance, params, solution, seed)
    objective = verdict.objective
    if extension:
        outcome = _as_far_as_checked(outcome, extension, repriced and COST not in verdict.metrics)
        bound = _number(outcome.bound)
    violations = list(verdict.violations) or _false_claims(problem, outcome, objective)
    if violations:
        return Result("invalid", message=violations[0], violations=violations, solution=solution)
    return Result(
        "optimal" if outcome.status == "optimal" else "feasible",
        objective,
        bound,
        _gap(objective, bound),
        verified=True,
        metrics=metrics | dict(verdict.metrics),
        message=outcome.message,
        solution=solution,
    )


def _as_far_as_checked(outcome: Outcome[Any], extension: Extension, unpriced: bool) -> Outcome[Any]:
    """Where nothing checks the added costs, the method's claims are about another objective."""
    said = [outcome.message, "" if extension.has_check else _UNCHECKED.format(extension.name)]
    if unpriced:
        total = "" if outcome.objective is None else f", with which it is {outcome.objective:.10g}"
        said.append(f"the objective leaves out the costs that {extension.name} adds{total}")
        outcome = replace(outcome, status="feasible", objective=None, bound=None)
    return replace(outcome, message="; ".join(filter(None, said)))


def solution_json(solution: Any) -> bytes:
    """A solution as it is stored. NumPy values become plain ones, and NaN becomes null."""
    return to_json(solution, inf_nan_mode="null", fallback=_from_numpy)


def _from_numpy(value: Any) -> Any:
    if not hasattr(value, "tolist"):
        raise TypeError(f"a solution must fit JSON, and a {type(value).__name__} does not")
    return value.tolist()


def _false_claims(problem: AnyProblem, outcome: Outcome[Any], objective: float | None) -> list[str]:
    if objective is None:
        claimed = outcome.objective is not None
        return ["the checker finds no finite objective for this solution"] if claimed else []
    slack = TOLERANCE * max(1.0, abs(objective))
    if outcome.objective is not None and not abs(outcome.objective - objective) <= slack:
        return [f"the method claims objective {outcome.objective}; the checker finds {objective}"]
    sign = -1 if problem.maximize else 1
    if outcome.bound is not None and sign * (outcome.bound - objective) > slack:
        return [f"the method's bound {outcome.bound} is beyond the checked objective {objective}"]
    return []


def _gap(objective: float | None, bound: float | None) -> float | None:
    if objective is None or bound is None:
        return None
    if abs(objective - bound) <= 1e-9:
        return 0.0
    return abs(objective - bound) / abs(objective) if objective else None


def _number(value: Any) -> float | None:
    if value is None or not math.isfinite(value):
        return None
    return int(value) if hasattr(value, "__index__") else float(value)


def _numbers(values: Mapping[str, Any]) -> dict[str, float | None]:
    return {str(name): _number(value) for name, value in values.items()}
