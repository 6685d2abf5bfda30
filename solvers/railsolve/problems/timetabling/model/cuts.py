"""Flip inequalities on the slacks round a cycle, which cut off fractional numbers of periods.

With α = −Σ ±lower mod T, Nachtigall's inequality is Σ forward y / α + Σ backward y / (T − α) ≥ 1.
It also holds with any arcs flipped, whose slack is then counted down from their upper bound
(Lindner and Liebchen). These are all the split inequalities there are, and for a given cycle the
most violated one is found arc by arc (Lindner and Masing).
"""

import math
from typing import Any

import numpy as np
from scipy import sparse

from railsolve.columns import Floats
from railsolve.numerics.jit import njit

from .paths import Adjacency, adjacency, empty_paths, search
from .pesp import Pesp

NOISE = 2.0
"""Sixtieths of the period that are added to the arcs' lengths at most, so that trees differ."""


class Separator:
    """Looks for violated inequalities on the cycles that arcs close with trees of tight arcs."""

    def __init__(self, pesp: Pesp, seed: int) -> None:
        self.tail, self.head, self.lower, span = pesp.columns
        self.moduli, self.span = pesp.moduli, np.minimum(span, pesp.moduli - 1)
        self.graph = adjacency(pesp.events, self.tail, self.head)
        self.generator = np.random.default_rng(seed)

    def cuts(self, slack: Floats, trees: int, most: int) -> tuple[sparse.csr_array, Floats]:
        """The rows, of length 1, and right-hand sides (≥) of the deepest `most` for each tree."""
        found = []
        for _ in range(trees):
            room = np.minimum(slack, self.span - slack).clip(0)
            noise = NOISE * self.moduli.max(initial=1) / 60 * self.generator.random(len(room))
            roots = self.generator.permutation(len(self.graph.first) - 1).astype(np.int32)
            found.append(
                _separate(
                    self.graph, self.tail, self.head, self.lower, self.span, self.moduli, slack,
                    room + noise, roots, most,
                )
            )  # fmt: skip
        sizes, arcs, factors, sides = map(np.concatenate, zip(*found, strict=True))
        rows = factors, arcs, np.r_[0, np.cumsum(sizes)]
        return sparse.csr_array(rows, (len(sides), len(slack))), sides


@njit(cache=True)
def _separate(
    graph: Adjacency, tail: Any, head: Any, lower: Any, span: Any, moduli: Any, slack: Floats,
    lengths: Floats, roots: Any, most: int,
) -> tuple[Any, ...]:  # fmt: skip
    via, level = _forest(graph, tail, head, lengths, roots)
    arcs, factors = np.empty(len(via) + 1, np.int64), np.empty(len(via) + 1)
    depths, sizes = np.zeros(len(tail)), np.zeros(len(tail), np.int64)
    for arc in range(len(tail)):
        if via[tail[arc]] != arc and via[head[arc]] != arc:
            size = sizes[arc] = _cycle(arc, tail, head, via, level, arcs, factors)
            depths[arc] = _flip(arcs[:size], factors[:size], lower, span, moduli, slack)[0]
    chosen = np.flatnonzero(depths > 1e-2)
    chosen = chosen[np.argsort(-depths[chosen])[:most]]
    arcs, factors = np.empty(sizes[chosen].sum(), np.int64), np.empty(sizes[chosen].sum())
    sides, start = np.empty(len(chosen)), 0
    for row in range(len(chosen)):
        stop = start + _cycle(chosen[row], tail, head, via, level, arcs[start:], factors[start:])
        sides[row] = _flip(arcs[start:stop], factors[start:stop], lower, span, moduli, slack)[1]
        start = stop
    return sizes[chosen], arcs, factors, sides


@njit(cache=True)
def _forest(graph: Adjacency, tail: Any, head: Any, lengths: Floats, roots: Any) -> tuple[Any, Any]:
    """Each event's arc to its parent, and its level: in trees of shortest paths."""
    paths, via, level = empty_paths(graph), np.full(len(roots), -1), np.full(len(roots), -1)
    for at in range(len(roots)):
        if level[roots[at]] < 0:
            for event in paths.order[
                : search(graph, lengths, roots[at : at + 1], np.int64(-1), paths)
            ]:
                arc = via[event] = paths.via[event]
                level[event] = 0 if arc < 0 else level[tail[arc] + head[arc] - event] + 1
    return via, level


@njit(cache=True, _nrt=False)
def _cycle(arc: int, tail: Any, head: Any, via: Any, level: Any, arcs: Any, signs: Any) -> int:
    """Write the cycle that an arc closes, with its directions, and return its size."""
    arcs[0], signs[0], size, ahead, behind = arc, 1.0, 1, head[arc], tail[arc]
    while ahead != behind:
        if level[ahead] >= level[behind]:
            step = via[ahead]
            signs[size], ahead = (
                1.0 if tail[step] == ahead else -1.0,
                tail[step] + head[step] - ahead,
            )
        else:
            step = via[behind]
            signs[size], behind = (
                1.0 if head[step] == behind else -1.0,
                tail[step] + head[step] - behind,
            )
        arcs[size], size = step, size + 1
    return size


@njit(cache=True, _nrt=False)
def _flip(
    arcs: Any, factors: Any, lower: Any, span: Any, moduli: Any, slack: Floats
) -> tuple[float, float]:
    """Turn a cycle's directions into its best inequality. Returns the depth and the side."""
    period, total = moduli[arcs[0]], 0.0
    for at, arc in enumerate(arcs):
        total += factors[at] * (lower[arc] + slack[arc])
        if moduli[arc] != period:
            period = math.gcd(period, moduli[arc])
    short, alpha = -total % period, 0
    for at, arc in enumerate(arcs):
        sign = np.int64(factors[at])
        up = short if sign > 0 else period - short
        flipped = (period - up) * (span[arc] - slack[arc]) < up * slack[arc]
        alpha -= sign * (lower[arc] + span[arc] * flipped)
        # For now: 1 for an arc that can lengthen the cycle, 2 for the others; negative if flipped.
        factors[at] = (1 + ((sign > 0) == flipped)) * (1 - 2 * flipped)
    alpha %= period
    side, reached, length = float(alpha * (period - alpha)), 0.0, 1e-12
    for at, arc in enumerate(arcs):
        factor = factors[at] = np.sign(factors[at]) * (
            period - alpha if abs(factors[at]) == 1 else alpha
        )
        side, reached = side + min(factor, 0) * span[arc], reached + factor * slack[arc]
        length += factor * factor
    length = math.sqrt(length)
    for at in range(len(arcs)):
        factors[at] /= length
    return (side - reached) / length, side / length
