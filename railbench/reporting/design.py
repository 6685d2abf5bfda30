"""What varies among results: the settings to choose between, and the cases that they meet."""

import json
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from railbench.experiment.terms import Terms
from railbench.record import ORIGIN, Record
from railbench.reporting.statistics import Codes, Floats, combined
from railbench.reporting.table import Row, is_number, outcome_of, params_of
from railbench.task import flatten
from railbench.workspace.ledger import Entry
from railsolve.units import is_clock, parse_clock

Axis = tuple[str, ...]
"""A name, or names that move together."""


def hashable(value: Any) -> Any:
    return json.dumps(value) if isinstance(value, list | dict) else value


class Design:
    """Results as columns. It keeps no record, so that 100,000 of them take little memory."""

    def __init__(self, terms: Terms, metrics: Sequence[str]) -> None:
        self.terms = terms
        self.inputs: list[Row] = []
        self.verified: list[bool] = []
        self.cut_short = 0
        self.swept: dict[str, None] = {}
        self._outcomes: dict[str, list[float | None]] = {metric: [] for metric in metrics}
        self._values: dict[tuple[str, Any], Any] = {}
        self._typed: dict[tuple[str, Any], Any] = {}
        self._points: dict[tuple[Any, ...], Row] = {}
        self._codes: dict[str, Codes] = {}

    def add(
        self,
        results: Iterable[tuple[Entry, Record]],
        more: Callable[[Entry, Record], Row] | None = None,
    ) -> "Design":
        """With `more`, results come from several runs, which can differ in any parameter."""
        for entry, record in results:
            task = entry.task
            row = {name: self._value(entry, name, typed) for name, typed in entry.label.items()}
            if more:
                point = (task.point, *task.limits.values())
                if point not in self._points:
                    self._points[point] = flatten(task.shown_params() | {"limits": task.limits})
                row = self._points[point] | more(entry, record)
            self.inputs.append(
                row | {"instance": entry.instance, "seed": task.seed} | (entry.origin_params or {})
            )
            self.verified.append(record.verified)
            self.cut_short += record.cut_short
            for metric, values in self._outcomes.items():
                values.append(outcome_of(entry, record, metric) if record.verified else None)
        return self

    def _value(self, entry: Entry, name: str, typed: Any) -> Any:
        """As `results` shows it, so 180 for 3h."""
        if (key := (name, hashable(typed))) not in self._values:
            self._values[key] = value = params_of(entry).get(name, typed)
            self._typed[name, hashable(value)] = typed
            self.swept[name] = None
        return self._values[key]

    def __len__(self) -> int:
        return len(self.inputs)

    def outcomes(self, metric: str) -> Floats:
        """NaN where a result is not checked, or lacks the metric."""
        return np.array(self._outcomes[metric], float)

    def has(self, metric: str) -> bool:
        return any(value is not None for value in self._outcomes[metric])

    def codes(self, names: Iterable[str]) -> Codes:
        """A number for each result's values of these names, in the order of their first result."""
        group = combined([self._numbered(name) for name in names], len(self))
        first = np.unique(group, return_index=True)[1]
        return np.argsort(np.argsort(first))[group]

    def _numbered(self, name: str) -> Codes:
        if name not in self._codes:
            seen: dict[Any, int] = {}
            numbers = [seen.setdefault(hashable(row.get(name)), len(seen)) for row in self.inputs]
            self._codes[name] = np.array(numbers, np.intp)
        return self._codes[name]

    def count(self, names: Iterable[str]) -> int:
        return int(self.codes(names).max(initial=-1)) + 1

    def follows(self, name: str, others: Sequence[str]) -> bool:
        """Whether the others' values decide this name's."""
        return self.count([*others, name]) == self.count(others)

    @cached_property
    def varied(self) -> list[str]:
        """Another experiment's solutions, as instances, stand for what that one varied."""
        shapes = dict.fromkeys(tuple(row) for row in self.inputs)
        names = dict.fromkeys([*self.swept, *(name for shape in shapes for name in shape)])
        varied = [n for n in names if n not in self.terms.former and self.count([n]) > 1]
        inherited = [name for name in varied if name.startswith(ORIGIN)]
        if inherited and self.follows("instance", inherited):
            return [name for name in varied if name != "instance"]
        return varied

    @cached_property
    def replications(self) -> dict[str, list[str]]:
        """Each kind of cluster with its names. Cases that have names count as instances."""
        kinds: dict[str, list[str]] = {}
        for name in self.varied:
            if name.removeprefix(ORIGIN) in ("instance", "seed", *self.terms.replications):
                numbered = all(is_number(row.get(name)) for row in self.inputs)
                kinds.setdefault(name if numbered else "instance", []).append(name)
        return kinds

    @cached_property
    def cases(self) -> list[str]:
        return [name for names in self.replications.values() for name in names]

    @cached_property
    def settings(self) -> list[str]:
        return [name for name in self.varied if name not in self.cases]

    @cached_property
    def axes(self) -> list[Axis]:
        axes: list[list[str]] = []
        for name in self.settings:
            tied = next((names for names in self.terms.together if name in names), [])
            for axis in axes:
                if axis[0] in tied or (self.follows(name, axis) and self.follows(axis[0], [name])):
                    axis.append(name)
                    break
            else:
                axes.append([name])
        return [tuple(axis) for axis in axes]

    def clusters(self, without: Sequence[str] = ()) -> dict[str, Codes]:
        left = {k: [n for n in names if n not in without] for k, names in self.replications.items()}
        return {kind: self.codes(names) for kind, names in left.items() if names}

    def typed(self, name: str, row: int) -> Any:
        value = self.inputs[row].get(name)
        return self._typed.get((name, hashable(value)), value)

    def values(self, names: Iterable[str], row: int) -> Mapping[str, Any]:
        return {name: self.typed(name, row) for name in names}

    def place(self, name: str, row: int) -> float | None:
        """Where a number or a clock time lies on an axis."""
        value = self.inputs[row].get(name)
        if isinstance(value, str) and is_clock(value):
            return parse_clock(value)
        return value if is_number(value) else None


def whole_trials(results: Iterable[tuple[Entry, Record]]) -> Iterator[tuple[Entry, Record]]:
    """Without the trials that met only some of the cases, as a race drops them early."""
    waiting: dict[object, list[tuple[Entry, Record]]] = defaultdict(list)
    for entry, record in results:
        trial = waiting[entry.study, entry.trial]
        trial.append((entry, record))
        if len(trial) >= entry.trial_size:
            yield from waiting.pop((entry.study, entry.trial))


def members(codes: Codes) -> list[Codes]:
    """For each number that occurs, ascending, the positions that have it."""
    order = np.argsort(codes, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(codes[order])) + 1) if len(codes) else []
