"""The rules of a plan as bounds on the shifts of published times, and on their differences.

Between two times that are both whole steps, a least time can be rounded up to a whole step too.
No plan is lost by that, and the plans that may ignore the step come much closer to those that
may not.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from railsolve.columns import Floats, Integers

from ..instance import Instance
from ..parameters import SupplementParameters

NOISE = 1e-7
"""The share of a step that is taken for a rounding error."""


class Spacing(NamedTuple):
    """shift[later] − shift[earlier] ≥ least, by event"""

    earlier: Integers
    later: Integers
    least: Floats


class Limits:
    def __init__(self, instance: Instance, params: SupplementParameters) -> None:
        network, links = instance.network, instance.network.links
        self.step, self._instance = params.step_for(instance), instance
        self.events = np.flatnonzero(instance.published)
        """The events whose shifts are the variables, and below, their times without any."""
        self.time = network.events.time[self.events]
        self.spread = _spread(instance, self.events)

        later = self.events[network.previous[self.events] >= 0]
        earlier = self.events[np.searchsorted(self.events, later) - 1]
        so_far = np.cumsum(params.least_supplement * instance.minimum * instance.runs)
        self.supplements = self._spacing(earlier, later, so_far[later] - so_far[earlier])
        # Not `network.buffer`, whose rounding adds up along a chain of tight links.
        apart = network.events.time[links.target] - network.events.time[links.source]
        self.margins = self._spacing(links.source, links.target, links.minimum - apart)

        lower, upper = np.zeros(len(self.events)), np.full(len(self.events), np.inf)
        if instance.current is not None:
            now = instance.shifts(instance.current)[self.events]
            reach = params.reach(instance)[self.events]
            lower, upper = np.maximum(now - reach, 0.0), now + reach
        if self.step and params.beta is None:
            upper = np.minimum(upper, instance.budget[network.train_of[self.events]])
        self.lower, self.upper = self._up(self.time, lower), -self._up(-self.time, -upper)

    def _up(self, time: Floats, shift: Floats) -> Floats:
        """The least shift, from this one on, that takes a time to a whole step."""
        if not self.step:
            return shift
        return np.ceil((time + shift) / self.step - NOISE) * self.step - time

    def _spacing(self, earlier: Integers, later: Integers, least: Floats) -> Spacing:
        time, published = self._instance.network.events.time, self._instance.published
        whole = self._up(time[later] - time[earlier], least)
        return Spacing(
            earlier, later, np.where(published[earlier] & published[later], whole, least)
        )


def _spread(instance: Instance, published: Integers) -> Any:
    """The matrix from the shifts of published times to those of all events.

    A run's supplement is spread evenly over its minimum time, which places its passing times.
    """
    events, time = np.arange(len(instance.weight)), instance.network.events.time
    before = np.searchsorted(published, events, "right") - 1
    after = np.searchsorted(published, events)
    done, whole = time - time[published[before]], time[published[after]] - time[published[before]]
    share = np.divide(done, whole, out=np.zeros(len(events)), where=whole > 0)
    entries = np.r_[1 - share, share], (np.r_[events, events], np.r_[before, after])
    matrix = sparse.csr_array(entries, shape=(len(events), len(published)))
    matrix.eliminate_zeros()
    return matrix
