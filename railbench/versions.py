"""The versions that go into a task's key, and the wider environment that a result records."""

import platform
import socket
from collections.abc import Iterable, Mapping
from functools import cache
from importlib.metadata import version
from pathlib import Path

from railbench.commit import commit
from railsolve.catalogue import modules_of
from railsolve.own_files import OwnFile, root_of
from railsolve.sources import Source, digest, library_root, reach

_SOLVER_LIBRARIES = ("highspy", "pyomo", "numpy", "scipy", "numba")
IN_KEY = ("code", *_SOLVER_LIBRARIES)
LIBRARIES = (*_SOLVER_LIBRARIES, "llvmlite", "pandas", "pydantic")
"""Those that a task runs on."""
_HERE = Path(__file__).parent
_version = cache(version)


def reached(problem: str | None, own: Iterable[OwnFile] = ()) -> dict[str, Source]:
    """The installed source that a task can run. `problem` is None for a user's file."""
    names = ["railsolve.solving", *(modules_of(problem) if problem else ())]
    for file in own:
        names += [name for name in file.imported if name.startswith("railsolve.")]
        names += [f"{package}.*" for package in file.packages]
    whole = {name.removesuffix(".*") for name in names if name.count(".") == 1 and "*" in name}
    sources = reach(
        names, lambda top: library_root(top) or (root_of(top) if top in whole else None)
    )
    return sources | {"runner": Source.read(_HERE / "execution" / "runner.py")}


def code_versions(sources: Mapping[str, Source]) -> dict[str, str]:
    """All that can change a result, apart from the task itself."""
    return {"code": digest(sources)} | {name: _version(name) for name in _SOLVER_LIBRARIES}


@cache
def environment() -> dict[str, str]:
    return {
        **{name: _version(name) for name in ("railbench", *LIBRARIES, "ray", "mlflow", "optuna")},
        "commit": commit(),
        "python": platform.python_version(),
        "platform": platform.platform(),
        "host": socket.gethostname(),
    }
