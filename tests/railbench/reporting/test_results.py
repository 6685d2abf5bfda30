import csv
import io
import itertools
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import railbench
from railbench.commands.results import View, formatted, read_table
from railbench.experiment.schema import Goals
from railbench.reporting.conclusion import Conclusion
from railbench.reporting.export import form_of
from railbench.reporting.fronts import Candidate, Front
from railbench.reporting.method_figures import profile
from railbench.reporting.step_figures import step_figures
from railbench.workspace.folder import Workspace
from railsolve import InputError

ODD = ["<script>alert(1)<_script>", "=1+1", "it's 50% & {more}"]


@pytest.fixture(scope="module")
def swept(new_project, ray):
    project = new_project()
    for target, name in enumerate(ODD):
        project.write(name, str(target))
    body = "grid: {x: [0, 1, 3], act: [well, infeasible]}\nseeds: [0, 1, 5]"
    railbench.run(project.experiment(body, instances=json.dumps(ODD)), workspace=project.workspace)
    return project


def table_of(project, **view):
    with Workspace(project.workspace) as workspace:
        return read_table(workspace, "study", View.of(**view))


def written(project, form, **view):
    return formatted(table_of(project, **view), View.of(**view), form)


def test_every_format_holds_the_same_numbers(swept):
    expected = railbench.results("study", workspace=swept.workspace).objective
    for frame in (
        pd.read_csv(io.BytesIO(written(swept, "csv"))),
        pd.read_parquet(io.BytesIO(written(swept, "parquet"))),
        pd.DataFrame(json.loads(written(swept, "json"))),
    ):
        np.testing.assert_array_equal(frame.objective, expected)


def test_odd_names_stay_text(swept):
    rows = csv.DictReader(io.StringIO(written(swept, "csv").decode()))
    assert {row["instance"] for row in rows} == {ODD[0], "'=1+1", ODD[2]}
    latex = written(swept, "latex").decode()
    assert r"\textless{}script\textgreater{}alert(1)\textless{}\_script" in latex
    assert r"it's 50\% \& \{more\}" in latex
    client = swept.mlflow()
    experiment = client.get_experiment_by_name("study").experiment_id
    for name in ODD:
        assert len(client.search_runs([experiment], f'params.instance = "{name}"')) == 18


def test_groups_count_only_checked_results(swept):
    view = {"group_by": "instance,x", "aggregate": "mean,ci,max", "columns": "near"}
    row = railbench.results("study", workspace=swept.workspace, **view).iloc[2]
    assert (row["x"], row["tasks"], row["verified"]) == (3, 6, 3)
    assert (row["near.mean"], row["near.max"]) == (11, 14)
    assert 11 + row["near.ci"] == pytest.approx(
        stats.t.interval(0.95, 2, 11, stats.sem([9, 10, 14]))[1]
    )
    with pytest.raises(InputError, match="did you mean 'near'"):
        written(swept, "csv", group_by="naer")


def test_a_grid_has_a_front_for_each_instance_over_any_metrics(swept):
    front = railbench.results("study", workspace=swept.workspace, pareto=True, minimize="near,far")
    assert front.groupby("instance").x.agg(set).to_dict() == dict(
        zip(ODD, [{0}, {0, 1}, {0, 1}], strict=True)
    )
    with pytest.raises(InputError, match="--minimize"):
        table_of(swept, pareto=True)


def test_stepped_metrics_of_one_case_share_a_figure(swept):
    (steps,) = step_figures(Conclusion(table_of(swept)))
    assert (steps.title, len(steps.data)) == ("Incumbent by step", 6)
    assert (steps.data[0]["x"], steps.data[0]["y"]) == ([1, 2], [9, 5])
    assert steps.note == f"All tasks with {ODD[0]} seed=0."


def test_columns_keep_the_swept_names_and_out_follows_its_ending(swept):
    swept.cli("results", "study", "--columns", "near", "--out", "near.csv")
    written = pd.read_csv(swept.folder / "near.csv")
    assert list(written) == ["instance", "x", "act", "seed", "near"]
    with pytest.raises(InputError, match=r"take \.csv, \.json"):
        form_of(None, Path("near.pdf"))


def test_a_profile_counts_an_unchecked_result_as_unsolved():
    cases = [
        [{"method": "a", "verified": True, "t": 1}, {"method": "b", "verified": True, "t": 3}],
        [{"method": "a", "verified": False, "t": 1}, {"method": "b", "verified": True, "t": 8}],
    ]
    assert profile(cases, lambda row: row["t"]) == {"a": [1], "b": [1, 3]}


@given(st.lists(st.tuples(*[st.integers(0, 4)] * 3), min_size=1, max_size=12), st.integers(1, 3))
def test_front_and_hypervolume_against_enumeration(points, goals):
    names = list("abc"[:goals])
    points = [point[:goals] for point in points]
    # The first goal is maximised, so its values are turned round.
    values = [dict(zip(names, (-point[0], *point[1:]), strict=True)) for point in points]
    reference = dict.fromkeys(names, 5) | {"a": -5}
    chosen = Goals(maximize="a", minimize=names[1:], reference=reference)
    front = Front("", [Candidate(None, [], value, {}) for value in values], chosen)

    def covers(a, b):
        return all(x <= y for x, y in zip(a, b, strict=True))

    assert [c.pareto for c in front.candidates] == [
        not any(covers(other, point) and other != point for other in points) for point in points
    ]
    cells = list(itertools.product(range(5), repeat=goals))
    assert front.hypervolumes() == [
        sum(any(covers(point, cell) for point in points[:count]) for cell in cells)
        for count in range(1, len(points) + 1)
    ]
