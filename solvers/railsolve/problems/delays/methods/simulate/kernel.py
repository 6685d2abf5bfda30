"""The simulation's inner loop: one block of scenarios through the whole network.

An event's delays in all scenarios are one row, which is kept only while a later event needs
it, so the rows in use stay in the cache however long the plan is.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy import float32 as f32
from numpy import float64 as f64
from numpy import uint64 as u64

from railsolve.columns import Floats
from railsolve.numerics.jit import inlined, part
from railsolve.numerics.lanes import (
    LANES,
    MANY_REGISTERS,
    Lanes,
    add_to,
    astype,
    count,
    full,
    load,
    load_at,
    repeated,
    store,
    store_at,
    total,
    where,
)
from railsolve.numerics.random import (
    COUNTERS,
    QUARTER,
    Row,
    common_factor,
    correlated,
    if_delayed,
    quantile,
    sized,
    store_uniform,
)
from railsolve.numerics.sampling import Stream
from railsolve.railway.replay import NOISE

from ...instance import Blockages, breakdown_delay
from ...solution import HISTOGRAM_MINUTES, SERIES
from .layout import Layout

MEAN, PRIMARY, KNOCK_ON, S1, S2, S3, MISSED = range(len(SERIES))
UNPUNCTUAL = len(SERIES)
STRETCH = 32
"""Steps whose primary delays are drawn in one go. Short loops keep their work in registers."""
CARRY = 8 * STRETCH
"""Steps that are summed in single precision before they are added to the series."""
PART = LANES if MANY_REGISTERS else 32
"""Lanes that are worked on at a time. The digits do not depend on it."""
REGISTER = 16 if MANY_REGISTERS else 8
_FRESH = int(Stream.FRESH)
_LANE = np.arange(LANES, dtype=f32)


STEP_SUMS = np.dtype([(name, f64) for name in ("delay", "primary", "late", "starts_late")])
LINK_SUMS = np.dtype([("passed_on", f64), ("missed", f64)])
Step: TypeAlias = Any
"""A record of `layout.STEP`."""


class Draws(NamedTuple):
    """What one block's primary delays are drawn from."""

    disruptions: bool
    tail: float
    cap: f32
    rho: float
    seed: u64
    block: int
    joined: Row
    blockages: Blockages


class Sums(NamedTuple):
    """Totals over scenarios."""

    steps: np.ndarray
    links: np.ndarray
    histograms: Floats
    """Two rows; none where this batch is not counted in them."""


