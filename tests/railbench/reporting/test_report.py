"""What the report, `plot` and `show` say, on results with known values."""

import re

import numpy as np
import pytest
from scipy import stats

import railbench
from railbench.cli import app
from railbench.commands.results import View, read_table
from railbench.reporting.conclusion import Conclusion
from railbench.reporting.effect_figures import effect_figures
from railbench.reporting.front_figures import front_figures
from railbench.reporting.page import sections_of
from railbench.workspace.folder import Workspace
from railsolve import InputError
from tests.railbench.reporting.made_up import store

NOISE = stats.zscore(np.random.default_rng(0).normal(size=(4, 6)), axis=1)
GRID = "grid: {x: [0, 1, 2, 3], 'h, p': [[2h, 1h], [3h, 2h]]}\nseeds: {from: 0, to: 5}"


def near(x, seed, horizon, **_):
    return [20, 10, 10.1, 30][int(x)] + 50 * seed + NOISE[int(x), seed] + horizon / 6


def concluded(project, **view):
    with Workspace(project.workspace) as workspace:
        return Conclusion(read_table(workspace, "study", View.of(**view)))


def test_the_answer_names_the_best_and_those_that_cannot_be_told_from_it(project):
    store(project, GRID, near, notices=["demand is generated"])
    conclusion = concluded(project)
    assert conclusion.sentences() == [
        "Of 8 settings, x=1 h=2h p=1h is lowest, with objective 155, as the mean over 6 seeds.",
        "x=2 h=2h p=1h cannot be told from it.",
        "6 other settings are worse beyond chance.",
    ]
    sections = sections_of(conclusion, Workspace(project.workspace).store)
    assert [s.title for s in sections[:4]] == [
        "Answer",
        "Effects",
        "Inputs",
        "Assumptions and notes",
    ]
    assert sections[3].items == ["Demand is generated."]
    assert "Methods" not in [section.title for section in sections]


def test_each_axis_has_one_effect_plot_with_paired_intervals(project):
    store(project, GRID, near)
    conclusion = concluded(project)
    (x, together), _ = effect_figures(conclusion, "near")
    titles = [x.layout[axis]["title"]["text"] for axis in ("xaxis", "yaxis")]
    assert (titles, together.title) == (["x ξ (km)", "Near (km²)"], "Near by horizon h, update p")
    assert x.data[1]["y"] == pytest.approx([170, 160, 160.1, 180])
    interval = stats.ttest_rel(NOISE[1], NOISE[0]).confidence_interval()
    assert x.data[1]["error_y"]["array"][:2] == [None, pytest.approx(np.ptp(interval) / 2)]
    assert effect_figures(conclusion, "far")[1] == "Far does not change with horizon h, update p."


def test_instances_that_disagree_have_lines_of_their_own(project):
    store(project, "grid: {x: [0, 1]}", lambda x, size, **_: 10 + x * (size - 3), sizes=[1, 5])
    (figure,), _ = effect_figures(concluded(project), "near")
    lines = {trace["name"]: trace["y"] for trace in figure.data[1:]}
    assert lines == {"all": [10, 10], "1.txt": [10, 8], "5.txt": [10, 12]}


def test_an_edited_method_is_another_version_of_the_code(project, ray):
    method = "from railsolve import Outcome\nsolve = lambda target, params, run: Outcome({'x': %d})"
    project.experiment("grid: {method: [stand, ./mine.py]}\nseeds: [0, 1]")
    for x in (5, 3):
        project.write("mine.py", method % x)
        railbench.run("study.yaml")
    (row,) = railbench.compare("study", by="code").to_dict("records")
    assert (row["pairs"], row["difference"]) == (2, 1 - 9)


def test_a_setting_does_not_win_by_failing_on_the_hard_instance(project):
    def outcome(x, size, **_):
        return None if (x, size) == (0, 90) else size + x

    store(project, "grid: {x: [0, 1, 2]}", outcome, sizes=[40, 50, 90])
    rows, _ = concluded(project).rows()
    assert [row["Setting"] for row in rows] == ["x=1", "x=2", "x=0"]
    assert (rows[2]["Standing"], rows[2]["Failed"]) == ("fails more often", 1)


def test_a_front_is_over_the_cases_and_marks_the_defaults_and_today(project):
    toy = project.folder / "toy.py"
    text = toy.read_text().replace('"km²")', '"km²", baseline="n")')
    toy.write_text(text.replace('name="toy",', 'name="toy", replications=["instance.scale"],'))
    body = "grid: {x: [0, 1], instance.scale: [1, 3]}\npareto: {minimize: [near, far]}"
    store(project, body, lambda x, scale, **_: 5 * scale - x, params="n: 7")
    (figure,) = front_figures(concluded(project))
    marks = {trace["name"]: (trace["x"], trace["y"]) for trace in figure.data}
    assert marks["front"] == ([9, 10], [1, 0])
    assert (marks["today"], marks["baseline (the defaults)"]) == (([7], [7]), ([10], [0]))


