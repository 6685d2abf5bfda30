"""Searches over many cases: exclusions, races, baselines and held-out cases."""

from types import SimpleNamespace

import numpy as np
import pytest

import railbench
from railbench.experiment.schema import Goals
from railbench.reporting.fronts import assess
from railbench.tuning import race
from railsolve import InputError
from tests.railbench.tuning.searching import findings, search, study_of

pytestmark = pytest.mark.usefixtures("ray")


def test_no_trial_wins_by_leaving_out_a_hard_instance(project, capfd):
    project.write("far.txt", "100")
    settings = "trials: 2, space: {method: [stand, overshoot]}"
    rest = "seeds: [0, 1]\nexclude: [{method: overshoot, instance: far.txt}, {seed: 1}]"
    options = {"instances": ["two.txt", "far.txt"], "x": 2}
    results = search(project, settings, "minimize: near", rest=rest, **options)
    assert results[["method", "seed", "pareto"]].values.tolist() == [["stand", 0, True]] * 2
    assert "method=overshoot is excluded on some cases" in capfd.readouterr().err
    apart = railbench.search("study", "search.per_instance=true", **options)
    assert apart.groupby("instance").size().to_dict() == {"two.txt": 2, "far.txt": 1}


def test_a_race_over_a_grid_finds_the_best_in_fewer_solves_and_resumes(project):
    points = "enqueue: [{x: 0}, {x: 2}, {x: 3}, {x: 4}, {x: 5}, {x: 6}]"
    settings = f"trials: 4, space: {{x: {{from: 0, to: 9}}}}, {points}, race: true"
    settings += ", repeatable: true, batch: 1"
    grid = "grid: {instance.scale: {from: 0.9, to: 1.1, count: 12}}"
    search(project, settings, "minimize: near", rest=grid, workers=2)
    results = railbench.search("study", trials=6, workers=2)
    assert results.groupby("x").size().tolist() == [12, 12, 4, 4, 4, 4]
    assert set(results.x[results.pareto]) == {2}
    assert len(project.solves()) == 40
    assert railbench.status("study")[0]["state"] == "complete"
    assert findings(project)["sentences"] == [
        "The race dropped 4 of 6 trials, and needed 40 of 72 solves."
    ]
    study = study_of(project)
    assert study.best_params == {"x": 2}
    assert study.trials[-1].value == pytest.approx(16, rel=0.1)


def raced(ours, rival, aggregate="mean"):
    """After how many cases a trial is dropped, or None."""
    goals = Goals(minimize=[f"m{at}" for at in range(ours.shape[1])], aggregate=aggregate)
    entry = SimpleNamespace(origin_metrics=None, baseline=None)
    known = {
        "verified": True,
        "objective": 0,
        "bound": 0,
        "gap": 0,
        "task": SimpleNamespace(key=""),
    }

    def results(rows):
        metrics = (dict(zip(goals.minimize, row, strict=True)) for row in rows.tolist())
        return [(entry, SimpleNamespace(metrics=each, **known)) for each in metrics]

    solved, best = race.FIRST_STEP, assess(results(rival), goals)
    while solved < len(ours):
        if race.beaten(results(ours[:solved]), [(best, results(rival[:solved]))], goals):
            return solved
        solved = race.next_step(solved)
    return None


def test_a_race_seldom_drops_a_better_setting_and_soon_drops_a_worse():
    random = np.random.default_rng(0)

    def outcomes(lag):
        sizes = random.exponential(100, (60, 30, 1))
        return [raced(size + lag + random.normal(size=size.shape), size) for size in sizes]

    assert sum(solved is not None for solved in outcomes(-0.5)) <= 3
    assert np.mean([solved or 30 for solved in outcomes(1)]) < 8


def test_a_race_keeps_a_trade_off_and_drops_what_is_never_better():
    rival = np.random.default_rng(0).exponential(100, (30, 2))
    assert raced(rival + np.array([5, -1]), rival) is None
    assert raced(rival + np.array([5, 1]), rival) == 4
    assert raced(rival + np.array([5, 0]), rival) == raced(rival, rival) == 8
    spiked = np.where(np.arange(60).reshape(30, 2) // 2 == 5, 1e4, 0)
    assert raced(spiked, rival, "worst") == 6


def test_relative_goals_keep_the_largest_instance_from_deciding(project, capfd):
    project.write("far.txt", "20")
    settings = "trials: 2, space: {x: [2, 11]}, constraints: {near: {max: 200}}"
    plain = search(project, settings, "minimize: near", instances=["two.txt", "far.txt"])
    assert set(plain.x[plain.pareto]) == {11}
    relative = "search.relative=true", "instances=[two.txt, far.txt]"
    results = railbench.search("study", *relative)
    assert set(results.x[results.pareto]) == {2}
    assert dict(results[["x", "aggregated.near"]].values) == pytest.approx(
        {2: (0 / 4 + 324 / 400) / 2, 11: (81 / 4 + 81 / 400) / 2}
    )
    assert railbench.results("study-baseline").near.tolist() == [4, 400]

    results = railbench.search("study", *relative, "search.baseline={x: 2}")
    assert (
        "the baseline's near is 0 in 1 case; there it is divided by 162" in capfd.readouterr().err
    )
    assert results["aggregated.near"].min() == pytest.approx((81 / 162 + 81 / 324) / 2)
    with pytest.raises(InputError, match=r"the baseline ended as infeasible on two\.txt"):
        railbench.search("study", *relative, "search.baseline={act: infeasible}")


@pytest.mark.parametrize(
    ("held_out", "winner", "baseline", "reach"),
    [
        ("instances: five.txt", 9, 16, None),
        ("seeds: [3, 5]", 4, 5, 0),
        ("instance.scale: [2, 3]", 10, 17, 12.706 * 2),
    ],
)
def test_the_winner_is_judged_on_cases_that_it_did_not_see(
    project, held_out, winner, baseline, reach
):
    project.write("five.txt", "5")
    settings = f"trials: 2, space: {{x: [2, 4]}}, baseline: {{x: 1}}, held_out: {{{held_out}}}"
    results = search(project, settings, "minimize: near")
    assert sorted(results.near) == [0, 4]
    metrics = findings(project)["metrics"]
    # Student's t for one degree of freedom, times the standard error of the two differences.
    assert metrics.pop("held_out_difference_ci.near", None) == pytest.approx(reach, abs=0.01)
    assert metrics == {
        "searched.near": 0,
        "baseline.near": 1,
        "held_out.near": winner,
        "baseline_held_out.near": baseline,
    }
    unseen = railbench.results("study-held-out")
    assert unseen.groupby("x").near.mean().to_dict() == {1: baseline, 2: winner}


def test_the_plan_in_force_can_be_the_baseline(project):
    toy = project.folder / "toy.py"
    toy.write_text(toy.read_text().replace('seed", "km²")', 'seed", "km²", baseline="far")'))
    settings = "trials: 1, space: {n: [1]}, baseline: today, relative: true"
    search(project, settings, "minimize: near", x=5)
    assert findings(project)["metrics"] == {"searched.near": 9 / 25, "baseline.near": 1}
