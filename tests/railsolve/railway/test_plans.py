"""Plan folders keep what their source knew, and hold the plan as a feed."""

import numpy as np
import pytest

from railsolve import InputError
from railsolve.formats.timetables import load_timetable
from tests.railsolve.formats.feeds import STOP_TIMES, assert_sound, journey, load
from tests.railsolve.railway.lines import WINGS, feed, loaded, rows_in, saved, solved

SHUTTLE = {"a": "A 8:00, B 8:30 8:31, C 9:00", "b": "C 10:00, B 10:30 10:31, A 11:00"}
QUICK = {"scenarios": 200, "test_scenarios": 20_000}


@pytest.fixture
def units(tmp_path):
    return saved(tmp_path / "units.csv", "type,cars,second\nu,4,4000\n")


def test_delays_takes_the_law_that_a_plan_was_made_for(tmp_path):
    path, plan = feed(tmp_path / "feed", WINGS), tmp_path / "plan"
    made = solved("supplements", path, plan, {"disturbance_share": 0.3}, **QUICK).metrics
    same, other = (
        solved("delays", plan, **law).objective for law in ({}, {"distribution": "exponential"})
    )
    assert same == pytest.approx(made["mean_delay"], rel=0.03)
    assert other > 1.3 * same


def test_new_times_go_back_into_the_feed(tmp_path):
    path = feed(tmp_path / "feed", WINGS, columns={"trip_headsign": {"wing": "=Dogwood"}})
    late = saved(tmp_path / "late.csv", "train,station,kind,delay\nwing,A,departure,6\n")
    solved("delay-management", path, tmp_path / "plan", source_delays=late, catch_up=0)
    written, _ = load(tmp_path / "plan" / "gtfs.zip")
    assert journey(written, "out") == ["A 08:06 08:06", "B 08:36 08:38", "C 09:06 09:06"]
    assert journey(written, "wing") == ["A 08:06 08:06", "B 08:36 08:38", "D 09:07 09:07"]
    assert rows_in(tmp_path / "plan", "trips")[1]["trip_headsign"] == "=Dogwood"


def test_the_ends_of_a_trip_move_with_it(tmp_path):
    path = feed(tmp_path / "feed", {"a": "A 7:50 8:00, D 8:30, B 8:30 8:40", "b": "C 9:00, E 9:30"})
    late = saved(tmp_path / "late.csv", "train,station,kind,delay\na,B,arrival,20\n")
    solved("delay-management", path, tmp_path / "plan", source_delays=late)
    written, _ = load(tmp_path / "plan" / "gtfs.zip")
    assert journey(written, "a") == ["A 07:50 08:00", "D 08:30 08:30", "B 08:50 09:00"]


def test_a_week_of_rotations_goes_back_with_its_blocks(tmp_path):
    agency = "agency_name,agency_timezone\nRail,Europe/Berlin\n"
    path = feed(tmp_path / "feed", SHUTTLE | {"night": "A 24:30, B 25:00"}, agency=agency)
    result = solved("rotation", path, tmp_path / "plan", {"week": "2024-03-25"}, scenarios=1)
    written, published = (load(p, week="2024-03-25")[0] for p in (tmp_path / "plan/gtfs.zip", path))
    assert written.calls == published.calls
    assert set(written.trains.block) == {"1-1"} and result.metrics["vehicles"] == 1


def test_a_chain_of_plans_keeps_boarding_rules_transfer_times_and_the_feed(tmp_path, units):
    rows = "a,08:00:00,08:00:00,A,1,0\na,08:30:00,08:31:00,B,2,1\na,09:00:00,09:00:00,C,3,0\n"
    rows += "b,10:00:00,10:00:00,C,1,0\nb,10:30:00,10:31:00,B,2,0\nb,11:00:00,11:00:00,A,3,0\n"
    transfers = "from_stop_id,to_stop_id,transfer_type,min_transfer_time\nB,B,2,420\n"
    stop_times = STOP_TIMES.strip() + ",pickup_type\n" + rows
    path = feed(tmp_path / "feed", SHUTTLE, stop_times=stop_times, transfers=transfers)
    solved("circulation", path, plan := tmp_path / "plan", {"fleet": units})
    path.rename(tmp_path / "gone")
    demand = saved(tmp_path / "od.csv", "origin,destination,passengers,time\nA,cedar.,9,7:55\n")
    travel = loaded("passengers", plan, demand=demand)[0].travel
    assert travel.runs.boarding.tolist() == [True, False, True, True]
    assert travel.transfer.tolist() == [0, 7, 0]

    closure = {"closed": ["B", "C"], "closed_from": "8:10", "closed_until": "10:20"}
    solved("rescheduling", plan, tmp_path / "run", closure)
    run, _ = load(tmp_path / "run" / "gtfs.zip")
    assert_sound(run)
    assert run.stations.id[run.calls.station].tolist() == ["A", "B", "B", "A"]
    assert list(run.blocks()) == [[0, 1]]
    solved("supplements", plan, tmp_path / "moved", **QUICK)
    assert len(rows_in(tmp_path / "moved", "stop_times")) == 6


def test_a_damaged_source_is_refused(tmp_path, units):
    solved(
        "circulation", feed(tmp_path / "feed", SHUTTLE), plan := tmp_path / "plan", {"fleet": units}
    )
    calls = plan / "source" / "calls.csv"
    saved(calls, calls.read_text().replace("\n1,2,", "\n1,9,"))
    with pytest.raises(InputError, match=r"calls.csv:5: station: '9' is no row"):
        loaded("circulation", plan)


@pytest.mark.filterwarnings("ignore")
def test_a_plan_is_a_timetable_too(tmp_path):
    solved("supplements", feed(tmp_path / "feed", WINGS), plan := tmp_path / "plan", **QUICK)
    network, _ = loaded("delays", plan)
    assert set(load_timetable(plan).calls.arrival) >= set(np.round(network.events.time[1::2], 6))


@pytest.mark.parametrize("problem", ["circulation", "rotation"])
def test_portions_stay_coupled_when_a_plan_of_vehicles_gets_new_times(tmp_path, units, problem):
    plan, path = tmp_path / "plan", feed(tmp_path / "feed", WINGS)
    solved(problem, path, plan, {"fleet": units} if problem == "circulation" else {})
    network = loaded("supplements", plan)[0].network
    assert {"split", "join", "turn"} <= set(network.links.kind)
    days = 7 if problem == "rotation" else 1
    assert (network.events.station == "Alder").sum() == 2 * days
    assert "trips and turns only" in loaded("delays", plan)[1]


def test_a_day_with_a_station_cut_off_gets_new_times(tmp_path, units):
    solved("circulation", feed(tmp_path / "feed", SHUTTLE), tmp_path / "plan", {"fleet": units})
    closure = {"closed": ["B", "C"], "closed_from": "7:00", "closed_until": "12:00"}
    solved("rescheduling", tmp_path / "plan", tmp_path / "run", closure)
    assert set(loaded("supplements", tmp_path / "run")[0].network.events.station) == {
        "Alder",
        "Birch",
    }
