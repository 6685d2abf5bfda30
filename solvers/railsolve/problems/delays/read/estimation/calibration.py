"""The whole fit: links, minimum times and shape; means and their correlation; then a correction.

The likelihood looks at one run or stop at a time, and so misses what builds up along a train and
between trains. The law is therefore adjusted until a simulation gives the delays that were seen.
"""

from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from railsolve import Run
from railsolve.columns import Floats
from railsolve.numerics.distributions import Distribution
from railsolve.railway.events import EventNetwork, Law

from ...instance import event_weights
from ...methods.simulate.sampling import Simulation
from ...parameters import DelayParameters
from .copula import Scores
from .marginals import Evidence, Marginals, fit
from .options import EstimationOptions
from .pooling import Means, pooled_means
from .records import Records
from .structure import supplements_and_law, with_observed_links

PUNCTUAL = 3.0
THRESHOLDS = (PUNCTUAL, 1.0, 5.0, 10.0)
TOLERATED = np.array([0.01, 0.003, 0.03, 0.01, 0.01])
"""The errors that weigh alike: a share of the mean delay, and of arrivals at each threshold."""
LEEWAY = np.array([0.3, 0.15, 0.5])
"""So do these changes to the logarithm of the scale, the tail, and the logarithm of the share."""
SIMULATED = 12_000_000
"""Events × scenarios for each step of the adjustment."""
NUDGE = 0.15
NEGLIGIBLE_RHO = 0.01


@dataclass(frozen=True)
class Calibration:
    network: EventNetwork
    """With the fitted links, supplements, means and law."""
    marginals: Marginals
    means: Means
    scores: Scores
    rho: float | None
    bias: float
    """The factor by which the likeliest means were divided."""


class Delays(NamedTuple):
    """Of the arrivals that were recorded, or of the same in a simulation."""

    mean: float
    punctuality: Floats
    """By threshold."""
    by_event: Floats
    late: Floats
    """By event, the share beyond the first threshold."""


def calibrate(records: Records, options: EstimationOptions) -> Calibration | None:
    """None if no day tells anything."""
    if not options.fixes("links"):
        records = replace(records, network=with_observed_links(records))
    evidence = Evidence.of(records)
    if not evidence.usable.any():
        return None
    supplement, law = supplements_and_law(records, options)
    network = replace(
        records.network, events=replace(records.network.events, supplement=supplement)
    )
    means = pooled_means(network, fit(evidence, supplement, law), options.min_days)
    marginals = fit(evidence, supplement, law, means.mean)
    scores = Scores(marginals, options.min_days)
    rho = scores.common()
    if not options.distribution and not options.cap:
        law = replace(law, cap=float(np.ceil(np.nanmax(naive_disturbances(records, network)) + 1)))
    network = with_law(network, means.mean, law, rho)
    if options.debias:
        factor, law = _adjusted(records, network, marginals, shaped=not options.distribution)
        means = Means(factor * means.mean, factor * means.low, factor * means.high, means.pooled)
        return Calibration(
            with_law(network, means.mean, law, rho), marginals, means, scores, rho, 1 / factor
        )
    return Calibration(network, marginals, means, scores, rho, 1.0)


def with_law(
    network: EventNetwork, mean: Floats, law: Distribution, rho: float | None
) -> EventNetwork:
    """The network with these mean disturbances by event, and their law."""
    rho = round(rho, 3) if rho and rho >= NEGLIGIBLE_RHO else 0.0
    return replace(
        network,
        events=replace(network.events, disturbance=mean.round(5)),
        law=Law(law.name, law.cap if np.isfinite(law.cap) else None, rho),
    )


def naive_disturbances(records: Records, network: EventNetwork) -> Floats:
    """Events × days, if censoring and rounding are ignored; NaN where not known."""
    late, later = np.maximum(records.delay, 0.0), (network.previous >= 0)[:, None]
    gained = late - np.where(later, late[network.previous], 0.0)
    stretch = (records.shift - records.shift[network.previous]) * later
    spare = np.maximum(network.events.supplement[:, None] + stretch, 0.0)
    return np.where(records.follows, np.maximum(gained + spare, 0.0), np.nan)


