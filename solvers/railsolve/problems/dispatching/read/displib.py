"""DISPLIB's JSON files, gzipped or not."""

import json
from pathlib import Path
from typing import Any

from railsolve import InputError, Settings
from railsolve.formats.text import read_text
from railsolve.formats.yaml_file import read_yaml, top_level
from railsolve.validation import validated

from ..instance import Instance
from ..solution import Dispatch
from .generator import Recipe, generate


def load(path: Path, options: Settings) -> Instance:
    """A problem of the library, or the line that a YAML recipe generates."""
    if _is_recipe(path):
        return generate(read_yaml(path).parsed(Recipe))
    data = _json(path)
    if isinstance(data, dict) and "events" in data:
        raise InputError(f"{path}: this is a solution; give the problem that it solves")
    instance = validated(Instance, data, str(path))
    _require_paths(instance, path)
    return instance


def read_solution(instance: Instance, path: Path) -> Dispatch:
    return validated(Dispatch, _json(path), str(path))


def recognises(path: Path) -> bool:
    if _is_recipe(path):
        return top_level(path).get("generator") == "single-track"
    is_json = path.is_file() and path.name.lower().endswith((".json", ".json.gz"))
    return is_json and '"successors"' in read_text(path)


def _is_recipe(path: Path) -> bool:
    return path.suffix.lower() in (".yaml", ".yml")


def _json(path: Path) -> Any:
    def once(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(found := dict(pairs)) < len(pairs):
            names = [name for name, _ in pairs]
            twice = max(names, key=names.count)
            raise InputError(f"{path}: an object has '{twice}' twice; keep one")
        return found

    if path.is_dir():
        raise InputError(f"{path}: is a folder; name a file, or many as '{path}/*.json*'")
    try:
        return json.loads(read_text(path), object_pairs_hook=once)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: is not JSON ({error}); give a DISPLIB file") from None


def _require_paths(instance: Instance, path: Path) -> None:
    if not instance.trains:
        raise InputError(f"{path}: trains: is empty; add a train")
    for number, train in enumerate(instance.trains):
        if not train:
            raise InputError(f"{path}: trains[{number}]: is empty; add its operations")
        reached = {0}
        for at, operation in enumerate(train):
            place = f"{path}: trains[{number}][{at}]"
            if at not in reached:
                raise InputError(f"{place}: is a second entry; make it an operation's successor")
            if not operation.successors and at < len(train) - 1:
                raise InputError(f"{place}: is a second exit; give it a successor")
            if wrong := [one for one in operation.successors if not at < one < len(train)]:
                raise InputError(
                    f"{place}.successors: {wrong[0]} is no later operation of this train; "
                    "list its operations in topological order, numbered from 0"
                )
            reached.update(operation.successors)
    for at, cost in enumerate(instance.objective):
        if cost.train >= len(instance.trains) or cost.operation >= len(instance.trains[cost.train]):
            raise InputError(
                f"{path}: objective[{at}]: there is no train {cost.train} with an operation "
                f"{cost.operation}; both are numbered from 0"
            )
