"""Censored maximum likelihood for the mean of each disturbance.

A delay y above 0 and above every knock-on delay gives the disturbance: y − y[previous] plus the
supplement. Any other gives only an upper bound. Rounding makes both delays intervals, so each
event hands the next one the distribution of its true delay within its interval.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from railsolve.columns import Flags, Floats, Integers
from railsolve.numerics.distributions import Distribution
from railsolve.numerics.jit import inlined, kernel
from railsolve.numerics.tally import Z95

from .records import Records

LOG_MEANS, STEP = np.linspace(np.log(0.002), np.log(200.0), 48, retstep=True)
"""The means at which log-likelihoods are tabulated, for maximising and for pooling."""
CELLS = 8
"""Parts into which the interval of a delay in whole minutes is divided."""
TOO_FAST = 0.003
"""The density, per minute, of times below the minimum: faults in the records, or luck."""
_ROOTS, _ROWS = 96, 2600
"""Row r of the table of chances is for (r / _ROOTS)² minutes."""


class Evidence(NamedTuple):
    """What records say of each event on each day, whatever its supplement and its law."""

    previous: Integers
    low: Floats
    """The least true delay that is recorded as this one was; NaN if none was."""
    floor: Floats
    """The delay that it had if the timetable or another train held it."""
    early: Flags
    censored: Flags
    usable: Flags
    stretch: Floats
    """How much more time the day's timetable gave it than the network does."""
    resolution: float

    @classmethod
    def of(cls, records: Records) -> "Evidence":
        """From records, with the links that their network has."""
        network, shift = records.network, records.shift
        first, source, target = network.previous < 0, network.links.source, network.links.target
        low = np.maximum(records.delay, 0.0) - records.below
        floor, censored, unknown = np.maximum(low, 0.0), low <= 1e-9, np.isnan(low)
        asked = low[source] - (network.buffer[:, None] + shift[target] - shift[source])
        # A train that left before its leader allowed was not held for it on that day.
        held = np.abs(asked - low[target]) < records.resolution - 1e-6
        np.logical_or.at(censored, target, held)
        np.maximum.at(
            floor, target, np.where(held, (asked + low[target] + records.resolution) / 2, 0)
        )
        usable = records.follows & ~unknown & (first[:, None] | ~unknown[network.previous])
        np.logical_and.at(usable, target, ~(records.ran[source] & unknown[source]))
        stretch = (shift - shift[network.previous]) * ~first[:, None]
        early = records.delay + records.resolution - records.below < 1e-6
        return cls(
            network.previous, low, floor, early, censored, usable, stretch, records.resolution
        )


class Marginals(NamedTuple):
    """By event, or by event and day."""

    curves: Floats
    """Log-likelihoods at LOG_MEANS."""
    too_fast: Floats
    beyond: Floats
    """The chances of a disturbance over its lower bound, and its upper; NaN where not usable."""
    true_delay: Floats
    """The expected delay before rounding; NaN where not recorded."""
    days: Integers
    uncensored: Integers


class Peaks(NamedTuple):
    """The maxima of tabulated log-likelihoods, each with a 95% interval for its mean."""

    mean: Floats
    low: Floats
    high: Floats
    height: Floats


def peaks(curves: Floats) -> Peaks:
    """Between three points of the table, a curve has the form c + ax + b/eˣ of the exponential."""
    at = np.clip(curves.argmax(axis=1), 1, len(LOG_MEANS) - 2)
    left, middle, right = (curves[np.arange(len(at)), at + side] for side in (-1, 0, 1))
    b = np.minimum((left + right - 2 * middle) / (2 * np.cosh(STEP) - 2), -1e-9)
    a = np.minimum((right - left) / (2 * STEP) + b * np.sinh(STEP) / STEP, -1e-12)
    x = np.clip(np.log(b / a), -STEP, STEP)
    best, reach = LOG_MEANS[at] + x, Z95 / np.sqrt(-a)
    low, high = np.exp(np.clip([best - reach, best + reach], LOG_MEANS[0], LOG_MEANS[-1]))
    return Peaks(np.exp(best), low, high, middle + a * x + b * np.expm1(-x))


def at_means(curves: Floats, log_means: Floats) -> Floats:
    """Each curve's values at its row of logarithms of means."""
    place = np.clip((log_means - LOG_MEANS[0]) / STEP, 0, len(LOG_MEANS) - 1 - 1e-9)
    left, right = (np.take_along_axis(curves, place.astype(int) + side, 1) for side in (0, 1))
    return left + (right - left) * (place % 1)


