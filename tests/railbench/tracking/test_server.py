"""Against a real `mlflow server` that serves its artifacts."""

import os
import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

import railbench
from railbench.guard import Guard
from railbench.tracking.server import free_port, is_up
from tests.railbench.support import wait_until


@contextmanager
def mlflow_server(folder, port):
    command = [sys.executable, "-m", "mlflow", "server", "--host", "127.0.0.1", "--port", str(port)]
    command += ["--workers", "1", "--backend-store-uri", "sqlite:///mlflow.db", "--serve-artifacts"]
    with Guard() as guard:
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        # With no `docker` to find, it leaves this machine's containers alone.
        quiet["env"] = os.environ | {"PATH": os.path.dirname(sys.executable)}
        server = subprocess.Popen(command, cwd=folder, process_group=guard.group, **quiet)
        wait_until(lambda: is_up(port))
        yield
    server.wait()


@pytest.mark.drill
def test_an_outage_loses_nothing_and_credentials_stay_out(
    project, ray, empty_mlflow, tmp_path, monkeypatch, capfd
):
    shutil.copy(empty_mlflow, tmp_path)
    port = free_port()
    uri = f"http://ada:s3cret-in-uri@127.0.0.1:{port}"
    monkeypatch.setenv("MLFLOW_TRACKING_URI", uri)
    monkeypatch.setenv("MLFLOW_TRACKING_USERNAME", "ada")
    monkeypatch.setenv("MLFLOW_TRACKING_PASSWORD", "s3cret-in-variable")

    during = railbench.run(project.experiment("grid: {x: [1, 2]}"))
    assert during.verified.all()
    said = capfd.readouterr().err
    assert "railbench sync" in said
    with mlflow_server(tmp_path, port):
        assert railbench.sync() == {"study": 2}
        results = railbench.run("study", x=[1, 2, 3])
        project.assert_one_run_per_task(results.key, uri=uri)
        run = project.runs(uri=uri)[0]
        assert run.info.artifact_uri.startswith("mlflow-artifacts:")
        assert len(list(tmp_path.glob("mlartifacts/*/*/artifacts/solution.json"))) == 3
        assert railbench.reproduce(run.info.run_id)["agrees"]

    assert "s3cret" not in said + capfd.readouterr().err
    for folder, _, names in [*os.walk(project.workspace), *os.walk(tmp_path)]:
        assert not any(b"s3cret" in Path(folder, name).read_bytes() for name in names)
