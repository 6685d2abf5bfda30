"""The versions that go into a task's key, and the wider environment that a result records."""

import hashlib
import platform
import socket
from collections.abc import Iterable
from functools import cache
from importlib.metadata import entry_points, version
from importlib.util import find_spec
from pathlib import Path

from railsolve.catalogue import ENTRY_POINTS

_SOLVER_LIBRARIES = ("highspy", "pyomo", "numpy", "scipy", "numba")
IN_KEY = ("code", *_SOLVER_LIBRARIES)
_OTHER_LIBRARIES = ("railbench", "pandas", "pydantic", "ray", "mlflow", "optuna")


@cache
def code_versions(problem: str) -> dict[str, str]:
    """All that can change a result, apart from the task itself."""
    sources = [*_sources("railsolve"), Path(__file__).parent / "execution" / "runner.py"]
    for installed in entry_points(group=ENTRY_POINTS, name=problem):
        sources += _sources(installed.module.partition(".")[0])
    return {"code": _digest(sources)} | {name: version(name) for name in _SOLVER_LIBRARIES}


@cache
def environment(problem: str) -> dict[str, str]:
    return {
        **code_versions(problem),
        **{name: version(name) for name in _OTHER_LIBRARIES},
        "python": platform.python_version(),
        "platform": platform.platform(),
        "host": socket.gethostname(),
    }


def _sources(module: str) -> list[Path]:
    spec = find_spec(module)
    if spec is None:
        return []
    if spec.submodule_search_locations is None:
        return [Path(str(spec.origin))]
    return [p for f in spec.submodule_search_locations for p in sorted(Path(f).rglob("*.py"))]


def _digest(sources: Iterable[Path]) -> str:
    digest = hashlib.sha256()
    for source in sources:
        digest.update(source.read_bytes().replace(b"\r\n", b"\n") + b"\0")
    return digest.hexdigest()[:16]
