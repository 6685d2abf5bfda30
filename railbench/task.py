"""A task: problem + instance + parameters + seed + limits, in plain data."""

import hashlib
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, field_validator

from railsolve import Settings, parameter
from railsolve.catalogue import is_own_file
from railsolve.units import parse_bytes, parse_seconds

_CANONICAL = json.JSONEncoder(sort_keys=True, check_circular=False)
FileRef = dict[str, str]
"""Stands for an input file in a task: `{"$file": its snapshot's digest, "name": its name}`."""


def _seconds(value: Any) -> Any:
    return parse_seconds(value) if isinstance(value, str) else value


def _bytes(value: Any) -> Any:
    if isinstance(value, str):
        return parse_bytes(value)
    if isinstance(value, int | float) and value < 1e6:
        raise ValueError(f"{value} has no unit; write it like 500MB or 4GB")
    return value


class Limits(Settings):
    time: Annotated[float, BeforeValidator(_seconds)] = parameter(
        3600, "Wall-clock time for the method", unit="s", gt=0
    )
    memory: Annotated[int | None, BeforeValidator(_bytes)] = parameter(
        None, "Resident memory of the task's processes", unit="bytes"
    )
    cpus: int = parameter(1, "Threads for HiGHS, Numba and BLAS", ge=1)
    resources: dict[str, Annotated[int, Field(ge=1, strict=True)]] = parameter(
        {}, "Ray's custom resources that the task holds, such as a licence"
    )

    @field_validator("resources")
    @classmethod
    def _are_custom(cls, resources: dict[str, int]) -> dict[str, int]:
        if taken := resources.keys() & {"CPU", "memory", "object_store_memory", "bundle", ""}:
            raise ValueError(f"'{min(taken)}' is no custom resource; use limits.cpus or memory")
        return resources


@dataclass(frozen=True)
class Task:
    problem: str
    code: FileRef | None
    """The user's file that defines the problem, if it is their own."""
    instance: FileRef
    options: dict[str, Any]
    params: dict[str, Any]
    limits: dict[str, Any]
    seed: int
    point: str
    """A hash of what is to be solved, which leaves out seed, limits and versions."""
    key: str
    origin: str | None = None
    """The key of the task whose solution is this task's instance."""

    def files(self) -> list[FileRef]:
        return files_in([self.code, self.instance, self.options, self.params])

    def own_files(self) -> list[FileRef]:
        """The user's Python files: problem, method and any parameter that names one."""
        return [file for file in files_in([self.code, self.params]) if is_own_file(file["name"])]

    def shown_params(self) -> dict[str, Any]:
        """Parameters and reader options as results show them, with files by name."""
        options = {f"instance.{name}": value for name, value in self.options.items()}
        return replace_files(self.params | options, lambda file: file["name"])


def files_in(data: Any) -> list[FileRef]:
    found: dict[str, FileRef] = {}
    replace_files(data, lambda file: found.setdefault(file["$file"] + file["name"], file))
    return list(found.values())


def replace_files(data: Any, replacement: Callable[[FileRef], Any]) -> Any:
    if isinstance(data, dict):
        if "$file" in data:
            return replacement(data)
        nested = [name for name, value in data.items() if type(value) in (dict, list)]
        return data | {name: replace_files(data[name], replacement) for name in nested}
    return [replace_files(item, replacement) for item in data] if isinstance(data, list) else data


def digest_of(*parts: Any) -> str:
    return hashlib.sha256(_CANONICAL.encode(parts).encode()).hexdigest()[:24]


def by_content(*parts: Any) -> str:
    """A hash in which a file counts by what it holds, and not by its name."""
    return digest_of(replace_files(list(parts), lambda file: file["$file"]))


def limits_digest(limits: Mapping[str, Any]) -> str:
    """Resources say where a task may run, which changes no result."""
    return by_content({name: value for name, value in limits.items() if name != "resources"})


def is_key_of(task: Task, versions: Mapping[str, Any]) -> bool:
    """Whether a task from elsewhere has the key that the planner gives it under these versions."""
    options = by_content(task.options)
    point = by_content(task.problem, task.code, task.instance, options, task.params)
    key = digest_of(point, limits_digest(task.limits), digest_of(versions), task.seed)
    return (point, key) == (task.point, task.key)


def flatten(nested: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested mappings as one, with dotted names."""
    flat: dict[str, Any] = {}
    for name, value in nested.items():
        if isinstance(value, dict) and value:
            flat |= flatten(value, f"{prefix}{name}.")
        else:
            flat[f"{prefix}{name}"] = value
    return flat
