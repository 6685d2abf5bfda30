"""The parameters of `supplements`, and the disturbances and costs that they define."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from railsolve import Duration, InputError, ModelParameters, parameter
from railsolve.columns import Floats
from railsolve.errors import naming
from railsolve.formats.plans.correlation import Rho, copula_of
from railsolve.formats.plans.options import PlanOptions, overruled
from railsolve.formats.plans.punctuality import Punctuality, factor_for
from railsolve.numerics.distributions import Distribution, DistributionName
from railsolve.numerics.sampling import Disturbances
from railsolve.parameters import OneOrMore
from railsolve.railway.events import Law

from .instance import Instance

USUAL = Law("truncated_exponential")
SMALL = 500
"""Events up to which the gap is tight by default."""
MAX_SAMPLE = 500_000_000
MAX_LP_SAMPLE = 3_000_000
"""Events × scenarios: 2 GB of disturbances, and as much again for the linear program."""
MAX_NLP_EVENTS = 1000


class SupplementParameters(ModelParameters):
    scenarios: int = parameter(1000, "Sampled days that the plan is optimised for", ge=1)
    distribution: DistributionName | None = parameter(
        None,
        "Distribution of each disturbance, with its mean before a cap; unset, the plan folder's "
        "own, or else truncated_exponential",
    )
    cap: Duration | None = parameter(
        None, "Largest disturbance; unset, 10 if truncated_exponential, else none", unit="min"
    )
    antithetic: bool = parameter(True, "Draw scenarios in mirrored pairs, which lowers the noise")
    rho: Rho | None = parameter(
        None,
        "Correlation of the disturbances (Gaussian copula): 0 to 1, or a matrix or its file; "
        "unset, the plan folder's own, or else 0",
        symbol="ρ",
        title="correlation",
    )
    beta: float | None = parameter(
        None,
        "Cost of a minute of supplement, in minutes of delay; if set, budgets are scaled by the "
        "best γ",
        symbol="β",
        title="price of supplement",
        gt=0,
        le=1e6,
    )
    budget_constant: Duration | None = parameter(
        None,
        "The constant in M(γ) = constant × γ; unset, the mean of the budgets by event weight",
        unit="min",
        gt=0,
        le=1e6,
    )
    step: Duration | None = parameter(
        None,
        "Published times are multiples of this; 0 for any time. Unset, whole minutes for a "
        "timetable (or the finer step that it has), else 0",
        unit="min",
        le=60,
    )
    max_shift: Duration | None = parameter(
        None, "Timetables: the furthest that a published time may move", unit="min"
    )
    fixed_stations: OneOrMore[str] = parameter(
        (), "Timetables: stations at which every published time stays as it is"
    )
    least_supplement: float = parameter(
        0.0, "Least supplement of each run, as a share of its minimum time", ge=0, le=1
    )
    destination_threshold: Duration = parameter(
        5.0, "A train that ends with a longer delay is late at its destination", unit="min"
    )
    destination_weight: float = parameter(
        0.0,
        "Cost of each per cent of trains late at their destination, in minutes of mean delay",
        unit="min per %",
        ge=0,
        le=1e6,
    )
    destination_limit: Annotated[float, Field(ge=0, le=100)] | Literal["current"] | None = (
        parameter(
            None,
            "Most trains late at their destination on the training scenarios; `current` for no "
            "more than today",
            unit="%",
        )
    )
    gap: float | None = parameter(
        None, f"Relative gap to prove; unset, 1e-5 up to {SMALL} events, else 0.01", ge=0, lt=1
    )
    test_scenarios: int = parameter(
        10_000, "Fresh scenarios that the metrics are measured on", ge=100, le=100_000_000
    )
    threshold: Duration = parameter(3.0, "A longer delay is unpunctual", unit="min")
    known_punctuality: Punctuality | None = parameter(
        None, "Scale the disturbances so that today's timetable is this punctual, as in 0.9 or 90%"
    )
    compare: bool = parameter(
        False, "Also plan for independent, truncated exponential disturbances, and compare"
    )

    def law(self, instance: Instance) -> Law:
        """The law that the instance was made for, as far as these parameters leave it open."""
        return overruled(instance.law or USUAL, self.distribution, self.cap, self.rho)

    def level(self, instance: Instance) -> float:
        """The factor on every mean disturbance that `known_punctuality` asks for."""
        if self.known_punctuality is None or instance.current is None:
            return 1.0
        today, usual = instance.planned(instance.current), self._at_level(instance, 1.0)
        return factor_for(self.known_punctuality, self.threshold, today, instance.weight, usual)

    def disturbances(self, instance: Instance) -> Disturbances:
        """The instance's primary delays under these parameters."""
        return self._at_level(instance, self.level(instance))

    def _at_level(self, instance: Instance, level: float) -> Disturbances:
        mean, law = level * instance.network.events.disturbance, self.law(instance)
        distribution = Distribution.named(law.distribution, law.cap)
        copula = copula_of(law.rho, instance.network)
        return Disturbances.of(np.ones(len(mean)), mean, distribution, copula)

    def gamma_cost(self, instance: Instance) -> float:
        """β · M(1): what the objective pays for each unit of γ."""
        printed = float(instance.weight @ instance.budget[instance.network.train_of])
        return (self.beta or 0.0) * (self.budget_constant or printed)

    def step_for(self, instance: Instance) -> float:
        """The step of published times in minutes; 0 if any time will do."""
        return instance.resolution if self.step is None else self.step

    def reach(self, instance: Instance) -> Floats:
        """By event, the minutes by which it may move from today's time."""
        furthest = np.inf if self.max_shift is None else self.max_shift
        with naming("fixed_stations"):
            fixed = instance.at(self.fixed_stations)
        return np.where(fixed, 0.0, np.where(instance.published, furthest, np.inf))

    @property
    def minds_destinations(self) -> bool:
        """Whether punctuality at the destination is weighed or bounded."""
        return self.destination_weight > 0 or self.destination_limit is not None

    def gap_for(self, instance: Instance) -> float:
        """The relative gap to stop at: the user's, or one that suits the instance's size."""
        if self.gap is not None:
            return self.gap
        return 1e-5 if len(instance.weight) <= SMALL else 0.01

    def reference(self) -> "SupplementParameters":
        """The parameters of the plan that `compare` compares with."""
        usual = {"rho": 0.0, "distribution": "truncated_exponential", "cap": None}
        return self.model_copy(update=usual | {"compare": False})


