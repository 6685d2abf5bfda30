"""A search space: from the experiment's ranges to Optuna's distributions, and back."""

import json
import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from graphlib import CycleError, TopologicalSorter
from typing import Any

from optuna import Trial
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution

from railbench.experiment.given import Given
from railbench.experiment.names import Name
from railbench.experiment.ranges import Range
from railbench.experiment.reading import Experiment, Point
from railbench.experiment.schema import listed
from railbench.task import digest_of
from railsolve import InputError
from railsolve.errors import suggest
from railsolve.extension import default_method
from railsolve.units import parse_clock, parse_seconds
from railsolve.validation import validated

Params = Mapping[str, Any]
"""A point as Optuna holds it: durations in minutes, clock times in hours, lists as JSON."""


def rounded(number: float, span: Any) -> float:
    """The nearest number that a distribution holds."""
    if span.step:
        number = span.low + span.step * round((number - span.low) / span.step)
    if isinstance(span, FloatDistribution):
        # Six digits are enough to tell trials apart, and few enough to type again.
        digits = 12 if span.step or span.high - span.low < 1e-3 * abs(span.high) else 6
        number = float(f"{number:.{digits}g}")
    return min(max(number, span.low), span.high)


def share_of(number: float, span: Any) -> float:
    """Where a number lies in a distribution, from 0 to 1."""
    low, high, at = (math.log(x) if span.log else x for x in (span.low, span.high, number))
    return (at - low) / (high - low) if high > low else 0.5


def at_share(share: float, span: Any) -> float:
    low, high = span.low, span.high
    return rounded(low * (high / low) ** share if span.log else low + (high - low) * share, span)


class Choices:
    def __init__(self, given: Given) -> None:
        self.given = given
        self._values = {_label(value): value for value in given.value}
        self.distribution = CategoricalDistribution(list(self._values))
        self.size: float = len(self._values)
        self.extremes = list(self._values.values())

    def suggest(self, path: str, trial: Trial) -> Any:
        return trial.suggest_categorical(path, self.distribution.choices)

    def typed(self, held: Any) -> Any:
        return self._values[held]

    def held(self, value: Any) -> Any:
        return self.distribution.choices[self.distribution.choices.index(_label(value))]


def _label(value: Any) -> Any:
    return json.dumps(value, ensure_ascii=False) if isinstance(value, list | dict) else value


class Numbers:
    def __init__(self, given: Given, name: Name | None) -> None:
        self.given, span = given, given.value
        self._span: Range = span
        self.extremes = [span.start, span.to]
        low, high, step = span.numbers()
        integer = name is not None and int in name.kinds and float not in name.kinds
        whole = all(float(number).is_integer() for number in (low, high, step or 1))
        if not step and whole and (span.timed or integer):
            step = 60 if span.clock and not span.log else 1
        self.size, self._seconds = 1 if low == high else math.inf, (low, step)
        if step:
            first, stride = Decimal(str(low)), Decimal(str(step))
            steps = int((Decimal(str(high)) - first) / stride)
            self.size, high = steps + 1, float(first + steps * stride)
        self._unit = 3600 if span.clock else 60 if span.timed else 1
        self.distribution: Any
        if span.timed:
            # A step of 10 minutes is no decimal number of hours, so Optuna could not hold it.
            exact = step and all(100 * seconds % self._unit == 0 for seconds in (low, step))
            self.distribution = FloatDistribution(
                low / self._unit, high / self._unit, span.log, step / self._unit if exact else None
            )
        elif step and whole and (integer or isinstance(span.start + span.to + step, int)):
            self.distribution = IntDistribution(int(low), int(high), span.log, int(step))
        else:
            self.distribution = FloatDistribution(low, high, span.log, step)

    def suggest(self, path: str, trial: Trial) -> Any:
        span = self.distribution
        draw = trial.suggest_int if isinstance(span, IntDistribution) else trial.suggest_float
        return draw(path, span.low, span.high, step=span.step, log=span.log)

    def typed(self, held: float) -> Any:
        low, step = self._seconds
        if self._span.timed and step:
            return self._span.typed(low + step * round((held * self._unit - low) / step))
        return self._span.typed(rounded(held, self.distribution) * self._unit)

    def held(self, value: Any) -> Any:
        span = self.distribution
        if self._span.clock:
            value = round(60 * parse_clock(str(value))) / self._unit
        elif self._span.timed and isinstance(value, str):
            value = parse_seconds(value) / self._unit
        number = span.to_internal_repr(value)
        moved = self._span.timed and self.typed(number) != self._span.typed(
            round(number * self._unit, 6)
        )
        if moved or not span._contains(number):
            raise ValueError(value)
        return span.to_external_repr(number)


