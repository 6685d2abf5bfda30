"""Where primary delays come from: the activities themselves, or breakdowns and blockages."""

from typing import NamedTuple

import numpy as np
from numpy import float32 as f32
from numpy import float64 as f64
from numpy import uint64 as u64

from railsolve.columns import Floats, Integers
from railsolve.formats.plans.correlation import copula_of
from railsolve.formats.plans.punctuality import factor_for
from railsolve.numerics.distributions import Distribution
from railsolve.numerics.jit import inlined, kernel, part
from railsolve.numerics.lanes import LANES, Lanes, astype, count, full, store, where
from railsolve.numerics.random import Row, log, uniform
from railsolve.numerics.sampling import Disturbances, Stream, key
from railsolve.railway.events import EventNetwork
from railsolve.units import DAY

from .parameters import DelayParameters

SPEED = 100.0
"""km/h, for runs whose distance is not known."""
RUN_IN = 15
"""Mean durations for which blockages occur before the first train, so that it meets some too."""
RUN_OUT = 12 * 60.0
"""Minutes for which they go on after the last train is due."""
_BREAKDOWNS, _BLOCKAGES = int(Stream.BREAKDOWNS), int(Stream.BLOCKAGES)
_STREAMS = len(Stream)


def event_weights(network: EventNetwork) -> Floats:
    """Each event's share in the mean delay: as the plan gives it, or else arrivals alike."""
    events = network.events
    weight = np.where(np.isnan(events.weight), events.kind == "arrival", events.weight)
    return weight / weight.sum() if weight.any() else weight


def activity_delays(network: EventNetwork, params: DelayParameters) -> Disturbances:
    """Each event's chance and mean of a primary delay: the plan's own, or by the parameters."""
    return _at_level(network, params, level_of(network, params))


def level_of(network: EventNetwork, params: DelayParameters) -> float:
    """The factor on every primary delay: `level`, times what `known_punctuality` asks for."""
    if params.known_punctuality is None:
        return params.level
    usual, weight = _at_level(network, params, 1.0), event_weights(network)
    threshold = params.thresholds[0]
    return params.level * factor_for(params.known_punctuality, threshold, network, weight, usual)


def _at_level(network: EventNetwork, params: DelayParameters, level: float) -> Disturbances:
    hours, given, law = network.minimum / 60, network.events.disturbance, params.law(network)
    probability = np.where(np.isnan(given), 1 - (1 - params.delay_probability) ** hours, 1.0)
    mean = np.where(np.isnan(given), params.delay_size + params.size_growth * hours, given)
    distribution = Distribution.named(law.distribution, law.cap)
    return Disturbances.of(probability, level * mean, distribution, copula_of(law.rho, network))


class Blockages(NamedTuple):
    """Rows first[s] to stop[s] hold the blockages of section s in order, a lane a scenario."""

    first: Integers
    stop: Integers
    start: Floats
    end: Floats


NO_BLOCKAGES = Blockages(*np.zeros((2, 1), np.int64), *np.zeros((2, 1, LANES)))


class Disruptions:
    """Breakdowns are a Poisson process along each vehicle's way, blockages one in time."""

    def __init__(self, network: EventNetwork, params: DelayParameters) -> None:
        events = network.events
        moves = (network.previous >= 0) & (events.station != events.station[network.previous])
        km = np.where(np.isnan(events.km), moves * network.minimum * SPEED / 60, events.km)
        self.breakdowns = km * events.vehicles / params.breakdown_km
        """By event, how many are expected since the previous one."""
        self.breakdown_duration = params.level * params.breakdown_duration
        self.blockage_duration = params.level * params.blockage_duration

        runs = np.flatnonzero(moves)
        ends = zip(events.station[runs - 1], events.station[runs], strict=True)
        pairs = [(min(pair), max(pair)) for pair in ends]
        # Numbered by name, so that two plans for one network meet the same blockages.
        number = {pair: at for at, pair in enumerate(sorted(set(pairs)))}
        self.section = np.full(len(events), -1)
        self.section[runs] = [number[pair] for pair in pairs]
        self.entry = events.time - network.duration
        """By event, when the train is due to enter its section."""
        length = np.bincount(self.section[runs], km[runs]) / np.bincount(self.section[runs])
        self.rate = params.blockage_rate * length / 100 / DAY
        self.opens = events.time.min() // DAY * DAY - RUN_IN * self.blockage_duration
        self.closes = events.time.max() + RUN_OUT
        self.expected_blockages = self.rate * (self.closes - self.opens)

    def breakdown_delays(self, seed: int, block: int) -> Row:
        """Events × lanes."""
        expected = self.breakdowns.astype(f32)
        return _breakdown_block(expected, f32(self.breakdown_duration), key(seed), block)

    def blockages(self, seed: int, block: int) -> Blockages:
        """Draw the blockages of every section, for one block of scenarios."""
        expected = self.expected_blockages
        # Room for more than a Poisson count exceeds once in 10⁹ draws.
        first = np.r_[0, np.cumsum(np.ceil(expected + 7 * np.sqrt(expected) + 7))].astype(np.int64)
        start, end = np.empty((first[-1], LANES)), np.empty((first[-1], LANES))
        drawn = Blockages(first, first[:-1].copy(), start, end)
        window = float(self.opens), float(self.closes), float(self.blockage_duration)
        _draw_blockages(drawn, self.rate.astype(float), *window, key(seed), block)
        return drawn


@part
def _exponential(seed: u64, stream: int, draw: int, item: int, block: int) -> Lanes:
    return 0 - log(uniform(seed, stream + _STREAMS * draw, item, block))


@part
def breakdown_delay(expected: f32, duration: f32, seed: u64, event: int, block: int) -> Lanes:
    """The total time that the breakdowns on the way to an event take."""
    delay = way = full(f32(0))
    draw = 0
    while expected > 0:
        way = way + _exponential(seed, _BREAKDOWNS, draw, event, block)
        if not count(way < expected):
            break
        lasts = duration * _exponential(seed, _BREAKDOWNS, draw + 1, event, block)
        delay = delay + where(way < expected, lasts, 0)
        draw += 2
    return delay


@kernel
def _breakdown_block(expected: Row, duration: f32, seed: u64, block: int) -> Row:
    rows = np.empty((len(expected), LANES), f32)
    for event in range(len(expected)):
        store(rows[event], breakdown_delay(expected[event], duration, seed, event, block))
    return rows


@inlined
def _draw_blockages(
    drawn: Blockages,
    rate: Floats,
    opens: float,
    closes: float,
    duration: float,
    seed: u64,
    block: int,
) -> None:
    for section in range(len(rate)):
        if not rate[section] > 0:
            continue
        now, interval = full(opens), 1 / rate[section]
        for row in range(drawn.first[section], drawn.first[section + 1]):
            draw = 2 * (row - drawn.first[section])
            gap = astype(_exponential(seed, _BLOCKAGES, draw, section, block), f64)
            now = now + gap * interval
            if not count(now < closes):
                break
            length = astype(_exponential(seed, _BLOCKAGES, draw + 1, section, block), f64)
            store(drawn.start[row], where(now < closes, now, np.inf))
            store(drawn.end[row], now + length * duration)
            drawn.stop[section] = row + 1
