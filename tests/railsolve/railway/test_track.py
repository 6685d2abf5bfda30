"""Sections, passing times, the number of tracks, and the user's corrections."""

import csv
from itertools import pairwise

import numpy as np
import pytest

from railsolve import InputError
from railsolve.diagrams.map import track_map
from railsolve.inspection import inspect
from railsolve.railway.survey import track_of
from railsolve.units import parse_clock
from tests.railsolve.formats.feeds import load
from tests.railsolve.railway.lines import PLACES, every, feed, links, loaded, rows_in, saved, solved

LOCAL = {"local": "A 8:00, B 8:30 8:31, C 9:00"}
BENT = PLACES | {"B": (50.45, 8.25)}
CROSSING = {"up": "A 8:00, B 8:28 8:32, C 9:00", "down": "C 8:00, B 8:29 8:31, A 8:59"}


def track(path, **options):
    return track_of(load(path, **options)[0])


def tracks(path):
    return [section.tracks for section in track(path).sections.values()]


def test_an_express_passes_stations_and_shares_their_headways(tmp_path):
    network, _ = loaded("delays", feed(tmp_path, LOCAL | {"express": "A 8:14, C 9:04"}))
    passing = network.events.take(network.events.passing)
    assert (set(passing.station), set(passing.time), set(passing.weight)) == ({"Birch"}, {519}, {0})
    assert {link[1:] for link in links(network)} == {
        ("local", "express", s) for s in ("Alder", "Birch", "Cedar")
    }


@pytest.mark.parametrize(("arrival", "left"), [("8:40", 1), ("9:05", 0)])
def test_closing_a_classic_line_leaves_the_fast_one_open(tmp_path, arrival, left):
    trains = LOCAL | {"fast": f"A 8:10, C {arrival}", "other": "B 12:00, D 12:30"}
    path, units = (
        feed(tmp_path / "feed", trains, BENT),
        saved(tmp_path / "u.csv", "type,cars,second\nu,4,400\n"),
    )
    closure = {"closed": ["birch", "C"], "closed_from": "8:15", "closed_until": "9:00"}
    assert loaded("circulation", path, fleet=units, **closure)[0].counts()["trips"] == 1 + left
    solved("circulation", path, tmp_path / "plan", {"fleet": units})
    day, _ = loaded("rescheduling", tmp_path / "plan", **closure)
    assert any(name.startswith("fast") for name in day.lines["Birch", "Cedar"].trips) != left


def test_shapes_go_before_stopping_patterns(tmp_path):
    def shape(name, *corners):
        points = np.concatenate([np.linspace(a, b, 9) for a, b in pairwise(corners)])
        return "".join(f"{name},{lat},{lon},{n}\n" for n, (lat, lon) in enumerate(points))

    a, b, c = (BENT[name] for name in "ABC")
    shapes = (
        "shape_id,shape_pt_lat,shape_pt_lon,shape_pt_sequence\n"
        + shape("bent", a, b, c)
        + shape("direct", a, c)
    )
    for arrival, own, via in (("8:40", "bent", ("Birch",)), ("9:05", "direct", ())):
        columns = {"shape_id": {"local": "bent", "fast": own}}
        feed(tmp_path, LOCAL | {"fast": f"A 8:10, C {arrival}"}, BENT, columns, shapes=shapes)
        assert track(tmp_path).ways["Alder", "Cedar"] == (via, "shape")


def test_single_track_needs_evidence(tmp_path):
    assert tracks(feed(tmp_path, every(120, 6, **CROSSING))) == [1, 1]
    assert tracks(feed(tmp_path, CROSSING)) == [2, 2]
    # Trains that always meet between A and B say nothing about the rest of a clock-face line.
    apart = CROSSING | {"down": "C 7:45, B 8:14 8:16, A 8:44"}
    assert tracks(feed(tmp_path, every(120, 8, **apart))) == [2, 2]


def test_overtaking_shows_more_tracks(tmp_path):
    assert tracks(feed(tmp_path, every(60, 5, **LOCAL, fast="A 8:04, B 8:26"))) == [4, 2]


