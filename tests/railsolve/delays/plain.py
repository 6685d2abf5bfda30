"""The simulation in plain NumPy, in clock times and double precision."""

from functools import partial

import numpy as np

from railsolve.numerics.sampling import Stream
from railsolve.problems.delays.instance import Disruptions, activity_delays, event_weights
from railsolve.railway.replay import NOISE, replayed_delays


def replay(network, params, seed, count):
    """Series × scenarios, for the first `count` scenarios of the first block."""
    if params.source == "activities":
        drawn = next(activity_delays(network, params).blocks(count, seed, Stream.FRESH))
        return _series(network, params, partial(replayed_delays, network, drawn))
    disruptions = Disruptions(network, params)
    drawn = disruptions.breakdown_delays(seed, 0)[:, :count]
    clear = partial(_when_clear, disruptions.blockages(seed, 0), disruptions.section, count)
    return _series(network, params, partial(replayed_delays, network, drawn, when_clear=clear))


def _series(network, params, batch):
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


def _when_clear(blockages, sections, count, event, time):
    if (section := sections[event]) >= 0:
        own = slice(blockages.first[section], blockages.stop[section]), slice(count)
        start, end = blockages.start[own], blockages.end[own]
        while (blocking := (start <= time) & (time < end)).any():
            time = np.where(blocking, end, time).max(axis=0)
    return time
