"""A fleet in either of its forms: a table of unit types, or a YAML file that can say more."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Literal, NamedTuple

from pydantic import Field

from railsolve.errors import InputError, notice, suggest
from railsolve.formats.table import Column, TableOptions, read_table
from railsolve.formats.table.reader import note_unused
from railsolve.formats.text import read_bytes
from railsolve.formats.yaml_file import is_yaml, read_yaml
from railsolve.parameters import ClockTime, Duration, OneOrMore, Settings, parameter
from railsolve.railway.fleet import UnitType
from railsolve.validation import Locate, Location

UNIT_TYPES = [
    Column("type", aliases=["unit type", "name"]),
    Column("cars", "integer", aliases=["carriages"], minimum=1, maximum=200),
    Column("first", "integer", aliases=["first class", "1st"], optional=True, minimum=0),
    Column("second", "integer", aliases=["second class", "2nd", "seats"], minimum=0),
    Column("cost", "number", optional=True, default=1.0, minimum=0, maximum=1e9),
    Column("available", "integer", aliases=["fleet"], optional=True, default=-1, minimum=0),
    Column("family", optional=True),
    Column("length", "number", optional=True, default=0.0, minimum=0),
    Column("oriented", "flag", optional=True),
    Column("max_coupled", "integer", optional=True, minimum=1),
    Column("couples_with", optional=True),
    Column("lines", aliases=["routes"], optional=True),
]


class TypeEntry(Settings):
    name: str = Field(pattern=r"^[^+]+$")
    seats: int = Field(0, ge=0)
    first: int = Field(0, ge=0)
    """Those of the seats that are in first class."""
    cars: int = Field(1, ge=1, le=200)
    family: str = ""
    length: float = Field(0, ge=0)
    cost: float = Field(1, gt=0)
    available: int | None = Field(None, ge=0)
    max_coupled: int = Field(1, ge=1)
    couples_with: OneOrMore[str] = ()
    oriented: bool = True
    lines: OneOrMore[str] = ()


class DemandRule(Settings):
    """The compositions that the trains with a matching name or route may have."""

    match: OneOrMore[str] = ("*",)
    seats: int = Field(default=0, ge=0)
    configurations: OneOrMore[str] = ()
    order: Literal["any", "as_written"] = "any"
    orientation: Literal["any", "forward", "reversed"] = "any"


class ServiceEntry(Settings):
    name: str
    duration: Duration = Field(le=10_080)
    every_km: float | None = Field(None, gt=0)
    every: Duration | None = Field(None, ge=1)
    types: OneOrMore[str] = ()
    includes: OneOrMore[str] = ()
    cost: float = Field(1, ge=0)


class WorkshopEntry(Settings):
    station: str
    services: OneOrMore[str] = ()
    per_day: int | None = Field(None, ge=0)


class ParkingEntry(Settings):
    station: str
    vehicles: int | None = Field(None, ge=0)
    length: float | None = Field(None, ge=0)
    at: OneOrMore[ClockTime] = parameter("03:00", "When vehicles are counted", min_length=1)


class FleetFile(Settings):
    """The YAML form of a fleet. Only `rotation` uses more than its types."""

    version: Literal[1] = 1
    types: list[TypeEntry] = Field(min_length=1)
    demand: tuple[DemandRule, ...] = ()
    reversing_stations: OneOrMore[str] = ()
    services: tuple[ServiceEntry, ...] = ()
    workshops: tuple[WorkshopEntry, ...] = ()
    parking: tuple[ParkingEntry, ...] = ()


class Fleet(NamedTuple):
    """The unit types by name, what else the file says, and where it says it."""

    types: dict[str, UnitType]
    file: FleetFile
    where: Locate


def read_fleet(path: Path, options: TableOptions | None = None) -> Fleet:
    """Read a fleet in either form."""
    if is_yaml(path) or (path.is_file() and re.search(rb"(?m)^types:", read_bytes(path, 2**16))):
        document = read_yaml(path)
        return fleet_of(document.parsed(FleetFile), document.where)
    table = read_table(path, UNIT_TYPES, options, sheet="units")
    table.require_unique("type")
    note_unused(table)
    types = []
    for row in table.rows():
        partners = tuple(filter(None, map(str.strip, row["couples_with"].split("+"))))
        row["couples_with"] = partners if table.has("couples_with") else None
        row["lines"] = tuple(filter(None, map(str.strip, row["lines"].split("+"))))
        row["available"] = None if row["available"] < 0 else row["available"]
        row["max_coupled"] = row["max_coupled"] or None
        types.append(UnitType(row.pop("type"), **row))

    def where(at: Location) -> str:
        return table.where(int(at[1])) if at[0] == "types" else table.name

    return _checked(types, FleetFile.model_construct(types=[]), where)


def fleet_of(file: FleetFile, where: Locate) -> Fleet:
    """The fleet that a YAML file, or a part of one, describes."""
    types = []
    for index, entry in enumerate(file.types):
        if entry.first > entry.seats:
            raise InputError(f"{where(('types', index))}: first is part of seats; raise seats")
        types.append(
            UnitType(second=entry.seats - entry.first, **entry.model_dump(exclude={"seats"}))
        )
    return _checked(types, file, where)


def _checked(types: list[UnitType], file: FleetFile, where: Locate) -> Fleet:
    names = [unit.name for unit in types]
    for index, unit in enumerate(types):
        place = where(("types", index))
        if unit.name in names[:index]:
            raise InputError(f"{place}: '{unit.name}' is given twice; rename one")
        for name in sorted(set(unit.couples_with or ()) - set(names)):
            raise InputError(f"{place}: unknown type '{name}'; {suggest(name, names)}")
    return Fleet(dict(zip(names, types, strict=True)), file, where)


def read_unit_types(path: Path, options: TableOptions | None = None) -> dict[str, UnitType]:
    """The types alone, for the problems that plan one day. Says what else the file holds."""
    types, file, _ = read_fleet(path, options)
    if unused := sorted(file.model_fields_set - {"version", "types"}):
        notice(f"{path}: only `rotation` uses {', '.join(unused)}")
    if carless := [entry.name for entry in file.types if "cars" not in entry.model_fields_set]:
        notice(f"{path}: a unit of {', '.join(carless)} counts as one car; `cars` says otherwise")
    return types


def unit_type_rows(types: Iterable[UnitType]) -> list[dict[str, Any]]:
    """The table that `read_fleet` reads back. The last five columns come only where needed."""
    rows = [{"type": u.name} | {c.name: getattr(u, c.name) for c in UNIT_TYPES[1:]} for u in types]
    for row in (row for row in rows if row["couples_with"] is not None):
        row["couples_with"] = "+".join(row["couples_with"] or [row["type"]])
    rows = [row | {"lines": "+".join(row["lines"])} for row in rows]
    empty = [c.name for c in UNIT_TYPES[-5:] if not any(row[c.name] for row in rows)]
    return [{name: value for name, value in row.items() if name not in empty} for row in rows]
