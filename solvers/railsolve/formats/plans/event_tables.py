"""Tables whose rows name events of a network: mean disturbances, and a correlation matrix.

A row gives `train`, and either `station` or the `event`'s number on the train. `kind` tells an
arrival from a departure, and `visit` a train's second call at a station from its first.
"""

from collections import Counter, defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

import numpy as np

from railsolve.columns import Floats, Integers
from railsolve.errors import InputError, notice
from railsolve.formats import vocabulary
from railsolve.formats.table import Column, Table, TableOptions, read_table, write_table
from railsolve.numerics.distributions import DistributionName
from railsolve.railway.events import TAG, EventNetwork, Law
from railsolve.railway.names import Names
from railsolve.validation import validated

from .events import LONGEST, one_of

KEY = [
    Column("train", aliases=vocabulary.TRAIN),
    Column("station", aliases=vocabulary.STATION, optional=True),
    Column("kind", optional=True),
    Column("visit", "integer", optional=True, default=1, minimum=1),
    Column("event", "integer", optional=True, minimum=1),
]
MEAN = Column("mean", "duration", aliases=["disturbance"], minimum=0, maximum=LONGEST)
SUPPLEMENT = Column("supplement", "duration", optional=True, minimum=0)
LAW = [
    Column("distribution", optional=True),
    Column("cap", "duration", optional=True, minimum=0),
    Column("rho", "number", optional=True, default=0.0, minimum=0, maximum=1),
]
MAX_MATRIX = 3000
Key = tuple[str, str, str, int]
"""Train, station, kind and visit."""


def event_keys(network: EventNetwork) -> list[Key]:
    """For each event, the train, station, kind and visit by which a table names it."""
    events, visits, keys = network.events, Counter[Any](), []
    for place in zip(events.train, events.station, events.kind, strict=True):
        visits[place] += 1
        keys.append((*place, visits[place]))
    return keys


def key_columns(network: EventNetwork) -> dict[str, Any]:
    """The columns that name each event in a table that is written."""
    events = network.events
    visit = [key[3] for key in event_keys(network)]
    return {"train": events.train, "station": events.station, "kind": events.kind, "visit": visit}


def with_disturbances(
    network: EventNetwork, path: Path, options: TableOptions, planned: bool = True
) -> EventNetwork:
    """The network with the table's mean disturbances and law. A train's row serves all its days.

    A `planned` network also takes the supplements, from which the disturbances were measured.
    """
    table = read_table(path, [*KEY, MEAN, SUPPLEMENT, *LAW], TableOptions(decimal=options.decimal))
    mean, supplement = network.events.disturbance.copy(), np.full(len(network.events), np.nan)
    named = 0
    for row, events in enumerate(_events_named(table, network)):
        mean[events], supplement[events] = table["mean"][row], table["supplement"][row]
        named += len(events)
    if named < len(mean):
        notice(
            f"{path}: gives {named:,} of {len(mean):,} events a disturbance; the rest keep theirs"
        )
    kept = np.isnan(supplement) | (not planned)
    supplement = np.where(kept, network.events.supplement, np.minimum(supplement, network.duration))
    fitted = replace(network.events, disturbance=mean, supplement=supplement)
    return replace(network, events=fitted, law=_law(table) or network.law)


def _law(table: Table) -> Law | None:
    if not table.has("distribution"):
        return None
    for column in LAW:
        values = table[column.name].astype(str)
        table.refuse(values != values[0], column.name, "differs from the first row's; give one")
    name, cap, rho = (table[column.name].tolist()[0] for column in LAW)
    name = validated(cast(Any, DistributionName), name, f"{table.where(0)}: distribution")
    return Law(name, None if np.isnan(cap) else cap, rho)


def write_correlations(path: Path, network: EventNetwork, matrix: Floats) -> None:
    """Write an events × events matrix in the form that `rho` reads."""
    columns = {str(at): column.round(8) for at, column in enumerate(matrix.T, 1)}
    write_table(path, key_columns(network) | columns)


def read_correlations(path: Path, network: EventNetwork) -> tuple[Floats, Integers]:
    """The matrix, whose column headed n goes with its nth row, and the event of each row."""
    count = len(read_table(path, KEY))
    if count > MAX_MATRIX:
        raise InputError(
            f"{path}: a matrix takes up to {MAX_MATRIX:,} events; give one rho for all"
        )
    columns = [Column(str(at + 1), "number", minimum=-1, maximum=1) for at in range(count)]
    table = read_table(path, [*KEY, *columns])
    named = _events_named(table, network)
    several = np.array([len(events) > 1 for events in named])
    table.refuse(several, "train", "runs several times in the instance; give a single day")
    rows = np.flatnonzero([len(events) for events in named])
    if len(rows) < len(network.events):
        notice(f"{path}: the {len(network.events) - len(rows):,} events not in it are independent")
    matrix = np.column_stack([table[column.name] for column in columns])
    return matrix[np.ix_(rows, rows)], np.array([named[row][0] for row in rows])


def _events_named(table: Table, network: EventNetwork) -> list[list[int]]:
    found: dict[tuple[Any, ...], list[int]] = defaultdict(list)
    number = np.arange(len(network.events)) - network.first[network.train_of] + 1
    called: dict[int, set[str]] = defaultdict(set)
    for name, own in network.events_by_name().items():
        for event in own:
            called[event] |= {name, name.partition(TAG)[0]}
    trains, stations = Names(set().union(*called.values())), network.station_names
    for event, (_, station, kind, visit) in enumerate(event_keys(network)):
        for name in called[event]:
            for place in ((number[event],), (station, kind, visit), (station, "", visit)):
                found[name, *place].append(event)
    kinds = one_of(table, "kind", ("departure", "arrival", ""))
    named, taken = [], dict[int, int]()
    for row, given in enumerate(table.rows()):
        if not given["event"] and not given["station"]:
            raise table.error(row, "station", "names no event; give a station or an event number")
        station = stations.get(given["station"], table.name) or given["station"]
        place = (given["event"],) if given["event"] else (station, kinds[row], given["visit"])
        named.append(found.get((trains.get(given["train"], table.name), *place), []))
        if len(set(network.train_of[named[-1]])) < len(named[-1]):
            raise table.error(row, "station", "has an arrival and a departure; add a column kind")
        for event in named[-1]:
            if taken.setdefault(event, row) != row:
                earlier = table.where(taken[event])
                raise table.error(row, "train", f"names the same event as {earlier}; keep one")
    if not taken:
        raise InputError(
            f"{table.name}: no row names an event of the instance, whose first is "
            f"{network.label(0)}; use its names for trains and stations"
        )
    if strangers := [row for row, events in enumerate(named) if not events]:
        notice(
            f"{table.where(strangers[0])}: {len(strangers):,} rows, from this one on, name no "
            "event of the instance; not used"
        )
    return named