class Space:
    def __init__(self, experiment: Experiment) -> None:
        known, found = experiment.names.all, {}
        for path, given in sorted(experiment.space.items()):
            name = known.get(path)
            found[path] = Numbers(given, name) if isinstance(given.value, Range) else Choices(given)
            if name and not name.group and "file" not in name.kinds:
                for value in found[path].extremes:
                    validated(name.shape, value, f"{given.where}: {path}")
        self._needs, self.ignored = _conditions(experiment)
        try:
            needed = {path: self._needs.get(path, {}) for path in found}
            order = list(TopologicalSorter(needed).static_order())
        except CycleError:
            where = experiment.source.where(["search", "when"])
            raise InputError(f"{where}: names depend on each other; break the circle") from None
        self._dimensions = {path: found[path] for path in order if path not in self.ignored}
        self.distributions = {path: one.distribution for path, one in self._dimensions.items()}
        self.size = self._count(list(self._dimensions), {})
        spans = {
            path: vars(g.value) if isinstance(g.value, Range) else g.value
            for path, g in sorted(experiment.space.items())
        }
        self.digest = digest_of(spans, self._needs)

    def suggest(self, trial: Trial) -> Point:
        return self._point(lambda path: self._dimensions[path].suggest(path, trial))

    def at(self, params: Params) -> Point:
        """Raises KeyError if a name is missing that the point needs."""
        return self._point(params.__getitem__)

    def _point(self, held: Callable[[str], Any]) -> Point:
        point: Point = {}
        for path, dimension in self._dimensions.items():
            if self._is_used(path, {name: given.value for name, given in point.items()}):
                point[path] = replace(dimension.given, value=dimension.typed(held(path)))
        return point

    def _is_used(self, path: str, chosen: Mapping[str, Any]) -> bool:
        needs = self._needs.get(path, {}).items()
        return all(name in chosen and chosen[name] in values for name, values in needs)

    def _count(self, paths: list[str], chosen: dict[str, Any]) -> float:
        if not paths:
            return 1
        path, *rest = paths
        dimension = self._dimensions[path]
        if not self._is_used(path, chosen):
            return self._count(rest, chosen)
        if any(path in needs for needs in self._needs.values()):
            return sum(self._count(rest, chosen | {path: value}) for value in dimension.extremes)
        return dimension.size * self._count(rest, chosen)

    def choices(self) -> list[Point]:
        return [
            {path: replace(dimension.given, value=value)}
            for path, dimension in self._dimensions.items()
            if isinstance(dimension, Choices)
            for value in dimension.extremes
        ]

    def within(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """Those of some typed values that lie in the space, as Optuna holds them."""
        params = {}
        for path, dimension in self._dimensions.items():
            with suppress(KeyError, ValueError, TypeError):
                params[path] = dimension.held(values[path])
        return params

    def params_of(self, point: Point) -> dict[str, Any]:
        params = self.within({path: given.value for path, given in point.items()})
        for path, given in point.items():
            if path not in self._dimensions and path not in self.ignored:
                raise InputError(f"{given.where}: '{path}' is not in the space; add or remove it")
            if path in self._dimensions and path not in params:
                raise InputError(
                    f"{given.where}: {path}: {given.value!r} is not in the space at "
                    f"{self._dimensions[path].given.where}; widen the space or drop the point"
                )
        return params


def _conditions(experiment: Experiment) -> tuple[dict[str, dict[str, list[Any]]], list[str]]:
    """For some names, the choices under which they count; and the names that never do."""
    problem, space, names = experiment.problem, experiment.space, experiment.names
    needs: dict[str, dict[str, list[Any]]] = {}
    ignored = []

    def options(name: str) -> list[Any]:
        if name in space:
            return listed(space[name].value)
        if axis := next((axis for axis in experiment.axes if name in axis.columns), None):
            return axis.columns[name].value
        if name in experiment.fixed:
            return [experiment.fixed[name].value]
        if name == "method" and "extend" in names.all:
            return [default_method(problem, file is not None) for file in options("extend")]
        return [names.default(name)]

    # A user's own method may read any parameter.
    own = [method for method in options("method") if method not in problem.methods]
    wanted = {p: {"method": [*problem.only_for[p], *own]} for p in space if p in problem.only_for}
    for typed, given in experiment.source.items("search", "when"):
        path = names.resolve(typed, given.where)
        for name, values in experiment.point("search", "when", typed).items():
            if name in space and not isinstance(space[name].value, list):
                raise InputError(f"{values.where}: {name} is a range; list its values in the space")
            for value in listed(values.value) if name in space else ():
                if value not in options(name):
                    remedy = suggest(str(value), map(str, options(name)))
                    raise InputError(f"{values.where}: {name} is never {value!r}; {remedy}")
            wanted.setdefault(path, {})[name] = listed(values.value)
    for path in filter(wanted.__contains__, space):
        needs[path] = {name: values for name, values in wanted[path].items() if name in space}
        if not all(any(v in values for v in options(n)) for n, values in wanted[path].items()):
            ignored.append(path)
    return needs, ignored
