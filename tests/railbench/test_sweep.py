import json
import shutil
import signal
import threading

import psutil
import pytest
from pandas.testing import assert_frame_equal

import railbench
from railbench.workspace.folder import Workspace
from railsolve import InputError
from tests.conftest import ROOT
from tests.railbench.support import wait_until
from tests.test_docs import DOCS, blocks

pytestmark = pytest.mark.usefixtures("ray")


def log_of(project, key):
    store = Workspace(project.workspace).store
    return store.read(store.get(key).files["log.txt"][0]).decode()


def test_a_rerun_or_a_wider_grid_computes_only_what_is_missing(project):
    first = railbench.run(project.experiment("grid: {x: [0, 1, 5]}\nseeds: [0, 1]"))
    assert first.objective.tolist() == [4, 5, 1, 2, 9, 10]
    assert first.verified.all()
    assert first.unknown.isna().all()
    assert railbench.run("study").equals(first)
    assert len(project.solves()) == 6

    project.experiment("grid: {n: [0], x: [5, 2, 1, 0]}\nseeds: [1, 0]")
    assert railbench.run("study", dry_run=True).iloc[0].tolist() == ["study", 8, 6, 7200]
    wider = railbench.run("study")
    assert sorted(x for x, *_ in project.solves()[6:]) == [2, 2]
    project.assert_one_run_per_task(wider.key)

    other = railbench.run(project.experiment("grid: {x: [2]}", name="other"))
    assert len(project.solves()) == 8
    project.assert_one_run_per_task(other.key, "other")
    assert len(railbench.run("study", x=5)) == 2
    assert len(railbench.results("study", earlier=True)) == 8


def test_each_way_to_fail_gets_its_status_and_log_and_the_sweep_goes_on(project):
    expected = {
        "hang": ("timeout", "toy.py"),
        "swell": ("out_of_memory", "over 300 MB"),
        "raise": ("error", "ValueError: the <b>points</b> are frozen"),
        "segfault": ("error", "Segmentation fault"),
        "exit": ("error", "exit code 3"),
        "infeasible": ("infeasible", "standing"),
        "give_up": ("no_solution", "standing"),
        "derail": ("invalid", "violation: x is off the track"),
        "boast": ("invalid", "violation: the method claims"),
        "well": ("feasible", "standing"),
    }
    body = f"grid: {{act: {list(expected)}}}\nlimits: {{time: 0.2s, memory: 300MB}}"
    results = railbench.run(project.experiment(body)).set_index("act")
    for act, (status, logged) in expected.items():
        assert results.status[act] == status
        assert logged in log_of(project, results.key[act])
    assert results.objective.dropna().to_dict() == {"well": 4}
    assert results.bound["give_up"] == 1
    project.assert_one_run_per_task(results.key)

    before = len(project.solves())
    shown = project.cli("run", "study.yaml", code=1)
    assert "points</b> are frozen" in shown.stderr
    assert len(project.solves()) == before


@pytest.mark.drill
def test_a_task_that_is_stopped_returns_the_last_plan_that_it_offered_checked(project):
    saved = ["offer_and_hang", "offer_and_swell", "offer_and_give_up"]
    acts = [*saved, "derail_and_swell", "offer_and_raise", "bound_and_swell"]
    body = f"grid: {{act: {acts}}}\nlimits: {{time: 0.2s, memory: 300MB}}"
    results = railbench.run(project.experiment(body))
    assert results.status.tolist() == ["feasible"] * 3 + ["invalid", "error", "out_of_memory"]
    assert results.bound[5] == 0.25
    assert (results.objective[:3].tolist(), results.bound[:3].tolist()) == ([1] * 3, [0.5, 0.5, 1])
    assert results.verified.tolist() == [True] * 3 + [False] * 3
    assert results.cut_short[:3].all()
    killed = Workspace(project.workspace).store.get(results.key[0])
    assert killed.message.startswith("killed after")
    assert killed.seconds["solve"] > 5
    assert [step.get("incumbent") for step in killed.trace] == [9, 5, None, 25, None]
    assert "target.txt" in killed.files


def test_what_fits_this_machine_runs_and_the_rest_ends_with_a_reason(project):
    project.experiment("grid: {limits.cpus: [64, 1], x: {from: 1, to: 20}}")
    results = railbench.run("study")
    assert results.status.tolist() == ["error"] * 20 + ["feasible"] * 20
    assert "no node has 64 CPU" in results.message[0]
    with pytest.raises(InputError, match=r"1 licence.*`resources`"):
        railbench.run("study", {"limits.cpus": 1, "limits.resources.licence": 1}, x=99)


