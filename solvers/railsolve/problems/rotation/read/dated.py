"""A dated instance from an operator's tables, under their plain names or under SBB's."""

import datetime
import math
import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import maximum_bipartite_matching

from railsolve import InputError, notice
from railsolve.errors import listed
from railsolve.formats.table import Column, Table, cells, moments, read_table
from railsolve.formats.table.reader import note_unused, table_named
from railsolve.formats.vocabulary import ARRIVAL, DEPARTURE, DESTINATION, ORIGIN, STATION
from railsolve.railway.names import Names
from railsolve.units import DAY_SECONDS, format_seconds

from ..instance import DatedInstance, EmptyRun, Rules, Task
from ..parameters import Options

SBB_NAMES = {
    "trips": "kundenfahrten",
    "starts": "fahrzeuggruppen",
    "ends": "endpunkte",
    "slots": "wartungsfenster",
    "empty_runs": "relationen",
}
SBB_RULES = Rules(19, 120, 120, 120, 12_500, 30 * DAY_SECONDS)._asdict() | {"short_ends": None}
"""The settings that came with SBB's files."""
STOP_TIME = 300
_DATE = Column("date", "date", optional=True)
_WAY = [
    Column("from", aliases=[*ORIGIN, "bpAb"]),
    Column("to", aliases=[*DESTINATION, "bpAn"]),
    Column("leaves_by", aliases=["richtungscodeAb"], optional=True),
    Column("enters_by", aliases=["richtungscodeAn"], optional=True),
    Column("km", "number", aliases=["distance_km", "distanzInKm"], minimum=0, maximum=10**5),
]
_WEAR: dict[str, Any] = {"optional": True, "minimum": 0, "maximum": 10**8}
COLUMNS = {
    "trips": [
        Column("trip", aliases=["id", "trip_id"]),
        *_WAY,
        Column("departure", aliases=[*DEPARTURE, "zeitAb"]),
        Column("arrival", aliases=[*ARRIVAL, "zeitAn"]),
        Column(
            "units", "integer", aliases=["bedarf"], optional=True, default=1, minimum=1, maximum=20
        ),
        _DATE,
    ],
    "starts": [
        Column("unit", aliases=["id"]),
        Column("station", aliases=[*STATION, "startBp"]),
        Column("time", aliases=["startZeit"]),
        Column("km_since_service", "number", aliases=["kmSeitWartung"], **_WEAR),
        Column("time_since_service", aliases=["dauerSeitWartung"], optional=True),
        _DATE,
    ],
    "ends": [
        Column("end", aliases=["id"]),
        Column("station", aliases=[*STATION, "endBp"]),
        Column("time", aliases=["endZeit"]),
        Column("km_left", "number", aliases=["kmBisWartung"], **_WEAR),
        Column("time_left", aliases=["dauerBisWartung"], optional=True),
        Column("unit", optional=True),
        _DATE,
    ],
    "slots": [
        Column("slot", aliases=["id"]),
        Column("station", aliases=[*STATION, "bp"]),
        Column("begins", aliases=["start", "startZeit"]),
        Column("ends", aliases=["end", "endZeit"]),
        _DATE,
    ],
    "empty_runs": [*_WAY, Column("duration", aliases=["minutes", "fahrtdauer"])],
    "rules": [
        *(Column(name, optional=True) for name in Rules._fields if name.endswith("_time")),
        Column("service_km", "number", optional=True, minimum=1),
    ],
}
_ISO = re.compile(r"(-)?P(?=.)(?:(-?\d+)D)?(?:T(?=.)(?:(\d+)H)?(?:(\d+)M)?(?:(\d+(?:\.\d+)?)S)?)?")
_ZONE = re.compile(r":\d\d(?:\.\d+)? ?(?:Z|UTC|([-+])(\d\d):?(\d\d))$")
_EPOCH = datetime.date(1970, 1, 1)


def table_at(path: Path, name: str, options: Options) -> Path | None:
    """Where the table of this plain name is, if anywhere."""
    names = (name, SBB_NAMES.get(name, name))
    return next(filter(None, (table_named(path, n.replace("_", ""), options) for n in names)), None)


def is_dated(path: Path, options: Options) -> bool:
    """Whether it is a folder or workbook with a table that only dated planning has."""
    return any(table_at(path, name, options) for name in ("starts", "slots", "empty_runs"))


