"""Improve a plan a few trains at a time: free their compositions and ports, and dive again.

The other trains keep theirs, but every connection is open. What a dive over the whole week loses
early, such as a cycle that leaves its vehicles the wrong way round, can be won back in this way.
"""

import numpy as np

from railsolve import Run

from ...model.hyperarcs import columns, daily, parts_of
from ...model.hyperflow import Hyperflow, ports_of
from ...model.hypergraph import Array
from ..assignment import rounded
from .diving import dive, polarised
from .master import Master

FEWEST, MOST = 3, 10
"""Trains that are freed at a time."""


def replanned(relaxation: Master, plan: Hyperflow, run: Run) -> Hyperflow | None:
    """A cheaper plan, if one try finds it. It may break capacities."""
    graph, master = relaxation.graph, relaxation.branch()
    free = _related_trains(relaxation, plan)[graph.tables.trips["train"]]
    master.add(plan.hyperarcs)
    master.restrict(ports_of(graph, plan) | free[:, None])
    master.price()
    cutoff = plan.cost - graph.scale / 1000
    master.settle(run, 1e-4, 8, cutoff)
    master = dive(master, run, graph.scale / 100, cutoff)
    if master.estimate > cutoff:
        return None
    master = polarised(master, run)
    found = rounded(graph, master.chosen, master.keys, master.flow)
    return found if found and found.cost < plan.cost - 1e-6 else None


def _related_trains(relaxation: Master, plan: Hyperflow) -> Array:
    """A mask. From a connection that the relaxation finds dear, along those that either makes."""
    graph, random = relaxation.graph, relaxation.random
    train, count = graph.tables.trips["train"], len(graph.tables.trains)
    fractional = daily(graph.tables, relaxation.keys[relaxation.flow > 0.1])[0]
    links, parts = np.zeros((count, count)), parts_of(np.r_[plan.connections, fractional])
    np.add.at(links, (train[parts.tail], train[parts.head]), 1)
    links += links.T

    matrix, costs = columns(graph, plan.hyperarcs)
    dearness = np.clip(costs - relaxation.best_duals @ matrix, graph.scale / 5000, graph.scale / 30)
    first = parts_of(random.choice(plan.hyperarcs, p=dearness / dearness.sum()))
    free, wanted = np.zeros(count, bool), min(count, random.integers(FEWEST, MOST + 1))
    free[train[[first.tail, first.head]]] = True
    while free.sum() < wanted:
        closeness = (links[free].sum(0) + 0.01) * ~free
        free[random.choice(count, p=closeness / closeness.sum())] = True
    return free
