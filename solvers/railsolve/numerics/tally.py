"""The mean of a figure over independent scenarios, with its confidence interval."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from railsolve.contract import Metric

Z95 = 1.959963984540054


@dataclass
class Tally:
    count: int = 0
    total: float = 0.0
    squares: float = 0.0

    def add(self, values: NDArray[np.float64]) -> None:
        """Count these scenarios' values in."""
        self.count += len(values)
        self.total += float(values.sum())
        self.squares += float((values * values).sum())

    @property
    def mean(self) -> float:
        """Over the scenarios so far."""
        return self.total / self.count

    @property
    def deviation(self) -> float:
        """The standard deviation of one scenario."""
        return math.sqrt(max(0.0, self.squares - self.total * self.mean) / max(1, self.count - 1))

    @property
    def half_width(self) -> float:
        """Of the 95% confidence interval of the mean."""
        return Z95 * self.deviation / math.sqrt(self.count)

    def metrics(self, name: str) -> dict[str, float | None]:
        """The mean under `name`, and its interval's half-width under `name_ci`."""
        return {name: self.mean, f"{name}_ci": self.half_width if self.count > 1 else None}


def with_interval(name: str, metric: Metric) -> dict[str, Metric]:
    """The declarations of what `Tally.metrics` reports."""
    about = f"Half-width of the 95% confidence interval of {name}"
    interval = Metric(about, metric.unit, pattern=metric.pattern and f"{metric.pattern}_ci")
    return {name: metric, f"{name}_ci": interval}
