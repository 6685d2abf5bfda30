"""A result is served again exactly when all that made it is unchanged, and it is whole."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import railbench
import railsolve
from railbench.workspace.folder import Workspace

METHOD = """
import importlib
import helper
from railsolve import Outcome

def solve(target, params, run):
    from lines.north import LENGTH
    from . import beside
    import afar
    named = importlib.import_module("named")
    return Outcome({"x": helper.X + LENGTH + beside.X + afar.X + named.X})
"""
HELPERS = ["a/helper.py", "a/lines/stops.py", "a/beside.py", "a/named.py", "lib/afar.py"]


def test_a_methods_local_modules_are_in_its_key_and_travel_with_it(project, ray, monkeypatch):
    project.write("a/mine.py", METHOD)
    project.write("a/lines/north.py", "from .stops import X as LENGTH")
    for name in [*HELPERS, "a/unused.py"]:
        project.write(name, "X = 0")
    monkeypatch.syspath_prepend(project.folder / "lib")
    # Another folder's helper of the same name, in the same runners.
    short = METHOD[: METHOD.index("    from lines")] + "    return Outcome({'x': helper.X})"
    project.write("b/mine.py", short), project.write("b/helper.py", "X = 100")
    project.experiment("grid: {method: [a/mine.py, b/mine.py]}")

    first = railbench.run("study")
    assert first.far.tolist() == [0, 100**2]
    project.write("a/unused.py", "X = 1")
    assert railbench.run("study", dry_run=True).cached[0] == 2
    for edited, name in enumerate(HELPERS, 1):
        project.write(name, "X = 1")
        assert railbench.run("study").far.tolist() == [edited**2, 100**2]
    for folder in ("a", "lib"):
        shutil.rmtree(folder)
    assert railbench.reproduce(first.key[0])["agrees"]


def test_an_error_in_a_helper_names_its_line(project):
    project.write("mine.py", "import helper")
    project.write("helper.py", "\n1 / 0")
    with pytest.raises(railsolve.InputError, match=r"helper\.py:2: ZeroDivisionError"):
        railbench.solve("toy.py", "two.txt", method="mine.py")


def test_an_entry_point_is_known_by_its_own_name(project):
    """The problem calls itself `delays`, which must not lead its tasks to the built-in one."""
    project.write("site/mine/__init__.py", Path("toy.py").read_text().replace('"toy"', '"delays"'))
    project.write("site/mine-1.dist-info/METADATA", "Name: mine\nVersion: 1\n")
    project.write(
        "site/mine-1.dist-info/entry_points.txt", "[railbench.problems]\nours=mine:PROBLEM"
    )
    project.variables["PYTHONPATH"] = str(project.folder / "site")
    keys = []
    for _ in range(2):
        shown = json.loads(project.cli("solve", "ours", "two.txt", "x=5", "--json").stdout)
        assert (shown["problem"], shown["objective"]) == ("ours", 9)
        keys.append(shown["key"])
        project.write("site/mine/more.py", "")
    assert keys[0] != keys[1]


VERSIONS = """
from railbench.versions import code_versions, reached
from railsolve.catalogue import problem_names
for name in problem_names():
    print(name, code_versions(reached(name))["code"])
"""


def test_an_edit_to_one_problem_leaves_the_keys_of_those_that_cannot_reach_it(tmp_path):
    copy = shutil.copytree(Path(railsolve.__file__).parent, tmp_path / "railsolve")

    def versions():
        printed = subprocess.check_output([sys.executable, "-c", VERSIONS], cwd=tmp_path, text=True)
        return set(printed.splitlines())

    before = versions()
    with (copy / "problems" / "rescheduling" / "problem.py").open("a") as file:
        file.write("def later():\n    from ..supplements import problem\n")
    changed = {line.split()[0] for line in versions() - before}
    assert {"rescheduling"} <= changed <= {"rescheduling", "passengers"}


def test_a_zero_filled_file_is_computed_again_alone_and_holds_up_no_logging(project, ray):
    first = railbench.run(project.experiment("grid: {x: [1, 3, 5]}"))
    store = Workspace(project.workspace).store
    record = store.get(first.key[0])
    (instance,) = store.manifest(record.task.instance["$file"]).values()
    railbench.report("study")
    report = Workspace(project.workspace).experiment("study").report
    for digest in (record.files["solution.json"][0], instance, report):
        store.path(digest).write_bytes(bytes(store.path(digest).stat().st_size))
    for run in project.runs():
        project.mlflow().delete_run(run.info.run_id)
    railbench.sync()
    project.assert_one_run_per_task(first.key[1:])

    again = railbench.run("study")
    assert [x for x, *_ in project.solves()[3:]] == [1]
    project.assert_one_run_per_task(again.key)
    store.path(instance).write_bytes(b"\0")
    railbench.run("study")
    assert len(project.solves()) == 4
    assert railbench.reproduce(first.key[0])["agrees"]
