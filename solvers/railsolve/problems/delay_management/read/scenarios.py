"""Source delays: read from a table, or drawn as in §4 of Liebchen et al."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from railsolve import InputError
from railsolve.columns import Integers
from railsolve.errors import suggest
from railsolve.formats import vocabulary
from railsolve.formats.networks.rows import as_table, read_rows
from railsolve.formats.table import Column, Table, TableOptions, read_table

from ..instance import Day
from ..parameters import LONGEST, DelayManagementParameters
from ..solution import SourceDelay
from .naming import EventFinder

COLUMNS = [
    Column("delay", "duration", aliases=["minutes"], minimum=0, maximum=LONGEST),
    Column("train", aliases=vocabulary.TRAIN, optional=True),
    Column("station", aliases=vocabulary.STATION, optional=True),
    Column("kind", aliases=["type"], optional=True),
    Column("visit", "integer", optional=True, default=0, minimum=1),
    Column("event", "integer", aliases=["event_id"], optional=True, default=-1),
    Column("activity", "integer", aliases=["activity_id"], optional=True, default=-1),
]
_UNNAMED = {"event": -1, "activity": -1, "train": ""}
KINDS = {
    "departure": ("departure", False),
    "arrival": ("arrival", False),
    "drive": ("arrival", True),
    "dwell": ("departure", True),
}
"""The event that a row's kind names, and whether the activity before it is meant."""


class Scenario(NamedTuple):
    """Seconds, by event."""

    at_event: Integers
    """It cannot take place until this long after its planned time."""
    on_the_way: Integers
    """The drive, dwell or turn that leads to it needs this much more than its minimum."""

    def listed(self) -> list[SourceDelay]:
        """The delays that are not zero, as a solution stores them."""
        both = np.array(self)
        return [(e, bool(way), int(both[way, e])) for e, way in np.argwhere(both.T).tolist()]

    @classmethod
    def of(cls, listed: list[SourceDelay], events: int) -> "Scenario":
        """The inverse of `listed`, for a day of so many events."""
        both = np.zeros((2, events), np.int64)
        for event, on_the_way, seconds in listed:
            both[int(on_the_way), event] = seconds
        return cls(*both)


def scenarios(
    day: Day, params: DelayManagementParameters, seed: int, options: TableOptions
) -> Iterator[Scenario]:
    """The one scenario in the table of source delays, or those that the seed draws."""
    if params.source_delays:
        yield read_scenario(params.source_delays, day, options)
        return
    for number in range(params.scenarios):
        yield _drawn(day, params, np.random.default_rng([seed % 2**63, number]))


def _drawn(day: Day, params: DelayManagementParameters, random: np.random.Generator) -> Scenario:
    origins, delays = day.origins, np.zeros(len(day.events), np.int64)
    for period, share in enumerate(day.periods):
        among = np.flatnonzero(origins.period == period)
        among = among[np.argsort(origins.pattern[among], kind="stable")]
        short, long = round(share * params.short_delays), round(share * params.long_delays)
        if short + long > len(among):
            raise InputError(
                f"{short + long} delays cannot be drawn among {len(among)} drives and stops; "
                "lower short_delays and long_delays, or give source_delays"
            )
        chosen = np.split(random.choice(among, short + long, replace=False), [short])
        for some, (least, most) in zip(
            chosen, (params.short_delay, params.long_delay), strict=True
        ):
            delays[some] = random.integers(round(60 * least), round(60 * most) + 1, len(some))
    return _scenario(day, np.zeros_like(delays), delays)


def _scenario(day: Day, at_event: Integers, on_the_way: Integers) -> Scenario:
    """Where nothing leads to an event, a longer stop before it makes it late by as much."""
    alone = day.starts.copy()
    alone[day.turns.target] = False
    return Scenario(np.maximum(at_event, on_the_way * alone), on_the_way * ~alone)


def read_scenario(path: Path, day: Day, options: TableOptions) -> Scenario:
    """The source delays in a table or in one of LinTim's Delays files."""
    table, unit = _table(path, options)
    finder, delays = EventFinder(day), np.zeros((2, len(day.events)), np.int64)
    seen: dict[tuple[int, bool], int] = {}
    for row, given in enumerate(table.rows()):
        event, on_the_way = place = _named(table, row, _UNNAMED | given, day, finder)
        if (earlier := seen.setdefault(place, row)) != row:
            raise table.error(row, "delay", f"is for the same as {table.where(earlier)}; keep one")
        delays[int(on_the_way), event] = round(unit * given["delay"])
    return _scenario(day, *delays)


def _table(path: Path, options: TableOptions) -> tuple[Table, int]:
    """The rows, and the seconds in a unit of their delay. LinTim writes `id; seconds`."""
    if path.suffix.lower() != ".giv":
        reading = options.model_copy(update={"sheet": None})
        return read_table(path, COLUMNS, reading, sheet="source_delays", allow_empty=True), 60
    named = [kind for kind in ("event", "activity") if kind[:-1] in path.name.lower()]
    if len(named) != 1:
        raise InputError(f"{path}: name it Delays-Events.giv or Delays-Activities.giv")
    columns = [
        Column(named[0], "integer", minimum=0),
        Column("delay", "number", minimum=0, maximum=60 * LONGEST),
    ]
    return as_table(path, read_rows(path, options.encoding), columns), 1


def _named(
    table: Table, row: int, given: dict[str, Any], day: Day, finder: EventFinder
) -> tuple[int, bool]:
    if sum([given["event"] >= 0, given["activity"] >= 0, bool(given["train"])]) != 1:
        raise InputError(f"{table.where(row)}: give one of train, event and activity")
    for column, ids in (("event", day.origins.id), ("activity", day.origins.activity)):
        if given[column] >= 0:
            if not len(found := np.flatnonzero(ids == given[column])):
                what = "an event" if column == "event" else "a drive, wait or turnaround"
                raise table.error(
                    row, column, f"is not {what} of the expanded network; check the id"
                )
            return int(found[0]), column == "activity"
    if (kind := given["kind"].lower()) not in KINDS:
        raise table.error(row, "kind", f"is no kind of delay; {suggest(kind, KINDS)}")
    calls = finder.events(table, row, "train", KINDS[kind][0])
    if given["visit"] > len(calls) or (len(calls) > 1 and not given["visit"]):
        raise table.error(
            row, "visit", f"should be from 1 to {len(calls)}, the train's calls there"
        )
    return calls[max(given["visit"], 1) - 1], KINDS[kind][1]
