"""The timetable of a usual day, and for each recorded run the train of that day which it is."""

from collections import defaultdict

import numpy as np
import pandas as pd

from railsolve import InputError, notice
from railsolve.columns import Flags, Integers
from railsolve.railway.events import EventNetwork, TimedEvents, tagged
from railsolve.units import format_clock

from .options import EstimationOptions
from .runs import closing, opening

NEAR = 30.0
"""Minutes by which a run may be planned earlier or later than the train that it counts as."""
ALIKE = 0.5
"""The share of their stops that the two must have in common."""
RARE = 0.25
"""A run that recurs less often than this share of the commonest makes its day less usual."""
Calls = dict[str, float]


def list_runs(events: pd.DataFrame) -> pd.DataFrame:
    """By run, its day, its train's name, and a number that runs with the same calls share."""
    first = np.flatnonzero(opening(events.run))
    calls = pd.util.hash_pandas_object(events[["station", "arrives", "planned"]], index=False)
    runs = events.loc[first, ["day", "train"]].reset_index(drop=True)
    pattern = pd.factorize(np.add.reduceat(calls.to_numpy(), first))[0]
    return runs.assign(pattern=pattern, first=first, stop=np.r_[first[1:], len(events)])


def has_names(runs: pd.DataFrame) -> bool:
    """Whether trains keep their ids from day to day."""
    return runs.day.nunique() == 1 or runs.train.duplicated(keep=False).mean() > 0.5


def usual_events(
    events: pd.DataFrame, runs: pd.DataFrame, options: EstimationOptions
) -> tuple[TimedEvents, str]:
    """The trains of the day with the most runs that recur, and that day."""
    recurs = runs.groupby("pattern").day.transform("nunique")
    day = (recurs - RARE * recurs.max()).groupby(runs.day).sum().idxmax()
    if options.day:
        day = np.datetime64(options.day).astype(np.int64)
        if not (runs.day == day).any():
            raise InputError(f"day: there are no records of {options.day}; choose a day with some")
    chosen, named = runs[runs.day == day], has_names(runs)
    if named and not options.day:
        # A regular train belongs to the timetable although it did not run on that day.
        known = runs.train.isin(chosen.train)
        alike = runs[known.groupby(runs.day).transform("sum") > len(chosen) / 2]
        often = alike.groupby(["train", "pattern"]).day.transform("size") > alike.day.nunique() / 2
        regular = alike[often & ~known[alike.index] & ~alike.pattern.isin(chosen.pattern)]
        chosen = pd.concat([chosen, regular.drop_duplicates("train")])
    chosen = chosen if named else chosen.drop_duplicates("pattern")
    own = events[events.run.isin(events.run.to_numpy()[chosen["first"]])]
    start = own.groupby("run").planned.transform("first")
    own = own.take(np.lexsort((own.run, own.train.astype(str), start)))
    opens, station = opening(own.run), own.station.to_numpy(object)
    names = own.train.to_numpy(object)[opens]
    if not named:
        ends = zip(own.planned[opens], station[opens], station[closing(own.run)], strict=True)
        names = tagged([f"{format_clock(at)} {a}–{b}" for at, a, b in ends], names)
        notice("ids are new for each run, so trains are recognised by their calls, and named so")
    time, passing = own.planned.to_numpy(), own.passing.to_numpy()
    duration = np.where(opens, 0.0, np.diff(time, prepend=0.0))
    usual = TimedEvents(
        names[np.cumsum(opens) - 1],
        station,
        np.where(own.arrives, "arrival", "departure"),
        time,
        options.supplements(duration, station == np.roll(station, 1)),
        weight=np.where(passing, 0.0, np.nan),
        passing=passing,
    )
    return usual, str(np.datetime64(int(day), "D"))


def trains_of(
    events: pd.DataFrame, runs: pd.DataFrame, network: EventNetwork, by_calls: bool
) -> Integers:
    """By run, its train in the network or −1: the one with its name, or else with its calls."""
    train = pd.Index(network.trains).get_indexer(runs.train.astype(object))
    misfit = np.where(train < 0, np.inf, -1.0)
    if by_calls:
        timetable, open_ = _Timetable(network), runs[train < 0]
        station, time = events.station.to_numpy(object), events.planned.to_numpy()
        passing = events.passing.to_numpy()
        distinct = open_.drop_duplicates("pattern")
        found = np.zeros((runs.pattern.max() + 1, 2))
        for pattern, first, stop in distinct[["pattern", "first", "stop"]].to_numpy().tolist():
            own = slice(first, stop)
            found[pattern] = timetable.nearest(_calls(station[own], time[own], passing[own]))
        misfit[open_.index], train[open_.index] = found[open_.pattern].T
    ranked = runs.assign(train=train).take(np.argsort(misfit, kind="stable"))
    train[ranked.index[ranked.duplicated(["day", "train"])]] = -1
    return train


def _calls(station: np.ndarray, time: np.ndarray, passing: Flags) -> Calls:
    """When a train first reaches each of its stops."""
    return dict(zip(station[~passing][::-1].tolist(), time[~passing][::-1].tolist(), strict=True))


class _Timetable:
    def __init__(self, network: EventNetwork) -> None:
        events, trains = network.events, map(network.events_of, range(len(network.first)))
        self.calls = [_calls(events.station[t], events.time[t], events.passing[t]) for t in trains]
        self.around: dict[tuple[str, float], list[int]] = defaultdict(list)
        for train, calls in enumerate(self.calls):
            for station, time in calls.items():
                self.around[station, time // NEAR].append(train)

    def nearest(self, calls: Calls) -> tuple[float, int]:
        """How ill the likeliest train fits these calls, and that train; −1 if none is near."""
        ends = [
            (s, calls[s] // NEAR) for s in (min(calls, key=calls.__getitem__), next(iter(calls)))
        ]
        trains = {t for s, at in ends for step in (-1, 0, 1) for t in self.around[s, at + step]}
        return min([(np.inf, -1), *((self._misfit(calls, self.calls[t]), t) for t in trains)])

    @staticmethod
    def _misfit(one: Calls, other: Calls) -> float:
        shared = [station for station in one if station in other]
        alike = len(shared) / (len(one) + len(other) - len(shared))
        apart = max(abs(one[station] - other[station]) for station in shared)
        same_way = (one[shared[0]] - one[shared[-1]]) * (other[shared[0]] - other[shared[-1]]) >= 0
        return (
            apart / NEAR + 2 * (1 - alike)
            if same_way and alike >= ALIKE and apart <= NEAR
            else np.inf
        )
