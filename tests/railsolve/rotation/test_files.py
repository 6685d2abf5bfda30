import csv
import json
import shutil
from xml.etree import ElementTree

import pytest

from railsolve import InputError
from railsolve.errors import collect_notices
from railsolve.formats.plans.events import read_buffers
from railsolve.formats.table import write_table
from railsolve.problems.rotation.parameters import Options
from railsolve.problems.rotation.problem import PROBLEM
from railsolve.solving import solution_json
from tests.railsolve.rotation.cases import parameters, shuttle, solved, week


@pytest.fixture
def folder(tmp_path, instances):
    return shutil.copytree(instances.parent / "templates" / "rotation", tmp_path / "own")


def edit(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new), encoding="utf-8")


def load(folder, **options):
    return PROBLEM.load(
        folder / "week.yaml", Options(**{"fleet": folder / "fleet.yaml", **options})
    )


def test_the_template_reads_as_written(folder):
    instance = load(folder)
    trips = {trip.id: trip for trip in instance.trips}
    assert len(trips) == 25 and PROBLEM.recognises(folder / "week.yaml")
    # 650 seats: long + long, and long + short in both orders, each in four orientations.
    assert len(trips["ICE 501 Mon"].compositions) == 12
    assert trips["ICE 1699 Fri"].compositions == (((0, False),),)
    assert instance.services[1].every == 15 * 86_400


@pytest.mark.parametrize(
    ("name", "old", "new", "complaint"),
    [
        ("week", "to: Berlin, departure: 06", "to: Berlni, departure: 06", "8: unknown station"),
        ("week", "25:20", "01:20", "write 25:10"),
        ("week", "ICE 502", "ICE 501", "9: 'ICE 501 Mon' is given twice"),
        ("week", "days: Fri", "days: Friday", "did you mean 'Fri'"),
        ("week", "name: Leipzig", "name: Berlin", "6: 'Berlin' is twice"),
        ("fleet", "seats: 650", "seats: 900", "6: no configuration has 900 seats"),
        ("fleet", "[long]", "[long+long+long]", "7: 'long+long+long' cannot be coupled"),
        ("fleet", "with: short", "with: shrt", "3: unknown type 'shrt'; did you mean 'short'"),
        ("fleet", "every_km: 4400, ", "", "9: say when 'inspection' is due"),
        ("fleet", "per_day: 2", "services: inspection", "10: no workshop does 'overhaul'"),
        ("fleet", "station: Hamburg", "station: Hamborg", "12: unknown station"),
        ("fleet", "length: 133, ", "", "14: parking by length needs a length"),
        ("fleet", "max_coupled: 2, cost", "max_coupled: 9, cost", "4: types[1].max_coupled"),
    ],
)
def test_mistakes_name_their_line(folder, name, old, new, complaint):
    edit(folder / f"{name}.yaml", old, new)
    with pytest.raises(InputError, match=f"{name}.yaml:") as error:
        load(folder)
    assert complaint in str(error.value)


@pytest.mark.parametrize("options", [{"routes": "ICE*"}, {"case": "hg2-2300"}])
def test_options_that_do_not_apply_are_refused(folder, options):
    with pytest.raises(InputError, match=f"instance.{next(iter(options))}"):
        load(folder, **options)


def test_a_table_of_one_day_runs_daily(tmp_path):
    (tmp_path / "day.csv").write_text(
        "train,station,arrival,departure\n1,P,,08:00\n1,M,08:30,08:35\n1,Q,09:00,\n"
        "2,Q,,10:00\n2,P,11:00,\n"
    )
    (tmp_path / "fleet.yaml").write_text("types: [{name: T}]\nreversing_stations: M\n")
    with collect_notices() as notices:
        instance = PROBLEM.load(tmp_path / "day.csv", Options(fleet=tmp_path / "fleet.yaml"))
    assert [trip.reverses for trip in instance.trips] == [True, False] * 7
    assert any("no empty runs" in text for text in notices)
    assert solved(instance, gap=0.1, attempts=1).metrics["vehicles"] == 1


