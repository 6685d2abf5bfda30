"""Read an operator's records into a timetable, and the delay of each of its events on each day."""

from collections import Counter
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from railsolve import InputError, notice
from railsolve.columns import Flags, Floats
from railsolve.errors import within_limit
from railsolve.formats import vocabulary
from railsolve.formats.plans.event_tables import event_keys
from railsolve.formats.plans.events import read_buffers
from railsolve.formats.table import Column, Table, read_table
from railsolve.railway.events import EventNetwork, TimedEvents
from railsolve.railway.links import connected
from railsolve.units import DAY

from .options import EstimationOptions

KINDS = ("arrival", "departure")
KEY = ["train", "station", "kind", "visit"]
EARLIEST = -60.0
"""A delay below this is a mistake in the records."""
MAX_CELLS = 50_000_000


def _columns_of(kind: str) -> list[Column]:
    def names(*prefixes: str) -> list[str]:
        forms = ("{0}_{1}", "{0}_{1}_time", "{1}_{0}")
        paired = [f.format(p, k) for p in prefixes for k in (kind, kind[:3]) for f in forms]
        # Records with one time for each stop are taken to give departures.
        alone = [name for p in prefixes for name in (p, f"{p}_time") if kind == "departure"]
        return paired + alone

    return [
        Column(f"planned_{kind}", "time", aliases=names("planned", "scheduled"), optional=True),
        Column(f"actual_{kind}", "time", aliases=names("actual", "realised"), optional=True),
        Column(f"{kind}_delay", "duration", aliases=names("delay"), optional=True),
        Column(f"{kind}_cancelled", "flag", aliases=[f"{kind}_canceled"], optional=True),
    ]


RECORDS = [
    Column("train", aliases=vocabulary.TRAIN),
    Column("station", aliases=vocabulary.STATION),
    Column("date", "date", aliases=["service_date", "day", "operating_day"], optional=True),
    Column("cancelled", "flag", aliases=["canceled", "is_cancelled"], optional=True),
    *(column for kind in KINDS for column in _columns_of(kind)),
]


@dataclass(frozen=True)
class Records:
    """Arrays are events × days."""

    network: EventNetwork
    delay: Floats
    """As recorded, but 0 if early; NaN if not known."""
    ran: Flags
    follows: Flags
    """The train came from the event before this one in the network."""
    shift: Floats
    """How much later than in the network it was planned on that day."""
    resolution: float
    below: float
    """How far the true delay may be below the recorded one."""
    counts: dict[str, int]

    def on(self, days: slice) -> "Records":
        """The records of these days alone."""
        by_day = ("delay", "ran", "follows", "shift")
        return replace(self, **{name: getattr(self, name)[:, days] for name in by_day})


def read_records(path: Path, options: EstimationOptions) -> Records:
    """The usual timetable, or the plan that the options name, with each day's delays on it."""
    table = read_table(path, RECORDS, options, sheet="records")
    events = _in_running_order(_service_days(_events(table), table, options), table)
    resolution, below = _rounding(events, table.name, options)
    counts = _clean_delays(events, table)
    if options.plan:
        network = read_buffers(options.plan)
    else:
        network = connected(EventNetwork(_usual_events(events, options)), options)
    position = {key: at for at, key in enumerate(event_keys(network))}
    event = np.array([position.get(key, -1) for key in zip(*(events[c] for c in KEY), strict=True)])
    known = event >= 0
    if not known.any():
        raise InputError(
            f"{path}: no record names an event of the plan; use the same names in both"
        )
    if not known.all():
        place = "in the plan" if options.plan else "on their train's usual route"
        notice(
            f"{table.where(events.row[~known].min())}: {(~known).sum():,} events, from this one "
            f"on, are not {place}; not used"
        )
    dates, day = np.unique(events.day, return_inverse=True)
    shape = len(network.events), len(dates)
    within_limit(shape[0] * shape[1], MAX_CELLS, path, "events × days", "take fewer trains or days")

    def by_day(values: np.ndarray, blank: object) -> np.ndarray:
        spread = np.full(shape, blank)
        spread[event[known], day[known]] = np.asarray(values)[known]
        return spread

    before = np.where(events.first_of_run, -1, np.where(np.roll(known, 1), np.roll(event, 1), -2))
    # A plan's times stand for all days, as those in the records may be rounded.
    shift = (events.planned - network.events.time[event]) * (options.plan is None)
    return Records(
        network,
        by_day(events.delay, np.nan),
        by_day(~events.cancelled, False),
        by_day(before == network.previous[event], False),
        by_day(shift, 0.0),
        resolution,
        below,
        {"records": len(table), "days": len(dates), **counts, "unmatched": int((~known).sum())},
    )


