"""From a fractional solution to a plan, by fixing ports and solving again.

Vehicles are lost or saved when compositions are chosen and trains kept whole or split. Once every
port is decided, the rest is an assignment but for regularity.
"""

import math

import numpy as np

from railsolve import Run

from ...model.hypergraph import Array
from .master import Master

Port = tuple[int, int, int]
"""Side, trip and port."""


def with_ports(master: Master, ports: list[Port]) -> Master:
    """The branch in which these ports are used, as far as they do not clash."""
    table, is_open = master.graph.tables.ports, master.open_ports.copy()
    starts, ends = table["start"], table["start"] + table["size"]
    for side, trip, port in ports:
        if is_open[side, trip, port]:
            is_open[:, trip] &= table["composition"] == table["composition"][port]
            is_open[side, trip] &= (ends <= starts[port]) | (starts >= ends[port])
            is_open[side, trip, port] = True
    return master.branch(is_open)


def without_port(master: Master, port: Port) -> Master:
    """The branch in which this port is not used."""
    table, is_open = master.graph.tables.ports, master.open_ports.copy()
    is_open[port] = False
    side, trip, _ = port
    same = table["composition"] == table["composition"][port[2]]
    rest = table[same & is_open[side, trip]]
    covered = {place for p in rest for place in range(p["start"], p["start"] + p["size"])}
    if len(covered) < table["size"][same].max():
        is_open[:, trip] &= ~same
    return master.branch(is_open)


def undecided_ports(master: Master, flows: Array) -> Array:
    """Rows of side, trip and port. Where no choice is left, a fraction is only a residual."""
    lengths = np.array([len(composition) for composition in master.graph.compositions])
    ports = master.graph.tables.ports
    has_choice = (master.open_ports @ ports["size"])[:, :, None] > lengths[ports["composition"]]
    return np.argwhere((flows > 0.03) & (flows < 0.97) & has_choice)


def dive(master: Master, run: Run, tolerance: float, cutoff: float = math.inf) -> Master:
    """Decide the ports, the surest first. A step that costs over `tolerance` is thought over.

    The dive is given up once it has passed `cutoff`.
    """
    share, settled = 0.2, tolerance / 4 / max(abs(master.estimate), master.graph.scale)
    for _ in range(master.open_ports.shape[1] * 2):
        flows = master.port_flows
        undecided = undecided_ports(master, flows)
        if not len(undecided) or master.estimate > cutoff or not run.remaining:
            break
        sureness = flows[tuple(undecided.T)] + master.random.uniform(0, 0.1, len(undecided))
        count = max(1, int(share * len(undecided)))
        batch = [tuple(port) for port in undecided[np.argsort(-sureness)[:count]].tolist()]
        step = with_ports(master, batch)
        # Further rounds on a batch that clashes are the slowest of all, and seldom save it.
        if not step.settle(run, settled, 2, cutoff) and (
            count == 1 or step.estimate < master.estimate + 4 * tolerance
        ):
            step.settle(run, settled, 2, cutoff)
        if step.estimate <= master.estimate + tolerance:
            master, share = step, min(0.3, share * 1.3)
        elif count > 1:
            share /= 3
        else:
            other = without_port(master, batch[0])
            other.settle(run, settled, 4, cutoff=step.estimate)
            master = min(step, other, key=lambda branch: branch.estimate)
    return master


def polarised(master: Master, run: Run) -> Master:
    """Reward whatever is already in the flow, more and more, until little is fractional."""
    master, graph = master.branch(), master.graph
    master.penalty = graph.scale / 10
    for step, reward in enumerate(np.geomspace(graph.scale / 10_000, graph.scale / 20, 24)):
        if not run.remaining or not np.any((master.flow > 0.02) & (master.flow < 0.98)):
            break
        nodes = np.diff(master.matrix[: graph.flow_rows].indptr) / 2
        noise = master.random.uniform(0.8, 1.2, len(nodes))
        master.descend(200, -reward * nodes * noise * master.values)
        if step % 4 == 3:
            master.price()
    return master


def with_sure_couplings(master: Master, run: Run) -> Master:
    """Couple and split only where the polarised flow does so wholly, if that costs little.

    The relaxation lets one vehicle fill both places of half a pair. A dive that meets many such
    halves loses a vehicle every few of them, and whole trains leave no room for them.
    """
    branch, cutoff = polarised(master, run), 1.03 * master.estimate
    branch.restrict((master.graph.tables.ports["partial"] == 0) | (branch.port_flows > 0.97))
    branch.settle(run, 2e-4, 20, cutoff)
    return branch if branch.estimate < cutoff else master
