"""From a path to an instance: a recipe, or any day of `circulation` with a table of passengers."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np

from railsolve import InputError, notice
from railsolve.contract import Groundwork
from railsolve.errors import collect_notices, naming
from railsolve.formats.table import TableOptions
from railsolve.formats.table.reader import table_named
from railsolve.formats.yaml_file import read_yaml, top_level
from railsolve.parameters import refuse_options
from railsolve.problems.circulation.check.replay import lined_up
from railsolve.problems.circulation.instance import Instance as Day
from railsolve.problems.circulation.instance import with_existing
from railsolve.problems.circulation.read import loading as circulation
from railsolve.problems.circulation.read.plans import read_solution
from railsolve.problems.circulation.solution import Duty, Plan
from railsolve.problems.rescheduling import parameters as rescheduling
from railsolve.problems.rescheduling.instance import Blockage, Disruption, Update
from railsolve.problems.rescheduling.read.loading import disruption_of, laid_on
from railsolve.problems.rescheduling.read.loading import groundwork as undisturbed_task

from ..check.verdict import scored_units
from ..instance import Groups, Instance, Travel, informed
from ..parameters import PassengersOptions, PassengersParameters
from ..solution import Solution
from . import generator
from .demand import read_groups
from .groups import expected_arrivals, with_deadlines
from .planning import SLACK, original_plan, with_loads
from .runs import runs_of, stations_of

NOBODY = Groups(*[np.zeros(0)] * 5)  # type: ignore[arg-type]
USUAL_CARS = PassengersParameters().max_cars
ONLY_GENERATED = ("variant", "seed", "scale")


def load(path: Path, options: PassengersOptions) -> Instance:
    """The day at the path with its passengers, its disruption, and a plan, made if it has none."""
    if _is_recipe(path):
        return _from_recipe(path, options)
    refuse_options(options, "an instance that is not generated for passengers", *ONLY_GENERATED)
    with collect_notices() as notices:
        own = {"fleet": options.fleet or table_named(path, "units", options), "demand": None}
        day = circulation.load_planned(path, options.model_copy(update=own))
    # The table of passengers takes the place of the demand that circulation would generate.
    for message in notices:
        if not message.startswith("demand is generated"):
            notice(message)
    if table := options.demand or table_named(path, "demand", options):
        groups = _reader(table, options, day)
    elif day.published:
        refuse_options(options, "generated passengers", "station_codes", "matrix_rows")
        notice(
            f"passengers are generated between the {generator.BUSIEST} busiest stations, so that "
            "one train in ten needs a second unit; instance.demand=FILE gives counts"
        )
        groups = partial(generator.groups_for_feed, day)
    else:
        raise InputError(
            f"{path}: no passengers; add demand.csv with origin, destination, passengers and time, "
            "or name such a table with instance.demand=FILE"
        )
    day, travel = _peopled(day, options, groups)
    disruption = disruption_of(path, day, options, options) or Disruption()
    if day.existing is not None:
        return _disrupted(path, day, disruption, travel, options)
    notice(
        f"no plan is given, so one is made that aims at {SLACK} places for each passenger; "
        "instance.plan=DIR gives your own"
    )

    @cache
    def planned(max_cars: int) -> Instance:
        with naming(path):
            plan = original_plan(day, {}, max_cars)
        return _disrupted(path, with_existing(day, plan), disruption, travel, options)

    return replace(planned(USUAL_CARS), replanned=planned)


def groundwork(
    path: Path, options: PassengersOptions, params: PassengersParameters
) -> Groundwork | None:
    """As for `rescheduling`, with a plan that is made for the passengers."""
    if _is_recipe(path) or not (work := undisturbed_task(path, options, params)):
        return None
    rules = {"max_cars": params.max_cars, "method": "simulate", "bounds": "none"}
    return replace(work, options={**work.options, "demand_factor": 1}, params=rules)


def recognises(path: Path) -> bool:
    """Whether the path holds a recipe for passengers, or tables of demand and unit types."""
    try:
        named = (table_named(path, name, TableOptions()) for name in ("demand", "units"))
        return _is_recipe(path) or all(named)
    except InputError:
        return False


def _from_recipe(path: Path, options: PassengersOptions) -> Instance:
    unused = (name for name in circulation.FEED_ONLY if name != "demand")
    refuse_options(options, "a generated instance", "fleet", "shunting", "turn", *unused)
    recipe = read_yaml(circulation.recipe_at(path) or path).parsed(generator.Recipe)
    variant = generator.variant_of(recipe, options.variant)

    def generated(travel: Travel) -> Groups:
        return generator.generated_groups(recipe, travel, options.seed, options.scale)

    if options.demand:
        refuse_options(options, "a table of passengers", "seed", "scale")
    day = circulation.on_track(generator.generated_day(recipe), options)
    groups = _reader(options.demand, options, day) if options.demand else generated
    day, travel = _peopled(day, options, groups)
    beside = variant.plan and (circulation.recipe_at(path) or path).with_name(variant.plan)
    if duties := options.plan or beside:
        return _variant(path, day, _plan_in(day, duties), variant, travel, options)

    @cache
    def planned(max_cars: int) -> Instance:
        with naming(path):
            plan = original_plan(day, variant.fleet, max_cars)
        return _variant(path, day, plan, variant, travel, options)

    return replace(planned(USUAL_CARS), replanned=planned)


def _variant(
    path: Path,
    day: Day,
    plan: Plan,
    variant: generator.Variant,
    travel: Travel,
    options: PassengersOptions,
) -> Instance:
    spare = (
        Duty(unit=f"reserve-{number}", type=kind, start=station)
        for number, (station, kind) in enumerate(variant.reserves, 1)
    )
    named = {duty.unit for duty in plan.duties}
    duties_and_spares = (*plan.duties, *(duty for duty in spare if duty.unit not in named))
    day = with_existing(day, Plan(duties=duties_and_spares, turns=plan.turns))
    disruption = disruption_of(path, day, options, options) or _blockage(variant)
    more = replace(travel.groups, size=travel.groups.size * variant.demand_factor)
    return _disrupted(path, day, disruption, replace(travel, groups=more), options)


def _plan_in(day: Day, path: Path) -> Plan:
    if not path.exists():
        raise InputError(f"{path}: no such file; give the recipe's whole folder as the instance")
    plan = read_solution(day, path, Plan)
    if faults := lined_up(day, plan).violations:
        raise InputError(f"{path}: {faults[0]}; give duties for the whole undisturbed day")
    return plan


def _blockage(variant: generator.Variant) -> Disruption:
    if variant.closed is None:
        return Disruption()
    news = Update(variant.closed_from or 0, variant.closed_until or math.inf)
    return Disruption((Blockage(between=variant.closed, start=news.known, updates=(news,)),))


def _peopled(
    day: Day, options: PassengersOptions, make: Callable[[Travel], Groups]
) -> tuple[Day, Travel]:
    stations = stations_of(day)
    stated = {}
    if source := day.source:
        minutes = source.transfer_minutes(options.transfer_time)
        stated = dict(zip(source.stations.labels(), minutes, strict=True))
    transfer = np.array([stated.get(name, options.transfer_time) for name in stations], float)
    travel = Travel(stations, transfer, runs_of(day, stations), NOBODY)
    groups = with_deadlines(travel, make(travel), options.patience_share, options.patience)
    travel = replace(travel, groups=groups)
    return with_loads(day, travel), travel


def _reader(table: Path, options: PassengersOptions, day: Day) -> Callable[[Travel], Groups]:
    return lambda travel: read_groups(table, options, travel, day)


def _disrupted(
    path: Path,
    day: Day,
    disruption: Disruption,
    travel: Travel,
    options: PassengersOptions,
) -> Instance:
    """The plan knows nothing of `demand_factor`. A blockage cuts trips, so runs are made anew."""
    laid = laid_on(path, day, disruption, options, options)
    groups = replace(travel.groups, size=travel.groups.size * options.demand_factor)
    calm = replace(travel, groups=groups)
    late = {name: laid.timetable.trips[name] for name in laid.held}
    running = replace(laid.planned, trips={**laid.planned.trips, **late})
    stations = tuple(dict.fromkeys((*travel.stations, *stations_of(running))))
    hit = {trip for time in disruption.times for trip in laid.known_at(time).dropped}
    travel = Travel(
        stations,
        np.r_[travel.transfer, np.zeros(len(stations) - len(travel.stations))],
        runs_of(running, stations, hit),
        groups,
        promised=expected_arrivals(calm, groups) if late else None,
    )
    assert day.existing is not None
    return replace(informed(laid, travel), calm=(calm, day.existing.compositions))


def validate(instance: Instance, params: PassengersParameters) -> None:
    """Raise InputError if the plan in force, or the given duties, break the parameters' rules."""
    # A carriage km only breaks ties here, so trips need no lengths for it.
    free_km = params.weights.model_copy(update={"carriage_km": 0})
    rescheduling.validate(instance.day, params.model_copy(update={"weights": free_km}))
    if params.duties is None:
        return
    if params.method in ("", "feedback", "no_feedback"):
        raise InputError("duties: only method=simulate reads it; add that, or use instance.plan=…")
    verdict, _ = scored_units(
        instance, params, read_solution(instance.day.timetable, params.duties, Solution)
    )
    if verdict.violations:
        raise InputError(
            f"{params.duties}: {verdict.violations[0]}; give duties for the disrupted day, such as "
            "those from `solve --out`"
        )


def _is_recipe(path: Path) -> bool:
    return top_level(circulation.recipe_at(path) or path).get("generator") == "passengers"
