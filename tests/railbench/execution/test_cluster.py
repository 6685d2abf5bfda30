"""A head and workers as real processes, parts of which die."""

import os
import shutil
import signal
from importlib.util import find_spec
from pathlib import Path

import psutil
import pytest
import requests

import railbench
import railsolve
from railbench.conf import read_conf
from railbench.tracking.server import free_port
from tests.conftest import ROOT
from tests.railbench.cluster import Cluster
from tests.railbench.support import finish, wait_until


def solved_on(project, node):
    family = {process.pid for process in node.family()}
    return [solve for solve in project.solves() if solve[2] in family]


@pytest.mark.own_network
def test_a_sweep_outlives_a_worker_a_node_and_the_head(project, tmp_path):
    tasks = 600
    project.experiment(f"grid: {{x: {{from: 1, to: {tasks}}}}}", params="pause: 0.3")
    other_code = shutil.copytree(Path(railsolve.__file__).parent, tmp_path / "railsolve")
    (other_code / "run.py").write_text((other_code / "run.py").read_text() + "# edited\n")

    with Cluster() as cluster:
        cluster.start()
        first, stranger = cluster.add_worker(), cluster.add_worker(PYTHONPATH=str(tmp_path))
        first.wait(), stranger.wait()
        project.variables |= cluster.variables
        driver = project.start("run", "study", "--address", cluster.address)

        _, _, runner, worker = wait_until(lambda: solved_on(project, first))[-1]
        os.kill(worker, signal.SIGKILL)
        wait_until(lambda: any(solve[3] != worker for solve in solved_on(project, first)))
        wait_until(
            lambda: not psutil.pid_exists(runner) or psutil.Process(runner).status() == "zombie"
        )

        joined = cluster.add_worker()
        wait_until(lambda: solved_on(project, joined))
        assert not solved_on(project, stranger)
        first.kill()
        # The tasks that were on the lost node come back, once Ray has noticed the loss.
        begun = {x for x, *_ in project.solves()}
        wait_until(lambda: begun <= set(railbench.results("study").get("x", ())))

        cluster.head.kill()
        shown = finish(driver, code=1)
    assert "refused: worker" in shown.stderr
    assert "has code" in shown.stderr
    assert "Traceback" not in shown.stderr
    wait_until(lambda: not project.processes(), 60)

    before = railbench.results("study")
    assert before.verified.all()
    assert 0 < len(before) < tasks
    assert railbench.reproduce(before.key[0])["agrees"]
    project.hurry()
    results = railbench.run("study")
    assert results.objective.tolist() == [(x - 2) ** 2 for x in range(1, tasks + 1)]
    project.assert_one_run_per_task(results.key)


@pytest.mark.skipif(not find_spec("aiohttp_cors"), reason="needs the extra 'cluster'")
@pytest.mark.own_network
def test_a_submitted_job_goes_on_without_its_submitter(project, new_project):
    project.experiment("grid: {x: [1, 5]}")
    head = new_project()
    with Cluster() as cluster:
        cluster.start(job_server=True).add_worker().wait()
        project.variables |= cluster.variables
        server = f"http://127.0.0.1:{cluster.job_port}"
        submitted = project.cli(
            "submit",
            "study",
            "stops=[$(ls), a;b]",
            "--address",
            server,
            "--workspace",
            head.workspace,
            "--workers",
            "1",
        )
        (project.folder / "two.txt").unlink()
        token = {"Authorization": f"Bearer {cluster.variables['RAY_AUTH_TOKEN']}"}
        job = requests.get(f"{server}/api/jobs/{submitted.stdout.strip()}", headers=token).json()
        assert "--workers 1" in job["entrypoint"]
        wait_until(lambda: len(project.solves()) == 2)
        wait_until(lambda: railbench.status(workspace=head.workspace)[0]["state"] == "complete")
    results = railbench.results("study", workspace=head.workspace)
    assert results.objective.tolist() == [1, 9]
    assert results.stops[0] == ["$(ls)", "a;b"]
    head.assert_one_run_per_task(results.key)


def test_a_cluster_that_is_not_there_is_bad_input(project):
    project.experiment("")
    shown = project.cli("run", "study", "--address", f"127.0.0.1:{free_port()}", code=2)
    assert "no Ray cluster answers" in shown.stderr


def test_the_launcher_file_fits_rays_schema_and_opens_no_port(ray):
    import yaml
    from ray.autoscaler._private.util import validate_config

    config = yaml.safe_load((ROOT / "ray_cluster.yaml").read_text())
    config.setdefault("cluster_synced_files", [])  # `ray up` fills this in before it validates.
    validate_config(config)
    with pytest.raises(Exception, match="max_wrokers"):
        validate_config(config | {"max_wrokers": 1})
    assert config["auth_mode"] == "token"
    assert config["provider"]["use_internal_ips"]
    for node in config["available_node_types"].values():
        assert node["node_config"]["SecurityGroupIds"]
    assert "0.0.0.0" not in str(config)
    assert read_conf("cluster").address == "auto"
