"""Censored maximum likelihood for the mean of each disturbance.

A delay y above 0 and above every knock-on delay gives the disturbance: y − y[previous] plus the
supplement. Any other gives only an upper bound. Rounding makes both delays intervals, so each
event hands the next one the distribution of its true delay within its interval.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline

from railsolve.columns import Flags, Floats
from railsolve.numerics.distributions import Distribution

from .records import Records

LOG_MEANS = np.linspace(np.log(0.002), np.log(200.0), 49)
"""The means at which log-likelihoods are tabulated, for maximising and for pooling."""
_FINE = np.linspace(LOG_MEANS[0], LOG_MEANS[-1], 11_513)
CELLS = 8
"""Parts into which the interval of a delay in whole minutes is divided."""
LIKELIHOOD_DROP = 1.92
"""Half the 95% quantile of χ² with one degree of freedom."""


@dataclass(frozen=True)
class Evidence:
    """For one event: days × possible previous delays of the bounds on its disturbance."""

    days: Flags
    chance: Floats
    lower: Floats
    upper: Floats
    censored: Flags
    too_fast: Flags
    naive: Floats
    """By usable day, the disturbance if censoring and rounding are ignored."""

    def beyond(self, distribution: Distribution, mean: Floats | float) -> tuple[Floats, Floats]:
        """By day, the chance of exceeding its lower bound, and its upper."""
        bounds = np.minimum(self.lower, np.nextafter(distribution.cap, 0)), self.upper
        size = np.asarray(mean)[..., None, None]
        lower, upper = ((self.chance * distribution.survival(b, size)).sum(-1) for b in bounds)
        return lower, upper

    def log_likelihood(self, distribution: Distribution, mean: Floats | float) -> Floats:
        """Of all usable days, at one mean or at each of several."""
        lower, upper = self.beyond(distribution, mean)
        return np.log(np.maximum(lower - upper, 1e-300)).sum(-1)


@dataclass(frozen=True)
class Marginals:
    """By event, or by event and day."""

    curves: Floats
    """Log-likelihoods at LOG_MEANS; at the given mean alone if one was given."""
    days: Floats
    uncensored: Floats
    too_fast: Floats
    naive: Floats
    """Events × days; NaN where not usable, as in the next two."""
    beyond_lower: Floats
    beyond_upper: Floats
    true_delay: Floats
    """The expected delay before rounding; NaN where not recorded."""


def best_mean(curve: Floats) -> tuple[float, float, float]:
    """The mean that maximises a tabulated log-likelihood, and its 95% likelihood interval."""
    # Far from the maximum the curve is steep or floored, and a spline through it would swing.
    near = slice(max(0, curve.argmax() - 6), curve.argmax() + 7)
    within = (LOG_MEANS[near][0] - 1e-9 <= _FINE) & (LOG_MEANS[near][-1] + 1e-9 >= _FINE)
    fine = np.interp(_FINE, LOG_MEANS, curve)
    fine[within] = CubicSpline(LOG_MEANS[near], curve[near])(_FINE[within])
    likely = np.exp(_FINE[fine >= fine.max() - LIKELIHOOD_DROP])
    return float(np.exp(_FINE[fine.argmax()])), float(likely[0]), float(likely[-1])


def fit(records: Records, distribution: Distribution, given: Floats | None = None) -> Marginals:
    """Go through the events in order, with the `given` means or each with its own best."""
    events, days = records.delay.shape
    fitted = Marginals(
        np.zeros((events, len(LOG_MEANS) if given is None else 1)),
        *np.zeros((3, events)),
        *np.full((4, events, days), np.nan),
    )
    delays = _TrueDelays(records, Distribution(distribution.shape), fitted.true_delay)
    for event in records.network.order.tolist():
        evidence, update = delays.evidence(event)
        means = np.exp(LOG_MEANS) if given is None else given[event : event + 1]
        fitted.curves[event] = curve = evidence.log_likelihood(distribution, means)
        mean = best_mean(curve)[0] if given is None else float(given[event])
        update(mean)
        usable = evidence.days
        fitted.days[event], fitted.too_fast[event] = usable.sum(), evidence.too_fast.sum()
        fitted.uncensored[event] = (~evidence.censored & ~evidence.too_fast).sum()
        fitted.naive[event, usable] = evidence.naive
        beyond = evidence.beyond(distribution, mean)
        fitted.beyond_lower[event, usable], fitted.beyond_upper[event, usable] = beyond
    return fitted


class _TrueDelays:
    """For each train's latest event: days × points of possible true delays, and their chances."""

    def __init__(self, records: Records, distribution: Distribution, means: Floats) -> None:
        self.records, self.distribution, self.means = records, distribution, means
        self.cells = int(np.clip(np.ceil(records.resolution * CELLS), 1, CELLS))
        self.latest: dict[int, tuple[Floats, Floats]] = {}

    def interval(self, event: int) -> tuple[Floats, Floats]:
        low = self.records.delay[event] - self.records.below
        return low, low + self.records.resolution

    def evidence(self, event: int) -> tuple[Evidence, Callable[[float], None]]:
        """What the days say of the event's disturbance, and the call that moves on from it."""
        records, network = self.records, self.records.network
        count, previous = records.delay.shape[1], network.previous[event]
        points, chance = self.latest.pop(previous, (np.zeros((count, 1)), np.ones((count, 1))))
        low, high = self.interval(event)
        floor, censored, unknown = self._knock_on(event, low, high)
        days = records.follows[event] & ~unknown & np.isfinite(low) & np.isfinite(points[:, 0])
        stretched = records.shift[event] - records.shift[previous] if previous >= 0 else 0.0
        supplement = np.maximum(network.events.supplement[event] + stretched, np.zeros(count))
        offset = (supplement[:, None] - points)[days]
        upper = high[days, None] + offset
        lower = np.where(censored[days, None], 0.0, low[days, None] + offset)
        # A train that beat its minimum time can only have had next to no disturbance.
        too_fast = (chance[days] * (upper > 1e-9)).sum(axis=1) < 1e-6
        upper[too_fast], lower[too_fast] = max(records.resolution / 2, 0.05), 0.0
        before = records.delay[previous] if previous >= 0 else 0.0
        naive = np.maximum(records.delay[event] - before + supplement, 0.0)[days]
        evidence = Evidence(days, chance[days], lower, upper, censored[days], too_fast, naive)

        def update(mean: float) -> None:
            self._settle(event, evidence, offset, floor, high, censored, mean)

        return evidence, update

    def _knock_on(self, event: int, low: Floats, high: Floats) -> tuple[Floats, Flags, Flags]:
        """By day: the least possible delay, whether the event may have been held there, and
        whether a train that it waits for ran unrecorded."""
        records, network = self.records, self.records.network
        floor, censored, unknown = np.maximum(low, 0.0), low <= 1e-9, np.zeros(len(low), bool)
        starts, links = network.incoming
        for link in links[starts[event] : starts[event + 1]]:
            source = network.links.source[link]
            buffer = network.buffer[link] + records.shift[event] - records.shift[source]
            earliest, latest = self.interval(source)
            # A train that left before its leader allowed was not held for it on that day.
            held = (latest - buffer > low + 1e-6) & (earliest - buffer < high - 1e-6)
            floor = np.where(held, np.clip(self.means[source] - buffer, floor, high), floor)
            censored |= held
            unknown |= records.ran[source] & np.isnan(earliest)
        return floor, censored, unknown

    def _settle(
        self,
        event: int,
        evidence: Evidence,
        offset: Floats,
        floor: Floats,
        high: Floats,
        censored: Flags,
        mean: float,
    ) -> None:
        """Keep the event's true delay: a point at its floor, and cells from there up."""
        edges = floor[:, None] + (high - floor)[:, None] * np.linspace(0, 1, self.cells + 1)
        points = np.column_stack([floor, (edges[:, 1:] + edges[:, :-1]) / 2])
        chance = np.column_stack([censored * self.cells, np.ones((len(floor), self.cells))])
        needed = edges[evidence.days][:, None, :] + offset[:, :, None]
        beyond = np.einsum("dp,dpe->de", evidence.chance, self.distribution.survival(needed, mean))
        found = -np.diff(beyond, prepend=1.0)
        found[:, 0] *= evidence.censored
        telling = found.sum(axis=1) > 1e-12
        chance[np.flatnonzero(evidence.days)[telling]] = np.maximum(found[telling], 0.0)
        chance /= chance.sum(axis=1, keepdims=True)
        self.means[event] = (points * chance).sum(axis=1)
        if self.records.network.last[self.records.network.train_of[event]] != event:
            self.latest[event] = points, chance
