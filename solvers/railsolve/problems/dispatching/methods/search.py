"""First come, first served, and the search that starts from its plan."""

import math
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np

from railsolve import Outcome, Run

from ..instance import Instance, Operation, entry_delays
from ..model.alone import earliest, least_costs
from ..parameters import DispatchingParameters
from ..solution import Dispatch
from . import arrays, moves
from .routing import LABEL
from .schedule import LATE, NONE


class Stage(NamedTuple):
    share: float
    hot: float
    cold: float
    """Temperatures, as multiples of what it costs to wait for one typical operation."""
    origin: Literal["first", "best", "leader"]
    """It starts from the first plan, from the best so far, or from the cores' best present one."""


_STAGES = (
    *[Stage(0.08, 1.2, 0.1, "first")] * 4,
    Stage(0.25, 0.8, 0.3, "best"),
    Stage(0.22, 0.3, 0.1, "leader"),
    Stage(0.16, 0.1, 0.02, "leader"),
    Stage(0.05, 0.02, 0.005, "best"),
)
"""Which trains give way to which is decided early and seldom undone, hence the four starts."""
_ATTEMPTS = 2000
"""Orders of the trains that are tried for a first plan."""
_ROUND, _MOST_MOVES, _LABELS = 200, 5_000_000, 200_000


class Plan(NamedTuple):
    cost: int
    nodes: Any


class Walker:
    """The plan that one core works on."""

    def __init__(self, instance: Instance, seed: int, core: int = 0) -> None:
        self.schedule, self.sources = arrays.empty_schedule(instance)
        self.scale = arrays.typical(instance)
        self.random = np.random.default_rng([seed % 2**63, core])
        # A train that must enter at one time holds its place from the start.
        pinned = [len(ops) > 1 and ops[0].start_ub == ops[0].start_lb for ops in instance.trains]
        self.heads = self.sources[:-1] + pinned
        self._left = self.schedule.nodes.copy()
        self._room = np.zeros(_LABELS, LABEL), np.zeros(_LABELS + 1, np.int64)

    def present(self) -> Plan:
        return Plan(int(self.schedule.totals["cost"][0]), self.schedule.nodes)

    def best(self) -> Plan:
        """Since the last `adopt`. Its nodes go on changing."""
        left = Plan(int(self.schedule.totals["best_cost"][0]), self._left)
        return min(self.present(), left, key=lambda plan: plan.cost)

    def adopt(self, plan: Plan) -> None:
        self.schedule.nodes[:] = self.schedule.kept[:] = plan.nodes
        totals = self.schedule.totals
        totals["cost"], totals["kept_cost"], totals["best_cost"] = plan.cost, plan.cost, LATE

    def build(self, order: list[int], run: Run) -> bool:
        """Route the trains in this order. One that finds no way moves up, and all start again."""
        wait = math.prod(self.scale)
        for attempt in range(_ATTEMPTS):
            noise = wait * self.random.random() * (attempt >= len(order))
            given = self.heads[order], 100 * wait, noise, self._seed()
            failed = moves.build(self.schedule, *given, *self._room)
            if failed == NONE or not run.remaining:
                break
            order.insert(self.random.integers(failed or len(order)), order.pop(failed))
        return failed == NONE

    def anneal(self, temperature: float, count: int, bound: int) -> int:
        heat, chosen = temperature * math.prod(self.scale), np.zeros(moves.MOST, np.int64)
        given = self.schedule, self.sources, self.heads, self.scale, heat, count, bound
        return moves.anneal(*given, self._seed(), self._left, chosen, *self._room)

    def _seed(self) -> int:
        return int(self.random.integers(2**31))


def warm_up(params: DispatchingParameters) -> None:
    instance = Instance(((Operation(()),),), ())
    entry_delays(instance, params, 0)
    walker = Walker(instance, 0)
    walker.build([0], Run())
    if params.method != "fcfs":
        walker.anneal(0.0, 0, 0)


