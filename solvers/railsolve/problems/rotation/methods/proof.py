"""What a search among the plans with the fewest vehicles proves of all plans."""

import numpy as np

from railsolve import Run
from railsolve.units import WEEK_SECONDS

from ..model.hyperarcs import columns
from ..model.hyperflow import Hyperflow
from ..model.hypergraph import Hypergraph
from .assignment import first_plan
from .coarse_to_fine.master import Master

REBATES = (0.0, 0.1, 0.5, 1.0)


def bound_with_more_vehicles(graph: Hypergraph, plan: Hyperflow, enough: float, run: Run) -> float:
    """What plans with more vehicles than this one cost at least; it stops at `enough`.

    With part of a vehicle's price taken off, the relaxation runs more of them. A plan with at
    least n vehicles costs at least that relaxation's value, plus n times the rebate.
    """
    vehicles = round(columns(graph, plan.hyperarcs)[0][[graph.flow_rows]].sum()) + 1
    price, bound = graph.params.weights.vehicles, 0.0
    for rebate in REBATES:
        if bound >= enough or not run.remaining:
            break
        cheaper = graph.rated(fewest=False, per_vehicle_second=(1 - rebate) * price / WEEK_SECONDS)
        master = Master.started(cheaper, first_plan(cheaper), np.random.default_rng(0))
        master.settle(run, 1e-5, 30, enough - rebate * price * vehicles)
        bound = max(bound, master.bound + rebate * price * vehicles)
    return bound


def only_among_fewest(bound: float) -> str:
    """The message for a plan that is within the gap only of plans with as few vehicles."""
    return (
        f"no plan with as few vehicles costs less than {bound:,.0f}, but one with more may; "
        "vehicles_first=false looks for it"
    )
