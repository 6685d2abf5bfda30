"""Operators' records in any of their layouts, as one row for each planned arrival and departure.

The layouts differ in their headers, so one list of columns reads them all. A column that only one
publisher has brings that publisher's meaning with it.
"""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from railsolve import InputError, notice
from railsolve.columns import Flags, Floats
from railsolve.errors import listed, suggest
from railsolve.formats import vocabulary
from railsolve.formats.table import Column, Table, TableOptions, moments, read_table
from railsolve.formats.table.reader import convert_times
from railsolve.units import DAY

from .nested import json_sheets
from .options import EstimationOptions

KINDS = ("arrival", "departure")
_OTHER_MODES = "bus|tram|metro|taxi|schiff|cargo|shunting|locomotive|test drive|on-track"
_MEASURED = ("", "real", "geschaetzt", "ist")
_STAMPS = ("%Y-%m-%d %H:%M:%S", "%d.%m.%Y %H:%M:%S", "%d.%m.%Y %H:%M", "%Y-%m-%d %H:%M")


def _columns_of(kind: str) -> list[Column]:
    short, german = kind[:3], "an" if kind == "arrival" else "ab"

    def names(*prefixes: str, unit: str = "") -> list[str]:
        forms = ("{0}_{1}", "{0}_{1}_time", "{1}_{0}")
        paired = [f.format(p, k) for p in prefixes for k in (kind, short) for f in forms]
        # Records with one time for each stop are taken to give departures.
        alone = [name for p in prefixes for name in (p, f"{p}_time") if kind == "departure"]
        return [name + unit for name in paired + alone]

    planned = [f"pt{kind[0]}", f"gbtt_pt{kind[0]}", f"planned_time_{short}", f"stop_{kind}_time"]
    planned += ["ankunftszeit" if kind == "arrival" else "abfahrtszeit"]
    actual = [f"{short}_at", f"actual_t{kind[0]}", f"real_time_{short}", f"{german}_prognose"]
    minutes = [name for unit in ("min", "minutes") for name in names("delay", unit=unit)]
    seconds = [name for unit in ("s", "sec", "seconds") for name in names("delay", unit=unit)]
    return [
        Column(f"planned_{kind}", "time", aliases=[*names("planned", "scheduled"), *planned]),
        Column(f"actual_{kind}", "time", aliases=[*names("actual", "realised"), *actual]),
        Column(f"working_{kind}", "time", aliases=[f"wt{kind[0]}"]),
        Column(f"{kind}_delay", "duration", aliases=names("delay")),
        Column(f"{kind}_delay_minutes", "number", aliases=[*minutes, f"stop_{kind}_delay"]),
        Column(f"{kind}_delay_seconds", "number", aliases=seconds),
        Column(f"{kind}_cancelled", "flag", aliases=[f"{kind}_canceled", f"stop_{kind}_cancelled"]),
        Column(f"{german}_prognose_status"),
    ]


_DATES = ["service_date", "day", "operating_day", "date_of_service", "ssd", "betriebstag"]
_STATIONS = ["tpl", "haltestellen_name", "ptcar_lg_nm_nl", "stop_station_name"]
_CODES = ["bpuic", "ptcar_no", "stop_station_code", "station_short_code"]
_TRAINS = ["rid", "fahrt_bezeichner", "service_train_number"]
_OPTIONAL = [
    Column("station_code", aliases=_CODES),
    Column("date", "date", aliases=[*_DATES, "departure_date"]),
    Column("datdep", "date"),
    Column("cancelled", "flag", aliases=["canceled", "is_cancelled", "faellt_aus_tf"]),
    Column("type", aliases=["kind", "event_type"]),
    Column("mode", aliases=["produkt_id", "service_type", "train_category"]),
    Column("line", aliases=["linien_text", "relation", "commuter_line_id", "route"]),
    Column("passing", "flag", aliases=["durchfahrt_tf"]),
    Column("train_stopping", "flag", default=True),
    Column("commercial_stop", "flag", default=True),
    Column("thop1_cod"),
    Column("working_pass", "time", aliases=["wtp"]),
    Column("actual_pass", "time", aliases=["pass_at"]),
    *(column for kind in KINDS for column in _columns_of(kind)),
]
RECORDS = [
    Column("train", aliases=[*vocabulary.TRAIN, *_TRAINS]),
    Column("station", aliases=[*vocabulary.STATION, *_STATIONS, *_CODES], blanks=True),
    *(replace(column, optional=True) for column in _OPTIONAL),
]
_TIMES = [column for column in RECORDS if column.kind == "time"]


