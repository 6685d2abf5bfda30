"""The methods that list every hyperarc: the integer program, its relaxation, two reductions."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from railsolve import Outcome, Run
from railsolve.highs import Answer
from railsolve.units import DAY_SECONDS

from ..instance import Instance
from ..model.hyperarcs import MAX_TRIPS, daily, parts_of
from ..model.hyperflow import Hyperflow, solution_of, trip_flows
from ..model.hypergraph import Array, Hypergraph, count_hyperarcs
from ..parameters import RotationParameters, gap_of
from ..solution import Solution
from .annealing import within_limits
from .assignment import first_plan, rounded
from .cuts import add_cuts
from .layers import hypergraph_of
from .pricing import all_hyperarcs
from .program import HyperflowModel
from .proof import bound_with_more_vehicles, only_among_fewest

GAP = 1e-4


class Relaxation:
    """The whole program, and its linear relaxation solved."""

    def __init__(self, instance: Instance, params: RotationParameters, run: Run) -> None:
        self.run, self.gap, self.offered = run, gap_of(params, GAP), np.inf
        with run.building():
            self.graph = hypergraph_of(instance, params)
        whole = self.graph.rated(fewest=False)
        # An extension's costs may be negative.
        self.floor = None if run.extended else first_plan(whole).bound(whole)
        self.start = self._first_plan() if params.method == "ip" else None
        if not run.extended:
            run.offer(None, bound=self.floor)
            self.offer(self.start)
        with run.building():
            keys = all_hyperarcs(self.graph)
        self.program = HyperflowModel(self.graph, keys, run)
        cuts = add_cuts(self.program, params.cuts)
        self.answer = self.program.highs.solve(relax=True)
        self.values = self.answer.values if self.answer.status == "optimal" else None
        self.flows = {}
        if self.values is not None and not run.extended:
            self.flows = trip_flows(self.graph, keys, self.values[self.program.x])
        self.metrics = {
            "hyperarcs": count_hyperarcs(self.graph),
            "hyperarcs_held": len(keys),
            "lp_bound": self.answer.bound,
            "cuts": cuts,
        }

    def _first_plan(self) -> Hyperflow | None:
        """The assignment's, briefly annealed. HiGHS drops it if an extension forbids it."""
        plan, random = first_plan(self.graph).plan, np.random.default_rng(0)
        return plan and within_limits(self.graph, plan, random, self.run, 250)

    def offer(self, plan: Hyperflow | None, bound: float | None = None) -> None:
        """Hand over the plan if it is the best so far, with the bound if that holds for all."""
        if plan and plan.cost < self.offered:
            self.offered = plan.cost
            bound = _highest(self.floor, None if self.graph.tables.rates.fewest else bound)
            self.run.offer(solution_of(self.graph, plan, {}), objective=plan.cost, bound=bound)

    def outcome(self, plan: Hyperflow | None, answer: Answer) -> Outcome[Solution]:
        """`answer` is to a relaxation of the whole program, or to the program itself."""
        bound = _highest(answer.bound, self.answer.bound)
        fewest, late = self.graph.tables.rates.fewest, "the time ran out" * answer.cut_short
        known = Outcome[Solution](cut_short=answer.cut_short, metrics=self.metrics, message=late)
        if plan is None:
            status: Any = "infeasible" if answer.status == "infeasible" else "no_solution"
            return replace(
                known, status=status, bound=_highest(self.floor, None if fewest else bound)
            )
        enough = plan.cost - (self.gap + 1e-9) * abs(plan.cost) - 1e-6
        if fewest and bound is not None:
            beyond = bound_with_more_vehicles(self.graph, plan, bound, self.run)
            if beyond < enough <= bound:
                known = replace(known, message=only_among_fewest(bound))
            relaxed = min(beyond, self.answer.bound or 0.0)
            bound, known = (
                min(bound, beyond),
                replace(known, metrics=self.metrics | {"lp_bound": relaxed}),
            )
        bound = _highest(self.floor, bound)
        return replace(
            known,
            solution=solution_of(self.graph, plan, self.flows),
            status="optimal" if bound is not None and bound >= enough else "feasible",
            objective=plan.cost,
            bound=bound,
        )