def fit(
    evidence: Evidence, supplement: Floats, distribution: Distribution, given: Floats | None = None
) -> Marginals:
    """Go along each train, with the `given` means or each event with its own best."""
    events, days = evidence.low.shape
    minutes = (np.arange(_ROWS + 2)[:, None] / _ROOTS) ** 2
    table = replace(distribution, cap=np.inf).survival(minutes, np.exp(LOG_MEANS))
    column = np.full(events, -1)
    if given is not None:
        column = np.searchsorted(LOG_MEANS[:-1] + STEP / 2, np.log(np.maximum(given, 1e-9)))
    found = Marginals(
        np.zeros((events, len(LOG_MEANS))),
        np.zeros(events),
        np.full((2, events, days), np.nan),
        np.full((events, days), np.nan),
        evidence.usable.sum(axis=1),
        (evidence.usable & ~evidence.censored).sum(axis=1),
    )
    cells = int(np.clip(np.ceil(evidence.resolution * CELLS), 2, CELLS))
    _follow_trains(evidence, supplement, table, float(distribution.cap), column, cells, found)
    return found


@inlined
def _row(minutes: float) -> tuple[int, float]:
    place = min(math.sqrt(max(minutes, 0.0)) * _ROOTS, _ROWS)
    return int(place), place - int(place)


@inlined
def _beyond(chances: Floats, minutes: float) -> float:
    row, part = _row(minutes)
    return 1.0 if minutes < -1e-9 else chances[row] + part * (chances[row + 1] - chances[row])


@inlined
def _add_beyond(total: Floats, table: Floats, minutes: float, weight: float) -> None:
    if minutes < 0:
        for at in range(len(total)):
            total[at] += weight
        return
    row, part = _row(minutes)
    near, far = table[row], table[row + 1]
    for at in range(len(total)):
        total[at] += weight * (near[at] + part * (far[at] - near[at]))


@kernel
def _follow_trains(
    seen: Evidence, supplement: Floats, table: Floats, cap: float, column: Integers, cells: int,
    found: Marginals,
) -> None:  # fmt: skip
    """By day, `points` are a train's possible true delays at its last event, with `chance`."""
    days, means = seen.low.shape[1], table.shape[1]
    points, chance = np.zeros((days, cells + 1)), np.zeros((days, cells + 1))
    likely, product, after = np.empty(means), np.empty(means), np.empty(cells + 1)
    by_mean = np.ascontiguousarray(table.T)
    for event in range(len(supplement)):
        if seen.previous[event] < 0:
            points[:], chance[:], chance[:, 0] = 0.0, 0.0, 1.0
        curve, product[:] = found.curves[event], 1.0
        for day in range(days):
            if seen.usable[event, day]:
                likely[:], too_fast = 0.0, 0.0
                low = seen.low[event, day] + max(supplement[event] + seen.stretch[event, day], 0.0)
                for at in range(cells + 1):
                    weight, lower = chance[day, at], low - points[day, at]
                    if lower + seen.resolution <= 1e-9:
                        too_fast += weight
                    elif weight > 1e-6:
                        least = -1.0 if seen.censored[event, day] else min(lower - 1e-7, cap)
                        _add_beyond(likely, table, least, weight)
                        if lower + seen.resolution < cap:
                            _add_beyond(likely, table, lower + seen.resolution, -weight)
                found.too_fast[event] += too_fast > 0.999
                for at in range(means):
                    product[at] *= max(likely[at] + too_fast * TOO_FAST * seen.resolution, 1e-60)
            if day % 5 == 4 or day == days - 1:
                for at in range(means):
                    curve[at], product[at] = curve[at] + math.log(product[at]), 1.0
        chances = by_mean[column[event] if column[event] >= 0 else curve.argmax()]
        for day in range(days):
            spare = max(supplement[event] + seen.stretch[event, day], 0.0)
            _move_on(seen, event, day, spare, chances, cap, points[day], chance[day], after, found)


@inlined
def _move_on(
    seen: Evidence, event: int, day: int, spare: float, chances: Floats, cap: float,
    points: Floats, chance: Floats, after: Floats, found: Marginals,
) -> None:  # fmt: skip
    """Keep the event's true delay: a point at its floor, and cells from there up."""
    cells, floor, censored = len(points) - 1, seen.floor[event, day], seen.censored[event, day]
    if math.isnan(seen.low[event, day]):
        return
    width, total = (seen.low[event, day] + seen.resolution - floor) / cells, 0.0
    if seen.usable[event, day]:
        over = 1.0
        for edge in range(cells + 1):
            beyond = 0.0
            for at in range(cells + 1):
                needed = floor + edge * width + spare - points[at] - 1e-7 * (not censored)
                beyond += chance[at] * _beyond(chances, needed)
            if edge == 0 and not censored:
                over = beyond
            after[edge], over = max(over - beyond, 0.0), beyond
            total += after[edge]
        capped = floor + cells * width + spare - points[cells // 2] >= cap
        found.beyond[0, event, day], found.beyond[1, event, day] = over + total, over * (not capped)
    if total < 1e-12 or seen.early[event, day]:
        for at in range(cells + 1):
            after[at] = cells * censored if at == 0 else not seen.early[event, day]
        total = cells * (censored + (not seen.early[event, day]))
    mean = 0.0
    for at in range(cells + 1):
        points[at], chance[at] = floor + max(at - 0.5, 0.0) * width, after[at] / total
        mean += points[at] * chance[at]
    found.true_delay[event, day] = mean
