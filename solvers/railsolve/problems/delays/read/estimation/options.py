"""The options of `railbench estimate`."""

from typing import Literal

from railsolve import Duration, InputFile, parameter
from railsolve.formats.table import TableOptions
from railsolve.railway.links import DelayRules


class EstimationOptions(DelayRules, TableOptions):
    plan: InputFile | None = parameter(
        None, "A network of events with buffers, whose supplements and links replace the rules"
    )
    distribution: Literal["truncated_exponential", "exponential", "pareto"] = parameter(
        "truncated_exponential", "The distribution that is fitted"
    )
    cap: Duration | None = parameter(
        None, "A longer disturbance counts as this; unset, 10 if truncated", unit="min", gt=0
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
    debias: bool = parameter(True, "Correct the means for the bias that correlation causes")
    holdout: float = parameter(
        0.2, "The share of the days, the last ones, on which the fit is tested", ge=0, le=0.9
    )
    matrix_events: int = parameter(
        200, "Up to this many events, every pair gets its own correlation", ge=0, le=3000
    )
