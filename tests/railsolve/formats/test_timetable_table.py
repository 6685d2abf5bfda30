import datetime
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from railsolve.errors import InputError
from railsolve.formats.timetables import write_timetable
from tests.railsolve.formats.feeds import FREQUENCIES, assert_sound, journey, load, write_feed

PLAN = """\
train,station,arrival,departure,km,line
1,A,,23:40,50,IC
2,C,,8:00,0,RE
1,B,,,40,
1,C,0:30,,0,
2,A,8:45,,50,RE
"""


def plan(folder, text=PLAN, **options):
    (folder / "plan.csv").write_text(text)
    return load(folder / "plan.csv", **options)


def test_a_plan_by_hand(tmp_path):
    timetable, told = plan(tmp_path)
    assert_sound(timetable)
    assert journey(timetable, "1") == ["A 23:40 23:40", "B 23:50 23:50", "C 24:30 24:30"]
    assert list(timetable.calls.km) == [0, 50, 0, 10, 50]
    assert list(timetable.trains.route) == ["RE", "IC"]
    assert "restart at midnight (1)" in told
    assert load(tmp_path)[0] == timetable


def test_routes_and_weeks(tmp_path):
    week, told = plan(tmp_path, routes="R*", span="week")
    assert (len(week.trains), list(week.stations.id)) == (7, ["A", "C"])
    assert journey(week, "2/7")[0] == "C 152:00 152:00"
    assert "every train runs on each day" in told


def test_rows_in_any_order_with_a_sequence(tmp_path):
    text = "train,station,arr,dep,seq\n1,B,0800,,20\n1,A,,0700,10\n"
    assert journey(plan(tmp_path, text)[0], "1") == ["A 07:00 07:00", "B 08:00 08:00"]


@pytest.mark.parametrize(
    "text",
    [
        "train,station,arr,dep,date\n1,A,,7:00,4.3.2024\n1,B,8:00,,4.3.2024\n"
        "2,A,,23:00,5.3.2024\n2,B,1:00,,5.3.2024\n",
        "train,station,arr,dep\n1,A,,2024-03-04 07:00\n1,B,2024-03-04 08:00,\n"
        "2,A,,2024-03-05 23:00\n2,B,2024-03-06 01:00,\n",
    ],
)
def test_dates(tmp_path, text):
    day, _ = plan(tmp_path, text, date="2024-03-05")
    assert (day.date, list(day.start), list(day.end)) == (datetime.date(2024, 3, 5), [1380], [1500])
    assert list(plan(tmp_path, text, week="2024-03-04")[0].start) == [420, 2820]
    with pytest.raises(InputError, match="from 2024-03-04 to 2024-03-05"):
        plan(tmp_path, text, date="2024-03-06")


@pytest.mark.parametrize(
    "old, new, message",
    [
        ("8:45", "7:45", "csv:6: train '2' goes back in time"),
        ("2,A", "3,A", "csv:3: train: '2' has only this call"),
        ("8:45", "", "csv:6: a train's first and last call need a time"),
        ("50,RE", "50,IC", "csv:6: route: 'IC' differs from 'RE' for the same train"),
        (",,0,\n", ",,45,\n", "csv:5: km: '45' turns back"),
    ],
)
def test_faults(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        plan(tmp_path, PLAN.replace(old, new))


@given(
    suffix=st.sampled_from(["csv", "xlsx"]),
    span=st.sampled_from(["day", "week"]),
    start=st.integers(0, 30),
    headway=st.integers(900, 4000),
)
def test_round_trip(tmp_path_factory, suffix, span, start, headway):
    folder = tmp_path_factory.mktemp("timetable")
    feed = write_feed(
        folder / "feed",
        frequencies=FREQUENCIES + f"t1,{start}:00:00,{start + 1}:00:00,{headway}",
        transfers="from_stop_id,to_stop_id,min_transfer_time\nB,B,90",
    )
    written, _ = load(feed, span)
    write_timetable(folder / f"plan.{suffix}", written)
    read, _ = load(folder / f"plan.{suffix}", span)
    assert (read.calls, read.transfers, read.date) == (
        written.calls,
        written.transfers,
        written.date,
    )
    assert replace(read.trains, trip="", name="") == replace(
        written.trains, trip="", name="", service=""
    )
    assert read.stations == replace(written.stations, name=written.stations.id)
