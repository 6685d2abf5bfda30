"""The two methods of dated planning."""

import datetime
import math
from typing import Any

import numpy as np

from railsolve import Outcome, Run
from railsolve.highs import Answer, HighsModel

from ...instance import DatedInstance, Task
from ...model.capacities import Array
from ...model.dated_statement import count_links, dated_model, moves_of, paths_of
from ...model.tasks import START, Tasks, solution_of, tasks_of
from ...parameters import RotationParameters, gap_of
from ...solution import DatedSolution
from .annealing import annealed, cost_of, scale_of
from .flow import relaxed

GAP = 1e-4
EFFORT, FEWEST_MOVES, MOST_MOVES = 4000, 20_000, 8_000_000
"""Moves in one annealing: for each place, at least, and at most."""
REWARDS = (0.01, 1.0, 3.0)
"""For a slot, in turn, in units of what a small change costs."""
CLOSING_LINKS = 1000
"""Up to this many, the integer program ends the search."""
NO_WAY = "the units cannot run all trips and reach the ends; add units or empty runs"
NOT_IN_TIME = "no plan keeps the service intervals; add slots, or raise instance.short_ends"


def solve(instance: DatedInstance, params: RotationParameters, run: Run) -> Outcome[DatedSolution]:
    """Flows give the bound and a start, and annealing the plan."""
    search = Search(instance, params, run)
    if (flow := relaxed(search.tasks)) is None:
        return Outcome(status="infeasible", message=NO_WAY)
    tasks = search.tasks
    search.prove(flow.bound)
    random = np.random.default_rng(run.seed % 2**63)
    moves = min(max(EFFORT * len(flow.following), FEWEST_MOVES), MOST_MOVES)

    def anneal(priced: Tasks, start: Array, share: float, heat: float, left: int) -> Array:
        part, least = run.part(0.98 * run.remaining / min(3, left)), math.inf
        for cost, plan in annealed(priced, start, random, part, round(share * moves), heat):
            if cost < least - 1e-6:
                least = cost
                search.note(_paths(tasks, plan))
            if search.done:
                break
        print(f"{run.elapsed:7.1f} s  plan {search.cost:14,.0f}  bound {search.bound:14,.0f}")
        search.cut_short |= not part.remaining
        return plan

    # A short and cold annealing gives a plan early.
    anneal(tasks, flow.following, 0.05, 0.05, 3)
    if run.remaining and not search.done:
        part = run.part(0.4 * run.remaining)
        if (closer := relaxed(tasks, part)) is None:
            return Outcome(status="infeasible", message=NOT_IN_TIME)
        search.prove(closer.bound)
        search.cut_short |= not part.remaining
        if closer.bound > flow.bound:
            anneal(tasks, closer.following, 0.25, 0.03, 3)
    for attempt in range(params.attempts):
        if search.done or not run.remaining:
            break
        # Few exchanges bring a due unit into a slot that another fills, and many into an empty
        # one. So slots are first rewarded, and then given up where they are not needed.
        reward = REWARDS[attempt % len(REWARDS)] * scale_of(tasks)
        lured = tasks._replace(prices=tasks.prices._replace(service=-reward))
        heat = 1.0 if attempt and search.solution is None else 0.1
        left = 2 * (params.attempts - attempt)
        plan = anneal(lured, (relaxed(lured) or flow).following, 1, heat, left)
        if not search.done:
            anneal(tasks, plan, 1, 0.1, left - 1)
    if run.remaining and not search.done and count_links(tasks) <= CLOSING_LINKS:
        search.branch(log=False, mip_max_nodes=params.nodes)
    return search.outcome()


def ip(instance: DatedInstance, params: RotationParameters, run: Run) -> Outcome[DatedSolution]:
    """The whole integer program."""
    search = Search(instance, params, run)
    tasks, start = search.tasks, None
    if (flow := relaxed(tasks)) and not run.extended:
        search.prove(flow.bound)
    elif flow:
        # HiGHS is slow to find a plan, and drops this one if the extension forbids it.
        random, moves = np.random.default_rng(0), EFFORT * len(flow.following)
        *_, (_, plan) = annealed(tasks, flow.following, random, run, moves, 0.1)
        start = _paths(tasks, plan)
    search.branch(start)
    return search.outcome()


