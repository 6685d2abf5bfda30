"""The whole fit: means, pooled where thin, then the correlation, then a correction for it.

Fitting each mean by itself assumes that a disturbance is independent of the delay that the train
brings along. With correlation it is not, and the means come out too large, the more so the
coarser the times. That bias is measured on days simulated from the fit, and divided out.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, ndtri

from railsolve.columns import Floats
from railsolve.numerics.distributions import Distribution
from railsolve.numerics.random import PARETO
from railsolve.railway.events import EventNetwork
from railsolve.railway.replay import replayed_delays

from .copula import Scores
from .marginals import Marginals, best_mean, fit
from .options import EstimationOptions
from .pooling import Means, joint_curve, pooled_means
from .records import Records

NEGLIGIBLE_RHO = 0.05
SIMULATED = 50_000
"""Events × days to measure the bias on."""
DAYS = 128, 4096
CLASSES = 5
"""By the size of their mean, events are put into this many, whose biases are interpolated."""
ROUNDS = 2
"""Smaller means have more bias, so it is measured again at the corrected ones."""


@dataclass(frozen=True)
class Calibration:
    marginals: Marginals
    means: Means
    scores: Scores
    rho: float | None
    bias: float
    """The mean factor by which the means were divided."""


def calibrate(records: Records, options: EstimationOptions) -> Calibration | None:
    """None if no day tells anything."""
    distribution = Distribution.named(options.distribution, options.cap)
    marginals = fit(records, distribution)
    if not marginals.days.any():
        return None
    means = pooled_means(records, marginals, options.min_days)
    scores = Scores(fit(records, distribution, means.mean), options.min_days)
    rho = scores.common()
    if not options.debias or rho is None or rho < NEGLIGIBLE_RHO:
        return Calibration(marginals, means, scores, rho, 1.0)
    bias = np.ones(len(means.mean))
    for _ in range(ROUNDS):
        bias = _bias(records, distribution, means.mean / bias, rho)
    means = Means(means.mean / bias, means.low / bias, means.high / bias, means.pooled)
    scores = Scores(fit(records, distribution, means.mean), options.min_days)
    return Calibration(marginals, means, scores, scores.common(), float(bias.mean()))


def with_means(network: EventNetwork, mean: Floats) -> EventNetwork:
    """The network with these mean disturbances, by event."""
    return replace(network, events=replace(network.events, disturbance=mean.round(5)))


def _chances(events: int, rho: float) -> Floats:
    """Events × days from the copula. The shared factor takes its quantiles, which lowers noise."""
    days = int(np.clip(SIMULATED // events, *DAYS))
    shared, own = ndtri((np.arange(days) + 0.5) / days), np.random.default_rng(0)
    return ndtr(np.sqrt(rho) * shared + np.sqrt(1 - rho) * own.normal(size=(events, days)))


def _bias(records: Records, distribution: Distribution, mean: Floats, rho: float) -> Floats:
    network, chance = records.network, _chances(len(mean), rho)
    size = chance**-0.5 - 1 if distribution.shape == PARETO else -np.log(chance)
    delay = replayed_delays(network, mean[:, None] * size)
    recorded = np.floor((delay + records.below) / records.resolution + 1e-6) * records.resolution
    always = np.ones(delay.shape, bool)
    simulated = replace(records, delay=recorded, ran=always, follows=always, shift=0 * delay)
    curves = fit(simulated, distribution).curves
    # These days were by chance better or worse than usual, which is no fault of the estimator.
    luck = -np.log(chance).mean(axis=1)
    # A train's first event inherits no delay, and so has no bias.
    later = np.flatnonzero(network.previous >= 0)
    if not len(later):
        return np.ones(len(mean))
    classes = np.array_split(later[np.argsort(mean[later])], min(CLASSES, len(later)))
    sizes = [np.log(mean[members]).mean() for members in classes]
    ratios = [best_mean(joint_curve(curves[own], (mean * luck)[own]))[0] for own in classes]
    ratio = np.interp(np.log(mean), sizes, ratios)
    return np.where(network.previous < 0, 1.0, np.clip(ratio, 2 / 3, 3 / 2))
