import json
import zipfile
from pathlib import Path

import pytest

import railbench
from railbench.execution.supervisor import unpack
from railbench.workspace.folder import Workspace
from railsolve import InputError
from tests.railbench.tuning.searching import findings, search, study_of

pytestmark = pytest.mark.usefixtures("ray")
SPACE = "space: {x: {from: -2, to: 5}}"
RELEASED = """
problem: supplements
instances: instance.yaml
params: {scenarios: 200, test_scenarios: 500}
search:
  trials: 3
  space: {beta: {from: 0.04, to: 1, log: true}}
  minimize: [mean_delay, supplement_minutes]
"""


def test_the_front_is_what_nothing_dominates_and_mlflow_holds_it(project):
    results = search(project, f"trials: 14, {SPACE}, enqueue: [{{x: 0}}, {{x: 1}}, {{x: 2}}]")
    assert results.x.tolist()[:3] == [0, 1, 2]
    assert results.trial.tolist() == list(range(14))
    assert results.pareto.tolist() == results.x.between(0, 2).tolist()
    assert set(railbench.results("study", pareto=True).key) == set(results.key[results.pareto])

    project.assert_one_run_per_task(results.key)
    runs = {run.data.tags["railbench.key"]: run for run in project.runs()}
    (parent,) = [run for key, run in runs.items() if key.startswith("search")]
    for key, pareto in zip(results.key, results.pareto, strict=True):
        assert runs[key].data.tags["mlflow.parentRunId"] == parent.info.run_id
        assert runs[key].data.tags["pareto"] == str(pareto).lower()
    assert parent.data.tags["knee_at"] == "x=1"
    client = project.mlflow()
    volumes = [step.value for step in client.get_metric_history(parent.info.run_id, "hypervolume")]
    assert len(volumes) == 14
    assert volumes == sorted(volumes)
    table = json.loads(
        Path(client.download_artifacts(parent.info.run_id, "pareto_front.json")).read_text()
    )
    assert len(table["data"]) == results.pareto.sum()


@pytest.mark.parametrize("sampler", ["tpe", "NSGA-II", "nsga3", "qmc", "random"])
@pytest.mark.drill
def test_one_seed_gives_the_same_trials_on_any_workers_and_across_a_resume(project, sampler):
    settings = f"trials: 16, {SPACE}, sampler: {sampler}, repeatable: true, population: 4"
    whole = search(project, settings, workers=1)
    search(project, settings, name="parts", workers=2, trials=8)
    parts = railbench.search("parts", workers=2)
    assert parts.x.tolist() == whole.x.tolist()
    assert whole.x.nunique() == len(project.solves()) == 16
    assert railbench.search("parts", "search.seed=1", trials=4).x.tolist() != whole.x.tolist()[:4]


def test_every_kind_of_space_and_a_single_goal(project):
    space = (
        "space: {x: {from: 0.01, to: 10, log: true}, n: {from: 1, to: 3}, "
        "method: [stand, overshoot], "
        "h: {from: 2h, to: 4h, step: 30min}, start: {from: 22:00, to: 25:00}, "
        "weights: {far: {from: 0, to: 1, step: 0.1}}}"
    )
    known = "enqueue: [{h: 150min, start: 24:10, weights: {far: 0.3}}]"
    results = search(project, f"trials: 10, {space}, {known}", "maximize: far")
    assert results.loc[0, ["horizon", "start", "weights.far"]].tolist() == [150, "24:10", 0.3]
    assert set(results.n) <= {1, 2, 3}
    assert set(results.horizon) <= {120, 150, 180, 210, 240}
    assert set(results["weights.far"]) <= {i / 10 for i in range(11)}
    assert results.start.between("22:00", "25:00").all()
    assert results.pareto.tolist() == (results.far == results.far.max()).tolist()

    study = study_of(project)
    assert study.metric_names == ["far"]
    assert [trial.params["method"] for trial in study.trials] == results.method.tolist()
    assert [trial.params["horizon"] for trial in study.trials] == results.horizon.tolist()
    assert study.trials[0].params["start"] == pytest.approx(24 + 10 / 60)
    assert "start=24:10" in study.trials[0].user_attrs["setting"]


