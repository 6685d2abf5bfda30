"""Values of a setting against a baseline, over the pairs of runs that agree in all else."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from railbench.record import ORIGIN
from railbench.reporting.design import Design, members
from railbench.reporting.statistics import (
    ALPHA,
    Codes,
    Estimate,
    estimate,
    holm,
    without_effect_of,
)

TIE = 1e-9
UNLIKE = 3
"""Instances differ in size where one's values are so many times another's."""


@dataclass
class Difference:
    """A value less the baseline."""

    row: int
    """One of the value's results."""
    estimate: Estimate | None
    wins: int
    ties: int
    losses: int
    failed: int
    unpaired: int
    """Its checked runs that found no checked partner with a value."""
    p: float | None = None
    """Corrected for the number of values."""

    @property
    def pairs(self) -> int:
        return self.wins + self.ties + self.losses

    @property
    def mean(self) -> float | None:
        return self.estimate.mean if self.estimate else None

    @property
    def interval(self) -> tuple[float, float] | tuple[None, None]:
        if self.estimate is None or (width := self.estimate.half_width) is None:
            return None, None
        return self.estimate.mean - width, self.estimate.mean + width

    @property
    def settled(self) -> bool:
        return self.p is not None and self.p < ALPHA


def correct(family: Sequence[Difference]) -> None:
    p_values = holm([each.estimate.p if each.estimate else None for each in family])
    for each, p in zip(family, p_values, strict=True):
        each.p = p


class Comparison:
    """One metric by the values of some names, among all of a design's results or `among`."""

    def __init__(
        self,
        design: Design,
        by: Sequence[str],
        metric: str,
        maximize: bool,
        among: Codes | None = None,
        held: Sequence[str] = (),
    ) -> None:
        self.design, self.by, self.metric = design, list(by), metric
        self.sign = -1 if maximize else 1
        # A case never just moves along: that would pair runs on different instances or seeds.
        kept = [n for n in design.cases if not ("instance" in by and n.startswith(ORIGIN))]
        others = [name for name in design.varied if name not in by]
        self.along = [n for n in others if n not in (*kept, *held) and design.follows(n, by)]
        self.held = [name for name in others if name not in self.along]
        self.rows = np.arange(len(design)) if among is None else among
        self.cell, self._level = design.codes(self.held), design.codes(by)
        self.levels = [self.rows[own] for own in members(self._level[self.rows])]
        self.values = design.outcomes(metric)
        self._verified = np.array(design.verified, bool)
        self._clusters = design.clusters(without=[*by, *self.along])
        self._instance = self._clusters.get("instance", np.zeros(len(design), np.intp))

    def failed(self, level: int) -> int:
        return int((~self._verified[self.levels[level]]).sum())

    def failures(self, level: int) -> float:
        return self.failed(level) / len(self.levels[level])

    @cached_property
    def means(self) -> list[float]:
        """Of each level, allowing for the cases that it did not meet. NaN if it has no value."""
        return self._means(self.values)

    def _means(self, values: np.ndarray) -> list[float]:
        known, fair = self.rows[np.isfinite(values[self.rows])], np.full(len(values), np.nan)
        if len(known):
            fair[known] = without_effect_of(self.cell[known], self._level[known], values[known])
        each = (fair[rows][np.isfinite(fair[rows])] for rows in self.levels)
        means = np.array([own.mean() if len(own) else np.nan for own in each])
        dust = 1e-12 * np.abs(values[known]).max(initial=0)
        return np.where(np.abs(means) < dust, 0, means).tolist()

    def _sizes(self, rows: Codes) -> np.ndarray:
        """For each instance, the size of these results' values on it."""
        known, count = rows[np.isfinite(self.values[rows])], self._instance.max() + 1
        totals = np.bincount(self._instance[known], np.abs(self.values[known]), count)
        return totals / np.maximum(np.bincount(self._instance[known], minlength=count), 1)

    @cached_property
    def unlike_sizes(self) -> bool:
        """Whether the largest instance would decide, and relative differences can mend that."""
        met = np.unique(self._instance[self.rows[np.isfinite(self.values[self.rows])]])
        sizes = self._sizes(self.rows)[met]
        zero = (self.values[self.rows] <= 0).any()
        return bool(len(met) > 1 and not zero and sizes.max() > UNLIKE * sizes.min())

    def ranking(self, relative: bool) -> list[int]:
        """The levels from the best on. One that fails more often is worse, whatever its mean."""
        means = self.means
        if relative:
            means = self._means(self.values / self._sizes(self.rows)[self._instance])

        def merit(level: int) -> tuple[float, float]:
            mean = np.inf if np.isnan(means[level]) else self.sign * means[level]
            return self.failures(level), mean

        return sorted(range(len(self.levels)), key=merit)

    def against(self, baseline: int, relative: bool = False) -> dict[int, Difference]:
        """By level. Relative differences are in percent of the baseline's mean on the instance."""
        base = self.levels[baseline][::-1]
        partner = np.full(self.cell.max() + 1, np.nan)
        partner[self.cell[base]] = self.values[base]
        scale = self._sizes(base)[self._instance] / 100 if relative else np.ones(len(self.cell))
        found = {
            level: self._difference(level, partner, scale)
            for level in range(len(self.levels))
            if level != baseline
        }
        correct(list(found.values()))
        return found

    def _difference(self, level: int, partner: np.ndarray, scale: np.ndarray) -> Difference:
        own = self.levels[level]
        rows = own[np.unique(self.cell[own], return_index=True)[1]]
        values, base = self.values[rows], partner[self.cell[rows]]
        steps = np.where(np.isclose(values, base, rtol=TIE, atol=TIE**2), 0, values - base)
        with np.errstate(divide="ignore", invalid="ignore"):
            steps = np.where(steps == 0, 0, steps / scale[rows])
        rows, steps = rows[np.isfinite(steps)], steps[np.isfinite(steps)]
        clusters = {kind: codes[rows] for kind, codes in self._clusters.items()}
        wins, ties, losses = (int((np.sign(self.sign * steps) == s).sum()) for s in (-1, 0, 1))
        found, failed = estimate(steps, clusters) if len(rows) else None, self.failed(level)
        if found and found.mean and found.unanimous:
            found = replace(found, inert=estimate(self.values[rows], clusters).unanimous)
        unpaired = len(own) - failed - len(rows)
        return Difference(int(own[0]), found, wins, ties, losses, failed, unpaired)
