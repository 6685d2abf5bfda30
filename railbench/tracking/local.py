"""The workspace's own MLflow database.

MLflow creates it, and runs are inserted as rows: that is many times faster than MLflow's client,
and a run is there whole or not at all. A test holds these rows against the client's, and only a
schema that has passed it is written in this way.
"""

import getpass
import shutil
import sqlite3
import time
import uuid
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from urllib.parse import urlparse
from urllib.request import url2pathname

from railbench.task import digest_of
from railbench.tracking.database import ARTIFACTS, DATABASE
from railbench.tracking.ownership import READ_TAGS
from railbench.tracking.runs import (
    KEY,
    NAME,
    Logged,
    RunData,
)
from railbench.tracking.views import experiment_tags
from railbench.workspace.folder import Workspace
from railbench.workspace.ledger import Description

TESTED_SCHEMAS = {"b7e2c1a4d9f3", "f4a9b2c7d1e6"}
"""Those of the oldest MLflow that is allowed, and of the one in constraints.txt."""


class LocalTracker:
    runs_at_once = 100

    def __init__(self, workspace: Workspace) -> None:
        self._artifacts = workspace.folder / ARTIFACTS
        self._db = sqlite3.connect(workspace.folder / DATABASE, timeout=120)
        self._db.execute("PRAGMA synchronous = NORMAL")

    def close(self) -> None:
        self._db.close()

    def experiment(self, description: Description) -> str:
        now = _milliseconds(time.time())
        with self._db:
            self._db.execute(
                "INSERT INTO experiments (name, lifecycle_stage, creation_time, last_update_time) "
                "VALUES (?, 'active', ?, ?) ON CONFLICT DO UPDATE SET lifecycle_stage = 'active'",
                [description.name, now, now],
            )
            query = "SELECT experiment_id FROM experiments WHERE name = ?"
            (number,) = self._db.execute(query, [description.name]).fetchone()
            self._db.execute(
                "UPDATE experiments SET artifact_location = ? WHERE experiment_id = ?",
                [(self._artifacts / str(number)).as_uri(), number],
            )
            self._db.executemany(
                "REPLACE INTO experiment_tags (key, value, experiment_id) VALUES (?, ?, ?)",
                [(*tag, number) for tag in experiment_tags(description).items()],
            )
        return str(number)

    def runs(self, experiment: str) -> Iterator[Logged]:
        """The active runs that carry a key, oldest first."""
        names = READ_TAGS
        value = "(SELECT value FROM tags WHERE key = ? AND run_uuid = runs.run_uuid)"
        for run_id, status, *values in self._db.execute(
            f"SELECT run_uuid, status, {', '.join([value] * len(names))} FROM runs "
            "WHERE experiment_id = ? AND lifecycle_stage = 'active' ORDER BY rowid",
            [*names, experiment],
        ):
            tags = {n: v for n, v in zip(names, values, strict=True) if v is not None}
            if KEY in tags:
                yield Logged(run_id, status != "RUNNING", tags)

    def write(self, experiment: str, runs: Sequence[RunData]) -> list[str]:
        # Ids in order of time keep MLflow's indexes fast to add to, however large they grow.
        ids = [f"{time.time_ns() // 1000:014x}{uuid.uuid4().hex[-18:]}" for _ in runs]
        folders = [self._artifacts / experiment / run_id / "artifacts" for run_id in ids]
        try:
            for folder, run in zip(folders, runs, strict=True):
                _write_files(folder, run.artifacts)
            with self._db:
                for run_id, folder, run in zip(ids, folders, runs, strict=True):
                    self._insert(experiment, run_id, folder, run)
        except (OSError, sqlite3.Error):
            for folder in folders:
                shutil.rmtree(folder.parent, ignore_errors=True)
            raise
        return ids

    def _insert(self, experiment: str, run_id: str, folder: Path, run: RunData) -> None:
        times = (_milliseconds(run.start), _milliseconds(run.end))
        self._db.execute(
            "INSERT INTO runs (run_uuid, name, user_id, status, start_time, end_time, "
            "artifact_uri, experiment_id, source_type, source_name, entry_point_name, "
            "source_version, lifecycle_stage) "
            "VALUES (?, ?, ?, ?, ?, ?, ?, ?, 'UNKNOWN', '', '', '', 'active')",
            [run_id, run.tags[NAME], _user(), run.status, *times, folder.as_uri(), experiment],
        )
        for table, values in (("params", run.params), ("tags", run.tags)):
            self._db.executemany(
                f"INSERT INTO {table} (key, value, run_uuid) VALUES (?, ?, ?)",
                [(*item, run_id) for item in values.items()],
            )
        latest = {step.name: step for step in sorted(run.metrics, key=lambda step: step.step)}
        for table, steps in (("metrics", run.metrics), ("latest_metrics", latest.values())):
            self._db.executemany(
                f"INSERT OR IGNORE INTO {table} (key, value, timestamp, step, is_nan, run_uuid) "
                "VALUES (?, ?, ?, ?, 0, ?)",
                [(s.name, float(s.value), s.milliseconds, s.step, run_id) for s in steps],
            )
        if run.dataset:
            name, digest, _ = run.dataset
            dataset = digest_of(experiment, name, digest)
            self._db.execute(
                "INSERT OR IGNORE INTO datasets (dataset_uuid, experiment_id, name, digest, "
                "dataset_source_type, dataset_source) VALUES (?, ?, ?, ?, 'local', ?)",
                [dataset, experiment, name, digest, run.dataset.source],
            )
            self._db.execute(
                "INSERT INTO inputs (input_uuid, source_type, source_id, destination_type, "
                "destination_id) SELECT ?, 'DATASET', dataset_uuid, 'RUN', ? FROM datasets "
                "WHERE experiment_id = ? AND name = ? AND digest = ?",
                [run_id, run_id, experiment, name, digest],
            )

    def attach(self, run_id: str, artifacts: Mapping[str, bytes]) -> None:
        query = "SELECT artifact_uri FROM runs WHERE run_uuid = ?"
        (address,) = self._db.execute(query, [run_id]).fetchone()
        _write_files(Path(url2pathname(urlparse(address).path)), artifacts)

    def tag(self, run_id: str, tags: Mapping[str, str]) -> None:
        with self._db:
            self._db.executemany(
                "INSERT OR REPLACE INTO tags (key, value, run_uuid) VALUES (?, ?, ?)",
                [(*tag, run_id) for tag in tags.items()],
            )
            if NAME in tags:
                self._db.execute(
                    "UPDATE runs SET name = ? WHERE run_uuid = ?", [tags[NAME], run_id]
                )

    def tags(self, run_id: str) -> dict[str, str]:
        return dict(self._db.execute("SELECT key, value FROM tags WHERE run_uuid = ?", [run_id]))

    def retire(self, run: Logged) -> None:
        with self._db:
            self._db.execute(
                "UPDATE runs SET lifecycle_stage = 'deleted', deleted_time = ?, "
                "status = REPLACE(status, 'RUNNING', 'KILLED') WHERE run_uuid = ?",
                [_milliseconds(time.time()), run.run_id],
            )

    def key_of(self, run_id: str) -> str | None:
        query = "SELECT value FROM tags WHERE key = ? AND run_uuid = ?"
        return next((key for (key,) in self._db.execute(query, [KEY, run_id])), None)

    def erase(self, name: str) -> None:
        """Delete an experiment's runs for good, and the experiment unless users logged to it."""
        query = "SELECT experiment_id FROM experiments WHERE name = ?"
        if not (found := self._db.execute(query, [name]).fetchone()):
            return
        query = (
            "SELECT run_uuid FROM runs JOIN tags USING (run_uuid) "
            "WHERE experiment_id = ? AND key = ?"
        )
        runs = self._db.execute(query, [*found, KEY]).fetchall()
        left = "SELECT 1 FROM runs WHERE experiment_id = ?"
        with self._db:
            self._db.executemany("DELETE FROM inputs WHERE destination_id = ?", runs)
            self._delete("run_uuid", runs)
            if not self._db.execute(left, found).fetchone():
                self._delete("experiment_id", [found])
        for (run_id,) in runs:
            for folder in self._artifacts.glob(f"*/{run_id}"):
                shutil.rmtree(folder)
        self._db.executescript("VACUUM; PRAGMA wal_checkpoint(TRUNCATE)")

    def _delete(self, column: str, values: list[tuple[object]]) -> None:
        query = "SELECT t.name FROM sqlite_master t, pragma_table_info(t.name) c WHERE c.name = ?"
        for (table,) in self._db.execute(query, [column]).fetchall():
            self._db.executemany(f'DELETE FROM "{table}" WHERE {column} = ?', values)


def _write_files(folder: Path, files: Mapping[str, bytes]) -> None:
    for name, data in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(data)


def _milliseconds(seconds: float) -> int:
    return round(1000 * seconds)


def _user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        return "unknown"
