"""The second stage in closed form: the mean delay of a plan, and cuts that bound it from below.

An event's lateness v, counted from its time without any supplement, is
max(its shift, v[previous] + disturbance, v[leader] − room), and its delay is v − shift.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32 as f32
from numpy import float64 as f64

from railsolve.columns import Floats, Integers
from railsolve.numerics.jit import inlined, kernel, part
from railsolve.numerics.lanes import (
    LANES,
    Lanes,
    absolute,
    add_to,
    astype,
    full,
    load,
    row_total,
    store,
    where,
)
from railsolve.numerics.random import Row
from railsolve.numerics.sampling import Stream

from ..instance import Instance
from ..parameters import SupplementParameters


class Sample(NamedTuple):
    """The network and its scenarios, with the events renumbered so that memory is read in a row."""

    order: Integers
    """By new number, the event of the instance."""
    previous: Integers
    starts: Integers
    """Interferences starts[e] to starts[e + 1] make event e wait."""
    leader: Integers
    room: Floats
    weight: Floats
    disturbance: Row
    """Blocks × events × LANES."""
    chance: Floats
    """Blocks × LANES: the probability of each scenario, 0 where the last block is padded."""
    ending: Floats
    """By event, the per cent of trains that end with it."""
    threshold: float
    """The delay beyond which a train is late at its destination."""


def draw_sample(instance: Instance, params: SupplementParameters, seed: int) -> Sample:
    """The training scenarios for this seed, laid out for the kernels."""
    network, order, count = instance.network, instance.network.order, params.scenarios
    disturbance = np.zeros((-(-count // LANES), len(instance.weight), LANES), np.float32)
    drawn = params.disturbances(instance).blocks(count, seed, Stream.TRAINING, params.antithetic)
    for block, rows in zip(disturbance, drawn, strict=True):
        block[:, : rows.shape[1]] = rows[order]
    chance = (np.arange(len(disturbance) * LANES) < count).reshape(-1, LANES) / count
    _, step, links, starts = network.walk(order)
    number = np.r_[step, -1]
    ending = np.zeros(len(order))
    ending[step[instance.destinations]] = 100 / len(instance.destinations)
    return Sample(
        order,
        number[network.previous[order]],
        starts,
        number[network.links.source[links]],
        network.buffer[links],
        instance.weight[order],
        disturbance,
        chance,
        ending,
        params.destination_threshold + 1e-9,
    )


@kernel
def performance(sample: Sample, shift: Floats) -> tuple[float, float]:
    """The mean delay, and the per cent of trains that are late at their destination."""
    shift, late, totals = (
        shift[sample.order],
        np.zeros((len(shift) + 1, LANES)),
        np.zeros((2, LANES)),
    )
    for block in range(len(sample.chance)):
        _measure(sample, block, shift, late, totals)
    return totals[0].sum(), totals[1].sum()


@part
def _measure(sample: Sample, block: int, shift: Floats, late: Floats, totals: Floats) -> None:
    for event in range(len(shift)):
        own = max(_running(sample, block, event, late), shift[event])
        for link in range(sample.starts[event], sample.starts[event + 1]):
            own = max(own, _waiting(sample, link, late))
        store(late[event], own)
        delay, chance = own - shift[event], load(sample.chance[block])
        add_to(totals[0], sample.weight[event] * chance * delay)
        if sample.ending[event]:
            add_to(totals[1], where(delay > sample.threshold, sample.ending[event] * chance, 0.0))


@kernel
def exact_cuts(sample: Sample, shift: Floats, group: Integers) -> tuple[Floats, Floats]:
    """Each group of events' share of the mean delay, and a subgradient of it by shift.

    An event's lateness moves one for one with the shift of its origin: the last event on its
    critical path that was on time.
    """
    events, shift, group = len(shift), shift[sample.order], group[sample.order]
    late, origin = np.zeros((events + 1, LANES)), np.full((events + 1, LANES), events)
    value = np.zeros((group.max() + 1, LANES))
    slope = np.zeros((len(value), events + 1))
    for block in range(len(sample.chance)):
        _trace(sample, block, shift, late, origin)
        for event in range(events):
            weight, chance = sample.weight[event], sample.chance[block]
            add_to(value[group[event]], weight * load(chance) * (load(late[event]) - shift[event]))
            own, origins = slope[group[event]], origin[event]
            for lane in range(LANES):
                own[np.uint64(origins[lane])] += weight * chance[lane]
    for event in range(events):
        slope[group[event], sample.order[event]] -= sample.weight[event]
    return value.sum(axis=1), slope[:, :events].copy()


@part
def _running(sample: Sample, block: int, event: int, late: Floats) -> Lanes:
    """The lateness that the train brings along. Row −1 is never late, and precedes first events."""
    return load(late[sample.previous[event]]) + astype(load(sample.disturbance[block, event]), f64)


@part
def _waiting(sample: Sample, link: int, late: Floats) -> Lanes:
    return load(late[sample.leader[link]]) - sample.room[link]


@part
def _trace(sample: Sample, block: int, shift: Floats, late: Floats, origin: Integers) -> None:
    for event in range(len(shift)):
        running, inherited = _running(sample, block, event, late), origin[sample.previous[event]]
        store(origin[event], where(running > shift[event], load(inherited), sample.order[event]))
        store(late[event], max(running, shift[event]))
        for link in range(sample.starts[event], sample.starts[event + 1]):
            waiting, own = _waiting(sample, link, late), load(late[event])
            its_cause = load(origin[sample.leader[link]])
            store(origin[event], where(waiting > own, its_cause, load(origin[event])))
            store(late[event], max(own, waiting))


class SmoothDelay:
    """The mean delay with every maximum rounded off over ± `blur` minutes."""

    def __init__(self, sample: Sample) -> None:
        self.sample, events = sample, len(sample.weight)
        self._late, self._flow = np.zeros((2, events + 1, LANES))
        self._number = np.argsort(sample.order)
        self._shares = np.zeros((events + len(sample.room), LANES), np.float32)

    def cut(self, shift: Floats, blur: float, price: float = 0.0) -> tuple[float, Floats, float]:
        """Its value, its gradient by shift, and a constant.

        The gradient comes from a flow that is feasible in the dual of the second stage, so
        constant + gradient · shifts is below the true mean delay of every plan, whatever the blur.

        With a `price` on each per cent of trains late at their destination, the gradient includes
        that cost, rounded off too. It is not convex, so value and constant then mean nothing.
        """
        sample, shift = self.sample, shift[self.sample.order]
        slope, totals = -sample.weight, np.zeros((2, LANES))
        _smooth(sample, shift, blur, price, self._late, self._flow, self._shares, slope, totals)
        value, constant = totals[0].sum() - sample.weight @ shift, totals[1].sum()
        return float(value), slope[self._number], float(constant)


@inlined
def _smooth(
    sample: Sample,
    shift: Floats,
    blur: float,
    price: float,
    late: Floats,
    flow: Floats,
    shares: Row,
    slope: Floats,
    totals: Floats,
) -> None:
    for block in range(len(sample.chance)):
        _forward(sample, block, shift, blur, late, shares, totals[0])
        if price:
            _price_lateness(sample, block, shift, price, late, flow, slope)
        _backward(sample, block, flow, shares, slope, totals[1])


@part
def _forward(
    sample: Sample, block: int, shift: Floats, blur: float, late: Floats, shares: Row, value: Floats
) -> None:
    """Fill in lateness, and the share that each run and each interference has in its maximum."""
    for event in range(len(shift)):
        running = _running(sample, block, event, late)
        store(late[event], _rounded_maximum(full(shift[event]), running, blur, shares[event]))
        for link in range(sample.starts[event], sample.starts[event + 1]):
            own, waiting = load(late[event]), _waiting(sample, link, late)
            store(late[event], _rounded_maximum(own, waiting, blur, shares[len(shift) + link]))
        add_to(value, sample.weight[event] * load(sample.chance[block]) * load(late[event]))


@part
def _rounded_maximum(one: Lanes, other: Lanes, blur: float, others_share: Row) -> Lanes:
    excess = other - one
    share = min(max(0.5 + 0.5 / blur * excess, 0), 1)
    store(others_share, astype(share, f32))
    return one + share * (excess + blur * (1 - share))


@part
def _price_lateness(
    sample: Sample,
    block: int,
    shift: Floats,
    price: float,
    late: Floats,
    flow: Floats,
    slope: Floats,
) -> None:
    """Weigh a destination in the scenarios that are near the threshold, where a minute counts."""
    width = max(sample.threshold / 4, 0.25)
    for event in range(len(shift)):
        if sample.ending[event]:
            away = absolute(load(late[event]) - (shift[event] + sample.threshold)) / width
            density = max(1 - away, 0) * load(sample.chance[block]) / width
            store(flow[event], price * sample.ending[event] * density)
            slope[event] -= row_total(flow[event])


@part
def _backward(
    sample: Sample, block: int, flow: Floats, shares: Row, slope: Floats, constant: Floats
) -> None:
    """Send each event's weight back along the shares, to the shifts where it ends."""
    for event in range(len(slope) - 1, -1, -1):
        own = flow[event]
        add_to(own, sample.weight[event] * load(sample.chance[block]))
        for link in range(sample.starts[event + 1] - 1, sample.starts[event] - 1, -1):
            passed = _pass_back(own, shares[len(slope) + link], flow[sample.leader[link]])
            add_to(constant, passed * -sample.room[link])
        passed = _pass_back(own, shares[event], flow[sample.previous[event]])
        add_to(constant, passed * astype(load(sample.disturbance[block, event]), f64))
        slope[event] += row_total(own)
        store(own, full(0.0))


@part
def _pass_back(own: Floats, share: Row, earlier: Floats) -> Lanes:
    passed = load(own) * astype(load(share), f64)
    store(own, load(own) - passed)
    add_to(earlier, passed)
    return passed
