"""The Optuna database of a search."""

import sqlite3
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import optuna

from railbench.workspace.store import write_whole


@contextmanager
def storage_at(path: Path) -> Iterator[Any]:
    if not path.exists():
        # Made apart and moved into place, as a half-made database could not be opened again.
        with TemporaryDirectory() as folder:
            optuna.storages.RDBStorage(f"sqlite:///{folder}/study.db").engine.dispose()
            write_whole(path, Path(folder, "study.db").read_bytes())
    storage = optuna.storages.RDBStorage(
        "sqlite:///study.db", engine_kwargs={"creator": lambda: _connect(path)}
    )
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
            yield storage
    finally:
        storage.remove_session()
        storage.engine.dispose()


def _connect(path: Path) -> sqlite3.Connection:
    connection = sqlite3.connect(path, timeout=120, check_same_thread=False)
    connection.execute("PRAGMA journal_mode = WAL")
    connection.execute("PRAGMA synchronous = NORMAL")
    return connection
