from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from railsolve.errors import InputError, collect_notices
from railsolve.formats.networks import (
    NetworkOptions,
    companions,
    load_network,
    read_times,
    write_pesplib,
    write_times,
)
from railsolve.railway.activities import Activities, Events, Network

PESP = "1; 1; 2; 65; 70; 3\n2; 2; 7; 1; 5; 0.5\n3; 2; 7; 2; 61; 10\n"
TIMPASS = {
    "Config.csv": '# config_key; value\nptn_name; "a;#"\nperiod_length; 30\nean_change_penalty; 4',
    "Events.csv": '# event_id\n1; "departure"; 5; 9; >; 1\n2; "arrival"; 6; 9; >; 1\n',
    "Activities.csv": '# activity_index\n1; "drive"; 1; 2; 3; 4\n',
    "OD.csv": "# origin; destination; customers\n5; 6; 10\n6; 5; 0\n",
    "Timetable.csv": "2; 1\n1; 28\n",
}
LINTIM = {
    "../Global-Config.cnf": "period_length; 60\nean_change_penalty; 20\ntime_units_per_minute; 1\n",
    "basis/Config.cnf": 'setting-name; setting-value\ninclude; "../../Global-Config.cnf"\n'
    'period_length; 600 # tenths\ninclude_if_exists; "After.cnf"\ninclude_if_exists; "No.cnf"\n',
    "basis/After.cnf": "time_units_per_minute; 10\n",
    "basis/Stop.giv": "# stop-id; short; long; x; y\n5; A; Aston; 0; 0\n6; B; Bexley; 1; 1\n",
    "timetabling/Events-periodic.giv": '1; "departure"; 5; 9; 0; >; 1\n'
    '2; "arrival"; 6; 9; 8; >; 1\n',
    "timetabling/Activities-periodic.giv": '1; "drive"; 1; 2; 30; 40; 8\n',
    "timetabling/Timetable-periodic.tim": "# event-id; time\n1; 590\n2; 20\n",
    "delay-management/Events-expanded.giv": '1; 1; "departure"; 3540; 0; 5\n'
    '2; 2; "arrival"; 3720; 8; 6\n',
    "delay-management/Activities-expanded.giv": '1; 1; "drive"; 1; 2; 180; 8\n',
}


def write_files(folder, files):
    for name, text in files.items():
        if text is not None:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return folder


def load(path, **options):
    with collect_notices() as notices:
        return load_network(path, NetworkOptions(**options)), "\n".join(notices)


def pesp(folder, text=PESP, **options):
    return load(write_files(folder, {"a.txt": text}) / "a.txt", **options)


@pytest.mark.parametrize(
    "text",
    [
        "3 3 60\n" + PESP,
        "# comment\n\n" + PESP.replace("; ", ";"),
        ("3 3 60\r\n" + PESP.replace("\n", "\r\n")).encode("utf-16"),
        "id,from,to,lower,upper,weight\n" + PESP.replace("; ", ","),
    ],
)
def test_pesplib(tmp_path, text):
    network, _ = pesp(tmp_path, text)
    assert (list(network.events.id), network.period) == ([1, 2, 7], 60)
    assert network.activities == Activities(
        [1, 2, 3], [0, 1, 1], [1, 2, 2], [65, 1, 2], [70, 5, 61], [3, 0.5, 10]
    )
    assert list(network.durations(np.array([58, 4, 5]))) == [66, 1, 61]


def test_pesplibs_period_and_idle_events(tmp_path):
    assert "60 is taken" in pesp(tmp_path)[1]
    assert pesp(tmp_path, period=120)[0].period == 120
    network, told = pesp(tmp_path, "3 4 20\n" + PESP)
    assert (list(network.events.id), network.period, told) == ([1, 2, 3, 7], 20, "")


