"""The methods that list every hyperarc: the integer program, its relaxation, two reductions."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from railsolve import Outcome, Run
from railsolve.highs import Answer
from railsolve.units import DAY_SECONDS

from ..instance import Instance
from ..model.hyperflow import Hyperflow, solution_of, trip_flows
from ..model.hypergraph import Array, Hypergraph, count_hyperarcs
from ..model.statement import HyperflowModel
from ..parameters import RotationParameters, gap_of
from ..solution import Solution
from .annealing import within_limits
from .assignment import rounded
from .cuts import add_cuts
from .layers import hypergraph_of
from .pricing import all_hyperarcs

GAP = 1e-4


class Relaxation:
    """The whole program, and its linear relaxation solved."""

    def __init__(self, instance: Instance, params: RotationParameters, run: Run) -> None:
        self.run, self.gap = run, gap_of(params, GAP)
        with run.building():
            self.graph = hypergraph_of(instance, params)
            keys = all_hyperarcs(self.graph)
        self.program = HyperflowModel(self.graph, keys, run)
        cuts = add_cuts(self.program, params.cuts)
        self.answer = self.program.highs.solve(relax=True)
        self.values = self.answer.values if self.answer.status == "optimal" else None
        self.flows = {}
        if self.values is not None:
            self.flows = trip_flows(self.graph, keys, self.values[self.program.x])
        self.metrics = {
            "hyperarcs": count_hyperarcs(self.graph),
            "hyperarcs_held": len(keys),
            "lp_bound": self.answer.bound,
            "cuts": cuts,
        }

    def outcome(self, plan: Hyperflow | None, answer: Answer) -> Outcome[Solution]:
        """`answer` is to a relaxation of the whole program, or to the program itself."""
        bound = max((b for b in (answer.bound, self.answer.bound) if b is not None), default=None)
        known = Outcome[Solution](bound=bound, cut_short=answer.cut_short, metrics=self.metrics)
        if plan is None:
            infeasible = answer.status == "infeasible"
            return replace(known, status="infeasible" if infeasible else "no_solution")
        proved = bound is not None and plan.cost - bound <= (self.gap + 1e-9) * plan.cost + 1e-6
        return replace(
            known,
            solution=solution_of(self.graph, plan, self.flows),
            status="optimal" if proved else "feasible",
            objective=plan.cost,
        )


def ip(instance: Instance, params: RotationParameters, run: Run) -> Outcome[Solution]:
    """The whole integer program."""
    relaxation = Relaxation(instance, params, run)
    if relaxation.values is None:
        return relaxation.outcome(None, relaxation.answer)
    answer = relaxation.program.solve(relaxation.gap, trace=True)
    return relaxation.outcome(relaxation.program.plan(answer), answer)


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
    return _reduced(Relaxation(instance, params, run), lambda graph, used: used)


def conservative(instance: Instance, params: RotationParameters, run: Run) -> Outcome[Solution]:
    """As `aggressive`, but keeping all connections between trips that start on different days."""

    def kept(graph: Hypergraph, used: Array) -> Array:
        day = graph.tables.trips["departure"] // DAY_SECONDS
        return used | (day[:, None] != day)

    return _reduced(Relaxation(instance, params, run), kept)


def _reduced(
    relaxation: Relaxation, kept: Callable[[Hypergraph, Array], Array]
) -> Outcome[Solution]:
    graph, run = relaxation.graph, relaxation.run
    if relaxation.values is None:
        return relaxation.outcome(None, relaxation.answer)
    del relaxation.program
    used = np.zeros_like(graph.tables.permitted)
    for pair in relaxation.flows:
        used[pair] = True
    with run.building():
        keys = all_hyperarcs(graph.restricted(kept(graph, used)))
    program = HyperflowModel(graph, keys, run)
    add_cuts(program, graph.params.cuts)
    answer = program.solve(relaxation.gap)
    # What the reduced program proves does not hold for the whole.
    outcome = relaxation.outcome(program.plan(answer), relaxation.answer)
    infeasible = answer.status == "infeasible"
    metrics = {"hyperarcs_kept": len(keys), "reduction_infeasible": int(infeasible)}
    message = "the reduction is infeasible; the instance may still have a plan" * infeasible
    return replace(
        outcome, cut_short=answer.cut_short, metrics={**outcome.metrics, **metrics}, message=message
    )
