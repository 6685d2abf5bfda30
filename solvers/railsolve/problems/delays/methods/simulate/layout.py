"""A network laid out for the kernel: a record for each event and link, in the order of work."""

from typing import NamedTuple

import numpy as np
from numpy import float32 as f32
from numpy import float64 as f64

from railsolve.columns import Integers
from railsolve.numerics.jit import kernel
from railsolve.numerics.random import Row
from railsolve.numerics.sampling import Disturbances
from railsolve.railway.events import EventNetwork, Walk
from railsolve.railway.replay import NOISE

from ...instance import Disruptions, event_weights
from ...parameters import DelayParameters

STEP = np.dtype(
    [
        ("event", np.uint32),
        ("train_row", np.uint32),
        ("kept_row", np.int32),  # Where the delay is kept for links out of this event, or −1.
        ("first_link", np.uint32),
        ("stop_link", np.uint32),
        ("supplement", f32),
        ("weight", f32),  # As a share of the largest, so that equal weights add up exactly.
        ("probability", f32),  # With disruptions, the expected number of breakdowns.
        ("mean", f32),
        ("joined_row", np.int32),  # Its row among the numbers that a matrix correlates, or −1.
        ("section", np.int32),
        ("first", bool),
        ("origin", bool),
        ("destination", bool),
        ("entry", f64),
    ],
    align=True,
)
LINK = np.dtype([("source_row", np.uint32), ("buffer", f32), ("max_wait", f32)])


class Layout(NamedTuple):
    """The events in the order in which they are simulated, and the links into each."""

    steps: np.ndarray
    links: np.ndarray
    limits: Row
    """The late threshold, and then those of punctuality."""


def along_trains(network: EventNetwork) -> Walk:
    """Each train runs on until it has to wait, so that its row is still in the nearest cache."""
    waits = network.previous < 0
    waits[network.links.target] = True
    last_wait = np.maximum.accumulate(np.where(waits, np.arange(len(waits)), 0))
    return network.walk(np.argsort(np.argsort(network.order)[last_wait], kind="stable"))


def lay_out(
    network: EventNetwork, params: DelayParameters, walk: Walk, source: Disturbances | Disruptions
) -> Layout:
    """The network and its primary delays as the kernel's records, in the order of `walk`."""
    events, step, weight = np.zeros(len(walk.order), STEP), walk.step, event_weights(network)
    events["event"] = np.arange(len(events))
    events["first"][network.first] = True
    events["origin"][network.departures] = events["destination"][network.destinations] = True
    events["train_row"] = assign_rows(step[network.first], step[network.last])[network.train_of]
    events["kept_row"] = _kept_rows(network, step)
    events["first_link"], events["stop_link"] = walk.starts[step], walk.starts[step + 1]
    events["supplement"], events["weight"] = network.events.supplement, weight / (weight.max() or 1)
    _note_source(events, source)
    links = np.zeros(len(network.links), LINK)
    links["source_row"] = events["kept_row"][network.links.source]
    links["buffer"], links["max_wait"] = network.buffer, network.links.max_wait + NOISE
    limits = np.r_[params.late_threshold, params.thresholds] + NOISE
    return Layout(events.take(walk.order), links.take(walk.links), limits.astype(f32))


def _kept_rows(network: EventNetwork, step: Integers) -> Integers:
    needed_until, row = np.full((2, len(step)), -1)
    np.maximum.at(needed_until, network.links.source, step[network.links.target])
    sources = np.flatnonzero(needed_until >= 0)
    row[sources] = assign_rows(step[sources], needed_until[sources])
    return row


def _note_source(events: np.ndarray, source: Disturbances | Disruptions) -> None:
    events["joined_row"] = events["section"] = -1
    if isinstance(source, Disruptions):
        events["probability"], events["mean"] = source.breakdowns, source.breakdown_duration
        events["section"], events["entry"] = source.section, source.entry
        return
    events["probability"], events["mean"] = source.probability * (source.mean > 0), source.mean
    if source.copula.events is not None:
        events["joined_row"][source.copula.events] = np.arange(len(source.copula.events))


@kernel
def assign_rows(born: Integers, dies: Integers) -> Integers:
    """A row for each life from step `born` to step `dies`, shared only by lives that are apart."""
    row, free = np.empty(len(born), np.int64), np.empty(len(born), np.int64)
    by_death = np.argsort(dies, kind="mergesort")
    used = spare = dead = 0
    for life in np.argsort(born, kind="mergesort"):
        while dies[by_death[dead]] < born[life]:
            free[spare] = row[by_death[dead]]
            spare, dead = spare + 1, dead + 1
        if spare:
            spare -= 1
            row[life] = free[spare]
        else:
            row[life] = used
            used += 1
    return row