def read_events(path: Path, options: EstimationOptions) -> tuple[pd.DataFrame, Table]:
    """A file's events, and its table without the values, which names their lines."""
    as_text = [replace(c, kind="text") if c.kind == "time" else c for c in RECORDS]
    table = read_table(path, as_text, options, sheet="records", sheets=json_sheets(path, options))
    _name_trains_and_stations(table)
    by_event = {word.casefold() for word in _distinct(table, "type")} - {""}
    by_event = by_event if by_event <= set(KINDS) else set()
    stamped = _read_times(table, options, bool(by_event))
    if not any(table.has(f"{how}_{kind}") for kind in KINDS for how in ("planned", "working")):
        raise InputError(
            f"{table.name}: no planned times; add planned_arrival and planned_departure, or name "
            "yours with columns.planned_departure=HEADER"
        )
    used, calendar = _chosen(table, options), options.dates == "calendar"
    day = _days(table)
    parts = [_of_kind(table, kind).assign(day=day) for kind in KINDS]
    if (unplanned := used & parts[0].planned.isna() & parts[1].planned.isna()).any():
        first = table.where(int(unplanned.argmax()))
        notice(
            f"{first}: {unplanned.sum():,} rows, from this one on, have no planned time; not used"
        )
    events = pd.concat([part[used & part.planned.notna()] for part in parts], ignore_index=True)
    if by_event:
        events["arrives"] = _is(table, "type", "arrival")[events.row]
    for name in ("train", "station"):
        events[name] = pd.Categorical(table[name]).take(events.row.to_numpy())
    events["calendar"], events["stamped"] = calendar or table.first_date is not None, stamped
    # Publishers' own files repeat some calls, and their users cannot mend that.
    events["published"] = any(map(table.has, ("datdep", "station_code", "mode", "working_pass")))
    return events, Table(table.name, table.lines, {})


def _distinct(table: Table, column: str) -> list[str]:
    return [str(value) for value in table.cells[column].values] if column in table.cells else []


def _is(table: Table, column: str, pattern: str) -> Flags:
    """By row, whether the whole cell matches, in any letter case."""
    if column not in table.cells:
        return np.full(len(table), re.fullmatch(pattern, "") is not None)
    fits = [bool(re.fullmatch(pattern, text, re.IGNORECASE)) for text in _distinct(table, column)]
    return np.array(fits)[table.cells[column].codes]


def _name_trains_and_stations(table: Table) -> None:
    table.arrays["station"] = np.where(
        table["station"] == "", table["station_code"], table["station"]
    )
    table.refuse(table["station"] == "", "station", "needs a value; fill it in, or remove the row")
    table.unify("station")
    ruined = _is(table, "train", r"\d([.,]\d+)?E\+(1\d|2\d)")
    zeros = _is(table, "train", r"\d{8,}0000(\.0)?")
    table.refuse(
        ruined | (zeros & (zeros.mean() > 0.5)),
        "train",
        "is a long id that a spreadsheet has rounded, so its trains cannot be told apart; fetch "
        "the file again and do not save it from a spreadsheet, or import that column as text",
    )


def _read_times(table: Table, options: TableOptions, by_event: bool) -> bool:
    """Turn the times into minutes from the row's date. Returns whether they are timestamps."""
    if table.has("datdep") and not table.has("date"):
        table.arrays["date"], table.cells["date"] = table["datdep"], table.cells["datdep"]
    given = [column.name for column in _TIMES if table.has(column.name)]
    for column in _TIMES:
        del table.arrays[column.name]
    stamps: dict[str, Any] = {name: _stamps(table, name, by_event) for name in given}
    if not given or any(own is None for own in stamps.values()):
        cells = [cell for name in given for cell in table.cells[name].values]
        order = options.date_order or min(moments.date_orders(cells), default=None)
        convert_times(table, RECORDS, moments.bare_time_style(cells), order)
        return False
    if not table.has("date"):
        table.first_date = min(np.nanmin(own) for own in stamps.values()).astype("M8[D]").item()
    origin = table["date"] if table.has("date") else np.datetime64(table.first_date)
    for column in _TIMES:
        own = stamps.get(column.name, np.full(len(table), np.datetime64("NaT", "s")))
        table.arrays[column.name] = (own - origin) / np.timedelta64(60, "s")
    return True


def _stamps(table: Table, column: str, finnish: bool) -> np.ndarray | None:
    """By row, a column of timestamps in a usual form, of which there can be millions."""
    text = pd.Series(_distinct(table, column), dtype="str")
    if not text[text != ""].iloc[:1].str.match(r"[\d.-]{10}[T ]\d").all():
        return None
    local = text.str.replace(r"(:\d\d)(\.\d+)?(Z|[-+]\d\d:?\d\d)?$", r"\1", regex=True)
    local = local.str.replace("T", " ")
    stamps = np.full(len(text), np.datetime64("NaT", "s"))
    for form in _STAMPS:
        left = np.isnat(stamps) & (text != "").to_numpy()
        if (
            left.any()
            and pd.to_datetime(local[left][:1], format=form, errors="coerce").notna().all()
        ):
            stamps[left] = pd.to_datetime(local[left], format=form, errors="coerce", cache=False)
    if (np.isnat(stamps) & (text != "")).any() or np.nanmin(stamps) < np.datetime64("1950"):
        return None
    in_utc = text.str.contains(r"(?:Z|\+00:00)$").any()
    if in_utc and finnish:
        notice(f"{table.name}: read as Digitraffic's records, with UTC turned into Finnish time")
        zoned = pd.DatetimeIndex(stamps, tz="UTC").tz_convert("Europe/Helsinki")
        stamps = zoned.tz_localize(None).to_numpy()
    elif in_utc:
        notice(f"{table.name}: times are read as written, in UTC")
    return stamps[table.cells[column].codes]


