"""Users' tables, feeds and values."""

import math
import shutil

import pytest
from pydantic import ValidationError

from railsolve.errors import InputError
from railsolve.problems.circulation.problem import PROBLEM as CIRCULATION
from railsolve.problems.rescheduling.check.verdict import check
from railsolve.problems.rescheduling.problem import PROBLEM
from tests.conftest import ROOT
from tests.railsolve.circulation import cases as circulation
from tests.railsolve.rescheduling.cases import solved, updates

TEMPLATE = ROOT / "templates" / "rescheduling"
pytestmark = pytest.mark.filterwarnings("ignore::railsolve.errors.InputNotice")


def load(path, **options):
    return PROBLEM.load(path, PROBLEM.options(**options))


def with_rows(tmp_path, *rows):
    table = tmp_path / "news.csv"
    table.write_text("\n".join(["known,until,from,to,start,trip", *rows]))
    return load(TEMPLATE, disruptions=table)


def test_the_template_is_solved_written_read_back_and_drawn(tmp_path):
    day, params = load(TEMPLATE), PROBLEM.parameters()
    assert day.dropped == {"103b", "104a"}
    result = solved(day)
    PROBLEM.write(day, params, result.solution, tmp_path)
    assert check(day, params, PROBLEM.read_solution(day, tmp_path)).objective == result.objective
    assert CIRCULATION.load(tmp_path, CIRCULATION.options()).trips == day.timetable.trips
    figure = PROBLEM.figures(day, params, result.solution)["time-distance"]
    assert {"blockage", "blocked", "breakdown"} <= {trace.name for trace in figure.data}


def test_the_thirteen_sequences_all_end_as_the_same_day():
    days = [load(ROOT / "instances" / "noord-oost", updates=number) for number in (1, 8, 13)]
    assert days[1].disruption.blockages[0].updates == updates((12, 13.5), (13, 14), (14, 14.5))
    assert len({day.timetable.connections for day in days}) == 1
    with pytest.raises(InputError, match=r"no sequence 14; choose from 1, .* 13$"):
        load(ROOT / "instances" / "noord-oost", updates=14)


def test_rows_in_any_order_make_up_incidents(tmp_path):
    day = with_rows(
        tmp_path,
        "9:00,9:30,Cove,Brook,,",
        "16:00,,Brook,Cove,17:00,",
        "8:00,9:00,Brook,Cove,,",
        "8:30,8:45,Aston,Dale,,",
    )
    found = [(each.start, each.updates) for each in day.disruption.blockages]
    assert found == [
        (480, updates((8, 9), (9, 9.5))),
        (1020, updates((16, math.inf))),
        (510, updates((8.5, 8.75))),
    ]
    assert day.lines["Aston", "Dale"].stations == ("Aston", "Brook", "Dale")
    assert solved(day, method="hedged").verified


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (["8:00,9:00,Brook,Cov,,"], r"news.csv:2: to: .*did you mean 'Cove'"),
        (["8:00,9:00,Brook,,,"], "news.csv:2: give either from and to"),
        (["8:00,9:00,Brook,Cove,,105"], "give either"),
        (["8:00,9:00,,,,107"], "trip: .*is not a trip"),
        (["23:00,0:30,Brook,Cove,,"], "until: .*after the start; write 24:30"),
        (["8:00,9:00,Brook,Cove,7:00,"], "start: .*before the blockage is known"),
        (["8:00,9:00,Brook,Cove,,", "9:10,10:00,Brook,Cove,,"], r":3: known: .*after the end"),
        (["8:00,9:00,Brook,Cove,,", "8:00,10:00,Brook,Cove,,"], "another update"),
        (["8:00,9:00,Brook,Cove,,", "8:50,8:40,Brook,Cove,,"], "already past"),
        (["18:00,19:00,,,,105"], "after the trip's arrival at 17:40"),
    ],
)
def test_bad_news_is_refused_with_its_place(tmp_path, rows, message):
    with pytest.raises(InputError, match=message):
        with_rows(tmp_path, *rows)


