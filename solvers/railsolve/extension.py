"""`extend=./mine.py`: a user's file that changes a problem's Pyomo model, and checks the change."""

import copy
import traceback
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self, TypeVar

from pydantic import Field, ValidationError, field_validator

from railsolve.contract import Metric, Problem, Verdict
from railsolve.errors import InputError, listed
from railsolve.own_files import own_module
from railsolve.parameters import InputFile, Parameters, Settings, parameter
from railsolve.validation import validated

ParametersT = TypeVar("ParametersT", bound=Parameters)
COST = "extension_cost"
_OF_EXPERIMENTS = {
    *("name", "instance", "instances", "seed", "seeds", "limits", "params", "grid"),
    *("exclude", "columns", "search", "trials", "pareto"),
}
_SET_ELSEWHERE = {
    "time_limit": "limits.time",
    "threads": "limits.cpus",
    "random_seed": "seed",
    **dict.fromkeys(("mip_rel_gap", "mip_abs_gap"), "the problem's gap"),
}
_UNSOUND = ("solve_relaxation", "objective_bound", "objective_target")
"""With these, HiGHS's status would not be about the model as it stands."""
_ONLY_IF_SET = Field(exclude_if=lambda value: not value)
"""Tasks that do without it keep their keys, and their tables have no column for it."""


class ModelParameters(Parameters):
    """The parameters of a problem that has a Pyomo model."""

    UNEXTENDED: ClassVar[Any] = None
    """In a class that has an extension's own parameters too: the problem's class."""

    extend: Annotated[InputFile | None, _ONLY_IF_SET] = parameter(
        None, "A Python file that adds variables, constraints or costs to the model"
    )
    highs: Annotated[dict[str, bool | int | float | str], _ONLY_IF_SET] = parameter(
        {}, "HiGHS's own options for every solve, such as highs.presolve=off"
    )

    def __new__(cls, /, **values: Any) -> Self:
        """With `extend`, the file's own parameters are accepted too."""
        return super().__new__(shape_for(cls, values) if "extend" in values else cls)

    @field_validator("extend")
    @classmethod
    def _is_python(cls, path: Path | None) -> Path | None:
        if path and (path.suffix != ".py" or not path.is_file()):
            raise ValueError(f"'{path}' is no Python file; `railbench init` writes examples")
        return path

    @field_validator("highs")
    @classmethod
    def _are_options(cls, options: dict[str, Any]) -> dict[str, Any]:
        for name, value in options.items():
            if complaint := _against(name, value):
                # As an error of the option itself, so that the message has its line.
                error: Any = {"type": "value_error", "loc": (name,), "input": value}
                error["ctx"] = {"error": ValueError(complaint)}
                raise ValidationError.from_exception_data("highs", [error])
        return options


def _against(option: str, value: Any) -> str:
    from railsolve.highs import complaint_about

    if option in _SET_ELSEWHERE:
        return f"is set by {_SET_ELSEWHERE[option]}; use that"
    if option in _UNSOUND:
        return "would make the status untrue; leave it out"
    if option.endswith(("_file", "_to_console")):
        return "is about files, which a task leaves alone; remove it"
    return complaint_about(option, value)


class Extension:
    """The file, loaded. Whatever its functions raise becomes an InputError with the user's line."""

    def __init__(self, path: Path) -> None:
        self.path, self._defined = path, vars(own_module(path))
        self.name = path.name
        self.applied = False
        self.repriced = False
        """It has changed an objective."""
        if not callable(self._defined.get("extend")):
            raise InputError(f"{path}: add a function extend(model, instance, params)")
        self.has_check = callable(self._defined.get("check"))

    @classmethod
    def of(cls, params: Parameters) -> Self | None:
        """The one that these parameters name, if any."""
        return cls(params.extend) if isinstance(params, ModelParameters) and params.extend else None

    @property
    def parameters(self) -> type[Settings] | None:
        """The class `Parameters`, or the only group of settings that the file defines."""
        found = {
            name: value
            for name, value in self._defined.items()
            if isinstance(value, type) and issubclass(value, Settings)
            if value.__module__.partition(".")[0] == self._defined["__package__"]
        }
        if len(found) > 1 and "Parameters" not in found:
            raise InputError(f"{self.path}: of {listed(found)}, call one `Parameters`")
        return found.get("Parameters") or next(iter(found.values()), None)

    @property
    def metrics(self) -> Mapping[str, Metric]:
        """What `METRICS` declares of the numbers that `check` reports."""
        found = self._defined.get("METRICS", {})
        if not isinstance(found, dict) or not all(isinstance(m, Metric) for m in found.values()):
            raise InputError(f"{self.path}: METRICS should map names to railsolve.Metric(…)")
        return found

    def apply(self, model: Any, instance: Any, params: Parameters) -> None:
        """Let the file change a model."""
        import pyomo.environ as pyo

        before = _objectives(model)
        ranges = [(v, v.bounds) for v in model.component_data_objects(pyo.Var) if not v.fixed]
        returned = self._call("extend", model, instance, params)
        if returned is not None and returned is not model:
            raise InputError(
                f"{self._place('extend')}: extend returns something that would be lost; "
                "add it to the model, as in model.mine = pyo.Constraint(…)"
            )
        after = _objectives(model)
        if len(after) > 1:
            raise InputError(
                f"{self._place('extend')}: the model now has {len(after)} objectives; add costs "
                f"to the one it had, as in model.{after[0][0].name}.expr += …"
            )
        if [sense for *_, sense in before] not in ([], [sense for *_, sense in after]):
            raise InputError(
                f"{self._place('extend')}: the model needs its objective, in the sense that it had"
            )
        _bounds_as_rows(model, ranges)
        self.applied = True
        self.repriced |= list(map(id, sum(before, ()))) != list(map(id, sum(after, ())))

    def verdict(self, found: Verdict, instance: Any, params: Parameters, solution: Any) -> Verdict:
        """The problem's own verdict on a sound solution, with what the file's `check` adds."""
        if not self.has_check or found.violations:
            return found
        own = self._call("check", copy.deepcopy(instance), params, copy.deepcopy(solution))
        if not isinstance(own, Verdict) or isinstance(own.violations, str):
            raise InputError(
                f"{self._place('check')}: check should return railsolve.Verdict(objective=the "
                "added cost, metrics={…}, violations=[…]), each part only if it has any"
            )
        if taken := own.metrics.keys() & {*found.metrics, COST}:
            raise InputError(
                f"{self._place('check')}: the problem has a metric '{min(taken)}'; rename yours"
            )
        objective, metrics = found.objective, {**found.metrics, **own.metrics}
        if own.objective is not None and objective is not None:
            objective, metrics[COST] = objective + own.objective, own.objective
        return Verdict(objective, metrics, [f"{self.name}: {each}" for each in own.violations])

    def _call(self, function: str, *arguments: Any) -> Any:
        try:
            return self._defined[function](*arguments)
        except MemoryError:
            raise
        except (Exception, SystemExit) as error:
            lines = [
                f"{frame.f_code.co_filename}:{line}"
                for frame, line in traceback.walk_tb(error.__traceback__)
                if frame.f_globals.get("__name__", "").startswith(self._defined["__package__"])
            ]
            kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
            place = lines[-1] if lines else self._place(function)
            raise InputError(f"{place}: {kind}{' '.join(str(error).split())}") from None

    def _place(self, function: str) -> str:
        code = getattr(self._defined[function], "__code__", None)
        return f"{code.co_filename}:{code.co_firstlineno}" if code else str(self.path)


