"""The same generated days in each publisher's layout, with the traits of its real files."""

import gzip
import json

import numpy as np
import pandas as pd
import pytest

from railsolve.errors import InputError, collect_notices
from railsolve.problems.delays.read.estimation.options import EstimationOptions
from railsolve.problems.delays.read.estimation.records import read_records

# Two trains over the change to summer time; the second runs past midnight.
DAYS = pd.date_range("2024-03-20", periods=20)
CALLS = [("A", None, 0), ("B", 20, 22), ("C", 42, None)]
STARTS = {101: 8 * 60, 103: 23 * 60 + 30}
LATE = np.random.default_rng(0).integers(0, 5, (8, len(DAYS)))


def calls():
    for day, date in enumerate(DAYS):
        late = iter(LATE[:, day])
        for train, start in STARTS.items():
            for station, *minutes in CALLS:
                call = {"date": date, "train": train, "station": station, "day": day}
                for kind, minute in zip(("arr", "dep"), minutes, strict=True):
                    if minute is not None:
                        call[kind] = date + pd.Timedelta(minutes=start + minute)
                        call[f"{kind}_late"] = int(next(late))
                        call[f"{kind}_at"] = call[kind] + pd.Timedelta(minutes=call[f"{kind}_late"])
                yield call


def times(call, form, **names):
    return {new: call[old].strftime(form) if old in call else "" for new, old in names.items()}


def rid(call):
    return f"{call['date']:%Y%m%d}{7000000 + 13 * call['day'] + call['train']}"


def darwin(call):
    names = {"pta": "arr", "ptd": "dep", "wta": "arr", "wtd": "dep", "wtp": "", "pass_at": ""}
    own = times(call, "%H:%M", **names, arr_at="arr_at", dep_at="dep_at")
    yield {"rid": rid(call), "tpl": call["station"], **own}
    if call["station"] == "A":
        passes = (call["dep"] + pd.Timedelta(seconds=330)).strftime("%H:%M:%S")
        yield {"rid": rid(call), "tpl": "SILENT", **dict.fromkeys(own, ""), "wtp": passes}


def hsp(call):
    own = times(
        call, "%H%M", gbtt_pta="arr", gbtt_ptd="dep", actual_ta="arr_at", actual_td="dep_at"
    )
    yield {
        "rid": rid(call),
        "date_of_service": f"{call['date']:%F}",
        "location": call["station"],
        **own,
    }


def swiss(call):
    row = {
        "BETRIEBSTAG": f"{call['date']:%d.%m.%Y}",
        "FAHRT_BEZEICHNER": f"85:11:{call['train']}:{1 + call['day'] // 15:03}",
        "PRODUKT_ID": "Zug",
        "LINIEN_TEXT": f"IC{call['train']}",
        "BPUIC": call["station"],
        "HALTESTELLEN_NAME": call["station"].replace("B", ""),
        **times(call, "%d.%m.%Y %H:%M", ANKUNFTSZEIT="arr", ABFAHRTSZEIT="dep"),
        **times(call, "%d.%m.%Y %H:%M:%S", AN_PROGNOSE="arr_at", AB_PROGNOSE="dep_at"),
        "AN_PROGNOSE_STATUS": "REAL",
        "AB_PROGNOSE_STATUS": "GESCHAETZT",
    }
    yield from (
        row,
        row | {"FAHRT_BEZEICHNER": "85:801:1", "PRODUKT_ID": "Bus", "LINIEN_TEXT": "1"},
    )


def seconds(call):
    late = {f"DELAY_{k}".upper(): 60 * call[f"{k}_late"] for k in ("arr", "dep") if k in call}
    planned = times(call, "%-H:%M:%S", PLANNED_TIME_ARR="arr", PLANNED_TIME_DEP="dep")
    yield {
        "date": call["date"],
        "TRAIN_NO": call["train"],
        "station": call["station"],
        **planned,
        **late,
    }


def infrabel(call):
    (row,) = seconds(call)
    yield {
        "DATDEP": f"{row.pop('date'):%d%b%Y}".upper(),
        "PTCAR_LG_NM_NL": row.pop("station"),
        **row,
    }


def dutch(call):
    row = {"Service:Date": f"{call['date']:%F}", "Service:Train number": call["train"]}
    for kind in ("Arrival", "Departure"):
        if (short := kind[:3].lower()) in call:
            row[f"Stop:{kind} time"] = call[short].tz_localize("Europe/Amsterdam").isoformat()
            row[f"Stop:{kind} delay"] = call[f"{short}_late"]
    yield row | {"Service:Type": "Intercity", "Stop:Station code": call["station"]}


def digitraffic(call):
    for kind in ("ARRIVAL", "DEPARTURE"):
        if (short := kind[:3].lower()) in call:
            utc = {
                k: call[k].tz_localize("Europe/Helsinki").tz_convert("UTC")
                for k in (short, f"{short}_at")
            }
            yield {
                "departureDate": f"{call['date']:%F}",
                "trainNumber": call["train"],
                "stationShortCode": call["station"],
                "type": kind,
                "trainStopping": True,
                **times(utc, "%FT%T.000Z", scheduledTime=short, actualTime=f"{short}_at"),
            }


