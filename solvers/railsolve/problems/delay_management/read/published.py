"""From a GTFS day or a planner's table to a day's trains, with a table of transfers or by rule."""

from dataclasses import replace
from typing import Any

import numpy as np

from railsolve import notice
from railsolve.columns import Floats
from railsolve.formats import vocabulary
from railsolve.formats.table import Column, read_table
from railsolve.railway.events import EventNetwork, Links, TimedEvents, whole_seconds
from railsolve.railway.links import DelayRules, LinkRules, following, sections, timetable_network
from railsolve.railway.timetable import Timetable

from ..instance import Day, Headways, Origins
from ..parameters import Options
from . import headways
from .naming import EventFinder
from .networks import USUAL_PERIOD, busy_periods

TRANSFERS = [
    Column("station", aliases=vocabulary.STATION),
    Column("from_train", aliases=["feeder", "from", "from_trip_id"]),
    Column("to_train", aliases=["onto", "to", "to_trip_id"]),
    Column("passengers", "number", aliases=vocabulary.PASSENGERS, minimum=0, maximum=1e9),
    Column(
        "minimum", "duration", aliases=["transfer_time"], optional=True, minimum=0, maximum=1440
    ),
    Column("next_train", "duration", optional=True, minimum=0, maximum=10_080),
]


def published_day(timetable: Timetable, options: Options) -> Day:
    """The timetable's trains, with the turns, transfers and headways that the options assume."""
    kinds: Any = ("turn",) if options.transfers else ("turn", "transfer")
    given = options.model_dump(include=set(LinkRules.model_fields))
    network = timetable_network(timetable, DelayRules(minimum_share=1, links=kinds, **given))
    events, links, time = network.events, network.links, network.events.time
    next_train, longest = np.full(len(events), USUAL_PERIOD), 0.0
    for leaving in sections(network, "departure"):
        later = np.r_[time[leaving], np.inf][np.searchsorted(time[leaving], time[leaving], "right")]
        next_train[leaving] = np.minimum(later - time[leaving], USUAL_PERIOD)
        longest = max(longest, np.ptp(time[leaving]))
    minimum = np.minimum(links.minimum, time[links.target] - time[links.source])
    links = replace(links, minimum=minimum, next_train=next_train[links.target])
    if options.transfers:
        links = Links.stacked([links, _read_transfers(timetable, events, next_train, options)])
    day = Day(
        events,
        links,
        origins=Origins(1 + np.arange(len(events)), period=np.minimum(network.previous, 0)),
        headways=_headways(network, options),
        periods=busy_periods(events),
        longest_delay=np.inf if longest <= options.order_window else options.order_window * 60,
    )
    if not options.transfers:
        notice(
            f"assumed {len(day.transfers):,} transfers with one passenger each; give yours as "
            "instance.transfers"
        )
    notice(
        f"assumed {len(day.turns):,} turns, and headways of up to {options.headway:g} min between "
        "trains from one station to the same next one; a timetable shows no single track"
    )
    return day


def _headways(network: EventNetwork, options: Options) -> Headways:
    """Trains that the timetable lets leave together, or overtake, evidently have a track each."""
    first, second = following(network, "departure", options.order_window, next_only=False)
    time = network.events.time
    gap = np.minimum(time[second] - time[first], time[second + 1] - time[first + 1])
    headway = whole_seconds(np.minimum(gap, options.headway))
    apart = headways.Separations(first, second, headway, headway).take(headway > 0)
    return headways.choices(network.events, apart, options.overtaking)


def _read_transfers(
    timetable: Timetable, events: TimedEvents, next_train: Floats, options: Options
) -> Links:
    assert options.transfers is not None
    table = read_table(options.transfers, TRANSFERS, options, sheet="transfers")
    trains, stations, calls = timetable.trains, timetable.stations, timetable.calls
    call = np.column_stack([timetable.runs, timetable.runs + 1]).ravel()
    train, station = calls.train[call], calls.station[call]
    finder = EventFinder(
        events,
        (trains.id[train], trains.trip[train], trains.name[train]),
        (stations.id[station], stations.name[station]),
    )
    usual = timetable.transfer_minutes(options.transfer_time)[station]
    rows = []
    for row, given in enumerate(table.rows()):
        tails = finder.events(table, row, "from_train", "arrival")
        heads = finder.events(table, row, "to_train", "departure")
        ways = [(events.time[h] - events.time[t], t, h) for t in tails for h in heads]
        if not (ways := [way for way in ways if way[0] >= 0]):
            raise table.error(row, "to_train", "leaves before the other arrives; check the trains")
        planned, tail, head = min(ways)
        if events.train[tail] == events.train[head]:
            raise table.error(row, "to_train", "is the same train as from_train; remove the row")
        stated = given["minimum"] == given["minimum"]
        minimum = given["minimum"] if stated else min(usual[head], planned)
        if minimum > planned + 1 / 120:
            raise table.error(row, "minimum", f"is more than the {planned:g} min planned; lower it")
        wait = next_train[head] if np.isnan(given["next_train"]) else given["next_train"]
        rows.append((tail, head, minimum, "transfer", np.inf, given["passengers"], wait))
    transfers = Links(*map(np.array, zip(*rows, strict=True)))
    return transfers.take(transfers.passengers > 0)
