"""Publish beside the sweep, so that a slow or absent MLflow never holds a worker idle."""

import itertools
import queue
import threading
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TypeVar

from railbench.console import say
from railbench.tracking.ownership import Deleted, Refused
from railbench.tracking.publication import Publication, without_secrets
from railbench.workspace.folder import Workspace

T = TypeVar("T")
_RETRY_SECONDS, _GATHER_SECONDS = 5, 0.5


class _Abandoned(Exception):
    pass


class Publisher:
    def __init__(self, folder: Path, experiment: str, uri: str | None) -> None:
        self._folder, self._experiment, self._uri = folder, experiment, uri
        self._finished: queue.SimpleQueue[str] = queue.SimpleQueue()
        self._closing, self._abandoned = threading.Event(), threading.Event()
        self._failure: str | None = "it was interrupted"
        self._refusal: Refused | None = None
        self._began = False
        self._thread = threading.Thread(target=self._keep_trying, daemon=True)
        self._thread.start()

    def add(self, key: str) -> None:
        self._finished.put(key)

    def require_access(self) -> None:
        """Raise if the server turned this user away at the start. Later, the sweep goes on."""
        if self._refusal:
            raise self._refusal

    def close(self, patience: float | None = None) -> None:
        """Wait until all is published, or for `patience` seconds."""
        self._closing.set()
        try:
            self._thread.join(patience or 10)
            if self._thread.is_alive() and patience is None:
                say("all results are stored; logging the rest to MLflow (Ctrl-C is safe)")
                self._thread.join()
        finally:
            self._abandoned.set()
            self._thread.join(2)
            if self._failure:
                say(
                    f"MLflow is not up to date ({self._failure}). "
                    "No result is lost: `railbench sync` logs the rest."
                )
        if patience is None:
            self.require_access()

    def _keep_trying(self) -> None:
        for attempt in itertools.count():
            last_try = self._closing.is_set()
            try:
                self._publish()
                self._failure = None
                return
            except _Abandoned:
                return
            except Deleted as error:
                say(str(error))
                self._failure = None
                return
            except Exception as error:  # Whatever MLflow raises, the sweep goes on.
                if isinstance(error, Refused) and not (attempt or self._began):
                    self._refusal, self._failure = error, None
                    return
                self._failure = without_secrets(error)[:300]
            if last_try:
                return
            if not attempt:
                say(f"cannot log to MLflow for now ({self._failure}); the sweep goes on")
            self._closing.wait(_RETRY_SECONDS)

    def _publish(self) -> None:
        name = self._experiment
        with (
            Workspace(self._folder) as workspace,
            Publication(workspace, name, self._uri) as mlflow,
        ):
            self._began = True
            self._take()
            mlflow.add(self._until_abandoned(workspace.finished(name, earlier=True)))
            closing = False
            while not closing:
                closing = self._closing.wait(_GATHER_SECONDS)
                mlflow.add(
                    (workspace.ledger.entry(name, key), record)
                    for key in self._until_abandoned(self._take())
                    if (record := workspace.store.glance(key))
                )
            mlflow.summarise()

    def _take(self) -> list[str]:
        return [self._finished.get() for _ in range(self._finished.qsize())]

    def _until_abandoned(self, items: Iterable[T]) -> Iterator[T]:
        for item in items:
            if self._abandoned.is_set():
                raise _Abandoned
            yield item
