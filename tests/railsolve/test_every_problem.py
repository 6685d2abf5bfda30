"""What every built-in problem must do, on its smallest bundled instance."""

import json
from functools import cache
from pathlib import Path

import pytest

import railbench
import railsolve.problems
from railbench.bundled import locate
from railbench.commands.single import parse_solution
from railsolve import find_problem, solve
from railsolve.catalogue import problem_names
from railsolve.errors import collect_notices
from railsolve.solving import check, solution_json

pytestmark = pytest.mark.parametrize("name", problem_names())


@cache
def solved(name):
    problem = find_problem(name)
    with collect_notices():
        instance = problem.load(locate("instances", problem.instances[0]), problem.options())
    params = problem.parameters(method=next(iter(problem.methods)))
    return problem, instance, params, solve(problem, instance, params, seed=1)


def test_it_solves_repeats_under_a_seed_and_declares_its_metrics(name):
    problem, instance, params, result = solved(name)
    assert result.verified
    assert not result.cut_short
    assert result.metrics.keys() <= problem.metrics.keys()
    again = solve(problem, instance, params, seed=1)
    assert solution_json(again.solution) == solution_json(result.solution)


@pytest.mark.drill
def test_every_method_survives_a_tiny_time_limit(name):
    problem, instance, params, _ = solved(name)
    for method in problem.methods:
        chosen = params.model_copy(update={"method": method})
        result = solve(problem, instance, chosen, time_limit=1e-3)
        assert result.status in ("optimal", "feasible", "no_solution"), (method, result.message)


def first_of(mapping):
    return next(iter(mapping.values()))


def overspend(plan):
    first_of(plan["supplements"])[0] += 5


def borrow(plan):
    own = first_of(plan["supplements"])
    own[:2] = -1, own[0] + own[1] + 1


def understate(plan):
    plan["delay"] = [delay * 0.9 for delay in plan["delay"]]


def reverse_delays(plan):
    plan["delay"].reverse()


def retime_alternate_events(plan):
    plan["times"] = {event: time + 17 * (int(event) % 2) for event, time in plan["times"].items()}


def run_on_time(plan):
    plan["delays"] = [[0] * len(delays) for delays in plan["delays"]]


def hurry_the_latest(plan):
    delays = plan["delays"][0]
    delays[delays.index(max(delays))] -= 60


def busy(plan):
    return [duty["tasks"] for duty in plan["duties"] if len(duty["tasks"]) > 3]


def swap_second_tasks(plan):
    one, other = busy(plan)[0], busy(plan)[-1]
    one[1], other[1] = other[1], one[1]


def leave_a_gap(plan):
    busy(plan)[0][0]["position"] += 3


def double_a_successor(plan):
    one, other = plan["connections"][0], plan["connections"][-1]
    one["to_trip"] = other["to_trip"]


def lengthen_a_train(plan):
    first_of(plan["compositions"]).append(first_of(plan["compositions"])[0])


def skip_an_operation(plan):
    del plan["events"][len(plan["events"]) // 2]


def claim_less(plan):
    plan["objective_value"] -= 1


DAMAGE = {
    "dispatching": [skip_an_operation, claim_less],
    "supplements": [overspend, borrow],
    "delays": [understate, reverse_delays],
    "timetabling": [retime_alternate_events],
    "delay-management": [run_on_time, hurry_the_latest],
    "rotation": [double_a_successor, lengthen_a_train],
    **dict.fromkeys(
        ("circulation", "rescheduling", "passengers"), (swap_second_tasks, leave_a_gap)
    ),
}
"""Each keeps the solution's shape, so that only the checker can refuse it."""


def test_its_solution_passes_check_and_a_damaged_one_does_not(name):
    problem, instance, params, result = solved(name)
    stored = solution_json(result.solution).decode()
    verdict = check(problem, instance, params, parse_solution(problem, stored, "plan"), 1)
    assert (verdict.violations, verdict.objective) == ([], result.objective)
    for damage in DAMAGE[name]:
        damage(plan := json.loads(stored))
        damaged = parse_solution(problem, json.dumps(plan), "plan")
        assert check(problem, instance, params, damaged, 1).violations, damage.__name__


def test_it_writes_files_and_draws_figures(name, tmp_path):
    problem, instance, params, result = solved(name)
    problem.write(instance, params, result.solution, tmp_path)
    assert list(tmp_path.iterdir())
    figures = problem.figures(instance, params, result.solution)
    assert figures
    assert all(json.loads(figure.to_json())["data"] for figure in figures.values())


def test_it_is_documented(name):
    described = railbench.describe(name)
    for part in ("methods", "parameters", "metrics"):
        assert [row["name"] for row in described[part] if not row["description"]] == []


def test_its_folder_has_the_roles_and_nothing_else(name):
    folder = Path(railsolve.problems.__file__).with_name(name.replace("-", "_"))
    roles = {"problem", "parameters", "instance", "solution", "read", "methods", "check", "write"}
    assert {path.stem for path in folder.glob("[!_]*")} - {"model"} == roles
