"""Column generation through three layers, then integer plans from the coarsest to the finest.

1. An assignment gives a plan and a bound, which end a large week's search if they are close enough.
   The linear program is solved without orientation, and its duals start the one with it.
2. A dive decides compositions and ports. Where that leaves a gap and the week is small enough,
   the time-space layer decides them by branch and bound, which raises the bound too.
3. The choice is carried to the fine layer, which orients the vehicles and connects the trips.
4. A few trains at a time are planned again.
5. If few hyperarcs are left that could be in a better plan, the integer program over them ends it.

With `vehicles_first`, all but the first step see only the plans with the fewest vehicles.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from railsolve import Outcome, Run
from railsolve.highs import Answer

from ...instance import LONGEST, Instance
from ...model.hyperflow import Hyperflow, cheapest, ports_of, solution_of, trip_flows
from ...model.hypergraph import Hypergraph, count_hyperarcs
from ...parameters import RotationParameters, gap_of
from ...solution import Solution
from ..annealing import HEAT, within_limits
from ..assignment import Assignment, first_plan, rounded
from ..cuts import add_cuts
from ..layers import Layers, hypergraph_of
from ..matching import SMALL_TRIPS
from ..pricing import bound_at, hyperarcs_below
from ..program import HyperflowModel
from ..proof import bound_with_more_vehicles, only_among_fewest
from .diving import dive, polarised, with_sure_couplings
from .master import Master
from .replanning import replanned
from .time_space import Shortlist, TimeSpace, has_time_space_layer

CLOSING_HYPERARCS = 20_000
"""Beyond this, HiGHS takes longer over an integer program than it is worth."""
EFFORT = 5000
"""Moves for each connection in the first annealing. Each later one has three times as many."""


def solve(instance: Instance, params: RotationParameters, run: Run) -> Outcome[Solution]:
    """Column generation that never lists all hyperarcs, then an integer plan with a valid bound."""
    return CoarseToFine(instance, params, run).searched().outcome()


class CoarseToFine:
    def __init__(self, instance: Instance, params: RotationParameters, run: Run) -> None:
        self.params, self.run, self.gap = params, run, gap_of(params, 0.01)
        self.random = np.random.default_rng(run.seed % 2**63)
        with run.building():
            self.layers = Layers(hypergraph_of(instance, params))
        self.graph = self.layers.fine
        self.small = len(instance.trips) <= SMALL_TRIPS
        self.best: Hyperflow | None = None
        self.decided: Master | None = None
        self.bound = self.lp_bound = 0.0
        self.fewest = self.graph.tables.rates.fewest
        self.bound_beyond = 0.0 if self.fewest else math.inf
        """`bound` holds for the plans of the graph, and this for those with more vehicles."""
        self.solution: Solution | None = None
        self.effort = EFFORT
        self.relaxed: dict[tuple[int, int], float] = {}
        self.pool, self.cut_short = 0, False
        self.ceiling = LONGEST * len(instance.trips) * self.graph.dearest
        """More than any plan costs, so that a bound above it proves that there is none."""

    @property
    def done(self) -> bool:
        """Whether the best plan is within the gap, or the bound shows that there is none."""
        if self.best is None:
            return self.bound > self.ceiling
        return self.bound >= self.enough

    @property
    def enough(self) -> float:
        """The bound that puts the best plan within the gap."""
        return (1 - self.gap - 1e-9) * self.best.cost if self.best else math.inf

    @property
    def over(self) -> bool:
        """Whether it is done or the time is up."""
        self.cut_short |= not self.run.remaining
        return self.done or not self.run.remaining

    def searched(self) -> "CoarseToFine":
        """Run the steps, and return this search with its best plan and bound."""
        whole = self.graph.rated(fewest=False)
        first = first_plan(whole)
        self._assign(whole, first)
        if self.done and not self.small:
            return self
        coarse, fine = self._relax(Master.started(whole, first, self.random))
        # Where the closing program is sure to fit, it does the work of the searches for ports.
        searches = self.graph.has_choice and count_hyperarcs(self.graph) > CLOSING_HYPERARCS
        for attempt in range(self.params.attempts):
            if not self.over:
                self._refine(self._dive(coarse), fine)
            if attempt == 0 and has_time_space_layer(coarse.graph):
                if searches:
                    self._run_trains_uniformly(coarse, fine)
                    self._replan(fine)
                self._branch(coarse, fine, has_good_start=searches and self.best is not None)
            if searches:
                self._replan(fine)
        if not self.over:
            self._close(fine)
        if self.best and self.bound_beyond < (wanted := min(self.bound, self.enough)):
            beyond = bound_with_more_vehicles(self.graph, self.best, wanted, self.run)
            self.bound_beyond = max(self.bound_beyond, beyond)
            self.cut_short |= not self.run.remaining
        return self

    def outcome(self) -> Outcome[Solution]:
        """The best plan as a solution, with the bound, or the reason why there is none."""
        metrics: dict[str, float] = {
            "hyperarcs": count_hyperarcs(self.graph),
            "hyperarcs_held": self.pool,
        }
        if self.best is None and self.done:
            message = (
                "no plan keeps to the fleet, workshops and parking, or can run empty as needed"
            )
            return Outcome(status="infeasible", metrics=metrics, message=message)
        bound, message = min(self.bound, self.bound_beyond), ""
        metrics |= {"lp_bound": self.lp_bound}
        known = Outcome[Solution](None, "no_solution", None, bound, self.cut_short, metrics)
        if self.best is None:
            remedy = "the time ran out" if self.cut_short else "raise attempts or nodes"
            return replace(known, message=f"found no plan within all limits; {remedy}")
        if self.done and bound < self.enough:
            message = only_among_fewest(self.bound)
        elif self.cut_short and not self.done:
            message = "the time ran out before the gap was reached"
        return replace(
            known,
            solution=solution_of(self.graph, self.best, self.relaxed),
            status="optimal" if bound >= self.enough else "feasible",
            objective=self.best.cost,
            message=message,
        )

    def note(self, step: str, plan: Hyperflow | None = None, bound: float | None = None) -> None:
        """Keep the plan and the bound if they are better, and hand over the best."""
        if plan and cheapest(self.best, plan) is not self.best:
            self.best, self.solution = plan, solution_of(self.graph, plan, {})
        self.bound = max(self.bound, bound or 0.0)
        cost = self.best.cost if self.best else math.inf
        bound = min(self.bound, self.bound_beyond, cost)
        print(f"{self.run.elapsed:7.1f} s  {step:<22} plan {cost:14,.0f}  bound {bound:14,.0f}")
        self.run.offer(self.solution, objective=cost if self.best else None, bound=bound)

    @contextmanager
    def _share(self, share: float) -> Iterator[Run]:
        """Part of the time left, so that the later steps can still make a plan."""
        run = self.run.part(share * self.run.remaining)
        yield run
        self.cut_short |= not run.remaining

    def _tolerance(self, master: Master) -> float:
        """The cost that is worth a second thought."""
        return 0.001 * max(master.bound, self.graph.scale)

    def _assign(self, whole: Hypergraph, first: Assignment) -> None:
        """A first plan, and the bound without regularity and limits."""
        self.lp_bound = first.bound(whole)
        self.bound_beyond = max(self.bound_beyond, self.lp_bound)
        plan = first_plan(self.graph).plan if self.fewest else first.plan
        sound = plan and within_limits(self.graph, plan, self.random, self.run, effort=0)
        self.note("assignment", sound, self.lp_bound)
        if plan and not sound:
            self._anneal(plan, EFFORT // 20, 0.5)

    def _relax(self, fine: Master) -> tuple[Master, Master]:
        coarse, precision = fine, 1e-6
        if not self.small:
            precision = min(max(self.gap / 5, 2e-4), 2e-3) if self.fewest else 2e-4
        self._note_relaxation("first prices", fine)
        if self.layers.coarse is not self.graph:
            coarse = Master.started(self.layers.coarse, first_plan(self.layers.coarse), self.random)
        with self._share(0.5) as run:
            coarse.settle(run, precision, 100 if run.remaining else 0, self.ceiling)
        self._note_relaxation("linear program", coarse)
        if self.fewest:
            coarse = fine = coarse.within(self.graph)
            with self._share(0.3) as run:
                fine.settle(run, precision, 100 if run.remaining else 0)
            self._note_relaxation("fewest vehicles", fine)
        elif fine is coarse:
            return coarse, fine
        else:
            fine.duals = fine.best_duals = self.layers.fine_duals(coarse.best_duals)
            if self.small and not self.over:
                fine.price()
                fine.settle(self.run, precision, 100, self.ceiling)
                self._note_relaxation("with orientation", fine)
        return coarse, fine

    def _note_relaxation(self, step: str, master: Master) -> None:
        self.relaxed, self.pool = (
            trip_flows(master.graph, master.keys, master.flow),
            len(master.keys),
        )
        if not master.graph.tables.rates.fewest:
            self.lp_bound = max(self.lp_bound, master.bound)
            self.bound_beyond = max(self.bound_beyond, master.bound)
        self.note(step, bound=master.bound)

    def _anneal(self, plan: Hyperflow, effort: int, share: float) -> None:
        """A large week is melted only if that is the one way to a plan."""
        for heats in [HEAT] if self.small else [HEAT[:1], HEAT[1:]]:
            with self._share(share) as run:
                found = within_limits(self.graph, plan, self.random, run, effort, heats)
            self.note("within all limits", found)
            if self.best:
                break

    def _dive(self, coarse: Master) -> Master:
        splits = not self.small and coarse.graph.tables.ports["partial"].any()
        with self._share(0.6) as run:
            start = with_sure_couplings(coarse, run) if splits else coarse
            return dive(start, run, self._tolerance(coarse))

    def _refine(self, decided: Master, fine: Master) -> None:
        """Make a plan of the ports in the best coarse solution so far. Each try differs."""
        decided = self.decided = min(decided, self.decided or decided, key=lambda m: m.estimate)
        master, tolerance = decided, self._tolerance(decided)
        if decided.graph is not fine.graph and self.run.remaining:
            master = fine.branch(self.layers.fine_ports(decided.port_flows > 0.02))
            master.duals, master.penalty = self.layers.fine_duals(decided.duals), decided.penalty
            master.price()
            master.settle(self.run, 2e-4, 20)
            master = dive(polarised(master, self.run), self.run, tolerance)
        master = polarised(master, self.run)
        self.pool = max(self.pool, len(master.keys))
        plan = rounded(master.graph, master.chosen, master.keys, master.flow)
        if plan and master.graph.instance is self.graph.instance:
            self._anneal(plan, self.effort, 0.9)
            self.effort *= 1 if self.small else 3

    def _replan(self, fine: Master) -> None:
        """Until as many tries in a row have failed as there are trains."""
        failures = 0
        # The dive does not see which vehicle is due for a service.
        while self.best and self.small and not self.graph.instance.services and not self.over:
            plan = replanned(fine, self.best, self.run)
            if plan and within_limits(self.graph, plan, self.random, self.run, effort=0):
                failures = 0
                self.note("some trains again", plan)
            elif (failures := failures + 1) == len(self.graph.tables.trains):
                break

    def _run_trains_uniformly(self, coarse: Master, fine: Master) -> None:
        if not self.over:
            half = self.run.part(0.5 * self.run.remaining)
            layer = TimeSpace(coarse.graph, None, half, -(-self.params.nodes // 10))
            answer = layer.solve(max(self.gap, 0.01))
            self._adopt(layer, answer, coarse, fine)

    def _branch(self, coarse: Master, fine: Master, has_good_start: bool) -> None:
        """Solve the time-space layer, for a bound and a plan."""
        if self.over or (shortlist := Shortlist.of(coarse)) is None:
            return
        start = self.layers.coarse_ports(ports_of(self.graph, self.best)) if self.best else None
        part = self.run.part(0.8 * self.run.remaining)
        layer = TimeSpace(coarse.graph, shortlist.regular, part, self.params.nodes)
        if has_good_start:
            layer.without_heuristics()
        answer = layer.solve(self.gap / 10, start, shortlist.needed_for(self.enough))
        self.note("time-space layer", bound=shortlist.bound_from(answer))
        self._adopt(layer, answer, coarse, fine)

    def _adopt(self, layer: TimeSpace, answer: Answer, coarse: Master, fine: Master) -> None:
        self.cut_short |= answer.cut_short
        if answer.values is not None and not self.done:
            decided = coarse.branch(layer.used_ports(answer.values))
            decided.settle(self.run, 1e-4, 20)
            self._refine(decided, fine)

    def _close(self, fine: Master) -> None:
        """No hyperarc whose reduced cost exceeds the gap can be in a better plan."""
        floor = bound_at(self.graph, fine.best_duals)
        margin = (self.best.cost if self.best else self.ceiling) - floor + 1e-6
        # Resource flows make the program far harder.
        room = CLOSING_HYPERARCS // (10 if self.graph.instance.services else 1)
        keys = hyperarcs_below(self.graph, fine.best_duals, margin, room)
        if keys is None:
            return
        keys = np.r_[keys, self.best.hyperarcs] if self.best else keys
        program = HyperflowModel(
            self.graph, keys, self.run, log=False, mip_max_nodes=self.params.nodes
        )
        add_cuts(program, self.params.cuts)
        answer = program.solve(self.gap, self.best, lambda plan, _: self.note("branching", plan))
        self.cut_short |= answer.cut_short
        bound = math.inf if answer.status == "infeasible" else answer.bound
        self.note("integer program", program.plan(answer), bound)
