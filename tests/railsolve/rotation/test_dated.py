import csv
import datetime
import itertools
import json
import random
import shutil
from dataclasses import replace

import pytest

from railsolve import InputError, Run, solve
from railsolve.errors import collect_notices
from railsolve.formats.table.writer import write_workbook
from railsolve.problems.rotation.check import dated as checker
from railsolve.problems.rotation.instance import DatedInstance, EmptyRun, Rules, Task
from railsolve.problems.rotation.methods.dated import search
from railsolve.problems.rotation.methods.dated.flow import relaxed
from railsolve.problems.rotation.model.tasks import tasks_of
from railsolve.problems.rotation.parameters import Options
from railsolve.problems.rotation.problem import PROBLEM
from railsolve.problems.rotation.solution import DatedSolution, Duty
from railsolve.solving import solution_json
from tests.railsolve.rotation.cases import HOUR, parameters, solved

WEIGHTS = {"vehicles": 700, "dated_coupling": 60, "maintenance": 90, "deviation": 40}
COSTS = {"weights": WEIGHTS | {"short_buffer": 0.5, "trip_km": 1}, "gap": 0, "attempts": 1}


def random_days(seed, trips=4, units=3):
    draw, quarter = random.Random(seed), HOUR // 4

    def at(kind, name, earliest, latest, lasts=0, **rest):
        begins, station = quarter * draw.randint(earliest, latest), draw.randrange(2)
        there = draw.randrange(3) if kind == "trip" else station
        return Task(kind, str(name), station, there, begins, begins + quarter * lasts, **rest)

    def worn(most):
        return {"worn_km": draw.randrange(most), "worn_seconds": draw.randrange(most) * 150}

    def sides():
        return {"leaves_by": draw.choice(["a", "b", ""]), "enters_by": draw.choice("ab")}

    runs = {
        pair: EmptyRun(draw.randint(5, 40), quarter * draw.randint(1, 2), **sides())
        for pair in itertools.permutations(range(3), 2)
        if draw.random() < 0.9
    }
    instance = DatedInstance(
        ("X", "Y", "Z"),
        datetime.date(2024, 3, 4),
        tuple(at("start", n, 0, 1, **worn(420)) for n in range(units)),
        tuple(
            at("trip", n, 5 * n + 4, 5 * n + 6, 2, km=50, units=draw.choice([1, 2]), **sides())
            for n in range(trips)
        ),
        (at("slot", 0, 2, 5 * trips, 2),),
        tuple(
            at("end", n, 5 * trips + 8, 5 * trips + 9, unit=draw.choice(["", str(n)]), **worn(100))
            for n in range(draw.randint(0, units))
        ),
        runs,
        Rules(60, 2 * quarter, 3 * quarter, 120, 400, 24 * HOUR, draw.choice([0, 0, 1])),
    )
    pairs = [pair for pair in itertools.permutations(instance.tasks, 2) if draw.random() < 0.3]
    return replace(instance, reference=frozenset(pairs)) if seed % 2 else instance


def every_plan(instance):
    units = [start.id for start in instance.starts]
    crews = [itertools.combinations(units, trip.units) for trip in instance.trips]
    enders = itertools.permutations(units, len(instance.ends))
    for *crew, serviced, ending in itertools.product(*crews, [None, *units], enders):
        ends = dict(zip(ending, instance.ends, strict=True))
        duties = {
            unit: Duty(
                trips=[t.id for t, own in zip(instance.trips, crew, strict=True) if unit in own],
                slots=["0"] * (unit == serviced),
                end=ends[unit].id if unit in ends else None,
            )
            for unit in units
        }
        yield DatedSolution(duties=duties)


@pytest.mark.parametrize("seed", range(12))
def test_the_statement_and_the_annealing_match_enumeration(seed, monkeypatch):
    monkeypatch.setattr(search, "CLOSING_LINKS", 0)
    monkeypatch.setattr(checker, "robustness", lambda *_: {})
    monkeypatch.setattr(checker.DatedReplay, "network", lambda _: None)
    instance, params = random_days(seed), parameters(**COSTS)
    verdicts = (PROBLEM.check(instance, params, plan, 0) for plan in every_plan(instance))
    best = min((v.objective for v in verdicts if not v.violations), default=None)
    exact, fast = solved(instance, method="ip", **COSTS), solved(instance, **COSTS)
    assert exact.status == ("infeasible" if best is None else "optimal")
    assert exact.objective == pytest.approx(best) and fast.objective == pytest.approx(best)
    assert fast.status != "invalid" and (best is None or fast.bound <= best + 1e-6)


@pytest.mark.parametrize("seed", range(20, 24))
def test_the_annealing_matches_the_statement_on_longer_days(seed, monkeypatch):
    monkeypatch.setattr(search, "CLOSING_LINKS", 0)
    instance = random_days(seed, trips=7, units=4)
    exact, fast = solved(instance, method="ip", **COSTS), solved(instance, **COSTS)
    assert fast.objective == pytest.approx(exact.objective)


