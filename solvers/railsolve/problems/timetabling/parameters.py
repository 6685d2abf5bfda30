"""The parameters of periodic timetabling."""

from itertools import pairwise
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import AfterValidator, BeforeValidator

from railsolve import ClockTime, Duration, ModelParameters, parameter
from railsolve.columns import Integers
from railsolve.formats.demand import DemandOptions
from railsolve.formats.networks import NetworkOptions
from railsolve.formats.timetables.options import Names, TimetableOptions
from railsolve.railway.activities import Network
from railsolve.railway.links import LinkRules

Points = tuple[tuple[float, float], ...]
"""Minutes, and the probability that a feeder is at most that late. Straight lines join them."""
DISTRIBUTIONS: dict[str, Points] = {
    "A": ((0, 0.8), (5, 0.9), (20, 1)),
    "B": ((0, 0.75), (5, 0.9), (15, 1)),
    "C": ((0, 0.8), (15, 0.95), (40, 1)),
}
ALL_THE_TIME = 10**9
"""So many sweeps or more stand for as many as fit the time limit."""
_EXAMPLE = "as in [[0, 0.8], [5, 0.9], [20, 1]]"


def _pairs(value: Any) -> Any:
    rows = value if isinstance(value, list | tuple) else [value]
    if not all(isinstance(row, list | tuple) and len(row) == 2 for row in rows):
        raise ValueError(f"should be pairs of minutes and probability, {_EXAMPLE}")
    return value


def _convex(points: Points) -> Points:
    if not points:
        return points
    if points[0][0] != 0 or points[0][1] < 0 or points[-1][1] != 1:
        raise ValueError(f"should start at 0 minutes and end at probability 1, {_EXAMPLE}")
    if any(late <= early or more < less for (early, less), (late, more) in pairwise(points)):
        raise ValueError(f"minutes should rise and probabilities not fall, {_EXAMPLE}")
    slopes = [(more - less) / (late - early) for (early, less), (late, more) in pairwise(points)]
    for (minutes, _), (before, after) in zip(points[1:], pairwise(slopes), strict=False):
        if after > before + 1e-12:
            raise ValueError(
                f"rises faster after {minutes:g} minutes than before, so the penalty would not be "
                "convex; leave that point out"
            )
    return points


OwnDistribution = Annotated[
    tuple[tuple[Duration, float], ...], BeforeValidator(_pairs), AfterValidator(_convex)
]


class Options(LinkRules, NetworkOptions, TimetableOptions, DemandOptions):
    hour: ClockTime | None = parameter(
        None, "Dated timetables: take the pattern that the trains repeat from this time on"
    )
    fixed: Names = parameter(
        (), "Dated timetables and Netzgrafik: lines that keep their times, like ICE*"
    )
    max_shift: Duration | None = parameter(
        None, "The same: the most that an arrival or a departure may move", unit="min", le=1440
    )
    extra_dwell: Duration = parameter(
        1.0, "The same: how much longer a stop may become", unit="min", le=60
    )
    extra_turn: Duration = parameter(
        15.0, "The same: how much longer a turn may become", unit="min", le=1440
    )


class TimetablingParameters(ModelParameters):
    routing: Literal["auto", "fixed", "shortest"] = parameter(
        "auto",
        "Where weights come from: `fixed` takes the activities' own, `shortest` sends the demand "
        "along shortest paths in each timetable; `auto` is `shortest` if only demand is given",
    )
    start: Literal["scratch", "supplied"] = parameter(
        "scratch", "With `supplied`, search from the instance's own timetable, not only beside it"
    )
    iterations: int | None = parameter(
        None,
        "The annealer's budget, which makes a run repeatable. Left empty, it grows with the "
        "network, and shrinks to fit the time limit; 1e9 fills the limit. For `mip` it buys the "
        "first timetable",
        unit="sweeps",
        ge=0,
    )
    formulation: Literal["cycles", "events"] = parameter(
        "cycles", "The integer program: over a cycle basis, or over event times"
    )
    cut_rounds: int = parameter(30, "Rounds of flip inequalities before branching", ge=0, le=10_000)
    bounds: Literal["quick", "cuts"] = parameter(
        "quick",
        "The lower bound: a few rounds of flip inequalities, or as many as still raise it, in up "
        "to half the time limit",
    )
    gap: float = parameter(0.0, "The relative gap at which the integer program stops", ge=0, lt=1)
    robustness: Literal["penalty", "light"] = parameter(
        "penalty",
        "`penalty` adds `delay_weight` times the expected delay from missed transfers; `light` "
        "brings transfers as near to `buffer` as `max_price` allows",
    )
    delay_weight: float = parameter(
        0.0, "Minutes of planned travel that a minute of delay is worth", symbol="s", ge=0, le=1000
    )
    distribution: Literal["A", "B", "C"] = parameter(
        "A", "A feeder's delay: up to 20 min (A), often but up to 15 (B), or up to 40 (C)"
    )
    own_distribution: OwnDistribution = parameter(
        (), "In place of `distribution`: pairs of minutes and the probability of at most that delay"
    )
    buffer: Duration = parameter(
        5.0, "Light robustness: the slack that every transfer should have", unit="min", le=1440
    )
    max_price: float = parameter(
        105.0, "Light robustness: the highest price of robustness", unit="%", ge=100, le=1e6
    )
    reference: Literal["solved", "supplied", "none"] = parameter(
        "solved",
        "What price of robustness and ratio of delay compare with: the nominal timetable, solved "
        "first with the same method and seed; the instance's own; or nothing",
    )

    @property
    def delays(self) -> Points:
        """The distribution function of a feeder's delay, as points of minutes and probability."""
        return self.own_distribution or DISTRIBUTIONS[self.distribution]


def is_routed(network: Network, params: TimetablingParameters) -> bool:
    """Whether passengers choose their routes, so that the weights follow from the timetable."""
    if params.routing == "auto":
        return network.demand is not None and not network.activities.weight.any()
    return params.routing == "shortest"


def transfers(network: Network) -> Integers:
    """The change activities. PESPlib names no kinds: there, those that allow every duration."""
    activities = network.activities
    free = activities.upper - activities.lower + 1 >= (network.period or 0)
    return np.flatnonzero(activities.kind == "change" if (activities.kind != "").any() else free)
