"""The distributions that a primary delay can have, each fixed by its mean before any cap."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from railsolve.numerics.random import EXPONENTIAL, PARETO, UNIFORM

DistributionName = Literal["truncated_exponential", "exponential", "pareto", "uniform"]
TRUNCATION = 10.0
"""Minutes at which `truncated_exponential` is capped unless a cap is given."""


@dataclass(frozen=True)
class Distribution:
    shape: int
    cap: float = math.inf

    @classmethod
    def named(cls, name: DistributionName, cap: float | None = None) -> "Distribution":
        """The distribution that a parameter names, capped at `cap` minutes if that is given."""
        shape = {"pareto": PARETO, "uniform": UNIFORM}.get(name, EXPONENTIAL)
        usual = TRUNCATION if name == "truncated_exponential" else math.inf
        return cls(shape, usual if cap is None else cap)

    def survival(self, minutes: ArrayLike, mean: ArrayLike) -> NDArray[np.float64]:
        """The chance of more than `minutes`."""
        ratio = np.maximum(minutes, 0.0) / np.maximum(mean, 1e-12)
        if self.shape == EXPONENTIAL:
            uncapped = np.exp(-ratio)
        elif self.shape == PARETO:
            uncapped = (1 + ratio) ** -2.0
        else:
            uncapped = np.maximum(0.0, 1 - ratio / 2)
        return np.where(np.less(minutes, self.cap), uncapped, 0.0)

    def mean_up_to(self, minutes: ArrayLike, mean: ArrayLike) -> NDArray[np.float64]:
        """The mean of min(delay, `minutes`), which is the integral of the survival function."""
        ratio = np.clip(np.asarray(minutes), 0.0, min(self.cap, 1e15)) / np.maximum(mean, 1e-12)
        if self.shape == EXPONENTIAL:
            share = -np.expm1(-ratio)
        elif self.shape == PARETO:
            share = ratio / (1 + ratio)
        else:
            share = 1 - np.maximum(0.0, 1 - ratio / 2) ** 2
        return np.asarray(mean) * share
