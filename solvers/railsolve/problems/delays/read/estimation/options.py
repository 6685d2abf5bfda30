"""The options of `railbench estimate`."""

import datetime
from typing import Literal

from railsolve import Duration, InputFile, parameter
from railsolve.formats.table import TableOptions
from railsolve.numerics.distributions import DistributionName
from railsolve.parameters import OneOrMore
from railsolve.railway.links import DelayRules


class EstimationOptions(DelayRules, TableOptions):
    plan: InputFile | None = parameter(
        None, "A network of events with buffers, whose supplements and links are taken as they are"
    )
    day: datetime.date | None = parameter(
        None, "The day whose timetable is fitted; by default the most usual one"
    )
    lines: OneOrMore[str] = parameter((), "The lines to read, where the records name them")
    distribution: DistributionName | None = parameter(
        None, "The distribution that is fitted; by default it is chosen from the data"
    )
    cap: Duration | None = parameter(
        None,
        "A longer disturbance counts as this; unset, the longest seen if the distribution is "
        "chosen, and 10 if it is truncated_exponential",
        unit="min",
        gt=0,
    )
    delay_unit: Literal["minutes", "seconds"] | None = parameter(
        None, "The unit of delays that are bare numbers; by default what they show"
    )
    resolution: Duration | None = parameter(
        None, "The step of the actual times; by default what they show", unit="min", gt=0, le=60
    )
    rounding: Literal["down", "nearest"] | None = parameter(
        None, "How actual times were rounded; by default down if to minutes, else nearest"
    )
    dates: Literal["service", "calendar"] = parameter(
        "service", "Whether a train keeps its date after midnight, or takes the new day's"
    )
    min_days: int = parameter(20, "An event with fewer usable days is pooled with its like", ge=2)
    debias: bool = parameter(True, "Adjust the fit until its simulation gives the observed delays")
    holdout: float = parameter(
        0.2, "The share of the days, the last ones, on which the fit is tested", ge=0, le=0.9
    )
    matrix_events: int = parameter(
        200, "Up to this many events, every pair gets its own correlation", ge=0, le=3000
    )

    def fixes(self, *names: str) -> bool:
        """Whether a plan or one of these rules was given, and so leaves nothing to estimate."""
        return self.plan is not None or bool(self.model_fields_set & set(names))
