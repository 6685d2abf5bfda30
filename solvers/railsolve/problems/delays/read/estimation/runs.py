"""Recorded events as runs of trains: by day, in running order, and with their delays in minutes."""

from bisect import bisect_right
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from pandas.api.types import union_categoricals

from railsolve import InputError, notice
from railsolve.columns import Flags, Floats, Integers
from railsolve.formats.table import Table
from railsolve.formats.table.reader import TABLE_SUFFIXES
from railsolve.units import DAY

from .layouts import read_events
from .options import EstimationOptions

EARLIEST = -60.0
"""A delay below this is a mistake in the records."""
DOUBTFUL = 30.0
"""If a tenth of the delays without a unit are larger, they may well be seconds."""


@dataclass(frozen=True)
class Files:
    """The tables that were read. Rows are numbered through all of them."""

    path: Path
    tables: list[Table]
    starts: list[int]

    def where(self, row: int) -> str:
        """`file:line` of a row."""
        at = bisect_right(self.starts, row) - 1
        return self.tables[at].where(row - self.starts[at])

    def tell(self, events: pd.DataFrame, which: Flags, what: str) -> None:
        """A notice of these events, if there are any."""
        if which.any():
            first = self.where(events.row[which].min())
            notice(f"{first}: {which.sum():,} events, from this one on, {what}")


def read_runs(path: Path, options: EstimationOptions) -> tuple[pd.DataFrame, Files]:
    """The events of a file or of all files in a folder. `run` numbers a train on a day."""
    endings = (*TABLE_SUFFIXES, ".json", ".jsonl", ".ndjson", ".gz")
    named = (file for file in sorted(path.glob("[!.~]*")) if file.suffix.lower() in endings)
    frames, files = [], Files(path, [], [0])
    for file in named if path.is_dir() else [path]:
        frame, table = read_events(file, options)
        frames.append(frame.assign(row=frame.row + files.starts[-1]))
        files.tables.append(table)
        files.starts.append(files.starts[-1] + len(table))
    if not sum(map(len, frames)):
        raise InputError(f"{path}: no records in it; give a table, or a folder of them")
    names = {
        name: union_categoricals([frame.pop(name) for frame in frames if len(frame)])
        for name in ("train", "station")
    }
    events = pd.concat([frame for frame in frames if len(frame)], ignore_index=True).assign(**names)
    del frames
    events = _in_running_order(_on_service_days(events), files)
    _settle_unit(events, files, options)
    absurd = ~events.cancelled & (events.delay < EARLIEST)
    files.tell(
        events, absurd, f"are over {-EARLIEST:g} min early or 12 h late; taken as not recorded"
    )
    events["delay"] = events.delay.mask(absurd | events.cancelled).round(6)
    return events, files


def opening(run: pd.Series) -> Flags:
    """Whether each event is the first of its run."""
    return np.diff(run.to_numpy(), prepend=-1) != 0


def closing(run: pd.Series) -> Flags:
    """Whether each event is the last of its run."""
    return np.roll(opening(run), -1)


def _on_service_days(events: pd.DataFrame) -> pd.DataFrame:
    """Give each run of a train one day, from which all its times count."""
    day, planned = events.day.to_numpy(np.int64), events.planned.to_numpy()
    calendar = events.pop("calendar").to_numpy()
    group = pd.factorize(events.train.cat.codes.to_numpy(np.int64) << 20 | day * ~calendar)[0]
    start = _starts(group, planned)
    later = np.floor((planned - start + 1e-6) / DAY).astype(np.int64) * calendar
    within_a_day = events.planned.groupby(group).transform("max").to_numpy() < DAY
    wraps = within_a_day & (planned < start - 1e-6) & ~calendar & ~events.pop("stamped").to_numpy()
    planned = (planned + DAY * (wraps - later)).round(6)
    working = planned + (events.working - planned + DAY / 2) % DAY - DAY / 2
    return events.assign(day=day + later, planned=planned, working=working.round(6))


