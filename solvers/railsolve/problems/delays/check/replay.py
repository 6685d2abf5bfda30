"""The checker's own simulation: every scenario again, with a row of delays for every event.

It keeps single precision and the simulation's order of sums along a train, so that a delay right
at a limit falls on the same side of it.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy import float32 as f32
from numpy import float64 as f64

from railsolve.columns import Floats, Integers
from railsolve.numerics.jit import inlined, part
from railsolve.numerics.lanes import (
    LANES,
    Lanes,
    add_to,
    astype,
    count,
    full,
    load,
    store,
    total,
    where,
)
from railsolve.numerics.random import Row
from railsolve.numerics.sampling import Stream
from railsolve.numerics.tally import Tally
from railsolve.railway.events import EventNetwork
from railsolve.railway.replay import NOISE

from ..instance import NO_BLOCKAGES, Blockages, Disruptions, activity_delays, event_weights
from ..parameters import DelayParameters
from ..solution import HISTOGRAM_MINUTES, SERIES, histogram_scenarios

TABLES = ("delay", "primary", "late", "starts_late", "passed_on", "missed")


class Replay(NamedTuple):
    tables: dict[str, Floats]
    """By the names that a solution has for them."""
    tallies: dict[str, Tally]
    first: Floats
    """Series × the scenarios of the first block."""


class _Plan(NamedTuple):
    order: Integers
    previous: Integers
    supplement: Row
    weight: Floats
    section: Integers
    entry: Floats
    starts: Integers
    incoming: Integers
    source: Integers
    buffer: Row
    max_wait: Row
    limits: Row


class _Sums(NamedTuple):
    events: Floats
    """Events × delay, primary delay and lateness."""
    links: Floats
    scenarios: Floats
    """Mean and primary delay, missed transfers, and then the punctuality at each threshold."""


def simulated(network: EventNetwork, params: DelayParameters, seed: int) -> dict[str, float | None]:
    """The mean of each series over `params.scenarios`, with its interval."""
    tallies = replay(network, params, seed, params.scenarios).tallies
    return {k: v for name, tally in tallies.items() for k, v in tally.metrics(name).items()}


def replay(network: EventNetwork, params: DelayParameters, seed: int, scenarios: int) -> Replay:
    """All that `simulate` reports of so many scenarios."""
    disruptions = Disruptions(network, params) if params.source == "disruptions" else None
    plan, events = _plan(network, params, disruptions), len(network.events)
    by_event, by_link = np.zeros((events, 3)), np.zeros((len(network.links), 2))
    starts_late, histograms = np.zeros(len(network.first)), np.zeros((2, HISTOGRAM_MINUTES + 2))
    tallies = {name: Tally() for name in (*SERIES, *params.punctuality_names())}
    optional, first = max(1, np.isfinite(network.links.max_wait).sum()), np.zeros(0)
    for block, (rows, blockages) in enumerate(
        _blocks(network, params, disruptions, seed, scenarios)
    ):
        used = min(LANES, scenarios - block * LANES)
        sums = _Sums(by_event, by_link, np.zeros((3 + len(params.thresholds), LANES)))
        _run(plan, rows, blockages, (np.arange(LANES) < used).astype(f32), sums)
        mean, primary, missed, *punctual = sums.scenarios[:, :used]
        leaving, ending = rows[network.departures, :used], rows[network.destinations, :used]
        starts_late += (rows[network.first, :used] > f32(NOISE)).sum(axis=1)
        ends = (leaving, leaving > f32(NOISE), ending > plan.limits[0])
        at_ends = (values.mean(axis=0, dtype=float) for values in ends)
        series = np.array([mean, primary, mean - primary, *at_ends, missed / optional, *punctual])
        first = first if block else series
        for tally, values in zip(tallies.values(), series, strict=True):
            tally.add(values)
        if block * LANES < histogram_scenarios(len(network.first)):
            for histogram, late in zip(histograms, (leaving, ending), strict=True):
                minutes = np.ceil(np.minimum(late - f32(NOISE), HISTOGRAM_MINUTES + 1)).astype(int)
                histogram += np.bincount(minutes.ravel(), minlength=len(histogram))
    totals = (*by_event.T, starts_late, *by_link.T)
    tables = {name: sums / scenarios for name, sums in zip(TABLES, totals, strict=True)}
    tables["departures"], tables["arrivals"] = histograms / histograms[0].sum()
    tables["punctuality"] = np.array([tallies[name].mean for name in params.punctuality_names()])
    return Replay(tables, tallies, first)


def _plan(network: EventNetwork, params: DelayParameters, disruptions: Disruptions | None) -> _Plan:
    links, events = network.links, len(network.events)
    return _Plan(
        network.order,
        network.previous,
        network.events.supplement.astype(f32),
        event_weights(network),
        disruptions.section if disruptions else np.full(events, -1),
        disruptions.entry if disruptions else np.zeros(events),
        *network.incoming,
        np.array(links.source),
        network.buffer.astype(f32),
        (links.max_wait + NOISE).astype(f32),
        (np.r_[params.late_threshold, params.thresholds] + NOISE).astype(f32),
    )


def _blocks(
    network: EventNetwork,
    params: DelayParameters,
    disruptions: Disruptions | None,
    seed: int,
    scenarios: int,
) -> Iterator[tuple[Row, Blockages]]:
    blocks = -(-scenarios // LANES)
    if disruptions:
        for block in range(blocks):
            yield disruptions.breakdown_delays(seed, block), disruptions.blockages(seed, block)
    else:
        for rows in activity_delays(network, params).blocks(blocks * LANES, seed, Stream.FRESH):
            yield rows, NO_BLOCKAGES


@inlined
def _run(plan: _Plan, rows: Row, blockages: Blockages, used: Row, sums: _Sums) -> None:
    """Turn the rows of primary delays into delays, and sum them up over the `used` lanes."""
    alone = full(f32(0))
    for event in range(len(rows)):
        alone = _own(plan, event, alone, rows, blockages)
        sums.events[event, 1] += total(alone * load(used))
        if plan.weight[event]:
            add_to(sums.scenarios[1], plan.weight[event] * astype(alone, f64))
    for event in plan.order:
        late = own = _own(plan, event, load(rows[plan.previous[event]]), rows, blockages)
        incoming = plan.incoming[plan.starts[event] : plan.starts[event + 1]]
        for link in incoming:
            asked = load(rows[plan.source[link]]) - plan.buffer[link]
            held = where(asked <= plan.max_wait[link], max(asked, own), own)
            sums.links[link, 0] += total((held - own) * load(used))
            late = max(late, held)
        for link in incoming:
            if plan.max_wait[link] < np.inf:
                asked = load(rows[plan.source[link]]) - plan.buffer[link]
                missed = where(asked > late + NOISE, load(used), 0)
                sums.links[link, 1] += total(missed)
                add_to(sums.scenarios[2], astype(missed, f64))
        store(rows[event], late)
        sums.events[event, 0] += total(late * load(used))
        sums.events[event, 2] += count(late * load(used) > plan.limits[0])
        if plan.weight[event]:
            add_to(sums.scenarios[0], plan.weight[event] * astype(late, f64))
            for at in range(1, len(plan.limits)):
                within = where(late <= plan.limits[at], full(plan.weight[event]), 0)
                add_to(sums.scenarios[2 + at], within)


@part
def _own(plan: _Plan, event: int, before: Lanes, rows: Row, blockages: Blockages) -> Lanes:
    """The delay at an event if its train waits there for no other."""
    if plan.previous[event] < 0:
        before = full(f32(0))
    section = plan.section[event]
    if section >= 0:
        late, entry = astype(before, f64), plan.entry[event]
        for at in range(blockages.first[section], blockages.stop[section]):
            cleared = max(late, load(blockages.end[at]) - entry)
            late = where(load(blockages.start[at]) - entry <= late, cleared, late)
        before = astype(late, f32)
    return max(before + (load(rows[event]) - plan.supplement[event]), 0)
