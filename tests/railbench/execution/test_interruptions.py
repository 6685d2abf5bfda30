"""The driver is stopped, killed, doubled or left without disk, each as a real process."""

import json
import os
import random
import shutil
import signal
import time
from pathlib import Path

import pytest

import railbench
import railsolve
from tests.railbench.support import finish, in_namespace, wait_until

GRID = "grid: {x: {from: 1, to: 200}}"
OBJECTIVES = [(x - 2) ** 2 for x in range(1, 201)]
SEARCH = {"trials": 2, "space": {"x": [1, 2]}, "minimize": ["near", "far"]}


def stop_midway(project, command, how, chance):
    begun = len(project.solves())
    driver = project.start(command, "study")
    wait_until(lambda: len(project.solves()) >= begun + 4)
    assert railbench.status("study")[0]["state"] == "running"
    time.sleep(chance.random() * 0.3)
    # A terminal sends Ctrl-C to the whole group.
    (os.killpg if how == signal.SIGINT else os.kill)(driver.pid, how)
    shown = finish(driver, -9 if how == signal.SIGKILL else 130)
    assert "Traceback" not in shown.stderr
    wait_until(lambda: not project.processes(), 60)
    assert railbench.status("study")[0]["state"] == "stopped"
    return railbench.results("study")


def test_a_grid_survives_ctrl_c_sigterm_and_kill_9(project, ray):
    project.experiment(GRID, params="pause: 0.25")
    stored, chance = set(), random.Random(1)
    for how in (signal.SIGINT, signal.SIGTERM, signal.SIGKILL):
        begun = len(project.solves())
        results = stop_midway(project, "run", how, chance)
        assert not stored & {x for x, *_ in project.solves()[begun:]}
        assert stored < set(results.x)
        stored = set(results.x)
    project.hurry()
    results = railbench.run("study")
    assert results.objective.tolist() == OBJECTIVES
    project.assert_one_run_per_task(results.key)


def test_a_search_survives_kill_9_with_the_trials_of_an_undisturbed_one(project, ray):
    body = "search: {trials: 20, space: {x: {from: 0, to: 4}}, minimize: near, repeatable: true}"
    project.experiment(body, params="pause: 1")
    before = stop_midway(project, "search", signal.SIGKILL, random.Random(2))
    begun = len(project.solves())
    project.hurry()
    results = railbench.search("study")
    assert not set(before.x) & {x for x, *_ in project.solves()[begun:]}
    project.assert_one_run_per_task(results.key)
    assert results.x.tolist() == railbench.search("study", name="undisturbed", pause=0).x.tolist()


def test_sweeps_share_one_new_workspace(project, ray):
    shutil.rmtree(project.workspace)
    project.experiment(GRID, params="pause: 0.02")
    project.experiment("grid: {x: {from: 30, to: 220}}", "other", params="pause: 0.02")
    drivers = [project.start("run", "study") for _ in range(2)]
    other = railbench.run("other")
    for driver in drivers:
        finish(driver)
    results = railbench.results("study")
    assert results.objective.tolist() == OBJECTIVES
    assert sorted(x for x, *_ in project.solves() if x < 30) == list(range(1, 30))
    project.assert_one_run_per_task(results.key)
    project.assert_one_run_per_task(other.key, "other")


def test_source_that_is_edited_during_a_sweep_is_never_stored_under_the_old_key(project):
    library = shutil.copytree(Path(railsolve.__file__).parent, project.folder / "lib" / "railsolve")
    project.variables["PYTHONPATH"] = str(library.parent)
    conf = project.write("here.yaml", "workers: 1\nresources: {licence: 1}")
    # The crash restarts the runner, which then meets the edit.
    grid = "grid:\n  x, act, pause: [[1, well, 6], [2, exit, 0], [3, well, 0]]"
    project.experiment(grid + "\nlimits: {resources: {licence: 1}}")
    driver = project.start("run", "study", "--conf", conf)
    wait_until(project.solves)
    source = library / "solving.py"
    assert "else float(value)" in source.read_text()
    source.write_text(source.read_text().replace("else float(value)", "else float(value) + 100"))
    assert "the code has changed" in finish(driver, 2).stderr
    assert 3 not in {x for x, *_ in project.solves()}
    assert set(railbench.results("study").get("objective", ())) <= {1}


