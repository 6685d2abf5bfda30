"""Find problems and methods: built in, installed by entry point, or in a user's own file."""

import hashlib
import importlib
import sys
import traceback
from collections.abc import Callable
from importlib.metadata import entry_points
from pathlib import Path
from types import ModuleType
from typing import Any

from railsolve.contract import Problem
from railsolve.errors import InputError, suggest

ENTRY_POINTS = "railbench.problems"
_PROBLEMS = Path(__file__).with_name("problems")
AnyProblem = Problem[Any, Any, Any]


def is_own_file(name: object) -> bool:
    """Whether a problem or a method is named by a user's Python file."""
    return str(name).endswith(".py")


def _built_in() -> dict[str, str]:
    folders = sorted(path.parent.name for path in _PROBLEMS.glob("*/problem.py"))
    return {folder.replace("_", "-"): f"railsolve.problems.{folder}.problem" for folder in folders}


def problem_names() -> list[str]:
    """The built-in problems, and then those installed by entry point."""
    return [*_built_in(), *sorted(entry_points(group=ENTRY_POINTS).names)]


def find_problem(name: str | Path) -> AnyProblem:
    """The problem of that name, or the one that a Python file defines."""
    if is_own_file(name):
        defined = vars(_own_module(Path(name)))
        found = [value for value in defined.values() if isinstance(value, Problem)]
        if isinstance(defined.get("PROBLEM"), Problem):
            return defined["PROBLEM"]
        if len(found) == 1:
            return found[0]
        raise InputError(f"{name}: defines no single problem; add PROBLEM = railsolve.Problem(…)")
    if module := _built_in().get(str(name).replace("_", "-")):
        return importlib.import_module(module).PROBLEM
    for installed in entry_points(group=ENTRY_POINTS, name=str(name)):
        return installed.load()
    raise InputError(f"unknown problem '{name}'; {suggest(name, problem_names())}")


def find_method(problem: AnyProblem, name: str) -> Callable[..., Any]:
    """The problem's method of that name, or the function `solve` in a Python file."""
    if is_own_file(name):
        method = getattr(_own_module(Path(name)), "solve", None)
        if not callable(method):
            raise InputError(f"{name}: add a function solve(instance, params, run)")
        return method
    if name not in problem.methods:
        raise InputError(f"unknown method '{name}'; {suggest(name, problem.methods)}")
    return problem.methods[name]


def _own_module(path: Path) -> ModuleType:
    try:
        source = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; check the path") from None
    # Named by content, so that an edited file is never served from an earlier import.
    name = "railsolve_own_" + hashlib.sha256(source).hexdigest()[:16]
    if name not in sys.modules:
        module = sys.modules[name] = ModuleType(name)
        module.__file__ = str(path)
        try:
            exec(compile(source, path, "exec"), vars(module))
        except (Exception, SystemExit) as error:
            del sys.modules[name]
            frames = traceback.extract_tb(error.__traceback__)
            lines = [frame.lineno for frame in frames if frame.filename == str(path)]
            line = lines[-1] if lines else getattr(error, "lineno", 1)
            raise InputError(
                f"{path}:{line}: {type(error).__name__}: {error}; fix the file so that it imports"
            ) from None
    return sys.modules[name]
