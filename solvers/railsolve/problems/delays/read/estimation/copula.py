"""The correlation of a Gaussian copula, by pairwise censored maximum likelihood.

On the normal scale a day gives each disturbance as a point or as an interval, which is open
below if it is censored. Two points contribute their density, two intervals their joint cdf, and
one of each the conditional cdf. The paper prints the first two cases the wrong way round.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import ndtri

from railsolve.columns import Floats, Integers
from railsolve.numerics.jit import kernel

from .marginals import Marginals

POINT = 0.1
"""An interval narrower than this, in standard deviations, counts as its midpoint."""
FAR = 6.0
LIMIT = 0.99
MAX_PAIR_DAYS = 150_000
"""What the common correlation is estimated from, at most."""
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)


class Scores:
    """Events × days of the bounds on each disturbance's normal score; NaN where not usable."""

    def __init__(self, marginals: Marginals, min_days: int) -> None:
        beyond = np.clip(marginals.beyond, 0.0, 1.0)
        self.low, self.high = np.clip(-ndtri(beyond), -FAR, FAR)
        self.min_days = min_days

    def common(self) -> float | None:
        """One correlation for all pairs, from as many of them as is useful."""
        events = np.flatnonzero(np.isfinite(self.low).any(axis=1))
        wanted = max(1, MAX_PAIR_DAYS // self.low.shape[1])
        if len(events) * (len(events) - 1) // 2 <= wanted:
            pairs = events[np.column_stack(np.triu_indices(len(events), 1))]
        else:
            pairs = np.random.default_rng(0).choice(events, (wanted, 2))
        return self.correlation(pairs[pairs[:, 0] != pairs[:, 1]])

    def matrix(self, common: float) -> tuple[Floats, int]:
        """Each pair's own correlation, and how many were too thin and took the common one."""
        matrix, thin = np.eye(len(self.low)), 0
        for one, other in zip(*np.triu_indices(len(matrix), 1), strict=True):
            own = self.correlation(np.array([[one, other]]))
            matrix[one, other] = matrix[other, one] = common if own is None else own
            thin += own is None
        return matrix, thin

    def correlation(self, pairs: Integers) -> float | None:
        """The likeliest correlation for these pairs of events; None if they share too few days."""
        pairs = np.ascontiguousarray(pairs)
        if np.isfinite(self.low[pairs[:, 0]] + self.low[pairs[:, 1]]).sum() < self.min_days:
            return None
        return _best(lambda rho: log_likelihood(self.low, self.high, pairs, rho))


def _best(function: Callable[[float], float]) -> float:
    found = minimize_scalar(
        lambda rho: -function(rho),
        bounds=(-LIMIT, LIMIT),
        method="bounded",
        options={"xatol": 1e-3},
    )
    return float(found.x)


def nearest_correlation(matrix: Floats) -> Floats:
    """The nearest valid matrix, by Higham's alternating projections."""
    current, correction = matrix, np.zeros_like(matrix)
    for _ in range(200):
        values, vectors = np.linalg.eigh(current - correction)
        definite = (vectors * np.maximum(values, 0.0)) @ vectors.T
        correction = definite - (current - correction)
        current = definite.copy()
        np.fill_diagonal(current, 1.0)
        if np.abs(definite.diagonal() - 1).max() < 1e-7:
            break
    # Scaling keeps it semidefinite even if the projections have not quite met.
    scale = np.sqrt(definite.diagonal())
    return np.clip((definite + definite.T) / 2 / np.outer(scale, scale), -1.0, 1.0)


@kernel
def _cdf(z: float) -> float:
    return 0.5 * math.erfc(-z / math.sqrt(2.0))


@kernel
def _between(low: float, high: float) -> float:
    return _cdf(-low) - _cdf(-high) if low > 0 else _cdf(high) - _cdf(low)


@kernel
def log_likelihood(low: Floats, high: Floats, pairs: Integers, rho: float) -> float:
    """Up to a constant."""
    spread, angle = math.sqrt(1 - rho * rho), math.asin(rho)
    sines = np.sin(angle * (_NODES + 1) / 2)
    total = 0.0
    for one, other in pairs:
        for day in range(low.shape[1]):
            a, b, c, d = low[one, day], high[one, day], low[other, day], high[other, day]
            if math.isnan(a + c):
                continue
            if b - a > d - c:
                a, b, c, d = c, d, a, b
            given = rho * (a + b) / 2
            if d - c < POINT:
                total -= math.log(spread) + (((c + d) / 2 - given) / spread) ** 2 / 2
            elif b - a < POINT:
                total += math.log(max(_between((c - given) / spread, (d - given) / spread), 1e-300))
            else:
                apart = _between(a, b) * _between(c, d)
                extra = _excess(b, d, sines) - _excess(a, d, sines)
                extra += _excess(a, c, sines) - _excess(b, c, sines)
                total += math.log(max(apart + angle * extra, 1e-6 * apart))
    return total


@kernel
def _excess(h: float, k: float, sines: Floats) -> float:
    """(Φ₂(h, k) − Φ(h) Φ(k)) / arcsin ρ, by Drezner and Wesolowsky's integral."""
    total = 0.0
    if max(abs(h), abs(k)) < FAR:
        for at, sine in enumerate(sines):
            total += _WEIGHTS[at] * math.exp((h * k * sine - (h * h + k * k) / 2) / (1 - sine**2))
    return total / (4 * math.pi)
