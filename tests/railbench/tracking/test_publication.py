import shutil
import sqlite3
from pathlib import Path

import pytest

import railbench
from railbench.tracking.local import LocalTracker
from railbench.tracking.remote import RemoteTracker
from railbench.tracking.runs import KEY, NAME, RunData
from railbench.workspace.folder import Workspace
from railbench.workspace.ledger import Description

pytestmark = pytest.mark.usefixtures("ray")


def test_a_run_holds_parameters_metrics_steps_artifacts_and_versions(project):
    results = railbench.run(project.experiment("grid: {x: [5, 6], h: [2h]}"))
    run = next(run for run in project.runs() if run.info.run_name == "x=5")
    client, data = project.mlflow(), run.data
    assert run.info.status == "FINISHED"
    assert data.params.items() >= {"x": "5.0", "weights.near": "1.0", "seed": "0"}.items()
    assert data.metrics.items() >= {"objective": 9, "bound": 0, "gap": 1, "far": 25}.items()
    assert {f"seconds.{p}" for p in ("load", "build", "solve", "check", "total")} <= set(
        data.metrics
    )
    assert "unknown" not in data.metrics
    assert (data.params["horizon"], data.params["horizon.unit"]) == ("120.0", "min")
    assert [given.dataset.name for given in run.inputs.dataset_inputs] == ["two.txt"]
    steps = client.get_metric_history(run.info.run_id, "incumbent")
    assert [(step.step, step.value) for step in steps] == [(0, 9), (1, 5)]
    assert {"version.code", "version.highspy", "host", "instance_hash"} <= set(data.tags)
    assert data.tags["railbench.key"] == results.key[0]
    assert "standing" in Path(client.download_artifacts(run.info.run_id, "log.txt")).read_text()

    railbench.run("study", n=[0, 1])
    assert client.get_run(run.info.run_id).info.run_name == "x=5 n=0"


def contents(project, uri):
    client, found = project.mlflow(uri), {}
    for run in project.runs(uri=uri):
        info, history = run.info, client.get_metric_history
        found[run.data.tags["railbench.key"]] = (
            run.data.to_dictionary(),
            [given.dataset.to_dictionary() for given in run.inputs.dataset_inputs],
            (info.run_name, info.status, info.start_time, info.end_time),
            [
                (m.step, m.value, m.timestamp)
                for n in sorted(run.data.metrics)
                for m in history(info.run_id, n)
            ],
            [(file.path, file.file_size) for file in client.list_artifacts(info.run_id)],
        )
    return found


def test_inserted_rows_equal_what_the_mlflow_client_writes(project, empty_mlflow):
    railbench.run(project.experiment("grid: {act: [well, boast]}", params=f"stops: [{'ü' * 7000}]"))
    uri = f"sqlite:///{shutil.copy(empty_mlflow, project.folder)}"
    assert railbench.sync(conf=project.write("there.yaml", f"tracking_uri: {uri}")) == {"study": 2}
    assert contents(project, uri) == contents(project, None)


def test_sync_mends_missing_half_written_and_doubled_runs(project):
    results = railbench.run(project.experiment("grid: {x: [1, 2, 3]}"))
    client, (gone, half, doubled) = project.mlflow(), project.runs()
    client.delete_run(gone.info.run_id)
    client.update_run(half.info.run_id, status="RUNNING")
    client.set_terminated(
        client.create_run(doubled.info.experiment_id, tags=doubled.data.tags).info.run_id
    )
    assert railbench.sync() == {"study": 2}
    assert railbench.sync() == {"study": 0}
    project.assert_one_run_per_task(results.key)


def test_runs_of_an_edited_instance_are_superseded_until_the_edit_is_undone(project):
    project.write("three.txt", "3")
    project.experiment("", instances="[two.txt, three.txt]")
    for text, expected in [("2", []), ("5", [4]), ("2", [25])]:
        project.write("two.txt", text)
        railbench.run("study")
        marked = [run.data for run in project.runs() if run.data.tags.get("superseded") == "true"]
        assert [data.metrics["objective"] for data in marked] == expected


def test_a_recomputed_result_takes_over_the_notes_and_tags_of_its_users(project):
    railbench.run(project.experiment(""))
    (old,) = project.runs()
    theirs = {"mlflow.note.content": "see me", "verdict": "good"}
    for name, value in (theirs | {"message": "of the old result"}).items():
        project.mlflow().set_tag(old.info.run_id, name, value)
    railbench.run("study", force=True)
    (new,) = project.runs()
    assert new.info.run_id != old.info.run_id
    assert new.data.tags.items() >= theirs.items()
    assert "message" not in new.data.tags


def test_a_moved_workspace_opens_with_its_artifacts(project):
    results = railbench.run(project.experiment(""))
    with sqlite3.connect(project.workspace / "mlflow.db") as database:
        database.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    project.workspace = project.workspace.rename(project.folder / "moved here")
    assert railbench.results("study", workspace="moved here").equals(results)
    (run,) = project.runs()
    path = project.mlflow().download_artifacts(run.info.run_id, "target.txt")
    assert Path(path).read_text() == "0.0"
    assert railbench.reproduce(run.info.run_id, workspace="moved here")["agrees"]


def test_the_client_finds_every_run_past_mlflows_page_of_a_thousand(project):
    local, keys = LocalTracker(Workspace(project.workspace)), list(map(str, range(1050)))
    experiment = local.experiment(Description("study", "toy"))
    # With one starting time, so that the pages' order must rest on something else.
    local.write(experiment, [RunData(1, 2, {}, [], {KEY: key, NAME: key}) for key in keys])
    local.close()
    remote = RemoteTracker(f"sqlite:///{project.workspace}/mlflow.db")
    assert sorted(run.tags[KEY] for run in remote.runs(experiment)) == sorted(keys)
