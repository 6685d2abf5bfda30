"""What `solve --out` writes: the tables, and the trains and their links for yEd."""

import heapq
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from railsolve.formats.plans.graphml import Edge, Node, write_graphml
from railsolve.formats.table import write_table
from railsolve.railway.events import VEHICLE_LINKS, EventNetwork

from ..parameters import DelayParameters
from ..solution import Delays
from . import tables

PIXELS_PER_MINUTE = 2.0
ROW = 40.0
AMPLE = 30.0
"""Minutes of buffer from which a link is drawn in the lightest grey."""


def write(network: EventNetwork, params: DelayParameters, delays: Delays, folder: Path) -> None:
    """Write the tables by train, station and connection, and the GraphML file."""
    write_table(folder / "trains.csv", tables.by_train(network, delays))
    write_table(folder / "stations.csv", tables.by_station(network, delays))
    write_table(folder / "connections.csv", tables.by_connection(network, delays))
    nodes, edges = _nodes(network, delays), _edges(network, delays)
    write_graphml(folder / "delays.graphml", nodes, edges, "departure_delay", "passed_on")


def _nodes(network: EventNetwork, delays: Delays) -> Iterator[Node]:
    """Trains along a time axis, from yellow to red as their departure delay grows."""
    events, delay = network.events, np.array(delays.delay)
    worst, rows = max(delay[network.first].max(), 1e-9), _rows(network)
    for train, (first, last) in enumerate(zip(network.first, network.last, strict=True)):
        yield Node(
            events.train[first],
            f"{events.station[first]} to {events.station[last]}: departs {delay[first]:.2f} min "
            f"late, arrives {delay[last]:.2f} min late",
            delay[first],
            f"#FF{round(255 * (1 - max(0.0, delay[first]) / worst)):02X}00",
            PIXELS_PER_MINUTE * events.time[first],
            ROW * rows[train],
            max(20.0, PIXELS_PER_MINUTE * (events.time[last] - events.time[first])),
        )


def _rows(network: EventNetwork) -> dict[int, int]:
    """A row for each train, which it hands on to the train that its vehicle runs next."""
    links, time = network.links, network.events.time
    start, end = time[network.first].tolist(), time[network.last].tolist()
    vehicle = links.take(np.isin(links.kind, VEHICLE_LINKS))
    pairs = zip(network.train_of[vehicle.source], network.train_of[vehicle.target], strict=True)
    heir = {int(a): int(b) for a, b in pairs if start[b] >= end[a] and start[b] > start[a]}
    rows: dict[int, int] = {}
    free_from: list[tuple[float, int]] = []
    for train in sorted(range(len(start)), key=start.__getitem__):
        if train in rows:
            continue
        reused = free_from and free_from[0][0] < start[train]
        rows[train] = row = heapq.heappop(free_from)[1] if reused else len(free_from)
        while heir.get(train, train) not in rows:
            train = heir[train]
            rows[train] = row
        heapq.heappush(free_from, (end[train] + 10, row))
    return rows


def _edges(network: EventNetwork, delays: Delays) -> Iterator[Edge]:
    """Darker where the buffer is shorter. Headways and transfers only if they pass delay on."""
    links, train = network.links, network.train_of.tolist()
    for link, (buffer, passed_on) in enumerate(
        zip(network.buffer.tolist(), delays.passed_on, strict=True)
    ):
        if passed_on >= 0.01 or links.kind[link] in VEHICLE_LINKS:
            grey = round(200 * min(1.0, max(0.0, buffer) / AMPLE))
            yield Edge(
                train[links.source[link]],
                train[links.target[link]],
                f"{links.kind[link]}: {buffer:.1f} min of buffer, passes on {passed_on:.2f} min",
                passed_on,
                "#" + f"{grey:02X}" * 3,
            )