def fcfs(instance: Instance, params: DispatchingParameters, run: Run) -> Outcome[Dispatch]:
    """First come, first served: in order of entry, each train runs between those before it."""
    return search(instance, params.model_copy(update={"iterations": 0}), run)


def search(instance: Instance, params: DispatchingParameters, run: Run) -> Outcome[Dispatch]:
    """Take a few trains that meet out of the plan, put them back, and accept by annealing."""
    delays = entry_delays(instance, params, run.seed)
    instance = instance.delayed(delays)
    least = least_costs(instance)
    if math.inf in least:
        message = f"train {least.index(math.inf)} cannot keep its latest starts, even alone"
        return Outcome(status="infeasible", message=message)
    bound, walker = int(sum(least)), Walker(instance, run.seed)
    if not walker.build(_by_entry(instance), run):
        message = "no order of the trains that was tried avoids deadlock; method=mip can decide"
        return Outcome(None, "no_solution", None, bound, not run.remaining, message=message)
    budget = params.iterations
    if budget is None:
        budget = min(_MOST_MOVES, sum(map(len, instance.trains)) ** 2 // 4 + 2000)
    written = partial(arrays.dispatch, walker.schedule, walker.sources, delays)
    best, done, cut_short = _copy(walker.present()), 0, False
    if budget and best.cost > bound:
        run.offer(written(*best), objective=best.cost, bound=bound)
        walkers = [walker, *(Walker(instance, run.seed, core) for core in range(1, run.cpus))]
        best, done, cut_short = _anneal(walkers, best, budget, bound, written, run)
    run.record(incumbent=best.cost, bound=bound)
    status: Any = "optimal" if best.cost == bound else "feasible"
    return Outcome(written(*best), status, best.cost, bound, cut_short, {"moves": done})


def _anneal(
    walkers: list[Walker], first: Plan, budget: int, bound: int, written: Any, run: Run
) -> tuple[Plan, int, bool]:
    """The best plan, the moves made, and whether the clock had a say."""
    best, offered, done, hurried, stage = first, first.cost, 0, False, -1
    ends = np.cumsum([one.share for one in _STAGES])
    began, seconds, next_offer = run.elapsed, run.remaining, run.elapsed + 1
    with ThreadPoolExecutor(len(walkers)) as pool:
        while done < budget and best.cost > bound and run.remaining:
            spent = (run.elapsed - began) / seconds
            hurried |= spent > done / budget + 0.04
            progress = max(done / budget, spent * hurried)
            if (reached := int(np.searchsorted(ends[:-1], progress, "right"))) != stage:
                stage = reached
                leader = min((walker.present() for walker in walkers), key=lambda plan: plan.cost)
                origins = {"first": first, "best": best, "leader": leader if done else first}
                for walker in walkers:
                    walker.adopt(origins[_STAGES[stage].origin])
            share, hot, cold, _ = _STAGES[stage]
            temperature = cold * (hot / cold) ** ((ends[stage] - progress) / share)
            count = min(_ROUND, budget // 50 + 1, budget - done)
            step = partial(Walker.anneal, temperature=temperature, count=count, bound=bound)
            done += min(pool.map(step, walkers) if walkers[1:] else map(step, walkers))
            found = min((walker.best() for walker in walkers), key=lambda plan: plan.cost)
            if found.cost < best.cost:
                best = _copy(found)
                run.record(incumbent=best.cost)
            if best.cost < offered and (now := run.elapsed) >= next_offer:
                run.offer(written(*best), objective=(offered := best.cost), bound=bound)
                next_offer = now + max(1, 50 * (run.elapsed - now))
    return best, done, hurried or (done < budget and best.cost > bound)


def _copy(plan: Plan) -> Plan:
    return Plan(plan.cost, plan.nodes.copy())


def _by_entry(instance: Instance) -> list[int]:
    """The trains by the time at which they first ask for a resource."""
    asked = [
        min((t for t, op in zip(earliest(ops), ops, strict=True) if op.resources), default=0)
        for ops in instance.trains
    ]
    return sorted(range(len(asked)), key=asked.__getitem__)
