"""Change each field of a solution in turn: the checker refuses, or no number moves falsely.

A field is either a decision or a claim. Another decision is another plan, which the checker scores
anew, but never better than the proved bound. Another claim must change nothing that is reported.
"""

import copy
import json

import pytest

from railbench.bundled import locate
from railsolve import InputError, find_problem, solve
from railsolve.catalogue import problem_names
from railsolve.errors import collect_notices
from railsolve.solving import check, solution_json
from railsolve.validation import validated
from tests.railsolve.delays.cases import tangle

DUTIES = ("duties", "turns")
DECISIONS = {
    "supplements": ("supplements", "reference"),
    "timetabling": ("times", "reference"),
    "delay-management": ("delays", "timetable"),
    "dispatching": ("events",),
    "rotation": ("compositions", "connections"),
    "circulation": (*DUTIES, "alternatives"),
    "rescheduling": (*DUTIES, "offline", "steps"),
    "passengers": (*DUTIES, "steps"),
}
CASES = [
    *((name, {}) for name in problem_names()),
    ("delays", {"method": "propagate"}),
    ("supplements", {"compare": True}),
]
SMALL = {"supplements": {"scenarios": 100, "test_scenarios": 100}, "delays": {"scenarios": 1024}}
LOGS = ("rounds.csv",)
"""A method's own account of its search."""
COMPARED = ("propagat", "simulated_", "departure_error", "table_error")
"""Metrics that set tables without a sample beside the checker's own, and so must move."""


def fields(value, path=()):
    """The way to every field; of a list or a mapping by id, to its largest member alone."""
    yield path
    if isinstance(value, dict | list) and value:
        keys = list(value) if isinstance(value, dict) else range(len(value))
        if isinstance(value, list) or not all(key.isidentifier() and key.islower() for key in keys):
            keys = [max(keys, key=lambda key: (len(str(value[key])), str(value[key])))]
        for key in keys:
            yield from fields(value[key], (*path, key))


def changes(value):
    if isinstance(value, bool):
        return [not value]
    if isinstance(value, int | float):
        return [0, 1, value + 1, value - 1, 100 * value]
    if isinstance(value, list):
        numbers = all(isinstance(one, int | float) for one in value)
        return [value[::-1], value[1:], [], *([[100 * one for one in value]] if numbers else [])]
    if isinstance(value, dict):
        return [None, dict(list(value.items())[1:])]
    return [] if value is None else [f"{value}?"]


def changed(plan):
    for *path, last in list(fields(plan))[1:]:
        holder = copied = copy.deepcopy(plan)
        for key in path:
            holder = holder[key]
        old = holder[last]
        for new in changes(old):
            if new != old:
                holder[last] = new
                yield (*path, last), copied


@pytest.mark.parametrize(("name", "values"), CASES)
def test_no_changed_field_moves_a_number_falsely(name, values, tmp_path):
    problem = find_problem(name)
    with collect_notices():
        path = locate("instances", problem.instances[0])
        instance = tangle(1) if name == "delays" else problem.load(path, problem.options())
    given = {"method": next(iter(problem.methods)), **SMALL.get(name, {}), **values}
    params = problem.parameters(**given)
    result = solve(problem, instance, params, seed=1)

    def written(solution):
        (folder := tmp_path / str(len(list(tmp_path.iterdir())))).mkdir()
        problem.write(instance, params, solution, folder)
        return {
            file.name: file.read_bytes() for file in folder.glob("*.csv") if file.name not in LOGS
        }

    def numbers(verdict):
        found = {**verdict.metrics, "objective": verdict.objective}
        return {k: v for k, v in found.items() if v is not None and not k.startswith(COMPARED)}

    honest, files = check(problem, instance, params, result.solution, 1), written(result.solution)
    false, refused = [], 0
    for path, plan in changed(json.loads(solution_json(result.solution))):
        try:
            solution = validated(problem.solution, plan, name)
            verdict = check(problem, instance, params, solution, 1)
        except InputError:
            continue
        if verdict.violations:
            refused += 1
        elif path[0] in DECISIONS.get(name, ()):
            if result.bound is not None and verdict.objective < result.bound * (1 - 1e-6) - 1e-6:
                false.append((path, "beats the bound"))
        elif numbers(verdict) != pytest.approx(numbers(honest), rel=1e-4):
            false.append((path, "moves a metric"))
        elif written(solution) != files and "table_error" not in verdict.metrics:
            false.append((path, "moves a table"))
    assert not false, "\n".join(sorted(set(map(str, false))))
    assert refused
