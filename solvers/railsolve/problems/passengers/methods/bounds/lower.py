"""Lower bounds on the delay minutes, and from them on the objective.

All hold for plans that share the past before the first news. From then on they let the operator
know the whole day. If the plan at hand cancels nothing, they look only at plans that do not either;
any other has at least the unlimited-capacity delay and pays for a cancellation.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from railsolve import Run
from railsolve.columns import Floats
from railsolve.highs import HighsModel
from railsolve.problems.circulation.instance import Composition
from railsolve.problems.rescheduling.methods.horizon import hindsight
from railsolve.problems.rescheduling.methods.step import StepModel
from railsolve.problems.rescheduling.model.matrix import WindowModel
from railsolve.problems.rescheduling.model.transitions import TransitionCache
from railsolve.problems.rescheduling.model.window import Window

from ...instance import Instance
from ...model.reduced import ReducedModel
from ...model.routing import routes_of
from ...model.simulation import simulate
from ...parameters import PassengersParameters
from ..feedback.rounds import cancelled_in
from .arcs import strong_bound
from .control import Control, control_from
from .paths import PRIMAL_SIMPLEX, PathFlow

_SLACK = 1e-6


@dataclass
class Bounds:
    ic: float
    woc: float | None = None
    soc: float | None = None
    """These three are on the delay minutes."""
    objective: float = 0.0
    cut_short: bool = False

    @property
    def delay(self) -> float:
        """The best of the bounds on the delay minutes."""
        return max(self.ic, self.woc or 0.0, self.soc or 0.0)


def lower_bounds(
    instance: Instance, params: PassengersParameters, plan: Mapping[str, Composition], run: Run
) -> Bounds:
    """`plan` is any that can be run, by trip."""
    day, travel, weights = instance.day, instance.travel, params.weights
    window, cache = (
        hindsight(day, params.model_copy(update={"step_limit": None})),
        TransitionCache(),
    )
    routes, capacity = routes_of(travel), params.places_per_seat * instance.seats_by_run(plan)
    running = np.array([trip not in day.dropped for trip in travel.runs.trip])
    control = control_from(day.start, travel, routes, simulate(travel, routes, capacity), running)
    bounds = Bounds(max(0.0, control.unlimited()))
    cheapest = StepModel(window, run, cache).least_cost()
    bounds.cut_short, joint = cheapest.cut_short, 0.0
    if params.bounds != "ic" and weights.delay_minute:
        joint = _under_control(bounds, instance, params, plan, window, control, cache, run)
    apart = weights.delay_minute * bounds.delay + (cheapest.bound or 0.0)
    bounds.objective = max(joint, apart)
    if not cancelled_in(window, plan):
        cancelling = weights.delay_minute * bounds.ic + weights.cancelled_trip
        bounds.objective = min(bounds.objective, cancelling)
    return bounds


def _under_control(
    bounds: Bounds,
    instance: Instance,
    params: PassengersParameters,
    plan: Mapping[str, Composition],
    window: Window,
    control: Control,
    cache: TransitionCache,
    run: Run,
) -> float:
    """Fills in WOC-LB and SOC-LB. Returns SOC-LB with the system cost in its objective."""
    cancels, minute = bool(cancelled_in(window, plan)), params.weights.delay_minute
    model = ReducedModel(WindowModel(window, cache), set(window.open_trips if cancels else ()))
    capacities = _Capacities(instance, params, plan, model)
    bounds.woc = max(bounds.ic, _weak(control, capacities, run))
    joint = 0.0
    if params.bounds != "woc":
        highs = model.relaxation(run, 0 * model.costs)
        flow = PathFlow(highs, control, capacities.settled, capacities.offered())
        bounds.soc = max(bounds.woc, flow.bound())
        highs.set_costs(np.arange(len(model.costs)), model.costs / minute)
        joint = minute * flow.bound(PRIMAL_SIMPLEX) + model.past
    if params.bounds == "soc":
        delay, total = (
            strong_bound(instance, params, window, control, cancels, run, system)
            for system in (0, 1 / minute)
        )
        bounds.soc, joint = max(bounds.soc or 0.0, delay), max(joint, minute * total)
    bounds.cut_short |= not run.remaining
    return joint


class _Capacities:
    """What each trip can be given. `most` only falls, and never below what some plan gives."""

    def __init__(
        self,
        instance: Instance,
        params: PassengersParameters,
        plan: Mapping[str, Composition],
        model: ReducedModel,
    ) -> None:
        self.model = model
        trips, self._trip = np.unique(instance.travel.runs.trip, return_inverse=True)
        number = {trip: at for at, trip in enumerate(trips)}
        self._row = np.array([number.get(trip, len(trips)) for trip, _ in model.choices], int)
        seats = [instance.seats(each) for _, each in model.choices]
        self._places = params.places_per_seat * np.array(seats, float)
        by_run = params.places_per_seat * instance.seats_by_run(plan)
        self.settled = np.where(np.isin(self._trip, self._row), 0, by_run)
        """By run: the places on trips that have left."""
        self.most, self.attained = np.zeros((2, len(trips) + 1))
        np.maximum.at(self.most, self._row, self._places)
        self.attained[self._trip] = by_run

    def by_run(self) -> Floats:
        return self.settled + self.most[self._trip]

    def by_trip(self) -> sparse.csr_array:
        """Places by trip and column. No whole plan has more than `most`, so none count."""
        places = np.minimum(self._places, self.most[self._row])
        entries = places, (self._row, np.arange(len(places)))
        return sparse.csr_array(entries, (len(self.most), len(places))) @ self.model.gives

    def offered(self) -> sparse.csr_array:
        return self.by_trip()[self._trip]

    def in_doubt(self, load: Floats) -> list[int]:
        """The trips that this load fills beyond what they are known to get."""
        over = (load > self.attained[self._trip] + _SLACK) & (self.most > self.attained)[self._trip]
        return np.unique(self._trip[over]).tolist()

    def limit(self, trip: int, places: float) -> None:
        """To its largest composition with no more places."""
        own = self._places[self._row == trip]
        self.most[trip] = self.attained[trip] = own[own <= places + 1e-3].max(initial=0)


def _weak(control: Control, capacities: _Capacities, run: Run) -> float:
    """A trip's largest capacity is sought only once the flow needs it, and in the relaxation."""
    model, best = capacities.model, -math.inf
    flow = PathFlow(HighsModel.empty(run), control, capacities.by_run())
    stock, places = model.relaxation(run, 0 * model.costs), capacities.by_trip()
    while True:
        best = max(best, flow.bound())
        if not (doubtful := capacities.in_doubt(flow.load)) or not run.remaining:
            return best
        for trip in doubtful:
            if capacities.attained[trip] >= capacities.most[trip] - _SLACK:
                capacities.attained[trip] = capacities.most[trip]
                continue
            stock.set_costs(np.arange(len(model.costs)), -places[[trip]].toarray()[0])
            answer = stock.solve()
            if answer.status != "optimal" or answer.values is None:
                return best
            stock.set_options(simplex_strategy=PRIMAL_SIMPLEX)
            given = places @ answer.values
            np.maximum(capacities.attained, given, out=capacities.attained)
            capacities.limit(trip, given[trip])
        flow.set_capacities(capacities.by_run())
