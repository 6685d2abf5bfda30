"""The parameters of `delays`."""

from typing import Annotated, Literal

from pydantic import Field

from railsolve import Duration, Parameters, parameter
from railsolve.formats.networks import NetworkOptions
from railsolve.formats.plans.correlation import Rho
from railsolve.formats.plans.options import PlanOptions, overruled
from railsolve.formats.plans.punctuality import Punctuality
from railsolve.numerics.distributions import DistributionName
from railsolve.parameters import OneOrMore
from railsolve.railway.events import EventNetwork, Law
from railsolve.railway.links import MAX_WAIT

Thresholds = Annotated[OneOrMore[Duration], Field(min_length=1, max_length=20)]


class DelayParameters(Parameters):
    scenarios: int = parameter(
        10_000, "Runs of the plan to simulate; with precision, the most", ge=1, le=2_000_000_000
    )
    precision: float | None = parameter(
        None, "Stop once mean_delay_ci is this share of mean_delay", gt=0, lt=1
    )
    source: Literal["activities", "disruptions"] = parameter(
        "activities", "Draw a primary delay for each run and stop, or breakdowns and blockages"
    )
    level: float = parameter(1.0, "Factor on the size of every delay drawn", ge=0, le=1000)
    known_punctuality: Punctuality | None = parameter(
        None, "Activities: scale their delays so that punctuality is this, as in 0.9 or 90%"
    )

    delay_probability: float = parameter(
        0.4, "Activities: the chance that an hour's run or stop is delayed", ge=0, le=1
    )
    delay_size: Duration = parameter(
        3.0, "Activities: the mean of a delay on a very short one", unit="min", le=1e4
    )
    size_growth: float = parameter(
        1.0, "Activities: what the mean grows by with length", unit="min per hour", ge=0, le=1e4
    )
    distribution: DistributionName | None = parameter(
        None, "Activities: distribution of size; unset, the plan's own, or else exponential"
    )
    cap: Duration | None = parameter(
        None, "Activities: largest size; unset, 10 if truncated_exponential, else none", unit="min"
    )
    rho: Rho | None = parameter(
        None,
        "Activities: correlation (Gaussian copula): 0 to 1, or a matrix or its file; "
        "unset, the plan's own, or else 0",
        symbol="ρ",
        title="correlation",
    )

    breakdown_km: float = parameter(
        5000.0, "Disruptions: mean distance between a vehicle's breakdowns", unit="km", gt=0
    )
    breakdown_duration: Duration = parameter(
        15.0, "Disruptions: mean duration of a breakdown", unit="min", le=1e4
    )
    blockage_rate: float = parameter(
        0.3, "Disruptions: blockages of track", unit="per 100 km and day", ge=0
    )
    blockage_duration: Duration = parameter(
        30.0, "Disruptions: mean duration of a blockage", unit="min", le=1e4
    )

    late_threshold: Duration = parameter(
        5.0, "A longer delay is late, in late_arrival_share and the tables", unit="min"
    )
    thresholds: Thresholds = parameter(
        (3.0, 5.0, 15.0),
        "Each gives a metric such as punctuality_3; the first is also punctuality",
        unit="min",
    )
    step: Duration = parameter(0.1, "Propagate: width of a bin", unit="min", gt=0)
    max_delay: Duration = parameter(
        120.0, "Propagate: delays are cut off here; see lost_tail", unit="min", gt=0
    )
    covariances: bool = parameter(
        True, "Propagate: allow for delays that share a cause; false takes all to be independent"
    )

    def law(self, network: EventNetwork) -> Law:
        """The law that the plan was made for, as far as these parameters leave it open."""
        return overruled(network.law, self.distribution, self.cap, self.rho)

    def punctuality_names(self) -> list[str]:
        """The metric for each threshold, such as `punctuality_3`."""
        return [f"punctuality_{minutes:g}" for minutes in self.thresholds]


class Options(PlanOptions, NetworkOptions):
    max_wait: Duration | None = parameter(
        MAX_WAIT,
        "Timetables: longest that a train is held for a transfer; null for no limit",
        unit="min",
    )
    span: Duration = parameter(
        360.0, "Periodic timetables: trains start for this long", unit="min", gt=0
    )
