"""`mlflow.db` under another MLflow than the one that made it."""

import sqlite3
from contextlib import closing
from importlib.metadata import version

import pytest

import railbench
from railbench.tracking import database, publication
from railbench.tracking.local import TESTED_SCHEMAS
from tests.conftest import ROOT

pytestmark = pytest.mark.usefixtures("ray")
NOTE = "mlflow.note.content"


@pytest.fixture
def noted(project):
    railbench.run(project.experiment("grid: {x: [1]}"))
    (run,) = project.runs()
    for name in (NOTE, "verdict"):
        project.mlflow().set_tag(run.info.run_id, name, "keep")
    return run.info.run_id


def in_database(project, statement):
    with closing(sqlite3.connect(project.workspace / "mlflow.db")) as connection, connection:
        return connection.execute(statement).fetchall()


def assert_kept(project, run_id):
    query = f"SELECT key FROM tags WHERE run_uuid = '{run_id}' AND value = 'keep' ORDER BY key"
    assert in_database(project, query) == [(NOTE,), ("verdict",)]
    assert in_database(project, "SELECT COUNT(*) FROM runs") == [(2,)]
    assert in_database(project, "SELECT * FROM alembic_version")[0][0] in latest()


def latest():
    return database._installed_revisions()[1]


@pytest.mark.drill
def test_an_older_database_is_migrated_with_its_notes(project, noted, capfd):
    from alembic import command
    from alembic.script import ScriptDirectory
    from mlflow.store.db.utils import _get_alembic_config

    config = _get_alembic_config(f"sqlite:///{project.workspace}/mlflow.db")
    assert set(ScriptDirectory.from_config(config).get_heads()) == latest()
    command.downgrade(config, "-2")
    railbench.run("study", x=[1, 2])
    assert "migrating" in capfd.readouterr().err
    assert_kept(project, noted)
    assert not list(project.workspace.glob("*.old"))


@pytest.mark.drill
def test_a_database_that_cannot_be_migrated_is_rebuilt_with_its_notes(project, noted):
    in_database(project, "UPDATE alembic_version SET version_num = 'from_the_future'")
    in_database(project, "ALTER TABLE runs ADD COLUMN mood TEXT")
    railbench.run("study", x=[1, 2])
    assert_kept(project, noted)
    assert len(list(project.workspace.glob("mlflow.db.*.old"))) == 1


def test_a_schema_that_no_test_knows_is_written_through_the_client(project, monkeypatch):
    monkeypatch.setattr(publication, "TESTED_SCHEMAS", set())
    monkeypatch.delattr(publication, "LocalTracker")
    results = railbench.run(project.experiment("grid: {x: [1, 2]}"))
    project.assert_one_run_per_task(results.key)
    assert len(list(project.workspace.glob("mlartifacts/*/*/artifacts/solution.json"))) == 2
    railbench.remove("study")
    assert not list(project.workspace.glob("mlartifacts/*/*"))
    assert project.mlflow().get_experiment_by_name("study").lifecycle_stage == "deleted"


def test_the_schema_that_the_constraints_install_is_a_tested_one():
    if f"mlflow=={version('mlflow')}\n" not in (ROOT / "constraints.txt").read_text():
        pytest.skip("needs the MLflow of constraints.txt")
    assert latest() <= TESTED_SCHEMAS
