"""The default method: the annealer, with HiGHS for small networks and for stubborn ones."""

from railsolve import Outcome, Run
from railsolve.railway.activities import Network

from ..model.pesp import Pesp
from ..parameters import TimetablingParameters
from ..solution import PeriodicTimetable
from .exact import NODES, SMALL, solve_exactly
from .resistance import resisting
from .solver import PespSolver

PATIENCE = 0.2
"""The share of the effort after which a search with no feasible timetable calls on HiGHS."""


def anneal(network: Network, params: TimetablingParameters, run: Run) -> Outcome[PeriodicTimetable]:
    """Anneal and recombine timetables; HiGHS takes over on small or very tight networks."""
    return resisting(_anneal, network, params, run, exact=False)


def _anneal(solver: PespSolver) -> None:
    params, run, pesp = solver.params, solver.run, solver.pesp
    small = len(pesp.arcs) - pesp.events < SMALL and not solver.routed
    iterations = solver.usual_sweeps if params.iterations is None else params.iterations
    search = solver.search(iterations, share=0.5 if small else 0.99)
    asked = False
    for progress in search.steps():
        solver.offer_from(search)
        if solver.proved:
            return
        if solver.times is None and progress > PATIENCE and not asked:
            asked = True
            _ask_for_any(solver, run.remaining / 2)
            if solver.times is not None:
                search.add(solver.times)
    solver.offer_from(search)
    if solver.times is None and not asked:
        _ask_for_any(solver, run.remaining)
    if small and not solver.proved:
        start, offer = solver.times, solver.offer
        solver.accept(solve_exactly(pesp, params, run, start, on_times=offer, mip_max_nodes=NODES))


def _ask_for_any(solver: PespSolver, seconds: float) -> None:
    """Have HiGHS find any timetable, or prove that there is none."""
    pesp = solver.pesp
    bounded = [a._replace(pieces=((a.span, 0.0),)) for a in pesp.arcs if a.span < pesp.period - 1]
    bare = Pesp(pesp.period, pesp.events, bounded)
    params = solver.params.model_copy(update={"cut_rounds": 0})
    proof = solve_exactly(bare, params, solver.run, seconds=seconds, trace=False)
    solver.accept(proof._replace(bound=None, status=proof.status.replace("optimal", "feasible")))
