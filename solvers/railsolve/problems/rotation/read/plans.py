"""Plans from their files: `solution.json`, and `rotations.csv` as it is written or edited."""

import json
from collections.abc import Container
from itertools import groupby, pairwise
from pathlib import Path
from typing import Any, Literal, TypeVar

import numpy as np

from railsolve import InputError, notice
from railsolve.errors import listed
from railsolve.formats.table import Column, Table, TableOptions, read_table
from railsolve.formats.text import read_text
from railsolve.railway.names import Names
from railsolve.validation import validated

from ..instance import DatedInstance, Instance, Key, Reference
from ..solution import Connection, DatedSolution, Duty, PlacedVehicle, Solution

PlanT = TypeVar("PlanT", Solution, DatedSolution)
TABLE, JSON = "rotations.csv", "solution.json"
WEEKLY = [
    Column("trip"),
    *(Column(name, optional=True) for name in ("next_trip", "rotation", "type")),
    *(Column(name, optional=True) for name in ("service", "workshop")),
    Column("position", "integer", optional=True, default=1, minimum=1),
    Column("next_position", "integer", optional=True, minimum=1),
    *(Column(name, "flag", optional=True) for name in ("reversed", "together", "split")),
]
DATED = [
    Column("unit", aliases=["fahrzeuggruppeId"]),
    Column("trip", aliases=["kundenfahrtId"], blanks=True),
    Column("slot", aliases=["wartungsfensterId"], optional=True),
    Column("end", aliases=["endpunktId"], optional=True),
]


def read_solution(instance: Instance | DatedInstance, path: Path) -> Solution | DatedSolution:
    """A plan from a table, or from the one in a folder. Unknown names are refused."""
    path = path / TABLE if path.is_dir() else path
    if isinstance(instance, DatedInstance):
        return _dated(read_table(path, DATED, sheet="reference"), instance)
    table = read_table(path, WEEKLY)
    for column in ("trip", "next_trip"):
        table.match(column, Names(instance.trip_index), "a trip of this week")
    return _weekly(table, instance)


def reference_of(instance: Instance, path: Path, options: TableOptions) -> Reference:
    """An earlier week's plan, as far as its trips still run."""
    plan = _stored(path, Solution) or _weekly(read_table(_file(path), WEEKLY, options), instance)
    index = instance.trip_index
    _note_gone(path, list(plan.compositions), index)
    types = {vehicle.name: number for number, vehicle in enumerate(instance.types)}
    pairs = {(index.get(c.from_trip, -1), index.get(c.to_trip, -1)) for c in plan.connections}
    configurations = {
        index[trip]: tuple(sorted(types.get(vehicle.type, -1) for vehicle in vehicles))
        for trip, vehicles in plan.compositions.items()
        if trip in index
    }
    return Reference(frozenset(pair for pair in pairs if min(pair) >= 0), configurations)


def dated_reference(
    instance: DatedInstance, path: Path, options: TableOptions
) -> frozenset[tuple[Key, Key]]:
    """The tasks that follow each other in an earlier plan, of those that are still there."""
    plan = _stored(path, DatedSolution)
    plan = plan or _dated(read_table(_file(path), DATED, options, sheet="reference"))
    trips = [trip for duty in plan.duties.values() for trip in duty.trips]
    _note_gone(path, list(dict.fromkeys(trips)), {trip.id for trip in instance.trips})
    return links_of(instance, plan)


def links_of(instance: DatedInstance, plan: DatedSolution) -> frozenset[tuple[Key, Key]]:
    """The pairs of the instance's tasks that follow each other in the plan."""
    tasks, links = instance.tasks, set()
    for unit, duty in plan.duties.items():
        work: list[Key] = [("trip", name) for name in duty.trips]
        work += [("slot", name) for name in duty.slots]
        work = sorted(filter(tasks.__contains__, work), key=lambda key: tasks[key].begins)
        keys: list[Key] = [("start", unit), *work, ("end", duty.end or "")]
        links |= set(pairwise(filter(tasks.__contains__, keys)))
    return frozenset(links)


def _file(path: Path) -> Path:
    if not path.is_dir():
        return path
    return path / (TABLE if (path / TABLE).exists() and not (path / JSON).exists() else JSON)


def _stored(path: Path, shape: type[PlanT]) -> PlanT | None:
    """None if the plan is a table."""
    if (path := _file(path)).suffix.lower() != ".json":
        return None
    try:
        data = validated(dict[str, Any], json.loads(read_text(path)), str(path))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not JSON ({error}); give a plan's solution.json") from None
    validated(Literal[1], data.pop("railbench_format", 1), f"{path}: railbench_format")  # type: ignore[arg-type]
    return validated(shape, data, str(path))


