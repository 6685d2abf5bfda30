"""The Duty Flow Model. Its flow problem falls apart into one assignment for each yard."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np
from scipy.optimize import linear_sum_assignment

from ...instance import Instance, Stock
from .graph import Chain, FundamentalDuty


class Bonuses:
    """1 for a join that the existing duties have, ½ if they have it with another unit type."""

    TIE = 1e-4

    def __init__(self, instance: Instance) -> None:
        self._trips = instance.trips
        self._typed = instance.existing.yard_links if instance.existing else {}
        self._any = {link[:2] for link in self._typed}
        self._exact = {
            ((left.trip, left.position - 1), (joined.trip, joined.position - 1))
            for duty in (instance.existing.duties if instance.existing else ())
            for left, joined in pairwise(duty.tasks)
        }

    def __call__(self, first: FundamentalDuty, second: FundamentalDuty) -> float:
        tasks = first.tasks[-1], second.tasks[0]
        trips = tasks[0][0], tasks[1][0]
        bonus = 1.0 if (*trips, first.type) in self._typed else 0.5 * (trips in self._any)
        # Among equals, keep positions too; and with free coupling, stay in the train.
        same_train = self._trips[trips[0]].train == self._trips[trips[1]].train != ""
        return bonus + self.TIE * ((tasks in self._exact) + same_train)


def duty_flow(
    instance: Instance,
    pieces: Sequence[FundamentalDuty],
    morning: Stock,
    required: Mapping[int, int],
) -> list[Chain]:
    """One chain for each unit of the morning stock, which together do every fundamental duty."""
    following, joined, bonus = dict(required), set(required.values()), Bonuses(instance)
    ending: dict[tuple[str, str], list[int]] = defaultdict(list)
    starting: dict[tuple[str, str], list[int]] = defaultdict(list)
    for at, piece in enumerate(pieces):
        if at not in required:
            ending[piece.destination, piece.type].append(at)
        if at not in joined:
            starting[piece.origin, piece.type].append(at)
    for yard, takers in starting.items():
        givers = sorted(ending[yard], key=lambda at: pieces[at].released)
        parked = morning.get(yard, 0)
        gain = np.zeros((parked + len(givers), len(takers)))
        for row, first in enumerate((pieces[at] for at in givers), parked):
            gain[row] = [
                bonus(first, pieces[at]) if first.released <= pieces[at].needed else -np.inf
                for at in takers
            ]
        # The last ties go first in, first out.
        order = np.outer(np.arange(len(gain)), np.arange(len(takers), 0, -1))
        gain -= Bonuses.TIE * order / (gain.size * len(takers) + 1)
        for row, column in zip(*linear_sum_assignment(gain, maximize=True), strict=True):
            if row >= parked:
                following[givers[row - parked]] = takers[column]
    chains = []
    for at in sorted(set(range(len(pieces))) - set(following.values())):
        path = [at]
        while path[-1] in following:
            path.append(following[path[-1]])
        chains.append(Chain(pieces[at].type, pieces[at].origin, tuple(path)))
    idle = Counter(morning) - Counter((chain.start, chain.type) for chain in chains)
    return chains + [Chain(name, station, ()) for station, name in idle.elements()]