def test_a_reference_plan_holds_where_the_timetable_does(folder):
    before = solved(load(folder, fleet=None), weights={"irregularity": 0})
    (folder / "solution.json").write_bytes(solution_json(before.solution))
    same = solved(load(folder, fleet=None, reference=folder), weights={"deviation": 5000})
    assert same.solution.connections == before.solution.connections

    # As `solve --out` writes it.
    edit(folder / "solution.json", '{"compositions"', '{"railbench_format": 1, "compositions"')
    edit(folder / "week.yaml", "days: Fri", "days: Sat")
    with collect_notices() as notices:
        changed = load(folder, fleet=None, reference=folder)
    assert "ICE 1699 Fri" in notices[0]
    near, far = (solved(changed, gap=0, weights={"deviation": w}) for w in (5000, 0))
    assert 2 <= near.metrics["deviations"] <= min(4, far.metrics["deviations"])

    (folder / "solution.json").write_text(
        json.dumps({"compositions": {"x": []}, "connections": []})
    )
    with pytest.raises(InputError, match="none of its trips"):
        load(folder, reference=folder)


def test_the_files_and_the_chart_hold_the_plan(folder, tmp_path):
    edit(folder / "week.yaml", "ICE 1601", "'=1+1<b>&'")
    instance, params = load(folder), parameters()
    result = solved(instance, gap=0.2, attempts=1)
    PROBLEM.write(instance, params, result.solution, tmp_path)
    vehicles, legs = (
        result.metrics["vehicles"],
        sum(map(len, result.solution.compositions.values())),
    )

    with (tmp_path / "rotations.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == legs and not any(row["trip"].startswith("=") for row in rows)
    empty = sum(float(row["deadhead_km"]) for row in rows)
    assert empty == pytest.approx(result.metrics["deadhead_km"], abs=1)
    root = ElementTree.parse(tmp_path / "rotations.xml").getroot()
    assert sum(int(rotation.get("weeks")) for rotation in root) == vehicles
    assert "=1+1<b>& Mon" in {leg.get("trip") for leg in root.iter("leg")}

    def edges(name):
        found = ElementTree.parse(tmp_path / f"{name}.graphml").findall(".//{*}edge")
        return {(edge.get("source"), edge.get("target")) for edge in found}

    assert edges("difference") == edges("rotations") ^ edges("relaxation")
    assert read_buffers(tmp_path).counts()["trains"] == 25

    [figure] = PROBLEM.figures(instance, params, result.solution).values()
    assert len(figure.layout.yaxis.ticktext) == vehicles
    drawn = sum(sum(bars.x) for bars in figure.data if bars.name.startswith("trip"))
    lengths = {trip.id: (trip.arrival - trip.departure) / 60 for trip in instance.trips}
    assert drawn == sum(lengths[t] * len(v) for t, v in result.solution.compositions.items())
    assert "<b>" not in "".join(text for bars in figure.data for text in bars.hovertext)


def test_the_table_reads_back_as_written_and_as_the_first_release_wrote_it(folder, tmp_path):
    instance, path = load(folder), tmp_path / "rotations.csv"
    plan = solved(instance, gap=0.2, attempts=1).solution
    PROBLEM.write(instance, parameters(), plan, tmp_path)
    with path.open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    for dropped in ((), ("next_position", "together"), ("next_position", "next_trip")):
        write_table(path, [{k: v for k, v in row.items() if k not in dropped} for row in rows])
        read = PROBLEM.read_solution(instance, path)
        assert (read.compositions, set(read.connections)) == (
            plan.compositions,
            set(plan.connections),
        )
    assert load(folder, reference=path).reference.connections


def test_a_planners_edit_of_the_table_is_checked(tmp_path):
    instance, path = week(shuttle()), tmp_path / "rotations.csv"
    PROBLEM.write(instance, parameters(), solved(instance).solution, tmp_path)

    def checked():
        with collect_notices() as notices:
            plan = PROBLEM.read_solution(instance, path)
        return PROBLEM.check(instance, parameters(), plan, 0), notices

    edit(path, "no,back Mon", "no,back Tue")
    assert "0 connection(s) in" in checked()[0].violations[0]
    edit(path, "Tue 10:00,200,1,no,back Tue", "Tue 10:00,200,1,no,back Mon")
    verdict, notices = checked()
    assert (verdict.violations, verdict.metrics["vehicles"]) == ([], 2)
    assert "rotations.csv:2: next_trip is not the trip of the rotation's next row" in notices[0]
    edit(path, "no,back Wed", "no,back Wde")
    with pytest.raises(InputError, match=r"rotations\.csv:6: next_trip"):
        checked()