def head_on(folder):
    """The oncoming runs in a plan's feed that are on one section at once."""
    calls = rows_in(folder, "stop_times")
    runs = [
        (
            a["stop_id"],
            b["stop_id"],
            parse_clock(a["departure_time"]),
            parse_clock(b["arrival_time"]),
        )
        for a, b in pairwise(calls)
        if a["trip_id"] == b["trip_id"]
    ]
    return [(a, b) for a in runs for b in runs if a[:2] == b[1::-1] and a[2] <= b[2] < a[3]]


def test_no_plan_lets_trains_meet_on_single_track(tmp_path):
    path = feed(tmp_path / "feed", every(120, 4, **CROSSING))
    late = saved(tmp_path / "late.csv", "train,station,kind,delay\nup1,A,departure,12\n")
    solved("delay-management", path, tmp_path / "single", source_delays=late)
    solved("supplements", path, tmp_path / "moved", scenarios=100, test_scenarios=100)
    assert head_on(tmp_path / "single") == head_on(tmp_path / "moved") == []
    double = saved(tmp_path / "sections.csv", "from,to,tracks\nA,B,2\nbirch,Cedar,2\n")
    solved("delay-management", path, tmp_path / "double", {"track": double}, source_delays=late)
    assert len(head_on(tmp_path / "double")) == 1


def test_tracks_can_be_stated_for_a_whole_line(tmp_path):
    stated = saved(tmp_path / "t.csv", "from,to,tracks\nA,C,1\n")
    network, told = loaded("delays", feed(tmp_path / "feed", LOCAL), track=stated)
    assert set(network.events.tracks) == {1} and "Alder – Birch – Cedar" in told


def test_the_tables_of_inspect_can_be_corrected(tmp_path):
    path, out = feed(tmp_path / "feed", LOCAL | {"express": "C 9:14, A 10:04"}), tmp_path / "out"
    found = inspect(path, {}, out)
    assert (found.assumed["sections"], found.assumed["passing_times"]) == (2, 1)
    assert found.contents["routes"] == [{"route": "IC 1", "trains": 2}]
    assert found.contents["dates"][-1] == {"date": "2024-04-07", "trains": 2}
    assert list(csv.reader((out / "paths.csv").open()))[5] == [
        "express",
        "Birch",
        "09:39",
        "09:39",
        "true",
    ]
    assert "Birch" in (out / "map.html").read_text()
    assert track(path, track=out) == track(path)

    saved(out / "ways.csv", "from,to,via\nC,A,Junction > B\nB,C,Junction\n")
    saved(out / "sections.csv", "from,to,tracks,km\nB,Junction,1,10\nJunction,C,,40\n")
    network, _ = loaded("delays", path, track=out)
    assert network.events.station[network.events.passing][::2].tolist() == [
        "Junction",
        "Junction",
        "Birch",
    ]
    assert links(network) == [
        ("single_track", "local", "express", "Junction"),
        ("turn", "local", "express", "Cedar"),
    ]
    figure = track_map(track(path, track=out), closed=[["Alder", "Birch"]])
    assert [trace.name for trace in figure.data] == ["double track", "single track", "closed", None]


@pytest.mark.parametrize(
    ("table", "complaint"),
    [
        ("from,to,via\nA,C,Nowhere\n", r"t.csv:2: via: .* no station"),
        ("from,to,via\nA,C,B > A\n", "comes to a station twice"),
        ("from,to,tracks\nA,B,1\nBirch,Alder,2\n", r"t.csv:3: .* same pair"),
        ("from,to,tracks\nA,B,0\n", "tracks: '0' is too small"),
        ("from,to,tracks\nX,Y,1\n", "none of its stations"),
        ("from,to\nA,B\n", "no table of sections"),
    ],
)
def test_mistakes_in_the_track(tmp_path, table, complaint):
    with pytest.raises(InputError, match=complaint):
        load(feed(tmp_path / "feed", LOCAL), track=saved(tmp_path / "t.csv", table))
