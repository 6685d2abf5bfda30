"""A plan from its tables of duties and flexible turns."""

from collections import defaultdict
from pathlib import Path
from typing import Any, TypeVar

from railsolve import InputError
from railsolve.formats.table import Column, TableOptions, read_table
from railsolve.formats.table.header import folded
from railsolve.formats.table.reader import tables_in
from railsolve.formats.table.sheets import read_sheets
from railsolve.railway.names import Names

from ..instance import Instance
from ..solution import Duty, Plan, Task, Turn

PlanT = TypeVar("PlanT", bound=Plan)
DUTIES = [
    Column("unit", aliases=["duty"]),
    Column("type"),
    Column("start", optional=True),
    Column("trip", blanks=True),
    Column("position", "integer", optional=True, default=1, minimum=1),
]
TURNS = [Column("arriving"), Column("departing"), Column("waiting_unit")]


def read_plan(
    instance: Instance, duties: Path, turns: Path | None, options: TableOptions | None = None
) -> Plan:
    """Rows may come in any order. Whether the plan can be run is for the caller to ask."""
    table = read_table(duties, DUTIES, options, sheet="duties")
    table.match("trip", Names(instance.trips))
    table.match("start", instance.station_names)
    rows: dict[str, list[tuple[int, dict[str, Any]]]] = defaultdict(list)
    for at, row in enumerate(table.rows()):
        rows[row["unit"]].append((at, row))
        if row["type"] != rows[row["unit"]][0][1]["type"]:
            raise table.error(at, "type", f"is a second type for unit {row['unit']}; keep one")
        if not row["trip"] and not row["start"]:
            raise table.error(at, "start", "needs the station where this idle unit stands")
    waiting: dict[tuple[str, str], list[str]] = defaultdict(list)
    if turns:
        for row in read_table(turns, TURNS, options, sheet="turns", allow_empty=True).rows():
            waiting[row["arriving"], row["departing"]].append(row["waiting_unit"])
    return Plan(
        duties=tuple(_duty(instance, [row for _, row in own]) for own in rows.values()),
        turns=tuple(Turn(arriving=a, departing=d, units=tuple(u)) for (a, d), u in waiting.items()),
    )


def _duty(instance: Instance, rows: list[dict[str, Any]]) -> Duty:
    trips = instance.trips
    tasks = [Task(trip=row["trip"], position=row["position"]) for row in rows if row["trip"]]
    tasks.sort(key=lambda task: trips[task.trip].departure if task.trip in trips else float("inf"))
    start = next((row["start"] for row in rows if row["start"]), "")
    if not start:
        known = [trips[task.trip].origin for task in tasks if task.trip in trips]
        start = known[0] if known else next(iter(instance.stations))
    return Duty(unit=rows[0]["unit"], type=rows[0]["type"], start=start, tasks=tuple(tasks))


TABLES = ("trips", "calls", "units", "stations", "connections", "inventory", "duties", "turns")


Tables = dict[str, Path]


def read_solution(instance: Instance, path: Path, shape: type[PlanT]) -> PlanT:
    """A table of duties, or a folder or workbook that has one."""
    plan = plan_at(instance, path, TableOptions())
    return shape(duties=plan.duties, turns=plan.turns)


def named_tables(path: Path, options: TableOptions) -> Tables:
    """The tables that bear their standard names, as files of a folder or sheets of a workbook."""
    if not path.is_dir():
        titles = {folded(sheet.title) for sheet in read_sheets(path, options.encoding)}
        return {name: path for name in TABLES if name in titles}
    found: Tables = {}
    for file in tables_in(path):
        if (name := folded(file.stem)) in found:
            raise InputError(f"{path}: both {found[name].name} and {file.name}; keep one")
        if name in TABLES:
            found[name] = file
    return found


def plan_at(instance: Instance, path: Path, options: TableOptions) -> Plan:
    """The plan in a table of duties, or in a folder or workbook that has one."""
    tables = named_tables(path, options)
    if path.is_dir() and "duties" not in tables:
        raise InputError(f"{path}: no duties.csv in it; give a folder from `solve --out`")
    turns = tables.get("turns")
    return read_plan(instance, tables.get("duties", path), turns, options)
