"""What an experiment file may hold."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from railbench.experiment.ranges import Range
from railsolve import Settings, parameter
from railsolve.units import parse_seconds


def listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _names(value: Any) -> Any:
    return [name.strip() for item in listed(value) for name in str(item).split(",")]


MetricNames = Annotated[list[str], BeforeValidator(_names)]
Seed = Annotated[int, Field(ge=0, lt=2**32, strict=True)]


class Bounds(Settings):
    min: float | None = None
    max: float | None = None

    @model_validator(mode="after")
    def _is_sound(self) -> Self:
        if self.min is None and self.max is None:
            raise ValueError("give 'min' or 'max'")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError("'min' is above 'max'; swap them")
        return self


class Goals(Settings):
    """What makes one point better than another."""

    minimize: MetricNames = parameter([], "Metrics for which less is better")
    maximize: MetricNames = parameter([], "Metrics for which more is better")
    constraints: dict[str, Bounds] = parameter({}, "Bounds on metrics")
    aggregate: Literal["mean", "worst"] = parameter("mean", "Over a point's instances and seeds")
    reference: dict[str, float] = parameter({}, "The worst values that count for hypervolume")

    @model_validator(mode="after")
    def _has_objectives(self) -> Self:
        names = [*self.minimize, *self.maximize]
        if not names or len(set(names)) < len(names):
            raise ValueError("name at least one metric to minimize or maximize, and each once")
        if stray := set(self.reference) - set(names):
            raise ValueError(f"'reference' names {min(stray)}, which is no objective; remove it")
        return self

    @property
    def signs(self) -> dict[str, int]:
        """For each objective, the factor that turns it into one to minimise."""
        return dict.fromkeys(self.minimize, 1) | dict.fromkeys(self.maximize, -1)


def _sampler(value: Any) -> Any:
    name = str(value).lower().replace("-", "").replace("_", "")
    return {"nsgaii": "nsga2", "nsgaiii": "nsga3"}.get(name, name)


def _time(value: Any) -> Any:
    return parse_seconds(value) if isinstance(value, str) else value


Sampler = Literal["tpe", "weights", "nsga2", "nsga3", "cmaes", "gp", "qmc", "random"]


class Search(Goals):
    trials: int | None = parameter(None, "Distinct points to evaluate", ge=1)
    time: Annotated[float | None, BeforeValidator(_time)] = parameter(
        None, "Wall-clock time after which no trial begins", unit="s", gt=0
    )
    space: dict[str, Any] = Field(min_length=1, description="A range or a list for each name")
    when: dict[str, dict[str, Any]] = parameter({}, "The choices under which a name is searched")
    sampler: Annotated[Sampler, BeforeValidator(_sampler)] = "tpe"
    seed: Seed = parameter(0, "The sampler's seed")
    enqueue: list[dict[str, Any]] = parameter([], "Points to try first")
    per_instance: bool = parameter(False, "A search for each instance, not one over all")
    repeatable: bool = parameter(False, "The same trials whatever the number of workers")
    batch: int = parameter(4, "Trials asked at once when repeatable", ge=1)
    population: int = parameter(16, "The size of a generation of nsga2 and nsga3", ge=2)
    race: bool = parameter(False, "Drop a trial once paired results show that it loses")
    baseline: dict[str, Any] | Literal["today"] | None = parameter(
        None, "The setting to compare with, or `today` for the plan in force"
    )
    relative: bool = parameter(False, "Divide each goal by the baseline's on the same instance")
    held_out: dict[str, Any] = parameter({}, "Other instances, seeds or grid values to judge on")

    @model_validator(mode="after")
    def _is_sound(self) -> Self:
        if self.trials is None and self.time is None:
            raise ValueError("give a budget: 'trials', 'time' or both")
        if self.sampler == "cmaes" and len(self.signs) > 1:
            raise ValueError("cmaes takes one goal; name one, or use tpe or nsga2")
        if self.sampler == "weights" and self.race:
            raise ValueError("the sampler 'weights' needs every result of a trial; remove 'race'")
        if self.per_instance and "instances" in self.held_out:
            raise ValueError("with 'per_instance', hold out seeds or grid values, not instances")
        return self


class SolutionsOf(Settings):
    solutions_of: str | dict[str, Any] = Field(description="An experiment: its name, or its fields")


def _seeds(value: Any) -> Any:
    return Range.model_validate(value).values() if isinstance(value, dict) else listed(value)


class ExperimentFile(Settings):
    format: Literal[1] = 1
    name: str | None = Field(None, min_length=1, max_length=200, pattern=r"\S")
    question: str = ""
    expected_time: str = ""
    problem: str
    instances: Annotated[list[str | SolutionsOf], BeforeValidator(listed), Field(min_length=1)]
    params: dict[str, Any] = Field(default_factory=dict)
    grid: dict[str, Any] = Field(default_factory=dict)
    search: Search | None = None
    pareto: Goals | None = None
    exclude: list[dict[str, Any]] = Field(default_factory=list)
    seeds: Annotated[list[Seed], BeforeValidator(_seeds), Field(min_length=1)] = [0]  # noqa: RUF012
    limits: dict[str, Any] = Field(default_factory=dict)
    columns: MetricNames = Field(default_factory=list)
    quick: dict[str, Any] = Field(default_factory=dict)

    @property
    def origins(self) -> list[int]:
        """Where among the instances another experiment's solutions are asked for."""
        return [at for at, item in enumerate(self.instances) if isinstance(item, SolutionsOf)]

    @model_validator(mode="before")
    @classmethod
    def _empty_sections_are_absent(cls, data: Any) -> Any:
        return {k: v for k, v in data.items() if v is not None} if isinstance(data, dict) else data
