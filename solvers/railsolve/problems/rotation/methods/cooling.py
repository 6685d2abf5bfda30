"""What both annealers need: a schedule that fits the time left, and quick random numbers."""

import math
from collections.abc import Iterator

import numpy as np

from railsolve import Run

from ..model.hyperarcs import leaf
from ..model.hypergraph import Array

STAGES, LONGEST_STAGE = 200, 100_000


def cooling(moves: int, run: Run) -> Iterator[tuple[int, float]]:
    """The moves of each stage, and how late it is, from 0 to 1: by moves, or else by the clock.

    Once the clock has set the pace it keeps it, so the run's time is up at the end.
    """
    size, seconds = min(-(-moves // STAGES), LONGEST_STAGE), run.remaining
    done, late, hurried = 0, 0.0, False
    while run.remaining and (hurried or done < moves):
        # It takes over only when well ahead, so that a run with time to spare repeats exactly.
        spent = (0.9 - run.remaining / seconds) / 0.9 if math.isfinite(seconds) else 0.0
        hurried |= spent > done / moves
        late = max(late, spent if hurried else done / moves)
        yield size, late
        done += size


@leaf
def below(random: Array, count: int) -> int:
    """A whole number from 0 to count − 1. `random` holds the state of a congruential generator."""
    random[0] = random[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return int(np.int64(random[0] >> np.uint64(33)) * count >> 31)


@leaf
def tolerated(random: Array, temperature: float) -> float:
    """How much worse a move may be."""
    return -temperature * math.log((below(random, 2**30) + 1) / 2**30)
