import csv
import shutil

import numpy as np
import pytest

from railsolve.errors import InputError, collect_notices
from railsolve.formats.table.writer import write_workbook
from railsolve.problems.supplements.problem import PROBLEM
from railsolve.validation import validated
from tests.railsolve.supplements.cases import interference, load, solve, train, written

pytestmark = pytest.mark.filterwarnings("ignore::railsolve.errors.InputNotice")


@pytest.fixture
def templates(instances, tmp_path):
    return shutil.copytree(instances.parent / "templates", tmp_path / "templates")


def assert_same(one, other):
    assert (one.network, one.restrictions) == (other.network, other.restrictions)
    assert np.array_equal([one.start, one.budget], [other.start, other.budget])


def test_the_dutch_case_has_the_papers_size_and_weights(dutch):
    assert dutch.counts() == {"trains": 7, "events": 67, "interferences": 7, "restrictions": 0}
    assert dutch.network.events.weight.sum() == 67 - 7 + 7 + 4
    assert PROBLEM.parameters(beta=1).gamma_cost(dutch) == pytest.approx(7.175, abs=1e-3)


def test_yaml_tables_and_a_workbook_give_one_instance(templates):
    folder = templates / "supplements"
    sheets = {
        file.stem: list(csv.DictReader(file.read_text().splitlines()))
        for file in (folder / "tables").iterdir()
    }
    write_workbook(folder / "all.xlsx", sheets)
    for path in (folder / "tables", folder / "all.xlsx", folder / "instance.yaml"):
        assert_same(load(path), load(folder / "instance.yaml"))
        assert PROBLEM.recognises(path)
    assert solve(load(folder / "tables")).status == "optimal"


def test_a_table_of_events_alone_says_that_it_has_no_interferences(templates):
    with collect_notices() as notices:
        assert not len(load(templates / "supplements/tables/events.csv").network.links)
    assert "no interferences" in notices[0]


@pytest.mark.parametrize(
    ("file", "old", "new", "complaint"),
    [
        ("events", "Brook,12,,", "Brook,12,,5", r"events.csv:3: budget: '5' differs from"),
        ("events", "07:10", "", "events.csv:6: start: the empty cell needs a value"),
        ("events", "Dale,15", "Dale,-1", "events.csv:5: minimum"),
        ("events", "minimum", "least", "no column 'minimum'"),
        ("interferences", "1,Carden", "1,Cardn", r"interferences.csv:2: .*did you mean 'Carden'"),
        ("interferences", "margin", "gap", "no column 'margin'"),
        ("interferences", "transfer", "transfr", "interferences.csv:2: .*did you mean 'transfer'"),
        ("restrictions", "IC 1,2", "IC 1,9", "restrictions.csv:3: .*use 1 to 4"),
    ],
)
def test_mistakes_in_tables_name_their_line(templates, file, old, new, complaint):
    path = templates / f"supplements/tables/{file}.csv"
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=complaint):
        load(path.parent)


@pytest.mark.parametrize(
    ("data", "complaint"),
    [
        ({"trains": [train("A"), train("A")]}, r"yaml:\d+: two trains are named 'A'"),
        ({"trains": [train("A", weights=[1])]}, "weights has 1 values and minimum has 3"),
        ({"trains": [train("A", weights=[0, 0, 0])]}, "every event has weight 0"),
        ({"trains": [train("A", budjet=1)]}, "did you mean 'budget'"),
        ({"interferences": [interference("A", 1, "C", 1)]}, "unknown train 'C'"),
        ({"restrictions": [{"terms": [{"train": "A", "event": 1}]}]}, "add at_least or at_most"),
        (
            {"interferences": [interference("A", 3, "B", 1), interference("B", 2, "A", 2)]},
            "cycle: A event 2 → A event 3 → B event 1 → B event 2 → A event 2",
        ),
    ],
)
def test_mistakes_in_yaml(tmp_path, data, complaint):
    with pytest.raises(InputError, match=complaint):
        written(tmp_path, {"trains": [train("A"), train("B")], **data})


@pytest.mark.parametrize("rho", [1.1, -0.1, True, "nowhere.csv", [0.5]])
def test_a_bad_rho_gets_one_plain_complaint(rho):
    with pytest.raises(InputError, match=r"^rho: should be a number from 0 to 1, a matrix"):
        validated(PROBLEM.parameters, {"rho": rho})


def test_the_written_plan_reads_back_as_solution_and_as_instance(dutch, tmp_path):
    result, params = solve(dutch), PROBLEM.parameters(test_scenarios=200)
    PROBLEM.write(dutch, params, result.solution, tmp_path)
    plan = PROBLEM.read_solution(dutch, tmp_path / "supplements.csv")
    assert PROBLEM.check(dutch, params, plan, 0).objective == pytest.approx(result.objective)
    again = solve(load(tmp_path))
    assert again.objective == pytest.approx(result.objective, rel=2e-5)
    assert again.metrics["current_mean_delay"] == pytest.approx(result.metrics["mean_delay"])


def test_a_timetable_keeps_its_running_times_and_loses_delay(templates):
    instance = load(templates / "tables/timetable.csv", minimum_share=0.9)
    planned = instance.planned(instance.current)
    journeys = planned.events.time[planned.last] - planned.events.time[planned.first]
    assert instance.budget == pytest.approx(0.1 * journeys)
    metrics = solve(instance, test_scenarios=2000).metrics
    assert metrics["mean_delay"] < metrics["current_mean_delay"]


@pytest.mark.parametrize("beta", [None, 0.3])
def test_a_gtfs_day_is_proved(shared_data, beta):
    day = load(shared_data / "gtfs/caltrain-2017", date="2017-07-19")
    result = solve(day, scenarios=128, beta=beta, step=0)
    assert result.status == "optimal"
    assert result.gap <= 0.01


def test_figures_keep_names_as_text(tmp_path):
    instance = written(tmp_path, {"trains": [train("<b>A")]})
    (figure,) = PROBLEM.figures(instance, PROBLEM.parameters(), solve(instance).solution).values()
    assert {trace.name for trace in figure.data} >= {"Supplement", "Expected delay"}
    assert figure.layout.annotations[0].text == "&lt;b&gt;A"
