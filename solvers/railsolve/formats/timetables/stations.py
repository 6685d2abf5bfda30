"""From stops to stations: by parent station, else by name and nearness, else as the user says."""

import re
from dataclasses import replace

import numpy as np

from railsolve.columns import Integers, Texts
from railsolve.errors import notice, suggest
from railsolve.formats.table import Column, read_table
from railsolve.formats.table.header import folded
from railsolve.railway.geography import great_circle_km
from railsolve.railway.timetable import Stations

from .options import TimetableOptions

OVERRIDES = [Column("stop", aliases=["stop_id"]), Column("station", aliases=["station_id"])]
_PART_OF_STATION = re.compile(
    r"\([^()]*\)$|[ ,-](?:(?:gl\.|gleis|platform|track|spoor|voie|binario|peron) ?\d.*"
    r"|(?:north|south|east|west)bound|[NSEW]B)$",
    re.IGNORECASE,
)


def main_stops(stops: Stations, parent: Integers, used: Integers, radius_m: float) -> Integers:
    """For each stop, the stop that stands for its station. `parent` is -1 where there is none."""
    main = np.where(parent >= 0, parent, np.arange(len(stops)))
    main = main[main]  # A boarding area's parent is a platform.
    if radius_m == 0:
        return main
    is_parent = np.isin(np.arange(len(stops)), parent)
    alone = np.flatnonzero((parent < 0) & ~is_parent)
    names = dict(zip(alone.tolist(), stops.name[alone].tolist(), strict=True))
    keys = {name: _key(name) for name in set(names.values())}
    # Unused stops take part too, so that a station has the same id on every date.
    namesakes: dict[str, list[int]] = {keys[names[s]]: [] for s in used.tolist() if names.get(s)}
    for stop, name in names.items():
        if name and keys[name] in namesakes:
            namesakes[keys[name]].append(stop)
    ids = stops.id.tolist()
    groups = [sorted(g, key=lambda s: (len(names[s]), ids[s])) for g in namesakes.values() if g[1:]]
    members = np.array([stop for group in groups for stop in group], dtype=np.int64)
    first = np.array([group[0] for group in groups for _ in group], dtype=np.int64)
    # Most groups lie wholly around their first stop, and need no search.
    km = great_circle_km(stops.lat[first], stops.lon[first], stops.lat[members], stops.lon[members])
    scattered = set(first[~(km <= radius_m / 1000)].tolist())
    main[members] = first
    for group in groups:
        if group[0] in scattered:
            _join_neighbours(stops, np.array(group), radius_m / 1000, main)
    # A platform that lacks its parent belongs to the station of its name there.
    served = np.unique(main[used])
    parents: dict[str, list[int]] = {}
    for stop in served[is_parent[served]].tolist() if len(alone) else ():
        parents.setdefault(_key(stops.name[stop]), []).append(stop)
    goal = np.arange(len(stops))
    for stop in served[~is_parent[served]].tolist():
        if near := parents.get(keys.get(stops.name[stop], "")):
            apart = np.nan_to_num(stops.km_between(np.array(stop), np.array(near)), nan=np.inf)
            goal[stop] = near[apart.argmin()] if apart.min() <= radius_m / 1000 else stop
    return goal[main]


def _key(name: str) -> str:
    """A stop's name without what only tells a part of the station, as in `Berlin Hbf (tief)`."""
    part = _PART_OF_STATION.search(name[:200])
    return folded(name[: part.start()] if part and part.start() else name)


def _join_neighbours(stops: Stations, waiting: Integers, radius_km: float, main: Integers) -> None:
    """The first stop takes in those near it, they take in those near them, and so on."""
    while len(waiting):
        members, waiting = [int(waiting[0])], waiting[1:]
        for stop in members:
            main[stop] = members[0]
            if len(waiting):
                lat, lon = stops.lat[waiting], stops.lon[waiting]
                near = great_circle_km(stops.lat[stop], stops.lon[stop], lat, lon) <= radius_km
                near |= np.isnan(lat) & np.isnan(stops.lat[stop])
                members.extend(waiting[near].tolist())
                waiting = waiting[~near]


def stations_of(
    stops: Stations, main: Integers, used: Integers, options: TimetableOptions
) -> tuple[Stations, Integers]:
    """The stations of the used stops, sorted by id, and each stop's position in them or -1."""
    if options.stations:
        stops, main = _overridden(stops, main, used, options)
    served = np.unique(main[used])
    served = served[np.argsort(stops.id[served], kind="stable")]
    position = np.full(len(stops), -1)
    position[served] = np.arange(len(served))
    stations = stops.take(served)
    # A parent station without coordinates borrows those of one of its stops.
    lat, lon = stations.lat.copy(), stations.lon.copy()
    lenders = used[np.isnan(lat[position[main[used]]]) & ~np.isnan(stops.lat[used])]
    lat[position[main[lenders]]] = stops.lat[lenders]
    lon[position[main[lenders]]] = stops.lon[lenders]
    return replace(stations, lat=lat, lon=lon), position[main]


def _overridden(
    stops: Stations, main: Integers, used: Integers, options: TimetableOptions
) -> tuple[Stations, Integers]:
    assert options.stations
    table = read_table(options.stations, OVERRIDES, options.model_copy(update={"sheet": None}))
    table.require_unique("stop")
    called: dict[str, list[int]] = {}
    for stop, name in enumerate(stops.name):
        called.setdefault(name, []).append(stop)
    called |= {name: [stop] for stop, name in enumerate(stops.id)}
    wishes = dict(zip(table["stop"], table["station"], strict=True))
    new: dict[str, int] = {}
    served = set(main[used].tolist())

    def target(row: int, label: str) -> int:
        chain = [label]  # A station that is itself sent elsewhere takes its stops along.
        while wishes.get(label, label) not in chain:
            chain.append(label := wishes[label])
        if wishes.get(label, label) != label:
            raise table.error(row, "station", "leads back to itself; give all one station")
        found = called.get(label, [])
        targets = set(found if label in wishes and len(found) == 1 else main[found].tolist())
        targets = targets & served or targets
        if len(targets) > 1:
            ids = ", ".join(stops.id[sorted(targets)])
            raise table.error(row, "station", f"names several stations; use one of the ids {ids}")
        return targets.pop() if targets else new.setdefault(label, len(stops) + len(new))

    goal = np.full(len(stops), -1)
    for row, (text, label) in enumerate(wishes.items()):
        if text not in called:
            remedy = suggest(text, list(called)[:20_000])
            raise table.error(row, "stop", f"is not the id or name of a stop; {remedy}")
        goal[called[text]] = target(row, label)
    # No train calls at a parent station itself, so naming one means all its stops.
    follows = (goal < 0) & ~np.isin(main, used)
    goal[follows] = goal[main[follows]]
    if new:
        notice(f"{table.name}: new stations: {', '.join(new):.300}")
    unknown = np.full(len(new), np.nan)
    labels: Texts = np.array(list(new), dtype=np.object_)
    columns = zip(vars(stops).values(), (labels, labels, unknown, unknown), strict=True)
    return Stations(*(np.concatenate(pair) for pair in columns)), np.where(goal < 0, main, goal)
