"""Racing: a trial is solved a few cases at a time, and dropped once it is seen to lose."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.stats import wilcoxon

from railbench.experiment.schema import Goals
from railbench.reporting.fronts import Candidate, Results, assess, each_value

FIRST_STEP = 4
"""With fewer pairs, no signed-rank test reaches the level."""
_LEVEL = 0.1
_NEVER_BETTER = 8
"""A setting that is better on a quarter of the cases shows it within so many, nine times in ten."""


def next_step(solved: int) -> int:
    """How many cases to have solved at the next look."""
    return max(FIRST_STEP, solved + max(1, solved // 4))


def beaten(
    results: Results, rivals: Sequence[tuple[Candidate, Results]], goals: Goals
) -> Candidate | None:
    """What a trial is estimated to come to, if it has failed or loses to a rival in every goal.

    Each rival is a member of the front, with its results on the same cases.
    """
    so_far = assess(results, goals)
    if so_far.failure:
        return so_far
    signs = goals.signs
    for rival, paired in rivals:
        if goals.aggregate == "worst":
            # No further case can improve the worst.
            if all(sign * (so_far.values[n] - rival.values[n]) >= 0 for n, sign in signs.items()):
                return so_far
            continue
        behind = (each_value(results, goals) - each_value(paired, goals)) * [*signs.values()]
        if all(map(_loses, behind.T)):
            # The rival's mean plus the paired difference, as these cases may be easy or hard ones.
            by = zip(signs.items(), behind.mean(axis=0).tolist(), strict=True)
            return replace(so_far, values={n: rival.values[n] + s * lag for (n, s), lag in by})
    return None


def _loses(behind: NDArray[np.float64]) -> bool:
    if len(behind) >= _NEVER_BETTER and behind.min() >= 0:
        return True
    if behind.mean() <= 0:
        return False
    test = wilcoxon(behind, None, "zsplit", True, "greater", method="asymptotic")
    return bool(test.pvalue < _LEVEL)
