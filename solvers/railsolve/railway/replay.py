"""Run trains through given primary delays: plain NumPy, in clock times and double precision.

Checkers and the estimator use this. The methods have kernels of their own, which it keeps honest.
"""

from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np

from railsolve.columns import Floats
from railsolve.numerics.lanes import LANES
from railsolve.railway.events import EventNetwork

NOISE = 1e-4
"""Minutes by which a delay must pass a threshold to count, as sums in single precision are off."""
CELLS = 8_000_000
"""Events × scenarios that are replayed at a time."""


def batches(network: EventNetwork, blocks: Iterator[np.ndarray]) -> Iterator[np.ndarray]:
    """Blocks of scenarios side by side, so that each step of a replay has enough to do."""
    while batch := list(islice(blocks, min(64, 1 + CELLS // (LANES * len(network.events))))):
        yield np.hstack(batch)


def replayed_delays(
    network: EventNetwork,
    drawn: np.ndarray,
    *,
    waiting: bool = True,
    when_clear: Callable[[int, Floats], Floats] | None = None,
) -> Floats:
    """Events × scenarios of delay, from as many primary delays.

    Without `waiting`, no train waits for another. `when_clear(event, time)` says when a train that
    is ready at `time` can set off towards an event.
    """
    links, planned, previous = (
        network.links,
        network.events.time.tolist(),
        network.previous.tolist(),
    )
    starts = (network.events.time - network.duration).tolist()
    waits: dict[int, list[tuple[int, float, float]]] = {}
    for link in range(len(links) if waiting else 0):
        wait = links.source[link], links.minimum[link], links.max_wait[link]
        waits.setdefault(int(links.target[link]), []).append(wait)
    actual = drawn + (network.duration - network.events.supplement)[:, None]
    for event in network.order.tolist():
        row = actual[event]
        sets_off = actual[previous[event]] if previous[event] >= 0 else starts[event]
        row += when_clear(event, sets_off) if when_clear else sets_off
        np.maximum(row, planned[event], out=row)
        for source, minimum, max_wait in waits.get(event, ()):
            ready = actual[source] + minimum
            held = max_wait == np.inf or ready <= planned[event] + max_wait + NOISE
            np.maximum(row, ready, out=row, where=held)
    actual -= network.events.time[:, None]
    return actual