def test_plot_writes_what_the_ending_says_and_shows_itself(project):
    store(project, GRID, near, sizes=[1, 2])
    for ending, start in {"pdf": b"%PDF", "png": b"\x89PNG", "svg": b"<?xml"}.items():
        figure = railbench.plot(
            "study", "x", "near", color="h", facet="instance", out=f"f.{ending}"
        )
        assert (project.folder / f"f.{ending}").read_bytes().startswith(start)
    assert [axes.get_title() for axes in figure.axes] == ["1.txt", "2.txt"]
    assert figure.axes[0].get_ylabel() == "Near (km²)"
    assert figure.axes[0].lines[0].get_ydata() == pytest.approx([165, 155, 155.1, 175])
    assert [text.get_text() for text in figure.legends[0].texts] == ["2h / 1h", "3h / 2h"]
    store(project, GRID, near)
    for paired, values in ((False, NOISE[1] + 50 * np.arange(6)), (True, NOISE[1] - NOISE[0])):
        bars = railbench.plot("study", "x", paired=paired).axes[0].collections[0].get_segments()
        interval = stats.ttest_1samp(values, 0).confidence_interval()
        assert np.ptp(bars[1][:, 1]) == pytest.approx(np.ptp(interval))
    assert figure._repr_png_().startswith(b"\x89PNG")
    assert railbench.report("study", "all.pdf").read_bytes().startswith(b"%PDF")
    for wrong, message in [({"out": "f.html"}, r"\.pdf, \.svg or \.png"), ({"color": "n"}, "'n'")]:
        with pytest.raises(InputError, match=message):
            railbench.plot("study", "x", **wrong)


@pytest.mark.drill
def test_show_gives_a_plan_that_check_accepts_and_the_best_run_has_pictures(project, ray):
    results = railbench.run("quickstart", beta=[0.1, 0.4], rho=0, quick=True)
    run = railbench.show(results.key[0][:8], out="plan")
    assert railbench.check("supplements", "haarlem-maastricht", "plan")["verified"]
    assert run.result["objective"] == results.objective[0]
    assert len(run.steps) and run.tables and "data:image/png" in run._repr_html_()
    assert {path.suffix for path in project.folder.glob("plan/figures/*")} == {
        ".html",
        ".pdf",
        ".png",
        ".svg",
    }
    (best,) = [one for one in project.runs("quickstart") if "pictured" in one.data.tags]
    assert best.info.run_name == "β=0.1"
    assert project.mlflow().list_artifacts(best.info.run_id, "figures")[0].path.endswith(".png")


def test_a_cached_rerun_keeps_the_report_and_a_changed_one_says_that_it_is_old(project, ray):
    def summary():
        (run,) = [run for run in project.runs() if run.data.tags["status"] == "summary"]
        files = [file.path for file in project.mlflow().list_artifacts(run.info.run_id)]
        return run.info.run_id, run.data.tags["mlflow.note.content"], files

    railbench.run(project.experiment("question: Is *x* <b>?\ngrid: {x: [1, 2]}"))
    railbench.report("study")
    before = summary()
    assert before[1].startswith("Is \\*x\\* &lt;b&gt;?\n\nOf 2 settings, x=2 is lowest")
    assert before[2] == ["effects.png", "report.html"]
    railbench.run("study")
    assert summary() == before
    railbench.run("study", x=[1, 2, 3])
    _, note, files = summary()
    assert "Of 3 settings" in note and "report-of-earlier-results.html" in files


def test_every_commands_help_has_an_example_with_its_own_flags():
    from typer.testing import CliRunner

    for name in (command.name for command in app.registered_commands):
        usage, _, example = CliRunner().invoke(app, [name, "--help"]).output.partition("Example:")
        assert f"railbench {name}" in example
        assert all(flag in usage for flag in re.findall(r"--\S+", example))


@pytest.mark.parametrize(
    ("overrides", "tasks"), [(["h=2h,3h"], 2), (["x=1,2,3", "seeds=0,1"], 6), (["act=a,b"], 1)]
)
def test_values_between_commas_are_swept(project, overrides, tasks):
    assert railbench.run(project.experiment(""), *overrides, dry_run=True).tasks[0] == tasks


@pytest.mark.parametrize("typed", ["x=0,5", "h=1,5h", "x=1,000,000"])
def test_what_may_be_one_number_is_not_guessed(project, typed):
    with pytest.raises(InputError, match="one number or several"):
        railbench.run(project.experiment(""), typed, dry_run=True)


def test_an_impossible_corner_names_the_exclude_that_mends_it(project):
    grid = "grid: {x: [0, 1], h: [1h, 3h], p: [30min, 2h]}\n"
    with pytest.raises(InputError) as refusal:
        railbench.run(project.experiment(grid), dry_run=True)
    remedy = str(refusal.value).partition("add: ")[2]
    assert remedy == "exclude: [{horizon: 1h, update: 2h}]"
    assert railbench.run(project.experiment(grid + remedy), dry_run=True).tasks[0] == 6
    with pytest.raises(InputError, match=r"shorten it$"):
        railbench.run(project.experiment("grid: {x: [0, 1], p: [1h, 5h]}"), dry_run=True)
