"""Propagate distributions of delay: sums by convolution, maxima as products of cdfs.

A distribution is an array of probabilities at 0, 1, 2, … steps. A value between two steps is
shared between them so that the mean stays exact. The product is exact only for independent
delays: where two ways into an event have a cause in common, `dependence` corrects it.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from railsolve import Outcome, Run
from railsolve.columns import Floats
from railsolve.railway.events import EventNetwork

from ...instance import activity_delays, event_weights
from ...parameters import DelayParameters
from ...solution import HISTOGRAM_MINUTES, Delays
from .dependence import Covariances, Pair, slope

ON_TIME = np.ones(1)
NOTABLE = 1e-3
"""A lost tail that the message mentions."""
FAINT = 1e-9
"""A tail with less probability is folded into the step before it."""


def solve(network: EventNetwork, params: DelayParameters, run: Run) -> Outcome[Delays]:
    """Discretised distributions, for study: slower than simulate, and exact only on a forest."""
    propagation = Propagation(network, params)
    for event in network.order.tolist():
        if not run.remaining:
            return Outcome(status="no_solution", cut_short=True)
        propagation.advance(event)
    metrics = {"lost_tail": propagation.lost_tail}
    return Outcome(propagation.delays(), metrics=metrics, message=_caveat(propagation))


def _caveat(propagation: "Propagation") -> str:
    caveats = ["rho is left out"] if propagation.params.law(propagation.network).rho else []
    if propagation.lost_tail > NOTABLE:
        caveats.append(f"up to {propagation.lost_tail:.1%} of delays are cut off at max_delay")
    if propagation.covariances.tracked:
        caveats.append("delays that share a cause are joined by their covariance alone")
    elif not propagation.network.is_forest:
        caveats.append("delays that share a cause are taken to be independent")
    return " and ".join(caveats) + "; propagation_error says how far off that is" * bool(caveats)


class Wait(NamedTuple):
    """What a link asks of its target."""

    link: int
    source: int
    held: Floats
    refused: Floats
    slope: float
    """Of `held` on the source's delay."""


