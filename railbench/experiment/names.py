"""The names that can be set: parameters, `instance.` options and `limits.`, nested with dots."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, get_origin

from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo

from railbench.task import Limits
from railsolve.catalogue import AnyProblem
from railsolve.errors import InputError, suggest
from railsolve.validation import adapter, members, models_in

_GREEK = {"α": "alpha", "β": "beta", "γ": "gamma", "ρ": "rho"}


@dataclass(frozen=True, eq=False)
class Name:
    path: str
    field: FieldInfo

    @cached_property
    def shape(self) -> Any:
        """The type with its range."""
        annotation: Any = self.field.annotation
        return Annotated[annotation, *self.field.metadata] if self.field.metadata else annotation

    @cached_property
    def kinds(self) -> list[Any]:
        """The types that a value may have, and markers such as `duration` or `file`."""
        return [get_origin(member) or member for member in members(self.shape)]

    @cached_property
    def group(self) -> type[BaseModel] | None:
        """The model of a nested group of values, such as weights."""
        models = models_in(self.field.annotation)
        return models[0] if models and not {list, tuple, dict} & set(self._types) else None

    @property
    def _types(self) -> list[type]:
        return [kind for kind in self.kinds if isinstance(kind, type)]

    def extra(self, what: str) -> str:
        extra = self.field.json_schema_extra
        return str(extra.get(what, "")) if isinstance(extra, dict) else ""

    @property
    def unit(self) -> str:
        if "duration" in self.kinds:
            return "min"
        return self.extra("unit") or ("h:mm" if "clock" in self.kinds else "")

    def takes_list(self, values: list[Any]) -> bool:
        """Whether a list is one value of this name, and not several to sweep."""
        if not {list, tuple, set, frozenset} & set(self._types):
            return False
        try:
            adapter(self.shape).validate_python(values)
        except ValidationError as failure:
            return all(error["type"].startswith("string") for error in failure.errors())
        return True


class Names:
    def __init__(self, problem: AnyProblem) -> None:
        groups: dict[str, Any] = {"": problem.parameters, "instance.": problem.options}
        groups["limits."] = Limits
        self.all = {n.path: n for prefix, model in groups.items() for n in _walk(model, prefix)}
        self._first_method = next(iter(problem.methods))
        self._symbols = {greek: name for greek, name in _GREEK.items() if name in self.all}
        self.former = {
            prefix + old: prefix + new
            for prefix, model in groups.items()
            for old, new in getattr(model, "FORMERLY", {}).items()
        }
        self._symbols |= self.former
        for name in self.all.values():
            if symbol := name.extra("symbol"):
                self._symbols |= {symbol: name.path, _GREEK.get(symbol, symbol): name.path}

    def default(self, path: str) -> Any:
        """What a name is when nobody sets it."""
        parent, _, last = path.rpartition(".")
        group = self.default(parent) if parent in self.all else None
        if isinstance(group, dict) and last in group:
            return group[last]
        if path not in self.all or self.all[path].field.is_required():
            return None
        value = self.all[path].field.get_default(call_default_factory=True)
        if isinstance(value, BaseModel):
            return value.model_dump(exclude_unset=True, by_alias=True)
        return value or self._first_method if path == "method" else value

    def resolve(self, typed: str, where: str) -> str:
        """The proper name for a name, symbol or former name as it was typed."""
        if typed in self.all:
            return typed
        if typed in self._symbols:
            return self._symbols[typed]
        parent = self.all.get(typed.rpartition(".")[0])
        if parent and dict in parent.kinds:
            return typed
        longer = [name for name in (*self.all, *self.former) if name.endswith(f".{typed}")]
        remedy = f"did you mean '{longer[0]}'?" if longer else suggest(typed, self.all)
        raise InputError(f"{where}: unknown parameter '{typed}'; {remedy}")


def _walk(model: type[BaseModel], prefix: str) -> Iterator[Name]:
    for attribute, field in model.model_fields.items():
        name = Name(prefix + (field.alias or attribute), field)
        yield name
        if name.group:
            yield from _walk(name.group, f"{name.path}.")