@pytest.mark.parametrize("seed", range(100, 110))
def test_telling_units_apart_keeps_the_bound_below_the_optimum(seed):
    instance = random_days(seed, trips=5, units=4)
    tasks = tasks_of(instance, parameters(**COSTS))
    plain, closer = relaxed(tasks), relaxed(tasks, Run())
    best = solved(instance, method="ip", **COSTS).objective
    assert best is None or plain.bound <= closer.bound <= best + 1e-6


@pytest.mark.parametrize("method", ["coarse_to_fine", "ip"])
def test_with_no_time_the_bound_of_the_flow_is_handed_over_first(folder, method):
    instance, params, offers = load(folder)[0], parameters(method=method), []
    result = solve(PROBLEM, instance, params, time_limit=1e-6, on_offer=offers.append)
    assert min(result.bound, json.loads(offers[0])["bound"]) >= 2 * 50_000


def test_a_unit_on_a_line_of_its_own_cannot_borrow_anothers_service():
    starts = (
        Task("start", "old", 0, 0, 0, 0, worn_seconds=9 * HOUR),
        Task("start", "new", 1, 1, 0, 0),
    )
    trips = tuple(Task("trip", str(at), at, at, HOUR, 2 * HOUR) for at in (0, 1))
    ends = (
        Task("end", "asks", 0, 0, 5 * HOUR, 5 * HOUR, worn_seconds=8 * HOUR),
        Task("end", "any", 1, 1, 5 * HOUR, 5 * HOUR),
    )
    runs = dict.fromkeys([(0, 1), (1, 0)], EmptyRun(30, HOUR))
    rules = Rules(service_time=20 * HOUR)
    instance = DatedInstance(("X", "Y"), datetime.date.min, starts, trips, (), ends, runs, rules)
    tasks = tasks_of(instance, parameters())
    assert relaxed(tasks).bound == pytest.approx(100_000)
    assert relaxed(tasks, Run()).bound == pytest.approx(100_600)


@pytest.fixture
def folder(tmp_path, instances):
    return shutil.copytree(instances.parent / "templates/rotation/dated", tmp_path / "own")


def edit(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new), encoding="utf-8")


def load(path, **options):
    with collect_notices() as notices:
        return PROBLEM.load(path, Options(**options)), " ".join(notices)


def faults(instance, duties):
    return PROBLEM.check(instance, parameters(), DatedSolution(duties=duties), 0).violations


def test_the_template_is_planned_written_read_back_and_drawn(folder, tmp_path):
    instance, notices = load(folder)
    assert not notices and PROBLEM.recognises(folder)
    assert instance.rules == Rules(120, 300, 600, 300, 10_000, 30 * 24 * HOUR)
    result = solved(instance)
    # U1 has 240 km left, so it takes the slot; whoever runs to Cliff comes back empty.
    assert (result.status, result.metrics["vehicles"]) == ("optimal", 2)
    assert (result.metrics["deadhead_km"], result.solution.duties["U1"].slots) == (27, ["night"])
    PROBLEM.write(instance, parameters(), result.solution, tmp_path)
    assert PROBLEM.read_solution(instance, tmp_path / "rotations.csv") == result.solution
    with (tmp_path / "rotations.csv").open(encoding="utf-8") as file:
        [empty] = [row for row in csv.DictReader(file) if row["activity"] == "empty run"]
    assert (empty["from"], empty["departure"]) == ("Cliff", "2024-03-04 08:05:00")
    [figure] = PROBLEM.figures(instance, parameters(), result.solution).values()
    assert sum(sum(bars.x) for bars in figure.data if bars.name == "service") == 480

    (tmp_path / "solution.json").write_bytes(solution_json(result.solution))
    shutil.copy(tmp_path / "rotations.csv", folder / "reference.csv")
    near = load(folder)[0]
    assert near.reference == load(folder, reference=tmp_path)[0].reference
    assert solved(near).metrics["deviations"] == 0
    edit(tmp_path / "rotations.csv", "101/Mon", "101/Mob")
    with pytest.raises(InputError, match=r"rotations.csv:3: trip.*did you mean '101/Mon'"):
        PROBLEM.read_solution(instance, tmp_path)


@pytest.mark.parametrize(
    ("options", "change", "fault"),
    [
        ({}, {"slots": []}, "U1 is overdue for its service at trip 101/Tue"),
        ({}, {"end": None}, "has 0 unit(s)"),
        ({}, {"trips": ["nine"]}, "there is no trip 'nine'"),
        ({"reverse_time": 16}, {}, "1min late for trip 102/Mon after trip 101/Mon"),
        ({"couple_time": 31}, {}, "late for trip 203/Mon"),
        ({"empty_run_time": "5h"}, {}, "late for trip 106/Mon after trip 203/Mon"),
        ({"service_time": "21d", "short_ends": 0}, {}, "U3 has 5h less left"),
    ],
)
def test_the_checker_names_the_broken_rule(folder, options, change, fault):
    edit(folder / "starts.csv", "9760", "9810")
    duties = solved(load(folder)[0]).solution.duties
    duties["U1"] = duties["U1"].model_copy(update=change)
    assert fault in " ".join(faults(load(folder, **options)[0], duties))


