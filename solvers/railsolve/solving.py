"""Solve, then check: the one place where a method's claims become a result."""

import copy
import json
import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from pydantic_core import to_json

from railsolve.catalogue import AnyProblem, find_method, is_own_file
from railsolve.contract import Outcome, Verdict
from railsolve.errors import InputError
from railsolve.parameters import Parameters
from railsolve.run import Run
from railsolve.validation import validated

TOLERANCE = 1e-6
"""How far, relatively, a method's objective or bound may be on the wrong side of the checker's."""
_OFFERED_STEPS = 200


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
    params = params or problem.parameters()
    params = params.model_copy(update={"method": params.method or next(iter(problem.methods))})
    method = find_method(problem, params.method)
    if problem.validate:
        problem.validate(instance, params)
    if problem.warm_up:
        problem.warm_up(params)

    # A user's method may change what it is given, and the checker must see the true instance.
    given = copy.deepcopy(instance) if is_own_file(params.method) else instance

    on_phase("solve")
    run = Run(seed, time_limit, cpus)
    latest = b""

    def keep(solution: Any, objective: float | None, bound: float | None) -> None:
        nonlocal latest
        steps = run.trace[: -1 : len(run.trace) // _OFFERED_STEPS + 1] + run.trace[-1:]
        offer = {"solution": solution, "objective": objective, "bound": bound, "trace": steps}
        on_offer(latest := solution_json(offer))

    run._on_offer = keep
    outcome = method(given, params, run)
    if not isinstance(outcome, Outcome):
        raise TypeError(f"a method returns railsolve.Outcome, not {type(outcome).__name__}")
    if latest and outcome.solution is None and outcome.status != "infeasible":
        last = json.loads(latest)
        bound = last["bound"] if outcome.bound is None else outcome.bound
        claims = {"solution": last["solution"], "objective": last["objective"], "bound": bound}
        outcome = replace(outcome, status="feasible", **claims)
    seconds = {"build": run.build_seconds, "solve": run.elapsed - run.build_seconds}

    on_phase("check")
    started = time.monotonic()
    result = _judge(problem, instance, params, outcome, seed)
    seconds["check"] = time.monotonic() - started
    return replace(result, seconds=seconds, trace=run.trace, cut_short=bool(outcome.cut_short))


def judge_offer(problem: AnyProblem, instance: Any, params: Any, offer: bytes, seed: int) -> Result:
    """Check a solution whose method is no longer there."""
    started, claims = time.monotonic(), json.loads(offer)
    trace = claims.pop("trace", [])
    result = _judge(problem, instance, params, Outcome(**claims), seed)
    return replace(result, seconds={"check": time.monotonic() - started}, trace=trace)


def check(problem: AnyProblem, instance: Any, params: Any, solution: Any, seed: int) -> Verdict:
    """The checker's verdict, in plain numbers."""
    verdict = problem.check(instance, params, solution, seed)
    violations = [str(violation) for violation in verdict.violations]
    return Verdict(_number(verdict.objective), _numbers(verdict.metrics), violations)


def _judge(
    problem: AnyProblem, instance: Any, params: Any, outcome: Outcome[Any], seed: int
) -> Result:
    bound, metrics = _number(outcome.bound), _numbers(outcome.metrics)
    if outcome.status == "infeasible":
        return Result("infeasible", metrics=metrics, message=outcome.message)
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
