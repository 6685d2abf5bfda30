"""Bring MLflow into step with the workspace. Doing so twice changes nothing."""

import json
import os
import re
import sqlite3
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Self

from railbench.console import counted, note
from railbench.record import Record
from railbench.task import digest_of
from railbench.tracking.database import ARTIFACTS, DATABASE, follow_move, prepare
from railbench.tracking.local import TESTED_SCHEMAS, LocalTracker
from railbench.tracking.ownership import OUR_NOTE, OWNER, READ_TAGS, SUPERSEDED, users_tags
from railbench.tracking.remote import RemoteTracker
from railbench.tracking.runs import (
    KEY,
    NAME,
    NOTE,
    PARENT,
    PICTURED,
    STAMP,
    Logged,
    RunData,
    run_name,
    run_of,
    stamp,
    text,
)
from railbench.workspace.folder import Workspace
from railbench.workspace.ledger import Entry
from railsolve import InputError

_BYTES_AT_ONCE = 20_000_000


def open_tracker(workspace: Workspace, uri: str | None) -> LocalTracker | RemoteTracker:
    if uri:
        return RemoteTracker(uri, workspace.id)
    schema = prepare(workspace)
    follow_move(workspace)
    if schema in TESTED_SCHEMAS:
        return LocalTracker(workspace)
    path = str(workspace.folder / DATABASE).replace("%", "%25").replace("?", "%3F")
    return RemoteTracker(f"sqlite:///{path}", workspace.id, workspace.folder / ARTIFACTS)


def without_secrets(message: object) -> str:
    cleaned = re.sub(r"://[^\s/]*@", "://", str(message))
    for name in ("MLFLOW_TRACKING_PASSWORD", "MLFLOW_TRACKING_TOKEN"):
        if secret := os.environ.get(name):
            cleaned = cleaned.replace(secret, "***")
    return cleaned


class _Index:
    """The active runs by key, in a scratch database so that memory does not grow with them."""

    def __init__(self) -> None:
        self._db = sqlite3.connect("")
        self._db.execute("CREATE TABLE runs (key TEXT PRIMARY KEY, id TEXT, tags TEXT)")
        self._db.execute("CREATE TABLE others (key TEXT, stamp TEXT, UNIQUE (key, stamp))")

    def put_other(self, tags: Mapping[str, str]) -> None:
        self._db.execute("INSERT OR IGNORE INTO others VALUES (?, ?)", [tags[KEY], tags.get(STAMP)])

    def others_have(self, key: str, stamp: str) -> bool:
        query = "SELECT 1 FROM others WHERE key = ? AND stamp = ?"
        return bool(self._db.execute(query, [key, stamp]).fetchone())

    def get(self, key: str) -> Logged | None:
        row = self._db.execute("SELECT id, tags FROM runs WHERE key = ?", [key]).fetchone()
        return row and Logged(row[0], True, json.loads(row[1]))

    def put(self, run_id: str, tags: Mapping[str, str]) -> None:
        kept = json.dumps({n: v for n, v in tags.items() if n in READ_TAGS})
        self._db.execute("INSERT OR REPLACE INTO runs VALUES (?, ?, ?)", [tags[KEY], run_id, kept])

    def close(self) -> None:
        self._db.close()


