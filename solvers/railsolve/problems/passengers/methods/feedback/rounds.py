"""The step of the rolling horizon: optimise, simulate, price capacity, and again."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from railsolve import Run
from railsolve.columns import Floats
from railsolve.problems.circulation.instance import Composition
from railsolve.problems.rescheduling.methods.stated import StatedStep, step_for
from railsolve.problems.rescheduling.methods.step import Decision, StepModel
from railsolve.problems.rescheduling.model.matrix import WindowModel
from railsolve.problems.rescheduling.model.transitions import TransitionCache
from railsolve.problems.rescheduling.model.window import Window

from ...instance import Instance
from ...model.reduced import ReducedModel
from ...model.routing import routes_of
from ...model.simulation import Flow, simulate
from ...parameters import PassengersParameters
from ...solution import Round
from .prices import anticipated_cost, penalties, refusal_cost
from .repricing import Priceable, Repricing

Compositions = Mapping[str, Composition]


def cancelled_in(window: Window, plan: Compositions) -> set[str]:
    """The window's open trips that get no units in the plan, empty runs aside."""
    trips = window.instance.trips
    return {name for name in window.open_trips if not (plan[name] or trips[name].repositioning)}


@dataclass
class StepRounds:
    """The rounds of one step."""

    window: Window
    rounds: list[Round] = field(default_factory=list)
    plans: list[Compositions] = field(default_factory=list)
    totals: list[float] = field(default_factory=list)
    cycle: int = 0
    """After how many rounds the prices came back; 0 if they did not."""

    @property
    def best(self) -> int:
        """The position of the round with the least total."""
        return int(np.argmin(self.totals))

    @property
    def unique(self) -> int:
        """How many different plans the rounds had."""
        return len({frozenset(plan.items()) for plan in self.plans})

    def is_final(self, instance: Instance) -> bool:
        """Whether the step sees the whole day as it will be, so that its totals are objectives."""
        return self.window.is_last and self.window.day.disruption == instance.day.disruption


class Feedback:
    """Call it with each window in turn. The prices of one step carry over to the next."""

    def __init__(self, instance: Instance, params: PassengersParameters, run: Run) -> None:
        self.instance, self.params, self.run = instance, params, run
        self.steps: list[StepRounds] = []
        self._cache = TransitionCache()
        self._prices: dict[tuple[str, Composition], float] = {}

    def __call__(self, window: Window) -> Decision:
        run = window.time_for_step(self.run, 0.4)
        step = step_for(
            window, self.run, self._cache, self.instance.as_known(window.day, window.now)
        )
        first = step.solve()
        self.steps.append(tried := StepRounds(window))
        cut_short = first.cut_short
        try:
            self._iterate(step, tried, first.compositions, run)
        except TimeoutError:
            cut_short = True
        if not tried.plans:
            return Decision(first.compositions, cut_short=True)
        best = tried.best
        return Decision(tried.plans[best], tried.totals[best], None, first.proved, cut_short)

    def _iterate(self, step: StepModel, tried: StepRounds, plan: Compositions, run: Run) -> None:
        window, params = tried.window, self.params
        with self.run.building():
            cancelled = cancelled_in(window, plan)
            model: Priceable
            if isinstance(step, StatedStep):
                model = step.cancelling_only(cancelled)
            else:
                model = ReducedModel(WindowModel(window, self._cache), cancelled)
        search = Repricing(model, plan, run)
        outlook = _Outlook(self.instance, params, window, model)
        prices = np.array([self._prices.get(choice, 0.0) for choice in model.choices])
        settled = params.weights.cancelled_trip * len(cancelled)
        seen = {_digest(0 * prices): 0}
        for number in range(1, params.iterations + 1):
            flow = outlook.flow(plan)
            self._note(tried, plan, flow.delay_minutes, search.system_cost)
            prices = (1 - params.alpha) * prices + params.alpha * outlook.penalties(flow)
            tried.cycle = number - seen.setdefault(_digest(prices), number)
            if tried.cycle or number == params.iterations:
                break
            plan = search.solve(params.weights.delay_minute * prices, params.gap, settled)
        self._prices |= zip(model.choices, prices.tolist(), strict=True)

    def _note(self, tried: StepRounds, plan: Compositions, delay: float, system: float) -> None:
        tried.rounds.append(Round(time=tried.window.now, delay_minutes=delay, system_cost=system))
        tried.plans.append(plan)
        tried.totals.append(self.params.weights.delay_minute * delay + system)
        self.run.record(
            round_delay_minutes=delay,
            round_system_cost=system,
            round_objective=tried.totals[-1],
            incumbent=min(tried.totals) if tried.is_final(self.instance) else None,
        )
        print(f"round {len(tried.rounds)}: {delay:,.0f} delay minutes, system cost {system:,.0f}")


class _Outlook:
    """The passengers as a step foresees them: on the news so far, and beyond it the last plan."""

    def __init__(
        self, instance: Instance, params: PassengersParameters, window: Window, model: Priceable
    ) -> None:
        self.instance, self.params, self.previous = instance, params, window.previous
        self.travel = instance.travel.known_at(window.now)
        self.routes = routes_of(self.travel)
        trips, self._trip = np.unique(self.travel.runs.trip, return_inverse=True)
        number = {trip: at for at, trip in enumerate(trips)}
        seats = [instance.seats(each) for _, each in model.choices]
        self._seats, self._size = np.unique(seats, return_inverse=True)
        # Empty runs carry nobody, and share the last row.
        self._row = np.array([number.get(trip, len(trips)) for trip, _ in model.choices])
        self._shape = (len(trips) + 1, len(self._seats))

    def flow(self, plan: Compositions) -> Flow:
        seats = self.instance.seats_by_run({**self.previous, **plan})
        return simulate(self.travel, self.routes, self.params.places_per_seat * seats)

    def penalties(self, flow: Flow) -> Floats:
        """F by choice, less the least on its trip: a gap should be on what a plan can change."""
        anticipate = self.params.anticipate
        cost = (
            anticipated_cost(self.travel, self.routes, flow) if anticipate else refusal_cost(flow)
        )
        by_trip = np.zeros(self._shape)
        np.add.at(
            by_trip, self._trip, penalties(flow, cost, self.params.places_per_seat * self._seats)
        )
        by_choice, least = by_trip[self._row, self._size], np.full(len(by_trip), np.inf)
        np.minimum.at(least, self._row, by_choice)
        return by_choice - least[self._row]


def _digest(prices: Floats) -> bytes:
    return hashlib.sha256((prices.round(6) + 0.0).tobytes()).digest()
