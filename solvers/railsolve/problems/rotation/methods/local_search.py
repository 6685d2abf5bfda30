"""Spend a share of the cost on robustness: exchange successors where the simulation gains."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from railsolve import Outcome, Run
from railsolve.numerics.jit import njit
from railsolve.problems.delays.methods.simulate.sampling import delay_metrics
from railsolve.railway.events import EventNetwork, Links, TimedEvents

from ..instance import Instance, events_of
from ..model.hyperarcs import cost_of, key_of, parts_of, timing, unpack
from ..model.hyperflow import Hyperflow, plan_of, solution_of
from ..model.hypergraph import Array, Hypergraph, Tables
from ..parameters import RotationParameters, delay_parameters
from ..solution import Solution
from .annealing import within_limits
from .coarse_to_fine.search import CoarseToFine

SCENARIOS = 512
OFFER_EVERY = 20
DECAY = 900.0
"""Seconds of buffer that divide a connection's guessed share of the delay by e."""
RETURNS = (1.0, 0.3, 0.1, 0.03, 0.0)
"""In turn, the share of the delay that the whole budget must buy at a move's rate."""


def solve(instance: Instance, params: RotationParameters, run: Run) -> Outcome[Solution]:
    """`coarse_to_fine`, then local search on the expected departure delay within `budget`."""
    search = CoarseToFine(instance, params, run).searched()
    if (start := search.best) is None:
        return search.outcome()
    walk = LocalSearch(search.graph, start, search.random, run)
    first, offered = walk.delay, start
    for move in range(params.moves):
        if not run.remaining or walk.delay == 0:
            break
        rate = RETURNS[move * len(RETURNS) // params.moves]
        walk.step(start.cost * (1 + params.budget), rate * first, start.cost * params.budget)
        if move % OFFER_EVERY == 0 and walk.plan is not offered:
            offered, bound = walk.plan, min(search.bound, search.bound_beyond, walk.plan.cost)
            run.offer(solution_of(search.graph, offered, {}), objective=offered.cost, bound=bound)
    search.best = walk.plan
    search.cut_short |= not run.remaining
    outcome = search.outcome()
    metrics = {
        "cost_rise": 100 * (walk.plan.cost / start.cost - 1) if start.cost else None,
        "delay_cut": 100 * (1 - walk.fresh(walk.plan) / walk.fresh(start)) if first else None,
    }
    return replace(outcome, metrics={**outcome.metrics, **metrics})


class LocalSearch:
    def __init__(
        self, graph: Hypergraph, plan: Hyperflow, random: np.random.Generator, run: Run
    ) -> None:
        self.graph, self.plan, self.random, self.run = graph, plan, random, run
        self.events = events_of(graph.instance, graph.hypernodes["size"][plan.hypernodes].tolist())
        self.delays = delay_parameters(graph.params)
        self.delay = self._trained(plan)

    def step(self, most: float, wanted: float, budget: float) -> None:
        """Try one exchange. It must lower the delay by `wanted` for each `budget` that it costs."""
        best = None
        for plan in self._neighbours(most - self.plan.cost):
            if plan.cost > most or not within_limits(self.graph, plan, self.random, self.run, 0):
                continue
            delay = self._trained(plan)
            gain = self.delay - delay - wanted * (plan.cost - self.plan.cost) / max(budget, 1e-9)
            if delay < self.delay and gain > (best[0] if best else 0):
                best = gain, plan, delay
        if best:
            _, self.plan, self.delay = best
            self.run.record(departure_delay=self.delay)

    def fresh(self, plan: Hyperflow) -> float:
        """On the checker's scenarios, which the search never saw."""
        return max(self._simulated(plan, self.delays.scenarios, self.run.seed), 1e-300)

    def _trained(self, plan: Hyperflow) -> float:
        """On the same scenarios for every plan."""
        return self._simulated(plan, SCENARIOS, self.run.seed + 1)

    def _simulated(self, plan: Hyperflow, scenarios: int, seed: int) -> float:
        network = _network_of(self.events, measures(self.graph.tables, plan.connections)[0])
        params = self.delays.model_copy(update={"scenarios": scenarios})
        return delay_metrics(network, params, seed)["departure_delay"] or 0.0

    def _neighbours(self, room: float) -> Iterator[Hyperflow]:
        """A tight connection exchanged with a promising one: on that day, and on every day."""
        tables, keys = self.graph.tables, self.plan.connections
        parts, (risk, cost) = parts_of(keys), _guesses(tables, keys)
        a = self.random.choice(len(keys), p=risk / risk.sum())
        kind = tables.ports["kind"][parts.tail_port]
        others = np.flatnonzero(kind == kind[a])
        one, other = (_guesses(tables, side) for side in _exchanged(keys[a], keys[others]))
        gain = risk[a] + risk[others] - one[0] - other[0]
        rise = one[1] + other[1] - cost[a] - cost[others]
        merit = gain / (np.maximum(rise, 0) + self.graph.scale / 100)
        merit = np.where(rise <= room, merit, 0) * self.random.exponential(size=len(others))
        if merit.max() <= 0:
            return
        b = others[merit.argmax()]
        day = tables.trips["day"][parts.tail]
        alike = [{(day[n] - day[c]) % 7: n for n in _repeats(tables, keys, c)} for c in (a, b)]
        days = [0, *sorted(alike[0].keys() & alike[1].keys() - {0})]
        for count in sorted({1, len(days)}):
            these, those = ([side[later] for later in days[:count]] for side in alike)
            if not set(these) & set(those):
                changed = keys.copy()
                changed[these], changed[those] = _exchanged(keys[these], keys[those])
                yield plan_of(self.graph, changed)


def _repeats(tables: Tables, keys: Array, of: int) -> list[int]:
    """The connections out of the same port of the same train."""
    parts = parts_of(keys)
    train = tables.trips["train"][parts.tail]
    return np.flatnonzero((train == train[of]) & (parts.tail_port == parts.tail_port[of])).tolist()


def _exchanged(these: Array, those: Array) -> tuple[Array, Array]:
    a, b = parts_of(these), parts_of(those)
    return (
        key_of(*a._replace(head=b.head, head_port=b.head_port)),
        key_of(*b._replace(head=a.head, head_port=a.head_port)),
    )


def _guesses(tables: Tables, keys: Array) -> tuple[Array, Array]:
    """A rough measure of the delay that each connection passes on, and its cost."""
    turns, costs = measures(tables, keys)
    return np.exp((turns[:, 2] - turns[:, 3]) / DECAY) + 1e-12, costs


@njit(cache=True)
def measures(tables: Tables, keys: Array) -> tuple[Array, Array]:
    """Rows of tail, head, seconds needed and seconds given; and the costs."""
    turns, costs = np.empty((len(keys), 4), np.int64), np.empty(len(keys))
    for index in range(len(keys)):
        i, p, j, q, v, _ = unpack(keys[index])
        turns[index, 0], turns[index, 1] = i, j
        _, turns[index, 2], turns[index, 3], _ = timing(tables, i, p, j, q, v)
        costs[index] = cost_of(tables, i, p, j, q, v)
    return turns, costs


def _network_of(events: TimedEvents, turns: ArrayLike) -> EventNetwork:
    """`turns` are (tail, head, seconds needed, seconds given). Delays stop at the week's end."""
    tail, head, needed, given = np.asarray(turns, np.int64).reshape(-1, 4).T
    source, target = 2 * tail + 1, 2 * head
    within = np.abs(events.time[target] - events.time[source] - given / 60) < 1
    return EventNetwork(events, Links(source[within], target[within], needed[within] / 60))
