import datetime
import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from railsolve.errors import InputError
from railsolve.formats.timetables import TimetableOptions
from railsolve.formats.timetables.gtfs import tables
from railsolve.validation import validated
from tests.railsolve.formats.feeds import (
    CALENDAR,
    FEED,
    FREQUENCIES,
    STOP_TIMES,
    assert_sound,
    journey,
    load,
    write_feed,
    write_zip,
)

EXCEPTIONS = "service_id,date,exception_type\n"
MONDAY = datetime.date(2024, 3, 4)


@pytest.fixture
def clean(tmp_path):
    return load(write_feed(tmp_path / "clean"))[0]


def first_trip(*times, stops="ABCABC"):
    """Changes that leave one trip, with these `arrival,departure` pairs."""
    rows = "".join(f"t1,{pair},{stops[n]},{n}\n" for n, pair in enumerate(times))
    return {"stop_times": STOP_TIMES + rows, "trips": "route_id,service_id,trip_id\nr1,all,t1\n"}


def test_a_day_by_hand(clean):
    assert clean.counts() == {"trains": 2, "calls": 5, "stations": 3}
    assert journey(clean, "t1") == ["A 07:00 07:00", "B 07:10 07:12", "C 07:40 07:40"]
    assert journey(clean, "t2") == ["C 08:00 08:00", "A 08:30:30 08:30:30"]
    assert clean.calls.km == pytest.approx([0, 11.119, 44.477, 0, 44.478], abs=1e-3)
    assert list(clean.trains.route) == ["IC 1", "RE 2"]
    assert list(clean.trains.direction) == ["0", "1"]
    assert list(clean.stations.name) == ["Aston", "Bexley", "Crewe"]


def test_every_packing_gives_the_same(tmp_path, clean):
    (tmp_path / "holder").mkdir()
    write_feed(tmp_path / "outer" / "a" / "b")
    write_zip(tmp_path / "holder" / "feed.zip")
    write_zip(write_zip(tmp_path / "nested.zip", "x/y/"), "__MACOSX/x/")
    write_zip(tmp_path / "no-suffix")
    write_zip(tmp_path / "windows.zip", "x\\")
    for name in ("outer", "holder", "nested.zip", "no-suffix", "windows.zip"):
        assert load(tmp_path / name)[0] == clean


def each_table(change):
    return {name: change(text) for name, text in FEED.items()}


def shuffled(text):
    header, *rows = text.splitlines(keepends=True)
    return header + "".join(random.Random(1).sample(rows, len(rows)))


def with_column(text, name, cell):
    header, *rows = text.splitlines()
    return "".join(f"{row}\n" for row in [f"{header},{name}", *(f"{r},{cell}" for r in rows)])


def quoted(text, separator=","):
    rows = (line.split(",") for line in text.splitlines())
    return "\n".join(separator.join(f'"{cell}"' for cell in row) for row in rows)


OPTIONAL = {"calendar_dates": EXCEPTIONS, "frequencies": FREQUENCIES, "transfers": "from_stop_id\n"}
SAME_FEED = {
    "bom": each_table(lambda text: "\ufeff" + text),
    "bom before a quote": each_table(lambda text: "\ufeff" + quoted(text)),
    "crlf": each_table(lambda text: text.replace("\n", "\r\n")),
    "cr": each_table(lambda text: text.replace("\n", "\r")),
    "utf-16": each_table(lambda text: text.encode("utf-16")),
    "spaces": each_table(lambda text: text.replace(",", " , ")),
    "spaces before quotes": each_table(lambda text: quoted(text, ", ")),
    "semicolons": each_table(lambda text: text.replace(",", ";").replace(".", ",")),
    "empty lines": each_table(lambda text: text.replace("\n", "\n\n")),
    "no last line end": each_table(str.rstrip),
    "any order": each_table(shuffled),
    "unknown column": each_table(lambda text: with_column(text, "note", '"a,\nb"')),
    "lone space": {"stop_times": with_column(FEED["stop_times"], "shape_dist_traveled", " ")},
    "lone space in a code": {"stop_times": with_column(FEED["stop_times"], "pickup_type", " ")},
    "blank parents": {"stops": with_column(FEED["stops"], "parent_station", "")},
    "optional files with only a header": OPTIONAL,
    "optional files with nothing": dict.fromkeys(OPTIONAL, ""),
    "no agency": {"agency": None},
    "broken files that are not needed": {"shapes": b"\0\xff", "agency": '"'},
    "a bad time in a trip not chosen": {"stop_times": ("09:20:00,B", "late,B")},
}