def test_failures_are_retried_on_request_and_replace_their_run(project):
    project.experiment("grid: {act: [well, boast, infeasible]}")
    for options, solves in [({}, 3), ({}, 3), ({"retry_failed": True}, 4), ({"force": True}, 7)]:
        results = railbench.run("study", **options)
        assert len(project.solves()) == solves
        project.assert_one_run_per_task(results.key)


def test_a_task_that_is_killed_from_outside_is_tried_three_times(project):
    results = railbench.run(project.experiment("grid: {act: [killed]}"))
    assert (results.status[0], len(project.solves())) == ("error", 3)
    assert railbench.run("study", dry_run=True).cached[0] == 0


def test_an_instance_is_parsed_once_for_each_worker(project):
    project.write("fresh.txt", "2.5")
    results = railbench.run(
        project.experiment("grid: {x: {from: 1, to: 12}}", instances="fresh.txt")
    )
    logs = [log_of(project, key) for key in results.key]
    assert sum("loading" in log for log in logs) == len({pid for _, _, pid, _ in project.solves()})
    assert not any(f"loading {project.folder}" in log for log in logs)


@pytest.mark.parametrize("damaged", ["results/*/*.json", "files/*/*"])
def test_a_truncated_file_is_computed_again(project, damaged):
    first = railbench.run(project.experiment("grid: {x: [1]}"))
    for path in project.workspace.glob(damaged):
        path.write_bytes(path.read_bytes()[:-1])
    assert railbench.results("study").empty
    again = railbench.run("study")
    assert again[["key", "objective"]].equals(first[["key", "objective"]])
    project.assert_one_run_per_task(first.key)
    assert railbench.reproduce(first.key[0])["agrees"]


@pytest.mark.drill
def test_long_tasks_go_first_once_they_are_known(project):
    project.experiment("grid:\n  x, pause: [[1, 0], [2, 0], [3, 1.5]]")
    railbench.run("study")
    railbench.run("study", seed=1, workers=1)
    assert next(x for x, seed, *_ in project.solves() if seed == 1) == 3


def test_files_of_options_and_methods_travel_with_the_task(project):
    project.write("line/target.txt", "3")
    project.write("ten.txt", "10")
    method = (
        "from railsolve import Outcome\ndef solve(target, params, run):\n    return Outcome({})"
    )
    project.write("methods/lost.py", method)
    project.write("methods/exact.py", method.replace("{}", "{'x': target}"))
    grid = "grid: {method: [./methods/exact.py, ./methods/lost.py]}"
    results = railbench.run(project.experiment(grid, instances="line", params="extra: ten.txt"))
    assert results.status.tolist() == ["feasible", "invalid"]
    assert results.objective[0] == 10
    for folder in ("line", "methods"):
        shutil.rmtree(folder)
    project.write("ten.txt", "11")
    assert railbench.reproduce(results.key[0])["agrees"]


def test_an_experiment_takes_the_solutions_of_another_as_instances(project):
    project.experiment("grid:\n  x, act: [[5, well], [7, well], [9, infeasible]]", name="first")
    project.experiment("grid: {x: [0, 1]}", instances="[{solutions_of: first.yaml}]")
    results = railbench.run("study")
    assert results.objective.tolist() == [25, 16, 49, 36]
    assert results.instance[0] == "x=5 act=well"
    assert railbench.run("study").equals(results)
    assert len(project.solves()) == 7
    comparison = railbench.reproduce(results.key[0])
    assert comparison["agrees"]
    assert comparison["origin"]["key"] == railbench.results("first").key[0]


INLINE = """
  - solutions_of:
      problem: ./toy.py
      instances: [two.txt]
      grid: {x: [5, 7]}
      quick: {n: 1}"""