class Publication:
    """One experiment in one MLflow, which ends up with one active run for each result.

    On a server, only runs that this workspace wrote are changed. A result that another's run shows
    already, as after an `import`, is not logged again.
    """

    def __init__(self, workspace: Workspace, experiment: str, uri: str | None) -> None:
        self.added = 0
        self._workspace, self._shared = workspace, bool(uri)
        self._description = workspace.experiments()[experiment]
        self._tracker = open_tracker(workspace, uri)
        self._logged = _Index()

    def __enter__(self) -> Self:
        self._id = self._tracker.experiment(self._description)
        stray = []
        for run in self._tracker.runs(self._id):
            if self._shared and run.tags.get(OWNER) != self._workspace.id:
                if run.ended:
                    self._logged.put_other(run.tags)
            # An outage or a kill leaves a run half written; a repeated request writes it twice.
            elif not run.ended or self._logged.get(run.tags[KEY]):
                stray.append(run)
            else:
                self._logged.put(run.run_id, run.tags)
        for run in stray:
            self._tracker.retire(run)
        return self

    def __exit__(self, *exception: object) -> None:
        self._tracker.close()
        self._logged.close()

    def add(self, results: Iterable[tuple[Entry, Record]]) -> None:
        batch: list[RunData] = []
        size = damaged = 0
        for entry, record in results:
            if self._is_current(entry.task.key, stamp(record)):
                self._retag(entry.task.key, {NAME: run_name(entry, self._description)})
                continue
            try:
                batch.append(run_of(entry, record, self._workspace.store, self._description))
            except InputError:
                damaged += 1
                continue
            size += sum(map(len, batch[-1].artifacts.values()))
            if size > _BYTES_AT_ONCE or len(batch) >= self._tracker.runs_at_once:
                self._write(batch)
                batch, size = [], 0
        self._write(batch)
        if damaged:
            note(f"a damaged file keeps {counted(damaged, 'result')} from MLflow; `run` mends that")

    def summarise(self) -> None:
        """Log the run that holds the front and the report, and link the results to it."""
        for key, edited in self._workspace.ledger.superseded(self._description.name):
            if (run := self._logged.get(key)) and (edited or SUPERSEDED in run.tags):
                self._retag(key, {SUPERSEDED: text(edited)})
        if self._description.report and not self._workspace.store.has(self._description.report):
            self._description = replace(self._description, report=None)
        from railbench.tracking.summary import Summary, best_plans

        for key, draw in best_plans(self._workspace, self._description):
            if (run := self._logged.get(key)) and PICTURED not in run.tags:
                self._tracker.attach(run.run_id, pictures := draw())
                self._retag(key, {PICTURED: text(bool(pictures))})
        if not (self._description.goals or self._description.report):
            return
        summary = Summary(self._workspace, self._description)
        if not self._is_current(summary.key, summary.stamp):
            self._write([summary.run()])
        parent = self._logged.get(summary.key)
        link = {PARENT: parent.run_id} if parent and self._description.search else {}
        for key, tags in summary.tags():
            self._retag(key, tags | link)

    def _is_current(self, key: str, wanted: str) -> bool:
        """Whether a run shows this very result."""
        known = self._logged.get(key)
        return known.tags.get(STAMP) == wanted if known else self._logged.others_have(key, wanted)

    def _retag(self, key: str, tags: Mapping[str, str]) -> None:
        run = self._logged.get(key)
        if run and (changed := {n: v for n, v in tags.items() if run.tags.get(n) != v}):
            self._tracker.tag(run.run_id, changed)
            self._logged.put(run.run_id, run.tags | changed)

    def _write(self, runs: list[RunData]) -> None:
        """A run that shows a replaced result is retired, once its successor has its notes."""
        replaced = []
        for run in runs:
            run.tags[OWNER] = self._workspace.id
            run.tags.update({OUR_NOTE: digest_of(run.tags[NOTE])} if NOTE in run.tags else {})
            if old := self._logged.get(run.tags[KEY]):
                run.tags.update(users_tags(self._tracker.tags(old.run_id), run.tags))
                replaced.append(old)
        for run_id, run in zip(self._tracker.write(self._id, runs), runs, strict=True):
            self._logged.put(run_id, run.tags)
            self.added += 1
        for old in replaced:
            self._tracker.retire(old)


def publish(workspace: Workspace, experiment: str, uri: str | None) -> int:
    """Publish all that is missing, and return the number of runs added."""
    with Publication(workspace, experiment, uri) as publication:
        publication.add(workspace.finished(experiment, earlier=True))
        publication.summarise()
        return publication.added