class Rows(NamedTuple):
    """The working memory of one block."""

    trains: Row
    trains_alone: Row
    """The same trains in a world where none waits for another."""
    kept: Row
    drawn: Row
    """The primary delays of the present stretch."""
    recent: Row
    """What has not yet been carried to the series."""
    series: Floats
    """The result: series × lanes of totals over the network."""
    own: Row
    waited: Row
    """An event's delay before it waits for any link, and what one link adds to that."""
    common: Row
    ceiling: Row
    """Infinite, but minus infinity in the lanes beyond the last scenario."""
    hits: Row
    places: np.ndarray
    """The registers of the stretch that hold a delay, and where in `drawn` each belongs."""

    @classmethod
    def blank(cls, layout: Layout) -> "Rows":
        """Zeroed memory of the size that the layout needs."""
        trains, kept = (int(layout.steps[row].max()) + 1 for row in ("train_row", "kept_row"))
        series = UNPUNCTUAL + len(layout.limits) - 1
        rows = (_aligned(size, f32) for size in (trains, trains, kept, STRETCH, series))
        hits = _aligned(STRETCH, f32).ravel(), np.zeros(STRETCH * LANES // REGISTER, u64)
        return cls._make([*rows, _aligned(series, f64), *_aligned(4, f32), *hits])


def _aligned(rows: int, dtype: type) -> np.ndarray:
    """Zeros that start on a cache line, so that no vector straddles two."""
    spare: np.ndarray = np.zeros((rows + 1) * LANES, dtype)
    skip = -spare.ctypes.data % 64 // spare.itemsize
    return spare[skip : skip + rows * LANES].reshape(rows, LANES)


@inlined
def simulate_block(layout: Layout, draws: Draws, scenarios: int, rows: Rows, sums: Sums) -> None:
    """Run the block's first `scenarios`, and add them to `rows.series` and to `sums`."""
    store(rows.common, common_factor(draws.seed, _FRESH, draws.block, draws.rho))
    store(rows.ceiling, where(load(_LANE) < scenarios, full(f32(np.inf)), -np.inf))
    for first in range(0, len(layout.steps), STRETCH):
        steps, totals = layout.steps[first : first + STRETCH], sums.steps[first : first + STRETCH]
        if draws.disruptions:
            _draw_breakdowns(steps, draws, rows)
        else:
            _draw_activities(steps, draws, rows)
        for at in range(len(steps) if scenarios < LANES else 0):
            store(rows.drawn[at], min(load(rows.drawn[at]), load(rows.ceiling)))
        for at in range(len(steps)):
            step = steps[at]
            _run_on(step, rows.drawn[at], draws, rows)
            late = rows.trains[step.train_row]
            if step.first_link < step.stop_link:
                _wait_for_links(layout, step, late, rows, sums)
            _measure(step, late, layout.limits, rows, totals[at])
            if step.first or step.destination:
                _measure_ends(step, layout.limits[0], scenarios, rows, totals[at], sums.histograms)
        if first % CARRY == 0 or first + STRETCH >= len(layout.steps):
            for at in range(len(rows.series)):
                add_to(rows.series[at], astype(load(rows.recent[at]), f64))
                store(rows.recent[at], full(f32(0)))
    store(rows.series[KNOCK_ON], load(rows.series[MEAN]) - load(rows.series[PRIMARY]))


@part
def _at(row: Row, lane: int) -> Lanes:
    return load_at(row, lane, PART)


@part
def _add_where(row: Row, lane: int, holds: Lanes, amount: f32) -> None:
    # Choosing between the sum and the old value would give a masked store, which is slow on AMD.
    store_at(row, lane, _at(row, lane) + where(holds, repeated(amount, PART), 0))


@part
def _draw_breakdowns(steps: np.ndarray, draws: Draws, rows: Rows) -> None:
    for at in range(len(steps)):
        step = steps[at]
        delay = breakdown_delay(step.probability, step.mean, draws.seed, step.event, draws.block)
        store(rows.drawn[at], delay)


@part
def _draw_activities(steps: np.ndarray, draws: Draws, rows: Rows) -> None:
    for lane in range(0, QUARTER, COUNTERS):
        for at in range(len(steps)):
            if steps[at].probability > 0:
                store_uniform(
                    rows.drawn[at], lane, draws.seed, _FRESH, steps[at].event, draws.block
                )
    for at in range(len(steps) if draws.rho > 0 or len(draws.joined) else 0):
        step, row = steps[at], rows.drawn[at]
        if step.joined_row >= 0:
            store(row, load(draws.joined[step.joined_row]))
        elif draws.rho > 0 and step.probability > 0:
            store(row, correlated(load(row), load(rows.common), draws.rho))
    hits = _gather_hits(steps, rows)
    for lane in range(0, hits * REGISTER, LANES):
        store_at(rows.hits, lane, quantile(load_at(rows.hits, lane, LANES), draws.tail))
    for hit in range(hits):
        at, lane = divmod(rows.places[hit], u64(LANES))
        size = load_at(rows.hits, hit * REGISTER, REGISTER)
        store_at(rows.drawn[at], lane, sized(size, draws.tail, steps[at].mean, draws.cap))


@part
def _gather_hits(steps: np.ndarray, rows: Rows) -> int:
    """Most registers of chances give no delay. Gather and count the others, and clear the rows."""
    found = 0
    for at in range(len(steps)):
        row, probability = rows.drawn[at], steps[at].probability
        if probability > 0:
            for lane in range(0, LANES, REGISTER):
                chance = if_delayed(load_at(row, lane, REGISTER), probability)
                store_at(rows.hits, found * REGISTER, chance)
                rows.places[u64(found)] = at * LANES + lane
                found += count(chance < 1) > 0
        store(row, full(f32(0)))
    return found


@part
def _run_on(step: Step, drawn: Row, draws: Draws, rows: Rows) -> None:
    """Bring the train to the event, both among the others and by itself."""
    late, alone = rows.trains[step.train_row], rows.trains_alone[step.train_row]
    if step.first:
        store(late, full(f32(0)))
        store(alone, full(f32(0)))
    if step.section >= 0:
        _wait_for_clearance(late, draws.blockages, step.section, step.entry)
        _wait_for_clearance(alone, draws.blockages, step.section, step.entry)
    zero = min(draws.cap, f32(0))  # With a constant, each maximum takes two instructions.
    for lane in range(0, LANES, PART):
        change = _at(drawn, lane) - step.supplement
        store_at(alone, lane, max(_at(alone, lane) + change, zero))
        store_at(late, lane, max(_at(late, lane) + change, zero))


@part
def _wait_for_clearance(row: Row, blockages: Blockages, section: int, entry: float) -> None:
    late = astype(load(row), f64)
    for blockage in range(blockages.first[section], blockages.stop[section]):
        begun = load(blockages.start[blockage]) - entry <= late
        if not count(begun):
            break
        late = where(begun, max(late, load(blockages.end[blockage]) - entry), late)
    store(row, astype(late, f32))


@part
def _wait_for_links(layout: Layout, step: Step, late: Row, rows: Rows, sums: Sums) -> None:
    before = late
    if step.stop_link - step.first_link > 1:
        before = rows.own
        for lane in range(0, LANES, PART):
            store_at(before, lane, _at(late, lane))
    for at in range(step.first_link, step.stop_link):
        link = layout.links[at]
        for lane in range(0, LANES, PART):
            own, needed = _at(before, lane), _at(rows.kept[link.source_row], lane) - link.buffer
            held = max(needed, own)
            if link.max_wait < np.inf:
                held = where(needed <= link.max_wait, held, own)
            # Adding zero keeps this from becoming a masked store.
            store_at(late, lane, max(_at(late, lane), held) + 0)
            store_at(rows.waited, lane, held - own)
        sums.links[at].passed_on += total(load(rows.waited))
    for at in range(step.first_link, step.stop_link):
        link = layout.links[at]
        for lane in range(0, LANES if link.max_wait < np.inf else 0, PART):
            missed = _at(rows.kept[link.source_row], lane) - link.buffer > _at(late, lane) + NOISE
            _add_where(rows.recent[MISSED], lane, missed, f32(1))
            sums.links[at].missed += count(missed)


@part
def _measure(step: Step, late: Row, limits: Row, rows: Rows, totals: Any) -> None:
    alone, recent, over = rows.trains_alone[step.train_row], rows.recent, repeated(f32(0), PART)
    totals.delay += total(load(late))
    totals.primary += total(load(alone))
    for lane in range(0, LANES, PART):
        own = _at(late, lane)
        over = over + where(own > limits[0], repeated(f32(1), PART), 0)
        if step.kept_row >= 0:
            store_at(rows.kept[step.kept_row], lane, min(own, _at(rows.ceiling, lane)))
        if step.weight > 0:
            weight = step.weight
            store_at(recent[PRIMARY], lane, _at(recent[PRIMARY], lane) + weight * _at(alone, lane))
            store_at(recent[MEAN], lane, _at(recent[MEAN], lane) + weight * own)
            for at in range(1, len(limits)):
                _add_where(recent[UNPUNCTUAL + at - 1], lane, own > limits[at], weight)
    totals.late += total(over)


@part
def _measure_ends(
    step: Step, limit: f32, scenarios: int, rows: Rows, totals: Any, histograms: Floats
) -> None:
    row = rows.trains[step.train_row]
    if step.first:
        totals.starts_late += count(load(row) > NOISE)
    if step.origin:
        add_to(rows.recent[S1], load(row))
        for lane in range(0, LANES, PART):
            _add_where(rows.recent[S2], lane, _at(row, lane) > NOISE, f32(1))
        _add_to_histogram(histograms, 0, row, scenarios)
    if step.destination:
        for lane in range(0, LANES, PART):
            _add_where(rows.recent[S3], lane, _at(row, lane) > limit, f32(1))
        _add_to_histogram(histograms, 1, row, scenarios)


@part
def _add_to_histogram(histograms: Floats, which: int, late: Row, scenarios: int) -> None:
    for lane in range(scenarios if len(histograms) else 0):
        minutes = np.ceil(min(late[lane] - f32(NOISE), f32(HISTOGRAM_MINUTES + 1)))
        histograms[which, int(minutes)] += 1
