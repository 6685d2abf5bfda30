"""The mean of paired differences that lie in crossed clusters, with its interval and p-value.

Each kind of cluster (instance, seed, …) is a random effect. The squared half-width of the interval
adds the mean squares of the analysis of variance with alternating signs, each under the t quantile
of its own degrees of freedom, and is never less than one kind of cluster alone would give. With one
kind this is the paired t-test on the clusters' means. Satterthwaite's single number of degrees of
freedom would cover as little as 87% where there are two instances.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Codes = NDArray[np.intp]
ALPHA, POWER = 0.05, 0.8
MOST_GROWTH = 1000


class _Part(NamedTuple):
    """What one kind of cluster, or several kinds together, add to the variance of the mean."""

    kinds: frozenset[str]
    variance: float
    freedom: float


@dataclass(frozen=True)
class Estimate:
    mean: float
    clusters: dict[str, int]
    """How many there are of each kind that has more than one."""
    parts: Sequence[_Part]
    inert: bool = False
    """The clusters all gave the same runs. Their spread says nothing, so the sign test decides."""

    @cached_property
    def half_width(self) -> float | None:
        return _reach(self.parts, ALPHA) if self.parts else None

    @property
    def unanimous(self) -> bool:
        return bool(self.parts) and (self.half_width or 0) <= 1e-9 * abs(self.mean)

    @cached_property
    def p(self) -> float | None:
        """The level at which the interval just reaches zero."""
        from scipy.optimize import brentq
        from scipy.special import stdtr

        size, least = abs(self.mean), 1e-30
        if not self.parts or not size:
            return 1.0 if self.parts else None
        if self.unanimous:
            return 2.0 ** (1 - min(self.clusters.values())) if self.inert else 0.0
        if len(self.parts) == 1:
            (only,) = self.parts
            return float(2 * stdtr(only.freedom, -size / math.sqrt(only.variance)))
        if _reach(self.parts, least) <= size:
            return 0.0

        def beyond(log_p: float) -> float:
            return math.log((_reach(self.parts, math.exp(log_p)) + least) / size)

        return math.exp(brentq(beyond, math.log(least), 0, xtol=1e-6))

    def more_needed(self, alpha: float) -> dict[str, int]:
        """Further clusters with which a true difference of this size shows four times in five."""
        if self.inert:
            enough = math.floor(math.log2(2 / alpha)) + 1
            return {kind: enough - count for kind, count in self.clusters.items() if count < enough}
        choices = [[kind] for kind in self.clusters] + [list(self.clusters)]
        for growth in np.geomspace(1.02, MOST_GROWTH, 350) if self.mean and self.parts else ():
            for kinds in choices:
                grown = {kind: math.ceil(growth * self.clusters[kind]) for kind in kinds}
                parts = [self._with(grown, part) for part in self.parts]
                if _reach(parts, alpha) + _reach(parts, 2 * (1 - POWER)) <= abs(self.mean):
                    return {kind: count - self.clusters[kind] for kind, count in grown.items()}
        return {}

    def _with(self, grown: Mapping[str, int], part: _Part) -> _Part:
        """A part after growth. Its own kinds shrink it whole, and others only what they put in."""
        variance, freedom = part.variance, part.freedom
        for kind, count in grown.items():
            before = self.clusters[kind]
            if kind in part.kinds:
                variance, freedom = variance * before / count, freedom * (count - 1) / (before - 1)
            elif inner := [p.variance for p in self.parts if p.kinds == part.kinds | {kind}]:
                variance *= 1 - min(inner[0] / (part.variance or 1), 1) * (1 - before / count)
        return _Part(part.kinds, variance, freedom)


def _reach(parts: Sequence[_Part], alpha: float) -> float:
    from scipy.special import stdtrit

    squares = [(len(p.kinds), stdtrit(p.freedom, alpha / 2) ** 2 * p.variance) for p in parts]
    total = sum(square if order % 2 else -square for order, square in squares)
    return math.sqrt(max(total, *(square for order, square in squares if order == 1)))


def estimate(values: Floats, clusters: Mapping[str, Codes]) -> Estimate:
    """`clusters` numbers each value's instance, seed and so on. One of each gives no interval."""
    mean, count = float(values.mean()), len(values)
    codes = {kind: renumbered(numbers) for kind, numbers in clusters.items()}
    sizes = {kind: size for kind, numbers in codes.items() if (size := int(numbers.max()) + 1) > 1}
    effects: dict[frozenset[str], tuple[Floats, int]] = {}
    parts = []
    for kinds in (frozenset(c) for n in range(len(sizes)) for c in combinations(sizes, n + 1)):
        group = combined([codes[kind] for kind in kinds], count)
        members = np.bincount(group)
        lower = [effect for inner, effect in effects.items() if inner < kinds]
        freedom = len(members) - 1 - sum(taken for _, taken in lower)
        if freedom < 1:
            continue
        totals = np.bincount(group, values - mean - sum(effect for effect, _ in lower))
        effects[kinds] = (totals / members)[group], freedom
        if len(kinds) > 1:
            variance, effective = (totals**2).sum() * len(members) / freedom, float(freedom)
        else:
            # A cluster that holds most of the values pulls the mean to itself, and hides its error.
            share = members / count
            variance = (totals**2 / (1 - share)).sum()
            effective = _freedom(share)
        parts.append(_Part(kinds, float(variance) / count**2, effective))
    return Estimate(mean, sizes, parts)


def _freedom(share: Floats) -> float:
    """Bell and McCaffrey's degrees of freedom, which are one fewer than the clusters if equal."""
    weight, squares = share**2 / (1 - share), (share**2).sum()
    # The residuals' covariance is I + u1' + 1u' where whole clusters vary.
    u = squares / 2 - share
    trace = (weight * (1 + 2 * u)).sum()
    spread = (weight**2 * (1 + 4 * u)).sum()
    spread += 2 * weight.sum() * (weight * u**2).sum() + 2 * (weight * u).sum() ** 2
    return max(float(trace**2 / spread), 1.0)


def holm(p_values: Sequence[float | None]) -> list[float | None]:
    """Corrected for their number, so that any false finding among them has a chance of α."""
    known = sorted((p, at) for at, p in enumerate(p_values) if p is not None)
    corrected, highest = list(p_values), 0.0
    for rank, (p, at) in enumerate(known):
        corrected[at] = highest = min(1.0, max(highest, (len(known) - rank) * p))
    return corrected


def renumbered(numbers: Codes) -> Codes:
    return np.unique(numbers, return_inverse=True)[1]


def combined(codes: Sequence[Codes], count: int) -> Codes:
    """One number for each combination that occurs."""
    group = codes[0] if codes else np.zeros(count, np.intp)
    for numbers in codes[1:]:
        group = renumbered(group * (numbers.max() + 1) + numbers)
    return group


def without_effect_of(cell: Codes, level: Codes, values: Floats) -> Floats:
    """The values less each cell's own share, so that levels compare though they met other cells."""
    cell, level = renumbered(cell), renumbered(level)
    own = np.zeros(len(values))
    for _ in range(200):
        rest = values - (np.bincount(level, values - own) / np.bincount(level))[level]
        own, before = (np.bincount(cell, rest) / np.bincount(cell))[cell], own
        if np.allclose(own, before, rtol=1e-12, atol=0):
            break
    return values - own
