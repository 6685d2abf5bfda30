"""Which experiment asked for which tasks. It is a database so that a large grid stays on disk."""

import json
import sqlite3
from array import array
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from pydantic_core import from_json

from railbench.record import Record
from railbench.task import Task, digest_of
from railbench.workspace.store import require_format

FORMAT = 2
"""Format 1 lacks some fields of descriptions and entries, and becomes 2 when it is written to."""
_ROWS_AT_ONCE = 500

_SCHEMA = f"""
PRAGMA journal_mode = WAL;
BEGIN IMMEDIATE;
CREATE TABLE IF NOT EXISTS experiments (name TEXT PRIMARY KEY, description TEXT NOT NULL);
CREATE TABLE IF NOT EXISTS entries (
    experiment TEXT NOT NULL,
    key TEXT NOT NULL,
    position INTEGER,  -- in the latest run; null for a task of an earlier run only
    status TEXT,       -- null while it is to be computed
    point TEXT NOT NULL,
    kind TEXT NOT NULL,
    time_limit REAL NOT NULL,
    entry TEXT NOT NULL,
    UNIQUE (experiment, key)
);
CREATE INDEX IF NOT EXISTS entries_in_order ON entries (experiment, position);
CREATE TABLE IF NOT EXISTS durations (subject TEXT PRIMARY KEY, seconds REAL) WITHOUT ROWID;
PRAGMA user_version = {FORMAT};
COMMIT;
"""


@dataclass(frozen=True)
class Entry:
    """A task, as one experiment sees it."""

    task: Task
    instance: str
    label: dict[str, Any]
    """The values that set it apart from the experiment's other tasks, as they were typed."""
    trial: int | None = None
    study: str | None = None
    trial_size: int = 1
    origin_params: dict[str, Any] | None = None
    origin_metrics: dict[str, Any] | None = None
    """Of the task whose solution is the instance, by names that begin with `origin.`."""
    baseline: dict[str, float] | None = None
    """For each goal of a search, the baseline's value on this instance, by which it is divided."""

    @property
    def title(self) -> str:
        shown = [
            str(value) if name == "instance" else f"{name}={_short(value)}"
            for name, value in self.label.items()
        ]
        return " ".join(shown) or self.instance

    def dump(self) -> str:
        fields = {name: value for name, value in vars(self).items() if value is not None}
        return json.dumps(fields | {"task": vars(self.task)})

    @classmethod
    def load(cls, text: str) -> "Entry":
        data = from_json(text)
        return cls(**data | {"task": Task(**data["task"])})


@dataclass(frozen=True)
class Description:
    """What tables and reports need to know of an experiment, even when its file is gone."""

    name: str
    problem: str
    question: str = ""
    source: str = ""
    started: float = 0.0
    varied: list[str] = field(default_factory=list)
    columns: list[str] = field(default_factory=list)
    units: dict[str, str] = field(default_factory=dict)
    maximize: bool = False
    goals: dict[str, Any] | None = None
    search: dict[str, Any] | None = None
    report: str | None = None
    """The hash of the latest report."""
    reported: str | None = None
    """A digest of the results that this report shows."""
    terms: dict[str, Any] = field(default_factory=dict)
    """Labels, symbols, main metrics and replications."""

    def file_name(self, suffix: str) -> Path:
        """A file's name holds 255 bytes. One that is cut short ends in a hash of the whole."""
        name = self.name.replace("/", "_")
        if len(encoded := name.encode()) > 220:
            name = f"{encoded[:210].decode(errors='ignore')}-{digest_of(self.name)[:8]}"
        return Path(name + suffix)


class Plan:
    """Distinct tasks in order, in a scratch database until all of them have been validated."""

    def __init__(self, entries: Iterable[tuple[Entry, str | None]] = ()) -> None:
        self._db = sqlite3.connect("")
        self._db.execute("CREATE TABLE plan (key UNIQUE, status, point, kind, time_limit, entry)")
        for entry, status in entries:
            self.add(entry, status)

    def add(self, entry: Entry, status: str | None) -> bool:
        """Add a task with its status, if it has one. False if it is there already."""
        task = entry.task
        row = [task.key, status, task.point, _kind(task), task.limits["time"], entry.dump()]
        insert = "INSERT OR IGNORE INTO plan VALUES (?, ?, ?, ?, ?, ?)"
        return bool(self._db.execute(insert, row).rowcount)

    def drain(self) -> Iterator[tuple[Any, ...]]:
        yield from self._db.execute("SELECT * FROM plan ORDER BY rowid")
        self.close()

    def close(self) -> None:
        self._db.close()


