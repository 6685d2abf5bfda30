"""`list`, `describe` and `init`: what is there to start from."""

import shutil
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic_core import to_jsonable_python

from railbench.bundled import ROOT, bundled
from railbench.experiment.names import Name, Names
from railsolve.catalogue import find_problem, problem_names
from railsolve.errors import InputError
from railsolve.formats.yaml_file import read_yaml
from railsolve.validation import members

_TYPES = [("duration", "duration"), ("clock", "clock time"), ("file", "file"), (bool, "true/false")]
_TYPES += [(tuple, "list"), (list, "list"), (dict, "mapping"), (int, "integer"), (float, "number")]
_SIGNS = {"ge": "≥", "gt": ">", "le": "≤", "lt": "<"}


def catalogue() -> dict[str, list[dict[str, str]]]:
    problems = [find_problem(name) for name in problem_names()]
    experiments = {name: read_yaml(path).data for name, path in bundled("experiments").items()}
    return {
        "problems": [{"name": p.name, "summary": p.summary} for p in problems],
        "experiments": [
            {"name": name}
            | {part: data.get(part, "") for part in ("problem", "expected_time", "question")}
            for name, data in experiments.items()
        ],
        "instances": [
            {"name": name, "problems": ", ".join(p.name for p in problems if name in p.instances)}
            for name in bundled("instances")
        ],
        "weights": [{"name": name} for name in bundled("conf/weights")],
    }


def describe(name: str | Path) -> dict[str, Any]:
    problem = find_problem(name)
    names = Names(problem)
    own = [name for name in names.all.values() if not name.path.startswith("limits.")]
    metrics = {"objective": problem.objective, **problem.metrics}
    return {
        "name": problem.name,
        "summary": problem.summary,
        "methods": [
            {"name": name, "description": (method.__doc__ or "").strip().partition("\n")[0]}
            for name, method in problem.methods.items()
        ],
        "parameters": [_parameter(name, names) for name in own],
        "metrics": [
            {"name": name, "unit": metric.unit, "description": metric.description}
            for name, metric in metrics.items()
        ],
        "instances": list(problem.instances),
    }


def _parameter(name: Name, names: Names) -> dict[str, Any]:
    also = "".join(f"; also called {old}" for old, new in names.former.items() if new == name.path)
    return {
        "name": name.path,
        "symbol": name.extra("symbol"),
        "default": None if name.group else to_jsonable_python(names.default(name.path)),
        "unit": name.unit,
        "values": "a named set" if name.group else _values(name),
        "description": (name.field.description or "") + also,
    }


def _values(name: Name) -> str:
    words = [str(w) for m in members(name.shape) if get_origin(m) is Literal for w in get_args(m)]
    kinds = [label for kind, label in _TYPES if kind in name.kinds]
    if {"duration", "clock time"} & set(kinds):
        kinds.remove("number")
    limits = [
        f"{sign} {getattr(marker, side):g}"
        for marker in name.kinds
        for side, sign in _SIGNS.items()
        if isinstance(getattr(marker, side, None), int | float)
    ]
    described = " or ".join(dict.fromkeys([*words, *kinds])) or "text"
    return " ".join([described, ", ".join(dict.fromkeys(limits))]).strip()


def init(folder: Path) -> dict[str, list[Path]]:
    """Copy the templates. A file that is already there is kept as it is."""
    templates = ROOT / "templates"
    done: dict[str, list[Path]] = {"written": [], "kept": []}
    for source in sorted(templates.rglob("[!.]*")):
        if source.is_file() and "__pycache__" not in source.parts:
            target = folder / source.relative_to(templates)
            done["kept" if target.exists() else "written"].append(target)
            try:
                if not target.exists():
                    target.parent.mkdir(parents=True, exist_ok=True)
                    shutil.copyfile(source, target)
            except OSError as error:
                raise InputError(f"{target}: {error.strerror}; choose another folder") from None
    return done
