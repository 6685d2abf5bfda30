"""From a path to an instance: a recipe, planners' tables, or a GTFS feed."""

from dataclasses import replace
from pathlib import Path

from railsolve import InputError, notice
from railsolve.errors import suggest
from railsolve.formats.fleet import UNIT_TYPES, read_unit_types
from railsolve.formats.table.reader import find_table, has_columns
from railsolve.formats.timetables import TimetableOptions, is_gtfs, is_timetable
from railsolve.formats.timetables.options import TIMETABLE_ONLY
from railsolve.formats.timetables.source import holds_source, read_source
from railsolve.formats.timetables.track import with_track
from railsolve.formats.yaml_file import is_yaml, read_yaml, top_level
from railsolve.parameters import refuse_options
from railsolve.railway.names import Names
from railsolve.railway.timetable import timetable_of
from railsolve.railway.trips import loose_ends, with_yard_ends
from railsolve.railway.turning import planned_turns

from ..check.replay import lined_up
from ..instance import Instance, Station, with_existing
from ..parameters import CirculationOptions, DayOptions
from ..solution import Plan
from .changes import changed
from .from_timetable import from_timetable
from .generator import Recipe, generated, scaled_plan
from .legs import LEGS, read_legs
from .plans import Tables, named_tables, plan_at, read_plan
from .tables import along_trains, read_calls, read_connections, read_inventory, read_stations

RECIPE, BUNDLED_PLAN = "recipe.yaml", "duties.csv"
FEED_ONLY = tuple(name for name in TIMETABLE_ONLY if name != "track")


def load(path: Path, options: CirculationOptions) -> Instance:
    """The instance at the path, with the plan in force and the changes that the options name."""
    if not path.exists():
        raise InputError(f"{path}: no such file or folder; check the path")
    if (recipe := recipe_at(path)) is not None:
        refuse_options(
            options,
            "a generated instance",
            "fleet",
            "shunting",
            "turn_time",
            "demand",
            *FEED_ONLY,
        )
        return changed(_from_recipe(recipe, options), options)
    refuse_options(options, "an instance that is not generated", "variant", "seed", "scale")
    tables = {} if is_gtfs(path) else _tables(path, options)
    has_legs = "trips" in tables and has_columns(tables["trips"], LEGS, options)
    if not has_legs and is_timetable(path, options):
        instance = from_timetable(path, options)
    else:
        refuse_options(options, "a table of legs", "demand", *FEED_ONLY)
        instance = on_track(_from_tables(path, tables, options), options)
    return changed(_with_plan(instance, options), options)


def load_planned(path: Path, options: DayOptions) -> Instance:
    """The unchanged day, with the plan that lies beside a recipe in force too."""
    own = {name: getattr(options, name) for name in DayOptions.model_fields}
    given = CirculationOptions().model_copy(update=own)
    instance, recipe = load(path, given), recipe_at(path)
    if instance.existing is None and recipe and recipe.with_name(BUNDLED_PLAN).is_file():
        return _with_bundled_plan(instance, recipe, given)
    return instance


def on_track(instance: Instance, options: TimetableOptions) -> Instance:
    """The instance with the user's corrections to its track, if there are any."""
    if options.track is None:
        return instance
    source = instance.source or timetable_of(instance.trips.values())
    return replace(instance, source=with_track(source, options.track, options))


def recognises(path: Path) -> bool:
    """Whether the path holds a recipe for `circulation`, or tables of legs and unit types."""
    if (recipe := recipe_at(path)) is not None:
        return top_level(recipe).get("generator") == "circulation"
    try:
        tables = {} if is_gtfs(path) else _tables(path, CirculationOptions())
    except InputError:
        return False
    return "units" in tables and "trips" in tables and has_columns(tables["trips"], LEGS)


def recipe_at(path: Path) -> Path | None:
    """The recipe that the path is, or that a folder holds; None if it is neither."""
    if path.is_dir():
        return path / RECIPE if (path / RECIPE).is_file() else None
    return path if is_yaml(path) else None


def _from_recipe(path: Path, options: CirculationOptions) -> Instance:
    recipe = read_yaml(path).parsed(Recipe)
    instance = _with_plan(
        on_track(generated(recipe, options.seed, options.scale), options), options
    )
    if options.variant is None:
        return instance
    if options.variant not in recipe.variants:
        remedy = suggest(options.variant, recipe.variants)
        raise InputError(f"instance.variant: there is no '{options.variant}'; {remedy}")
    if instance.existing is None:
        if not path.with_name(BUNDLED_PLAN).is_file():
            raise InputError(
                f"{path}: a variant needs an existing plan; give the folder with the recipe and "
                "duties.csv as the instance, or add instance.plan=…"
            )
        instance = _with_bundled_plan(instance, path, options)
    return changed(instance, recipe.variants[options.variant])


