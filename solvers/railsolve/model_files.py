"""`--write-model`: a problem's Pyomo model as an MPS or LP file, under its own names."""

import os
import re
import tempfile
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import highspy

from railsolve.catalogue import AnyProblem, find_method
from railsolve.errors import InputError
from railsolve.extension import default_method
from railsolve.highs import HighsModel
from railsolve.parameters import Parameters
from railsolve.run import Run
from railsolve.solving import prepared

_LONGEST = 200
"""Readers take names of 255 characters, and HiGHS adds to those of ranges."""
_KEYWORDS = {
    *("min", "minimize", "minimum", "max", "maximize", "maximum", "st", "s.t.", "subject", "such"),
    *("bound", "bounds", "free", "gen", "general", "generals", "integer", "integers", "end"),
    *("bin", "binary", "binaries", "semi", "semis", "sos", "obj"),
}


class _Written(BaseException):
    """Ends the method, whatever it catches."""


def refuse_target(problem: AnyProblem, path: Path, step: int) -> None:
    """Raise InputError if no model of this problem can be written there."""
    if not problem.extendable:
        raise InputError(f"{problem.name} has no Pyomo model; leave out --write-model")
    if path.suffix not in (".mps", ".lp"):
        raise InputError(f"{path}: the model's file should end in .mps or .lp")
    if not path.parent.is_dir() or path.is_dir():
        raise InputError(f"{path}: no file can be made there; check the folder")
    if step < 1:
        raise InputError(f"--step {step}: steps count from 1")


def write_model(
    problem: AnyProblem, instance: Any, params: Parameters, path: Path, step: int = 1, seed: int = 0
) -> str:
    """Run a method as far as its model number `step`, and write that. Returns what was written."""
    refuse_target(problem, path, step)
    if params.method in problem.methods and params.method not in problem.extendable:
        params = params.model_copy(update={"method": default_method(problem, extended=True)})
    params, given, run, extension = prepared(problem, instance, params, Run(seed), extended=True)
    count = 0

    def on_model(model: Any, seen: Any) -> None:
        nonlocal count
        if extension:
            extension.apply(model, seen, params)
        if (count := count + 1) == step:
            raise _Written(_write(model, path))

    run._on_model = on_model
    try:
        outcome = find_method(problem, params.method)(given, params, run)
    except _Written as size:
        return f"{path}: the model of the method '{params.method}', with {size}"
    if count:
        raise InputError(f"--step {step}: '{params.method}' solves {count}; choose one up to that")
    why = outcome.message or "it needs none for this instance"
    raise InputError(f"{path}: not written, as '{params.method}' built no model: {why}")


def _write(model: Any, path: Path) -> str:
    held = HighsModel(model, Run(), log=False)
    if held.contradictory:
        raise InputError(f"{path}: not written, as no values meet one of the model's constraints")
    lp = held.highs.getLp()
    lp.model_name_ = _plain(path.stem)
    labels = getattr(model, "labels", None)
    labels = labels if isinstance(labels, dict) else {}
    lp.col_names_, lp.row_names_ = _names(held.variables, labels), _names(held.constraints, labels)
    held.highs.passModel(lp)
    try:
        with tempfile.TemporaryDirectory(dir=path.parent, prefix=".") as folder:
            draft = Path(folder, f"model{path.suffix}")
            if held.highs.writeModel(str(draft)) == highspy.HighsStatus.kError:
                raise OSError(0, "HiGHS could not write it")
            os.replace(draft, path)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; choose another place") from None
    return f"{lp.num_col_:,} variables and {lp.num_row_:,} constraints"


def _names(components: Iterable[Any], labels: Mapping[str, Callable[..., Any]]) -> list[str]:
    """As `X(trip,composition)`, in the characters that both formats allow, and each once.

    For a component whose index is a number, `labels` may give words to add to it.
    """
    names: dict[str, None] = {}
    for number, component in enumerate(components):
        name, index = _plain(component.parent_component().name), component.index()
        # Readers of LP take these for numbers or for the heads of sections.
        if re.match(r"(?i)[^a-z]|e\d|inf|nan", name) or (
            index is None and name.lower() in _KEYWORDS
        ):
            name = f"_{name}"
        if index is not None:
            parts = index if isinstance(index, tuple) else (index,)
            if label := labels.get(component.parent_component().name):
                parts = (*parts, *label(*parts))
            name += f"({','.join(_plain(str(part)) for part in parts)})"
        name = name[:_LONGEST]
        names[f"{name}#{number}" if name in names else name] = None
    return list(names)


def _plain(text: str) -> str:
    letters = "".join(
        c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c)
    )
    return re.sub(r"[^A-Za-z0-9_.]+", "_", letters)
