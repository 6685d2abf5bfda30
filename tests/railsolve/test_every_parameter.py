"""Every parameter of every built-in problem changes the result of some case."""

import importlib
import json
from functools import cache

import pytest

from railbench.bundled import locate
from railbench.experiment.names import Names
from railsolve import InputError, ModelParameters, find_problem, solve
from railsolve.catalogue import problem_names
from railsolve.errors import collect_notices
from railsolve.solving import check, solution_json
from railsolve.validation import validated

_solved = {}


def effects(name):
    return importlib.import_module(f"tests.railsolve.{name.replace('-', '_')}.effects").EFFECTS


def parameters(name):
    names = Names(find_problem(name)).all.values()
    others = ("instance.", "limits.")
    shared = ModelParameters.model_fields
    return [n.path for n in names if not (n.group or n.path in shared or n.path.startswith(others))]


def nested(values):
    tree = {}
    for path, value in values.items():
        *groups, last = path.split(".")
        branch = tree
        for group in groups:
            branch = branch.setdefault(group, {})
        branch[last] = value
    return tree


@cache
def loaded(name, instance, options):
    if callable(instance):
        return instance()
    problem = find_problem(name)
    return problem.load(locate("instances", instance), problem.options(**json.loads(options)))


def outcome(name, instance, values):
    problem, key = find_problem(name), (name, instance, repr(values))
    if key not in _solved:
        given = nested(values)
        options = json.dumps(given.pop("instance", {}), default=str)
        with collect_notices():
            result = solve(problem, loaded(name, instance, options), problem.parameters(**given))
        assert result.status != "invalid", result.message
        timing = {metric for metric, about in problem.metrics.items() if about.timing}
        metrics = {k: v for k, v in result.metrics.items() if k not in timing}
        plan = solution_json(result.solution)
        _solved[key] = (result.status, result.objective, result.bound, metrics, plan)
    return _solved[key]


@pytest.mark.parametrize("name", problem_names())
@pytest.mark.drill
def test_every_parameter_changes_something(name, tmp_path):
    assert sorted(effects(name)) == sorted(parameters(name))
    idle = []
    for path, effect in effects(name).items():
        changed = effect.given | {path: effect.value}
        changed = {k: v(tmp_path) if callable(v) else v for k, v in changed.items()}
        before = {k: v for k, v in changed.items() if k != path}
        if effect.refuses:
            outcome(name, effect.instance, before)
            with pytest.raises(InputError, match=effect.refuses):
                outcome(name, effect.instance, changed)
        elif outcome(name, effect.instance, changed) == outcome(name, effect.instance, before):
            idle.append(path)
    assert idle == []


@pytest.mark.parametrize("name", problem_names())
def test_every_weight_prices_the_metric_that_it_declares(name, tmp_path):
    problem = find_problem(name)
    assert {p for p in parameters(name) if p.startswith("weights.")} <= set(problem.prices)
    assert {*problem.prices, *problem.only_for} <= set(parameters(name))
    assert {m for methods in problem.only_for.values() for m in methods} <= set(problem.methods)
    for weight, metric in problem.prices.items():
        effect = effects(name)[weight]
        values = effect.given | {weight: effect.value}
        values = {k: v(tmp_path) if callable(v) else v for k, v in values.items()}
        *_, plan = outcome(name, effect.instance, values)
        solution, verdicts = validated(problem.solution, json.loads(plan), name), []
        for price in (1, 3):
            given = nested(values | {weight: price})
            options = json.dumps(given.pop("instance", {}), default=str)
            instance, params = loaded(name, effect.instance, options), problem.parameters(**given)
            verdicts.append(check(problem, instance, params, solution, 0))
        rise = verdicts[1].objective - verdicts[0].objective
        assert rise == pytest.approx(2 * verdicts[0].metrics[metric], abs=1e-6), weight
