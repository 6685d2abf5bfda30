"""Roll a periodic timetable out over a window: every drive that starts in it."""

import math
from collections import defaultdict
from dataclasses import replace

import numpy as np

from railsolve import InputError
from railsolve.columns import Floats
from railsolve.errors import within_limit
from railsolve.numerics.arrays import spread
from railsolve.railway.activities import Network
from railsolve.railway.events import whole_seconds
from railsolve.railway.journeys import journeys
from railsolve.railway.roll_out import RollOut, drives_within
from railsolve.railway.separation import MOST_HEADWAYS

from ..instance import Day, Headways, Origins
from ..parameters import Options
from .networks import day_of


def rolled_out(network: Network, options: Options) -> Day:
    """The trains of a periodic network that has a timetable, within the options' window."""
    assert network.times is not None and network.period is not None
    unit, durations = network.units_per_minute, network.durations(network.times)
    loads = _loads(network, durations, options)
    loaded = replace(network, events=replace(network.events, passengers=_ending(network, loads)))
    rolled, period = drives_within(loaded, options.start, options.span)
    headways, complete = _headways(rolled, options.order_window * unit)
    origins = Origins(1 + rolled.order, period=period, pattern=network.events.id[rolled.event])
    whole, part = divmod(options.span * unit / network.period, 1)
    ridden = np.isin(network.activities.kind, ["drive", "wait", "change"])
    return replace(
        day_of(rolled, origins, loads, headways, options.overtaking),
        periods=(1.0,) * int(whole) + (part,) * (part > 0),
        longest_delay=math.inf if complete else options.order_window * 60,
        has_journeys=network.demand is not None or bool(network.events.passengers.any()),
        nominal_travel_time=float(loads[ridden] @ durations[ridden]) / unit,
    )


def _headways(rolled: RollOut, window: float) -> tuple[Headways, bool]:
    """Both orders of every two copies within the window, and whether that is all of them."""
    network, event, time = rolled.network, rolled.event, rolled.time.astype(np.int64)
    assert network.period is not None
    period = network.period
    periodic = network.activities.take(network.activities.kind == "headway")
    periodic = periodic.take(periodic.upper - periodic.lower < period - 1)
    if ((periodic.lower < 0) | (periodic.upper > period)).any():
        raise InputError(
            "a headway's bounds lie outside the period; give them from 0 to the period"
        )
    row, tail = rolled.copies_of(periodic.tail)
    # A period more, so that both headways of a single track are listed wherever one matters.
    reach, scale = int(window) + period, 2 * int(time.max() + window + period) + 1
    keys = event * scale + time
    order = np.argsort(keys)
    centre = periodic.head[row] * scale + time[tail]
    first, stop = (np.searchsorted(keys[order], centre + side) for side in (-reach, reach + 1))
    within_limit(
        2 * int((stop - first).sum()),
        MOST_HEADWAYS,
        "instance.order_window",
        "headways",
        "shorten it",
    )
    pair, at = spread(first, stop)
    complete = (
        len(pair) == np.bincount(event, minlength=len(network.events))[periodic.head[row]].sum()
    )
    row, tail, head = row[pair], tail[pair], order[at]
    minimum = np.r_[periodic.lower[row], period - periodic.upper[row]]
    seconds = whole_seconds(minimum / network.units_per_minute)
    return Headways(np.r_[tail, head], np.r_[head, tail], seconds), bool(complete)


def _loads(network: Network, durations: Floats, options: Options) -> Floats:
    """The passengers on each activity. Those who change take the first run of their line."""
    activities, events = network.activities, network.events
    changes = np.flatnonzero(activities.kind == "change")
    loads = activities.weight.copy()
    if network.demand is not None and not loads[changes].any():
        return journeys(network, durations)[1]
    runs = defaultdict(list)
    for at in changes[np.argsort(durations[changes], kind="stable")].tolist():
        head = activities.head[at]
        onto = (events.line[head] or head, events.direction[head], events.stop[head])
        runs[activities.tail[at], onto].append(at)
    counted, window = loads[changes].any(), options.transfer_window * network.units_per_minute
    for first, *later in runs.values():
        close = durations[first] - activities.lower[first] <= window
        loads[first] = loads[[first, *later]].sum() if counted else close
        loads[later] = 0
    return loads


def _ending(network: Network, loads: Floats) -> Floats:
    """Passengers who arrive, and neither stay on board nor change."""
    if network.events.passengers.any():
        return network.events.passengers
    activities, count = network.activities, len(network.events)
    arriving = np.bincount(activities.head, loads * (activities.kind == "drive"), count)
    onward = np.bincount(
        activities.tail, loads * np.isin(activities.kind, ["wait", "change"]), count
    )
    return np.maximum(arriving - onward, 0).round(9)