def _with_bundled_plan(instance: Instance, recipe: Path, options: CirculationOptions) -> Instance:
    single, duties = instance, recipe.with_name(BUNDLED_PLAN)
    if options.scale > 1:
        single = generated(read_yaml(recipe).parsed(Recipe), options.seed, 1)
    return _in_force(instance, scaled_plan(read_plan(single, duties, None), options.scale), duties)


def _tables(path: Path, options: CirculationOptions) -> Tables:
    tables = named_tables(path, options)
    given = {"units": options.fleet, "stations": options.shunting}
    tables |= {name: file for name, file in given.items() if file}
    for name, columns in (("trips", LEGS), ("units", UNIT_TYPES)):
        if name not in tables and (file := find_table(path, columns, options)):
            tables[name] = file
    if path.is_file():
        tables.setdefault("trips", path)
    return tables


def _from_tables(path: Path, tables: Tables, options: CirculationOptions) -> Instance:
    if "trips" not in tables:
        raise InputError(
            f"{path}: no table of legs; add trips.csv with from, departure, to, arrival and second"
        )
    trips = read_legs(tables["trips"], options)
    if "calls" in tables:
        trips = read_calls(tables["calls"], options, trips)
    if "units" not in tables:
        raise InputError(
            f"{path}: no table of unit types; add units.csv with type, cars and second, "
            "or name one with instance.fleet=FILE"
        )
    types = read_unit_types(tables["units"], options)
    source = read_source(path)[0] if holds_source(path) else None
    ids = source.stations.ids() if source else {}
    bare = not tables.keys() & {"stations", "connections"}
    unlisted = Station(reallocation=options.turn_time or 0) if bare else Station()
    stations = {name: unlisted for t in trips.values() for name in (t.origin, t.destination)}
    if "stations" in tables:
        rules = read_stations(tables["stations"], options, Names(stations, ids))
        for name in sorted(rules.keys() - stations.keys()):
            notice(f"{tables['stations']}: no trip uses '{name}'; {suggest(name, stations)}")
        stations |= rules
    links = []
    if "connections" in tables:
        refuse_options(options, "an instance with a table of connections", "turn_time")
        links = read_connections(tables["connections"], options, trips)
        links += along_trains(trips.values(), links)
    elif not bare:
        links = along_trains(trips.values())
        links += planned_turns(*loose_ends(trips.values(), links), options.turn_time)
    instance = Instance(
        trips, types, stations, with_yard_ends(trips, links), bare=bare, source=source
    )
    if "inventory" in tables:
        morning, evening = read_inventory(tables["inventory"], options, instance)
        instance = replace(instance, morning=morning, evening=evening)
    if "duties" in tables and options.plan is None:
        plan = read_plan(instance, tables["duties"], tables.get("turns"), options)
        instance = _in_force(instance, plan, tables["duties"])
    return instance


def _with_plan(instance: Instance, options: CirculationOptions) -> Instance:
    """A plan that comes with its own trips may have been made for another timetable."""
    if options.plan is None:
        return instance
    tables = named_tables(options.plan, options)
    if not {"trips", "units", "duties"} <= tables.keys():
        return _in_force(instance, plan_at(instance, options.plan, options), options.plan)
    old = _from_tables(options.plan, tables, CirculationOptions())
    assert old.existing is not None
    for duty in old.existing.duties:
        if duty.type not in instance.types:
            remedy = "list it in the unit types, with 0 available if it is gone"
            raise InputError(f"{options.plan}: the plan uses the type '{duty.type}'; {remedy}")
    if not old.trips.keys() & instance.trips.keys():
        raise InputError(
            f"{options.plan}: none of its trips is in the instance; use the same names"
        )
    return replace(
        instance,
        stations={name: Station() for name in old.stations} | dict(instance.stations),
        existing=old.existing,
        morning=old.morning if instance.morning is None else instance.morning,
        evening=old.evening if instance.evening is None else instance.evening,
    )


def _in_force(instance: Instance, plan: Plan, source: Path) -> Instance:
    # A closure can leave units idle at a station that no trip serves.
    idle = {duty.start: Station() for duty in plan.duties if not duty.tasks}
    instance = replace(instance, stations=idle | dict(instance.stations))
    if faults := lined_up(instance, plan).violations:
        raise InputError(
            f"{source}: {faults[0]}; correct the duties, or if they were made for another "
            "timetable, give instance.plan a folder that holds that timetable too"
        )
    return with_existing(instance, plan)