def test_repeated_and_invalid_points_use_no_budget_and_failures_do_not_end_it(project, capfd):
    space = "space: {act: [well, boast, infeasible], update: [1h, 2h, 9h]}"
    results = search(project, f"trials: 50, {space}")
    assert len(results) == len(project.solves()) == 6
    assert results.pareto.tolist() == (results.act == "well").tolist()
    assert "no new valid point after 6 trials" in capfd.readouterr().err
    assert railbench.status("study")[0]["state"] == "complete"


def test_constraints_and_an_empty_front(project, capfd):
    settings = "trials: 4, space: {x: [0, 1, 2, 3]}, constraints: {far: {min: 0.5, max: 3}}"
    assert search(project, settings).query("pareto").x.tolist() == [1]
    assert not railbench.search("study", "search.constraints.far={min: 10}").pareto.any()
    assert "4 broke far ≥ 10 (the nearest by 1)" in capfd.readouterr().err


@pytest.mark.parametrize(("aggregate", "best", "value"), [("mean", 4, 8.5), ("worst", 5, 10)])
@pytest.mark.drill
def test_a_trial_spans_instances_and_seeds(project, aggregate, best, value):
    project.write("second.txt", "2.0")
    project.write("eight.txt", "8")
    settings = f"trials: 3, space: {{x: [2, 4, 5]}}, aggregate: {aggregate}"
    instances = ["two.txt", "second.txt", "eight.txt"]
    results = search(project, settings, "minimize: near", rest="seeds: [0, 1]", instances=instances)
    front = results[results.pareto]
    assert (len(results), len(front), set(front.x)) == (18, 6, {best})
    assert set(front["aggregated.near"]) == {value}
    apart = railbench.search("study", "search.per_instance=true", instances=instances)
    assert dict(apart[apart.pareto][["instance", "x"]].values) == dict(
        zip(instances, [2, 2, 5], strict=True)
    )


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("space: {x: {from: 0, to: 1, log: true}}", "log range must start above zero"),
        ("space: {weights.far: {from: -1, to: 1}}", "greater than or equal to 0"),
        ("space: {method: [stand, stnad]}", "did you mean 'stand'"),
        ("space: {update: [8h, 9h]}", "longer than horizon"),
        (f"{SPACE}, enqueue: [{{x: 7}}]", "not in the space"),
        (f"{SPACE}, sampler: tep", "did you mean 'tpe'"),
        (f"{SPACE}, maximize: [fra]", "did you mean 'far'"),
        (f"{SPACE}, trials: null", "give a budget"),
        (f"{SPACE}, maximize: far, sampler: cmaes", "cmaes takes one goal"),
        (f"{SPACE}, maximize: far, sampler: weights", "'x' is no weight of the objective"),
        ("space: {x: [1], act: [well]}, when: {x: {act: wel}}", "act is never 'wel'"),
        ("space: {x: [1], n: [1]}, when: {x: {n: 1}, n: {x: 1}}", "break the circle"),
        (f"{SPACE}, held_out: {{seeds: [0, 1]}}", "two.txt is searched too|seed=0 is searched too"),
        (f"{SPACE}, held_out: {{x: [9]}}", "'x' is searched"),
        (f"{SPACE}, held_out: {{instances: tow.txt}}", "tow.txt"),
        (f"{SPACE}, baseline: {{update: 9h}}", "longer than horizon"),
        (f"{SPACE}, baseline: today", "near has no value today"),
    ],
)
def test_a_bad_search_is_refused_before_it_starts(project, settings, message):
    with pytest.raises(InputError, match=message):
        budget = "" if "trials" in settings else "trials: 3, "
        search(project, budget + settings, "minimize: near")
    assert not project.solves()


