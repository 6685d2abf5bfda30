import csv
import shutil
from collections import Counter

import numpy as np
import pytest
from pytest import approx

import railsolve
from railbench.bundled import locate
from railsolve import InputError
from railsolve.errors import collect_notices
from railsolve.formats.table import TableOptions
from railsolve.formats.table.reader import table_named
from railsolve.formats.table.writer import write_workbook
from railsolve.problems.passengers.check.replay import replayed
from railsolve.problems.passengers.problem import PROBLEM
from tests.conftest import ROOT
from tests.railsolve.passengers.cases import small, solved

HEADER = "origin,destination,passengers,time,deadline\n"


def load(path, **options):
    with collect_notices() as notices:
        return PROBLEM.load(path, PROBLEM.options(**options)), " ".join(notices)


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(ROOT / "templates" / "passengers", tmp_path / "day")


def with_demand(folder, rows, **options):
    (folder / "demand.csv").write_text(HEADER + rows)
    return load(folder, **options)


def test_the_template_is_solved_with_a_plan_of_its_own(folder):
    instance, said = load(folder)
    assert PROBLEM.recognises(folder)
    assert "no plan is given" in said
    assert "demand is generated" not in said
    assert [news.time for news in instance.travel.news] == [440, 465]
    result = solved(instance, iterations=3)
    assert result.metrics["passengers"] == approx(1220)
    assert result.metrics["delay_minutes"] > result.metrics["ic_bound"] > 0


def test_deadlines_are_stated_or_half_as_long_again_plus_90_minutes(folder):
    rows = "Westport,Eastgate,1,06:52,\nWestport,Eastgate,1,07:00,08:00\n"
    assert with_demand(folder, rows)[0].travel.groups.deadline == approx([472 + 30 + 90, 480])
    strict, _ = with_demand(folder, rows, patience="10min", patience_share=0, demand_factor=3)
    assert strict.travel.groups.deadline == approx([482, 480])
    assert strict.travel.groups.size == approx([3, 3])


def test_a_transfer_takes_the_time_given(folder):
    row = "Old Mill,Eastgate,1,07:00,\n"
    quick, slow = (with_demand(folder, row, transfer_time=n, patience_share=0)[0] for n in (6, 7))
    assert slow.travel.groups.deadline - quick.travel.groups.deadline == approx([30])


def test_passengers_without_a_time_are_spread_and_those_without_a_journey_are_named(folder):
    rows = "Westport,Midfield,100,,\nWestport,Midfield,7,22:00,\nMidfield,Midfield,5,07:00,\n"
    instance, said = with_demand(folder, rows)
    assert len(instance.travel.groups) == 8
    assert instance.travel.groups.size.sum() == approx(100)
    assert "demand.csv:3: passengers who have no journey even on the undisturbed day" in said
    assert "demand.csv:4: passengers who begin where they end are left out: 5 in all" in said


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (
            "Westprt,Eastgate,1,07:00,\n",
            "demand.csv:2: origin: 'Westprt' .* did you mean 'Westport'",
        ),
        ("Westport,Eastgate,-1,07:00,\n", "demand.csv:2: passengers"),
        ("Westport,Eastgate,1e12,07:00,\n", "too many"),
        ("Westport,Eastgate,1,07:00,07:30\n", "deadline: .* before the earliest arrival, 07:52"),
        ("Westport,Eastgate,1,,09:30\n", "needs a time"),
        ("Westport,Eastgate,1,23:00,\n", "a journey for none"),
    ],
)
def test_a_bad_row_is_named(folder, rows, message):
    with pytest.raises(InputError, match=message):
        with_demand(folder, rows)


def test_what_is_missing_or_out_of_place_is_named(folder):
    with pytest.raises(InputError, match=r"instance\.variant does not apply"):
        load(folder, variant="D1")
    (folder / "units.csv").write_text("type,cars,seats,available\nshort,3,200,1\n")
    with pytest.raises(InputError, match="the fleet cannot run the undisturbed day"):
        load(folder)
    with pytest.raises(InputError, match=r"no passengers; add demand\.csv"):
        load(ROOT / "templates" / "rescheduling")
    for variant, message in (("D7", "no part 'D7'"), ("D0D1", "has D twice")):
        with pytest.raises(InputError, match=message):
            small(variant=variant)


def test_a_table_is_found_by_its_name(tmp_path):
    write_workbook(book := tmp_path / "Demand.xlsx", {"Units": {"type": ["a"]}})
    assert table_named(tmp_path, "demand", TableOptions()) == book
    assert [table_named(book, name, TableOptions()) for name in ("units", "demand")] == [book, None]
    (tmp_path / "demand.csv").write_text(HEADER)
    with pytest.raises(InputError, match="keep one"):
        table_named(tmp_path, "demand", TableOptions())


