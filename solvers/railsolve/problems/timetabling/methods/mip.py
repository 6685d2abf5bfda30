"""The exact method: contraction, a first timetable, cutting planes, and HiGHS."""

from railsolve import Outcome, Run
from railsolve.railway.activities import Network

from ..model.contraction import contract
from ..model.conversion import RoutedNetwork, pesp_of
from ..parameters import TimetablingParameters
from ..solution import PeriodicTimetable
from .exact import solve_exactly
from .resistance import resisting
from .solver import PespSolver

FIRST_TIMETABLE = 3000
"""Sweeps for the timetable that HiGHS starts from, unless `iterations` says otherwise."""


def mip(network: Network, params: TimetablingParameters, run: Run) -> Outcome[PeriodicTimetable]:
    """The integer program on the contracted network, with valid inequalities; proves optimality."""
    return resisting(_mip, network, params, run, exact=True)


def _mip(solver: PespSolver) -> None:
    params, run = solver.params, solver.run
    if iterations := FIRST_TIMETABLE if params.iterations is None else params.iterations:
        solver.search_through(iterations, share=0.25)
    if isinstance(solver.reduced, RoutedNetwork):
        _alternate(solver, solver.reduced)
    elif not solver.proved:
        solver.accept(solve_exactly(solver.pesp, params, run, solver.times, on_times=solver.offer))


def _alternate(solver: PespSolver, routed: RoutedNetwork) -> None:
    """Route the passengers, solve for those routes, and repeat while the travel time falls."""
    run = solver.run
    while run.remaining and not solver.proved:
        before = solver.cost
        times = None if solver.times is None else routed.expand(solver.times)
        weights = routed.router.route(times)[1]
        contraction = contract(pesp_of(solver.network, weights, solver.penalty))
        start = None if times is None else contraction.restrict(times)
        seconds = max(run.remaining / 3, min(run.remaining, 1))
        proof = solve_exactly(
            contraction.pesp, solver.params, run, start, seconds=seconds, trace=False
        )
        found = None if proof.times is None else routed.restrict(contraction.expand(proof.times))
        # What holds for these routes says nothing of others.
        status = proof.status.replace("optimal", "feasible")
        solver.accept(proof._replace(status=status, times=found, bound=None))
        if solver.cost >= before and (found is not None or not proof.cut_short):
            return
    solver.cut_short |= not run.remaining
