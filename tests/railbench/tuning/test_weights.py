"""The sampler `weights`, against problems whose plans can all be listed."""

import itertools
import json
import shutil
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import optuna
import pytest
from optuna.distributions import FloatDistribution
from scipy.optimize import linprog

import railbench
from railbench.tuning.weights import WeightsSampler
from railsolve import solve
from tests.railbench.tuning.menu import PROBLEM, Prices

LOW, HIGH = 0.01, 100
RANGE = FloatDistribution(LOW, HIGH, log=True)


def plans_of(seed, weights, count=14):
    """Near a convex front, with amounts of very different sizes."""
    random = np.random.default_rng(seed)
    rays = np.abs(random.normal(size=(count, weights + 1)))
    rays *= random.uniform(0.9, 1, (count, 1)) / np.linalg.norm(rays, axis=1, keepdims=True)
    return ((1 - rays) * [1000, 5000, 300, 40][: weights + 1]).round(2) + np.eye(
        1, weights + 1
    ) * 1e5


def supported(plans):
    """The plans that are the one best at some weights, by a linear program for each."""
    found = set()
    for at, plan in enumerate(plans):
        ahead = plan - np.delete(plans, at, axis=0)
        count = len(plan) - 1
        rows, limits = np.c_[ahead[:, 1:], np.ones(len(ahead))], [(LOW, HIGH)] * count
        if linprog([0] * count + [-1], rows, -ahead[:, 0], bounds=[*limits, (None, 1)]).fun < -1e-6:
            found.add(tuple(plan))
    return found


def searched(plans, trials=500, workers=1, span=RANGE, **fixed):
    spans = dict.fromkeys("abc"[: plans.shape[1] - 1], span)
    sampler = WeightsSampler(spans, PROBLEM)
    study, running, found = optuna.create_study(sampler=sampler), [], []
    while True:
        while (
            len(running) < workers and len(study.trials) < trials and sampler.propose(study.trials)
        ):
            running.append(study.ask(spans))
        if not running:
            return found, sampler.missing(study.trials)
        trial = running.pop(0)
        result = solve(PROBLEM, plans.tolist(), Prices(**trial.params, **fixed))
        entry = SimpleNamespace(label=trial.params, origin_metrics=None)
        for name, value in sampler.attributes([(entry, result)]).items():
            trial.set_user_attr(name, value)
        study.tell(trial, 0)
        found += [tuple(result.solution["plan"])] if result.verified else []


def beyond(plans, found):
    """How far the best plan lies beyond those found, in their extent, over a grid of weights."""
    found = np.array(found)
    grid = itertools.product([1], *[np.geomspace(LOW, HIGH, 30)] * (plans.shape[1] - 1))
    at = np.array(list(grid))
    lead = (at @ found.T).min(axis=1) - (at @ plans.T).min(axis=1)
    return (lead / (at @ np.ptp(found, axis=0))).max()


@pytest.mark.parametrize(
    ("weights", "workers", "seed"), [(1, 1, 0), (1, 3, 1), (2, 1, 2), (2, 4, 3), (3, 2, 4)]
)
def test_it_finds_every_plan_that_some_weights_give_and_then_stops(weights, workers, seed):
    plans = plans_of(seed, weights, 14 if weights < 3 else 8)
    found, missing = searched(plans, workers=workers)
    assert set(found) == supported(plans)
    assert len(set(found)) > 3
    assert missing == (0, 0)
    if weights == workers == 1:
        assert len(found) == 2 * len(set(found)) - 1


@pytest.mark.parametrize("weights", [1, 2, 3])
def test_what_it_says_can_be_missing_is_never_too_little(weights):
    plans = plans_of(5, weights, 200)
    shares = []
    for trials in (4, 4 + 5 * weights):
        found, (believed, proved) = searched(plans, trials)
        assert 0 < min(beyond(plans, found), 1) <= believed == pytest.approx(proved, abs=1e-6)
        shares.append(believed)
    assert shares[1] < shares[0] / 2


def test_it_ends_despite_a_solvers_gap_and_counts_the_gap():
    plans = plans_of(6, 1, 60)
    found, (believed, proved) = searched(plans, method="sloppy", slack=0.0005)
    assert len(found) < 60
    assert believed == 0 < beyond(plans, found) <= proved < 0.2


def test_it_finds_a_heuristics_plans_that_lie_at_no_corner():
    plans = np.array([[0, 100], [1, 99], [90, 98], [98, 50], [100, 0]], float)
    found, missing = searched(plans, method="habitual")
    assert set(found) == set(map(tuple, plans))
    assert (len(found) < 30, missing) == (True, (0, None))


def test_it_keeps_to_steps():
    plans, steps = plans_of(7, 1, 60), np.arange(0, 2.01, 0.05)
    found, missing = searched(plans, span=FloatDistribution(0, 2, step=0.05))
    assert set(found) == {tuple(plans[(plans @ [1, step]).argmin()]) for step in steps}
    assert (len(found) < len(steps) / 2, missing) == (True, (0, 0))


def test_it_backs_away_from_weights_at_which_solves_fail():
    plans = plans_of(0, 1)
    found, (believed, _) = searched(plans, most=10)
    assert {tuple(plans[(plans @ [1, a]).argmin()]) for a in np.geomspace(LOW, 1, 99)} <= set(found)
    assert believed > 0


@pytest.mark.usefixtures("ray")
@pytest.mark.drill
def test_a_search_resumes_on_two_workers_and_says_what_is_missing(project, capfd):
    plans = plans_of(0, 1)
    shutil.copy(Path(__file__).with_name("menu.py"), project.folder)
    project.write("plans.json", json.dumps(plans.tolist()))
    project.write(
        "front.yaml",
        "problem: ./menu.py\ninstances: plans.json\nsearch: {trials: 4, sampler: weights, "
        "space: {a: {from: 0.01, to: 100, log: true}}, minimize: [rest, first]}",
    )
    first = railbench.search("front.yaml", workers=2)
    assert "can still give a plan that lies beyond this front by up to" in capfd.readouterr().err
    results = railbench.search("front.yaml", trials=99, workers=2)
    assert "No other weights in the space give a plan beyond" in capfd.readouterr().err
    assert results.key.tolist()[:4] == first.key.tolist()
    assert set(zip(results.rest, results["first"], strict=True)) == supported(plans)
    assert len(results) < 2 * len(supported(plans)) + 2
    assert railbench.status("front")[0]["state"] == "complete"

    railbench.search("front.yaml", "search.sampler=tpe", trials=1)
    assert "`sampler: weights` finds a front in fewer solves" in capfd.readouterr().err
