"""Feeds and tables that are wrong in ordinary ways."""

import pytest

from railsolve import InputError
from tests.railsolve.formats.feeds import CALENDAR, STOP_TIMES, journey, load
from tests.railsolve.railway.lines import PLACES, every, feed, saved

TRAINS = {"a": "A 8:00, B 8:30, C 9:00", "b": "C 10:00, B 10:30, A 11:00"}
ROUTES = "route_id,agency_id,route_type\nr1,x,2\nr2,y,2\n"
TRIPS = "route_id,service_id,trip_id\nr1,all,a\nr2,all,b\n"


def test_impossible_speeds_and_positions(tmp_path):
    assert "km/h" not in load(feed(tmp_path, TRAINS))[1]
    _, told = load(feed(tmp_path, TRAINS | {"c": "A 12:00, B 12:03"}))
    assert "stop_times.txt:9: 1 trip faster than 400 km/h (c)" in told and "reach" not in told
    _, told = load(feed(tmp_path, TRAINS, PLACES | {"B": (8, 50.45)}))
    assert "no train can reach or leave Birch (stop B)" in told


@pytest.mark.parametrize("routes", [ROUTES, ROUTES.replace(",y,", ",x,")])
def test_mixed_units_of_distance(tmp_path, routes):
    rows = "a,08:00:00,,A,1,0\na,08:30:00,,B,2,55\nb,09:00:00,,B,1,0\nb,09:30:00,,A,2,54000\n"
    stop_times = STOP_TIMES.strip() + ",shape_dist_traveled\n" + rows
    timetable, told = load(feed(tmp_path, {}, routes=routes, trips=TRIPS, stop_times=stop_times))
    assert timetable.length_km.tolist() == [55, 54]
    assert "1 trip with another unit of distance" in told
    assert "do not fit the coordinates (b)" in load(tmp_path, distance_unit="km")[1]


def test_a_doubled_day(tmp_path):
    calendar = (
        CALENDAR + "all,1,1,1,1,1,1,1,20240304,20240320\nnew,1,1,1,1,1,1,1,20240320,20240407\n"
    )
    trains = every(2, 2, **TRAINS)
    trips = "route_id,service_id,trip_id\nr1,all,a0\nr1,all,b0\nr1,new,a1\nr1,new,b1\n"
    _, told = load(feed(tmp_path, trains, calendar=calendar, trips=trips))
    assert "2024-03-20 has 4 trains, and that weekday usually 2; if the services all, new" in told
    assert "usually" not in load(tmp_path, date="2024-03-21")[1]


def test_one_station_under_two_ids(tmp_path):
    stops = "stop_id,stop_name,stop_lat,stop_lon,parent_station\nA,Alder,50,8,\nS,Birch,50.45,8,\n"
    stops += "B,Birch 1,50.4501,8,S\nC,{},50.4502,8,\n"
    trains = {"a": "A 8:00, B 8:30", "b": "C 9:00, A 9:30"}
    timetable, told = load(feed(tmp_path, trains, stops=stops.format("Birch")))
    assert timetable.stations.id.tolist() == ["A", "S"] and "C lack a parent_station" in told
    timetable, told = load(feed(tmp_path, trains, stops=stops.format("Market Square")))
    assert len(timetable.stations) == 3 and "Birch (S) and Market Square (C)" in told


def test_time_zones_and_the_night_that_the_clocks_change(tmp_path):
    agency = "agency_id,agency_timezone\nx,Europe/Madrid\ny,Europe/Lisbon\n"
    timetable, told = load(feed(tmp_path, TRAINS, routes=ROUTES, trips=TRIPS, agency=agency))
    assert timetable.start.tolist() == [480, 660] and "Europe/Lisbon, Europe/Madrid" in told
    week, told = load(tmp_path, week="2024-03-25", routes="r1")
    assert (week.start % 1440).tolist() == [480] * 6 + [420]
    assert "the clocks change in the night to 2024-03-31" in told
    feed(tmp_path, TRAINS, routes=ROUTES, trips=TRIPS, agency=agency.replace("Lisbon", "Atlantis"))
    with pytest.raises(InputError, match="agency_timezone"):
        load(tmp_path)


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [
        ("stop_times", ",B,1\nb,11", ",X,1\nb,11"),
        ("stop_times", "11:00:00,A,2", "11:00:00,A,1"),
        ("stop_times", "11:00:00,11:00:00", ","),
        ("trips", "r1,all,b", "r9,all,b"),
    ],
)
def test_faulty_trips_can_be_left_out(tmp_path, file, old, new):
    path = feed(tmp_path, TRAINS) / f"{file}.txt"
    saved(path, path.read_text().replace(old, new))
    with pytest.raises(InputError, match=r"instance\.faulty_trips=drop"):
        load(tmp_path)
    timetable, told = load(tmp_path, faulty_trips="drop")
    assert timetable.trains.id.tolist() == ["a"] and "left out 1 such trip (b)" in told


def test_spellings_of_one_name_are_one_name(tmp_path):
    rows = "105,Köln Hbf,,8:00\n105.0,Bonn,8:20,\n"
    rows += "7,\uff22\uff2f\uff2e\uff2e,,9:00\n7,Ko\u0308ln hbf.,9:20,\n"
    timetable, told = load(saved(tmp_path / "t.csv", "train,station,arrival,departure\n" + rows))
    assert journey(timetable, "105") == ["Köln Hbf 08:00 08:00", "Bonn 08:20 08:20"]
    assert timetable.stations.name.tolist() == ["Bonn", "Köln Hbf"]
    assert "'105.0' as '105'" in told and "'Köln hbf.' as 'Köln Hbf'" in told