def _bounds_as_rows(model: Any, ranges: list[tuple[Any, Any]]) -> None:
    """Methods set their variables' bounds as they search, which would undo the user's."""
    from pyomo.core import ConstraintList

    rows: list[tuple[Any, ...]] = []
    for variable, bounds in ranges:
        if variable.fixed:
            variable.unfix()
            rows.append((variable, variable.value))
        if (now := variable.bounds) != bounds:
            rows += [(now[0], variable, None)] if now[0] is not None else []
            rows += [(None, variable, now[1])] if now[1] is not None else []
            sides = zip((min, max), bounds, now, strict=True)
            variable.bounds = tuple(None if None in both else wider(both) for wider, *both in sides)
    if rows:
        model.extension_bounds = ConstraintList()
        for row in rows:
            model.extension_bounds.add(row)


def _objectives(model: Any) -> list[tuple[Any, ...]]:
    from pyomo.core import Objective

    return [(o, o.expr, o.sense) for o in model.component_data_objects(Objective, active=True)]


def shape_for(shape: type[ParametersT], values: Mapping[str, Any]) -> type[ParametersT]:
    """The class that takes these values: the problem's, with those of the file in `extend`."""
    if not issubclass(shape, ModelParameters):
        return shape
    path, plain = values.get("extend"), shape.UNEXTENDED or shape
    if not (isinstance(path, str | Path) and str(path).endswith(".py") and Path(path).is_file()):
        return plain
    return _with_own(plain, Extension(Path(path)))


def parameters_from(shape: type[ParametersT], values: Mapping[str, Any]) -> ParametersT:
    """The values, held against the class that takes them."""
    return validated(shape_for(shape, values), values)


def _with_own(shape: Any, extension: Extension) -> Any:
    if (own := extension.parameters) is None:
        return shape
    names = own.model_fields.keys() - Parameters.model_fields.keys()
    if taken := names & {*(shape.UNEXTENDED or shape).model_fields, *_OF_EXPERIMENTS}:
        raise InputError(f"{extension.path}: the name '{min(taken)}' is taken; choose another")
    return shape if issubclass(shape, own) else _joined(shape, own)


@cache
def _joined(shape: Any, own: type[Settings]) -> Any:
    namespace = {"__module__": shape.__module__, "UNEXTENDED": shape.UNEXTENDED or shape}
    return type(shape.__name__, (shape, own), namespace)


def widened(problem: Problem[Any, Any, Any], paths: Iterable[Path]) -> Problem[Any, Any, Any]:
    """The problem with the parameters and metrics of these extensions, for naming them."""
    for extension in map(Extension, paths):
        metrics = dict(extension.metrics)
        if extension.has_check:
            # Metrics that are not declared may have any name.
            unknown = "" if metrics and problem.metrics else ".+"
            metrics[COST] = Metric("The part of the objective that `extend` adds", pattern=unknown)
        parameters = _with_own(problem.parameters, extension)
        problem = replace(problem, parameters=parameters, metrics={**metrics, **problem.metrics})
    return problem


def default_method(problem: Problem[Any, Any, Any], extended: bool) -> str:
    """The first method, unless it must give way to one that solves the Pyomo model."""
    return next(iter(problem.extendable if extended and problem.extendable else problem.methods))


def refuse_method(problem: Problem[Any, Any, Any], params: Parameters) -> None:
    """Raise InputError if one of the problem's methods is asked for, and cannot obey `extend`."""
    known = params.method in problem.methods and params.method not in problem.extendable
    if known and isinstance(params, ModelParameters) and params.extend:
        others = f"leave out method, or choose from {listed(problem.extendable)}"
        raise InputError(
            f"the method '{params.method}' does not solve the Pyomo model, so it cannot obey "
            f"{params.extend.name}; {others if problem.extendable else 'leave out extend'}"
        )
