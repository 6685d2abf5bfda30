"""Expected delays by train, station and connection."""

from typing import Any

import numpy as np

from railsolve.columns import Floats, Integers
from railsolve.railway.events import EventNetwork
from railsolve.units import format_clock

from ..instance import event_weights
from ..solution import Delays

Table = dict[str, Any]


def by_train(network: EventNetwork, delays: Delays) -> Table:
    """trains.csv: each train's delay at its ends and on average, and what it passes on."""
    events, delay = network.events, np.array(delays.delay)
    first, last, source = network.first, network.last, network.links.source
    passed_on = np.bincount(network.train_of[source], delays.passed_on, len(first))
    return {
        "train": network.trains,
        "origin": events.station[first],
        "destination": events.station[last],
        "departure": list(map(format_clock, events.time[first])),
        "departure_delay": delay[first],
        "late_departure_share": delays.starts_late,
        "arrival_delay": delay[last],
        "late_arrival_share": np.array(delays.late)[last],
        **_averages(network, delays, network.train_of),
        "passed_on": passed_on.round(6),
    }


def by_station(network: EventNetwork, delays: Delays) -> Table:
    """stations.csv: the mean delay at each station, primary and knock-on."""
    names, first, station = np.unique(
        network.events.station, return_index=True, return_inverse=True
    )
    return {
        "station": names,
        "events": np.bincount(station),
        **_averages(network, delays, station),
        "lat": network.events.lat[first],
        "lon": network.events.lon[first],
    }


def by_connection(network: EventNetwork, delays: Delays) -> Table:
    """The links, from the one that passes on most."""
    ranked = np.argsort(np.negative(delays.passed_on), kind="stable")
    events, links = network.events, network.links.take(ranked)
    return {
        "kind": links.kind,
        "from_train": events.train[links.source],
        "to_train": events.train[links.target],
        "station": events.station[links.target],
        "time": list(map(format_clock, events.time[links.target])),
        "buffer": network.buffer[ranked].round(4),
        "passed_on": np.array(delays.passed_on)[ranked],
        "missed_share": np.array(delays.missed)[ranked],
    }


def _averages(network: EventNetwork, delays: Delays, group: Integers) -> Table:
    """Weighted as in the mean delay; alike in a group that has no weight."""
    weight = event_weights(network)
    weight = np.where(np.bincount(group, weight)[group] > 0, weight, 1.0)

    def mean(values: Any) -> Floats:
        return (np.bincount(group, weight * values) / np.bincount(group, weight)).round(6)

    return {
        "mean_delay": mean(delays.delay),
        "primary_delay": mean(delays.primary),
        "knock_on_delay": mean(np.subtract(delays.delay, delays.primary)),
        "late_share": mean(delays.late),
    }