def test_what_is_missing_comes_with_its_remedy(tmp_path):
    with pytest.raises(InputError, match=r"no plan to reschedule.*solve circulation.*solutions_of"):
        load(ROOT / "templates" / "circulation")
    folder = shutil.copytree(TEMPLATE, tmp_path / "day")
    with pytest.raises(InputError, match="no case 'storm'"):
        load(folder, case="storm")
    with pytest.raises(InputError, match="did you mean 'Cove'"):
        load(folder, closed=["Brook", "cofe"], closed_from="8:00")
    with pytest.raises(InputError, match=r"max_cars: the plan has \d+ cars"):
        solved(load(folder), max_cars=4)
    (folder / "disruptions.csv").unlink()
    with pytest.raises(InputError, match="nothing goes wrong"):
        load(folder)


@pytest.mark.parametrize(
    ("model", "values", "message"),
    [
        (PROBLEM.parameters, {"horizon": "1h", "update": "61min"}, "longer than horizon"),
        (PROBLEM.parameters, {"logistic_a": "18:30", "logistic_b": "0:30"}, "write 24:30"),
        (PROBLEM.parameters, {"logistic_a": "21:30"}, "should be before"),
        (PROBLEM.options, {"closed": ["A", "B"]}, "closed_from"),
        (PROBLEM.options, {"closed": ["A", "B"], "closed_from": "9:00", "updates": 2}, "leave out"),
    ],
)
def test_impossible_values_are_refused(model, values, message):
    with pytest.raises(ValidationError, match=message):
        model(**values)


def test_a_feed_is_planned_once_and_blocked_between_any_two_stops(shared_data, tmp_path):
    (fleet := tmp_path / "fleet.csv").write_text("type,cars,second\nset,6,600")
    feed, options = shared_data / "gtfs" / "caltrain-2017", {"date": "2017-07-19", "fleet": fleet}
    instance = CIRCULATION.load(feed, CIRCULATION.options(**options))
    plan = circulation.solved(instance).solution
    CIRCULATION.write(instance, CIRCULATION.parameters(), plan, tmp_path / "plan")
    closed = {"closed": ["Belmont Caltrain", "San Carlos Caltrain"], "closed_from": "17:00"}
    day = load(tmp_path / "plan", **closed, closed_until="19:00")
    direct = load(feed, plan=tmp_path / "plan", **options, **closed, closed_until="19:00")
    assert day.timetable.trips == direct.timetable.trips
    # Every train runs between San Francisco and San Jose, though many pass both stations.
    line = day.lines["Belmont Caltrain", "San Carlos Caltrain"]
    assert len({day.planned.trips[name].train for name in line.trips} - {""}) == 92
    assert solved(day, update="3h").metrics["blocked_trips"] > 10


def test_legs_with_free_coupling_can_be_rescheduled(shared_data, tmp_path):
    instance = CIRCULATION.load(shared_data / "amsterdam-vlissingen", CIRCULATION.options())
    plan = circulation.solved(instance, unit_types=["tu1"]).solution
    CIRCULATION.write(instance, CIRCULATION.parameters(), plan, tmp_path)
    between = list(instance.stations)[:2]
    result = solved(load(tmp_path, closed=between, closed_from="12:00", closed_until="14:00"))
    assert result.metrics["blocked_trips"] > 0 == result.metrics["shunting_changes"]


def test_calls_out_of_order_are_refused(tmp_path):
    folder = shutil.copytree(TEMPLATE, tmp_path / "day")
    (folder / "calls.csv").write_text("trip,station,arrival,departure\n105,Mill,17:50,17:51")
    with pytest.raises(InputError, match=r"calls.csv:2: arrival: .*out of order on trip 105"):
        load(folder)


def test_no_parameter_hides_a_metric_in_the_results_table():
    assert not PROBLEM.parameters.model_fields.keys() & PROBLEM.metrics.keys()