def _events(table: Table) -> pd.DataFrame:
    """A row for each planned arrival and departure."""
    if not any(table.has(f"planned_{kind}") for kind in KINDS):
        raise InputError(
            f"{table.name}: no planned times; add planned_arrival and planned_departure, or name "
            "yours with columns.planned_departure=HEADER"
        )
    if not table.has("date") and table.first_date is None:
        raise InputError(
            f"{table.name}: no dates; add a column date, or name yours with columns.date=HEADER"
        )
    unplanned = np.isnan(table["planned_arrival"]) & np.isnan(table["planned_departure"])
    if unplanned.any():
        first = table.where(int(unplanned.argmax()))
        notice(
            f"{first}: {unplanned.sum():,} rows, from this one on, have no planned time; not used"
        )
    parts = []
    for kind in KINDS:
        planned, actual = table[f"planned_{kind}"], table[f"actual_{kind}"]
        # An actual time on the other side of midnight is the nearest one, not a day off.
        delay = (actual - planned + DAY / 2) % DAY - DAY / 2
        columns = {
            "row": np.arange(len(table)),
            "train": table["train"],
            "station": table["station"],
            "kind": kind,
            "planned": planned,
            "delay": np.where(np.isnan(actual), table[f"{kind}_delay"], delay),
            "recorded": np.where(np.isnan(actual), table[f"{kind}_delay"], actual),
            "cancelled": table["cancelled"] | table[f"{kind}_cancelled"],
        }
        parts.append(pd.DataFrame(columns)[~np.isnan(planned)])
    return pd.concat(parts, ignore_index=True)


def _service_days(events: pd.DataFrame, table: Table, options: EstimationOptions) -> pd.DataFrame:
    """Give each run of a train one day, from which all its times count."""
    if table.has("date"):
        table.refuse(np.isnat(table["date"]), "date", "needs a date; fill it in")
    day = table["date"].astype(np.int64)[events.row] if table.has("date") else np.zeros(len(events))
    by_train = events.groupby("train", sort=False).planned
    start = by_train.transform(_start_of_run).to_numpy()
    planned = events.planned.to_numpy()
    if options.dates == "calendar" or not table.has("date"):
        time = day * DAY + planned
        day = np.floor((time - start + 1e-6) / DAY)
        planned = time - day * DAY
    else:
        wrapped = (by_train.transform("max").to_numpy() < DAY) & (planned < start - 1e-6)
        planned = planned + DAY * wrapped
    return events.assign(day=day, planned=planned.round(6))


def _start_of_run(planned: pd.Series) -> float:
    """The time of day after the longest pause among a train's times."""
    times = np.unique((planned.to_numpy() % DAY).round(6))
    return float(times[np.diff(times, prepend=times[-1] - DAY).argmax()])


