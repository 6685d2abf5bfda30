"""A plan as tables, XML, GraphML for yEd, and a network for the problem `delays`."""

import re
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from railsolve.formats.plans.events import write_buffers
from railsolve.formats.plans.graphml import Edge, Node, write_graphml
from railsolve.formats.table.writer import write_table
from railsolve.units import WEEK_SECONDS

from ..check.replay import Replay
from ..check.robustness import turns_network
from ..instance import Instance, week_time
from ..parameters import RotationParameters
from ..solution import Solution
from .feed import as_run
from .roster import Leg, differences, legs

DAY_COLOURS = ("#E69F00", "#56B4E9", "#009E73", "#F0E442", "#8DA0CB", "#D55E00", "#CC79A7")
RED, BLUE, BLACK, GREY = "#D62728", "#1F4FD6", "#000000", "#999999"
_CONTROLS = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def write(instance: Instance, params: RotationParameters, solution: Solution, folder: Path) -> None:
    """Write the rotations as CSV, XML and GraphML, and as an event network."""
    replay = Replay(instance, params, solution)
    roster = list(legs(replay))
    rows = [_row(instance, leg) for leg in roster]
    write_table(folder / "rotations.csv", rows)
    _write_xml(folder / "rotations.xml", replay, rows)
    _write_graphs(folder, replay, roster, solution)
    network = turns_network(replay)
    if instance.published is None:
        write_buffers(folder, network)
    else:
        source, runs = as_run(replay, instance.published, roster)
        write_buffers(folder, replace(network, source=source), runs)


def _row(instance: Instance, leg: Leg) -> dict[str, Any]:
    trip, turn = leg.trip, leg.turn
    return {
        "rotation": leg.rotation,
        "week": leg.week,
        "type": instance.types[leg.vehicle.type].name,
        "trip": trip.id,
        "from": instance.stations[trip.origin],
        "departure": week_time(trip.departure),
        "to": instance.stations[trip.destination],
        "arrival": week_time(trip.arrival),
        "km": round(trip.km, 1),
        "position": leg.position,
        "reversed": _yes(leg.vehicle.reversed),
        "next_trip": turn.connection.to_trip,
        "next_position": turn.places[leg.position - 1] + 1,
        "together": _yes(leg.position - 2 in turn.places),
        "deadhead_km": round(turn.km, 1),
        "split": _yes(turn.splits),
        "coupled": _yes(turn.couples),
        "turn_around": _yes(turn.turns_around),
        "service": turn.connection.service,
        "workshop": turn.connection.workshop,
        "buffer_minutes": round((turn.wait - turn.ready) / 60, 1),
        "regular": _yes(turn.regular),
    }


def _yes(flag: bool) -> str:
    return "yes" if flag else "no"


def _write_xml(path: Path, replay: Replay, rows: list[dict[str, Any]]) -> None:
    def add(parent: ElementTree.Element, tag: str, values: dict[str, Any]) -> ElementTree.Element:
        texts = {k: _CONTROLS.sub("\ufffd", str(v)) for k, v in values.items() if v is not None}
        return ElementTree.SubElement(parent, tag, texts)

    vehicles = sum(rotation.weeks for rotation in replay.rotations)
    root = ElementTree.Element("rotations", version="1", vehicles=str(vehicles))
    by_rotation = groupby(rows, lambda row: row["rotation"])
    for rotation, (number, own) in zip(replay.rotations, by_rotation, strict=True):
        kind = replay.instance.types[rotation.type].name
        element = add(root, "rotation", {"number": number, "type": kind, "weeks": rotation.weeks})
        for row in own:
            add(element, "leg", {k: v for k, v in row.items() if k not in ("rotation", "type")})
    ElementTree.indent(root)
    ElementTree.ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)


def _write_graphs(folder: Path, replay: Replay, roster: list[Leg], solution: Solution) -> None:
    """All three graphs have the trips where the roster has them, so that they can be compared."""
    nodes, index = _nodes(replay, roster), replay.instance.trip_index
    planned = [
        Edge(
            turn.tail,
            turn.head,
            f"buffer {(turn.wait - turn.ready) / 60:g} min, {turn.km:.0f} km empty",
            len(turn.places),
            RED if turn.km else BLACK if turn.regular else GREY,
        )
        for turn in replay.turns
    ]
    write_graphml(folder / "rotations.graphml", nodes, planned, "km", "vehicles")
    if not solution.relaxation:
        return
    flows = {(flow.from_trip, flow.to_trip): flow.vehicles for flow in solution.relaxation}
    relaxed = [
        Edge(index[a], index[b], f"{flow:g} vehicles", flow, _blue_to_red(flow))
        for (a, b), flow in flows.items()
        if a in index and b in index
    ]
    write_graphml(folder / "relaxation.graphml", nodes, relaxed, "km", "vehicles")
    different = [
        Edge(*pair, f"only in the {'plan' if v > 0 else 'relaxation'}", v, RED if v > 0 else BLUE)
        for pair, v in differences(replay, flows).items()
    ]
    write_graphml(folder / "difference.graphml", nodes, different, "km", "vehicles")


def _nodes(replay: Replay, roster: list[Leg]) -> list[Node]:
    stations, rows = replay.instance.stations, dict[tuple[int, int], int]()
    nodes: dict[str, Node] = {}
    for leg in roster:
        trip, row = leg.trip, rows.setdefault((leg.rotation, leg.week), len(rows))
        way = f"{stations[trip.origin]} {week_time(trip.departure)} → {stations[trip.destination]}"
        place = (leg.start % WEEK_SECONDS / 120, 50.0 * row, (trip.arrival - trip.departure) / 120)
        nodes.setdefault(trip.id, Node(trip.id, way, trip.km, DAY_COLOURS[trip.day], *place))
    return [nodes[trip.id] for trip in replay.instance.trips]


def _blue_to_red(flow: float) -> str:
    red = round(255 * min(max(flow, 0), 1))
    return f"#{red:02X}00{255 - red:02X}"
