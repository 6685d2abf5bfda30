"""Workspaces that earlier releases wrote open whole. Never write the zip files anew.

Each holds a search, a chain, and a result for each problem of its release.
"""

import zipfile
from pathlib import Path

import optuna
import pytest

import railbench
from railbench.commands.single import parse_solution
from railbench.execution.runner import open_task
from railbench.execution.supervisor import unpack
from railbench.reporting.problem_figures import drawing_of
from railbench.workspace.folder import Workspace
from railsolve.errors import collect_notices
from railsolve.solving import check
from tests.conftest import ROOT

OBJECTIVES = {
    "supplements": [2.356422, 1.360058],
    "delays": [1.682902, 0.609832],
    "timetabling": [21965],
    "circulation": [3476],
    "rotation": [54926.045565],
}
STORED = {
    "format-1.zip": OBJECTIVES,
    "format-1-50b499f.zip": {
        "supplements": [1.759465, 0.794572],
        "circulation": [3476.0],
        "delays": [0.612864],
        "timetabling": [21965.0],
        "rotation": [54926.045565, 54926.045565],
        "rescheduling": [10701.0],
        "passengers": [26630.4931],
        "delay-management": [49.0],
    },
}


@pytest.fixture
def workspace(project, stored):
    with zipfile.ZipFile(Path(__file__).with_name(stored)) as archive:
        archive.extractall(project.workspace)
    with Workspace(project.workspace) as opened:
        yield opened


@pytest.mark.parametrize(("stored", "name"), [(file, n) for file in STORED for n in STORED[file]])
@pytest.mark.drill
def test_its_results_are_listed_checked_drawn_and_logged(
    stored, name, workspace, project, tmp_path
):
    results = railbench.results(name)
    assert results.objective.tolist() == pytest.approx(STORED[stored][name], abs=1e-6)
    for _, record in workspace.finished(name):
        drawing = drawing_of(record, workspace.store)
        if name == "passengers":
            # A train of this timetable now waits for the line to open, so it is another day.
            assert not drawing.plotly
            assert "does not fit the instance" in drawing.failure
            assert "IC1.1" in set(railbench.show(record.task.key).tables["duties.csv"].trip)
            continue
        with collect_notices():
            paths = unpack(record.task, workspace.store.contents, tmp_path)
            problem, instance, params = open_task(record.task, paths)
        text = workspace.store.read(record.files["solution.json"][0]).decode()
        solution = parse_solution(problem, text, name)
        verdict = check(problem, instance, params, solution, record.task.seed)
        assert (verdict.violations, verdict.objective) == ([], pytest.approx(record.objective))
        assert drawing.plotly, drawing.failure
    railbench.sync(name)
    project.assert_one_run_per_task(results.key, name)


@pytest.mark.parametrize("stored", STORED)
def test_its_study_opens_in_optuna(workspace):
    (path,) = (workspace.folder / "studies").glob("*.db")
    study = optuna.load_study(study_name="search", storage=f"sqlite:///{path}")
    front = railbench.results("supplements", pareto=True)
    assert [trial.values[0] for trial in study.best_trials] == front.mean_delay.tolist()


@pytest.mark.parametrize("stored", ["format-1-50b499f.zip"])
def test_an_experiment_with_a_former_name_keeps_its_column(workspace, project):
    assert railbench.results("rotation").turn.tolist() == [30, 45]
    (file := project.workspace.parent / "turns.yaml").write_text(
        f"problem: rotation\ninstances: [{ROOT}/templates/rotation/week.yaml]\n"
        "grid: {turn: [20min, 40min]}\n"
    )
    results = railbench.run(file)
    assert results.turn.tolist() == results.turn_time.tolist() == [20, 40]
