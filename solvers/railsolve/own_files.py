"""A user's Python file, with the local modules that it imports.

They run in a package that is named by their content, so an edited file is never served from an
earlier import, and two folders can each have their `helper.py`.
"""

import builtins
import importlib
import sys
import traceback
from dataclasses import dataclass
from functools import cached_property
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType
from typing import Any

from railsolve.errors import InputError
from railsolve.sources import Source, digest, imports, reach

_MAIN = "__file"
_NEVER_LOCAL = {*sys.stdlib_module_names, "railsolve", "railbench", "__main__"}
_INSTALLED = {"site-packages", "dist-packages"}


@dataclass(frozen=True)
class OwnFile:
    main: Source
    helpers: dict[str, Source]
    """The modules that travel with it, by name."""
    packages: frozenset[str]
    """Packages in other folders that hold more than source, and so cannot travel."""

    @cached_property
    def imported(self) -> frozenset[str]:
        """All names that it and its helpers import."""
        inner = (imports(s.text, s.package(name), name) for name, s in self.helpers.items())
        return imports(self.main.text).union(*inner)

    @cached_property
    def package(self) -> str:
        return f"railsolve_own_{digest(self.helpers | {_MAIN: self.main})}"


def read_own_file(path: Path) -> OwnFile:
    """Helpers are the modules beside the file or on `sys.path` that are not installed."""
    places: dict[str, Path | None] = {"*": path.parent}
    packages = set()

    def roots(top: str) -> Path | None:
        if top not in places:
            root = places[top] = _local_root(top, path.parent)
            if root and root != path.parent and _holds_data(root / top):
                packages.add(top)
                places[top] = None
        return places[top]

    try:
        main = Source.read(path)
        helpers = reach(imports(main.text), roots)
    except OSError as error:
        raise InputError(f"{error.filename}: {error.strerror}; check the path") from None
    return OwnFile(main, helpers, frozenset(packages))


def root_of(top: str) -> Path | None:
    """The folder from which Python would import this top-level name."""
    for finder in sys.meta_path:
        if spec := finder.find_spec(top, None):
            places = [*(spec.submodule_search_locations or ()), spec.origin]
            return Path(places[0]).parent if places[0] else None
    return None


def _local_root(top: str, folder: Path) -> Path | None:
    if top in _NEVER_LOCAL or not top.isidentifier():
        return None
    root = root_of(top)
    if root and _INSTALLED & set(root.parts):
        return None
    return folder if (folder / f"{top}.py").is_file() or (folder / top).is_dir() else root


def _holds_data(package: Path) -> bool:
    files = (file for file in package.rglob("[!.]*") if file.is_file())
    return any(file.suffix not in (".py", ".pyc", ".nbi", ".nbc") for file in files)


def own_module(path: Path) -> ModuleType:
    """The file as a module. An error on the way names the user's line."""
    own = read_own_file(path)
    if (name := f"{own.package}.{_MAIN}") in sys.modules:
        return sys.modules[name]
    sys.meta_path.insert(0, importer := _Importer(own))
    try:
        return importlib.import_module(name)
    except (Exception, SystemExit) as error:
        sys.meta_path.remove(importer)
        files = {str(source.path) for source in (own.main, *own.helpers.values())}
        frames = traceback.extract_tb(error.__traceback__)
        places = [f"{path}:1", *(f"{f.filename}:{f.lineno}" for f in frames if f.filename in files)]
        if isinstance(error, SyntaxError):
            places.append(f"{error.filename}:{error.lineno}")
        raise InputError(
            f"{places[-1]}: {type(error).__name__}: {error}; fix the file so that it imports"
        ) from None


class _Importer:
    """Finds and runs one file's modules, and turns their `import helper` into its package."""

    def __init__(self, own: OwnFile) -> None:
        self._package = own.package
        sources = own.helpers | {_MAIN: own.main}
        self._sources = {f"{own.package}.{name}": source for name, source in sources.items()}
        self._tops = {name.partition(".")[0] for name in own.helpers}
        self._importlib = ModuleType("importlib")
        vars(self._importlib).update(
            import_module=lambda name, package=None: importlib.import_module(
                self._own(name), package and self._own(package)
            ),
            __getattr__=lambda name: getattr(importlib, name),
        )

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        source = self._sources.get(name)
        if not source and not any(known.startswith(f"{name}.") for known in self._sources):
            return None
        return ModuleSpec(name, self, is_package=not source or source.is_package)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        if source := self._sources.get(module.__name__):
            own_builtins = vars(builtins) | {"__import__": self._import}
            vars(module).update(__file__=str(source.path), __builtins__=own_builtins)
            exec(compile(source.text, source.path, "exec"), vars(module))

    def _own(self, name: str) -> str:
        return f"{self._package}.{name}" if name.partition(".")[0] in self._tops else name

    def _import(
        self, name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
    ) -> ModuleType:
        if level:
            return __import__(name, globals, locals, fromlist, level)
        module = __import__(self._own(name), globals, locals, fromlist)
        if not fromlist:
            module = sys.modules[self._own(name.partition(".")[0])]
        return self._importlib if module is importlib else module