def _days(table: Table) -> np.ndarray:
    """By row, the day that its times count from."""
    if table.has("date"):
        table.refuse(np.isnat(table["date"]), "date", "needs a date; fill it in")
        return table["date"].astype(np.int32)
    if table.first_date is not None:
        return np.full(len(table), np.datetime64(table.first_date).astype(np.int32))
    # Darwin's id begins with the date.
    starts = [name[:8] if re.match(r"\d{12}", name) else "" for name in _distinct(table, "train")]
    dates = pd.to_datetime(starts, format="%Y%m%d", errors="coerce").to_numpy("M8[D]")
    if np.isnat(dates).all():
        raise InputError(
            f"{table.name}: no dates; add a column date, or name yours with columns.date=HEADER"
        )
    dates = dates[table.cells["train"].codes]
    table.refuse(np.isnat(dates), "train", "does not begin with a date, as the others do; mend it")
    return dates.astype(np.int32)


def _chosen(table: Table, options: EstimationOptions) -> Flags:
    """The rows of passenger trains on the lines asked for."""
    if options.lines:
        if not table.has("line"):
            raise InputError(f"lines: {table.name} has none; name them with columns.line=HEADER")
        for line in set(options.lines) - set(table["line"]):
            notice(f"{table.name}: no line '{line}'; {suggest(line, _distinct(table, 'line'))}")
        return _is(table, "line", "|".join(map(re.escape, options.lines)))
    other = _is(table, "mode", f".*({_OTHER_MODES}).*")
    if other.all():
        return other
    if other.any():
        modes = listed(sorted(set(table["mode"][other])))
        notice(
            f"{table.name}: {other.sum():,} rows are not of passenger trains ({modes}); not used"
        )
    return ~other


def _of_kind(table: Table, kind: str) -> pd.DataFrame:
    """By row, its arrival or its departure. Darwin's passing time counts as a departure."""
    public, working, actual = (table[f"{how}_{kind}"] for how in ("planned", "working", "actual"))
    if kind == "departure":
        working, actual = (
            _either(working, table["working_pass"]),
            _either(actual, table["actual_pass"]),
        )
    planned = _either(public, working)
    # An actual time on the other side of midnight is the nearest one, not a day off.
    delay = (actual - planned + DAY / 2) % DAY - DAY / 2
    seconds = table[f"{kind}_delay_seconds"]
    if table.has("datdep"):
        seconds = _either(seconds, table[f"{kind}_delay"])
    delay = _either(delay, _either(seconds / 60, table[f"{kind}_delay_minutes"]))
    stated = np.isnan(delay) & ~np.isnan(table[f"{kind}_delay"])
    delay = _either(delay, table[f"{kind}_delay"])
    passing = table["passing"] | ~table["train_stopping"] | ~table["commercial_stop"]
    return pd.DataFrame(
        {
            "row": np.arange(len(table), dtype=np.int32),
            "arrives": kind == "arrival",
            "planned": planned,
            "working": _either(working, planned),
            "delay": np.where(_forecast(table, kind), np.nan, delay),
            "timed": ~np.isnan(actual),
            "unitless": stated & _is(table, f"{kind}_delay", r"[-+\d.,]+"),
            "cancelled": table["cancelled"] | table[f"{kind}_cancelled"],
            "passing": passing | _is(table, "thop1_cod", "D|P") | np.isnan(public),
        }
    )


def _either(first: Floats, second: Floats) -> Floats:
    return np.where(np.isnan(first), second, first)


def _forecast(table: Table, kind: str) -> Flags:
    """The rows whose Swiss status says that nobody measured the time."""
    column = "an_prognose_status" if kind == "arrival" else "ab_prognose_status"
    timed = ~np.isnan(table[f"actual_{kind}"])
    forecast = ~_is(table, column, "|".join(_MEASURED)) & timed
    if not forecast.any():
        return forecast
    only = (forecast == timed).all()
    outcome = "used, as there are no others" if only else "taken as not recorded"
    notice(f"{table.name}: {forecast.sum():,} {kind} times are forecasts; {outcome}")
    return forecast & ~only