def _note_gone(path: Path, trips: list[str], running: Container[str]) -> None:
    gone = [trip for trip in trips if trip not in running]
    if len(gone) == len(trips):
        raise InputError(f"{path}: none of its trips is in this timetable; give another plan")
    if gone:
        notice(f"{len(gone):,} trips of the reference plan no longer run: {listed(gone, 5)}")


def _dated(table: Table, instance: DatedInstance | None = None) -> DatedSolution:
    """Rows that name no task, such as empty runs, follow from the others."""
    for column, kind in (("unit", "start"), ("trip", "trip"), ("slot", "slot"), ("end", "end")):
        table.unify(column, spellings=False)
        if instance:
            known = Names(name for of, name in instance.tasks if of == kind)
            table.match(column, known, f"the name of any {column}")
    duties: dict[str, Duty] = {}
    for number, row in enumerate(table.rows()):
        duty = duties.setdefault(row["unit"], Duty())
        duty.trips.extend(filter(None, [row["trip"]]))
        duty.slots.extend(filter(None, [row["slot"]]))
        if row["end"] and duty.end:
            raise table.error(number, "end", f"is a second end for {row['unit']}; keep one")
        if row["end"]:
            duties[row["unit"]] = duty.model_copy(update={"end": row["end"]})
    return DatedSolution(duties=duties)


def _weekly(table: Table, instance: Instance) -> Solution:
    table.require_unique("trip", "position")
    if len(instance.types) > 1:
        table.refuse(table["type"] == "", "type", "needs a value; name the vehicle's type")
    rows, by_trip = list(table.rows()), dict[str, list[dict[str, Any]]]()
    for row in sorted(rows, key=lambda row: row["position"]):
        by_trip.setdefault(row["trip"], []).append(row)
    gaps = [row["position"] > len(by_trip[row["trip"]]) for row in rows]
    table.refuse(np.array(gaps), "position", "leaves a gap in its train; count from 1")
    _find_successors(table, rows, by_trip)
    connections = []
    for trip, own in by_trip.items():
        for _, part in groupby(zip(_parts(table, own), own, strict=True), lambda pair: pair[0]):
            vehicles = [row for _, row in part]
            connection = Connection(
                from_trip=trip,
                to_trip=vehicles[0]["next_trip"],
                from_position=vehicles[0]["position"],
                to_position=min(row["next_position"] for row in vehicles),
                vehicles=len(vehicles),
                **{name: vehicles[0][name] or None for name in ("service", "workshop")},
            )
            connections.append(connection)
    compositions = {
        trip: [
            PlacedVehicle(type=row["type"] or instance.types[0].name, reversed=row["reversed"])
            for row in own
        ]
        for trip, own in by_trip.items()
    }
    return Solution(compositions=compositions, connections=connections)


def _find_successors(table: Table, rows: list[dict[str, Any]], by_trip: dict[str, Any]) -> None:
    """Fill in `next_trip` and `next_position` from the order of each rotation's rows."""
    rotations, told = dict[str, list[int]](), False
    for number, row in enumerate(rows):
        rotations.setdefault(row["rotation"], []).append(number)
    for own in rotations.values():
        for number, later in zip(own, [*own[1:], own[0]], strict=True):
            row, after = rows[number], rows[later]
            if row["next_trip"] in ("", after["trip"]):
                position = row["next_position"] if row["next_trip"] else 0
                row["next_trip"], row["next_position"] = (
                    after["trip"],
                    position or after["position"],
                )
            elif table.has("rotation") and not told:
                told = True
                notice(
                    f"{table.where(number)}: next_trip is not the trip of the rotation's next row; "
                    "next_trip holds, so remove that column to go by the order of the rows"
                )
            if len(by_trip.get(row["next_trip"], ())) < 2:
                row["next_position"] = 1
            elif not row["next_position"]:
                raise table.error(
                    number, "next_position", "needs a value, as that train is coupled"
                )


def _parts(table: Table, vehicles: list[dict[str, Any]]) -> list[int]:
    """For each vehicle of a train, the number of the part in which it goes on."""
    parts = [0]
    for a, b in pairwise(vehicles):
        may = b["together"] if "together" in table.cells else True
        alike = all(a[name] == b[name] for name in ("next_trip", "service", "workshop"))
        # The first release wrote only whether the train is split at all.
        apart = "together" not in table.cells and len(vehicles) == 2 and b["split"]
        beside = abs(a["next_position"] - b["next_position"]) == 1
        parts.append(parts[-1] + (not (may and alike and beside) or apart))
    return parts
