"""Steps for large networks, where a master problem with all the cuts would be too slow.

Each step follows a single cut, with momentum, and is projected onto the first stage (an
accelerated proximal gradient method). The cuts come from a mean delay whose
kinks are rounded off, and their average is a cut too: its least value over all plans is a bound.
"""

import math

import numpy as np
from scipy import sparse

from railsolve.columns import Floats, Integers
from railsolve.numerics.jit import kernel

from .sample_average import SampleAverage

FIRST_ROUND, LONGEST_ROUND = 60, 480
"""Steps between two bounds."""
SWEEPS, LAST_SWEEPS = 40, 1000
"""Passes over the constraints to project a step, from the last one's pushes, and a plan."""
STALLED, STUCK = 0.8, 0.95
"""After a round that leaves these shares of the gap come longer rounds, and a finer blur."""
FIRST_BLUR = 0.125
"""As a share of the first plan's objective."""


def descend(search: SampleAverage) -> None:
    """Improve the best plan and the bound until the gap is proved, or they stall."""
    if search.best is None:
        return
    descent = Descent(search, search.best)
    blur, steps = FIRST_BLUR * search.objective, FIRST_ROUND
    finest = blur / 1000
    while not search.proved and not _nearly_out_of_time(search) and blur > finest:
        before = search.objective - search.bound
        slope, constant = descent.round(blur, steps)
        search.prove_by_cut(slope, constant)
        if (plan := descent.allowed()) is None:
            return
        # The part of the gap that no further step at this blur would close.
        blurred = search.offer(plan) - constant - np.r_[slope, search.gamma_cost] @ plan
        print(f"blur {blur:.4g} min: plan {search.objective:.6f}, bound {search.bound:.6f}")
        gap = search.objective - search.bound
        if blurred > gap / 2 or gap > STUCK * before:
            blur /= 2
        elif gap > STALLED * before:
            steps = min(2 * steps, LONGEST_ROUND)


def _nearly_out_of_time(search: SampleAverage) -> bool:
    """Whether what is left is needed for a last plan and bound."""
    search.hurried |= search.run.remaining <= 0.15 * search.run.elapsed
    return search.hurried


class Descent:
    def __init__(self, search: SampleAverage, start: Floats) -> None:
        self.search, self.point, self.ahead = search, start, start
        self.momentum, self.step = 1.0, float(len(start))
        # γ weighs on every train, so it takes shorter steps than a shift.
        self.reach = np.r_[np.ones(len(start) - 1), search.scaled / len(search.instance.budget)]
        self.projection = Projection(search, self.reach)

    def round(self, blur: float, steps: int, price: float = 0.0) -> tuple[Floats, float]:
        """Take steps, and return their average cut, in which later ones count more.

        With a `price` on trains that are late at their destination, it is no valid cut.
        """
        search, total = self.search, 0.0
        slopes, constants = np.zeros(len(self.point) - 1), 0.0
        last = None
        for count in range(1, steps + 1):
            _, slope, constant = search.smooth_cut(self.ahead, blur, price)
            search.iterations += 1
            slopes, constants = slopes + count**2 * slope, constants + count**2 * constant
            total += count**2
            if last is not None:
                self._adapt_step(self.ahead[:-1] - last[0], slope - last[1])
            last = self.ahead[:-1], slope
            self._move(np.r_[slope, search.gamma_cost])
            if _nearly_out_of_time(search):
                break
        return slopes / total, constants / total

    def _adapt_step(self, moved: Floats, turned: Floats) -> None:
        """Keep the step below the inverse of the curvature that was just met."""
        curvature = float(turned @ turned) / max(float(moved @ turned), 1e-300)
        self.step = min(1.1 * self.step, 1 / max(curvature, 1e-300))

    def _move(self, gradient: Floats) -> None:
        point = self.projection.of(self.ahead - self.step * self.reach * gradient, SWEEPS)
        if (self.ahead - point) @ (point - self.point) > 0:
            self.momentum = 1.0
        momentum = (1 + math.sqrt(1 + 4 * self.momentum**2)) / 2
        self.ahead = point + (self.momentum - 1) / momentum * (point - self.point)
        self.point, self.momentum = point, momentum

    def allowed(self) -> Floats | None:
        """The current point inside the first stage; nearly so, if rounding will mend the rest."""
        close = Projection(self.search, self.reach).of(self.point, LAST_SWEEPS)
        return close if self.search.limits.step else self.search.nearest(close)


class Projection:
    """Hildreth's method: mend one constraint at a time, and remember how hard each pushed."""

    def __init__(self, search: SampleAverage, reach: Floats) -> None:
        polyhedron = search.stage.polyhedron
        size = polyhedron.matrix.power(2) @ reach
        self.matrix = sparse.csr_array(polyhedron.matrix[size > 0])
        self.limits, self.size, self.reach = polyhedron.limits[size > 0], size[size > 0], reach
        self.push = np.zeros(len(self.limits))

    def of(self, point: Floats, sweeps: int) -> Floats:
        """The point, moved towards the nearest allowed one by so many sweeps over the rows."""
        moved, matrix = point + self.reach * (self.push @ self.matrix), self.matrix
        rows = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data
        _mend(*rows, self.limits, self.size, self.reach, self.push, moved, sweeps)
        return moved


@kernel
def _mend(
    starts: Integers,
    columns: Integers,
    values: Floats,
    limits: Floats,
    size: Floats,
    reach: Floats,
    push: Floats,
    point: Floats,
    sweeps: int,
) -> None:
    for _ in range(sweeps):
        largest = 0.0
        for row in range(len(limits)):
            short = limits[row]
            for at in range(starts[row], starts[row + 1]):
                short -= values[at] * point[columns[at]]
            if short > 0 or push[row] > 0:
                more = max(-push[row], short / size[row])
                push[row] += more
                largest = max(largest, abs(more) * size[row])
                for at in range(starts[row], starts[row + 1]):
                    point[columns[at]] += more * values[at] * reach[columns[at]]
        if largest < 1e-9:
            break