def read_dated(path: Path, options: Options) -> DatedInstance:
    """The instance in a folder or a workbook, without a reference plan."""
    tables, is_sbb = {}, table_named(path, SBB_NAMES["starts"], options) is not None
    if is_sbb and not options.decimal:
        options = options.model_copy(update={"decimal": "point"})
    for name, columns in COLUMNS.items():
        file, required = table_at(path, name, options), name in ("trips", "starts")
        if file:
            tables[name] = read_table(file, columns, options, sheet=name, allow_empty=not required)
        elif required:
            raise InputError(f"{path}: dated planning needs a table '{name}'; add {name}.csv")
    if not is_sbb:
        for table in tables.values():
            note_unused(table)
    stations, clock = _stations(tables), Clock(options)
    tasks = {
        name: _tasks(name, tables[name], stations, clock) if name in tables else []
        for name in ("starts", "trips", "slots", "ends")
    }
    if "ends" in tables:
        _check_ends(tables["ends"], tables["starts"])
        units = tables["ends"]["unit"]
        tasks["ends"] = [replace(end, unit=u) for end, u in zip(tasks["ends"], units, strict=True)]
    day = min(task.begins for own in tasks.values() for task in own) // DAY_SECONDS
    zero = day * DAY_SECONDS
    starts, trips, slots, ends = (
        tuple(replace(t, begins=t.begins - zero, ends=t.ends - zero) for t in own)
        for own in tasks.values()
    )
    runs = _empty_runs(path, tables.get("empty_runs"), stations)
    first_date = _EPOCH + datetime.timedelta(day)
    instance = DatedInstance(tuple(stations), first_date, starts, trips, slots, ends, runs)
    given = _given_rules(tables.get("rules"))
    if is_sbb:
        notice(
            "SBB's files: unless you set others, a stop takes 19 s, or 2 min to reverse, to couple "
            "or beside an empty run, and a service is due within 12,500 km and 30 days"
        )
    return with_rules(instance, (SBB_RULES if is_sbb else {}) | given, options, path)


def with_rules(
    instance: DatedInstance, given: Mapping[str, Any], options: Options, place: object
) -> DatedInstance:
    """With the rules that the options set, or else those given."""
    values = {name: value for name, value in given.items() if value is not None}
    for name in Rules._fields:
        if (value := getattr(options, name)) is not None:
            values[name] = round(60 * value) if name.endswith("_time") else value
    if "stop_time" not in values:
        notice(f"a stop is taken to need {format_seconds(STOP_TIME)}; instance.stop_time sets it")
    rules = Rules(**{"stop_time": STOP_TIME} | values)
    worn = any(task.worn_km or task.worn_seconds for task in instance.tasks.values())
    if (worn or instance.slots) and min(rules.service_km, rules.service_time) == math.inf:
        raise InputError(
            f"{place}: say when a service is due, with instance.service_km, instance.service_time "
            "or both, or in a table 'rules'"
        )
    for rule, wear in (("service_km", "worn_km"), ("service_time", "worn_seconds")):
        if rule not in values and any(getattr(t, wear) for t in instance.tasks.values()):
            notice(f"no {rule} is given, so that wear has no limit; set instance.{rule}")
    if options.short_ends is None and (short := _short_in_any_plan(instance, rules)):
        rules = rules._replace(short_ends=short)
        notice(
            f"in any plan, {short} of the ends must get a unit with less left until its service "
            "than they ask for; so many may, unless you set instance.short_ends"
        )
    return replace(instance, rules=rules)


def _short_in_any_plan(instance: DatedInstance, rules: Rules) -> int:
    """Each end needs a last service of its own: a unit's before its start, or a slot."""

    def enough(last: Task, end: Task) -> bool:
        km, seconds = last.worn_km + end.worn_km, last.worn_seconds + end.worn_seconds
        named = last.kind == "slot" or end.unit in ("", last.id)
        in_time = end.begins - last.ends + seconds <= rules.service_time
        return named and last.ends <= end.begins and km <= rules.service_km and in_time

    fits = [[enough(s, end) for s in instance.starts + instance.slots] for end in instance.ends]
    if not fits:
        return 0
    return int((maximum_bipartite_matching(sparse.csr_array(fits), "column") < 0).sum())


class Clock:
    """Reads moments as seconds since 1970. All must have a time zone, or none."""

    def __init__(self, options: Options) -> None:
        self.order, self.zoned = options.date_order, dict[bool, str]()

    def read(self, table: Table, column: str) -> list[int]:
        """A column of timestamps, or of times of day beside a `date`."""
        values = table.cells[column].values
        order = self.order or min(moments.date_orders(values), default=None)
        style = moments.bare_time_style(values)
        for doubt in moments.doubts([v for v in values if not _ZONE.search(str(v))], style):
            notice(f"{table.name}: {doubt}")

        def seconds(cell: Any) -> float:
            minutes, date = moments.as_time(cell, style, order)
            zone = _ZONE.search(str(cell))
            self.zoned.setdefault(bool(zone), f"'{cell}' in {table.name}")
            if len(self.zoned) > 1:
                raise ValueError(f"and {self.zoned[not zone]}: give both a time zone, or neither")
            if zone and zone[1]:
                minutes -= int(zone[1] + "1") * (60 * int(zone[2]) + int(zone[3]))
            return 60 * minutes + DAY_SECONDS * (date - _EPOCH).days if date else -1 - 60 * minutes

        found = table.convert(Column(column, "number"), seconds)
        bare = found < 0
        table.refuse(
            bare & np.isnat(table["date"]), column, "has no date; write it like 2024-03-04 07:05"
        )
        days = np.where(bare, table["date"].astype(np.int64), 0)
        return np.rint(np.where(bare, DAY_SECONDS * days - 1 - found, found)).astype(int).tolist()


