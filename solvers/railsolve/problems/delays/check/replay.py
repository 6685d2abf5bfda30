"""The checker's own simulation, and what it measures in each scenario."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from railsolve.columns import Floats, Integers
from railsolve.numerics.lanes import LANES
from railsolve.numerics.sampling import Stream
from railsolve.numerics.tally import Tally
from railsolve.railway.events import EventNetwork
from railsolve.railway.replay import NOISE, batches, replayed_delays

from ..instance import Blockages, Disruptions, activity_delays, event_weights
from ..parameters import DelayParameters
from ..solution import SERIES


def simulated(network: EventNetwork, params: DelayParameters, seed: int) -> dict[str, float | None]:
    """The mean of each series over the scenarios that `params` ask for, with its interval."""
    tallies = {name: Tally() for name in (*SERIES, *params.punctuality_names())}
    for batch in _batches(network, params, seed, params.scenarios):
        for tally, values in zip(tallies.values(), _series(network, params, batch), strict=True):
            tally.add(values)
        delay = tallies["mean_delay"]
        if delay.count >= 1000 and delay.half_width < (params.precision or 0) * delay.mean:
            break
    return {k: v for name, tally in tallies.items() for k, v in tally.metrics(name).items()}


def replay(network: EventNetwork, params: DelayParameters, seed: int, count: int) -> Floats:
    """Series × scenarios, for the first `count` scenarios of the first block."""
    return _series(network, params, next(_batches(network, params, seed, count)))


def _series(network: EventNetwork, params: DelayParameters, batch: Callable[..., Floats]) -> Floats:
    weight = event_weights(network)
    primary = weight @ batch(waiting=False)
    delay, links = batch(), network.links
    optional = np.isfinite(links.max_wait)
    ready = delay[links.source[optional]] - network.buffer[optional, None]
    missed = (ready > delay[links.target[optional]] + NOISE).sum(axis=0) / max(1, optional.sum())
    return np.array(
        [
            weight @ delay,
            primary,
            weight @ delay - primary,
            delay[network.departures].mean(axis=0),
            (delay[network.departures] > NOISE).mean(axis=0),
            (delay[network.destinations] > params.late_threshold + NOISE).mean(axis=0),
            missed,
            *(np.einsum("e,es->s", weight, delay <= limit + NOISE) for limit in params.thresholds),
        ]
    )


def _batches(
    network: EventNetwork, params: DelayParameters, seed: int, count: int
) -> Iterator[Callable[..., Floats]]:
    """For each batch of scenarios, its replay."""
    if params.source == "activities":
        blocks = activity_delays(network, params).blocks(count, seed, Stream.FRESH)
        yield from (partial(replayed_delays, network, drawn) for drawn in batches(network, blocks))
        return
    disruptions = Disruptions(network, params)
    for block, first in enumerate(range(0, count, LANES)):
        drawn = disruptions.breakdown_delays(seed, block)[:, : count - first]
        clear = partial(
            _when_clear, disruptions.blockages(seed, block), disruptions.section, drawn.shape[1]
        )
        yield partial(replayed_delays, network, drawn, when_clear=clear)


def _when_clear(
    blockages: Blockages, sections: Integers, count: int, event: int, time: Floats
) -> Floats:
    if (section := sections[event]) >= 0:
        own = slice(blockages.first[section], blockages.stop[section]), slice(count)
        start, end = blockages.start[own], blockages.end[own]
        while (blocking := (start <= time) & (time < end)).any():
            time = np.where(blocking, end, time).max(axis=0)
    return time
