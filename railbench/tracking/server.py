"""The MLflow UI over a workspace, on loopback."""

import http.client
import os
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager

from railbench.guard import Guard
from railbench.tracking.database import ARTIFACTS, DATABASE, OFFLINE
from railbench.workspace.folder import Workspace
from railsolve import InputError

HOST = "127.0.0.1"
SECRET = "RAILBENCH_UI_SECRET"
_START_SECONDS = 180


def free_port(wanted: int | None = None) -> int:
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((HOST, wanted or 0))
        except (OSError, OverflowError) as error:
            raise InputError(f"cannot use port {wanted} ({error}); leave --port out") from None
        return int(probe.getsockname()[1])


@contextmanager
def serving(
    workspace: Workspace, port: int | None, secret: str = ""
) -> Iterator[tuple[str, subprocess.Popen[bytes]]]:
    port = free_port(port)
    # By a relative path, as a database address cannot hold every character that a folder's can.
    variables = {k: v for k, v in os.environ.items() if not k.lstrip("_").startswith("MLFLOW_")}
    variables |= OFFLINE | {
        "_MLFLOW_SERVER_FILE_STORE": f"sqlite:///{DATABASE}",
        "_MLFLOW_SERVER_REGISTRY_STORE": f"sqlite:///{DATABASE}",
        "_MLFLOW_SERVER_ARTIFACT_ROOT": (workspace.folder / ARTIFACTS).as_uri(),
        SECRET: secret,
    }
    log = workspace.folder / "ui.log"
    with Guard() as guard, log.open("wb") as stream:
        server = subprocess.Popen(
            [sys.executable, "-Pm", "railbench.tracking.app", str(port)],
            cwd=workspace.folder,
            env=variables,
            stdin=subprocess.DEVNULL,
            stdout=stream,
            stderr=stream,
            process_group=guard.group,
        )
        try:
            deadline = time.monotonic() + _START_SECONDS
            while not is_up(port):
                if server.poll() is not None or time.monotonic() > deadline:
                    raise OSError(f"the MLflow UI did not start; see {log}")
                time.sleep(0.2)
            yield f"http://{HOST}:{port}", server
        finally:
            server.kill()
            server.wait()


def is_up(port: int) -> bool:
    with closing(http.client.HTTPConnection(HOST, port, timeout=5)) as connection:
        try:
            connection.request("GET", "/health")
            return connection.getresponse().status == 200
        except (OSError, http.client.HTTPException):
            return False
