"""What fits a cluster's nodes, and what its autoscaler is shown. No autoscaler starts machines."""

import os
import signal
import threading
import time
from contextlib import contextmanager

import pytest
import yaml

import railbench
from railbench.execution import pool
from railbench.execution.ray_start import started_ray
from tests.conftest import ROOT
from tests.railbench.cluster import Cluster
from tests.railbench.support import finish, wait_until


@contextmanager
def joined(cluster, monkeypatch):
    for name, value in cluster.variables.items():
        monkeypatch.setenv(name, value)
    with started_ray(cluster.address):
        from ray.experimental.internal_kv import internal_kv_get_gcs_client

        yield internal_kv_get_gcs_client()


def waiting(gcs):
    from ray.autoscaler.v2.sdk import get_cluster_resource_state

    return list(get_cluster_resource_state(gcs).pending_resource_requests)


def nodes_to_start(requests):
    """What Ray's own scheduler makes of this demand in one round, for the shipped cluster."""
    from ray.autoscaler.v2.instance_manager.config import NodeTypeConfig
    from ray.autoscaler.v2.scheduler import ResourceDemandScheduler, SchedulingRequest

    shipped = yaml.safe_load((ROOT / "ray_cluster.yaml").read_text())
    most = shipped["available_node_types"]["worker"]["max_workers"]
    assert shipped["upscaling_speed"] >= most
    worker = NodeTypeConfig("worker", 0, most, resources={"CPU": 16, "memory": 0.7 * 64 * 2**30})
    request = SchedulingRequest(True, {"worker": worker}, most, resource_requests=requests)
    return sum(launch.count for launch in ResourceDemandScheduler().schedule(request).to_launch)


@pytest.mark.own_network
def test_ray_reports_as_much_demand_as_a_sweep_can_use(project, monkeypatch):
    project.experiment("grid: {x: {from: 1, to: 500}}", params="pause: 3000")
    search = "search: {trials: 400, space: {x: {from: 0, to: 9.5}}, minimize: near}\nseeds: [1, 2]"
    project.experiment(search, "tuned", params="pause: 3000")
    cases = [
        # The one CPU that is there runs a task.
        (["study"], 499, 20),
        (["study", "--workers", "33"], 32, 2),
        (["study", "x={from: 1, to: 25}", "limits.memory=8GB"], 25, 5),
        (["tuned"], 199, 13),
    ]
    with Cluster() as cluster:
        cluster.start().add_worker("--memory=2000000000").wait()
        project.variables |= cluster.variables
        with joined(cluster, monkeypatch) as gcs:
            for arguments, tasks, nodes in cases:
                driver = project.start("run", *arguments, "--address", cluster.address)
                wait_until(lambda n=tasks: sum(one.count for one in waiting(gcs)) == n, 90)
                assert nodes_to_start(waiting(gcs)) == nodes
                os.kill(driver.pid, signal.SIGKILL)
                finish(driver, -9)
                wait_until(lambda: not waiting(gcs), 90)


def report_launch(gcs, pending):
    """Say what an autoscaler says while a machine boots."""
    from ray.core.generated.autoscaler_pb2 import AutoscalingState, PendingInstanceRequest

    launches = [PendingInstanceRequest(ray_node_type_name="large", count=1)] * pending
    state = AutoscalingState(
        autoscaler_state_version=int(1000 * time.time()), pending_instance_requests=launches
    )
    gcs.report_autoscaling_state(state.SerializeToString())


@pytest.mark.own_network
def test_a_cluster_of_the_callers_runs_what_fits_and_waits_only_while_it_grows(
    project, monkeypatch
):
    monkeypatch.setattr(pool, "GRACE_SECONDS", 5)
    grid = "grid: {limits.memory: [900GB, 3GB, 1GB], x: {from: 1, to: 8}}"
    with Cluster() as cluster:
        cluster.start(autoscaler=False).add_worker("--memory=2000000000").wait()
        with joined(cluster, monkeypatch) as gcs:

            def grow():
                wait_until(lambda: len(project.solves()) == 8)
                time.sleep(2 * pool.GRACE_SECONDS)
                cluster.add_worker("--memory=4000000000", '--resources={"licence": 1}').wait()
                wait_until(lambda: len(project.solves()) == 16)
                report_launch(gcs, 0)

            report_launch(gcs, 1)
            threading.Thread(target=grow, daemon=True).start()
            results = railbench.run(project.experiment(grid))
            assert results.status.tolist() == ["error"] * 8 + ["feasible"] * 16
            assert "no node has 1 CPU, 900 GB" in results.message[0]
            assert "4 GB, which is about 70%" in results.message[0]
            assert railbench.run("study", dry_run=True).cached[0] == 16

            licensed = "grid: {x: [11, 12, 13, 14]}\nlimits: {resources: {licence: 1}}"
            assert railbench.run(project.experiment(licensed, params="pause: 0.3")).verified.all()
            holder = {process.pid for process in cluster.nodes[-1].family()}
            assert {worker for *_, worker in project.solves()[16:]} <= holder
