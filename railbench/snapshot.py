"""Input files by content, so that a task does not depend on where they lie."""

import hashlib
import json
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from railsolve import InputError
from railsolve.own_files import OwnFile


@dataclass(frozen=True)
class Snapshot:
    """A file or folder as it was when the experiment was read.

    `manifest` gives each file's hash by its path relative to `path`: `.` for a lone file, and
    `../x` for a file outside that the instance refers to.
    """

    path: Path
    manifest: Mapping[str, str]
    elsewhere: Mapping[str, Path] = field(default_factory=dict)
    """The files that do not lie where the manifest puts them."""

    @cached_property
    def listing(self) -> bytes:
        return json.dumps(self.manifest, sort_keys=True).encode()

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(self.listing).hexdigest()

    def source(self, relative: str) -> Path:
        place = Path(os.path.normpath(self.path.absolute() / relative))
        return self.elsewhere.get(relative, place)


def take_snapshot(
    path: Path, companions: Iterable[Path] = (), without: Path | None = None
) -> Snapshot:
    """Hash a file or a folder. Hidden files and the folder `without` are no part of it."""
    try:
        files = [*(_files_in(path, without) if path.is_dir() else [path]), *companions]
        manifest = {os.path.relpath(file, path): _hash(file) for file in files if file.is_file()}
    except OSError as error:
        raise InputError(f"{error.filename}: {error.strerror}; make it readable") from None
    if not manifest:
        raise InputError(f"{path}: holds no file to read; check the path")
    return Snapshot(path, manifest)


def snapshot_of_code(own: OwnFile) -> Snapshot:
    """A user's Python file with its helpers beside it, wherever they were found."""
    files = {".": own.main.path}
    for name, helper in own.helpers.items():
        if helper.path != own.main.path:
            ending = "/__init__.py" if helper.is_package else ".py"
            files[f"../{name.replace('.', '/')}{ending}"] = helper.path
    return Snapshot(own.main.path, {place: _hash(file) for place, file in files.items()}, files)


def lay_out(contents: Mapping[str, Any], name: str, folder: Path) -> Path:
    """Write a snapshot's files below `folder`, and return the path that stands for it."""
    places = [Path(os.path.normpath(relative)) for relative in contents]
    if any(place.is_absolute() for place in places) or name in ("", "..") or "/" in name:
        raise InputError(f"the stored copy of '{name}' is damaged; run its experiment again")
    # Deep enough that the files above the instance stay inside the folder.
    root = folder.joinpath(*["_"] * max(place.parts.count("..") for place in places), name)
    for place, data in zip(places, contents.values(), strict=True):
        target = Path(os.path.normpath(root / place))
        target.parent.mkdir(parents=True, exist_ok=True)
        target.write_bytes(data)
    return root


def _files_in(folder: Path, without: Path | None) -> Iterable[Path]:
    skipped = without and without.resolve()
    for parent, folders, names in os.walk(folder, followlinks=True):
        here = Path(parent).resolve()
        targets = {name: (here / name).resolve() for name in folders if not name.startswith(".")}
        folders[:] = [
            n for n, to in targets.items() if to != skipped and not here.is_relative_to(to)
        ]
        yield from (Path(parent, name) for name in names if not name.startswith("."))


def _hash(file: Path) -> str:
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
