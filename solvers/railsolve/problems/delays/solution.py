"""What a method finds: expected delays by event and link, and the sample behind them."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

HISTOGRAM_MINUTES = 60
"""A histogram has bins for no delay, for each minute up to this one, and for more."""
SERIES = (
    "mean_delay",
    "primary_delay",
    "knock_on_delay",
    "departure_delay",
    "late_departure_share",
    "late_arrival_share",
    "missed_transfer_share",
)
"""What is measured in every scenario, followed by the punctuality at each threshold."""

Value = Annotated[float, Field(ge=-1e100, le=1e100)]


def histogram_scenarios(trains: int) -> int:
    """Those that the histograms count, up to the end of a block. A million runs are enough."""
    return max(1, 1_000_000 // trains)


class _Part(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class Sample(_Part):
    """Each list has an entry for each of the series."""

    scenarios: int = Field(ge=1, le=2**53)
    totals: list[Value]
    squares: list[Value]
    first: list[list[Value]]
    """The values in the first block of scenarios."""


class Delays(_Part):
    delay: list[Value]
    """By event, the expected delay."""
    primary: list[Value]
    """By event, the expected delay if no train ever waited for another."""
    late: list[Value]
    """By event, the chance of more than `late_threshold`."""
    starts_late: list[Value]
    """By train, the chance of any delay at its first event."""
    passed_on: list[Value]
    """By link, how much later than it could be its target is expected to be for waiting."""
    missed: list[Value]
    """By link, the chance that its target does not wait long enough."""
    punctuality: list[Value]
    """By threshold."""
    departures: list[Value]
    arrivals: list[Value]
    """Histograms, as shares, of the delay at the trains' first and last events."""
    sample: Sample | None = None
    lost_tail: Value | None = None
