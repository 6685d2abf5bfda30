"""Light robustness: the least shortfall of buffers, at a limited rise in the nominal cost.

The annealer knows no budget, so it minimises nominal cost + price × shortfall for a series of
prices. Each also bounds the shortfall from below. HiGHS then gets the budget as a row.
"""

import math
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from railsolve import Outcome, Run
from railsolve.columns import Floats
from railsolve.railway.activities import Network

from ..model.conversion import TiedNetwork, arc_through, pesp_of, priced
from ..model.pesp import Pesp, Times
from ..parameters import TimetablingParameters, transfers
from ..solution import PeriodicTimetable
from .exact import NODES, SMALL, solve_exactly
from .solver import PespSolver, anchored

PRICES = 8
CHEAPEST, DEAREST = 1 / 8, 128.0
"""The range in which the price of a unit of shortfall is bisected."""


def lightly_robust(
    network: Network, params: TimetablingParameters, run: Run, reference: Floats, exact: bool
) -> Outcome[PeriodicTimetable]:
    """The timetable with the least shortfall of buffers, within `max_price` of the reference."""
    with run.building():
        search = _Bisection(network, params, run, reference)
    if network.times is not None and search.nominal.allows(
        supplied := network.times.astype(np.int32)
    ):
        search.offer(supplied)
    search.bisect(share=0.25 if exact else 0.8)
    if not search.proved and (exact or search.small):
        search.prove(**({} if exact else {"mip_max_nodes": NODES}))
    bound = min(search.bound, search.cost)
    status: Literal["optimal", "feasible"] = "optimal" if search.proved else "feasible"
    solution, metrics = anchored(network, search.times), {"sweeps": search.sweeps}
    return Outcome(solution, status, search.cost, bound, search.cut_short, metrics)


class _Bisection:
    def __init__(
        self, network: Network, params: TimetablingParameters, run: Run, reference: Floats
    ) -> None:
        self.network, self.params, self.run = network, params, run
        self.nominal = pesp_of(network, network.activities.weight)
        wanted = params.buffer * network.units_per_minute
        self.lacking = np.maximum(wanted - np.arange(self.nominal.period), 0.0)
        self.shortfall = _shortfall(network, self.lacking)
        self.times = reference.astype(np.int32)
        self.budget = params.max_price / 100 * self.nominal.cost(self.times) * (1 + 1e-12)
        self.cost, self.bound = self.shortfall.cost(self.times), 0.0
        self.sweeps, self.small, self.cut_short, self._optimal = 0, False, False, False

    @property
    def proved(self) -> bool:
        return self._optimal or self.cost <= self.bound + 1e-9

    def offer(self, times: Times) -> bool:
        """Whether it keeps the budget."""
        affordable = self.nominal.cost(times) <= self.budget
        if affordable and (cost := self.shortfall.cost(times)) < self.cost:
            self.times, self.cost = times, cost
            self.run.offer(anchored(self.network, times), objective=cost)
        return affordable

    def bisect(self, share: float) -> None:
        low, high, run = CHEAPEST, DEAREST, self.run
        for left in range(PRICES, 0, -1):
            if self.proved or not run.remaining:
                self.cut_short |= not self.proved
                return
            price, part = math.sqrt(low * high), run.part(share * run.remaining / left)
            known = self.times.astype(float)
            solver = PespSolver(self.network, self.params, part, price * self.lacking, known)
            sweeps = self.params.iterations
            sweeps = solver.usual_sweeps if sweeps is None else sweeps
            if sweeps and not solver.proved:
                solver.search_through(max(1, sweeps // PRICES), share=0.99)
            assert solver.times is not None
            affordable = self.offer(solver.reduced.expand(solver.times))
            low, high = (price, high) if affordable else (low, price)
            self.bound = max(self.bound, (solver.bound - self.budget) / price)
            self.small = len(solver.pesp.arcs) - solver.pesp.events < SMALL
            self.sweeps += solver.sweeps
            self.cut_short |= solver.cut_short

    def prove(self, **options: Any) -> None:
        tied = TiedNetwork(self.shortfall)
        start, weights = tied.restrict(self.times), self.network.activities.weight[tied.kept]
        # Activities between tied events have the same slack in every timetable.
        pesp = replace(tied.pesp, constant=self.cost - tied.pesp.cost(start))
        left = self.budget - self.nominal.cost(self.times) + float(weights @ pesp.slacks(start))
        proof = solve_exactly(
            pesp, self.params, self.run, start, budget=(weights, left),
            on_times=lambda times: self.offer(tied.expand(times)), **options,
        )  # fmt: skip
        affordable = proof.times is not None and self.offer(tied.expand(proof.times))
        self.bound = max(self.bound, proof.bound or 0.0)
        self.cut_short |= proof.cut_short
        self._optimal = affordable and proof.status == "optimal"


def _shortfall(network: Network, lacking: Floats) -> Pesp:
    """The network in which only transfers cost, by what they lack of the buffer."""
    free, shape = pesp_of(network, np.zeros(len(network.activities))), arc_through(lacking)
    arcs = list(free.arcs)
    for at in transfers(network).tolist():
        if weight := float(network.activities.weight[at]):
            arcs[at] = priced(arcs[at], shape, weight)
    return replace(free, arcs=arcs)
