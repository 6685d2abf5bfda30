"""Two people and one real `mlflow server`, with basic authentication, on PostgreSQL."""

import http.client
import http.server
import os
import shutil
import subprocess
import sys
import threading
import time
from contextlib import closing, contextmanager
from pathlib import Path

import pytest
import requests

import railbench
from railbench.guard import Guard
from railbench.tracking.server import free_port, is_up
from railsolve import InputError
from tests.railbench.support import wait_until

PASSWORD = "correct horse battery"
NOTE = "mlflow.note.content"
AUTH = """[mlflow]
default_permission = READ
database_uri = {database}/accounts
admin_username = admin
admin_password = {password}
authorization_function = mlflow.server.auth:authenticate_request_basic_auth
auth_cache_ttl_seconds = 600
"""


@contextmanager
def postgresql():
    programs = max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=shutil.which("initdb"))
    if not programs:
        pytest.skip("needs PostgreSQL")
    programs, port = Path(programs).parent, str(free_port())
    with Guard("/tmp") as guard:
        # It refuses to run as root.
        user = "nobody" if os.geteuid() == 0 else None
        if user:
            shutil.chown(guard.folder, user)
        quiet = {"cwd": guard.folder, "user": user, "stdout": subprocess.DEVNULL}
        subprocess.run([programs / "initdb", "-NU", "mlflow", "-A", "trust", "data"], **quiet)
        command = [programs / "postgres", "-FD", "data", "-h", "127.0.0.1", "-p", port, "-k", ""]
        server = subprocess.Popen(command, process_group=guard.group, **quiet)
        create = [programs / "createdb", "-h", "127.0.0.1", "-p", port, "-U", "mlflow", "accounts"]
        try:
            wait_until(lambda: not subprocess.run(create, capture_output=True).returncode, 60)
            yield f"postgresql+psycopg2://mlflow@127.0.0.1:{port}"
        finally:
            server.send_signal(3)
            server.wait()


@contextmanager
def acting_as(user, uri, password=PASSWORD):
    with pytest.MonkeyPatch.context() as patch:
        for name, value in {"URI": uri, "USERNAME": user, "PASSWORD": password}.items():
            patch.setenv(f"MLFLOW_TRACKING_{name}", value)
        yield


@pytest.fixture(scope="module")
def server():
    port = free_port()
    with postgresql() as database, Guard() as guard, (guard.folder / "log").open("w") as log:
        settings = AUTH.format(database=database, password=PASSWORD)
        (guard.folder / "auth.ini").write_text(settings)
        variables = {"MLFLOW_AUTH_CONFIG_PATH": "auth.ini", "MLFLOW_FLASK_SERVER_SECRET_KEY": "k"}
        command = [sys.executable, "-m", "mlflow", "server", "--app-name", "basic-auth"]
        command += ["--host", "127.0.0.1", "--port", str(port), "--workers", "1"]
        command += ["--backend-store-uri", f"{database}/postgres"]
        process = subprocess.Popen(
            command,
            cwd=guard.folder,
            # With no `docker` to find, it leaves this machine's containers alone.
            env=os.environ | variables | {"PATH": os.path.dirname(sys.executable)},
            stdout=log,
            stderr=log,
            process_group=guard.group,
        )
        wait_until(lambda: is_up(port) or process.poll() is not None)
        assert process.poll() is None, (guard.folder / "log").read_text()
        uri = f"http://127.0.0.1:{port}"
        for user in ("ada", "bob"):
            as_admin(uri, "2.0/mlflow/users/create", username=user, password=PASSWORD)
        yield uri
    process.wait()


def as_admin(uri, path, **body):
    answer = requests.post(f"{uri}/api/{path}", json=body, auth=("admin", PASSWORD))
    assert answer.ok, answer.text


def test_two_people_log_one_experiment_and_touch_only_their_own_runs(
    project, new_project, ray, server, capfd
):
    bob = {"workspace": new_project().workspace}
    project.experiment("grid: {x: [1, 3]}\npareto: {minimize: [near, far]}")

    def runs():
        found = project.runs(uri=server)
        return {run.info.run_id: run.data.tags for run in found}

    with acting_as("ada", server):
        railbench.run("study")
        client = project.mlflow(server)
        number = client.get_experiment_by_name("study").experiment_id
        for run_id in runs():
            client.set_tag(run_id, NOTE, "Ada's note")
        hers = runs()
        assert len(hers) == 3
    with acting_as("bob", server):
        with pytest.raises(InputError, match="403"):
            railbench.run("study", **bob)
        grant = {"resource_type": "experiment", "resource_id": number, "permission": "MANAGE"}
        as_admin(server, "3.0/mlflow/users/permissions/grant", username="bob", **grant)
        railbench.run("study", **bob)
        railbench.run("study", force=True, **bob)
        both = runs()
        assert len(both) == 6
        assert both.items() >= hers.items()
    with acting_as("ada", server):
        assert railbench.sync() == {"study": 0}
        railbench.import_(railbench.export("study"), workspace="third", trust=True)
        assert runs() == both

        railbench.run("study", force=True)
        now = runs()
        assert now.keys() & both.keys() == both.keys() - hers.keys()
        assert [now[run][NOTE] for run in now.keys() - both.keys()] == ["Ada's note"] * 3

        client.delete_experiment(number)
        capfd.readouterr()
        assert railbench.run("study", x=[1, 3, 4]).verified.all()
        assert railbench.sync() == {}
        assert capfd.readouterr().err.count("was deleted on the MLflow server") == 2
        assert client.get_experiment(number).lifecycle_stage == "deleted"


def test_a_wrong_password_ends_the_sweep_at_its_start(project, server):
    project.experiment("grid: {x: [1, 2, 3]}", "locked", params="pause: 3000")
    with acting_as("ada", server, "s3cret and wrong"):
        said = project.cli("run", "locked", code=2).stderr
    assert "MLFLOW_TRACKING_PASSWORD" in said
    assert "s3cret" not in said


@contextmanager
def rate_limited(uri, requests_allowed=101, seconds=3):
    """A proxy that answers 429 for a while after each burst of requests."""
    state = {"left": requests_allowed, "until": 0, "refused": 0}

    class Proxy(http.server.BaseHTTPRequestHandler):
        def forward(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            status, data = 429, b"slow down"
            if time.monotonic() < state["until"]:
                state["refused"] += 1
            else:
                with closing(http.client.HTTPConnection(uri.removeprefix("http://"))) as behind:
                    behind.request(self.command, self.path, body, dict(self.headers))
                    answer = behind.getresponse()
                    status, data = answer.status, answer.read()
                state["left"] -= 1
                if not state["left"]:
                    state.update(left=requests_allowed, until=time.monotonic() + seconds)
            self.send_response(status)
            self.send_header("Content-Length", str(len(data)))
            self.end_headers()
            self.wfile.write(data)

        do_GET = do_POST = do_PUT = forward

        def log_message(self, *arguments):
            pass

    with http.server.HTTPServer(("127.0.0.1", 0), Proxy) as proxy:
        threading.Thread(target=proxy.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{proxy.server_port}", state
        finally:
            proxy.shutdown()


def test_sync_waits_out_a_rate_limit(project, ray, server):
    results = railbench.run(project.experiment("grid: {x: {from: 1, to: 80}}", "many"))
    with rate_limited(server) as (uri, state), acting_as("ada", uri):
        assert railbench.sync() == {"many": 80}
    assert state["refused"] >= 8
    with acting_as("ada", server):
        project.assert_one_run_per_task(results.key, "many", server)
        assert len(project.runs("many", server, view=3)) == 80