def _starts(group: Integers, planned: Floats) -> Floats:
    """By event, the time of day after the longest pause among its group's times."""
    time = (planned % DAY).round(6)
    order = np.lexsort((time, group))
    time, first = time[order], np.flatnonzero(np.diff(group[order], prepend=-1))
    pause = np.diff(time, prepend=0.0)
    pause[first] = time[first] + DAY - time[np.r_[first[1:], len(time)] - 1]
    return time[pd.Series(pause).groupby(group[order]).idxmax().to_numpy()][group]


def _in_running_order(events: pd.DataFrame, files: Files) -> pd.DataFrame:
    events["run"] = events.groupby(["day", "train"], observed=True).ngroup().astype(np.int32)
    order = np.lexsort((~events.arrives, events.row, events.pop("working"), events.run))
    events = _without_copies(events.take(order), files)
    station = events.station.cat.codes.to_numpy()
    if events.arrives.any() and not events.arrives.all():
        # Some operators repeat the time at the origin as an arrival, and at the end as a departure.
        opens, closes, arrives = opening(events.run), closing(events.run), events.arrives.to_numpy()
        stays = arrives & ~np.roll(arrives, -1) & (station == np.roll(station, -1)) & ~closes
        passes = (
            events.passing & (events.planned == events.planned.shift(-1)) & ~np.roll(closes, -1)
        )
        passes &= events.passing.shift(-1, fill_value=False)
        events = events[~((stays & (opens | passes)) | (closes & np.roll(stays, 1)))]
    else:
        closes = closing(events.run)
        ends = pd.DataFrame({"train": events.train.cat.codes, "station": station})[closes]
        usual = (
            ends.value_counts().reset_index().drop_duplicates("train").set_index("train").station
        )
        events = events.assign(arrives=closes & (station == events.train.cat.codes.map(usual)))
    events = events.reset_index(drop=True)
    events.loc[opening(events.run) | closing(events.run), "passing"] = False
    # A working time can lie beyond the public time next to it.
    public = events.planned.mask(events.passing).groupby(events.run).bfill()
    planned = np.minimum(events.planned, public).groupby(events.run).cummax()
    return events.assign(delay=events.delay + events.planned - planned, planned=planned)


def _without_copies(events: pd.DataFrame, files: Files) -> pd.DataFrame:
    same, published = ["run", "station", "arrives", "planned"], events.pop("published")
    suspects = events[events.duplicated(same, keep=False)].sort_values("cancelled", kind="stable")
    copies, again = suspects.duplicated([*same, "delay", "cancelled"]), suspects.duplicated(same)
    files.tell(suspects, copies, "are there twice; used once")
    if (clash := again & ~copies).any() and not published.all():
        raise InputError(
            f"{files.where(suspects.row[clash].min())}: train: '{suspects.train[clash].iloc[0]}' "
            "is at this station twice at one planned time, with two delays; keep one row"
        )
    files.tell(suspects, clash, "are there twice with two delays; the first that ran is used")
    return events.drop(suspects.index[again])


def _settle_unit(events: pd.DataFrame, files: Files, options: EstimationOptions) -> None:
    """Bare numbers are minutes, unless trains would then run back in time."""
    bare, unit = events.pop("unitless") & ~events.cancelled, options.delay_unit
    if bare.any() and unit is None:
        took = (events.planned + events.delay)[bare].groupby(events.run).diff().dropna()
        if len(took) >= 20 and (took < -1).mean() > 0.1:
            unit = "seconds"
            notice(
                f"{files.path}: delays are read as seconds, since in minutes many runs "
                "would end before they began; delay_unit says otherwise"
            )
        elif (high := events.delay[bare].abs().quantile(0.9)) > DOUBTFUL:
            raise InputError(
                f"{files.path}: a tenth of the delays are {high:.0f} or more, which may be seconds "
                "or minutes; set delay_unit=seconds or delay_unit=minutes"
            )
    if unit == "seconds":
        events.loc[bare, "delay"] /= 60