def _in_running_order(events: pd.DataFrame, table: Table) -> pd.DataFrame:
    events = events.sort_values(["day", "planned", "row", "kind"], kind="stable")
    same = ["train", "day", "station", "kind", "planned"]
    copies = events.duplicated([*same, "delay", "cancelled"])
    if copies.any():
        first = table.where(events.row[copies].min())
        notice(f"{first}: {copies.sum():,} events, from this one on, are there twice; used once")
    events = events[~copies]
    if (again := events.duplicated(same)).any():
        complaint = "is at this station twice at one planned time, with two delays; keep one row"
        raise table.error(events.row[again].min(), "train", complaint)
    events = events.sort_values("train", kind="stable")
    # Some operators repeat the time at the origin as an arrival, and at the end as a departure.
    if (events.kind == "arrival").any() and (events.kind == "departure").any():
        run = ["train", "day"]
        opens, closes = ~events.duplicated(run), ~events.duplicated(run, keep="last")
        shared = events.duplicated("row", keep=False)
        events = events[~(shared & np.where(events.kind == "arrival", opens, closes))]
    else:
        events = events.assign(kind="departure")
    opens = ~events.duplicated(["train", "day"])
    if (events.kind == "departure").all():
        ends = events.station[~events.duplicated(["train", "day"], keep="last")]
        usual_end = events.train.map(ends.groupby(events.train).agg(lambda s: s.mode()[0]))
        last = ~events.duplicated(["train", "day"], keep="last") & (events.station == usual_end)
        events = events.assign(kind=np.where(last, "arrival", "departure"))
    visit = events.groupby(["train", "day", "station", "kind"]).cumcount() + 1
    return events.assign(first_of_run=opens, visit=visit).reset_index(drop=True)


def _rounding(events: pd.DataFrame, name: str, options: EstimationOptions) -> tuple[float, float]:
    recorded = events.recorded[~events.cancelled].dropna().to_numpy()
    if not len(recorded):
        raise InputError(
            f"{name}: no actual times; add actual_departure or departure_delay, or name yours "
            "with columns.actual_departure=HEADER"
        )
    seconds = np.gcd.reduce(np.r_[60, np.round(recorded * 60).astype(np.int64)])
    resolution = options.resolution or float(seconds) / 60
    rounding = options.rounding or ("down" if resolution >= 1 else "nearest")
    if resolution >= 1 and not options.rounding:
        notice(
            f"{name}: times are whole minutes, taken as cut off; if rounded, set rounding=nearest"
        )
    return resolution, 0.0 if rounding == "down" else resolution / 2


def _clean_delays(events: pd.DataFrame, table: Table) -> dict[str, int]:
    """Leave NaN where a delay is not known, and 0 where the train was early."""
    ran = ~events.cancelled
    absurd = ran & (events.delay < EARLIEST)
    if absurd.any():
        notice(
            f"{table.where(events.row[absurd].min())}: {absurd.sum():,} events, from this one on, "
            f"are over {-EARLIEST:g} min early or 12 h late; taken as not recorded"
        )
    events.loc[absurd | ~ran, "delay"] = np.nan
    counts = {
        "cancelled": ~ran,
        "missing": ran & events.delay.isna(),
        "early": events.delay < -1e-6,
    }
    events["delay"] = events.delay.clip(lower=0).round(6)
    return {name: int(mask.sum()) for name, mask in counts.items()}


def _usual_events(events: pd.DataFrame, options: EstimationOptions) -> TimedEvents:
    """Each train with the route and times that it had on most days."""
    rows = list(zip(events.train, events.station, events.kind, events.planned, strict=True))
    starts = np.r_[np.flatnonzero(events.first_of_run), len(rows)].tolist()
    runs = Counter(tuple(rows[a:b]) for a, b in pairwise(starts))
    usual: dict[str, tuple[tuple[str, str, str, float], ...]] = {}
    for run in sorted(runs, key=lambda run: (-runs[run], -len(run))):
        usual.setdefault(run[0][0], run)
    listed = [
        row for run in sorted(usual.values(), key=lambda r: (r[0][3], r[0][0])) for row in run
    ]
    train, station, kind, time = (np.array(column, object) for column in zip(*listed, strict=True))
    duration = EventNetwork(TimedEvents(train, station, kind, time)).duration
    return TimedEvents(
        train, station, kind, time, options.supplements(duration, station == np.roll(station, 1))
    )
