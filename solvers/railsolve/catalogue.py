"""Find problems and methods: built in, installed by entry point, or in a user's own file."""

import importlib
from collections.abc import Callable
from dataclasses import replace
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any

from railsolve.contract import Problem
from railsolve.errors import InputError, suggest
from railsolve.own_files import own_module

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
        defined = vars(own_module(Path(name)))
        found = [value for value in defined.values() if isinstance(value, Problem)]
        if isinstance(defined.get("PROBLEM"), Problem):
            return defined["PROBLEM"]
        if len(found) == 1:
            return found[0]
        raise InputError(f"{name}: defines no single problem; add PROBLEM = railsolve.Problem(…)")
    if module := _built_in().get(str(name).replace("_", "-")):
        return importlib.import_module(module).PROBLEM
    for installed in entry_points(group=ENTRY_POINTS, name=str(name)):
        return _installed(installed)
    raise InputError(f"unknown problem '{name}'; {suggest(name, problem_names())}")


def _installed(entry: EntryPoint) -> AnyProblem:
    where = f"the entry point '{entry.name} = {entry.value}'"
    try:
        problem = entry.load()
    except Exception as error:
        raise InputError(f"{where}: {type(error).__name__}: {error}; mend its package") from None
    if not isinstance(problem, Problem):
        raise InputError(f"{where}: is no railsolve.Problem; point it at one")
    # Tasks find their problem by name, and the problem's own may be unknown, or another's.
    return replace(problem, name=entry.name)


def modules_of(name: str) -> list[str]:
    """Where the source of a problem begins. Of an installed package, all counts."""
    if module := _built_in().get(name):
        return [module]
    installed = entry_points(group=ENTRY_POINTS, name=name)
    return [f"{entry.module.partition('.')[0]}.*" for entry in installed]


def find_method(problem: AnyProblem, name: str) -> Callable[..., Any]:
    """The problem's method of that name, or the function `solve` in a Python file."""
    if is_own_file(name):
        method = getattr(own_module(Path(name)), "solve", None)
        if not callable(method):
            raise InputError(f"{name}: add a function solve(instance, params, run)")
        return method
    if name not in problem.methods:
        raise InputError(f"unknown method '{name}'; {suggest(name, problem.methods)}")
    return problem.methods[name]
