import contextlib
import os
import shutil
import subprocess
import sys

import psutil
import pytest

from railbench.execution.ray_start import started_ray
from railbench.tracking.database import DATABASE, OFFLINE, prepare
from railbench.workspace.folder import Workspace
from tests.railbench.cluster import OWN_NETWORK
from tests.railbench.support import Project, in_namespace

os.environ.update(OFFLINE)
os.environ.pop("MLFLOW_TRACKING_URI", None)


def pytest_pyfunc_call(pyfuncitem):
    """Run a test marked `own_network` in a network namespace that has nothing but loopback."""
    if not pyfuncitem.get_closest_marker("own_network") or os.environ.get(OWN_NETWORK):
        return None
    if not shutil.which("ip"):
        pytest.skip("needs ip")
    command = [*in_namespace("--net"), "sh", "-c", 'ip link set lo up && exec "$@"', "-"]
    command += [sys.executable, "-m", "pytest", "-q", "--tb=short", pyfuncitem.nodeid]
    inner = subprocess.run(
        command,
        cwd=pyfuncitem.config.rootpath,
        env=os.environ | {OWN_NETWORK: "1"},
        capture_output=True,
        text=True,
    )
    assert inner.returncode == 0, inner.stdout + inner.stderr
    return True


@pytest.fixture(scope="session")
def empty_mlflow(tmp_path_factory):
    """Creating MLflow's database takes seconds, so most tests start from a copy."""
    workspace = Workspace(tmp_path_factory.mktemp("empty"))
    prepare(workspace)
    return workspace.folder / DATABASE


@pytest.fixture(scope="session")
def new_project(tmp_path_factory, empty_mlflow):
    def make():
        project = Project(tmp_path_factory.mktemp("project"))
        project.workspace.mkdir()
        shutil.copy(empty_mlflow, project.workspace)
        return project

    return make


@pytest.fixture
def project(new_project, monkeypatch):
    project = new_project()
    monkeypatch.chdir(project.folder)
    yield project
    for process in project.processes():
        with contextlib.suppress(psutil.Error):
            process.kill()


@pytest.fixture(scope="session")
def ray(tmp_path_factory):
    """One Ray for the tests that call the Python API, which uses a Ray that is already there."""
    # Workers keep the folder that Ray was started in, so it must outlive any one test.
    with contextlib.chdir(tmp_path_factory.mktemp("ray")), contextlib.ExitStack() as stack:
        stack.enter_context(started_ray(cpus=2))
        running = stack.pop_all()
    with running:
        yield


@pytest.fixture(scope="session")
def browser():
    from playwright.sync_api import sync_playwright

    names = ("chromium", "chromium-browser", "google-chrome")
    path = next(filter(None, map(shutil.which, names)), None)
    if not path:
        pytest.skip("needs Chromium on PATH")
    # No name resolves, so nothing that the browser or a page asks for leaves the machine.
    flags = ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--disable-gpu"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=flags)