def warm_up() -> None:
    """Run every kernel on one unit with one trip."""
    start, trip = Task("start", "1", 0, 0, 0, 0), Task("trip", "1", 0, 0, 0, 1)
    instance = DatedInstance(("A",), datetime.date.min, (start,), (trip,))
    tasks = tasks_of(instance, RotationParameters())
    if count_links(tasks) and (flow := relaxed(tasks)):
        list(annealed(tasks, flow.following, np.random.default_rng(0), Run(), 1, 1.0))


class Search:
    """The best plan and the bound so far."""

    def __init__(self, instance: DatedInstance, params: RotationParameters, run: Run) -> None:
        self.instance, self.run, self.gap = instance, run, gap_of(params, GAP)
        with run.building():
            self.tasks = tasks_of(instance, params)
        self.solution: DatedSolution | None = None
        self.cost, self.cut_short = math.inf, False
        # An extension's costs may be negative.
        self.bound = -math.inf if run.extended else 0.0

    @property
    def done(self) -> bool:
        """Whether there is a plan within the gap."""
        allowed = (self.gap + 1e-9) * abs(self.cost) + 1e-4
        return self.solution is not None and self.bound >= self.cost - allowed

    def prove(self, bound: float) -> None:
        """Keep and hand over a higher bound, with the best plan if there is one."""
        self.bound = max(self.bound, bound)
        objective = self.cost if self.solution else None
        self.run.offer(self.solution, objective=objective, bound=min(self.bound, self.cost))

    def note(self, paths: list[list[int]], cost: float | None = None) -> None:
        """Keep and hand over a plan if it is the best so far."""
        cost = cost_of(self.tasks, paths) if cost is None else cost
        if cost < self.cost - 1e-6:
            self.cost, self.solution = cost, solution_of(self.instance, paths)
            self.prove(self.bound)

    def branch(self, start: list[list[int]] | None = None, **options: Any) -> None:
        """Solve the integer program from these paths, with these options of HiGHS."""
        with self.run.building():
            model = dated_model(self.instance, self.tasks)
        self.run.extend(model, self.instance)
        highs = HighsModel(model, self.run, **options)

        def note(answer: Answer) -> None:
            self.bound = max(self.bound, -math.inf if answer.bound is None else answer.bound)
            if answer.values is not None:
                highs.load(answer)
                self.note(paths_of(model), answer.objective if self.run.extended else None)

        known = None
        if start:
            made = moves_of(model, start)
            free = {move: x for move, x in model.x.items() if not x.fixed}
            known = highs.columns(free.values()), [move in made for move in free]
        note(answer := highs.solve(gap=self.gap, start=known, on_plan=note))
        self.cut_short |= answer.cut_short
        if answer.status == "infeasible" and self.solution is None:
            self.bound = math.inf

    def outcome(self) -> Outcome[DatedSolution]:
        """The best plan with the bound, or the reason why there is none."""
        if self.bound == math.inf:
            why = NOT_IN_TIME if relaxed(self.tasks) else NO_WAY
            return Outcome(status="infeasible", message="" if self.run.extended else why)
        late = self.cut_short and not self.done
        if self.solution is None:
            remedy = "the time ran out" if late else "raise attempts or instance.short_ends"
            message = f"found no plan within all rules; {remedy}"
            return Outcome(None, "no_solution", None, self.bound, late, message=message)
        return Outcome(
            self.solution,
            "optimal" if self.done else "feasible",
            *(self.cost, min(self.bound, self.cost), self.cut_short),
            message="the time ran out before the gap was reached" * late,
        )


def _paths(tasks: Tasks, following: Array) -> list[list[int]]:
    paths, onward = (
        [[unit] for unit in range((tasks.rows["kind"] == START).sum())],
        following.tolist(),
    )
    for path in paths:
        while onward[path[-1]] >= 0:
            path.append(onward[path[-1]])
    return [tasks.of_place[path].tolist() for path in paths]
