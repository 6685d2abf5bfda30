import zipfile

import pytest

from railsolve.errors import InputError
from railsolve.formats.timetables.gtfs import tables
from tests.railsolve.formats.feeds import FEED, FREQUENCIES, load, write_feed, write_zip

REFUSED = [
    ({"stops": None}, "stops.txt is missing"),
    ({"trips": "route_id,service_id,trip_id\n"}, "trips.txt: has no rows"),
    ({"stop_times": ""}, "stop_times.txt: none of the chosen trips has two calls"),
    ({"calendar": None}, "calendar.txt and calendar_dates.txt are both missing"),
    ({"routes": ("route_type", "kind")}, "routes.txt:1: no column 'route_type'"),
    ({"stops": ("stop_name", "stop_id")}, "stops.txt:1: the column 'stop_id' is there twice"),
    ({"stops": ("C,Crewe", "A,Crewe")}, "stops.txt:4: stop_id: 'A' is defined on line 2 too"),
    ({"stops": ("0,10.4", "91,10.4")}, "stops.txt:4: stop_lat: '91' is too large"),
    ({"stops": ("Bexley", "Bexley, East")}, "stops.txt:3: more cells than the header"),
    ({"stops": ("Bexley", '"Bexley')}, "stops.txt:3: a quote is never closed"),
    ({"stops": ("10.4", '"10.4')}, "stops.txt:4: a quote is never closed"),
    ({"trips": ("r2,", "r9,")}, "trips.txt:3: route_id: 'r9' is not in routes.txt"),
    ({"calendar": ("20240317\nall", "20240230\nall")}, "calendar.txt:2: end_date: '20240230'"),
    ({"stop_times": ("07:12:00", "07:61:00")}, "stop_times.txt:3: departure_time: '07:61:00'"),
    ({"stop_times": ("07:12:00", ":12:00")}, "stop_times.txt:3: departure_time: ':12:00'"),
    ({"stop_times": ("07:12:00", "0000000")}, "stop_times.txt:3: departure_time: '0000000'"),
    ({"stop_times": ("t2,8:30:30", "\n\nt2,soon")}, "stop_times.txt:8: arrival_time: 'soon'"),
    ({"stop_times": ("C,3", "D,3")}, "stop_times.txt:4: stop_id: 'D' is not in stops.txt"),
    ({"stop_times": ("C,3", "C,1")}, "stop_times.txt:4: stop_sequence: '1' is a duplicate.*line 2"),
    ({"stop_times": ("C,3", "C, ")}, "stop_times.txt:4: stop_sequence: the empty cell needs"),
    ({"stop_times": ("t1,07:10", ",07:10")}, "stop_times.txt:3: trip_id: the empty cell needs"),
    ({"stop_times": ("07:40:00", "")}, "stop_times.txt:4: trip 't1' has no .* last stop"),
    ({"frequencies": FREQUENCIES + "t1,7:00:00,8:00:00,0"}, "frequencies.txt:2: headway_secs"),
    ({"frequencies": FREQUENCIES + "t1,23:00:00,1:00:00,60"}, "frequencies.txt:2: end_time"),
]


@pytest.mark.parametrize("block_bytes", [40, 1 << 22])
@pytest.mark.parametrize("changes, message", REFUSED)
def test_refused_with_file_and_line(tmp_path, changes, message, block_bytes, monkeypatch):
    monkeypatch.setattr(tables, "BLOCK_BYTES", block_bytes)
    with pytest.raises(InputError, match=message):
        load(write_zip(tmp_path / "feed.zip", **changes))


def test_lines_are_counted_past_a_cell_with_a_line_break(tmp_path):
    stops = FEED["stops"].replace("Aston", '"As\nton"').replace("10.4", "east")
    with pytest.raises(InputError, match=r"stops\.txt:5: stop_lon"):
        load(write_feed(tmp_path, stops=stops))


@pytest.mark.parametrize(
    "changes, trains, message",
    [
        ({"trips": ("all,t2", "gone,t2")}, 1, "trips.txt:3: service_id 'gone' is in no calendar"),
        ({"trips": FEED["trips"] + "r2,all,t2,1"}, 2, "trips.txt:5: trip_id 't2' is a duplicate"),
        ({"stop_times": ("t2,8:00:00,8:00:00,C,1\n", "")}, 1, "fewer than two calls (t2)"),
        ({"stop_times": ("bus", "ghost")}, 2, "not in trips.txt (ghost)"),
        ({"trips": ("t2,1", "t2")}, 2, "trips.txt:3: fewer cells"),
        ({"stops": FEED["stops"].replace("Aston", "Köln").encode("cp1252")}, 2, "gives 'Köln'"),
        (
            {"calendar_dates": "service_id,date,exception_type\nall,20240304,2\nall,20240304,1"},
            1,
            "both added and removed",
        ),
    ],
)
def test_what_is_passed_over_is_told(tmp_path, changes, trains, message):
    timetable, told = load(write_feed(tmp_path, **changes), date="2024-03-04")
    assert len(timetable.trains) == trains
    assert message in told


def test_several_feeds_are_not_chosen_among(tmp_path):
    with pytest.raises(InputError, match=r"several feeds \(a, b\)"):
        load(write_zip(write_zip(tmp_path / "a.zip", "a/"), "b/"))
    write_zip(tmp_path / "a.zip.new").replace(tmp_path / "a.zip")
    write_zip(tmp_path / "b.zip")
    with pytest.raises(InputError, match=r"several feeds \(a.zip, b.zip\)"):
        load(tmp_path)


def test_a_cut_or_doubly_packed_zip(tmp_path):
    data = write_zip(tmp_path / "feed.zip").read_bytes()
    (tmp_path / "cut.zip").write_bytes(data[: len(data) // 2])
    with pytest.raises(InputError, match=r"cut\.zip: cannot be unpacked"):
        load(tmp_path / "cut.zip")
    with zipfile.ZipFile(tmp_path / "outer.zip", "w") as outer:
        outer.writestr("inner.zip", data)
    with pytest.raises(InputError, match="holds another zip"):
        load(tmp_path / "outer.zip")


def test_reading_a_zip_writes_nothing(tmp_path, monkeypatch):
    inner = tmp_path / "a" / "b"
    inner.mkdir(parents=True)
    monkeypatch.chdir(inner)
    monkeypatch.setattr("tempfile.tempdir", str(inner))
    feed = write_zip(inner / "feed.zip", "../")
    assert len(load(feed)[0].trains) == 2
    assert [path for path in tmp_path.rglob("*") if path.is_file()] == [feed]
