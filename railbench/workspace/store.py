"""Results by key and files by content. A write is whole or absent, and damage reads as absent."""

import hashlib
import json
import os
import re
import time
import uuid
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from pydantic_core import from_json

from railbench.record import Record, record_data, record_from
from railbench.snapshot import Snapshot
from railsolve import InputError

FORMAT = 1
_QUICK_SECONDS = 0.1
_HEX = re.compile(r"[0-9a-f]+")


class Store:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._results, self._files = str(folder / "results"), str(folder / "files")
        self._synced = 0.0

    def get(self, key: str) -> Record | None:
        """A result whose files all have their hash."""
        record = self.glance(key)
        return record if record and all(self.has(d) for d, _ in record.files.values()) else None

    def glance(self, key: str) -> Record | None:
        """A result for its numbers. Of its files, only the sizes are looked at."""
        try:
            with open(self._result_path(key), "rb", buffering=0) as stream:
                data = from_json(stream.read())
            require_format(data.pop("format"), f"the result {key}")
            record = record_from(data)
            whole = all(os.stat(self._file(d)).st_size == n for d, n in record.files.values())
        except (FileNotFoundError, ValueError, KeyError, TypeError, AttributeError):
            return None
        return record if whole and record.task.key == key else None

    def has(self, digest: str) -> bool:
        return self._whole(digest) is not None

    def _whole(self, digest: str) -> bytes | None:
        try:
            with open(self._file(digest), "rb", buffering=0) as stream:
                data = stream.read()
        except FileNotFoundError:
            return None
        return data if hashlib.sha256(data).hexdigest() == digest else None

    def put(self, record: Record, files: Mapping[str, bytes]) -> Record:
        """The files go first, so that a result never refers to one that is not there.

        In a flood of quick tasks syncing would cost most of the time, so most of them are left to
        the system. What a power cut then damages reads as absent, and is soon computed again.
        """
        waited = time.monotonic() - self._synced
        sync = max(waited, record.seconds.get("total", waited)) > _QUICK_SECONDS
        kept = {name: (self.add(data, sync), len(data)) for name, data in files.items()}
        record = replace(record, files=record.files | kept)
        data = json.dumps({"format": FORMAT} | record_data(record), allow_nan=False)
        if sync:
            write_whole(Path(self._result_path(record.task.key)), data.encode())
            self._synced = time.monotonic()
        else:
            _replace(self._result_path(record.task.key), data.encode(), sync)
        return record

    def keys_starting(self, prefix: str) -> list[str]:
        if len(prefix) < 4 or not _HEX.fullmatch(prefix):
            return []
        return sorted(p.stem for p in Path(self._results, prefix[:2]).glob(f"{prefix}*.json"))

    def result_keys(self) -> Iterator[str]:
        names = (path.stem for path in Path(self._results).glob("*/*.json"))
        return filter(_HEX.fullmatch, names)

    def discard(self, key: str) -> bool:
        """Delete a result. False if there was none."""
        with suppress(FileNotFoundError):
            os.unlink(self._result_path(key))
            return True
        return False

    def keep_only(self, digests: set[str]) -> None:
        """Delete all other files, and what killed writers left."""
        for path in Path(self._files).glob("*/*"):
            if path.name not in digests:
                path.unlink()

    def add(self, data: bytes, sync: bool = True) -> str:
        digest = hashlib.sha256(data).hexdigest()
        if not self.has(digest):
            # If a power cut takes its name, it reads as damaged like any other missing file.
            _replace(self._file(digest), data, sync)
        elif sync:
            _sync(self._file(digest))
        return digest

    def read(self, digest: str) -> bytes:
        if (data := self._whole(digest)) is None:
            raise InputError(
                f"{self.path(digest)}: is missing or damaged; run its experiment again"
            )
        return data

    def keep(self, snapshot: Snapshot) -> None:
        for relative, digest in snapshot.manifest.items():
            source = snapshot.source(relative)
            if self.add(source.read_bytes()) != digest:
                raise InputError(f"{source}: changed while it was being read; run again")
        self.add(snapshot.listing)

    def manifest(self, snapshot: str) -> dict[str, str]:
        return json.loads(self.read(snapshot))

    def contents(self, snapshot: str) -> dict[str, bytes]:
        return {place: self.read(digest) for place, digest in self.manifest(snapshot).items()}

    def path(self, digest: str) -> Path:
        return Path(self._file(digest))

    def _file(self, digest: str) -> str:
        if not _HEX.fullmatch(digest):
            raise ValueError(f"not a hash: {digest!r}")
        return f"{self._files}/{digest[:2]}/{digest}"

    def _result_path(self, key: str) -> str:
        if not _HEX.fullmatch(key):
            raise ValueError(f"not a key: {key!r}")
        return f"{self._results}/{key[:2]}/{key}.json"


def require_format(found: int, what: str, known: int = FORMAT) -> None:
    if found > known:
        raise InputError(f"{what} has format {found}, from a newer railbench; upgrade to open it")


def write_whole(path: Path, data: bytes) -> None:
    """Once this returns, the file outlasts a power cut. Until then, the old one does."""
    _replace(str(path), data, sync=True)
    _sync(path.parent)


def _sync(path: str | Path) -> None:
    with suppress(OSError):  # Some file systems sync no folders.
        opened = os.open(path, os.O_RDONLY)
        try:
            os.fsync(opened)
        finally:
            os.close(opened)


def _replace(path: str, data: bytes, sync: bool) -> None:
    folder = os.path.dirname(path) or "."
    if not os.path.isdir(folder):
        os.makedirs(folder, exist_ok=True)
    partial = f"{folder}/.{uuid.uuid4().hex}.partial"
    try:
        with open(partial, "wb", buffering=4096) as stream:
            stream.write(data)
            stream.flush()
            if sync:
                os.fsync(stream.fileno())
        os.replace(partial, path)
    except OSError as error:
        Path(partial).unlink(missing_ok=True)
        raise OSError(error.errno, error.strerror, path) from None
