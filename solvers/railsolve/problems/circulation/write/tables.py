"""A plan as tables: duties and flexible turns, which are read back, and what planners look up."""

from collections.abc import Iterable, Mapping
from typing import Any

from railsolve.railway.trips import Connection, Trip
from railsolve.units import format_clock

from ..check.replay import Replay
from ..instance import Instance, Station
from ..read.tables import PARTS
from ..solution import Plan

Rows = list[dict[str, Any]]


def duty_rows(instance: Instance, plan: Plan, day: Replay) -> Rows:
    """duties.csv: a row for each task, and one for each idle unit."""
    rows: Rows = []
    for duty in plan.duties:
        unit = {"unit": duty.unit, "type": duty.type, "start": duty.start}
        rows += [
            unit
            | {"trip": task.trip, "position": task.position, "of": len(day.trains[task.trip])}
            | _run(instance, task.trip)
            for task in duty.tasks
        ] or [unit | {"trip": ""}]
    return rows or [dict.fromkeys(("unit", "type", "start", "trip"))]


def turn_rows(plan: Plan) -> Rows:
    """turns.csv: a row for each unit that waits for another departure than planned."""
    return [
        {"arriving": turn.arriving, "departing": turn.departing, "waiting_unit": unit}
        for turn in plan.turns
        for unit in turn.units
    ]


def composition_rows(instance: Instance, day: Replay) -> Rows:
    """compositions.csv: each trip's units, seats and standing passengers."""
    rows = []
    for name, trip in instance.trips.items():
        cars, first, second = instance.size(day.composition(name))
        row: dict[str, Any] = {"trip": name, **_run(instance, name)}
        row["composition"] = "+".join(day.composition(name))
        if instance.existing:
            row["existing"] = "+".join(instance.existing.compositions.get(name, ()))
        row |= {
            "units": "+".join(day.trains[name]),
            "cars": cars,
            "seats_first": first,
            "seats_second": second,
            "standing_first": round(max(0, trip.first - first), 1),
            "standing_second": round(max(0, trip.second - second), 1),
            "cancelled": not cars and not trip.repositioning,
        }
        rows.append(row)
    return rows


def shunting_rows(day: Replay) -> Rows:
    """shunting.csv: each operation, and how it differs from the plan in force."""
    return [
        {
            "station": each.station,
            "time": format_clock(each.time),
            "after": "+".join(each.link.arriving),
            "before": "+".join(each.link.departing),
            "uncoupled": "+".join(each.uncoupled),
            "coupled": "+".join(each.coupled),
            "change": each.change,
        }
        for each in sorted(day.shunting, key=lambda each: (each.station, each.time))
    ]


def balance_rows(instance: Instance, day: Replay) -> Rows:
    """balances.csv: each yard's stock at the start and the end, beside what was wanted."""
    stocks = {
        "at_start": day.morning,
        "wanted_at_start": instance.morning,
        "at_end": day.evening,
        "wanted_at_end": instance.evening,
    }
    given = {name: stock for name, stock in stocks.items() if stock is not None}
    return [
        {"station": yard[0], "type": yard[1]}
        | {n: stock.get(yard, 0) for n, stock in given.items()}
        for yard in sorted({yard for stock in given.values() for yard in stock})
    ]


def _run(instance: Instance, name: str) -> dict[str, str]:
    trip = instance.trips[name]
    times = format_clock(trip.departure), format_clock(trip.arrival)
    return {"from": trip.origin, "departure": times[0], "to": trip.destination, "arrival": times[1]}


def call_rows(trips: Iterable[Trip]) -> list[dict[str, Any]]:
    """calls.csv: the stops within the trips."""
    return [
        {"trip": trip.id, "station": station}
        | {"arrival": format_clock(arrival), "departure": format_clock(departure), "km": km}
        for trip in trips
        for station, arrival, departure, km in trip.calls
    ]


def station_rows(stations: Mapping[str, Station]) -> list[dict[str, Any]]:
    """stations.csv: the shunting rules."""
    return [{"station": name, **vars(rules)} for name, rules in stations.items()]


def connection_rows(links: Iterable[Connection]) -> list[dict[str, Any]]:
    """connections.csv: which trips hand their units to which."""
    rows = []
    for link in links:
        parts = [*(*link.arriving, "", "")[:2], *(*link.departing, "", "")[:2]]
        whole = link.turned == set(link.departing)
        reverses = "no" if not link.turned else "yes" if whole else min(link.turned)
        rows.append(dict(zip(PARTS, parts, strict=True), reverses=reverses, shunting=link.shunting))
    return rows


def leg_rows(trips: Iterable[Trip]) -> list[dict[str, Any]]:
    """trips.csv: the legs with their passengers."""
    return [
        {
            "trip": trip.id,
            "train": trip.train,
            "line": trip.line,
            "from": trip.origin,
            "departure": format_clock(trip.departure),
            "to": trip.destination,
            "arrival": format_clock(trip.arrival),
            "km": trip.km,
            "first": trip.first,
            "second": trip.second,
            "max_cars": trip.max_cars,
            "repositioning": trip.repositioning,
        }
        | ({"portion": True} if trip.portion else {})
        for trip in trips
    ]