class Propagation:
    def __init__(self, network: EventNetwork, params: DelayParameters) -> None:
        self.network, self.params, self.step = network, params, params.step
        self.primary_delays, self.weight = activity_delays(network, params), event_weights(network)
        self.top = math.ceil(params.max_delay / params.step)
        self.needed = np.bincount(network.links.source, minlength=len(network.events))
        self.covariances = Covariances(network, params.covariances)
        self.kept: dict[int, Floats] = {}
        self.running: dict[int, tuple[Floats, Floats]] = {}
        self.delay, self.primary, self.late = np.zeros((3, len(network.events)))
        self.passed_on, self.missed = np.zeros((2, len(network.links)))
        self.starts_late = np.zeros(len(network.first))
        self.punctuality = np.zeros(len(params.thresholds))
        self.histograms = np.zeros((2, HISTOGRAM_MINUTES + 1))
        self.lost_tail = 0.0
        self._change = lru_cache(4096)(self._change_of_delay)

    def advance(self, event: int) -> None:
        """Find an event's distribution. Those of all that it waits for must be known."""
        network, drawn = self.network, self.primary_delays
        before, before_alone = self.running.pop(event - 1, (ON_TIME, ON_TIME))
        change = self._change(
            drawn.probability[event], drawn.mean[event], network.events.supplement[event]
        )
        own = self._sum(before, *change)
        alone = own if before_alone is before else self._sum(before_alone, *change)
        covariances = self._inherited(event, before, *change)
        waits = self._waits(event)
        delay = self._after_waiting(event, own, covariances, waits)
        self._count_missed(own, waits)
        if network.last[network.train_of[event]] != event:
            self.running[event] = delay, alone
        if self.needed[event]:
            self.kept[event] = delay
        self._measure(event, delay, alone)

    def _change_of_delay(self, probability: float, mean: float, less: float) -> tuple[Floats, int]:
        """The distribution of a primary delay less a supplement, and the step where it starts."""
        lowest = -min(math.ceil(less / self.step), self.top + 1)
        minutes = np.arange(lowest, self.top + 3) * self.step + less
        distribution = self.primary_delays.distribution
        integral = np.minimum(minutes, 0) + probability * distribution.mean_up_to(minutes, mean)
        beyond = np.diff(integral) / self.step
        return _trimmed(-np.diff(beyond, prepend=1.0, append=0.0)), lowest

    def _sum(self, delay: Floats, change: Floats, lowest: int) -> Floats:
        """max(0, delay + change), cut off at the top."""
        total = np.convolve(delay, change)
        if lowest > 0:
            total = np.r_[np.zeros(min(lowest, self.top + 1)), total]
        elif lowest < 0:
            on_time, total = total[: 1 - lowest].sum(), total[min(-lowest, len(total) - 1) :]
            total[0] = on_time
        if len(total) > self.top + 1:
            lost, total = total[self.top + 1 :].sum(), total[: self.top + 1]
            total[-1] += lost
            self.lost_tail = max(self.lost_tail, lost)
        return _trimmed(total)

    def _inherited(self, event: int, before: Floats, change: Floats, lowest: int) -> Floats | None:
        """The covariances of max(0, before + change)."""
        if not self.covariances.tracked:
            return None
        steps = np.arange(len(before))
        # Up to a constant, the result is expected to be the delay plus what the floor at 0 adds.
        short, floored = -lowest - steps, np.r_[0.0, change.cumsum().cumsum()]
        added = floored[np.clip(short, 0, len(change))] + np.maximum(0, short - len(change))
        return slope(before, steps + added) * self.covariances.of(self.network.previous[event])

    def _waits(self, event: int) -> list[Wait]:
        starts, incoming = self.network.incoming
        return [self._wait(link) for link in incoming[starts[event] : starts[event + 1]].tolist()]

    def _wait(self, link: int) -> Wait:
        links = self.network.links
        source, longest = int(links.source[link]), links.max_wait[link] / self.step
        self.needed[source] -= 1
        delay = self.kept[source] if self.needed[source] else self.kept.pop(source)
        steps = -self.network.buffer[link] / self.step
        lowest = math.floor(steps + 1e-9)
        part = max(0.0, steps - lowest)
        held, refused = _split(self._sum(delay, np.array([1 - part, part]), lowest), longest)
        needed = np.maximum(0.0, np.arange(len(delay)) + steps)
        return Wait(link, source, held, refused, slope(delay, needed * (needed <= longest)))

    def _after_waiting(
        self, event: int, own: Floats, covariances: Floats | None, waits: list[Wait]
    ) -> Floats:
        delay, so_far = own, covariances
        for wait in waits:
            pair = self._pair(own, covariances, wait)
            with_it = pair.maximum()
            self.passed_on[wait.link] = max(0.0, self._mean(with_it) - self._mean(own))
            pair = pair if delay is own else self._pair(delay, so_far, wait)
            delay = with_it if delay is own else pair.maximum()
            if so_far is not None:
                first, second = pair.slopes()
                so_far = first * so_far + second * wait.slope * self.covariances.of(wait.source)
        if so_far is not None:
            self.covariances.keep(event, delay, so_far)
        return delay

    def _pair(self, delay: Floats, covariances: Floats | None, wait: Wait) -> Pair:
        if covariances is None:
            return Pair(delay, wait.held)
        return Pair(delay, wait.held, wait.slope * covariances[self.covariances.row[wait.source]])

    def _count_missed(self, own: Floats, waits: list[Wait]) -> None:
        for wait in (wait for wait in waits if wait.refused.any()):
            others = own
            for other in waits:
                others = others if other is wait else Pair(others, other.held).maximum()
            others = np.r_[others, np.zeros(len(wait.refused))][: len(wait.refused)]
            self.missed[wait.link] = wait.refused @ (np.cumsum(others) - others / 2)

    def _mean(self, delay: Floats) -> float:
        return float(delay @ np.arange(len(delay))) * self.step

    def _cdf(self, delay: Floats, minutes: Floats) -> Floats:
        # A step also holds what lay up to half a step above it, unless that is all at one value.
        below = np.cumsum(delay)
        below[:-1] -= np.minimum(delay[:-1], delay[1:]) / 2
        return np.clip(np.interp(minutes / self.step, np.arange(len(delay)), below), 0.0, 1.0)

    def _measure(self, event: int, delay: Floats, alone: Floats) -> None:
        params, train = self.params, self.network.train_of[event]
        self.delay[event], self.primary[event] = self._mean(delay), self._mean(alone)
        within = self._cdf(delay, np.array([0.0, params.late_threshold, *params.thresholds]))
        self.late[event] = 1 - within[1]
        self.punctuality += self.weight[event] * within[2:]
        if self.network.first[train] == event:
            self.starts_late[train] = 1 - within[0]
        for histogram, ends in zip(
            self.histograms, (self.network.first, self.network.last), strict=True
        ):
            if ends[train] == event and not self.network.events.runs_on[event]:
                histogram += self._cdf(delay, np.arange(HISTOGRAM_MINUTES + 1.0))

    def delays(self) -> Delays:
        """The solution, once every event has been advanced."""
        below = self.histograms / [[len(self.network.departures)], [len(self.network.destinations)]]
        departures, arrivals = np.maximum(np.diff(below, prepend=0.0, append=1.0), 0.0).tolist()
        tables = ("delay", "primary", "late", "starts_late", "passed_on", "missed")
        return Delays(
            **{name: getattr(self, name).round(7).tolist() for name in tables},
            punctuality=self.punctuality.tolist(),
            departures=departures,
            arrivals=arrivals,
            lost_tail=self.lost_tail,
        )


def _trimmed(delay: Floats) -> Floats:
    tail = np.cumsum(delay[::-1])
    faint = min(int(np.argmax(tail >= FAINT)), len(delay) - 1)
    delay = delay[: len(delay) - faint]
    delay[-1] = tail[faint]
    # Maxima multiply the totals, so a rounding error in one would grow with every link.
    return delay / tail[-1]


def _split(needed: Floats, longest: float) -> tuple[Floats, Floats]:
    """The wait that is granted, which is none if more than `longest` is needed, and the rest."""
    if longest >= len(needed):
        return needed, np.zeros(0)
    refused = needed * np.clip(np.arange(len(needed)) - longest + 0.5, 0.0, 1.0)
    refused[0] = 0.0
    held = needed - refused
    held[0] += refused.sum()
    return held, refused