@pytest.mark.parametrize("block_bytes", [40, 1 << 22])
@pytest.mark.parametrize("form", SAME_FEED)
def test_forms_of_the_same_feed(tmp_path, clean, form, block_bytes, monkeypatch):
    monkeypatch.setattr(tables, "BLOCK_BYTES", block_bytes)
    assert load(write_feed(tmp_path / "feed", **SAME_FEED[form]))[0] == clean


@pytest.mark.parametrize(
    "header, cell", [("", ""), (",direction_id", ","), (",direction_id", ", ")]
)
def test_direction_absent_or_blank(tmp_path, header, cell):
    trips = f"route_id,service_id,trip_id{header}\nr1,work,t1{cell}\nr2,all,t2{cell}\n"
    assert list(load(write_feed(tmp_path, trips=trips))[0].trains.direction) == ["", ""]


def test_ids_are_opaque_text(tmp_path):
    ids = ["NA", "007", "7", "7.0", "null", "1e3", "-", "'=1"]
    feed = write_feed(
        tmp_path,
        stops="stop_id,stop_name\n" + "".join(f"{i},Stop {n}\n" for n, i in enumerate(ids)),
        routes="route_id,route_type\n" + "".join(f"{i},2\n" for i in ids),
        calendar=None,
        calendar_dates=EXCEPTIONS + "".join(f"{i},20240304,1\n" for i in ids),
        trips="route_id,service_id,trip_id\n" + "".join(f"{i},{i},{i}\n" for i in ids),
        stop_times=STOP_TIMES + "".join(f"{i},7:00:00,,{i},1\n{i},8:00:00,,NA,2\n" for i in ids),
    )
    timetable, _ = load(feed)
    assert list(timetable.trains.id) == list(timetable.stations.id[timetable.origin]) == sorted(ids)
    assert list(load(feed, routes="007")[0].trains.id) == ["007"]


def test_the_busiest_day_or_week_is_taken_and_told(tmp_path):
    feed = write_feed(tmp_path, calendar=("0,0,20240304", "0,0,20240312"))
    day, told = load(feed)
    assert day.date == datetime.date(2024, 3, 12)
    assert "busiest day, Tuesday 2024-03-12" in told
    week, told = load(feed, span="week")
    assert (week.date, week.days, len(week.trains)) == (datetime.date(2024, 3, 11), 7, 11)
    assert "busiest week" in told
    assert "took the busiest" not in load(feed, date="2024-03-05", span="week")[1]


def test_a_week_counts_from_monday(tmp_path):
    week, _ = load(write_feed(tmp_path), week="2024-03-04")
    assert len(week.trains) == 5 + 7
    assert journey(week, "t2/2024-03-10")[0] == "C 152:00 152:00"
    assert set(week.trains.trip) == {"t1", "t2"}
    assert list(week.trains.day[:3]) == [0, 0, 1]


@pytest.mark.parametrize("options", [{"date": "2025-01-01"}, {"week": "2024-02-26"}])
def test_a_date_outside_the_feed_gets_the_range(tmp_path, options):
    with pytest.raises(InputError, match="from 2024-03-04 to 2024-03-17"):
        load(write_feed(tmp_path), **options)