@pytest.mark.parametrize("cell", ["", "n/a"])
def test_wear_without_its_interval_is_noted(folder, cell):
    edit(folder / "rules.csv", "10000", cell)
    instance, notices = load(folder)
    assert instance.rules.service_km == float("inf") and "no service_km is given" in notices


def test_a_misspelt_station_is_noted(folder):
    assert "spelling" not in load(folder)[1]
    edit(folder / "trips.csv", "04 07:15,Aden", "04 07:15,Adne")
    assert "only one cell of all the tables names Adne" in load(folder)[1]


def test_an_end_that_no_unit_can_satisfy_is_noted_and_counted(folder):
    edit(folder / "ends.csv", "0,0,U3", "0,29d 23h,U3")
    instance, notices = load(folder)
    assert "1 of the ends must get a unit with less left" in notices
    assert solved(instance).metrics["short_ends"] == 1
    assert solved(load(folder, short_ends=0)[0]).status == "infeasible"


@pytest.mark.parametrize(
    ("name", "old", "new", "complaint"),
    [
        ("trips", "102/Tue", "102/Mon", "trips.csv:8: trip: '102/Mon' is in"),
        ("trips", "2024-03-04 07:00", "2024-03-04 06:00", "trips.csv:2: arrival"),
        ("trips", "2024-03-04 06:10", "06:10", "has no date"),
        ("trips", "2024-03-04 07:15", "2024-03-04T07:15Z", "both a time zone, or neither"),
        ("starts", "U3,Cliff", "U3,Clif", "starts.csv:4: station: 'Clif' is not a station"),
        ("starts", "9760", "", "starts.csv:2: km_since_service"),
        ("starts", "12d", "soon", "starts.csv:2: time_since_service"),
        ("ends", "0,U3", "0,U4", "ends.csv:4: unit"),
        ("ends", "2d,\n2", "2d,U3\n2", "has another end too"),
        ("ends", "U3\n", "U3\n4,Aden,2024-03-05 10:00,,,\n", "4 ends for 3 units"),
        ("empty_runs", "Cliff,Brook", "Brook,Cliff", "empty_runs.csv:5"),
        ("rules", "10000,30d", ",", "say when a service is due"),
    ],
)
def test_mistakes_name_their_line(folder, name, old, new, complaint):
    edit(folder / f"{name}.csv", old, new)
    with pytest.raises(InputError) as error:
        load(folder)
    assert complaint in str(error.value)


def test_zones_dates_beside_times_and_workbooks_read_alike(folder, tmp_path):
    plain = load(folder)[0]
    sheets = {}
    for path in folder.iterdir():
        with path.open(encoding="utf-8") as file:
            sheets[path.stem] = list(csv.DictReader(file))
    for row in sheets["trips"]:
        row |= {"date": row["departure"][:10]} | {n: row[n][11:] for n in ("departure", "arrival")}
    write_workbook(tmp_path / "days.xlsx", sheets)
    book = load(tmp_path / "days.xlsx")[0]
    assert (book.tasks, book.empty_runs, book.rules) == (plain.tasks, plain.empty_runs, plain.rules)

    for name in ("ends", "slots", "rules"):
        (folder / f"{name}.csv").unlink()
    (folder / "starts.csv").write_text("unit,station,time\nU,Aden,2024-03-30T23:00Z\n")
    (folder / "trips.csv").write_text(
        "trip,from,departure,to,arrival,km\n1,Aden,2024-03-31T01:30+01:00,Brook,2024-03-31T03:20+02:00,9"
    )
    [trip] = load(folder)[0].trips
    assert trip.ends - trip.begins == 50 * 60


def test_what_is_for_weeks_is_refused(folder, instances):
    instance = load(folder)[0]
    for values in ({"turn_time": 5}, {"method": "lp"}, {"weights": {"coupling": 5}}):
        with pytest.raises(InputError, match=r"set instance.stop_time|is for weeks"):
            solved(instance, **values)
    with pytest.raises(InputError, match="does not apply to a standard week"):
        load(instances / "ice-small.yaml", stop_time=5)
    with pytest.raises(InputError, match="does not apply to dated planning"):
        load(folder, week="2024-03-04")


def test_the_generated_days_trade_units_for_empty_km_and_changes(instances):
    instance = load(instances / "regional-days.yaml")[0]
    kept = solved(instance, weights={"deviation": 10**6}).metrics
    assert (kept["deviations"], kept["deadhead_km"]) == (0, 0)
    lean = solved(instance, gap=0.05)
    assert lean.metrics["vehicles"] < kept["vehicles"] and lean.metrics["deadhead_km"] > 0
    assert json.loads(solution_json(lean.solution)).keys() == {"duties"}
