"""The methods, and what they share: the timetable first if it is wanted, then each scenario."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from statistics import fmean

import numpy as np
from pyomo.common.gc_manager import PauseGC

from railsolve import Outcome, Run
from railsolve.problems.timetabling.methods.anneal import anneal
from railsolve.problems.timetabling.parameters import TimetablingParameters

from ..instance import TOO_LATE, Day, Instance, needs_timetable
from ..model.graph import NEVER, DelayGraph, Dispatch, Schedule, delay_graph
from ..model.statement import statement
from ..parameters import DelayManagementParameters as Params
from ..read.scenarios import Scenario, scenarios
from ..solution import Disposition
from .big_m import WholeModel
from .optimal import optimise

Result = Outcome[Disposition]
Dispatcher = Callable[[Day, DelayGraph, Run], Dispatch]
SPENT = "the search ended before a proof; raise effort, or set effort=null and a time limit"


def optimal(instance: Instance, params: Params, run: Run) -> Result:
    """The best waits and the best order of trains, proved, on just what the delays can reach."""

    def dispatch(day: Day, graph: DelayGraph, run: Run) -> Dispatch:
        return optimise(graph, best_policy(graph, params), params, run)

    return _dispatched(dispatch, instance, params, run, searches=True)


def fixed_order(instance: Instance, params: Params, run: Run) -> Result:
    """The best waits while trains keep their planned order."""

    def dispatch(day: Day, graph: DelayGraph, run: Run) -> Dispatch:
        start = best_policy(graph, params)
        return optimise(graph.with_order_fixed(), start, params, run, bounded=False)

    outcome = _dispatched(dispatch, instance, params, run, searches=True)
    if outcome.status != "optimal":
        return replace(outcome, bound=None)
    # Its bound says nothing of plans that change the order.
    return replace(outcome, status="feasible", bound=None, message="optimal for the planned order")


def no_wait(instance: Instance, params: Params, run: Run) -> Result:
    """No train waits for passengers; turns, headways and the planned order still hold."""
    return _policy(0, instance, params, run)


def always_wait(instance: Instance, params: Params, run: Run) -> Result:
    """Every connection is kept, however late the feeder is."""
    return _policy(NEVER, instance, params, run)


def wait_rule(instance: Instance, params: Params, run: Run) -> Result:
    """A train waits for a feeder if it can then leave at most `max_wait` late."""
    return _policy(round(60 * params.max_wait), instance, params, run)


def big_m(instance: Instance, params: Params, run: Run) -> Result:
    """The paper's integer program in Pyomo, on the whole network: the same optimum, but slowly."""

    def dispatch(day: Day, graph: DelayGraph, run: Run) -> Dispatch:
        # The paper's M = H + 2T, beyond the delays of a plan that keeps every connection.
        seconds = np.ptp(day.time) + 2 * 60 * day.transfers.next_train.max(initial=0)
        like = [best_policy(graph, params)]
        large = seconds + waiting(graph, NEVER).delays.max()
        if like[0].delays.max() <= day.longest_delay:
            large = min(large, day.longest_delay)
        with run.building(), PauseGC():
            model = statement(day, graph, float(large) / 60)
            run.extend(model, replace(instance, day=day))
            whole = WholeModel(model, graph, params, run)
        if not run.extended:
            return whole.solve(like)
        without = optimise(graph, like[0], params, run.part(run.remaining / 3))
        found = whole.solve([*filter(None, [without.plan]), *like], without.bound)
        return found._replace(cut_short=found.cut_short or without.cut_short)

    return _dispatched(dispatch, instance, params, run, searches=True)


def _policy(seconds: int, instance: Instance, params: Params, run: Run) -> Result:
    return _dispatched(
        lambda _, graph, __: Dispatch(waiting(graph, seconds)), instance, params, run
    )