def _durations(table: Table, column: str, **limits: Any) -> np.ndarray:
    """Seconds in `P1DT2H`, or in whatever else a table may give as a duration."""

    def seconds(cell: Any) -> float:
        if not (iso := _ISO.fullmatch(str(cell))):
            return 60 * cells.as_duration(cell, None)
        parts = zip(iso.groups("0")[1:], (DAY_SECONDS, 3600, 60, 1), strict=True)
        return sum(float(part) * size for part, size in parts) * (-1 if iso[1] else 1)

    del table.arrays[column]  # It was read as text.
    return np.rint(table.convert(Column(column, "number", maximum=10**9, **limits), seconds))


def _stations(tables: Mapping[str, Table]) -> dict[str, int]:
    names = list[str]()
    for table in (tables[name] for name in ("trips", "empty_runs") if name in tables):
        for column in ("from", "to"):
            table.match(column, Names(names))
        table.unify("from", "to")
        names = list(dict.fromkeys([*names, *table["from"], *table["to"]]))
    for table in (tables[name] for name in ("starts", "slots", "ends") if name in tables):
        table.match("station", Names(names), "a station of a trip or an empty run")
    named = Counter(
        name
        for kind, table in tables.items()
        for column in COLUMNS[kind]
        if column.name in ("from", "to", "station")
        for name in table[column.name]
    )
    if lone := [name for name in names if named[name] == 1]:
        notice(f"only one cell of all the tables names {listed(lone)}; check the spelling")
    return {name: index for index, name in enumerate(names)}


def _tasks(name: str, table: Table, stations: Mapping[str, int], clock: Clock) -> list[Task]:
    if not len(table):
        return []
    ids = COLUMNS[name][0].name
    table.unify(ids, spellings=False)
    table.require_unique(ids)
    times = {"trips": ("departure", "arrival"), "slots": ("begins", "ends")}.get(name, ("time",))
    moment = [clock.read(table, column) for column in times]
    if len(times) > 1:
        complaint = f"is not after {times[0]}; give it the next day's date, or write 25:10"
        table.refuse(np.less_equal(moment[1], moment[0]), times[1], complaint)
    fields: dict[str, Any] = {"id": table[ids], "begins": moment[0], "ends": moment[-1]}
    for end, column in (("origin", "from"), ("destination", "to")):
        fields[end] = [stations[at] for at in table[column if name == "trips" else "station"]]
    if name == "trips":
        fields |= {n: table[n].tolist() for n in ("km", "units", "leaves_by", "enters_by")}
    elif name != "slots":
        km, time = (column.name for column in COLUMNS[name][3:5])
        wear = {km: table[km], time: _durations(table, time, optional=True, minimum=-DAY_SECONDS)}
        for column, values in wear.items():
            # An end may ask for nothing, but a unit must not pass for freshly serviced.
            if name == "starts" and not np.isnan(values).all():
                table.refuse(np.isnan(values), column, "needs a value; 0 is just serviced")
        worn, seconds = (np.nan_to_num(values) for values in wear.values())
        fields |= {"worn_km": worn.tolist(), "worn_seconds": seconds.astype(int).tolist()}
    rows = zip(*fields.values(), strict=True)
    return [Task(name[:-1], **dict(zip(fields, row, strict=True))) for row in rows]  # type: ignore[arg-type]


def _check_ends(ends: Table, starts: Table) -> None:
    if len(ends) > len(starts):
        raise InputError(
            f"{ends.name}: {len(ends)} ends for {len(starts)} units; remove ends, or add units"
        )
    ends.match("unit", Names(starts["unit"]), "a unit that has a start")
    named = ends["unit"].tolist()
    twice = np.array([bool(unit) and unit in named[:row] for row, unit in enumerate(named)], bool)
    ends.refuse(twice, "unit", "has another end too; keep one")


def _empty_runs(
    path: Path, table: Table | None, stations: Mapping[str, int]
) -> dict[tuple[int, int], EmptyRun]:
    if table is None:
        notice(f"{path}: there is no table 'empty_runs', so no unit runs empty")
        return {}
    table.require_unique("from", "to")
    _durations(table, "duration", minimum=0)
    rows = {(row["from"], row["to"]): row for row in table.rows() if row["from"] != row["to"]}
    if one_way := [f"{a} to {b}" for a, b in rows if (b, a) not in rows]:
        notice(
            f"{table.name}: each row holds one way, and there is none back for {listed(one_way)}"
        )
    return {
        (stations[a], stations[b]): EmptyRun(
            row["km"], round(row["duration"]), row["leaves_by"], row["enters_by"]
        )
        for (a, b), row in rows.items()
    }


def _given_rules(table: Table | None) -> dict[str, Any]:
    if table is None or not len(table):
        return {}
    if len(table) > 1:
        raise InputError(
            f"{table.where(1)}: the rules are one row, with a column for each; keep one"
        )
    found = {
        name: _durations(table, name, optional=True, minimum=name == "service_time")[0]
        for name in Rules._fields
        if name.endswith("_time")
    }
    given = {name: int(value) for name, value in found.items() if not np.isnan(value)}
    km = float(table["service_km"][0])
    return given if math.isnan(km) else given | {"service_km": km}
