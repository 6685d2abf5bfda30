"""An instance from a GTFS week, a timetable table, a file of trains, a recipe, or dated tables."""

from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Literal

import numpy as np
from pydantic import Field

from railsolve import ClockTime, InputError, Settings, notice, parameter
from railsolve.errors import suggest
from railsolve.formats.fleet import FleetFile, fleet_of, read_fleet
from railsolve.formats.timetables import load_trains
from railsolve.formats.timetables.options import TIMETABLE_ONLY
from railsolve.formats.yaml_file import Document, is_yaml, read_yaml, top_level
from railsolve.parameters import OneOrMore, given, refuse_options
from railsolve.railway.geography import great_circle_km
from railsolve.railway.timetable import Timetable
from railsolve.railway.trains import through_trains
from railsolve.units import DAY_SECONDS

from ..instance import DAYS, DatedInstance, Instance, Rules, WeeklyTrip, week_time
from ..model.hyperarcs import MAX_TRIPS
from ..parameters import Options
from .dated import is_dated, read_dated, table_at, with_rules
from .dated_generator import DatedRecipe, generate_dated
from .fleet import FleetAssignment
from .generator import Recipe, generate
from .plans import dated_reference, reference_of

Day = Literal["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]


class StationEntry(Settings):
    name: str
    lat: float | None = Field(None, ge=-90, le=90)
    lon: float | None = Field(None, ge=-180, le=180)


class TrainEntry(Settings):
    name: str
    origin: str = Field(alias="from")
    destination: str = Field(alias="to")
    departure: ClockTime
    arrival: ClockTime
    days: OneOrMore[Day] = parameter(DAYS, "The days on which it departs", min_length=1)
    km: float | None = Field(None, ge=0)
    reverses: bool = False
    leaves_by: Literal["a", "b"] = "a"
    enters_by: Literal["a", "b"] = "a"


class WeekFile(Settings):
    problem: Literal["rotation"]
    version: Literal[1] = 1
    stations: tuple[StationEntry, ...] = ()
    trains: tuple[TrainEntry, ...] = ()
    fleet: FleetFile | None = None
    generate: dict[str, Recipe] = Field(default_factory=dict)
    generate_dated: DatedRecipe | None = None


def recognises(path: Path) -> bool:
    """Whether the path is a YAML file that says `problem: rotation`, or holds dated tables."""
    return top_level(path).get("problem") == "rotation" or is_dated(path, Options())


def load(path: Path, options: Options) -> Instance | DatedInstance:
    """The week or the days at the path, with the fleet and reference plan that the options name."""
    if is_yaml(path):
        document = read_yaml(path)
        if (file := document.parsed(WeekFile)).generate_dated:
            if file.trains or file.generate or file.fleet:
                raise InputError(f"{document.name}: `generate_dated` stands alone; remove the rest")
            made = generate_dated(file.generate_dated)
            return _dated(path, with_rules(made, made.rules._asdict(), options, path), options)
        instance = _from_file(document, file, options)
    elif is_dated(path, options):
        return _dated(path, read_dated(path, options), options)
    elif options.case:
        raise InputError(f"{path}: instance.case is for files of recipes; leave it out")
    else:
        instance = _from_timetable(load_trains(path, options, span="week"))
    refuse_options(options, "a standard week", *Rules._fields)
    if options.fleet:
        instance = FleetAssignment(read_fleet(options.fleet, options), instance).equipped()
    if options.reference:
        instance = replace(instance, reference=reference_of(instance, options.reference, options))
    return instance


def _dated(path: Path, instance: DatedInstance, options: Options) -> DatedInstance:
    refuse_options(options, "dated planning", "fleet", "case", *TIMETABLE_ONLY)
    if plan := options.reference or table_at(path, "reference", options):
        return replace(instance, reference=dated_reference(instance, plan, options))
    if plan := table_at(path, "leistungsketten", options):
        notice(f"to stay near SBB's own plan, set instance.reference to its {plan.name}")
    return instance


def _from_file(document: Document, file: WeekFile, options: Options) -> Instance:
    for name in given(options, TIMETABLE_ONLY):
        raise InputError(f"{document.name}: instance.{name} is for timetables; leave it out")
    if bool(file.generate) == bool(file.trains):
        raise InputError(f"{document.name}: give either `stations` and `trains`, or `generate`")
    if options.case and options.case not in file.generate:
        remedy = suggest(options.case, file.generate)
        raise InputError(f"{document.name}: instance.case: no recipe '{options.case}'; {remedy}")
    if file.generate:
        instance = generate(file.generate[options.case or next(iter(file.generate))])
    else:
        instance = _from_trains(file, document)
    if file.fleet is None or options.fleet:
        return instance
    fleet = fleet_of(file.fleet, lambda at: document.where(("fleet", *at)))
    return FleetAssignment(fleet, instance).equipped()


def _from_trains(file: WeekFile, document: Document) -> Instance:
    names = [station.name for station in file.stations]
    for index, name in enumerate(names):
        if name in names[:index]:
            raise InputError(f"{document.where(('stations', index))}: '{name}' is twice; keep one")
    lat, lon = np.array([(s.lat, s.lon) for s in file.stations], float).reshape(-1, 2).T
    distance = great_circle_km(lat[:, None], lon[:, None], lat, lon)
    trips: dict[str, WeeklyTrip] = {}
    for index, train in enumerate(file.trains):
        place = document.where(("trains", index))
        for name in (train.origin, train.destination):
            if name not in names:
                raise InputError(f"{place}: unknown station '{name}'; {suggest(name, names)}")
        leaves, arrives = round(60 * train.departure), round(60 * train.arrival)
        if arrives <= leaves:
            raise InputError(f"{place}: arrives no later than it departs; write 25:10 for 01:10")
        ends = names.index(train.origin), names.index(train.destination)
        km = distance[ends] if train.km is None else train.km
        for day in map(DAYS.index, train.days):
            if (name := f"{train.name} {DAYS[day]}") in trips:
                raise InputError(f"{place}: '{name}' is given twice; rename one")
            times = (day * DAY_SECONDS + leaves, day * DAY_SECONDS + arrives)
            sides = {"leaves_by": train.leaves_by, "enters_by": train.enters_by}
            trip = WeeklyTrip(name, train.name, day, *ends, *times, km, reverses=train.reverses)
            trips[name] = replace(trip, **sides)  # type: ignore[arg-type]
    return _instance(names, distance, list(trips.values()))


def _from_timetable(published: Timetable) -> Instance:
    timetable, rows = through_trains(published)
    if joined := sum(len(own) > 1 for own in rows):
        notice(
            f"{joined:,} trains run through as several trips of a block or link; each is one trip"
        )
    trains, stations = timetable.trains, timetable.stations
    names = stations.labels()
    start, end = (np.rint(60 * times).astype(int) for times in (timetable.start, timetable.end))
    origin, destination = timetable.origin.tolist(), timetable.destination.tolist()
    labels = [a or b or c for a, b, c in zip(trains.name, trains.route, trains.id, strict=True)]
    # Names, not the feed's ids, so that one week's plan can be the reference for another's.
    details = [f"{names[o]} {week_time(s)[4:]}" for o, s in zip(origin, start, strict=True)]
    for detail in (details, trains.id):
        runs = Counter(zip(labels, trains.day, strict=True))
        alike = {label for (label, _), count in runs.items() if count > 1}
        labels = [f"{a} {b}" if a in alike else a for a, b in zip(labels, detail, strict=True)]
    if timetable.days == 1:
        notice("the timetable is one day long, so it is run on all seven days")
    km = timetable.length_km
    trips = [
        WeeklyTrip(
            *(
                f"{labels[n]} {DAYS[day + later]}",
                labels[n],
                day + later,
                origin[n],
                destination[n],
            ),
            *(int(start[n]) + later * DAY_SECONDS, int(end[n]) + later * DAY_SECONDS, float(km[n])),
            source=n,
        )
        for later in range(7 if timetable.days == 1 else 1)
        for n, day in enumerate(trains.day.tolist())
    ]
    return replace(
        _instance(names, stations.distances_km(), trips),
        timetable=timetable,
        published=published,
        rows=rows,
    )


def _instance(stations: list[str], distance: np.ndarray, trips: list[WeeklyTrip]) -> Instance:
    if len(trips) > MAX_TRIPS:
        raise InputError(
            f"the week has {len(trips):,} trips, and the limit is {MAX_TRIPS:,}; "
            "choose one fleet's trains with instance.routes"
        )
    ends = {station for trip in trips for station in (trip.origin, trip.destination)}
    if lost := sorted(stations[s] for s in ends if np.isnan(distance[s, s])):
        notice(f"no coordinates, and so no empty runs, for {_some(lost)}")
    if unmeasured := [trip.id for trip in trips if np.isnan(trip.km)]:
        notice(f"no distance is known for {_some(unmeasured)}; counted as 0 km")
    distance = np.where(np.isnan(distance), np.inf, distance)
    np.fill_diagonal(distance, 0)
    measured = tuple(replace(trip, km=float(np.nan_to_num(trip.km))) for trip in trips)
    return Instance(tuple(stations), distance, measured)


def _some(names: list[str]) -> str:
    return ", ".join(names[:5]) + (f" and {len(names) - 5:,} more" if len(names) > 5 else "")
