"""From a GTFS day or a planner's table to a day's trains, with a table of transfers or by rule."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from railsolve import notice
from railsolve.columns import Floats
from railsolve.formats import vocabulary
from railsolve.formats.plans.options import state_railway
from railsolve.formats.table import Column, read_table
from railsolve.railway.events import EventNetwork, Links
from railsolve.railway.links import DelayRules, LinkRules
from railsolve.railway.published import timetable_network
from railsolve.railway.separation import sections
from railsolve.railway.timetable import Timetable

from ..instance import Day, Origins
from ..parameters import Options
from .naming import EventFinder
from .networks import USUAL_PERIOD, busy_periods
from .orders import orders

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


def published_day(path: Path, timetable: Timetable, options: Options) -> Day:
    """The timetable's trains, with the turns, transfers and headways that the options assume."""
    kinds: Any = ("turn",) if options.transfers else ("turn", "transfer")
    given = options.model_dump(include=set(LinkRules.model_fields))
    network = timetable_network(timetable, DelayRules(minimum_share=1, links=kinds, **given))
    events, links, time = network.events, network.links, network.events.time
    next_train, longest = np.full(len(events), USUAL_PERIOD), 0.0
    for passing in sections(network, "departure").values():
        leaving = passing[~events.passing[passing]]
        later = np.r_[time[leaving], np.inf][np.searchsorted(time[leaving], time[leaving], "right")]
        next_train[leaving] = np.minimum(later - time[leaving], USUAL_PERIOD)
        longest = max(longest, np.ptp(time[passing]))
    minimum = np.minimum(links.minimum, time[links.target] - time[links.source])
    links = replace(links, minimum=minimum, next_train=next_train[links.target])
    if options.transfers:
        links = Links.stacked([links, _read_transfers(timetable, network, next_train, options)])
    ids = 1 + np.argsort(np.argsort(events.passing, kind="stable"))
    day = Day(
        events,
        links,
        network.source,
        origins=Origins(ids, period=np.where(events.passing, -1, np.minimum(network.previous, 0))),
        headways=orders(network, options),
        periods=busy_periods(events),
        longest_delay=np.inf if longest <= options.order_window else options.order_window * 60,
    )
    state_railway(path, network, options.min_dwell)
    if not options.transfers:
        notice(
            f"assumed {len(day.transfers):,} transfers with one passenger each; give yours as "
            "instance.transfers"
        )
    notice(
        f"assumed {len(day.turns):,} turns, and headways of up to {options.headway:g} min between "
        "the trains on each section"
    )
    return day


def _read_transfers(
    timetable: Timetable, network: EventNetwork, next_train: Floats, options: Options
) -> Links:
    assert options.transfers is not None
    table = read_table(options.transfers, TRANSFERS, options, sheet="transfers")
    assert network.source is not None
    events, finder, usual = network.events, EventFinder(network), np.zeros(len(network.events))
    minutes = timetable.transfer_minutes(options.transfer_time)[timetable.calls.station]
    usual[network.source.departure[timetable.runs]] = minutes[timetable.runs]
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
