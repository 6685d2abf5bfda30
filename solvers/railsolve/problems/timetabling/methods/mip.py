"""The exact method: contraction, a first timetable, cutting planes, and HiGHS."""

from dataclasses import replace

from railsolve import Outcome, Run
from railsolve.railway.activities import Network

from ..instance import PublishedNetwork
from ..model.contraction import contract
from ..model.conversion import RoutedNetwork, pesp_of
from ..parameters import TimetablingParameters
from ..solution import PeriodicTimetable
from .anneal import anneal
from .exact import solve_exactly
from .resistance import delay_penalty, resisting
from .solver import PespSolver
from .stated import solve_stated

FIRST_TIMETABLE = 3000
"""Sweeps for the timetable that HiGHS starts from, unless `iterations` says otherwise."""


def mip(network: Network, params: TimetablingParameters, run: Run) -> Outcome[PeriodicTimetable]:
    """The integer program on the contracted network, with valid inequalities; proves optimality."""
    if run.extended or (isinstance(network, PublishedNetwork) and network.mirrors):
        return _stated(network, params, run)
    return resisting(_mip, network, params, run, exact=True)


def _stated(
    network: Network, params: TimetablingParameters, run: Run
) -> Outcome[PeriodicTimetable]:
    """The annealer knows no extension, so it gives only the start, and the nominal reference."""
    sweeps = FIRST_TIMETABLE if params.iterations is None else params.iterations
    plain = params.model_copy(update={"iterations": sweeps})
    first = anneal(network, plain, run.part(run.remaining / 3, traced=not run.extended))
    start = first.solution.by_position(network) if first.solution else None
    stored, budget = first.solution.reference if first.solution else None, None
    if params.robustness == "light":
        reference = (
            PeriodicTimetable(times=stored).by_position(network) if stored else network.times
        )
        if reference is None:
            return replace(first, status="no_solution", bound=None)
        slack = network.durations(reference) - network.activities.lower
        budget = params.max_price / 100 * float(network.activities.weight @ slack)

    def with_reference(solution: PeriodicTimetable) -> PeriodicTimetable:
        return PeriodicTimetable(times=solution.times, reference=stored)

    part = run.part(run.remaining, traced=True, as_whole=with_reference)
    outcome = solve_stated(network, params, part, start, delay_penalty(network, params), budget)
    if outcome.solution is None:
        return outcome if run.extended else first
    outcome = replace(
        outcome,
        solution=with_reference(outcome.solution),
        cut_short=outcome.cut_short or first.cut_short,
    )
    if run.extended or first.objective is None or outcome.objective is None:
        return outcome
    better = outcome.objective < first.objective - 1e-6
    return replace(outcome, bound=first.bound) if better else first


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
