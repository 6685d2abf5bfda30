"""The units as one flow along time lines. Its value is a bound, and its paths a first plan.

It knows the service intervals, and the unit that an end names, only where no trip lies between,
and takes the shorter of two trains to go on whole. A unit is paid for when it leaves its start to
work. One that only visits slots uses a second copy of each, so as not to pay.
"""

from typing import NamedTuple

import numpy as np

from railsolve import Run

from ...model.capacities import Array
from ...model.hyperarcs import kernel, leaf
from ...model.tasks import END, OPEN, SLOT, START, TRIP, Tasks, empty_km, link_cost, needed, overrun
from ..matching import followers
from ..network_simplex import LARGEST_COST, Network
from .classes import Ends, by_class


class Relaxed(NamedTuple):
    bound: float
    following: Array
    """By place, the unit's next one. An unused slot follows itself, and an end has -1."""


def relaxed(tasks: Tasks, exacting: Run | None = None) -> Relaxed | None:
    """None if the units cannot run the trips and reach the ends even so.

    Given a run, and if the flow is small enough, the units are told apart by class.
    """
    rows, prices = tasks.rows, tasks.prices
    kind, places = rows["kind"][tasks.of_place], np.arange(len(tasks.of_place))
    tails, heads = _ends(tasks, places[kind < END]), _ends(tasks, places[kind > START])
    own = rows[heads.task]
    line = np.stack([heads.idle, *(own[name] for name in ("kind", "origin", "leaves_by", "units"))])
    order, count = np.lexsort((own["begins"], *line)), len(own)
    heads, begins = Ends(*(column[order] for column in heads)), own["begins"][order]
    starts = np.flatnonzero(np.diff(line[:, order], prepend=-2, append=-2).any(0))

    arcs = np.zeros(0, [("tail", "i4"), ("head", "i4"), ("cost", "f8")])
    first_head = np.full((len(rows), 2), count)
    np.minimum.at(first_head, (heads.task, heads.idle), np.arange(count))
    for _ in ("count", "fill"):
        size = _fill_arcs(tasks, tails, heads, starts, begins, first_head, arcs)
        arcs = np.resize(arcs, size)
    unit = (1 + np.abs(arcs["cost"]).max(initial=0)) / LARGEST_COST
    network, node = Network(np.repeat([1, 0, -1], count)), np.arange(count)
    goes_on = ~np.isin(node + 1, starts)
    waits = network.add(count + node[goes_on], count + 1 + node[goes_on], 0)
    boards = network.add(count + node, 2 * count + node, 0)
    links = network.add(arcs["tail"], count + arcs["head"], np.floor(arcs["cost"] / unit))
    network.solve()
    if (flow := network.flow()) is None:
        return None
    bound = unit * float(flow @ network.cost.astype(float))
    flows = flow[None]
    if exacting:
        cost = np.zeros(len(flow))
        cost[links] = arcs["cost"]
        better, found = by_class(tasks, network, cost, tails, heads, exacting)
        if better == np.inf:
            return None
        bound, flows = max(bound, better), flows if found is None else found
    follower, waiting = np.zeros((2, count), np.int64)
    for flow in flows:
        waiting[goes_on], own = flow[waits], network.tail[(flow > 0) & (network.tail < count)]
        follower[own] = followers(network, flow, waiting, flow[boards], starts)[own]
    onward, idle = np.zeros((2, 2, len(places)), np.int64)
    onward[tails.idle, tails.place] = heads.place[follower]
    idle[tails.idle, tails.place] = heads.idle[follower]
    following = np.where(kind < END, onward[0], -1)
    # Where both copies of a slot are used, the unit that does not work goes without.
    for last in places[kind == START]:
        place, in_copy = following[last], idle[0, last]
        while in_copy:
            if following[place] == place:
                following[last], last = place, place
            place, in_copy = onward[1, place], idle[1, place]
        following[last] = place
    return Relaxed(bound + prices.constant, following)


