"""Where an event has too few days of its own, take its mean from events like it."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator

from railsolve.columns import Floats, Texts

from .marginals import LOG_MEANS, Marginals, best_mean
from .records import Records

MIN_UNCENSORED = 3
SHORTEST = 0.5
"""Minutes that a run or stop counts as at least, when pooled means grow with length."""


@dataclass(frozen=True)
class Means:
    mean: Floats
    low: Floats
    high: Floats
    pooled: Texts
    """Empty for an event's own estimate; else `place`, `kind` or `all`."""


def pooled_means(records: Records, marginals: Marginals, min_days: int) -> Means:
    """A thin event shares a mean per minute with the narrowest group that is not thin."""
    network, station = records.network, records.network.events.station
    starts = network.previous < 0
    kind = np.where(starts, "start", np.where(station == station[network.previous], "stop", "run"))
    origin = np.where(starts, "", station[network.previous])
    length = np.where(starts, 1.0, np.maximum(network.minimum, SHORTEST))
    levels: dict[str, list[Any]] = {
        "": list(range(len(kind))),
        "place": list(zip(kind, origin, station, strict=True)),
        "kind": kind.tolist(),
        "all": [0] * len(kind),
    }
    estimates, pooled = np.full((len(kind), 3), np.nan), np.full(len(kind), "", object)
    for level, keys in levels.items():
        groups = defaultdict(list)
        for event, key in enumerate(keys):
            groups[key].append(event)
        for members in map(np.array, groups.values()):
            open_ = members[np.isnan(estimates[members, 0])]
            enough = marginals.days[members].sum() >= min_days
            enough &= marginals.uncensored[members].sum() >= MIN_UNCENSORED
            if len(open_) and (enough or level == "all"):
                typical = np.exp(np.log(length[members]).mean())
                curve = joint_curve(marginals.curves[members], length[members] / typical)
                estimates[open_] = np.outer(length[open_] / typical, best_mean(curve))
                pooled[open_] = level
    return Means(estimates[:, 0], estimates[:, 1], estimates[:, 2], pooled)


def joint_curve(curves: Floats, scales: Floats) -> Floats:
    """The log-likelihood of one mean, of which each event has its multiple."""
    if len(curves) == 1 and np.isclose(scales[0], 1):
        return curves[0]
    total = np.zeros(len(LOG_MEANS))
    for scale in np.unique(scales):
        shifted = np.clip(LOG_MEANS + np.log(scale), LOG_MEANS[0], LOG_MEANS[-1])
        total += PchipInterpolator(LOG_MEANS, curves[scales == scale].sum(axis=0))(shifted)
    return total
