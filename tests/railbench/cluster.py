"""A Ray cluster of separate `ray start` processes, each with its own folder and address.

Ray only forms a cluster if it may listen on every address, so this needs a network namespace.
"""

import contextlib
import itertools
import os
import subprocess
import sys

import psutil

from railbench.execution.ray_start import answers, private_environment
from railbench.guard import Guard
from railbench.tracking.server import free_port
from tests.railbench.support import wait_until

OWN_NETWORK = "RAILBENCH_TEST_OWN_NETWORK"


class Node:
    def __init__(self, guard, arguments, variables):
        self.guard, self.log = guard, guard.folder / "start.log"
        command = [sys.executable, "-m", "ray.scripts.scripts", "start", "--block", *arguments]
        command += [f"--temp-dir={guard.folder}", "--num-gpus=0"]
        command += ["--object-store-memory=100000000", "--dashboard-agent-listen-port=0"]
        command += ["--min-worker-port=0", "--max-worker-port=0", "--disable-usage-stats"]
        with self.log.open("wb") as log:
            self.process = subprocess.Popen(
                command,
                cwd=guard.folder,
                env=os.environ | variables | {"PYTHONUNBUFFERED": "1"},
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                process_group=guard.group,
            )

    def wait(self):
        wait_until(
            lambda: "block forever" in self.log.read_text() or self.process.poll() is not None
        )
        assert self.process.poll() is None, self.log.read_text()
        return self

    def family(self):
        with contextlib.suppress(psutil.Error):
            return [
                psutil.Process(self.process.pid),
                *psutil.Process(self.process.pid).children(True),
            ]
        return []

    def kill(self):
        for process in self.family() if self.process.poll() is None else ():
            with contextlib.suppress(psutil.Error):
                process.kill()
        self.process.wait()


class Cluster(contextlib.ExitStack):
    def start(self, job_server=False, autoscaler=True):
        assert os.environ.get(OWN_NETWORK), "mark the test own_network"
        self._addresses = (f"127.0.0.{number}" for number in itertools.count(2))
        port, self.job_port = free_port(), free_port()
        self.address = f"127.0.0.2:{port}"
        self.variables = private_environment(self.enter_context(Guard("/tmp")).folder)
        self.variables["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "1"
        # Notice a lost node in seconds.
        self.variables |= {
            "RAY_health_check_period_ms": "500",
            "RAY_health_check_initial_delay_ms": "0",
        }
        self.variables["PATH"] = os.path.dirname(sys.executable) + os.pathsep + os.environ["PATH"]
        arguments = [
            "--head",
            f"--port={port}",
            "--num-cpus=0",
            f"--include-dashboard={job_server}",
        ]
        arguments += [
            f"--dashboard-port={self.job_port}",
            f"--ray-client-server-port={free_port()}",
        ]
        arguments += [] if autoscaler else ["--no-monitor"]
        self.nodes = []
        self.head = self._node(arguments, {}).wait()
        assert answers(self.address)
        return self

    def add_worker(self, *flags, **variables):
        return self._node([f"--address={self.address}", "--num-cpus=1", *flags], variables)

    def _node(self, arguments, variables):
        arguments = [*arguments, f"--node-ip-address={next(self._addresses)}"]
        node = Node(self.enter_context(Guard("/tmp")), arguments, self.variables | variables)
        self.callback(node.kill)
        self.nodes.append(node)
        return node
