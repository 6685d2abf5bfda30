"""The parameters of `rescheduling`."""

from pydantic import model_validator

from railsolve import (
    ClockTime,
    Duration,
    InputError,
    InputFile,
    ModelParameters,
    Settings,
    parameter,
)
from railsolve.formats.timetables.options import Names
from railsolve.parameters import weight
from railsolve.problems.circulation import parameters as circulation
from railsolve.problems.circulation.parameters import DayOptions
from railsolve.units import format_clock

from .instance import DisruptedDay

SEAT_SHORTAGE = 0.01
"""For feeds. It stands to new shunting as in the thesis's Table C.1."""


class Weights(Settings):
    """The objective is the sum of these weights, each times the quantity that it names."""

    cancelled_trip: float = weight(10_000, "A trip that gets no units", "per trip")
    off_balance: float = weight(200, "A unit that ends the day at the wrong station", "per unit")
    new_shunting: float = weight(100, "Shunting where the plan has none", "each")
    swapped_shunting: float = weight(5, "Coupling in place of uncoupling, or the reverse", "each")
    altered_shunting: float = weight(2, "Planned shunting with other or more units", "each")
    cancelled_shunting: float = weight(1, "Planned shunting that is dropped", "each")
    carriage_km: float = weight(0, "A carriage kilometre", "per km")
    seat_shortage_first: float | None = weight(
        None, "A first-class passenger without a seat; if empty 0, but 0.01 for a feed", "per km"
    )
    seat_shortage_second: float | None = weight(None, "The same in second class", "per km")
    stranded_unit: float = weight(
        1000, "A unit left at a station without a place for it", "per unit"
    )
    repositioning_trip: float = weight(0, "An empty run, besides its km and shunting", "per trip")
    capacity_deviation: float = weight(0, "A seat more or fewer than planned", "per seat")


class RollingParameters(ModelParameters):
    """What every problem that rolls a horizon over a disrupted day has."""

    horizon: Duration = parameter(
        "3h", "How far ahead a step plans", unit="min", symbol="h", ge=1, le=1e6
    )
    update: Duration = parameter(
        "1h",
        "The time from a step to the next, if no news comes",
        unit="min",
        symbol="p",
        title="update interval",
        ge=1,
    )
    logistic_a: ClockTime = parameter(
        "15:30", "When the target inventories begin to count", symbol="a", title="balancing from"
    )
    logistic_b: ClockTime = parameter(
        "21:30", "When they count in full", symbol="b", title="in full at"
    )
    weights: Weights = parameter(Weights(), "The objective's weights, or the name of a set")
    max_cars: int = parameter(15, "The longest train on any trip", unit="cars", ge=1, le=200)
    gap: float = parameter(
        0.001, "Stop a step at this share of the cost that it decides", ge=0, le=1
    )
    step_limit: Duration | None = parameter(
        None, "The time allowed for a step, such as 10s; at most half of what is left", unit="min"
    )

    @model_validator(mode="after")
    def _possible(self) -> "RollingParameters":
        if self.update > self.horizon:
            raise ValueError(
                f"update ({self.update:g} min) is longer than horizon ({self.horizon:g} min), so "
                "trains would leave unplanned; shorten update or lengthen horizon"
            )
        if self.logistic_a >= self.logistic_b:
            raise ValueError(
                f"logistic_a ({format_clock(self.logistic_a)}) should be before logistic_b "
                f"({format_clock(self.logistic_b)}); write 24:30 for half past midnight"
            )
        return self


class ReschedulingParameters(RollingParameters):
    measure_regret: bool = parameter(
        False, "Solve the day offline too, for `regret` and a lower bound"
    )
    hedge_step: Duration = parameter(
        "1h", "hedged: the time between the ends of a blockage that it allows for", unit="min", ge=1
    )
    hedge_ends: int = parameter(
        3, "hedged: how many ends it allows for, the announced one first", ge=1, le=10
    )
    hedge_overrun: float = parameter(
        0.5, "hedged: the chance that a blockage outlasts each of those ends", gt=0, lt=1
    )

    @model_validator(mode="after")
    def _comparable(self) -> "ReschedulingParameters":
        if self.measure_regret and self.extend:
            raise ValueError(
                "measure_regret does not go with extend, which may treat a step and the whole day "
                "differently; sweep method=[rolling,offline] and compare"
            )
        return self