def _ends(tasks: Tasks, places: Array) -> Ends:
    slots = places[tasks.rows["kind"][tasks.of_place[places]] == SLOT]
    both = np.r_[places, slots]
    return Ends(both, tasks.of_place[both], np.repeat([0, 1], [len(places), len(slots)]))


@kernel
def _fill_arcs(
    tasks: Tasks,
    tails: Ends,
    heads: Ends,
    starts: Array,
    begins: Array,
    first_head: Array,
    arcs: Array,
) -> int:
    """Write the arcs as far as there is room, and return their number.

    An arc's head is a moment on a line, or else, counted on from those, a task's place itself.
    """
    count, prices, rows = 0, tasks.prices, tasks.rows
    for tail in range(len(tails.task)):
        i, idle = tails.task[tail], tails.idle[tail]
        for line in range(len(starts) - 1):
            first, last = starts[line], starts[line + 1]
            j, to_idle = heads.task[first], heads.idle[first]
            ready = rows[i].ends + needed(tasks, i, j, True)
            moment = first + np.searchsorted(begins[first:last], ready)
            cost = _fixed(tasks, i, idle, j, to_idle)
            if rows[i].kind != TRIP and SLOT <= rows[j].kind <= END:
                for head in range(moment, last):
                    if _in_time(tasks, i, heads.task[head]):
                        whole = cost + link_cost(tasks, i, heads.task[head])
                        count = _put(arcs, count, tail, len(begins) + head, whole)
                continue
            if moment < last:
                cost += prices.km * empty_km(tasks, i, j) + prices.service * (rows[j].kind == SLOT)
                count = _put(
                    arcs, count, tail, moment, cost + prices.deviation * (rows[j].kind != OPEN)
                )
        # The reference's links are cheaper, and so have arcs of their own.
        for j in tasks.familiar[i]:
            if j < 0 or (rows[i].kind != TRIP and rows[j].kind != TRIP):
                continue
            if rows[j].begins - rows[i].ends >= needed(tasks, i, j, True):
                cost = _fixed(tasks, i, idle, j, np.int64(0)) + link_cost(tasks, i, j)
                for head in range(first_head[j, 0], first_head[j, 0] + rows[j].units):
                    count = _put(arcs, count, tail, len(begins) + head, cost)
        if rows[i].kind == SLOT:
            count = _put(arcs, count, tail, len(begins) + first_head[i, idle], 0.0)
    return count


@leaf
def _in_time(tasks: Tasks, i: int, j: int) -> bool:
    """Whether a unit may go from its start or a slot straight to this slot or end."""
    before, after, rules = tasks.rows[i], tasks.rows[j], tasks.rules
    if before.kind == START and 0 <= after.unit != i:
        return False
    if after.kind == END and rules.short_ends:
        return True
    if after.kind == SLOT and overrun(rules, before.worn_km, before.worn_seconds):
        return True
    seconds = before.worn_seconds + after.begins - before.ends + after.worn_seconds
    return not overrun(rules, before.worn_km + empty_km(tasks, i, j) + after.worn_km, seconds)


@leaf
def _put(arcs: Array, count: int, tail: int, head: int, cost: float) -> int:
    if cost == np.inf:
        return count
    if count < len(arcs):
        arcs[count].tail, arcs[count].head, arcs[count].cost = tail, head, cost
    return count + 1


@leaf
def _fixed(tasks: Tasks, i: int, from_idle: int, j: int, to_idle: int) -> float:
    """The unit's price if it begins to work, and its share of the couplings that are certain."""
    before, after = tasks.rows[i], tasks.rows[j]
    if before.kind != START and after.kind < END and from_idle != to_idle:
        return np.inf
    part = 1 / min(before.units, after.units)
    couplings = (before.kind == TRIP) * (part - 1 / before.units)
    couplings += (after.kind == TRIP) * (part - 1 / after.units)
    works = before.kind == START and after.kind < END and not to_idle
    return tasks.prices.vehicle * works + tasks.prices.coupling * couplings
