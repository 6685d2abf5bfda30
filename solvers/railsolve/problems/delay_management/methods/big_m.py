"""The paper's integer program, solved whole."""

from railsolve import Run
from railsolve.highs import Answer, HighsModel

from ..model.big_m import big_m_model
from ..model.graph import DelayGraph, Dispatch


def solve_whole(graph: DelayGraph, longest: float, gap: float, run: Run) -> Dispatch:
    """`longest` bounds every delay, in minutes. It offers the run its schedules."""
    with run.building():
        model = big_m_model(graph, longest)
    highs = HighsModel(model, run)
    z = highs.columns(model.z.values())

    def dispatch(answer: Answer) -> Dispatch:
        if answer.values is None:
            return Dispatch(None, answer.bound)
        plan = graph.plan(graph.delays(graph.switched_on(answer.values[z] > 0.5)))
        bound = None if answer.bound is None else min(answer.bound, plan.cost)
        run.offer(plan, objective=plan.cost, bound=bound)
        return Dispatch(plan, bound, answer.status == "optimal", graph.decisions)

    return dispatch(highs.solve(gap=gap, trace=True, on_plan=dispatch))
