"""Read an operator's records into a timetable, and the delay of each of its events on each day."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from railsolve import InputError, notice
from railsolve.columns import Flags, Floats, Integers
from railsolve.errors import listed, within_limit
from railsolve.formats.plans.event_tables import event_keys
from railsolve.formats.plans.events import read_buffers
from railsolve.railway.events import EventNetwork
from railsolve.railway.links import connected

from .options import EstimationOptions
from .runs import closing, opening, read_runs
from .usual_day import has_names, list_runs, trains_of, usual_events

MAX_CELLS = 50_000_000
SILENT = 0.5
"""A point that reports fewer than this share of its trains' times is left out."""


@dataclass(frozen=True)
class Records:
    """Arrays are events × days."""

    network: EventNetwork
    delay: Floats
    """As recorded, and so negative if early; NaN if not known."""
    ran: Flags
    follows: Flags
    """The train came from the event before this one in the network."""
    shift: Floats
    """How much later than in the network it was planned on that day."""
    resolution: float
    below: float
    """How far the true delay may be below the recorded one."""
    counts: dict[str, int]
    day: str | None
    """The date whose timetable the network is, unless a plan was given."""

    def on(self, days: slice | Integers) -> "Records":
        """The records of these days alone."""
        kept = np.arange(self.delay.shape[1])[days]
        by_day = ("delay", "ran", "follows", "shift")
        return replace(self, **{name: getattr(self, name).take(kept, axis=1) for name in by_day})


def read_records(path: Path, options: EstimationOptions) -> Records:
    """The usual timetable, or the plan that the options name, with each day's delays on it."""
    events, files = read_runs(path, options)
    resolution, below = _rounding(events, path, options)
    counts = {
        "cancelled": int(events.cancelled.sum()),
        "missing": int((~events.cancelled & events.delay.isna()).sum()),
        "early": int((events.delay < -1e-6).sum()),
    }
    events = events if options.plan else _without_silent_points(events, path)
    runs, date = list_runs(events), None
    if options.plan:
        network = read_buffers(options.plan)
    else:
        usual, date = usual_events(events, runs, options)
        network = connected(EventNetwork(usual), options)
    train = trains_of(events, runs, network, not (options.plan and has_names(runs)))
    event = _events_of(events, np.repeat(train, runs.stop - runs["first"]), network)
    known = event >= 0
    if not known.any():
        raise InputError(
            f"{path}: no record names an event of the plan; use the same names in both"
        )
    place = "the plan" if options.plan else f"the timetable of {date} (day=DATE takes another)"
    files.tell(events, ~known, f"are not in {place}; not used")
    day, dates = pd.factorize(events.day, sort=True)
    shape = len(network.events), len(dates)
    remedy = "take fewer days, or some lines alone with lines=[…]"
    within_limit(shape[0] * shape[1], MAX_CELLS, path, "events × days", remedy)

    def by_day(values: np.ndarray, blank: object) -> np.ndarray:
        spread = np.full(shape, blank)
        spread[event[known], day[known]] = np.asarray(values)[known]
        return spread

    before = np.where(opening(events.run), -1, np.where(np.roll(known, 1), np.roll(event, 1), -2))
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
        {
            "records": files.starts[-1],
            "days": len(dates),
            **counts,
            "unmatched": int((~known).sum()),
        },
        date,
    )


def _without_silent_points(events: pd.DataFrame, path: Path) -> pd.DataFrame:
    """Each of them would hide both the run to it and the run from it."""
    timed = events.delay.notna()
    share = timed.astype(float).where(
        ~events.cancelled & timed.groupby(events.run).transform("any")
    )
    by_point = share.groupby([events.station, events.arrives, events.passing], observed=True)
    silent = (by_point.transform("mean") < SILENT) & ~opening(events.run) & ~closing(events.run)
    if silent.any():
        points = listed(events.station[silent].unique())
        notice(
            f"{path}: {silent.sum():,} events are at points that seldom report ({points}); left out"
        )
    return events[~silent].reset_index(drop=True)


def _events_of(events: pd.DataFrame, train: Integers, network: EventNetwork) -> Integers:
    """By recorded event, the one of the network that it is, or −1."""
    stations = events.station.cat.categories

    def key(train: Integers, station: Integers, arrives: Flags, visit: Integers) -> Integers:
        return ((train * (len(stations) + 1) + station + 1) * 2 + arrives) << 20 | visit

    own, visits = network.events, np.array([key[3] - 1 for key in event_keys(network)])
    station = stations.get_indexer(own.station)
    keys = key(network.train_of, station, own.kind == "arrival", visits)
    keys = np.where(station < 0, np.iinfo(np.int64).min + np.arange(len(keys)), keys)
    visit = events.groupby(["run", "station", "arrives"], observed=True).cumcount().to_numpy()
    wanted = key(
        train, events.station.cat.codes.to_numpy(np.int64), events.arrives.to_numpy(), visit
    )
    return pd.Index(keys).get_indexer(wanted)


def _rounding(events: pd.DataFrame, path: Path, options: EstimationOptions) -> tuple[float, float]:
    recorded = (events.delay + events.planned * events.timed).dropna().to_numpy()
    if not len(recorded):
        raise InputError(
            f"{path}: no actual times; add actual_departure or departure_delay, or name yours "
            "with columns.actual_departure=HEADER"
        )
    seconds = np.round(recorded * 60).astype(np.int64)
    step = next(step for step in (60, 30, 15, 10, 6, 5, 1) if (seconds % step == 0).mean() > 0.95)
    resolution = options.resolution or step / 60
    rounding = options.rounding or ("down" if resolution >= 1 else "nearest")
    if resolution >= 1 and not options.rounding:
        notice(
            f"{path}: times are whole minutes, taken as cut off; if rounded, set rounding=nearest"
        )
    return resolution, 0.0 if rounding == "down" else resolution / 2
