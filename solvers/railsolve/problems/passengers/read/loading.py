"""From a path to an instance: a recipe, or any day of `circulation` with a table of passengers."""

import math
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from railsolve import InputError, notice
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
from railsolve.problems.rescheduling.read.disrupting import disrupted
from railsolve.problems.rescheduling.read.loading import disruption_of

from ..check.verdict import scored_units
from ..instance import Groups, Instance, Travel, informed
from ..parameters import PassengersOptions, PassengersParameters
from ..solution import Solution
from . import generator
from .demand import read_groups
from .groups import with_deadlines
from .planning import SLACK, original_plan, with_loads
from .runs import runs_of, stations_of

NOBODY = Groups(*[np.zeros(0)] * 5)  # type: ignore[arg-type]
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
    if (table := options.demand or table_named(path, "demand", options)) is None:
        raise InputError(
            f"{path}: no passengers; add demand.csv with origin, destination, passengers and time, "
            "or name such a table with instance.demand=FILE"
        )
    day, travel = _peopled(day, options, _reader(table, options, day))
    if day.existing is None:
        notice(
            f"no plan is given, so one is made that aims at {SLACK} places for each passenger; "
            "instance.plan=DIR gives your own"
        )
        with naming(path):
            day = with_existing(day, original_plan(day, {}))
    disruption = disruption_of(path, day, options, options) or Disruption()
    return _disrupted(path, day, disruption, travel, options)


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
    if duties := options.plan or (
        variant.plan and (circulation.recipe_at(path) or path).with_name(variant.plan)
    ):
        plan = _plan_in(day, duties)
    else:
        with naming(path):
            plan = original_plan(day, variant.fleet)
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


def _reader(table: Path, options: TableOptions, day: Day) -> Callable[[Travel], Groups]:
    ids = day.source.stations.ids() if day.source else {}
    return lambda travel: read_groups(table, options, travel, ids)


def _disrupted(
    path: Path,
    day: Day,
    disruption: Disruption,
    travel: Travel,
    options: PassengersOptions,
) -> Instance:
    """The plan knows nothing of `demand_factor`. A blockage cuts trips, so runs are made anew."""
    with naming(path):
        laid = disrupted(day, disruption)
    groups = replace(travel.groups, size=travel.groups.size * options.demand_factor)
    runs = runs_of(laid.planned, travel.stations)
    return informed(laid, replace(travel, runs=runs, groups=groups))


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
