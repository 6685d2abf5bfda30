"""Through trains, coupled portions, copies, stops and published transfers."""

import pytest

from railsolve import InputError, find_problem
from tests.railsolve.railway.lines import WINGS, feed, links, loaded, saved, solved

THROUGH = {
    "a": "A 8:00, B 8:30",
    "b": "B 8:32, C 9:00",
    "c": "C 10:00, B 10:30",
    "d": "B 10:32, A 11:00",
}
LINKS = "from_stop_id,to_stop_id,from_trip_id,to_trip_id,transfer_type,min_transfer_time\n"


def vehicles(path, **options):
    return solved("rotation", path, options=options, scenarios=1).metrics["vehicles"]


def test_a_block_that_runs_on_is_one_train(tmp_path):
    assert vehicles(feed(tmp_path, THROUGH)) == 2
    path = feed(tmp_path, THROUGH, columns={"block_id": dict.fromkeys(THROUGH, "k")})
    assert vehicles(path) == 1
    network, _ = loaded("delays", path)
    assert [link[:3] for link in links(network)] == [
        ("through", "a", "b"),
        ("through", "c", "d"),
        ("turn", "b", "c"),
    ]
    assert network.events.station[network.destinations].tolist() == ["Cedar", "Alder"]
    assert network.events.station[network.departures].tolist() == ["Alder", "Cedar"]


def test_a_train_runs_on_after_a_run_and_a_stop_of_no_time(tmp_path):
    trains = {"a": "A 8:00, D 8:30, B 8:30", "b": "B 8:30, C 9:00"}
    network, _ = loaded(
        "delays", feed(tmp_path, trains, columns={"block_id": dict.fromkeys(trains, "k")})
    )
    assert links(network) == [("through", "a", "b", "Birch")]


def test_linked_trips_split_and_join(tmp_path):
    trains = THROUGH | {"e": "B 8:36, D 9:05", "f": "D 10:00, B 10:28"}
    stated = "B,B,a,b,4,\nB,B,a,e,4,\nB,B,c,d,4,\nB,B,f,d,4,\n"
    path = feed(tmp_path / "feed", trains, transfers=LINKS + stated)
    assert vehicles(path) == 2
    units = saved(tmp_path / "units.csv", "type,cars,second\nu,4,400\n")
    counts = loaded("circulation", path, fleet=units)[0].counts()
    assert (counts["splits"], counts["combines"]) == (1, 1)
    assert (
        solved("circulation", path, options={"fleet": units, "demand_factor": 0.1}).metrics["units"]
        == 2
    )


def test_a_block_that_jumps_is_not_followed(tmp_path):
    trains = {"a": "A 8:00, C 9:00", "b": "D 9:02, B 9:30", "c": "C 10:00, A 11:00"}
    network, told = loaded(
        "delays", feed(tmp_path, trains, columns={"block_id": {"a": "k", "b": "k"}})
    )
    assert links(network) == [("turn", "a", "c", "Cedar")]
    assert "(a → b); not linked" in told


def test_coupled_portions_are_one_train(tmp_path):
    network, _ = loaded("delays", feed(tmp_path, WINGS))
    assert links(network) == [
        ("join", "joins", "back", "Birch"),
        ("split", "out", "wing", "Birch"),
        ("turn", "out", "back", "Cedar"),
        ("turn", "wing", "joins", "Dogwood"),
    ]
    assert (network.events.station == "Alder").sum() == 2
    for method in ("simulate", "propagate"):
        solved("delays", tmp_path, method=method, scenarios=1000)


def test_a_portion_goes_on_where_the_other_ends(tmp_path):
    trains = {"a": "A 8:00, B 8:30", "b": "A 8:00, B 8:30, C 9:00"}
    assert links(loaded("delays", feed(tmp_path, trains))[0]) == [("split", "a", "b", "Birch")]


