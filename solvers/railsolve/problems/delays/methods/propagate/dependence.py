"""Covariances between delays that share a cause, so that their maximum does not count it twice.

As in Clark's method for the greatest of several variables, each delay takes its covariances from
its inputs by linear regression. Two delays are then taken to move in step with just the chance
that gives their covariance, and else to be independent. Distributions are as in `propagation`.
"""

import numpy as np

from railsolve.columns import Floats
from railsolve.railway.events import EventNetwork

from ..simulate.layout import assign_rows

MAX_ROWS = 5000
"""Delays whose covariances fit into 200 MB."""
_FLAT = 1e-9
"""A delay with less variance, in squared steps, is constant."""


class Covariances:
    """Between the delays that later events still need, each of which has a row."""

    def __init__(self, network: EventNetwork, wanted: bool) -> None:
        step, links = np.argsort(network.order), network.links
        needed_until = np.r_[step[1:], 0]
        needed_until[network.last] = step[network.last]
        np.maximum.at(needed_until, links.source, step[links.target])
        self.row = assign_rows(step, needed_until)
        self.tracked = wanted and not network.is_forest and self.row.max() < MAX_ROWS
        self.matrix = np.zeros((self.row.max() + 1 if self.tracked else 0,) * 2)

    def of(self, event: int) -> Floats:
        """The covariances of an event's delay with all that are kept, by row."""
        return self.matrix[self.row[event]]

    def keep(self, event: int, delay: Floats, covariances: Floats) -> None:
        """Store an event's covariances, and the variance of its distribution."""
        row = self.row[event]
        self.matrix[row] = self.matrix[:, row] = covariances
        self.matrix[row, row] = delay @ _deviation(delay) ** 2


class Pair:
    """Two delays with a covariance. A negative one counts as none."""

    def __init__(self, one: Floats, other: Floats, covariance: float = 0.0) -> None:
        self.chances = np.zeros((2, max(len(one), len(other))))
        self.chances[0, : len(one)], self.chances[1, : len(other)] = one, other
        self.below = self.chances.cumsum(axis=1)
        self.in_step, self._moments = 0.0, np.zeros(3)
        if covariance > _FLAT:
            self._moments = self._moments_in_step()
            self.in_step = covariance / max(covariance, self._moments[0])

    def maximum(self) -> Floats:
        """The distribution of the larger of the two."""
        below = self.below[0] * self.below[1]
        below += self.in_step * (self.below.min(axis=0) - below)
        below[1:] -= below[:-1].copy()
        return below

    def slopes(self) -> tuple[float, float]:
        """The regression of the maximum on the two."""
        deviations = np.array([_deviation(chances) for chances in self.chances])
        weighted = self.chances * deviations
        # The mean of max(x, other), up to a constant, at each x.
        expected = (self.below.cumsum(axis=1) - self.below)[::-1]
        apart = (1 - self.in_step) * (weighted * expected).sum(axis=1)
        first, second = apart + self.in_step * self._moments[1:]
        # Slightly raised, so that two delays which are all but equal share the slope.
        a, b = (weighted * deviations).sum(axis=1) * (1 + 1e-7) + _FLAT
        both = self.in_step * self._moments[0]
        determinant = a * b - both**2
        return (b * first - both * second) / determinant, (a * second - both * first) / determinant

    def _moments_in_step(self) -> Floats:
        """The covariance of the two, and of each with the maximum, at equal quantiles."""
        edges = np.sort(np.r_[0.0, self.below.ravel()])
        widths = np.diff(edges)
        values = np.array([np.searchsorted(cdf[:-1], edges[1:] - widths / 2) for cdf in self.below])
        one, other = values - (values @ widths)[:, None]
        larger = widths * values.max(axis=0)
        return np.array([(one * other) @ widths, one @ larger, other @ larger])


def slope(delay: Floats, expected: Floats) -> float:
    """The regression on a delay of what is `expected` at each of its values."""
    deviation = _deviation(delay)
    return float((delay * deviation) @ expected) / max(float(delay @ deviation**2), _FLAT)


def _deviation(delay: Floats) -> Floats:
    steps = np.arange(len(delay))
    return steps - delay @ steps
