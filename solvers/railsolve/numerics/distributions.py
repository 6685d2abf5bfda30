"""The distributions that a primary delay can have, each fixed by its mean before any cap.

All are generalised Pareto distributions, which differ in their tail index.
"""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field, ValidationError, WrapValidator

from railsolve.numerics.random import EXPONENTIAL, PARETO, UNIFORM

TRUNCATION = 10.0
"""Minutes at which `truncated_exponential` is capped unless a cap is given."""
_TAILS = {
    "truncated_exponential": EXPONENTIAL,
    "exponential": EXPONENTIAL,
    "pareto": PARETO,
    "uniform": UNIFORM,
}
_GENERAL = r"^gpd:(0|-?0\.\d{1,3}):(1|0\.(?:[1-9]\d?\d?|0[1-9]\d?))$"


def _one_complaint(value: Any, handler: Callable[[Any], Any]) -> Any:
    try:
        return handler(value)
    except ValidationError:
        raise ValueError(
            f"should be {', '.join(_TAILS)}, or like gpd:0.3:0.5 with a tail index between -1 and "
            f"1 and a share from 0.01 to 1, not '{value!s:.60}'"
        ) from None


DistributionName = Annotated[
    Literal["truncated_exponential", "exponential", "pareto", "uniform"]
    | Annotated[str, Field(pattern=_GENERAL)],
    WrapValidator(_one_complaint),
]


@dataclass(frozen=True)
class Distribution:
    tail: float
    cap: float = math.inf
    share: float = 1.0
    """The chance of any delay. The mean counts the cases without one too."""

    @classmethod
    def named(cls, name: DistributionName, cap: float | None = None) -> "Distribution":
        """The distribution that a parameter names, capped at `cap` minutes if that is given."""
        if cap is None:
            cap = TRUNCATION if name == "truncated_exponential" else math.inf
        if general := re.match(_GENERAL, name):
            return cls(float(general[1]), cap, float(general[2]))
        return cls(_TAILS[name], cap)

    @property
    def name(self) -> DistributionName:
        """As a parameter gives it, without the cap."""
        names = {tail: name for name, tail in _TAILS.items() if self.share == 1}
        return names.get(self.tail, f"gpd:{round(self.tail, 3) + 0:g}:{self.share:.3g}")

    def survival(self, minutes: ArrayLike, mean: ArrayLike) -> NDArray[np.float64]:
        """The chance of more than `minutes`."""
        uncapped = self.share * np.exp(-self._hazard(np.maximum(minutes, 0.0), mean))
        return np.where(np.less(minutes, self.cap), uncapped, 0.0)

    def mean_up_to(self, minutes: ArrayLike, mean: ArrayLike) -> NDArray[np.float64]:
        """The mean of min(delay, `minutes`), which is the integral of the survival function."""
        hazard = self._hazard(np.clip(np.asarray(minutes), 0.0, min(self.cap, 1e15)), mean)
        return np.asarray(mean) * -np.expm1((self.tail - 1) * hazard)

    def _hazard(self, minutes: Any, mean: ArrayLike) -> NDArray[np.float64]:
        ratio = minutes * self.share / np.maximum(mean, 1e-12) / (1 - self.tail)
        with np.errstate(divide="ignore"):
            return np.log1p(np.maximum(self.tail * ratio, -1)) / self.tail if self.tail else ratio