def test_a_short_stretch_at_the_same_times_is_parallel_track(tmp_path):
    places = {"A": (50, 8), "B": (50.4, 8), "C": (50.42, 8), "D": (50, 8.5), "E": (51, 8)}
    trains = {"a": "A 8:00, B 8:30, C 8:33, E 9:10", "b": "D 8:01, B 8:30, C 8:33, E 9:20"}
    network, _ = loaded("delays", feed(tmp_path, trains, places))
    assert set(network.links.kind) == {"headway"}


def test_coupled_portions_share_the_limit_on_length(tmp_path):
    path, plan = feed(tmp_path / "feed", WINGS), tmp_path / "plan"
    options = {
        "fleet": saved(tmp_path / "units.csv", "type,cars,second\nu,4,100\n"),
        "demand": saved(
            tmp_path / "demand.csv", "trip,second\n" + "".join(f"{t},200\n" for t in WINGS)
        ),
    }
    assert solved("circulation", path, plan, options).metrics["units"] == 3
    roomy = solved("circulation", path, None, options, max_cars=16)
    assert roomy.metrics["units"] == 4
    problem, (day, _) = find_problem("circulation"), loaded("circulation", path, **options)
    assert (
        "run coupled with 16 cars"
        in problem.check(day, problem.parameters(), roomy.solution, 0).violations[0]
    )

    # A spare unit would seat everyone, but only in a train that is too long.
    with (plan / "duties.csv").open("a") as duties:
        duties.write("spare,u,Alder\n")
    closure = {"closed": ["B", "C"], "closed_from": "5:00", "closed_until": "5:30"}
    weights = {"seat_shortage_second": 1}
    short, seated = (
        solved("rescheduling", plan, None, closure, weights=weights, max_cars=n) for n in (15, 16)
    )
    assert short.objective > seated.objective
    with pytest.raises(InputError, match="run coupled with 12 cars"):
        solved("rescheduling", plan, None, closure, max_cars=11)


def test_portions_share_the_longest_train_of_a_fleet(tmp_path):
    fleet = saved(tmp_path / "units.csv", "type,cars,second,max_coupled\nu,4,100,3\n")
    week, _ = loaded("rotation", feed(tmp_path / "feed", WINGS), fleet=fleet)
    assert [max(map(len, trip.compositions)) for trip in week.trips[:4]] == [2, 1, 2, 1]


def test_copies_are_told_from_portions(tmp_path):
    trains = {"a": "A 8:00, C 9:00", "b": "C 10:00, A 11:00"}
    trains |= {f"{name}2": calls for name, calls in trains.items()}
    assert "copies of others (a2 = a, b2 = b)" in loaded("rotation", feed(tmp_path, trains))[1]
    assert (vehicles(tmp_path), vehicles(tmp_path, copies="keep")) == (1, 2)
    assert (
        vehicles(feed(tmp_path, trains, columns={"trip_short_name": {t: t for t in trains}})) == 2
    )


@pytest.mark.parametrize(("min_dwell", "minutes"), [(2, 10), (25, 10 + 5 + 2)])
def test_a_long_stop_absorbs_delay(tmp_path, min_dwell, minutes):
    path = feed(tmp_path / "feed", {"a": "A 8:00, B 9:00 9:30, C 10:30"})
    late = saved(tmp_path / "late.csv", "train,station,kind,delay\na,B,arrival,10\n")
    result = solved("delay-management", path, None, {"min_dwell": min_dwell}, source_delays=late)
    assert result.objective == pytest.approx(minutes)


def test_published_transfers_go_before_assumed_ones(tmp_path):
    trains = {"a": "A 8:00, B 8:30", "b": "C 8:00, B 8:36", "c": "B 8:38, D 9:10"}
    assert links(loaded("delays", feed(tmp_path, trains))[0]) == [("transfer", "a", "c", "Birch")]
    network, told = loaded("delays", feed(tmp_path, trains, transfers=LINKS + "B,B,b,c,1,90\n"))
    assert links(network) == [("transfer", "b", "c", "Birch")]
    assert network.links.minimum.tolist() == [1.5]
    assert "1 transfers are published" in told
    assert (
        links(loaded("delays", feed(tmp_path, trains, transfers=LINKS + "B,B,a,c,3,\n"))[0]) == []
    )
