"""The problem contract: all that the platform knows about a problem."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Generic, Literal, TypeVar

from railsolve.parameters import Parameters, Settings
from railsolve.run import Run

InstanceT = TypeVar("InstanceT")
ParametersT = TypeVar("ParametersT", bound=Parameters)
SolutionT = TypeVar("SolutionT")


@dataclass(frozen=True)
class Outcome(Generic[SolutionT]):
    """What a method claims. The checker has the last word on objective and metrics."""

    solution: SolutionT | None = None
    status: Literal["optimal", "feasible", "infeasible", "no_solution"] = "feasible"
    objective: float | None = None
    """If given, the checker must arrive at the same value."""
    bound: float | None = None
    cut_short: bool = False
    """The wall clock ended the search, so a rerun may end elsewhere."""
    metrics: Mapping[str, float | None] = field(default_factory=dict)
    """Facts about the search, such as iterations. Facts about the plan are the checker's."""
    message: str = ""


@dataclass(frozen=True)
class Verdict:
    """What a checker found by replaying a solution against the instance."""

    objective: float | None = None
    metrics: Mapping[str, float | None] = field(default_factory=dict)
    violations: Sequence[str] = ()


@dataclass(frozen=True)
class Metric:
    """A number that a problem reports, as `describe`, tables and plots label it."""

    description: str
    unit: str = ""
    timing: bool = False
    """It depends on the machine's speed, so `reproduce` does not compare it."""
    pattern: str = ""
    """Where a parameter's value is part of the name: a regular expression for all such names."""
    label: str = ""
    """A few words for a plot's axis, where the name without its underscores will not do."""
    maximize: bool = False
    """More of it is better."""
    baseline: str = ""
    """The metric that holds this one's value under the plan in force, which fronts mark."""


@dataclass(frozen=True)
class Groundwork:
    """A task of the same problem and instance, whose result spares other tasks the same work."""

    options: Mapping[str, Any]
    params: Mapping[str, Any]
    file: str
    option: str
    """The other tasks get that `file` of its solution as this reader option."""


@dataclass(frozen=True, kw_only=True)
class Problem(Generic[InstanceT, ParametersT, SolutionT]):
    """A problem: how to load it, the methods that solve it, and the checker that scores it."""

    name: str
    load: Callable[[Path, Any], InstanceT]
    """(path, options) → instance. Tasks share the instance, so nothing may change it."""
    methods: Mapping[str, Callable[[InstanceT, ParametersT, Run], Outcome[SolutionT]]]
    """By name; the first is the default. A docstring's first line describes the method."""
    check: Callable[[InstanceT, ParametersT, SolutionT, int], Verdict]
    """(instance, parameters, solution, seed) → verdict, worked out anew and not by the methods."""

    summary: str = ""
    parameters: type[ParametersT] = Parameters  # type: ignore[assignment]
    options: type[Settings] = Settings
    """The reader's options, which users write as `instance.NAME`."""
    solution: Any = dict[str, Any]
    """The solution's shape: a pydantic model, or by default any JSON object."""
    objective: Metric = Metric("The objective value")
    maximize: bool = False
    metrics: Mapping[str, Metric] = field(default_factory=dict)
    main_metrics: Sequence[str] = ()
    """What is shown where an experiment names no columns: after the objective, or around it."""
    replications: Sequence[str] = ("instance.incident",)
    """Options that pick a case, as a seed does, and are not settings to choose between."""
    stepped: Sequence[str] = ("incumbent", "bound")
    """Of what methods record step by step, the curves to show."""
    prices: Mapping[str, str] = field(default_factory=dict)
    """For each weight, the metric that it multiplies: objective = weight × metric + the rest."""
    only_for: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """For each parameter that some methods ignore, the methods that use it."""
    extendable: Sequence[str] = ()
    """The methods that give their Pyomo model to `run.extend`, and keep to it. With `extend`, the
    first is the default. The problem's parameters must be `ModelParameters`."""
    instances: Sequence[str] = ()
    """Names of bundled instances, the smallest first."""

    validate: Callable[[InstanceT, ParametersT], None] | None = None
    """Raises InputError where parameters do not suit the instance, before any task starts."""
    as_solved: Callable[[InstanceT, ParametersT], InstanceT] | None = None
    """The instance that an extension's `check` gets, where parameters change the one loaded."""
    warm_up: Callable[[ParametersT], None] | None = None
    """Compiles the kernels that these parameters need, before the clock starts."""
    groundwork: Callable[[Path, Any, ParametersT], Groundwork | None] | None = None
    """(path, options, parameters) → what `load` would work out anew for each task of a sweep."""
    companions: Callable[[Path], Sequence[Path]] | None = None
    """Files outside the instance's path that `load` reads too, by a relative reference."""
    write: Callable[[InstanceT, ParametersT, SolutionT, Path], None] | None = None
    """Writes the solution into a folder, in the forms that planners and other tools read."""
    read_solution: Callable[[InstanceT, Path], SolutionT] | None = None
    """Reads a solution that is not JSON, such as a table from another tool."""
    figures: Callable[[InstanceT, ParametersT, SolutionT], Mapping[str, Any]] | None = None
    """Plotly figures of a solution, by a name fit for a file."""
    recognises: Callable[[Path], bool] | None = None
    """Whether a path holds this problem's own kind of instance, for `inspect`."""
    counts: Callable[[InstanceT], Mapping[str, int]] | None = None
    """The size of an instance, for `inspect`."""
    facts: Callable[[InstanceT], Mapping[str, str]] | None = None
    """What else a reader of the report must know of an instance, such as its disruption."""
