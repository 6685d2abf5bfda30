"""What the plans found so far say about the best objective at every other weight.

A plan is a row of amounts (rest, m₁, …, m_d), and costs rest + Σ wᵢ·mᵢ at weights w. The least
cost over all plans is concave in w. The plans found bound it from above, and each solve bounds it
from below. The two bounds are furthest apart at a corner of the upper one, where the tangents of
neighbouring plans cross (Aneja and Nair; for several weights, optimistic linear support).
"""

import moocore
import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.optimize import linprog
from scipy.spatial import HalfspaceIntersection, QhullError

Floats = NDArray[np.float64]
_FAR = 1e4
"""Extents of the front. It stands for an amount of which no lower limit is known."""


class Envelope:
    def __init__(self, plans: Floats) -> None:
        self._plans = np.unique(plans[moocore.is_nondominated(plans)], axis=0)
        self._least, extent = self._plans.min(axis=0), np.ptp(self._plans, axis=0)
        size = np.maximum(np.abs(self._least), 1)
        self._extent = np.where(extent > 1e-9 * size, extent, size)
        self._front = (self._plans - self._least) / self._extent

    def cost(self, weights: Floats) -> Floats:
        """Of the best plan found, for each row of weights."""
        return (_with_rest(weights) @ self._plans.T).min(axis=1)

    def corners(self, low: Floats, high: Floats) -> Floats:
        """The weights within a box at which the best plan changes, and the box's own corners."""
        width, count = high - low, len(low)
        # Over the unit box, and with the cost of the ideal point taken off, to keep Qhull exact.
        above = self._plans - self._least
        slopes, heights = above[:, 1:] * width, above @ np.r_[1, low]
        scale = (slopes.sum(axis=1) + heights).max() or 1
        walls = np.eye(count, count + 2)
        halfspaces = np.vstack(
            [
                np.c_[-slopes / scale, np.ones(len(above)), -heights / scale],
                -walls,
                walls - np.eye(1, count + 2, count + 1),
                np.r_[np.zeros(count), -1, -1],
            ]
        )
        inside = np.r_[np.full(count, 0.5), -0.5]
        try:
            found = HalfspaceIntersection(halfspaces, inside).intersections
        except QhullError:
            found = HalfspaceIntersection(halfspaces, inside, qhull_options="QJ").intersections
        shares = found[found[:, -1] > -0.5, :-1]
        return low + width * np.where(shares < 1e-13, 0, shares)

    def gaps(self, weights: Floats, solved: Floats, bounds: Floats) -> tuple[Floats, Floats]:
        """For each row of weights: how far beyond the front a plan can lie, and that plan.

        Both are in shares of the front's extent. No plan costs less than `bounds` at the weights
        `solved`, and an amount that no plan has below zero is taken never to be.
        """
        at, rows = self._directions(weights), self._directions(solved)
        whole = _with_rest(solved)
        floors = (bounds - whole @ self._least) / (whole @ self._extent)
        lowest = np.where(self._least >= 0, -self._least / self._extent, -_FAR)
        lowest[0] = -_FAR
        best = linprog(
            at.ravel(),
            sparse.kron(sparse.eye(len(at)), -rows),
            np.tile(-floors, len(at)),
            bounds=np.c_[np.tile(lowest, len(at)), np.full(at.size, np.inf)],
            options={"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9},
        ).x.reshape(at.shape)
        return np.clip((at @ self._front.T).min(axis=1) - (at * best).sum(axis=1), 0, 1), best

    def promise(self, weights: Floats, hoped: Floats) -> Floats:
        """The hypervolume that a plan would add, a third of the way from its neighbours to `hoped`.

        By distance alone, the first solves would all go to the rim, where few plans are of use.
        """
        costs = self._directions(weights) @ self._front.T
        beside = costs <= costs.min(axis=1, keepdims=True) + 1e-5
        middle = beside @ self._front / beside.sum(axis=1, keepdims=True)
        plans = (2 * middle + np.clip(hoped, -0.5, 1.5)) / 3
        volume = moocore.Hypervolume(ref=1.1)
        return np.array([volume(np.vstack([self._front, p])) for p in plans]) - volume(self._front)

    def _directions(self, weights: Floats) -> Floats:
        scaled = _with_rest(weights) * self._extent
        return scaled / scaled.sum(axis=1, keepdims=True)


def _with_rest(weights: Floats) -> Floats:
    return np.c_[np.ones(len(weights)), weights]
