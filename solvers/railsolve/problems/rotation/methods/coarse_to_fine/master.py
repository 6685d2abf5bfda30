"""The linear program over a changing pool of hyperarcs, by an augmented Lagrangian.

The program is highly degenerate: the simplex method's duals jump between corners, and every round
of column generation takes many pivots. Coordinate descent keeps the duals central, goes on from
where it was when columns come and go, and costs one pass over the pool a step. Its duals are
rough, but pricing turns any duals into a valid bound.
"""

import copy
import math

import numpy as np
from scipy import sparse

from railsolve import Run
from railsolve.numerics.jit import njit

from ...model.hyperarcs import columns, daily, hypernode_columns, key_of, parts_of
from ...model.hypergraph import Array, Hypergraph
from ..assignment import Assignment
from ..pricing import best_hyperarcs

DAMPING = 0.8
STEPS = 400
BALANCE = 0.5
NEAR = 0.02
RUN = 1024
PATIENCE = 4
"""Rounds of pricing that a dear hyperarc stays in the pool."""


class Master:
    """Columns: the hypernodes, the use of each capacity, and the pool.

    Arrays are replaced, never changed, so that a shallow copy can go its own way.
    """

    def __init__(self, graph: Hypergraph, keys: Array, random: np.random.Generator) -> None:
        self.graph, self.random = graph, random
        rows = graph.flow_rows + len(graph.limits)
        used = sparse.eye_array(rows, len(graph.limits), k=-graph.flow_rows)
        self.matrix = sparse.hstack([hypernode_columns(graph), -used], format="csc")
        self.costs = np.r_[graph.hypernodes["cost"], np.zeros(len(graph.limits))]
        self.first = len(self.costs)
        self.values, self.duals = np.zeros(self.first), np.zeros(rows)
        self.keys, self.age = np.zeros(0, np.int64), np.zeros(0, np.int64)
        self.open_ports, self.allowed = graph.all_ports, np.ones(len(graph.hypernodes), bool)
        self.penalty = graph.scale / 10
        self.bound, self.best_duals = -math.inf, self.duals
        self.add(keys)

    @classmethod
    def started(cls, graph: Hypergraph, first: Assignment, random: np.random.Generator) -> "Master":
        """From an assignment's plan and duals, priced once, so that it has a bound."""
        master = cls(graph, first.plan.hyperarcs if first.plan else np.zeros(0, np.int64), random)
        master.duals = first.duals
        if first.plan and not graph.has_limits:
            master.values[first.plan.hypernodes] = master.values[master.first :] = 1
        # Without a service in the pool, the duals of the intervals would run away.
        fits = graph.tables.capacities.fits[1:, graph.tables.ports["kind"]]
        visit, column = np.nonzero(fits[:, parts_of(master.keys).tail_port])
        visiting = key_of(*parts_of(master.keys[column])._replace(visit=visit + 1))
        master.add(visiting[np.isfinite(columns(graph, visiting)[1])])
        master.price()
        return master

    @property
    def flow(self) -> Array:
        """By hyperarc of the pool."""
        return self.values[self.first :]

    @property
    def chosen(self) -> Array:
        """By hypernode, the share in which it runs its trip."""
        return self.values[: len(self.graph.hypernodes)]

    @property
    def residual(self) -> Array:
        """By row, what the present values leave unmet."""
        covers = np.arange(len(self.duals)) < len(self.graph.instance.trips)
        return covers - self.matrix @ self.values

    @property
    def estimate(self) -> float:
        """The program's value, were the residual made good at the duals' prices."""
        return float(self.costs @ self.values + self.duals @ self.residual)

    def branch(self, open_ports: Array | None = None) -> "Master":
        """A copy that can be solved without changing this one, on these ports alone if given."""
        branch = copy.copy(self)
        if open_ports is not None:
            branch.restrict(open_ports)
        return branch

    def within(self, graph: Hypergraph) -> "Master":
        """A copy on a graph that differs only by allowing fewer connections."""
        branch = self.branch()
        branch.graph = graph
        branch._keep(np.isfinite(columns(graph, self.keys)[1]))
        return branch

    def add(self, keys: Array) -> None:
        """Put these hyperarcs into the pool, unless they are there."""
        new = np.setdiff1d(keys, self.keys)
        matrix, costs = columns(self.graph, new)
        # A row without a limit never binds, but would slow every step of the descent.
        unlimited = self.graph.flow_rows + np.flatnonzero(np.isinf(self.graph.limits))
        matrix.data[np.isin(matrix.indices, unlimited)] = 0
        matrix.eliminate_zeros()
        self.matrix = sparse.hstack([self.matrix, matrix], format="csc")
        self.keys, self.costs = np.r_[self.keys, new], np.r_[self.costs, costs]
        self.values = np.r_[self.values, np.zeros(len(new))]
        self.age = np.r_[self.age, np.zeros(len(new), np.int64)]

    @property
    def port_flows(self) -> Array:
        """side × trip × port."""
        used = self.flow > 0
        connections, owner = daily(self.graph.tables, self.keys[used])
        parts, flows = parts_of(connections), np.zeros(self.open_ports.shape)
        np.add.at(flows[0], (parts.tail, parts.tail_port), self.flow[used][owner])
        np.add.at(flows[1], (parts.head, parts.head_port), self.flow[used][owner])
        return flows

    def restrict(self, open_ports: Array) -> None:
        """Close the other ports, and rule out the hypernodes and hyperarcs that need them."""
        self.open_ports = is_open = self.open_ports & open_ports
        self.allowed = self.graph.open_hypernodes(is_open)
        connections, owner = daily(self.graph.tables, self.keys)
        parts = parts_of(connections)
        fits = is_open[0, parts.tail, parts.tail_port] & is_open[1, parts.head, parts.head_port]
        self._keep(np.bincount(owner, ~fits, len(self.keys)) == 0)

    def settle(self, run: Run, tolerance: float, rounds: int, cutoff: float = math.inf) -> bool:
        """Descend and price until the value is known, relatively, or is beyond `cutoff`."""
        scale = self.graph.scale
        for _ in range(rounds):
            duals, values = self.duals, self.values
            self.descend(STEPS)
            # Balance the two sides: a high penalty moves the duals, a low one the flow.
            moved = np.linalg.norm(self.duals - duals), np.linalg.norm(self.values - values)
            balanced = math.sqrt(self.penalty * BALANCE * moved[0] / max(moved[1], 1e-9))
            residual = np.abs(self.residual)
            # A residual that will not go means that the duals have far to climb.
            high = scale * (1e4 if residual.max() > 0.02 else 0.2)
            balanced = min(max(balanced, self.penalty / 2), self.penalty * 2)
            self.penalty = min(max(balanced, scale / 100), high)
            self.price()
            error = abs(self.estimate - self.bound) + scale * residual.sum() / 100
            if self.bound >= cutoff or error <= tolerance * max(abs(self.bound), scale):
                return True
            if not run.remaining:
                break
        return False

    def price(self) -> None:
        """Exchange hyperarcs that have long been dear for promising ones."""
        margin = self.graph.scale / 250
        priced = best_hyperarcs(self.graph, self.duals, margin, self.open_ports)
        reduced = (self.costs - self.duals @ self.matrix)[self.first :]
        self.age = np.where((self.flow > 0) | (reduced < margin), 0, self.age + 1)
        self._keep(self.age <= max(PATIENCE, 40_000 // max(len(self.keys), 1)))
        self.add(priced.keys)
        if priced.bound > self.bound:
            self.bound, self.best_duals = priced.bound, self.duals

    def descend(self, steps: int, bias: Array | float = 0.0) -> None:
        """Take steps with `bias` added to the costs."""
        capacities = len(self.graph.limits)
        lower = np.repeat([0, -np.inf, 0], [len(self.allowed), capacities, len(self.keys)])
        upper = np.r_[np.where(self.allowed, np.inf, 0), self.graph.limits, self.keys + np.inf]
        self.values = np.minimum(self.values, upper)
        order = self.random.permutation(np.flatnonzero(upper > lower))
        # Runs of like columns let the processor predict its branches.
        likeness = 2 * np.diff(self.matrix.indptr)[order] + (self.values[order] > 0)
        order = order[np.lexsort((likeness, np.arange(len(order)) // RUN))]
        matrix, values = self.matrix[:, order], self.values[order]
        # Most rows are empty once ports are closed.
        live = np.bincount(matrix.indices, minlength=len(self.duals)) > 0
        live[: len(self.graph.instance.trips)] = True
        rows = (np.cumsum(live, dtype=np.uint32) - np.uint32(1))[matrix.indices]
        arrays = (matrix.indptr.astype(np.uint32), rows, matrix.data)
        data = ((self.costs + bias)[order], lower[order], upper[order], values)
        duals, state = self.duals.copy(), (self.duals[live], self.residual[live])
        duals[live] = _descend(*arrays, *data, *state, steps, self.penalty)
        self.duals, self.values[order] = duals, values

    def _keep(self, wanted: Array) -> None:
        kept = np.r_[np.ones(self.first, bool), wanted]
        self.matrix, self.keys, self.age = self.matrix[:, kept], self.keys[wanted], self.age[wanted]
        self.costs, self.values = self.costs[kept], self.values[kept]


@njit(cache=True)
def _descend(
    starts: Array,
    rows: Array,
    entries: Array,
    costs: Array,
    lower: Array,
    upper: Array,
    values: Array,
    duals: Array,
    residual: Array,
    steps: int,
    penalty: float,
) -> Array:
    """Updates `values`, and returns the duals averaged over the later half of the steps."""
    duals, mean = duals.copy(), np.zeros(len(duals))
    prices = duals + penalty * residual
    active, count = np.empty(len(costs), np.uint32), 0
    reach = np.empty(len(costs))
    for each in range(len(costs)):
        norm = 0.0
        for entry in range(starts[each], starts[each + 1]):
            norm += entries[entry] * entries[entry]
        reach[each] = 1 / (penalty * norm)
    for step in range(steps):
        # Columns at zero that are far from entering are looked at only now and then.
        full = step % 10 == 0
        visits = len(costs) if full else count
        count = 0 if full else count
        for visit in range(visits):
            column = np.uint32(visit) if full else active[visit]
            first, last = starts[column], starts[column + np.uint32(1)]
            reduced, value = costs[column], values[column]
            for entry in range(first, last):
                reduced -= entries[entry] * prices[rows[entry]]
            best = value - reduced * reach[column]
            if value > lower[column] or reduced < 0.0:
                values[column] = min(max(lower[column], best), upper[column])
                move = penalty * (values[column] - value)
                for entry in range(first, last):
                    prices[rows[entry]] -= move * entries[entry]
            if full and (value > lower[column] or best > value - NEAR):
                active[count] = column
                count += 1
        for row in range(len(duals)):
            move = DAMPING * (prices[row] - duals[row])
            duals[row] += move
            prices[row] += move
            if 2 * step >= steps:
                mean[row] += duals[row]
    return mean / (steps // 2)