@pytest.mark.drill
def test_a_sampler_learns_to_keep_away_from_infeasible_points(project):
    toy = project.folder / "toy.py"
    cliff = '"well": lambda params, run: Outcome(status="infeasible") if params.x > 1 else None'
    toy.write_text(toy.read_text().replace('"well": lambda params, run: None', cliff))
    space = "space: {x: {from: -2, to: 5}, weights.far: {from: 0, to: 1}}"
    results = search(project, f"trials: 40, {space}, repeatable: true, batch: 1", "minimize: near")
    # Chance would give 17 of the last 30, and a sampler that ignores failures nearly all.
    assert (results.status[10:] == "infeasible").sum() <= 12
    assert study_of(project).best_value == results.near.min() < 1.3


@pytest.mark.drill
def test_a_name_that_a_method_ignores_costs_no_solve(project, capfd):
    toy = project.folder / "toy.py"
    toy.write_text(toy.read_text().replace('name="toy",', 'name="toy", only_for={"n": ["stand"]},'))
    space = "space: {method: [stand, overshoot], n: [1, 2], x: [1, 2, 3]}"
    results = search(project, f"trials: 50, {space}, when: {{x: {{n: 2}}}}")
    assert sorted(results[["method", "n", "x"]].values.tolist()) == [
        ["overshoot", 0, 0],
        ["stand", 1, 0],
        *(["stand", 2, x] for x in (1, 2, 3)),
    ]
    assert len(railbench.search("study", method="overshoot")) == 1
    assert "n is not searched" in capfd.readouterr().err


@pytest.mark.drill
def test_a_changed_space_starts_from_the_stored_results_that_lie_in_it(project):
    first = search(project, f"trials: 6, {SPACE}, enqueue: [{{x: 1}}, {{x: -1}}]")
    wider = "trials: 2, space: {x: {from: 0, to: 9}, h: {from: 2h, to: 4h}}"
    results = search(project, wider)
    kept = first.key[first.x >= 0].tolist()
    assert results.key.tolist()[:-2] == kept
    assert len(project.solves()) == 6 + 2
    assert [trial.params["horizon"] for trial in study_of(project).trials][:-2] == [180] * len(kept)
    assert railbench.search("study").key.tolist() == results.key.tolist()


def test_a_released_search_goes_on_from_its_trials(project):
    stored = Path(__file__).parents[1] / "workspace" / "format-1-50b499f.zip"
    with zipfile.ZipFile(stored) as archive:
        archive.extractall(project.workspace)
    before = railbench.results("supplements")
    with Workspace(project.workspace) as workspace:
        task = next(workspace.ledger.entries("supplements")).task
        (instance,) = unpack(task, workspace.store.contents, project.folder).values()
    project.write("supplements.yaml", RELEASED.replace("instance.yaml", str(instance)))
    after = railbench.search("supplements.yaml", workers=1)
    assert after.beta.tolist()[:2] == before.beta.tolist()
    assert after.beta.nunique() == 3
    assert not set(after.key) & set(before.key)


@pytest.mark.drill
def test_a_budget_in_time_counts_across_runs(project):
    results = search(project, f"time: 1s, {SPACE}", workers=1, pause=0.3)
    assert 1 <= len(results) <= 4
    assert len(railbench.search("study", workers=1, pause=0.3)) == len(results)
    assert len(railbench.search("study", "search.time=1h", pause=0.3, trials=5)) == 5


@pytest.mark.drill
def test_cmaes_converges_keeps_no_pickle_and_importances_name_what_matters(project):
    pytest.importorskip("cmaes")
    space = "space: {x: {from: -20, to: 50}, weights.far: {from: 0, to: 1}, stops: [[a], [b, c]]}"
    settings = f"trials: 48, {space}, sampler: CMA-ES, repeatable: true, batch: 2"
    results = search(project, settings, "minimize: near")
    assert results.near[-12:].median() < results.near[:12].median() / 5
    trials = study_of(project).trials
    assert {trial.params["stops"] for trial in trials} == {'["a"]', '["b", "c"]'}
    assert not [name for trial in trials for name in trial.system_attrs if "optimizer" in name]
    assert findings(project)["importances"]["near"]["x"] > 0.5
