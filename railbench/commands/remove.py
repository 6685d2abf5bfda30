"""`remove`: delete an experiment, and free what no other one needs."""

import json
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from railbench.console import note
from railbench.task import Task
from railbench.tracking.database import DATABASE
from railbench.tracking.publication import open_tracker
from railbench.workspace.folder import Workspace
from railbench.workspace.ledger import Description
from railbench.workspace.store import Store
from railsolve import InputError


def remove(workspace: Workspace, experiment: str | Path) -> dict[str, Any]:
    """The ledger forgets it late, so the same command finishes a removal that was interrupted."""
    removed, store, ledger = workspace.experiment(experiment), workspace.store, workspace.ledger
    name, before = removed.name, _size(workspace.folder)
    with workspace.lock("removal"):
        others = workspace.experiments()
        if running := [other for other in others if workspace.is_running(other)]:
            raise InputError(
                f"'{running[0]}' is running, and may need these files; wait for it, or stop it"
            )
        del others[name]

        def tasks(*names: str) -> Iterator[Task]:
            entries = (entry for one in names for entry in ledger.entries(one, earlier=True))
            return _with_origins((entry.task for entry in entries), store)

        unneeded = {task.key for task in tasks(name)} - {task.key for task in tasks(*others)}
        needed = _files(tasks(*others), store, unneeded)
        needed.update(other.report for other in others.values() if other.report)
        if (workspace.folder / DATABASE).exists():
            with closing(open_tracker(workspace, None)) as tracker:
                tracker.erase(name)
        results = sum(map(store.discard, unneeded))
        for study in _studies(workspace.folder / "studies", removed, others.values()):
            for ending in ("-wal", "-shm", ""):
                Path(f"{study}{ending}").unlink(missing_ok=True)
        store.keep_only(needed)
        ledger.forget(name)
    endings = ("-origin", "-baseline", "-held-out")
    if kin := [other for other in others if other.startswith(tuple(name + e for e in endings))]:
        note(f"these are experiments of their own, and stay: {', '.join(kin)}")
    return {
        "experiment": name,
        "results": results,
        "bytes": max(0, before - _size(workspace.folder)),
    }


def _with_origins(tasks: Iterable[Task], store: Store) -> Iterator[Task]:
    for task in tasks:
        yield task
        while task.origin and (origin := store.glance(task.origin)):
            yield (task := origin.task)


def _files(tasks: Iterable[Task], store: Store, without: set[str]) -> set[str]:
    """All that these tasks refer to, and any result but the ones to go, listed or not."""
    digests: set[str] = set()
    snapshots = {file["$file"] for task in tasks for file in task.files()}
    for key in store.result_keys():
        if key not in without and (record := store.glance(key)):
            digests.update(digest for digest, _ in record.files.values())
            snapshots.update(file["$file"] for file in record.task.files())
    manifests = (store.manifest(snapshot) for snapshot in snapshots if store.has(snapshot))
    return digests.union(snapshots, *(manifest.values() for manifest in manifests))


def _studies(folder: Path, removed: Description, others: Iterable[Description]) -> list[Path]:
    """Its latest study, and the earlier ones that bear its name."""
    ids = {removed.search["id"]} if removed.search else set()
    query = "SELECT 1 FROM study_user_attributes WHERE key = 'experiment' AND value_json = ?"
    for path in folder.glob("*.db"):
        with suppress(sqlite3.DatabaseError), closing(sqlite3.connect(path)) as study:
            if study.execute(query, [json.dumps(removed.name)]).fetchone():
                ids.add(path.stem)
    ids -= {other.search["id"] for other in others if other.search}
    return [path for path in folder.glob("*.db") if path.stem in ids]


def _size(folder: Path) -> int:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())