@pytest.mark.drill
def test_one_file_holds_a_chain_and_shows_the_origin_beside_each_result(project, tmp_path):
    body = "grid: {x: [6, 9]}\ncolumns: [origin.far]\npareto: {minimize: [origin.x, near]}"
    project.experiment(body, instances=INLINE)
    results = railbench.run("study", "origin.x=[5, 8]", quick=True)
    assert results["origin.x"].tolist() == [5, 5, 8, 8]
    assert results["origin.n"].tolist() == [1] * 4
    assert results["origin.objective"].tolist() == [9, 9, 36, 36]
    assert results.near.tolist() == [1, 16, 4, 1]
    assert railbench.results("study-origin").x.tolist() == [5, 8]
    grouped = railbench.results("study", group_by="origin.x")
    assert (grouped["origin.far"].tolist(), grouped.near.tolist()) == ([25, 64], [8.5, 2.5])
    logged = [run.data for run in project.runs() if run.data.tags["status"] != "summary"]
    assert {(d.params["origin.x"], d.metrics["origin.far"]) for d in logged} == {
        ("5.0", 25),
        ("8.0", 64),
    }
    assert "Objective by x ξ" in railbench.report("study").read_text()
    railbench.import_(railbench.export("study"), workspace=tmp_path / "other", trust=True)
    assert_frame_equal(railbench.results("study", workspace=tmp_path / "other"), results)


@pytest.mark.parametrize(
    ("instances", "body", "message"),
    [
        (INLINE.replace("x:", "horizn:"), "", r"study.yaml:6: .*did you mean 'horizon'"),
        (INLINE.replace("grid", "gird"), "", r"study.yaml:6: gird: .*did you mean 'grid'"),
        (INLINE + "\n      name: study", "", r"needs its own solutions"),
        (INLINE + "\n  - tow.txt", "", r"study.yaml:8: .*did you mean 'two.txt'"),
        (INLINE, "grid: {x: [1, one]}", r"study.yaml:9: x: "),
        (INLINE, "columns: [origin.fra]", r"study.yaml:9: .*did you mean 'origin.far'"),
    ],
)
def test_a_fault_anywhere_in_a_chain_shows_before_its_origin_runs(
    project, instances, body, message
):
    with pytest.raises(InputError, match=message):
        railbench.run(project.experiment(body, instances=instances))
    assert not Workspace(project.workspace).exists


def test_an_interrupt_ends_the_tasks_in_a_ray_that_the_caller_started(project):
    def interrupt():
        wait_until(project.solves)
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=interrupt, daemon=True).start()
    try:
        with pytest.raises(KeyboardInterrupt):
            railbench.run(project.experiment("grid: {x: [1, 2, 3, 4, 5]}", params="pause: 3000"))
        wait_until(lambda: not any(psutil.pid_exists(pid) for _, _, pid, _ in project.solves()), 60)
        assert railbench.run(project.experiment("grid: {x: [9]}")).verified.all()
        assert len(project.solves()) <= 3
    finally:
        project.hurry()
        signal.signal(signal.SIGINT, before)


def test_a_cached_run_starts_no_ray(project):
    railbench.run(project.experiment("grid: {x: [1, 2]}"))
    project.variables["PYTHONPROFILEIMPORTTIME"] = "1"
    shown = project.cli("run", "study")
    imported = {line.split("|")[-1].strip() for line in shown.stderr.splitlines()}
    assert "railbench.sweep" in imported
    assert not imported & {"ray", "mlflow", "optuna"}
    assert "railbench ui" in shown.stderr
    records = json.loads(project.cli("results", "study", "--format", "json").stdout)
    assert [record["key"][:10] in shown.stdout for record in records] == [True, True]
    assert list(records[0]["seconds"]) == ["load", "build", "solve", "check", "total"]
    assert records[0]["metrics"] == {"near": 1, "far": 1, "unknown": None}


def test_the_method_in_the_manual_runs(project):
    railbench.init()
    project.write("mine.py", blocks(DOCS / "extending.md", "python")[-1])
    assert (
        railbench.solve("own_problem.py", "own_problem.yaml", method="./mine.py")["objective"] == 4
    )


@pytest.mark.drill
def test_the_plan_for_a_feed_is_made_once_and_found_again(project, capsys):
    text = f"problem: rescheduling\ninstances: [{ROOT / 'templates' / 'gtfs'}]\n"
    (project.folder / "day.yaml").write_text(text + "grid: {instance.incident: [1, 2]}")
    assert railbench.run("day.yaml").verified.all()
    assert railbench.run("day.yaml", horizon="2h").verified.all()
    assert "".join(capsys.readouterr()).count("working out duties.csv") == 1
    store = Workspace(project.workspace).store
    plans = [store.get(key).task.options["plan"] for key in store.result_keys()]
    assert (plans.count(None), len({plan["$file"] for plan in plans if plan})) == (1, 1)