def _dispatched(
    dispatch: Dispatcher, instance: Instance, params: Params, run: Run, searches: bool = False
) -> Result:
    timetable, hurried = None, False
    if needs_timetable(instance, params) and instance.network is not None:
        wanted = TimetablingParameters(
            delay_weight=params.delay_weight or 0.0,
            distribution=params.distribution,
            iterations=params.iterations,
        )
        planned = anneal(instance.network, wanted, run.part(run.remaining / 2, extended=False))
        if planned.solution is None:
            return Outcome(
                None, planned.status, cut_short=planned.cut_short, message=planned.message
            )
        timetable, hurried = (
            planned.solution.model_copy(update={"reference": None}),
            planned.cut_short,
        )
    with run.building():
        day = instance.day_of(timetable)
    done: list[Dispatch] = []
    sources = [scenario.listed() for scenario in scenarios(day, params, run.seed, instance.options)]
    so_far = _SoFar(day, Disposition(delays=[], source_delays=sources, timetable=timetable), run)

    def graph_of(number: int) -> DelayGraph:
        with run.building():
            return delay_graph(day, params, Scenario.of(sources[number], len(day.events)))

    count = len(sources)
    if run.extended:
        so_far.plans = [None] * count
    elif searches and (math.isfinite(run.time_limit) or count == 1):
        so_far.begin([waiting(graph_of(number), 0) for number in range(count)])
    for number in range(count):
        graph, whole = graph_of(number), partial(so_far.improved, number)
        part = run.part(run.remaining / (count - number), traced=count == 1, as_whole=whole)
        done.append(dispatch(day, graph, part))
        if done[-1].infeasible:
            return Outcome(status="infeasible", message=f"scenario {number + 1}" * (count > 1))
    plans = [one.plan for one in done if one.plan is not None]
    bound = fmean(-math.inf if one.bound is None else one.bound for one in done)
    proved = all(one.proved for one in done)
    hurried |= any(one.cut_short for one in done)
    message = "" if proved or hurried or not searches else SPENT
    if len(plans) < len(done):
        return Outcome(None, "no_solution", bound=bound, cut_short=hurried, message=message)
    if max(plan.delays.max() for plan in plans) > day.longest_delay:
        return Outcome(None, "no_solution", cut_short=hurried, message=f"a train's {TOO_LATE}")
    return Outcome(
        so_far.disposition(plans),
        "optimal" if proved else "feasible",
        fmean(plan.cost for plan in plans),
        bound,
        hurried,
        {"decisions": fmean(one.decisions for one in done)} if searches else {},
        message,
    )


class _SoFar:
    """The best schedule of each scenario, from not waiting on, for the case of a kill."""

    def __init__(self, day: Day, frame: Disposition, run: Run) -> None:
        self.day, self.frame, self.run = day, frame, run
        self.plans: list[Schedule | None] = []
        self.offered = 0.0

    def disposition(self, plans: list[Schedule]) -> Disposition:
        return self.frame.model_copy(update={"delays": [plan.delays.tolist() for plan in plans]})

    def begin(self, plans: list[Schedule]) -> None:
        if max(plan.delays.max() for plan in plans) <= self.day.longest_delay:
            self.plans = [*plans]
            self.run.offer(self.disposition(plans))

    def improved(self, number: int, plan: Schedule) -> Disposition | None:
        """The whole solution with this schedule. For several scenarios, one every two seconds."""
        if not self.plans or plan.delays.max() > self.day.longest_delay:
            return None
        if (known := self.plans[number]) and plan.cost > known.cost:
            return None
        self.plans[number] = plan
        if len(plans := [each for each in self.plans if each]) < len(self.plans):
            return None
        if len(plans) > 1 and self.run.elapsed < self.offered + 2:
            return None
        self.offered = self.run.elapsed
        return self.disposition(plans)


def waiting(graph: DelayGraph, seconds: int) -> Schedule:
    """A train waits for a feeder if it can then leave at most this late."""
    return graph.plan(graph.delays(graph.switched_on(np.zeros(graph.decisions, bool)), seconds))


def best_policy(graph: DelayGraph, params: Params) -> Schedule:
    """The cheapest of never waiting, waiting up to `max_wait`, and always waiting."""
    waits = (0, round(60 * params.max_wait), NEVER)
    return min((waiting(graph, seconds) for seconds in waits), key=lambda plan: plan.cost)
