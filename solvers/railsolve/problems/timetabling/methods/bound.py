"""A lower bound from flip inequalities, without a simplex method.

The program over the inequalities found so far is solved roughly, by proximal steps: each takes the
rows in turn and raises or lowers that row's price until it holds. Any prices give a valid bound.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from railsolve import Run
from railsolve.columns import Floats
from railsolve.numerics.jit import njit

from ..model.cuts import Separator
from ..model.pesp import Pesp

QUICK = 20
"""Rounds of separation for the bound that every result gets."""
TREES, SHARE = 16, 0.03
"""The trees of a round, and the most inequalities from each, as a share of the arcs."""
AGE = 3
"""Rounds without a price after which an inequality is dropped."""
PATIENCE, PROGRESS = 40, 1e-3
"""The steps shrink when so many rounds have raised the bound by less than this share."""
STEPS = (10.0, 3.0, 1.0)
PASSES = 2


def lower_bound(pesp: Pesp, run: Run, thorough: bool = False) -> tuple[float, bool]:
    """The bound, and whether its time ran out: a tenth of what is left, or half if `thorough`."""
    if not pesp.arcs:
        return pesp.constant, False
    relaxation, part = Relaxation(pesp, run.seed), run.part(run.remaining / (2 if thorough else 10))
    for step in STEPS if thorough else STEPS[:1]:
        bounds = [relaxation.bound]
        while len(bounds) <= PATIENCE or bounds[-1] > (1 + PROGRESS) * bounds[-PATIENCE] > 0:
            if not part.remaining or (len(bounds) > QUICK and not thorough):
                break
            added = relaxation.cut()
            relaxation.settle(step, 20)
            bounds.append(relaxation.bound)
            run.record(bound=bounds[-1] if thorough else None)
            # Where no timetable exists, the bound rises without end.
            if (not added and bounds[-1] <= bounds[-2]) or bounds[-1] > relaxation.dearest:
                break
        hurried = not part.remaining
        # Prices swing while inequalities come and go, and are worth more once they have settled.
        for _ in range(2 * bool(run.remaining)):
            relaxation.settle(step, 30)
        if hurried:
            break
    return relaxation.bound, hurried


class Costs(NamedTuple):
    """The pieces of arc a are first[a] … first[a + 1] − 1."""

    first: Any
    length: Floats
    slope: Floats


class Relaxation:
    """The inequalities with their prices, the slacks that they lead to, and the best bound."""

    def __init__(self, pesp: Pesp, seed: int) -> None:
        self.separator, self.base = Separator(pesp, seed), pesp.base
        arcs = [
            arc.within(0, span)
            for arc, span in zip(pesp.arcs, self.separator.span.tolist(), strict=True)
        ]
        length, slope = (
            np.array([piece for arc in arcs for piece in arc.pieces], float).reshape(-1, 2).T.copy()
        )
        self.costs = Costs(np.cumsum([0, *(len(arc.pieces) for arc in arcs)]), length, slope)
        steep = np.array([np.mean([abs(s) for _, s in arc.pieces] or 0) for arc in arcs])
        self.reach = pesp.period / 60 / (steep + 0.3 * (steep.mean() or 1))
        self.slack = np.array([arc.cheapest for arc in arcs], float)
        self.rows, self.sides = sparse.csr_array((0, len(arcs))), np.zeros(0)
        self.prices, self.idle = np.zeros(0), np.zeros(0)
        self.marks = np.random.default_rng(seed).random(len(arcs))
        self.bound = self.value(self.prices)
        self.dearest = self.base + length @ slope.clip(0)

    def value(self, prices: Floats) -> float:
        """The Lagrangian bound at these prices."""
        paid = np.repeat(prices @ self.rows, np.diff(self.costs.first))
        overpaid = self.costs.length @ np.maximum(paid - self.costs.slope, 0)
        return float(self.base + prices @ self.sides - overpaid)

    def cut(self) -> int:
        """Add violated inequalities and drop idle ones. Returns how many are new."""
        self.idle = np.where(self.prices > 0, 0, self.idle + 1)
        rows, sides = self.separator.cuts(self.slack, TREES, max(20, int(SHARE * len(self.slack))))
        rows, sides = sparse.vstack([self.rows, rows], format="csr"), np.r_[self.sides, sides]
        fresh = np.zeros(len(sides) - len(self.sides))
        prices, idle = np.r_[self.prices, fresh], np.r_[self.idle, fresh]
        kept = np.sort(np.unique((rows @ self.marks + sides).round(9), return_index=True)[1])
        added = int((kept >= len(self.sides)).sum())
        kept = kept[idle[kept] < AGE]
        self.rows, self.sides, self.prices, self.idle = (
            rows[kept],
            sides[kept],
            prices[kept],
            idle[kept],
        )
        return added

    def settle(self, step: float, steps: int) -> None:
        """Take so many proximal steps of this size."""
        rows = self.rows
        mean = _settle(
            rows.indptr.astype(np.uint32),
            rows.indices.astype(np.uint32),
            rows.data,
            self.sides,
            self.costs,
            step * self.reach,
            self.slack,
            self.prices,
            steps,
        )
        self.bound = max(self.bound, self.value(mean), self.value(self.prices))


@njit(cache=True, nogil=True, fastmath=True)
def _settle(
    starts: Any, arcs: Any, factors: Floats, sides: Floats, costs: Costs, reach: Floats,
    slack: Floats, prices: Floats, steps: int,
) -> Floats:  # fmt: skip
    """Move `slack` and `prices` by some proximal steps. Returns the mean of the prices."""
    paid, give, mean = np.zeros(len(slack)), np.zeros(len(sides)), np.zeros(len(sides))
    for row in range(len(sides)):
        for at in range(starts[row], starts[row + 1]):
            paid[arcs[at]] += factors[at] * prices[row]
            give[row] += factors[at] ** 2 * reach[arcs[at]]
    for _ in range(steps):
        centre = slack.copy()
        for arc in range(len(slack)):
            slack[arc] = _answer(costs, arc, centre[arc], reach[arc], paid[arc])
        for _ in range(PASSES):
            for row in range(len(sides)):
                short = sides[row]
                for at in range(starts[row], starts[row + 1]):
                    short -= factors[at] * slack[arcs[at]]
                change = max(short / give[row], -prices[row])
                if change != 0:
                    prices[row] += change
                    for at in range(starts[row], starts[row + 1]):
                        own = arcs[at]
                        paid[own] += factors[at] * change
                        slack[own] = _answer(costs, own, centre[own], reach[own], paid[own])
        mean += prices / steps
    return mean


@njit(inline="always")
def _answer(costs: Costs, arc: int, centre: float, reach: float, paid: float) -> float:
    """The slack y with the least cost − paid × y + (y − centre)² / (2 reach)."""
    slack, start = 0.0, 0.0
    for piece in range(np.uint64(costs.first[arc]), np.uint64(costs.first[arc + 1])):
        wanted = centre + reach * (paid - costs.slope[piece]) - start
        slack, start = (
            slack + min(max(wanted, 0.0), costs.length[piece]),
            start + costs.length[piece],
        )
    return slack
