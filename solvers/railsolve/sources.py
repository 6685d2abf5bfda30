"""The source that a module can reach by its imports, found without running any of it."""

import ast
import hashlib
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from importlib.util import resolve_name
from pathlib import Path

from railsolve.released import MOVED

Roots = Callable[[str], Path | None]
"""From a top-level name to the folder that holds it, or None if it is not to be followed."""
_BY_STRING = ("import_module", "__import__")
_DOTTED = re.compile(r"(\w+(?:\.\w+)+|\w+(?=:))(?::[\w.]+)?")
# These import what their caller names, and the caller's reach covers that.
_DISPATCHERS = ("railsolve.catalogue", "railsolve.own_files", "railsolve.released")


@dataclass(frozen=True)
class Source:
    """A module's file, and its text with one kind of line end."""

    path: Path
    text: bytes

    @classmethod
    def read(cls, path: Path) -> "Source":
        return cls(path, path.read_bytes().replace(b"\r\n", b"\n"))

    @property
    def is_package(self) -> bool:
        return self.path.name == "__init__.py"

    def package(self, name: str) -> str:
        """Where its relative imports start, if it is the module of that name."""
        return name if self.is_package else name.rpartition(".")[0]


def library_root(top: str) -> Path | None:
    return Path(__file__).parent.parent if top == "railsolve" else None


def reach(
    names: Iterable[str], roots: Roots = library_root, without: Iterable[str] = ()
) -> dict[str, Source]:
    """These modules and all that they import, by name. `package.*` is all of a package."""
    found: dict[str, Source] = {}
    seen = set(without)
    waiting = list(names)
    while waiting:
        if not (name := waiting.pop()) or name in seen:
            continue
        seen.add(name)
        parent, _, last = name.rpartition(".")
        waiting += [parent, MOVED.get(name, "")]
        if not (root := roots(name.partition(".")[0])):
            continue
        place = root.joinpath(*name.split("."))
        if last == "*":
            files = place.parent.rglob("*.py") if parent else root.glob("*.py")
            below = (path.relative_to(root).with_suffix("") for path in files)
            waiting += [".".join(path.parts).removesuffix(".__init__") for path in below]
        elif path := next(filter(Path.is_file, [place / "__init__.py", Path(f"{place}.py")]), None):
            source = found[name] = Source.read(path)
            waiting += imports(source.text, source.package(name), name)
    return found


def digest(sources: Mapping[str, Source]) -> str:
    listing = b"".join(b"%b\0%b\0" % (n.encode(), sources[n].text) for n in sorted(sources))
    return hashlib.sha256(listing).hexdigest()[:16]


@cache
def imports(text: bytes, package: str = "", module: str = "") -> frozenset[str]:
    """Every name that this text may import, wherever it does so. Some are no modules."""
    try:
        tree = ast.parse(text)
    except (SyntaxError, ValueError):
        return frozenset()  # It fails when it is imported, with its line.
    names = set(_by_statement(tree, package))
    if module not in _DISPATCHERS and any(word.encode() in text for word in _BY_STRING):
        names.update(_by_string(tree, package))
    if b"find_problem(" in text and not module.startswith("railsolve."):
        names.add("railsolve.problems.*")
    return frozenset(names)


def _by_statement(node: ast.AST, package: str) -> Iterator[str]:
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        base = _absolute("." * node.level + (node.module or ""), package)
        yield from (f"{base}.{alias.name}".lstrip(".") for alias in node.names)
    for part in ("body", "orelse", "finalbody", "handlers", "cases"):
        for inner in getattr(node, part, ()):
            yield from _by_statement(inner, package)


def _by_string(tree: ast.AST, package: str) -> Iterator[str]:
    """For a name that is computed, all that it could be."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Constant) and (named := _DOTTED.fullmatch(str(node.value))):
            yield named[1]
        if not (isinstance(node, ast.Call) and ast.unparse(node.func).endswith(_BY_STRING)):
            continue
        match [*node.args, *(keyword.value for keyword in node.keywords)]:
            case [ast.Constant(str(name)), ast.Constant(str(anchor))]:
                yield _absolute(name, anchor)
            case [ast.Constant(str(name)), *_]:
                yield _absolute(name, package)
            case [ast.JoinedStr([ast.Constant(str(start)), *_]), *_]:
                yield _absolute(start[: start.rfind(".") + 1] + "*", package)
            case _:
                yield f"{package}.*".lstrip(".")


def _absolute(name: str, package: str) -> str:
    with suppress(ImportError):
        return resolve_name(name, package)
    return name.lstrip(".")