class Ledger:
    def __init__(self, path: Path) -> None:
        self._db = sqlite3.connect(path, timeout=120)
        found = self._db.execute("PRAGMA user_version").fetchone()[0]
        require_format(found, str(path.parent), FORMAT)
        if not found:
            self._db.executescript(_SCHEMA)
        self._db.execute("PRAGMA synchronous = NORMAL")

    def close(self) -> None:
        self._db.close()

    def experiments(self) -> dict[str, Description]:
        rows = self._db.execute("SELECT name, description FROM experiments ORDER BY name")
        return {name: Description(**json.loads(text)) for name, text in rows}

    def describe(self, description: Description) -> None:
        with self._db:
            self._describe(description)

    def begin(self, description: Description, plan: Plan) -> None:
        """Make `plan` the experiment's latest run."""
        with self._db:
            self._describe(description)
            self._db.execute(
                "UPDATE entries SET position = NULL WHERE experiment = ?", [description.name]
            )
            self._add(description.name, plan, 0)

    def extend(self, experiment: str, plan: Plan) -> None:
        with self._db:
            query = "SELECT COALESCE(MAX(position) + 1, 0) FROM entries WHERE experiment = ?"
            self._add(experiment, plan, self._db.execute(query, [experiment]).fetchone()[0])

    def finish(self, experiment: str, record: Record) -> None:
        with self._db:
            self._db.execute(
                "UPDATE entries SET status = ? WHERE experiment = ? AND key = ?",
                [record.status, experiment, record.task.key],
            )
            if seconds := record.seconds.get("total"):
                self._db.executemany(
                    "INSERT OR REPLACE INTO durations VALUES (?, ?)",
                    [(record.task.point, seconds), (_kind(record.task), seconds)],
                )

    def restate(self, record: Record) -> None:
        """Give a task its new status in every experiment that lists it."""
        with self._db:
            self._db.execute(
                "UPDATE entries SET status = ? "
                "WHERE experiment IN (SELECT name FROM experiments) AND key = ?",
                [record.status, record.task.key],
            )

    def forget(self, experiment: str) -> None:
        with self._db:
            self._db.execute("DELETE FROM entries WHERE experiment = ?", [experiment])
            self._db.execute("DELETE FROM experiments WHERE name = ?", [experiment])
        self._db.executescript("VACUUM; PRAGMA wal_checkpoint(TRUNCATE)")

    def superseded(self, experiment: str) -> Iterator[tuple[str, bool]]:
        """For each task on an instance of the latest run: whether that has been edited since."""
        latest: dict[str, set[str]] = {}
        any_earlier = "SELECT 1 FROM entries WHERE experiment = ? AND position IS NULL"
        if self._db.execute(any_earlier, [experiment]).fetchone():
            for entry in self.entries(experiment):
                latest.setdefault(entry.instance, set()).add(entry.task.instance["$file"])
            for entry in self.entries(experiment, earlier=True):
                if contents := latest.get(entry.instance):
                    yield entry.task.key, entry.task.instance["$file"] not in contents

    def entries(self, experiment: str, earlier: bool = False) -> Iterator[Entry]:
        """The latest run's entries in order, then those of earlier runs if asked for."""
        return self._each(
            "SELECT rowid FROM entries WHERE experiment = ? AND (? OR position IS NOT NULL) "
            "ORDER BY position NULLS LAST, rowid",
            [experiment, earlier],
        )

    def pending(self, experiment: str) -> Iterator[Entry]:
        """What is left to compute, longest first. Unknown tasks are taken to use all their time."""
        return self._each(
            "SELECT e.rowid FROM entries e "
            "LEFT JOIN durations p ON p.subject = e.point "
            "LEFT JOIN durations k ON k.subject = e.kind "
            "WHERE experiment = ? AND position IS NOT NULL AND status IS NULL "
            "ORDER BY ROUND(MIN(COALESCE(p.seconds, k.seconds, time_limit), time_limit)) DESC, "
            "position",
            [experiment],
        )

    def entry(self, experiment: str, key: str) -> Entry:
        query = "SELECT entry FROM entries WHERE experiment = ? AND key = ?"
        return Entry.load(self._db.execute(query, [experiment, key]).fetchone()[0])

    def statuses(self, experiment: str) -> dict[str | None, int]:
        query = (
            "SELECT status, COUNT(*) FROM entries WHERE experiment = ? AND position IS NOT NULL "
            "GROUP BY status"
        )
        return dict(self._db.execute(query, [experiment]))

    def _each(self, query: str, arguments: list[Any]) -> Iterator[Entry]:
        # In parts, as an open cursor would hold back the write-ahead log during a long sweep.
        rows = array("q", (row for (row,) in self._db.execute(query, arguments)))
        for first in range(0, len(rows), _ROWS_AT_ONCE):
            part = rows[first : first + _ROWS_AT_ONCE]
            select = f"SELECT rowid, entry FROM entries WHERE rowid IN ({','.join(map(str, part))})"
            found = dict(self._db.execute(select))
            yield from (Entry.load(found[row]) for row in part if row in found)

    def _describe(self, description: Description) -> None:
        if not description.report and (known := self.experiments().get(description.name)):
            description = replace(description, report=known.report, reported=known.reported)
        self._db.execute(
            "INSERT OR REPLACE INTO experiments VALUES (?, ?)",
            [description.name, json.dumps(vars(description))],
        )
        self._db.execute(f"PRAGMA user_version = {FORMAT}")

    def _add(self, experiment: str, plan: Plan, first: int) -> None:
        self._db.executemany(
            "INSERT INTO entries "
            "(experiment, position, key, status, point, kind, time_limit, entry) "
            "VALUES (?, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT DO UPDATE SET "
            "position = excluded.position, status = excluded.status, entry = excluded.entry",
            ((experiment, position, *row) for position, row in enumerate(plan.drain(), first)),
        )


def _kind(task: Task) -> str:
    """Tasks of one kind take about as long as each other."""
    return f"{task.problem} {task.instance['$file'][:16]} {task.params['method']}"


def _short(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.6g}"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