def as_circulation(
    day: DisruptedDay, params: RollingParameters, balancing: float = 1.0
) -> circulation.CirculationParameters:
    """The same objective and rules in the terms of `circulation`, with off-balances scaled."""
    weights = dict.fromkeys(circulation.Weights.model_fields, 0.0)
    unstated = SEAT_SHORTAGE * day.planned.published
    weights |= {
        n: unstated if price is None else price for n, price in params.weights if n in weights
    }
    weights["evening_shortage"] = balancing * params.weights.off_balance
    return circulation.CirculationParameters(
        weights=circulation.Weights(**weights),
        max_cars=params.max_cars,
        seat_everyone=False,
        cancellation=True,
        morning="fixed",
        evening="target",
        gap=params.gap,
    )


def validate(day: DisruptedDay, params: RollingParameters) -> None:
    """Raise InputError if the plan's trains are too long, or a weight needs lengths."""
    planned, weights = day.planned, params.weights
    for name, trip in planned.trips.items():
        cars = sum(planned.types[kind].cars for kind in day.plan[name])
        if trip.max_cars and cars > trip.max_cars:
            raise InputError(
                f"the plan has {cars} cars on trip {trip}, which allows {trip.max_cars}; "
                "correct the plan or the trip"
            )
        if not set(day.plan[name]) <= set(planned.types_for(trip)):
            raise InputError(f"the plan has a type on trip {trip} that is not for its line; replan")
        if cars > params.max_cars:
            raise InputError(f"max_cars: the plan has {cars} cars on trip {trip}; allow as many")
    for trips in planned.coupled:
        cars = sum(planned.size(day.plan[trip])[0] for trip in trips)
        if cars > planned.most_cars(trips, params.max_cars):
            raise InputError(
                f"max_cars: {' and '.join(trips)} run coupled with {cars} cars; allow as many"
            )
    by_km = weights.carriage_km or weights.seat_shortage_first or weights.seat_shortage_second
    if by_km and not any(trip.km for trip in planned.trips.values()):
        raise InputError(
            "the trips have no lengths; add a column km, or set the weights per km to 0"
        )


class DisruptionOptions(Settings):
    disruptions: InputFile | None = parameter(
        None, "The table of blockages and breakdowns, in place of the instance's own"
    )
    case: str | None = parameter(None, "Which case of that table; if empty, its first")
    updates: int = parameter(1, "Which of the case's sequences of updates", ge=1)
    closed: Names = parameter((), "In place of a table: two stations with a blockage between them")
    closed_from: ClockTime | None = parameter(None, "When that blockage begins and becomes known")
    closed_until: ClockTime | None = parameter(None, "When it ends; if empty, not on this day")
    incident: int | None = parameter(
        None, "In place of a table: the N-th sampled disruption of this day; 0 for none", ge=0
    )
    incidents: InputFile | None = parameter(
        None, "Records of past disruptions to sample from; else Dutch lengths are used"
    )
    single_track: bool = parameter(False, "A blockage leaves one track open, for both directions")
    turning_stations: Names = parameter(
        (), "Where trains can turn short; if empty, a feed's terminals, junctions and main stops"
    )
    max_wait: Duration | None = parameter(
        None, "The longest wait for a line; if empty 0, but 15 for a feed", unit="min", le=1440
    )
    changes: InputFile | None = parameter(
        None, "The changed timetable: a table of the trips that are cancelled, late or turned"
    )

    @model_validator(mode="after")
    def _one_whole_source(self) -> "DisruptionOptions":
        closing = self.closed or self.closed_from is not None or self.closed_until is not None
        if self.incidents and self.incident is None:
            raise ValueError("incidents are records to sample from; add incident=1")
        if self.incident is not None and (
            closing or self.disruptions or self.case or self.updates != 1 or self.changes
        ):
            raise ValueError(
                "incident stands in for closed, disruptions, case, updates and changes; keep one"
            )
        if not closing:
            return self
        if len(self.closed) != 2 or len(set(self.closed)) != 2 or self.closed_from is None:
            raise ValueError("a blockage needs closed=[A,B], two stations, and closed_from=12:00")
        if self.closed_until is not None and self.closed_until <= self.closed_from:
            raise ValueError("closed_until should be later than closed_from")
        if self.disruptions or self.case or self.updates != 1:
            raise ValueError(
                "closed stands in for a table; leave out disruptions, case and updates"
            )
        return self


class ReschedulingOptions(DisruptionOptions, DayOptions):
    pass
