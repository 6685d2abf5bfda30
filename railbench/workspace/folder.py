"""A workspace: the folder that holds results, studies and the local MLflow."""

import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Self

import psutil
from filelock import FileLock, Timeout

from railbench.bundled import locate
from railbench.console import say
from railbench.record import Record
from railbench.task import digest_of
from railbench.workspace.ledger import Description, Entry, Ledger
from railbench.workspace.store import Store, write_whole
from railsolve.errors import InputError, suggest
from railsolve.formats.yaml_file import read_yaml

DEFAULT = "runs"


class Workspace:
    """Nothing is created until something is written."""

    def __init__(self, folder: str | Path = DEFAULT) -> None:
        self.folder = Path(folder).expanduser().absolute()
        self.store = Store(self.folder)
        if self.folder.exists() and not self.folder.is_dir():
            raise InputError(f"{folder}: is a file; give --workspace a folder")

    @property
    def exists(self) -> bool:
        return (self.folder / "ledger.db").is_file()

    @cached_property
    def ledger(self) -> Ledger:
        if self.exists:
            return Ledger(self.folder / "ledger.db")
        with self.lock("ledger"):
            return Ledger(self.folder / "ledger.db")

    @cached_property
    def id(self) -> str:
        """Tells this workspace's runs on a server from others', a colleague's copy included."""
        with self.lock("id"):
            if not (file := self.folder / "id").is_file():
                write_whole(file, uuid.uuid4().hex.encode())
            return digest_of(file.read_bytes().hex(), psutil.Process().username())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        if ledger := vars(self).pop("ledger", None):
            ledger.close()

    def experiments(self) -> dict[str, Description]:
        if not self.exists:
            raise InputError(
                f"{self.folder}: holds no results; run an experiment first, or give --workspace"
            )
        return self.ledger.experiments()

    def experiment(self, name: str | Path) -> Description:
        """By its name, or by the file that it was run from."""
        known = self.experiments()
        if str(name) in known:
            return known[str(name)]
        try:
            path = locate("experiments", name)
            data = read_yaml(path).data
            name = str((isinstance(data, dict) and data.get("name")) or path.stem)
        except InputError:
            name = Path(name).name.removesuffix(".yaml").removesuffix(".yml")
        if name not in known:
            raise InputError(
                f"{self.folder}: '{name}' has not been run here; {suggest(name, known)}"
            )
        return known[name]

    def finished(self, experiment: str, earlier: bool = False) -> Iterator[tuple[Entry, Record]]:
        for entry in self.ledger.entries(experiment, earlier):
            if record := self.store.glance(entry.task.key):
                yield entry, record

    def lock(self, *subject: str) -> FileLock:
        """A lock between processes, which the system releases however its holder ends."""
        try:
            (self.folder / "locks").mkdir(parents=True, exist_ok=True)
        except (PermissionError, NotADirectoryError, FileNotFoundError) as error:
            raise InputError(f"{self.folder}: {error.strerror}; give another --workspace") from None
        return FileLock(self.folder / "locks" / digest_of(*subject))

    def is_running(self, experiment: str) -> bool:
        try:
            with self.lock("sweep", experiment).acquire(blocking=False):
                return False
        except Timeout:
            return True

    @contextmanager
    def sweeping(self, experiment: str) -> Iterator[None]:
        """One sweep of an experiment at a time. A second one waits, and finds the work done."""
        if self.is_running(experiment):
            say(f"'{experiment}' is already running in this workspace; waiting for it to end")
        with self.lock("sweep", experiment):
            # `remove` holds this while it looks for sweeps and frees files.
            with self.lock("removal"):
                pass
            yield
