"""Delay records generated from known disturbances, by a recursion of their own."""

import datetime
from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from railsolve.units import format_clock


def dutch_plan(instances):
    """The Dutch case with proportional supplements, in whole seconds and with every stop named."""
    from railsolve.problems.supplements.parameters import Options
    from railsolve.problems.supplements.read.loading import load

    instance = load(instances / "haarlem-maastricht.yaml", Options())
    mean = instance.network.events.disturbance
    network = instance.planned(mean)
    time = (network.events.time * 60).round() / 60
    names = [name or f"stop {at}" for at, name in enumerate(network.events.station)]
    return replace(network, events=replace(network.events, time=time, station=names))


def true_delays(network, days, rho, seed):
    """Events × days, from exponential disturbances joined by a Gaussian copula."""
    random, events, links = np.random.default_rng(seed), network.events, network.links
    shared, own = random.normal(size=days), random.normal(size=(len(events), days))
    normal = np.sqrt(rho) * shared + np.sqrt(1 - rho) * own
    disturbance = -events.disturbance[:, None] * np.log(ndtr(normal))
    delay = np.zeros((len(events) + 1, days))
    for event in network.order:
        running = delay[network.previous[event]] + disturbance[event] - events.supplement[event]
        into = np.flatnonzero(links.target == event)
        waits = delay[links.source[into]] - network.buffer[into, None]
        delay[event] = np.max([np.zeros(days), running, *waits], axis=0)
    return delay[:-1]


def records(network, delay, whole_minutes=False):
    """A row for each event and day, with one planned and one actual time."""
    events, rows = network.events, []
    delay = np.floor(delay) if whole_minutes else delay
    for day in range(delay.shape[1]):
        date = (datetime.date(2024, 1, 1) + datetime.timedelta(day)).isoformat()
        for event, time in enumerate(events.time.round() if whole_minutes else events.time):
            rows.append(
                {
                    "date": date,
                    "train": events.train[event],
                    "station": events.station[event],
                    "planned": format_clock(time),
                    "actual": format_clock(time + delay[event, day]),
                }
            )
    return rows
