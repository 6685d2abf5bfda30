"""The parameter `known_punctuality`: disturbances scaled until a timetable is that punctual."""

import hashlib
import math
from dataclasses import replace
from functools import cache
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, BeforeValidator
from scipy.optimize import brentq

from railsolve.columns import Floats
from railsolve.errors import InputError
from railsolve.numerics.sampling import Disturbances, Stream
from railsolve.railway.events import EventNetwork
from railsolve.railway.replay import NOISE, batches, replayed_delays

CELLS = 10_000_000
"""Events × scenarios on which punctuality is measured."""
STEP, STEPS = math.log(2), 10
"""The factor is looked for by doubling or halving it, so many times."""
_found: dict[str, float] = {}


def _per_cent(value: Any) -> Any:
    return float(value[:-1]) / 100 if isinstance(value, str) and value.endswith("%") else value


def _share(value: float) -> float:
    if not 0 < value < 1:
        raise ValueError("should be between 0 and 1, as in 0.9, or in per cent, as in 90%")
    return value


Punctuality = Annotated[float, BeforeValidator(_per_cent), AfterValidator(_share)]


def factor_for(
    target: float, threshold: float, network: EventNetwork, weight: Floats, given: Disturbances
) -> float:
    """The factor on all means at which that share of the `weight` is within the threshold.

    It has a seed of its own, so that all runs on one timetable meet the same law.
    """
    links, copula = network.links, given.copula
    arrays = (
        *(network.previous, network.events.supplement, network.buffer, weight),
        *(links.source, links.target, links.max_wait, given.probability, given.mean),
        *(() if copula.root is None else (copula.root, copula.events)),
    )
    digest = hashlib.sha256(repr((target, threshold, given.distribution, copula.rho)).encode())
    for array in arrays:
        digest.update(np.asarray(array).tobytes())
    if (key := digest.hexdigest()) not in _found:
        _found[key] = _search(target, threshold, network, weight, given)
    return _found[key]


def _search(
    target: float, threshold: float, network: EventNetwork, weight: Floats, given: Disturbances
) -> float:
    count = int(np.clip(CELLS // len(weight), 2048 if given.copula.rho else 128, 32_768))

    @cache
    def excess(power: float) -> float:
        blocks = replace(given, mean=math.exp(power) * given.mean).blocks(count, 0, Stream.TRAINING)
        delays = (replayed_delays(network, drawn) for drawn in batches(network, blocks))
        return (
            sum(weight @ (one <= threshold + NOISE).sum(axis=1) for one in delays) / count - target
        )

    step = math.copysign(STEP, excess(0.0))
    for at in range(STEPS):
        if excess((at + 1) * step) * step <= 0:
            return float(f"{math.exp(brentq(excess, at * step, (at + 1) * step, xtol=1e-3)):.3g}")
    remedy = "make them more likely, or raise cap" if step > 0 else "give links more buffer"
    raise InputError(
        f"known_punctuality: no size of the disturbances gives {target:.1%} within {threshold:g} "
        f"min, and the nearest is {target + excess(STEPS * step):.1%}; {remedy}"
    )