@pytest.mark.parametrize(
    "options, message",
    [
        ({"week": "2024-03-06"}, "Wednesday.*Monday, 2024-03-04"),
        ({"week": "2024-03-04", "date": "2024-03-04"}, "keep one"),
        ({"date": "03/04/2024"}, "like 2024-03-31"),
        ({"modes": "rial"}, "did you mean 'rail'"),
        ({"encoding": "rot13"}, "not an encoding"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        validated(TimetableOptions, options)


days = st.integers(0, 20)
patterns = st.tuples(st.lists(st.booleans(), min_size=7, max_size=7), days, days)


@given(
    regular=st.dictionaries(st.sampled_from(["work", "all"]), patterns),
    changes=st.dictionaries(st.tuples(st.sampled_from(["work", "all"]), days), st.booleans()),
)
def test_the_calendar_against_a_plain_count(tmp_path_factory, regular, changes):
    def date(day):
        return MONDAY + datetime.timedelta(day)

    def runs(service, day):
        flags, start, end = regular.get(service, ([False] * 7, 0, 0))
        return changes.get((service, day), start <= day <= end and flags[day % 7])

    calendar = "".join(
        f"{name},{','.join(str(int(f)) for f in flags)},{date(a):%Y%m%d},{date(b):%Y%m%d}\n"
        for name, (flags, a, b) in regular.items()
    )
    exceptions = "".join(f"{s},{date(d):%Y%m%d},{2 - add}\n" for (s, d), add in changes.items())
    feed = write_feed(
        tmp_path_factory.mktemp("feed"),
        calendar=CALENDAR + calendar if regular else None,
        calendar_dates=EXCEPTIONS + exceptions if changes else None,
    )
    trains = [[t for t, s in [("t1", "work"), ("t2", "all")] if runs(s, d)] for d in range(21)]
    if not any(trains):
        with pytest.raises(InputError):
            load(feed)
        return
    busiest = max(range(21), key=lambda day: len(trains[day]))
    assert load(feed)[0].date == date(busiest)
    monday = max((0, 7, 14), key=lambda day: sum(map(len, trains[day : day + 7])))
    expected = [f"{trip}/{date(day)}" for day in range(monday, monday + 7) for trip in trains[day]]
    assert list(load(feed, span="week")[0].trains.id) == expected


@pytest.mark.parametrize(
    "options, trains",
    [
        ({"routes": "IC*"}, ["t1"]),
        ({"routes": ["r1", "Hil?s"]}, ["t1", "t2"]),
        ({"modes": "all"}, ["t1", "t2", "bus"]),
        ({"modes": "Bus"}, ["bus"]),
        ({"modes": [106, "bus"]}, ["t2", "bus"]),
        ({"modes": "all", "routes": 9}, ["bus"]),
    ],
)
def test_routes_and_modes(tmp_path, options, trains):
    assert list(load(write_feed(tmp_path), **options)[0].trains.id) == trains


@pytest.mark.parametrize("route_type, trains", [(99, 1), (100, 2), (117, 2), (199, 2), (200, 1)])
def test_rail_is_type_2_and_100_to_199(tmp_path, route_type, trains):
    timetable, told = load(write_feed(tmp_path, routes=("106", str(route_type))))
    assert len(timetable.trains) == trains
    assert "1 bus of route_type 3" in told


def test_a_filter_that_leaves_nothing_says_why(tmp_path):
    with pytest.raises(InputError, match="no route fits 'IC1'; did you mean 'IC 1'"):
        load(write_feed(tmp_path), routes="IC1")
    with pytest.raises(InputError, match=r"no rail trips.*instance\.modes=bus"):
        load(tmp_path, routes="Shuttle")


def test_frequencies_are_expanded_up_to_but_not_at_their_end(tmp_path):
    windows = FREQUENCIES + "t1,23:00:00,24:00:00,1800\nt1,24:00:00,24:20:01,1200\n"
    timetable, told = load(write_feed(tmp_path, frequencies=windows))
    assert list(timetable.trains.id) == ["t2", "t1@23:00", "t1@23:30", "t1@24:00", "t1@24:20"]
    assert journey(timetable, "t1@24:20") == ["A 24:20 24:20", "B 24:30 24:32", "C 25:00 25:00"]
    assert "became 4 trains" in told


@pytest.mark.parametrize(
    "times, expected, told",
    [
        (["23:50:00,", "47:59:59,", "110:29:00,"], "23:50 47:59:59 110:29", ""),
        (["7:00:00,", ",", "7:40:00,"], "07:00 07:10 07:40", "blank times (t1); interpolated"),
        (["7:00:00,", "6:50:00,", "7:40:00,"], "07:00 07:00 07:40", "going back in time (t1)"),
        (["7:00:00,", "7:10:00,7:05:00", "7:40:00,"], "07:00 07:10 07:40", "going back in time"),
        (["7:00:00,", ",", "6:00:00,"], "07:00 07:00:15 07:01", "lasting no time"),
        (["7:00:00,", "7:00:00,", "7:00:00,"], "07:00 07:00 07:01", "lasting no time (t1)"),
        (["23:50:00,", "0:10:00,", "0:40:00,"], "23:50 24:10 24:40", "restart at midnight"),
        (["23:50:00,", "0:10:00,", "24:40:00,"], "23:50 24:10 24:40", "restart at midnight"),
        (["23:50:00,", "23:59:00,0:01:00", "0:40:00,"], "23:50 24:01 24:40", "restart at"),
        (["7:05:00,7:00:00", "7:02:00,", "7:40:00,"], "07:00 07:02 07:40", "the departure holds"),
    ],
)
def test_times_are_completed_and_repaired(tmp_path, times, expected, told):
    timetable, notices = load(write_feed(tmp_path, **first_trip(*times)))
    assert " ".join(call.split()[2] for call in journey(timetable, "t1")) == expected
    assert told in notices


@given(st.lists(st.tuples(*[st.none() | st.integers(0, 50)] * 2), min_size=2, max_size=6))
def test_any_times_give_a_sound_trip(tmp_path_factory, hours):
    hours[0], hours[-1] = (hours[0][0] or 1, hours[0][1]), (hours[-1][0], hours[-1][1] or 1)
    times = [",".join("" if h is None else f"{h}:00:00" for h in pair) for pair in hours]
    timetable, _ = load(write_feed(tmp_path_factory.mktemp("feed"), **first_trip(*times)))
    assert len(timetable.calls) == len(hours)
    assert_sound(timetable)


def with_distances(*distances):
    rows = zip(FEED["stop_times"].splitlines(), ["shape_dist_traveled", *distances], strict=False)
    return "".join(f"{row},{distance}\n" for row, distance in rows)


@pytest.mark.parametrize("unit, km", [("km", 1), ("m", 0.001), ("mi", 1.609344), ("ft", 0.0003048)])
def test_distances_come_from_the_feed_in_its_unit(tmp_path, unit, km):
    stop_times = with_distances(5 / km, 25 / km, 55 / km, "", "")
    timetable, told = load(write_feed(tmp_path, stop_times=stop_times))
    assert timetable.calls.km == pytest.approx([0, 20, 50, 0, 44.478], abs=1e-3)
    assert f"read as {unit}," in told
    assert load(tmp_path, distance_unit="km")[0].length_km[0] == pytest.approx(50 / km)


@pytest.mark.parametrize("distances", [(0, 60, 50), (0, "", 50), (0, 0, 0)])
def test_faulty_distances_give_way_to_coordinates(tmp_path, clean, distances):
    timetable, told = load(write_feed(tmp_path, stop_times=with_distances(*distances, "", "")))
    assert timetable == clean
    assert "come from the coordinates" in told


def test_a_stop_without_coordinates_leaves_only_its_trains_unmeasured(tmp_path):
    timetable, told = load(write_feed(tmp_path, stops=("0,10.1", "0,0")))
    assert np.isnan(timetable.calls.km).tolist() == [True, True, True, False, False]
    assert "no coordinates (t1)" in told


def test_blocks_transfers_and_boarding(tmp_path):
    feed = write_feed(
        tmp_path,
        trips=with_column(FEED["trips"], "block_id", "07"),
        stop_times=with_column(FEED["stop_times"], "pickup_type", "0").replace("B,2,0", "B,2,1"),
        transfers="from_stop_id,to_stop_id,transfer_type,min_transfer_time,from_trip_id\n"
        "A,A,2,90,\nA,A,2,240,\nB,B,1, ,\nB,C,2,600,\nC,C,2,900,t1\n",
    )
    timetable, told = load(feed, week="2024-03-04")
    assert list(timetable.blocks())[:2] == [[0, 1], [2, 3]]
    assert timetable.transfer_minutes(default=2).tolist() == [4, 0, 2]
    assert timetable.transfers.minutes.tolist() == [4, 0, 10]
    assert timetable.calls.boarding[:3].tolist() == [True, False, True]
    assert "transfers.txt:6: passed over 1 transfer" in told


def test_linked_trips_share_a_vehicle_whatever_their_blocks_say(tmp_path):
    def blocks(links):
        feed = write_feed(
            tmp_path,
            trips="route_id,service_id,trip_id,block_id\nr1,work,t1,x\nr2,all,t2,x\nr3,all,bus,\n",
            transfers="from_trip_id,to_trip_id,transfer_type\n" + links,
        )
        timetable, told = load(feed, modes="all", date="2024-03-04")
        return [timetable.trains.id[block].tolist() for block in timetable.blocks()], told

    assert blocks("t2,bus,4\n")[0] == [["t1", "t2", "bus"]]
    assert blocks("t1,bus,5\n")[0] == [["t1", "bus"]]
    found, told = blocks("bus,t1,4\n")
    assert found == [["t1", "t2"]]
    assert "transfers.txt:2: passed over" in told


def test_what_the_reference_allows_or_forbids_is_read_or_reported(tmp_path):
    feed = write_feed(
        tmp_path,
        stops="stop_id,stop_name,stop_lat,stop_lon,parent_station\n"
        "A,Aston 1,0,10,S\nS,Aston,0,10,\nB,Bexley,0,10.1,\nC,Crewe,0,10.4,\n",
        stop_times="trip_id,arrival_time,stop_id,stop_sequence\nt1,7:00:00,A,1\nt1,7:30:00,B,2\n",
        frequencies=FREQUENCIES + "t1,7:00:00,8:00:00,1800\nt1,7:30:00,8:00:00,900\n",
        transfers="from_stop_id,to_stop_id,transfer_type,min_transfer_time\nS,S,,180\nB,B,3,\n",
    )
    timetable, told = load(feed, routes="IC*")
    assert journey(timetable, "t1@07:45") == ["S 07:45 07:45", "B 08:15 08:15"]
    assert timetable.transfer_minutes(default=1).tolist() == [1, 3]
    assert "frequencies.txt:3: overlaps" in told
    assert "transfers.txt:3: passed over 1 rows that forbid" in told
