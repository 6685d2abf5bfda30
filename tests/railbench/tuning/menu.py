"""A problem whose instance lists all its plans, so that every front is known."""

import json
import math

from railsolve import Metric, Outcome, Parameters, Problem, Verdict, parameter


class Prices(Parameters):
    a: float = parameter(1, "The price of the first amount", ge=0)
    b: float = parameter(1, "The price of the second", ge=0)
    c: float = parameter(1, "The price of the third", ge=0)
    slack: float = parameter(0, "The gap within which `sloppy` takes the worst plan")
    most: float = parameter(1e9, "Above this price a, no plan is found")


def cost(plan, params):
    return plan[0] + sum(
        w * m for w, m in zip((params.a, params.b, params.c), plan[1:], strict=False)
    )


def exact(plans, params, run):
    if params.a > params.most:
        return Outcome(status="no_solution")
    return Outcome({"plan": min(plans, key=lambda plan: cost(plan, params))}, "optimal")


def sloppy(plans, params, run):
    bound = min(cost(plan, params) for plan in plans)
    allowed = [plan for plan in plans if cost(plan, params) <= bound * (1 + params.slack)]
    return Outcome({"plan": max(allowed, key=lambda plan: cost(plan, params))}, bound=bound)


def habitual(plans, params, run):
    """A heuristic that goes by the order of magnitude of a, and gives no bound."""
    return Outcome({"plan": plans[round(math.log10(params.a)) + 2]})


def check(plans, params, solution, seed):
    plan = solution["plan"]
    return Verdict(cost(plan, params), dict(zip(METRICS, plan, strict=False)))


METRICS = {name: Metric(name) for name in ("rest", "first", "second", "third")}
PROBLEM = Problem(
    name="menu",
    parameters=Prices,
    load=lambda path, options: json.loads(path.read_text()),
    methods={"exact": exact, "sloppy": sloppy, "habitual": habitual},
    check=check,
    metrics=METRICS,
    prices={"a": "first", "b": "second", "c": "third"},
    only_for={"slack": ["sloppy"]},
)