def test_a_feed_says_where_passengers_get_on_and_how_long_they_change(tmp_path):
    files = {
        "agency": "agency_name,agency_url,agency_timezone\nx,http://example.org,UTC",
        "routes": "route_id,route_short_name,route_type\nr,r,2",
        "calendar_dates": "service_id,date,exception_type\ns,20240304,1",
        "stops": "stop_id,stop_name,stop_lat,stop_lon\na,Aa,52,4\nb,Bee,52,4.5\nc,Cee,52,5",
        "transfers": "from_stop_id,to_stop_id,transfer_type,min_transfer_time\nb,b,2,240",
        "trips": "route_id,service_id,trip_id\nr,s,1\nr,s,2",
        "stop_times": "trip_id,arrival_time,departure_time,stop_id,stop_sequence,pickup_type\n"
        "1,08:00:00,08:00:00,a,1,0\n1,08:20:00,08:21:00,b,2,1\n1,08:40:00,08:40:00,c,3,0\n"
        "2,09:00:00,09:00:00,a,1,0\n2,09:20:00,09:21:00,b,2,0\n2,09:40:00,09:40:00,c,3,0",
    }
    for name, text in files.items():
        (tmp_path / f"{name}.txt").write_text(text + "\n")
    (tmp_path / "units.csv").write_text("type,cars,seats\nu,3,200\n")
    travel = with_demand(tmp_path, "b,Cee,10,08:00,\nAa,c,3,08:00,\n")[0].travel
    assert travel.transfer == approx([0, 4, 0])
    assert replayed(travel, {"1": 99, "2": 99}).load == [3, 3, 0, 10]


def test_a_written_solution_can_be_checked_and_simulated_again(tmp_path):
    instance, params = small(), PROBLEM.parameters()
    result = solved(instance, iterations=4)
    PROBLEM.write(instance, params, result.solution, tmp_path)
    again = solved(instance, method="simulate", duties=tmp_path)
    assert again.objective == approx(result.objective)
    groups, loads = (
        list(csv.DictReader((tmp_path / f"{n}.csv").read_text().splitlines()))
        for n in ("groups", "loads")
    )
    assert sum(float(row["delay_minutes"]) for row in groups) == approx(
        result.metrics["delay_minutes"]
    )
    assert sum(float(row["refused"]) for row in loads) == approx(
        result.metrics["refusals"], abs=0.1
    )
    reread, _ = load(locate("instances", "intercity-small"), demand=tmp_path / "groups.csv")
    assert reread.travel.groups == instance.travel.groups
    with pytest.raises(InputError, match="only method=simulate"):
        railsolve.solve(PROBLEM, instance, PROBLEM.parameters(duties=tmp_path))
    with pytest.raises(InputError, match="give duties for the disrupted day"):
        railsolve.solve(
            PROBLEM, small(variant="R1"), PROBLEM.parameters(method="simulate", duties=tmp_path)
        )


def test_a_seed_redraws_the_groups_and_a_scale_divides_them():
    base, other, finer = (small(**each).travel.groups for each in ({}, {"seed": 2}, {"scale": 3}))
    assert (len(other), len(finer)) == (len(base), 3 * len(base))
    assert [each.size.sum() for each in (base, other, finer)] == approx([12000] * 3)
    assert not np.array_equal(base.size, other.size)


@pytest.mark.parametrize(
    ("variant", "units", "passengers"),
    [("D2O1R3", (118, 46), 422_022), ("D5O2R1P2", (106, 41), 485_325)],
)
def test_intercity_has_the_size_of_table_5_1(variant, units, passengers):
    instance, _ = load(locate("instances", "intercity"), variant=variant)
    counts = instance.counts()
    assert [counts[name] for name in ("stations", "lines", "trips", "groups")] == [
        14,
        16,
        2324,
        11415,
    ]
    assert counts["passengers"] == passengers
    fleet = Counter(duty.type for duty in instance.day.planned.existing.duties)
    assert (fleet["virm4"], fleet["virm6"]) == units
    assert [instance.seats((name,)) for name in ("virm4", "virm6")] == [572, 847]
    trips = instance.day.planned.trips
    assert all(
        trips[name].second <= instance.seats(each) for name, each in instance.day.plan.items()
    )
    (blockage,) = instance.day.disruption.blockages
    assert {frozenset((trips[t].origin, trips[t].destination)) for t in instance.day.dropped} == {
        frozenset(blockage.between)
    }


def test_a_matrix_is_read_by_its_titles_with_codes_and_without_totals(folder):
    one, other = load(folder)[0].travel.stations[:2]
    (codes := folder / "codes.csv").write_text(f"code,station\n12,{one}\nXY,{other}\nZZ,\n")

    def journeys(title, **options):
        body = ",12,XY,ZZ,Total\n12,1,30,0,31\nXY,5.5,0,,5.5\nZZ,0,0,0,0\nTotal,6.5,30,0,36.5\n"
        (folder / "demand.csv").write_text(title + body)
        travel = load(folder, **options)[0].travel
        return [travel.groups.size[travel.groups.origin == at].sum() for at in (0, 1)]

    assert journeys("", station_codes=codes) == approx([30, 5.5])
    assert journeys("Exit stations,Entry stations->,,,\n", station_codes=codes) == approx([5.5, 30])
    assert journeys("", station_codes=codes, matrix_rows="destinations") == approx([5.5, 30])
    with pytest.raises(InputError, match=r"instance\.station_codes"):
        journeys("")


def test_an_undisturbed_day_is_simulated_as_planned_within_max_cars(folder):
    (folder / "demand.csv").unlink()
    instance, notes = load(folder, incident=0, demand_factor=2)
    assert "passengers are generated" in notes
    result = solved(instance, method="simulate", max_cars=4)
    assert max(task.position for duty in result.solution.duties for task in duty.tasks) == 1
    assert result.metrics["changed_trips"] == result.metrics["disruption_delay_minutes"] == 0
    assert result.metrics["delay_minutes"] == approx(result.metrics["undisturbed_delay_minutes"])
    assert result.metrics["delay_minutes"] > 0
