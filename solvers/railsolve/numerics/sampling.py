"""Scenarios of primary delays, in blocks of events × lanes."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

from railsolve.columns import Floats
from railsolve.numerics.distributions import Distribution
from railsolve.numerics.lanes import LANES
from railsolve.numerics.random import TINY, Row, block_to_delays, uniform_block


class Stream(IntEnum):
    """Uses of one seed whose numbers are independent of each other."""

    TRAINING = 0
    FRESH = 1
    BREAKDOWNS = 2
    BLOCKAGES = 3


@dataclass(frozen=True)
class Copula:
    """Correlation `rho` between all events, or a matrix, held as its root, between `events`."""

    rho: float = 0.0
    events: NDArray[np.int64] | None = None
    root: NDArray[np.float64] | None = None

    def joined(self, seed: int, stream: int, block: int) -> Row:
        """The uniform numbers of the matrix's events."""
        if self.events is None or self.root is None:
            return np.empty((0, LANES), np.float32)
        normal = ndtri(uniform_block(self.events, key(seed), int(stream), block, 0.0).astype(float))
        return np.maximum(ndtr(self.root @ normal), TINY).astype(np.float32)


def key(seed: int) -> np.uint64:
    """Any whole seed as the generator's 64-bit key."""
    return np.uint64(seed % 2**64)


@dataclass(frozen=True)
class Disturbances:
    """Each event is disturbed with its `probability`, and then by `mean` minutes on average."""

    probability: NDArray[np.float64]
    mean: NDArray[np.float64]
    distribution: Distribution
    copula: Copula = Copula()

    @classmethod
    def of(cls, probability: Floats, mean: Floats, law: Distribution, copula: Copula) -> Self:
        """Of delays that follow `law`, and so may be none at all, although they occur."""
        return cls(probability * law.share, mean / law.share, replace(law, share=1.0), copula)

    def blocks(
        self, scenarios: int, seed: int, stream: Stream, antithetic: bool = False
    ) -> Iterator[Row]:
        """Events × at most LANES scenarios at a time. Antithetic twins are neighbours."""
        for first in range(0, scenarios, LANES):
            block, half = divmod(first // LANES, 2) if antithetic else (first // LANES, 0)
            if not half:
                drawn = self._uniform(seed, stream, block)
            rows = _with_twins(np.hsplit(drawn, 2)[half]) if antithetic else drawn
            probability, mean = self.probability.astype(np.float32), self.mean.astype(np.float32)
            tail, cap = self.distribution.tail, float(self.distribution.cap)
            block_to_delays(rows, tail, probability, mean, cap)
            yield rows[:, : scenarios - first]

    def _uniform(self, seed: int, stream: Stream, block: int) -> Row:
        events = np.arange(len(self.mean))
        rows = uniform_block(events, key(seed), int(stream), block, float(self.copula.rho))
        if self.copula.events is not None:
            rows[self.copula.events] = self.copula.joined(seed, stream, block)
        return rows


def _with_twins(rows: Row) -> Row:
    return np.stack([rows, np.maximum(1 - rows, TINY)], axis=2).reshape(len(rows), LANES)
