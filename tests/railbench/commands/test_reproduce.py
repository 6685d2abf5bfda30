import json

import pytest

import railbench
from railbench.commit import commit
from railsolve import InputError

pytestmark = pytest.mark.usefixtures("ray")


def test_a_task_reproduces_by_key_or_run_id_after_its_files_are_gone(project):
    (key,) = railbench.run(project.experiment("seeds: 5", params="act: random")).key
    project.write("two.txt", "99")
    (project.folder / "toy.py").unlink()
    assert "agrees" in project.cli("reproduce", key[:8]).stdout
    comparison = railbench.reproduce(project.runs()[0].info.run_id)
    assert comparison["agrees"]
    assert comparison["same_solution"]
    assert comparison["environment"] == {}


def test_differences_and_a_wall_clock_limit_are_shown(project):
    (key,) = railbench.run(project.experiment("", params="act: drift")).key
    (path,) = project.workspace.glob("results/*/*.json")
    stored = json.loads(path.read_text())
    stored["environment"]["highspy"] = "0.1"
    assert stored["environment"]["commit"] == commit()
    stored["environment"]["commit"] = "abc123-dirty"
    del stored["metrics"]["far"]
    path.write_text(json.dumps(stored))
    shown = project.cli("reproduce", key, code=1).stdout
    for part in ("differs", "wall-clock limit", "objective", "highspy", "0.1"):
        assert part in shown
    for part in ("--detach then abc123\n", "not committed", "highspy==0.1", "numba=="):
        assert part in shown
    assert "\nfar " not in shown
    for unknown in ("abcdef", "../..", "0" * 32):
        with pytest.raises(InputError, match="no whole result"):
            railbench.reproduce(unknown)
