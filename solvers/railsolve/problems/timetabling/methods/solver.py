"""What both methods do round their search: contract, bound, keep the best, expand and explain."""

import math
from collections.abc import Callable
from typing import Literal

import numpy as np

from railsolve import Outcome, Run
from railsolve.columns import Floats
from railsolve.railway.activities import Network
from railsolve.railway.journeys import from_the_platform

from ..instance import PublishedNetwork, anchor_of, is_symmetric
from ..model.captives import captive_pesp
from ..model.contraction import Contraction, Contradiction, contract
from ..model.conversion import RoutedNetwork, describe_cycle, pesp_of
from ..model.cycles import contradictory_cycle
from ..model.pesp import Times
from ..parameters import ALL_THE_TIME, TimetablingParameters, is_routed
from ..solution import PeriodicTimetable
from .annealing.cooling import Annealer
from .annealing.graph import graph_of
from .annealing.mirrored import symmetry_of
from .annealing.population import Population
from .bound import lower_bound
from .exact import Proof


class PespSolver:
    """The contracted network, and the best timetable and bound that are known for it so far."""

    def __init__(
        self, network: Network, params: TimetablingParameters, run: Run,
        penalty: Floats | None = None, known: Floats | None = None,
    ) -> None:  # fmt: skip
        """`penalty` is added to each transfer, by its slack; `known` is a timetable to beat."""
        self.network, self.params, self.run, self.penalty = network, params, run, penalty
        self.times: Times | None = None
        self.cost, self.bound = math.inf, 0.0
        self.cut_short = self._optimal = False
        self.sweeps = 0
        self._offered: Times | None = None
        self.routed = is_routed(network, params)
        with run.building():
            contraction = contract(pesp_of(network, network.activities.weight, penalty))
            if contradictory_cycle(contraction.pesp, run, thorough=False):
                raise Contradiction
            self.reduced: Contraction | RoutedNetwork = (
                RoutedNetwork(network, penalty) if self.routed else contraction
            )
        self.pesp = self.reduced.pesp
        routed = self.reduced if isinstance(self.reduced, RoutedNetwork) else None
        relaxed = captive_pesp(network, routed) if routed else self.pesp
        bound, self.cut_short = lower_bound(relaxed, run, params.bounds == "cuts")
        self.bound = max(0.0, bound)
        run.record(bound=self.bound)
        self._start = None
        self._supplied = self._cost_of_supplied()
        # A planner's timetable is tight, so it is the surest start.
        if isinstance(network, PublishedNetwork):
            self.offer(self.reduced.restrict(network.published.astype(np.int32)))
            self._start = self.times
        if network.times is not None and is_symmetric(network, network.times):
            self.offer(supplied := self.reduced.restrict(network.times.astype(np.int32)))
            self._start = supplied if params.start == "supplied" else self._start
        if known is not None:
            self.offer(start := self.reduced.restrict(known.astype(np.int32)))
            self._start = start if self.times is None else self.times
        if not self.pesp.arcs:
            self.offer(np.zeros(self.pesp.events, np.int32))

    def _cost_of_supplied(self) -> float:
        """Infinite if there is no such timetable, or if it breaks a rule."""
        network, anchor = self.network, anchor_of(self.network)
        if network.times is None or (anchor and network.times[anchor[0]] != anchor[1]):
            return math.inf
        times = network.times.astype(np.int32)
        full = pesp_of(network, network.activities.weight, self.penalty)
        if not (full.allows(times) and is_symmetric(network, network.times)):
            return math.inf
        routed = self.reduced if isinstance(self.reduced, RoutedNetwork) else None
        return routed.router.route(times)[0] if routed else full.cost(times)

    @property
    def proved(self) -> bool:
        """Whether the best timetable is known to be optimal."""
        return self._optimal or self.cost <= self.bound + 1e-9 * abs(self.bound)

    @property
    def usual_sweeps(self) -> int:
        """Seconds for a hundred events, and a few minutes for thousands."""
        events, rows = max(1, self.pesp.events), 1 + self.pesp.period // 64
        return min((8000 if self.routed else 2000) * events, 6 * 10**9 // (events * rows))

    def search(self, iterations: int, share: float) -> Population:
        """The annealer, with its first timetable. It may take this share of the time left."""
        passengers = self.reduced if isinstance(self.reduced, RoutedNetwork) else None
        with self.run.building():
            hub, symmetry, network = -1, None, self.network
            if passengers and isinstance(network, PublishedNetwork) and network.anchor is not None:
                hub, node = int(passengers.node[network.anchor]), passengers.node
                if pairs := [(node[one], node[other]) for one, other in network.mirrors.items()]:
                    start = passengers.restrict(network.published.astype(np.int32))
                    symmetry = symmetry_of(start, pairs, hub)
            annealer = Annealer(graph_of(self.pesp, hub), self.run, passengers, symmetry)
        paced = self.params.iterations is None or iterations >= ALL_THE_TIME
        search = Population(annealer, iterations, share * self.run.remaining if paced else math.inf)
        search.begin(self._start)
        return search

    def search_through(self, iterations: int, share: float) -> None:
        """Anneal for so many sweeps, within this share of the time left, and keep the best."""
        search = self.search(iterations, share)
        for _ in search.steps():
            self.offer_from(search)
        self.offer_from(search)

    def offer_from(self, search: Population) -> None:
        """Offer the annealer's best timetable, if it is feasible and new."""
        self.sweeps, self.cut_short = search.work, self.cut_short or search.cut_short
        if not search.best.broken and search.best.times is not self._offered:
            self._offered = search.best.times
            self.offer(search.best.times)

    def offer(self, times: Times) -> None:
        """Keep a timetable of the contracted network, if it is feasible and the best so far."""
        if not self.pesp.allows(times):
            return
        reduced = self.reduced
        cost = (
            reduced.route(times)[0] if isinstance(reduced, RoutedNetwork) else self.pesp.cost(times)
        )
        if cost < self.cost:
            self.times, self.cost = times, cost
            solution = anchored(self.network, reduced.expand(times))
            self.run.offer(solution, objective=cost, bound=min(self.bound, cost))

    def accept(self, proof: Proof) -> None:
        """Take HiGHS's timetable and bound. Raises Contradiction if it found none to exist."""
        if proof.status == "infeasible":
            raise Contradiction
        if proof.times is not None:
            self.offer(proof.times)
        self.bound = max(self.bound, proof.bound or 0.0)
        self.cut_short |= proof.cut_short
        self._optimal = proof.status == "optimal"

    def outcome(self) -> Outcome[PeriodicTimetable]:
        """The best timetable, expanded to the whole network, with the bound."""
        metrics = {
            "sweeps": self.sweeps,
            "contracted_events": self.pesp.events,
            "contracted_activities": len(self.pesp.arcs),
        }
        if self.times is None:
            message = "no timetable was found, and none is ruled out; allow more time"
            return Outcome(None, "no_solution", None, self.bound, self.cut_short, metrics, message)
        solution = anchored(self.network, self.reduced.expand(self.times))
        # Sums of slopes are a rounding error away from the cost that they prove.
        bound = (
            self.cost
            if math.isclose(self.bound, self.cost, rel_tol=1e-7, abs_tol=1e-6)
            else self.bound
        )
        cost, said = self.cost, []
        if self.network.times is not None:
            if self._supplied <= cost + 1e-9 * abs(cost):
                solution = PeriodicTimetable.of(self.network, self.network.times)
                cost = self._supplied
            said.append(_compared(cost, self._supplied, self.proved))
        if isinstance(self.network, PublishedNetwork):
            said += _first_waits(self.network, solution.by_position(self.network))
        if not self.proved and bound < 0.8 * cost:
            said.append(_WEAK)
        status: Literal["optimal", "feasible"] = "optimal" if self.proved else "feasible"
        return Outcome(solution, status, cost, bound, self.cut_short, metrics, "; ".join(said))


_WEAK = (
    "the bound is weak, as is usual for periodic timetables, so the gap overstates how far this "
    "one is from the best"
)


def _compared(cost: float, supplied: float, proved: bool) -> str:
    if math.isinf(supplied):
        return "the supplied timetable breaks a rule, which `railbench check` names"
    if supplied <= cost + 1e-9 * abs(cost):
        why = "exists" if proved else "was found"
        return f"this is the supplied timetable, as no better one {why}"
    return f"the objective is {1 - cost / supplied:.2%} below the supplied timetable's"


def _first_waits(network: PublishedNetwork, times: Floats) -> list[str]:
    """A warning if the gain is lost by trains that bunch, which the objective does not see."""
    assert network.demand is not None
    before, after = (from_the_platform(network, own) for own in (network.published, times))
    served = np.isfinite(before)
    if network.demand.passengers[served] @ (after[served] - before[served]) <= 1e-6:
        return []
    return ["those who come at random travel longer than before; see mean_time_with_wait"]


def anchored(network: Network, times: Times) -> PeriodicTimetable:
    """The timetable, shifted to where the fixed departures are, or else to the published times."""
    period = network.period or 1
    if anchor := anchor_of(network):
        times = times + anchor[1] - times[anchor[0]]
    elif isinstance(network, PublishedNetwork):
        interval = np.repeat(network.intervals, np.diff(network.starts))[::8]
        moved = (times - network.published)[::8] + np.arange(period)[:, None]
        times = times + np.argmin(
            (np.minimum(moved % interval, -moved % interval) ** 2).sum(axis=1)
        )
    return PeriodicTimetable.of(network, times % period)


def solve_contracted(
    method: Callable[[PespSolver], None], network: Network, params: TimetablingParameters, run: Run,
    penalty: Floats | None = None, known: Floats | None = None,
) -> Outcome[PeriodicTimetable]:  # fmt: skip
    """Run a method on the contracted network. If no timetable exists, say which cycle is why."""
    try:
        solver = PespSolver(network, params, run, penalty, known)
        if not solver.proved:
            method(solver)
    except Contradiction:
        cycle = contradictory_cycle(pesp_of(network, network.activities.weight), run, thorough=True)
        message = describe_cycle(network, cycle) if cycle else _NO_CYCLE
        return Outcome(status="infeasible", message=message)
    return solver.outcome()


_NO_CYCLE = (
    "no timetable exists, though no single cycle of activities was found to be at fault; "
    "widen some bounds, or run fewer trains"
)
