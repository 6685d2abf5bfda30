"""What a timetable does not show: its true links, its minimum times, and its law's shape."""

from dataclasses import replace
from functools import cache

import numpy as np

from railsolve.columns import Floats
from railsolve.numerics.distributions import Distribution
from railsolve.railway.events import EventNetwork

from .marginals import Evidence, fit, peaks
from .options import EstimationOptions
from .pooling import kinds_and_places, summed
from .records import Records

KEPT = 0.8
"""A link holds if its target waited on this share of the days on which it had to."""
PRIOR_DAYS = 2
"""Days that the behaviour of all links of its kind counts as, for a single link."""
SAMPLE, LEAST_DAYS = 100_000, 10
"""Events × days on which shapes and minimum times are compared."""
TAILS = (0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.65, 0.8)
SHARES = (0.03, 0.06, 0.12, 0.2, 0.3, 0.45, 0.7, 1.0)
ROUNDS = (
    (0.04, 0.08, 0.15, 0.25, 0.4, 0.6, 1.0),
    (0.01, 0.02, 0.05, 0.12, 0.3),
    (0.003, 0.007, 0.015, 0.06),
)
"""The shares by which minimum times are tried shorter and longer."""
CLEAR = 3.0
"""The gain in log-likelihood for which a simpler assumption is given up."""


def with_observed_links(records: Records) -> EventNetwork:
    """The network with the links that trains kept, each as short as they cut it."""
    network, links = records.network, records.network.links
    actual = network.events.time[:, None] + records.shift + records.delay
    due = (network.events.time[:, None] + records.shift)[links.target] - actual[links.source]
    apart = actual[links.target] - actual[links.source]
    # The days on which the link asked for a wait, unless that day's timetable itself ignored it.
    planned = due + records.delay[links.source] >= links.minimum[:, None] - 1e-6
    asked = (due < links.minimum[:, None] - records.resolution / 2) & planned & np.isfinite(apart)
    minimum, holds = links.minimum.copy(), np.ones(len(links), bool)
    for own in (links.kind == kind for kind in set(links.kind)):
        if len(in_order := apart[own][asked[own] & (apart[own] > 0)]) >= 20:
            minimum[own] = np.minimum(minimum[own], np.quantile(in_order, 0.1))
        days = asked[own] & (due[own] < minimum[own, None] - records.resolution / 2)
        waited = days & (apart[own] >= minimum[own, None] - records.resolution - 1e-6)
        usual = (waited.sum() + 1) / (days.sum() + 1)
        holds[own] = waited.sum(1) + PRIOR_DAYS * usual >= KEPT * (days.sum(1) + PRIOR_DAYS)
    return replace(network, links=replace(links, minimum=minimum).take(holds))


def supplements_and_law(
    records: Records, options: EstimationOptions
) -> tuple[Floats, Distribution]:
    """The likeliest of both, each found in turn, as far as the options leave them open."""
    search = _Search(records, options)
    cut = np.zeros(len(search.kind))
    law = Distribution.named(options.distribution or "gpd:0.3:1", options.cap)
    for steps in [()] if options.fixes("minimum_share", "min_dwell") else ROUNDS:
        cut = search.better_cut(cut, law, steps) if steps else cut
        law = law if options.distribution else search.better_shape(cut, law)
    return search.supplement(cut), law


class _Search:
    """A `cut` is the share by which each place's minimum times lie below those of the rules."""

    def __init__(self, records: Records, options: EstimationOptions) -> None:
        events, days = records.delay.shape
        wanted = min(days, max(LEAST_DAYS, SAMPLE // events))
        self.network = records.network
        self.evidence = Evidence.of(records.on(np.random.default_rng(0).permutation(days)[:wanted]))
        kind, self.place = kinds_and_places(self.network)
        self.kind = kind[np.unique(self.place, return_index=True)[1]]
        # The events that share a mean: the thin ones of each place.
        thin = self.evidence.usable.sum(axis=1) < options.min_days
        shared = np.where(thin, self.place, len(self.kind) + np.arange(events))
        _, self.member, self.group = np.unique(shared, return_index=True, return_inverse=True)

    def supplement(self, cut: Floats) -> Floats:
        network = self.network
        wanted = network.events.supplement + cut[self.place] * network.minimum
        return np.clip(wanted, 0.0, np.maximum(network.duration, 0.0))

    def likelihood(self, cut: Floats, law: Distribution) -> Floats:
        """By place, at the best means."""
        curves = fit(self.evidence, self.supplement(cut), law).curves
        return summed(self.place[self.member], peaks(summed(self.group, curves)).height)

    def better_cut(self, cut: Floats, law: Distribution, steps: tuple[float, ...]) -> Floats:
        """All runs move together, and all stops; a place goes its own way if that is clear."""
        moves = np.r_[0.0, steps, np.negative(steps)]
        found = np.array([self.likelihood(np.minimum(cut + move, 1), law) for move in moves]).T
        together = summed(self.kind, found)
        usual = (together - CLEAR * (moves != 0)).argmax(axis=1)[self.kind]
        own = (found - CLEAR * (moves != moves[usual, None])).argmax(axis=1)
        return np.minimum(cut + moves[own], 1)

    def better_shape(self, cut: Floats, law: Distribution) -> Distribution:
        """Climb from this shape to the best in its neighbourhood."""

        @cache
        def height(shape: tuple[int, int]) -> float:
            tail, share = TAILS[shape[0]], SHARES[shape[1]]
            total = self.likelihood(cut, Distribution(tail, law.cap, share)).sum()
            return float(total) - CLEAR * ((tail != 0) + (share != 1))

        best = TAILS.index(law.tail), SHARES.index(law.share)
        while True:
            near = ((best[0] + a, best[1] + b) for a in (0, -1, 1) for b in (0, -1, 1))
            found = max((s for s in near if min(s) >= 0 and max(s) < len(TAILS)), key=height)
            if found == best:
                return Distribution(TAILS[best[0]], law.cap, SHARES[best[1]])
            best = found
