"""The folder of a solution: the plan, and the instance's tables so that it loads as an instance."""

from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from railsolve.formats.fleet import unit_type_rows
from railsolve.formats.plans.events import write_buffers
from railsolve.formats.table.writer import write_tables, write_workbook
from railsolve.railway.events import EventNetwork, Links, trip_events

from ..check.replay import Replay, replayed
from ..instance import Instance
from ..parameters import CirculationParameters
from ..solution import Plan, Solution
from . import tables as plan_tables
from .feed import as_run
from .tables import call_rows, connection_rows, leg_rows, station_rows

DWELL = 1.0
"""The least minutes that a train stands where it runs on."""
SUPPLEMENT = 0.05
"""The share of a trip's time that is taken to be supplement, since legs do not state it."""
_EVENT_FIELDS = ("id", "origin", "destination", "departure", "arrival")


def write(
    instance: Instance, params: CirculationParameters, solution: Solution, folder: Path
) -> None:
    """Write the plan's tables and a workbook, and each alternative into a folder of its own."""
    for number, plan in enumerate((solution, *solution.alternatives), 1):
        own = folder / f"plan-{number}" if number > 1 else folder
        write_workbook(own / "plan.xlsx", write_plan(instance, params, plan, own))


def write_plan(
    instance: Instance, params: CirculationParameters, plan: Plan, folder: Path
) -> dict[str, plan_tables.Rows]:
    """As CSV. Returns the tables that planners look up."""
    folder.mkdir(parents=True, exist_ok=True)
    day = replayed(instance, plan)
    results = {
        "compositions": plan_tables.composition_rows(instance, day),
        "duties": plan_tables.duty_rows(instance, plan, day),
        "shunting": plan_tables.shunting_rows(day),
        "balances": plan_tables.balance_rows(instance, day),
        "turns": plan_tables.turn_rows(plan),
    }
    tables = results | {
        "trips": leg_rows(instance.trips.values()),
        "calls": call_rows(instance.trips.values()),
        "units": unit_type_rows(instance.types.values()),
        "stations": [] if instance.bare else station_rows(instance.stations),
        "connections": [] if instance.bare else connection_rows(instance.connections),
    }
    write_tables(folder, tables)
    network = buffer_network(instance, params, plan, day)
    if instance.source is None:
        write_buffers(folder, network)
    else:
        source, runs = as_run(instance, instance.source, day)
        write_buffers(folder, replace(network, source=source), runs)
    return {name: rows for name, rows in results.items() if rows}


def buffer_network(
    instance: Instance, params: CirculationParameters, plan: Plan, day: Replay
) -> EventNetwork:
    """The trips that run, linked wherever a unit goes from one to the next."""
    trips = [trip for trip in instance.trips.values() if day.trains[trip.id]]
    number = {trip.id: at for at, trip in enumerate(trips)}
    waiting = {(turn.arriving, turn.departing, unit) for turn in plan.turns for unit in turn.units}
    links: dict[tuple[int, int], tuple[float, str]] = {}
    for duty in plan.duties:
        for left, joined in pairwise(instance.trips[task.trip] for task in duty.tasks):
            link = instance.connections[instance.after[left.id]]
            kind, least = "turn", instance.stations[left.destination].reallocation
            if (left.id, joined.id, duty.unit) in waiting:
                least = params.turn_time
            elif joined.id in link.departing:
                least = params.turn_time if link.turned else DWELL
                kind = "split" if link.departing[1:] else "join" if link.arriving[1:] else "turn"
            least = min(least, joined.departure - left.arrival)
            ends = 2 * number[left.id] + 1, 2 * number[joined.id]
            links[ends] = max(links.get(ends, (least, kind)), (least, kind))
    events = trip_events(
        *([getattr(trip, name) for trip in trips] for name in _EVENT_FIELDS),
        supplement=[SUPPLEMENT * (trip.arrival - trip.departure) for trip in trips],
        km=[trip.km or float("nan") for trip in trips],
        vehicles=[len(day.trains[trip.id]) for trip in trips],
    )
    rows = [(*ends, *rest) for ends, rest in links.items()]
    return EventNetwork(events, Links(*map(np.array, zip(*rows, strict=True))))
