"""Where a feed's tables are: in a folder or a zip, possibly some folders down."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO

from railsolve.errors import InputError, within_limit
from railsolve.formats import limits
from railsolve.formats.archive import check_size, is_zip, opened_zip

_TELLTALES = {"stop_times.txt", "trips.txt", "stops.txt", "routes.txt", "agency.txt"}


@dataclass(frozen=True)
class Feed:
    path: Path
    members: dict[str, str]
    """From a table's file name, in lower case, to its path inside `path`."""
    encoding: str | None = None

    def place(self, table: str) -> str:
        """A table's path, also inside a zip, for messages."""
        return f"{self.path}/{self.members.get(table, table)}"

    @contextmanager
    def open(self, table: str) -> Iterator[IO[bytes]]:
        """A table's bytes as a stream. One that would unpack too large is refused."""
        place = self.place(table)
        if self.path.is_file():
            with opened_zip(self.path) as archive:
                entry = archive.getinfo(self.members[table])
                check_size(entry, place, limits.UNPACKED_BYTES)
                with archive.open(entry) as file:
                    yield file
            return
        try:
            size = os.path.getsize(place)
            within_limit(size, limits.UNPACKED_BYTES, place, "bytes", "use a smaller extract")
            with open(place, "rb") as file:
                yield file
        except OSError as error:
            raise InputError(f"{place}: {error.strerror}; check the file") from None


def find_feed(path: Path, encoding: str | None = None) -> Feed | None:
    """The feed at `path`, or None if there is nothing like one."""
    if is_zip(path):
        with opened_zip(path) as archive:
            names = [entry.filename for entry in archive.infolist() if not entry.is_dir()]
    elif path.is_dir():
        names = list(_files(path))
    else:
        return None
    names = [name for name in names if not _is_litter(name)]
    if members := _tables(path, names):
        return Feed(path, members, encoding)
    zips = [name for name in names if name.lower().endswith(".zip")]
    if zips and len(zips) == len(names) and path.is_file():
        raise InputError(f"{path}: holds another zip, {zips[0]}; unpack the outer one")
    inner = [find_feed(path / name, encoding) for name in zips if path.is_dir() and "/" not in name]
    feeds = [feed for feed in inner if feed]
    if len(feeds) > 1:
        raise _several(path, (feed.path.name for feed in feeds))
    return feeds[0] if feeds else None


def _files(folder: Path) -> Iterator[str]:
    """Files level by level, down to the first level with a feed's tables."""
    level, seen = [folder], 0
    for _ in range(limits.NESTING + 1):
        entries = [entry for inner in level for entry in sorted(inner.glob("[!.]*"))]
        files = [entry for entry in entries if entry.is_file()]
        yield from (file.relative_to(folder).as_posix() for file in files)
        seen += len(entries)
        if seen > limits.ZIP_ENTRIES or any(file.name.lower() in _TELLTALES for file in files):
            return
        level = [entry for entry in entries if entry.is_dir()]


def _is_litter(name: str) -> bool:
    return "__MACOSX" in name or name.rpartition("/")[2].startswith(".")


def _tables(path: Path, names: list[str]) -> dict[str, str]:
    folders: dict[PurePosixPath, list[tuple[str, str]]] = {}
    for name in names:
        inside = PurePosixPath(name.replace("\\", "/"))
        folders.setdefault(inside.parent, []).append((inside.name.lower(), name))
    # A lone trips.txt may be a planner's table.
    feeds = [f for f, files in folders.items() if len(_TELLTALES & dict(files).keys()) > 1]
    if not feeds:
        return {}
    depth = min(len(folder.parts) for folder in feeds)
    within_limit(depth, limits.NESTING, path, "folders around the feed", "move it up")
    feeds = [folder for folder in feeds if len(folder.parts) == depth]
    if len(feeds) > 1:
        raise _several(path, map(str, feeds))
    tables = [table for table, _ in folders[feeds[0]]]
    for table in sorted(_TELLTALES):
        if tables.count(table) > 1:
            raise InputError(f"{path}: holds {table} twice; keep one")
    return dict(folders[feeds[0]])


def _several(path: Path, names: Iterable[str]) -> InputError:
    listed = ", ".join(names)
    return InputError(f"{path}: holds several feeds ({listed:.200}); give the path of just one")