def table(layout):
    return pd.DataFrame([row for call in calls() for row in layout(call)])


def read(path, rows=None, **options):
    if rows is not None:
        rows.to_csv(path, index=False)
    with collect_notices() as notices:
        return read_records(path, EstimationOptions(**options)), " ".join(notices)


def assert_whole(records):
    assert records.delay.tolist() == LATE.tolist()
    events = records.network.events
    assert events.time.tolist() == [s + m for s in STARTS.values() for m in (0, 20, 22, 42)]
    assert "".join(events.station) + "".join(k[0] for k in events.kind) == "ABBCABBCdadadada"
    assert records.follows.all()
    assert not records.shift.any()


@pytest.mark.parametrize("name", ["records.csv", "records.csv.gz"])
@pytest.mark.parametrize("layout", [darwin, hsp, swiss, infrabel, dutch, digitraffic])
def test_every_layout_gives_the_same_records(tmp_path, layout, name):
    assert_whole(read(tmp_path / name, table(layout).sample(frac=1, random_state=0))[0])


def test_json_as_the_publishers_serve_it(tmp_path):
    def nested(layout, keys, name):
        for values, own in table(layout).groupby(keys):
            rows = own.drop(columns=keys).to_dict("records")
            yield dict(zip(keys, map(str, values), strict=True)) | {name: rows}

    trains = list(nested(digitraffic, ["departureDate", "trainNumber"], "timeTableRows"))
    (tmp_path / "trains.json.gz").write_bytes(gzip.compress(json.dumps(trains).encode()))
    assert_whole(read(tmp_path / "trains.json.gz")[0])
    details = nested(hsp, ["rid", "date_of_service"], "locations")
    text = "\n".join(json.dumps({"serviceAttributesDetails": one}) for one in details)
    (tmp_path / "hsp.jsonl").write_text(text)
    assert_whole(read(tmp_path / "hsp.jsonl")[0])
    (tmp_path / "hsp.jsonl").write_text(text[:-9])
    with pytest.raises(InputError, match="not valid JSON"):
        read(tmp_path / "hsp.jsonl")


def test_a_folder_of_daily_files_with_lines_and_forecasts(tmp_path):
    rows = table(swiss)
    rows.loc[2, "AN_PROGNOSE_STATUS"] = "PROGNOSE"
    for day, own in rows.groupby("BETRIEBSTAG"):
        own.to_csv(tmp_path / f"{day}.csv", sep=";", index=False)
    records, notices = read(tmp_path, lines="IC101")
    assert np.argwhere(records.delay != LATE[:4]).tolist() == [[1, 0]]
    assert "1 arrival times are forecasts" in notices


def test_a_passing_point_is_one_event_without_weight(tmp_path):
    rows = table(darwin)
    rows["pass_at"] = rows.wtp.str[:5]
    records, _ = read(tmp_path / "darwin.csv", rows)
    events = records.network.events
    assert (events.passing[:5].tolist(), events.weight[1]) == ([0, 1, 0, 0, 0], 0)
    assert (events.train[0], events.time[1], records.delay[1, 0]) == ("08:00 A–C", 485.5, -0.5)


def test_the_unit_of_delays_is_proved_or_asked_for(tmp_path):
    rows, path = table(seconds), tmp_path / "records.csv"
    records, notices = read(path, rows)
    assert_whole(records)
    assert "read as seconds" in notices
    steady = rows.assign(DELAY_ARR=rows.DELAY_ARR * 0 + 45, DELAY_DEP=rows.DELAY_DEP * 0 + 45)
    with pytest.raises(InputError, match="delay_unit=seconds or delay_unit=minutes"):
        read(path, steady)
    assert read(path, delay_unit="seconds")[0].delay.max() == 0.75


@pytest.mark.parametrize("ruin", [lambda id: f"{int(id):.5E}", lambda id: id[:6] + "0" * 9])
def test_ids_that_a_spreadsheet_has_rounded_are_refused(tmp_path, ruin):
    rows = table(hsp)
    with pytest.raises(InputError, match=r"csv:2: train: .* a spreadsheet has rounded"):
        read(tmp_path / "hsp.csv", rows.assign(rid=rows.rid.map(ruin)))


def test_spellings_of_a_station_are_one_station(tmp_path):
    rows = table(darwin)
    typed = rows.assign(tpl=rows.tpl.mask((rows.tpl == "B") & (np.arange(len(rows)) > 40), "b."))
    plain, other = read(tmp_path / "a.csv", rows)[0], read(tmp_path / "b.csv", typed)[0]
    assert np.array_equal(plain.delay, other.delay)


def test_a_damaged_or_huge_gzip_file_is_refused(tmp_path):
    for data, complaint in (
        (b"a,b\n1,2\n" * 99, "cannot be unpacked"),
        (bytes(7 * 10**7), "limit"),
    ):
        (tmp_path / "a.gz").write_bytes(gzip.compress(data, 9)[:-9])
        with pytest.raises(InputError, match=complaint):
            read(tmp_path / "a.gz")
