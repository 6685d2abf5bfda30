"""The flow that an operator would choose who knew the whole day and could direct everyone.

Control begins at a given time. Until then every plan is the same, and so is the passenger flow.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from railsolve.columns import Flags, Floats, Integers
from railsolve.numerics.jit import njit

from ...instance import INSTANT, Travel
from ...model.routing import NONE, Graph, Routes, first_from
from ...model.simulation import Flow


class Waiting(NamedTuple):
    """Passengers when control begins, or when they enter after that."""

    target: Integers
    seat: Integers
    platform: Integers
    """The run that they can stay seated for, and the first that they can board."""
    deadline: Floats
    size: Floats


@dataclass(frozen=True)
class Control:
    graph: Graph
    running: Flags
    """By run: whether it is still to come, and not dropped."""
    waiting: Waiting
    worst: float
    """The delay minutes of the day if all who wait give up."""

    def cheapest(self, price: Floats) -> tuple[Floats, sparse.csc_array]:
        """For each who waits, the least arrival time plus prices, and its runs as a column."""
        cost, starts, runs = _cheapest(self.graph, self.running, price, self.waiting)
        shape = (len(price), len(cost))
        return cost, sparse.csc_array((np.ones(len(runs)), runs, starts), shape)

    def unlimited(self) -> float:
        """IC-LB."""
        arrival, _ = self.cheapest(np.zeros(len(self.running)))
        return self.worst + float(
            self.waiting.size @ np.minimum(0, arrival - self.waiting.deadline)
        )


def control_from(
    time: float, travel: Travel, routes: Routes, flow: Flow, running: Flags
) -> Control:
    """`flow` is that of any plan with the right past."""
    runs, groups, graph = travel.runs, travel.groups, routes.graph
    cut = int(np.searchsorted(runs.departure, time - INSTANT))
    past = flow.parties.run < cut
    who, run = flow.parties.group[past], flow.parties.run[past]
    aboard, refused = flow.parties.aboard[past], flow.parties.refused[past]
    home = (runs.destination[run] == groups.destination[who]) & runs.alighting[run]
    sunk = aboard[home] @ (runs.arrival[run] - routes.expected[who])[home]

    # Those who enter, those who have ridden and those who were refused, with what they try next.
    graph = graph._replace(connecting=_connecting(travel, graph))
    group = np.concatenate([np.arange(len(groups)), who, who])
    size = np.concatenate([groups.size, aboard * ~home, refused])
    seat = np.concatenate(
        [np.full(len(groups), NONE), graph.following[run], np.full(len(run), NONE)]
    )
    platform = np.concatenate([routes.first, graph.connecting[run], graph.later[run]])
    tries = routes.from_platform[routes.row[group], platform]
    tries[len(groups) : len(groups) + len(run)] = routes.onward[routes.row[who], run]

    deadline = groups.deadline[group]
    waits = ((tries == NONE) | (tries >= cut)) & (size > 0)
    gone = (tries != NONE) & (tries < cut) & (runs.arrival[tries] > deadline)
    worst = sunk + (size * (deadline - routes.expected[group]))[waits | gone].sum()
    ahead = first_from(travel, runs.origin[platform], np.maximum(platform, cut))
    seat, platform = np.where(seat >= cut, seat, NONE), np.where(platform == NONE, NONE, ahead)
    kept = np.flatnonzero(waits)
    kept = kept[np.argsort(groups.destination[group[kept]], kind="stable")]
    target = groups.destination[group]
    waiting = Waiting(target[kept], seat[kept], platform[kept], deadline[kept], size[kept])
    return Control(graph, running & (np.arange(len(runs)) >= cut), waiting, float(worst))


def _connecting(travel: Travel, graph: Graph) -> Integers:
    """Those put off a shortened train need no time to change, so the directed need none either."""
    runs, never = travel.runs, len(travel.runs)
    may_shorten = (runs.following != NONE) & (runs.trip[runs.following] != runs.trip)
    put_off = np.where(may_shorten, graph.later[runs.following], NONE)
    ways = np.stack([np.where(runs.alighting, graph.connecting, NONE), put_off])
    first = np.where(ways == NONE, never, ways).min(axis=0)
    return np.where(first == never, NONE, first)


@njit(cache=True)
def _cheapest(
    graph: Graph, running: Flags, price: Floats, waiting: Waiting
) -> tuple[Floats, Integers, Integers]:
    """`waiting` is sorted by target, so that one backward pass serves all who share it."""
    count, people = len(running), len(waiting.size)
    aboard, best = np.full(count + 1, np.inf), np.full(count + 1, NONE)
    onward = np.full(count + 1, NONE)
    cost, starts, runs = np.empty(people), np.zeros(people + 1, np.int64), [0][:0]
    for who in range(people):
        target = waiting.target[who]
        for run in range(
            count - 1 if who == 0 or target != waiting.target[who - 1] else -1, -1, -1
        ):
            seat, other = graph.following[run], best[graph.connecting[run]]
            onward[run] = seat if aboard[seat] <= aboard[other] else other
            time = aboard[onward[run]]
            if graph.destination[run] == target and graph.alighting[run]:
                onward[run], time = NONE, graph.arrival[run]
            aboard[run] = time + price[run] if running[run] else np.inf
            later = best[graph.later[run]]
            best[run] = run if graph.boarding[run] and aboard[run] <= aboard[later] else later
        seat, other = waiting.seat[who], best[waiting.platform[who]]
        step = seat if aboard[seat] <= aboard[other] else other
        cost[who] = aboard[step]
        while step != NONE and cost[who] < np.inf:
            runs.append(step)
            step = onward[step]
        starts[who + 1] = len(runs)
    return cost, starts, np.array(runs)