def test_results_reach_the_disk_before_they_count(project):
    if not shutil.which("strace"):
        pytest.skip("needs strace")
    trace = ["strace", "-qqy", "-e", "trace=fsync,rename,renameat,renameat2", "-o", "calls.txt"]
    project.cli("run", project.experiment(""), prefix=trace)
    calls = (project.folder / "calls.txt").read_text().splitlines()
    moves = [at for at, call in enumerate(calls) if call.startswith("rename") and "/runs/" in call]
    assert any("/results/" in calls[at] for at in moves)
    for at in moves:
        draft = Path(calls[at].split('"')[1])
        assert calls[at - 1].startswith("fsync") and f"<{draft}>" in calls[at - 1]
        if "/results/" in calls[at]:
            assert calls[at + 1].startswith("fsync") and f"<{draft.parent}>" in calls[at + 1]


def test_a_full_disk_is_said_and_loses_nothing(project, ray):
    project.experiment(GRID)
    script = """mkdir small && mount -t tmpfs -o size=400k tmpfs small
        "$@" --workspace small; code=$?; cp -a small/. runs; exit $code"""
    shown = project.cli(
        "run", "study", code=1, prefix=[*in_namespace("--mount"), "sh", "-c", script, "-"]
    )
    assert "full" in shown.stderr or "No space left" in shown.stderr
    assert "Traceback" not in shown.stderr
    assert 0 < len(railbench.results("study")) < 200
    results = railbench.run("study")
    assert results.objective.tolist() == OBJECTIVES
    project.assert_one_run_per_task(results.key)


def test_run_search_report_and_ui_keep_to_loopback(project):
    """In a network of their own, where a call to an outside address shows and reaches nothing."""
    if not (shutil.which("strace") and shutil.which("ip")):
        pytest.skip("needs strace and ip")
    shutil.rmtree(project.workspace)
    home = project.folder / "home"
    home.mkdir()
    project.variables["HOME"] = str(home)
    project.experiment("", params="act: environment")
    project.experiment(f"search: {json.dumps(SEARCH)}", "tuned")
    script = """set -e; ip link set lo up
        "$@" run study; "$@" search tuned; "$@" report tuned
        "$@" ui --no-browser > link & while ! [ -s link ]; do kill -0 $!; sleep 0.2; done
        kill $!; wait $! || [ $? = 130 ]"""
    calls = "trace=bind,connect,sendto,sendmsg,sendmmsg"
    trace = ["strace", "-f", "--seccomp-bpf", "-qq", "-s0", "-e", calls, "-o", "calls.txt"]
    # strace returns only when every process has ended, so this also shows that none is left.
    project.cli(prefix=[*in_namespace("--net"), *trace, "sh", "-c", script, "-"])
    lines = [
        line
        for line in (project.folder / "calls.txt").read_text().splitlines()
        if "AF_INET" in line
    ]
    assert len(lines) > 20
    assert [line for line in lines if '127.0.0.1"' not in line and '"::1"' not in line] == []
    assert not list(home.glob("*ray*")) + list(home.glob(".ray"))
    logs = b"".join(path.read_bytes() for path in project.workspace.glob("files/*/*"))
    assert f"'HOME': '{home}'".encode() in logs


def test_a_ray_that_does_not_start_is_one_message(project):
    project.variables["RAY_OVERRIDE_RESOURCES"] = "{"
    shown = project.cli("run", project.experiment(""), code=1)
    assert "error: Ray did not start" in shown.stderr
    assert shown.stderr.rstrip().endswith("run the command again.")
