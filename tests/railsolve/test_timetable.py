import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from railsolve.railway.geography import great_circle_km, path_km
from railsolve.railway.timetable import Calls, Stations, Timetable, Trains

TIMETABLE = Timetable(
    Stations(["a", "b", "c"], ["Aston", "Bexley", "Crewe"]),
    Trains(["1", "2", "3"], block=["x", "", "x"]),
    Calls(
        [0, 0, 1, 1, 1, 2, 2], [0, 1, 2, 1, 0, 1, 0], [9, 12, 1, 2, 4, 5, 7], [9, 12, 1, 3, 4, 5, 7]
    ),
)


def test_trains_from_end_to_end():
    assert (list(TIMETABLE.origin), list(TIMETABLE.destination)) == ([0, 2, 1], [1, 0, 0])
    assert (list(TIMETABLE.start), list(TIMETABLE.end)) == ([9, 1, 5], [12, 4, 7])
    assert list(TIMETABLE.runs) == [0, 2, 3, 5]
    assert list(TIMETABLE.blocks()) == [[2, 0]]


def test_select_renumbers_the_trains():
    some = TIMETABLE.select([2, 0])
    assert (list(some.trains.id), list(some.calls.train)) == (["1", "3"], [0, 0, 1, 1])
    assert some != TIMETABLE == TIMETABLE.select(np.ones(3, dtype=bool))


def test_columns_are_read_only_and_of_one_length():
    with pytest.raises(ValueError, match="read-only"):
        TIMETABLE.calls.arrival[0] = 0
    with pytest.raises(ValueError, match="name has 1 values for 2 rows"):
        Stations(["a", "b"], ["Aston"])


def test_a_long_path_has_no_seams():
    km = path_km([0, 0], [0, 1], np.arange(250_000) % 2)
    np.testing.assert_allclose(km[1:], 6371 * np.pi / 180)


def test_a_quarter_of_the_globe():
    assert great_circle_km(0, 20, 90, 0) == pytest.approx(6371 * np.pi / 2)


@given(st.lists(st.tuples(st.floats(-90, 90), st.floats(-180, 180)), min_size=2))
def test_chords_agree_with_the_haversine(places):
    lat, lon = np.array(places).T
    expected = [0, *great_circle_km(lat[:-1], lon[:-1], lat[1:], lon[1:])]
    assert path_km(lat, lon, np.arange(len(lat))) == pytest.approx(expected, abs=1e-3)