def validate(instance: Instance, params: SupplementParameters) -> None:
    """Raise InputError if the parameters do not suit the instance, as with too large a sample."""
    params.disturbances(instance)
    events = len(instance.weight)
    limit = MAX_LP_SAMPLE if params.method == "lp" else MAX_SAMPLE
    if events * params.scenarios > limit:
        other = ", or method=decomposition" if params.method == "lp" and not params.extend else ""
        raise InputError(
            f"scenarios: {params.scenarios:,} scenarios of {events:,} events are too many; "
            f"use at most {limit // events:,}{other}"
        )
    if params.method == "nlp" and events > MAX_NLP_EVENTS:
        raise InputError(
            f"method: nlp takes up to {MAX_NLP_EVENTS:,} events, and there are {events:,}; "
            "use method=decomposition"
        )
    if 0 < params.step_for(instance) < 1 / 60 - 1e-9:
        raise InputError("step: times are written to the second; use 1s or more, or 0 for no step")
    about_today = {
        "max_shift": params.max_shift is not None,
        "fixed_stations": params.fixed_stations,
        "known_punctuality": params.known_punctuality,
        "destination_limit": params.destination_limit == "current",
    }
    for name in filter(about_today.get, about_today if instance.current is None else ()):
        raise InputError(
            f"{name}: the instance gives budgets but no times as they are today; use a timetable, "
            "a feed or a plan folder, or leave it out"
        )
    params.reach(instance)
    if params.beta is not None and not params.gamma_cost(instance) > 0:
        raise InputError("beta: no train with a weight has a budget to scale; leave beta unset")


class Options(PlanOptions):
    first_disturbance: Duration = parameter(
        0.2, "Mean disturbance of a train's first event, where none is given", unit="min", le=1e4
    )
    disturbance_share: float = parameter(
        0.07, "Mean disturbance as a share of the minimum time, where none is given", ge=0, le=100
    )
