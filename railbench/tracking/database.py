"""The file `mlflow.db`, in the schema of the MLflow that is installed."""

import os
import re
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, suppress
from functools import cache
from pathlib import Path

from railbench.console import say
from railbench.guard import Guard
from railbench.workspace.folder import Workspace
from railbench.workspace.store import write_whole
from railsolve.own_files import root_of

DATABASE, ARTIFACTS = "mlflow.db", "mlartifacts"
OFFLINE = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_MODEL_CATALOG_URI": "",
    "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
}
# In another process, as importing MLflow is slow.
_CREATE = """
import sys
from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore
SqlAlchemyStore("sqlite:///mlflow.db", sys.argv[1]).engine.dispose()
"""
_MIGRATE = "import mlflow.db; mlflow.db.commands(['upgrade', 'sqlite:///mlflow.db'])"


def prepare(workspace: Workspace) -> str:
    """Create, migrate or rebuild the database, and return the revision of its schema."""
    path = workspace.folder / DATABASE
    with workspace.lock(DATABASE):
        found = _revision(path)
        known, latest = _installed_revisions()
        if found and (found in latest or not latest):
            return found
        # On a copy, which takes its place only when it is whole.
        with Guard() as guard:
            draft = guard.folder / DATABASE
            if not (found in known and _migrated(path, guard)):
                draft.unlink(missing_ok=True)
                _in_mlflow(_CREATE, guard, (workspace.folder / ARTIFACTS).as_uri())
                if path.exists() and path.stat().st_size:
                    _salvage(path, draft)
            with closing(sqlite3.connect(draft)) as database:
                database.execute("PRAGMA journal_mode = WAL")
                if found:
                    # Into the same file, which a UI or a notebook may hold open.
                    with closing(sqlite3.connect(path, timeout=120)) as target:
                        database.backup(target)
            if not found:
                # The log of a deleted database would be replayed into the new one.
                for ending in ("-wal", "-shm"):
                    Path(f"{path}{ending}").unlink(missing_ok=True)
                write_whole(path, draft.read_bytes())
        return _revision(path)


def _revision(path: Path) -> str:
    """Empty for a file that is missing or damaged. One that is busy or unreadable raises."""
    if path.exists():
        try:
            with closing(sqlite3.connect(path, timeout=120)) as database:
                return "".join(database.execute("SELECT * FROM alembic_version").fetchone() or ())
        except sqlite3.DatabaseError as error:
            if error.sqlite_errorname not in ("SQLITE_ERROR", "SQLITE_NOTADB", "SQLITE_CORRUPT"):
                raise
    return ""


@cache
def _installed_revisions() -> tuple[set[str], set[str]]:
    """All that MLflow's migrations know, and the last of them. Read without importing MLflow."""
    scripts = Path(root_of("mlflow") or "", "mlflow/store/db_migrations/versions").glob("*.py")
    text = "".join(script.read_text(errors="replace") for script in scripts)
    known = set(re.findall(r"^revision\b.*?[\"'](\w+)[\"']", text, re.MULTILINE))
    followed = re.findall(r"^down_revision\b.*?= *(\([^)]*|.*)", text, re.MULTILINE)
    return known, known - set(re.findall(r"\w+", " ".join(followed)))


def _migrated(path: Path, guard: Guard) -> bool:
    say(f"{path}: is from an older MLflow; migrating it")
    with suppress(OSError, sqlite3.DatabaseError):
        with (
            closing(sqlite3.connect(path, timeout=120)) as old,
            closing(sqlite3.connect(guard.folder / DATABASE)) as draft,
        ):
            old.backup(draft)
        _in_mlflow(_MIGRATE, guard)
        return True
    return False


def _salvage(path: Path, draft: Path) -> None:
    """Copy what both schemas can hold, users' notes and tags with it, and keep the old file."""
    with closing(sqlite3.connect(draft, timeout=120, isolation_level=None)) as database:

        def columns(schema: str, table: str) -> set[str]:
            query = "SELECT name FROM pragma_table_info(?, ?)"
            return {f'"{name}"' for (name,) in database.execute(query, [table, schema])}

        query = "SELECT name FROM sqlite_master WHERE type = 'table' AND name != 'alembic_version'"
        tables = database.execute(query).fetchall()
        with suppress(sqlite3.DatabaseError):
            database.execute("ATTACH ? AS old", [str(path)])
        for (table,) in tables:
            with suppress(sqlite3.DatabaseError):
                shared = ", ".join(columns("main", table) & columns("old", table))
                copy = f'INTO main."{table}" ({shared}) SELECT {shared} FROM old."{table}"'
                database.execute(f"INSERT OR IGNORE {copy}")
    aside = path.with_name(f"{DATABASE}.{time.strftime('%Y%m%d-%H%M%S')}.old")
    write_whole(aside, path.read_bytes())
    say(f"{path}: this MLflow cannot open it, so it is rebuilt; the old file is {aside.name}")


def _in_mlflow(program: str, guard: Guard, *arguments: str) -> None:
    ended = subprocess.run(
        [sys.executable, "-Pc", program, *arguments],
        cwd=guard.folder,
        env=os.environ | OFFLINE,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        process_group=guard.group,
    )
    if ended.returncode:
        raise OSError(f"MLflow could not make its database: {ended.stderr.strip()[-300:]}")


def follow_move(workspace: Workspace) -> None:
    """MLflow keeps absolute paths to artifacts, and the workspace may have been moved."""
    if not (path := workspace.folder / DATABASE).exists():
        return
    query = "SELECT experiment_id, artifact_location FROM experiments"
    with suppress(sqlite3.Error), closing(sqlite3.connect(path, timeout=120)) as database, database:
        for number, old in database.execute(query).fetchall():
            ours = re.fullmatch(rf"file:.*/{ARTIFACTS}/(\w+)", old or "")
            if ours and (new := (workspace.folder / ARTIFACTS / ours[1]).as_uri()) != old:
                database.execute(
                    "UPDATE experiments SET artifact_location = ? WHERE experiment_id = ?",
                    [new, number],
                )
                database.execute(
                    "UPDATE runs SET artifact_uri = ? || '/' || run_uuid || '/artifacts' "
                    "WHERE experiment_id = ?",
                    [new, number],
                )
