"""The paper's integer program, solved whole."""

from railsolve import Run
from railsolve.highs import HighsModel

from ..model.big_m import big_m_model
from ..model.graph import DelayGraph, Dispatch


def solve_whole(graph: DelayGraph, longest: float, gap: float, run: Run) -> Dispatch:
    """`longest` bounds every delay, in minutes."""
    with run.building():
        model = big_m_model(graph, longest)
    highs = HighsModel(model, run)
    answer = highs.solve(gap=gap, trace=True)
    if answer.values is None:
        return Dispatch(None, answer.bound)
    delays = graph.delays(graph.switched_on(answer.values[highs.columns(model.z.values())] > 0.5))
    plan = graph.plan(delays)
    bound = None if answer.bound is None else min(answer.bound, plan.cost)
    return Dispatch(plan, bound, answer.status == "optimal", graph.decisions)