def _highest(*bounds: float | None) -> float | None:
    return max((bound for bound in bounds if bound is not None), default=None)


def ip(instance: Instance, params: RotationParameters, run: Run) -> Outcome[Solution]:
    """The whole integer program."""
    relaxation = Relaxation(instance, params, run)
    if relaxation.values is None:
        return relaxation.outcome(None, relaxation.answer)
    program, answer = relaxation.program, relaxation.answer

    def offer(plan: Hyperflow | None, found: Answer) -> None:
        relaxation.offer(plan, _highest(found.bound, relaxation.answer.bound))

    if not program.is_whole(relaxation.values):
        # A poor start slows HiGHS down, so it gets one only where that cannot be handed over.
        answer = program.solve(relaxation.gap, relaxation.start if run.extended else None, offer)
    return relaxation.outcome(program.plan(answer), answer)


def lp(instance: Instance, params: RotationParameters, run: Run) -> Outcome[Solution]:
    """The linear relaxation of the whole program: its value is `bound`, with a rounded plan."""
    relaxation = Relaxation(instance, params, run)
    graph, program, values, plan = relaxation.graph, relaxation.program, relaxation.values, None
    if values is not None:
        plan = rounded(graph, values[program.y], program.keys, values[program.x])
    if plan is not None:
        plan = within_limits(graph, plan, np.random.default_rng(run.seed % 2**63), run)
    outcome = relaxation.outcome(plan, relaxation.answer)
    if values is not None and plan is None:
        outcome = replace(outcome, message="the bound holds, but rounding gave no plan")
    return replace(outcome, cut_short=outcome.cut_short or not run.remaining)


def aggressive(instance: Instance, params: RotationParameters, run: Run) -> Outcome[Solution]:
    """The integer program between only those trips that the linear program connects."""
    return _reduced(Relaxation(instance, params, run), lambda graph, tail, head: False)


def conservative(instance: Instance, params: RotationParameters, run: Run) -> Outcome[Solution]:
    """As `aggressive`, but keeping all connections between trips that start on different days."""

    def kept(graph: Hypergraph, tail: Array, head: Array) -> Array:
        day = graph.tables.trips["departure"] // DAY_SECONDS
        return day[tail] != day[head]

    return _reduced(Relaxation(instance, params, run), kept)


def _reduced(
    relaxation: Relaxation, kept: Callable[[Hypergraph, Array, Array], Any]
) -> Outcome[Solution]:
    graph, run = relaxation.graph, relaxation.run
    if relaxation.values is None:
        return relaxation.outcome(None, relaxation.answer)
    keys = relaxation.program.keys
    del relaxation.program
    with run.building():
        connections, owner = daily(graph.tables, keys)
        tail, _, head, *_ = parts_of(connections)
        used = np.isin(tail * MAX_TRIPS + head, [i * MAX_TRIPS + j for i, j in relaxation.flows])
        keys = np.delete(keys, owner[~(used | kept(graph, tail, head))])
    program = HyperflowModel(graph, keys, run)
    add_cuts(program, graph.params.cuts)
    answer = program.solve(
        relaxation.gap, None, lambda plan, _: relaxation.offer(plan, relaxation.answer.bound)
    )
    # What the reduced program proves does not hold for the whole.
    outcome = relaxation.outcome(program.plan(answer), relaxation.answer)
    infeasible = answer.status == "infeasible"
    metrics = {"hyperarcs_kept": len(keys), "reduction_infeasible": int(infeasible)}
    message = "the reduction is infeasible; the instance may still have a plan" * infeasible
    message = message or "the time ran out" * answer.cut_short or outcome.message
    return replace(
        outcome, cut_short=answer.cut_short, metrics={**outcome.metrics, **metrics}, message=message
    )