@pytest.mark.parametrize(
    "text, message",
    [
        ("4 3 60\n" + PESP, "a.txt:1: announces 4 activities"),
        ("3 3 0\n" + PESP, "a.txt:1: the period is 0"),
        (PESP.replace("; 0.5", ""), "a.txt:2: too few or too many cells; write `id; from"),
        (PESP.replace("3; 2", "#REF!; 2"), "a.txt:3: id: 'REF!' is not a whole number"),
        (PESP.replace("70", "7"), "a.txt:1: upper: '7' is below the lower bound"),
        (PESP.replace("61", "6.5"), "a.txt:3: upper: '6.5' is not a whole number"),
        (PESP.replace("3; 2", "1; 2"), "a.txt:3: id: '1' is in .*a.txt:1 too"),
        ("", "no activities"),
    ],
)
def test_pesplib_faults(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        pesp(tmp_path, text)


def test_timpasslib(tmp_path):
    network, told = load(write_files(tmp_path, TIMPASS))
    assert (network.period, network.change_penalty, told) == (30, 4, "")
    assert network.events == Events([1, 2], ["departure", "arrival"], ["5", "6"], "9", ">")
    assert network.counts() == {"events": 2, "activities": 1, "od_pairs": 1}
    assert list(network.times) == [28, 1]
    with pytest.raises(InputError, match="give its folder"):
        load(tmp_path / "Events.csv")


@pytest.mark.parametrize(
    "files, message",
    [
        ({"Events.csv": None}, "Events.csv is missing"),
        ({"Config.csv": None}, r"no period_length; add it, or set instance\.period"),
        ({"Config.csv": "\nperiod_length; hourly"}, "Config.csv:2: period_length: 'hourly'"),
        ({"Activities.csv": '1; "drive"; 1; 3; 3; 4'}, "Activities.csv:1: to: '3' is not an event"),
    ],
)
def test_timpasslib_faults(tmp_path, files, message):
    with pytest.raises(InputError, match=message):
        load(write_files(tmp_path, TIMPASS | files))


def test_a_stale_timetable_is_left_out_unless_it_was_asked_for(tmp_path):
    network, told = load(write_files(tmp_path, TIMPASS | {"Timetable.csv": "1; 0"}))
    assert network.times is None
    assert "no time for 1 of the events, such as 2" in told
    with pytest.raises(InputError, match="no time for 1"):
        load(tmp_path, timetable=tmp_path / "Timetable.csv")


def test_demand_from_a_planners_table(tmp_path):
    write_files(
        tmp_path, TIMPASS | {"mine": "From;To;Passengers\n6;5;2,5", "bad": "from,to,pax\n6,7,1"}
    )
    assert list(load(tmp_path, demand=tmp_path / "mine")[0].demand.passengers) == [2.5]
    with pytest.raises(InputError, match="bad:2: destination: '7' is not a known station"):
        load(tmp_path, demand=tmp_path / "bad")


def test_lintim_with_includes_and_time_units(tmp_path):
    network, told = load(write_files(tmp_path / "set", LINTIM))
    assert (network.period, network.units_per_minute, network.change_penalty) == (600, 10, 20)
    assert (list(network.durations(network.times)), told) == ([30], "")
    assert network.stop_names == {"5": "Aston", "6": "Bexley"}
    assert companions(tmp_path / "set") == [tmp_path / "Global-Config.cnf"]
    write_times(tmp_path / "out", network, network.times + 600)
    assert (tmp_path / "out").read_text() == LINTIM["timetabling/Timetable-periodic.tim"]


def test_lintims_expanded_network_is_in_seconds(tmp_path):
    network, _ = load(write_files(tmp_path / "set", LINTIM), expanded=True)
    assert (network.period, network.units_per_minute, network.change_penalty) == (None, 60, 120)
    assert (list(network.times), list(network.events.line)) == ([3540, 3720], ["9", "9"])
    assert network.activities == Activities([1], [0], [1], [180], [np.inf], [8], ["drive"], [1])


def test_includes_that_are_absent_or_circular(tmp_path):
    folder = write_files(tmp_path / "set", LINTIM | {"../Global-Config.cnf": None})
    assert "Config.cnf:2: the included '../../Global-Config.cnf' is not there" in load(folder)[1]
    with pytest.raises(InputError, match=r"After\.cnf:1: 'Config.cnf' includes itself"):
        load(write_files(folder, {"basis/After.cnf": 'include; "Config.cnf"'}))


@st.composite
def networks(draw):
    size = draw(st.integers(1, 6))
    event, bound = st.integers(0, size - 1), st.integers(-200, 200)
    arcs = draw(
        st.lists(st.tuples(event, event, bound, st.integers(0, 99), st.floats(0, 1e9)), min_size=1)
    )
    tail, head, lower, span, weight = map(np.array, zip(*arcs, strict=True))
    activities = Activities(np.arange(len(arcs)), tail, head, lower, lower + span, weight)
    return Network(Events(np.arange(size) + 1), activities, draw(st.integers(1, 600)))


@given(network=networks(), source=st.sampled_from(["pesplib", "lintim"]), data=st.data())
def test_round_trip(tmp_path_factory, network, source, data):
    folder, size = tmp_path_factory.mktemp("network"), len(network.events)
    write_pesplib(folder / "network", network)
    again, _ = load(folder / "network")
    assert (again.events, again.activities) == (network.events, network.activities)
    assert again.period == network.period
    times = data.draw(st.lists(st.integers(0, network.period - 1), min_size=size, max_size=size))
    write_times(folder / "times", replace(network, source=source), times)
    assert list(read_times(folder / "times", again)) == times