def arrivals(records: Records) -> Floats:
    """By event, its weight among the recorded arrivals at stops; among all events if none is."""
    recorded = np.isfinite(records.delay).sum(axis=1)
    weight = event_weights(records.network) * recorded
    return weight / weight.sum() if weight.any() else recorded / recorded.sum()


def observed(records: Records, true_delay: Floats, thresholds: tuple[float, ...]) -> Delays:
    """A recorded time stands for its whole interval of rounding."""
    weight, days = arrivals(records), np.maximum(np.isfinite(records.delay).sum(axis=1), 1)
    low, step = records.delay - records.below, records.resolution
    within = [np.nansum(np.clip((t - low) / step, 0, 1), axis=1) / days for t in thresholds]
    by_event = np.nansum(true_delay, axis=1) / days
    return Delays(float(weight @ by_event), np.array(within) @ weight, by_event, 1 - within[0])


def simulated(
    network: EventNetwork, weight: Floats, thresholds: tuple[float, ...], cells: int = SIMULATED
) -> Delays:
    """What `delays` finds on the network, under its own law."""
    scenarios = int(np.clip(cells // len(weight), 2048 if network.law.rho else 128, 32_768))
    params = DelayParameters(
        scenarios=scenarios, thresholds=thresholds, late_threshold=thresholds[0]
    )
    weighed = replace(network, events=replace(network.events, weight=weight))
    simulation = Simulation(weighed, params, 0, histograms=False)
    simulation.run(Run())
    found = simulation.delays()
    return Delays(
        float(weight @ found.delay), *map(np.array, (found.punctuality, found.delay, found.late))
    )


def _adjusted(
    records: Records, network: EventNetwork, marginals: Marginals, shaped: bool
) -> tuple[float, Distribution]:
    """The factor on all means, and if `shaped` the shape, with which the simulation fits best."""
    seen, weight = observed(records, marginals.true_delay, THRESHOLDS), arrivals(records)
    start = Distribution.named(network.law.distribution, network.law.cap)

    def changed(steps: Floats) -> tuple[float, Distribution]:
        scale, tail, share = np.r_[steps, 0, 0][:3] * LEEWAY
        law = start
        if shaped:
            tail, share = round(start.tail + tail, 3), round(start.share * np.exp(share), 3)
            law = Distribution(float(tail), start.cap, float(share))
        # A typical disturbance keeps its size when the tail grows, so the mean does not.
        return float(
            np.exp(scale) * (1 - start.tail) / (1 - law.tail) * law.share / start.share
        ), law

    @cache
    def errors(steps: tuple[float, ...]) -> Floats:
        factor, law = changed(np.array(steps))
        mean = factor * network.events.disturbance
        found = simulated(with_law(network, mean, law, network.law.rho), weight, THRESHOLDS)
        longer = np.log((found.mean + 0.01) / (seen.mean + 0.01))
        return np.r_[np.r_[longer, found.punctuality - seen.punctuality] / TOLERATED, steps]

    def slopes(steps: Floats) -> Floats:
        # Backwards, as the share may be 1; and far enough to see beyond single scenarios.
        before = [errors(tuple(near)) for near in steps - NUDGE * np.eye(len(steps))]
        return (errors(tuple(steps)) - np.array(before)).T / NUDGE

    least = [-3, -0.9 - start.tail, np.log(0.012 / start.share)]
    most = [3, 0.9 - start.tail, -np.log(start.share)]
    bounds = (np.array([least, most]) / LEEWAY)[:, : 3 if shaped else 1]
    best = least_squares(
        lambda steps: errors(tuple(steps)),
        0 * bounds[0],
        slopes,
        bounds,
        "dogbox",
        ftol=0.01,
        max_nfev=15,
    )
    return changed(best.x)
