"""Validate typed or read data, and turn pydantic's complaints into one plain message."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import Any, TypeVar, cast, get_args

from pydantic import BaseModel, TypeAdapter, ValidationError
from pydantic_core import ErrorDetails

from railsolve.errors import InputError, suggest

T = TypeVar("T")
Location = Sequence[str | int]
Locate = Callable[[Location], str]
"""From the path to a value (keys and list positions) to its place, such as `a.yaml:12`."""


@cache
def adapter(shape: Any) -> TypeAdapter[Any]:
    """pydantic's validator for a type, made once."""
    return TypeAdapter(shape)


def validated(shape: type[T], data: Any, where: Locate | str = "") -> T:
    """`data` as a `shape`, or an InputError that names place, field and remedy."""
    try:
        return adapter(cast(Any, shape)).validate_python(data)
    except ValidationError as failure:
        # A misspelt name also shows as a missing one: lead with the cause.
        errors = sorted(failure.errors(), key=lambda error: error["type"] != "extra_forbidden")
    location = _in_data(errors[0], data)
    # A union complains once for each of its members.
    same = [error for error in errors if _in_data(error, data) == location]
    complaint = ", or ".join(dict.fromkeys(_complaint(error, shape) for error in same))
    place = where if isinstance(where, str) else where(location)
    field = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in location)
    raise InputError(": ".join(filter(None, [place, field.lstrip("."), complaint])))


def members(annotation: Any) -> Iterator[Any]:
    """An annotation and everything inside it: union members, item types and markers."""
    yield annotation
    for inner in get_args(annotation):
        yield from members(inner)


def models_in(annotation: Any) -> list[type[BaseModel]]:
    """The pydantic models inside an annotation."""
    return [m for m in members(annotation) if isinstance(m, type) and issubclass(m, BaseModel)]


def _in_data(error: ErrorDetails, data: Any) -> list[str | int]:
    """The error's location without the labels that pydantic adds for union members."""
    found: list[str | int] = []
    for step in error["loc"]:
        in_list = isinstance(data, list | tuple) and isinstance(step, int) and step < len(data)
        if in_list or (isinstance(data, dict) and step in data):
            found.append(step)
            data = data[step]
    return [*found, error["loc"][-1]] if error["type"] == "missing" else found


def _names_at(shape: Any, location: Location) -> list[str]:
    models = models_in(shape)
    for step in location:
        fields = [f for m in models for n, f in m.model_fields.items() if step in (n, f.alias)]
        if fields:
            models = [model for field in fields for model in models_in(field.annotation)]
    return [field.alias or name for model in models for name, field in model.model_fields.items()]


def _complaint(error: ErrorDetails, shape: Any) -> str:
    kind, given = error["type"], error["input"]
    if kind == "extra_forbidden":
        return "unknown name; " + suggest(error["loc"][-1], _names_at(shape, error["loc"][:-1]))
    if kind == "unexpected_keyword_argument":
        return "unknown name; check its spelling, or remove it"
    if kind == "missing":
        return "is required; add it"
    if kind == "value_error":
        return error["msg"].removeprefix("Value error, ")
    if kind == "literal_error":
        choices = error["ctx"]["expected"].replace(" or ", ", ").replace("'", "").split(", ")
        return f"{given!r} is not known; {suggest(given, choices)}"
    if kind in ("model_type", "dict_type", "dataclass_type"):
        return f"should be a mapping of names to values, not {given!r:.60}"
    return f"{error['msg'].removeprefix('Input ').replace('tuple', 'list')}, not {given!r:.60}"
