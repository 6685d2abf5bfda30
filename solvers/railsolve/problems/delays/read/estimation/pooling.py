"""Where an event has too few days of its own, take its mean from events like it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from railsolve.columns import Floats, Integers, Texts
from railsolve.railway.events import EventNetwork

from .marginals import LOG_MEANS, Marginals, at_means, peaks

MIN_UNCENSORED = 3
SHORTEST = 0.5
"""Minutes that a run or stop counts as at least, when pooled means grow with length."""
START, STOP, RUN = range(3)


@dataclass(frozen=True)
class Means:
    mean: Floats
    low: Floats
    high: Floats
    pooled: Texts
    """Empty for an event's own estimate; else `place`, `kind` or `all`."""


def kinds_and_places(network: EventNetwork) -> tuple[Integers, Integers]:
    """By event, START, STOP or RUN, and a number for its station or its way between two."""
    station, before = pd.factorize(network.events.station)[0], network.previous
    kind = np.where(before < 0, START, np.where(station == station[before], STOP, RUN))
    point = 2 * station + network.events.passing
    way = np.where(before < 0, -1, point[before]) * (point.max() + 1) + point
    return kind, np.unique(way, return_inverse=True)[1]


def summed(group: Integers, rows: np.ndarray) -> Floats:
    """The sum of each group's rows."""
    return sparse.csr_array((np.ones(len(group)), (group, np.arange(len(group))))) @ rows


def pooled_means(network: EventNetwork, marginals: Marginals, min_days: int) -> Means:
    """A thin event shares a mean per minute with the narrowest group that is not thin."""
    kind, place = kinds_and_places(network)
    length = np.log(np.where(kind == START, 1.0, np.maximum(network.minimum, SHORTEST)))
    levels = {"": np.arange(len(kind)), "place": place, "kind": kind, "all": 0 * kind}
    estimates, pooled = np.full((3, len(kind)), np.nan), np.full(len(kind), "", object)
    for level, group in levels.items():
        enough = summed(group, marginals.days) >= min_days
        enough &= summed(group, marginals.uncensored) >= MIN_UNCENSORED
        taken = np.isnan(estimates[0]) & (enough[group] | (level == "all"))
        scale = length - summed(group, length)[group] / np.bincount(group)[group]
        joint = peaks(summed(group, at_means(marginals.curves, LOG_MEANS + scale[:, None])))
        estimates[:, taken] = (np.array(joint[:3])[:, group] * np.exp(scale))[:, taken]
        pooled[taken] = level
    return Means(estimates[0], estimates[1], estimates[2], pooled)
