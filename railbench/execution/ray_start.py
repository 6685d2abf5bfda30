"""The one place where Ray is started or joined.

Left to itself, a local Ray listens on the machine's outward address, and asks cloud metadata
services where it runs unless `~/ray_bootstrap_config.yaml` exists.
"""

import logging
import os
import secrets
import signal
import socket
import sys
import tempfile
import threading
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from railbench.guard import Guard
from railsolve import InputError

REAL_HOME = "RAILBENCH_REAL_HOME"
_QUIET = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
    "RAY_ACCEL_ENV_VAR_OVERRIDE_ON_ZERO": "0",
}
# Ray's socket paths add about 70 characters to its folder, and the system allows about 104.
_LONGEST_TEMP = 20


def private_environment(home: Path) -> dict[str, str]:
    """The variables under which any Ray process stays on loopback. `home` is a scratch folder."""
    (home / "ray_bootstrap_config.yaml").write_text("{}\n")
    return _QUIET | {
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
        "RAY_AUTH_MODE": "token",
        "RAY_AUTH_TOKEN": secrets.token_hex(32),
        REAL_HOME: str(Path.home()),
        "HOME": str(home),
    }


def is_running() -> bool:
    return "ray" in sys.modules and sys.modules["ray"].is_initialized()


@contextmanager
def started_ray(
    address: str | None = None, cpus: int | None = None, resources: Mapping[str, int] | None = None
) -> Iterator[None]:
    """The caller's Ray if they have one, the cluster at `address`, or our own on loopback."""
    if is_running():
        yield
        return
    with ExitStack() as stack:
        if address in (None, "local"):
            temp = tempfile.gettempdir()
            guard = stack.enter_context(Guard(temp if len(temp) <= _LONGEST_TEMP else "/tmp"))
            _start_local(stack, guard.folder, cpus, dict(resources or {}))
        else:
            _join(stack, str(address))
        yield


def _start_local(
    stack: ExitStack, folder: Path, cpus: int | None, resources: dict[str, int]
) -> None:
    variables = private_environment(folder)
    at_start = {"HOME": variables.pop("HOME")}
    stack.enter_context(_environment(variables))
    with _environment(at_start):
        from ray._private import ray_constants

        # Ray reads the variable once, and the caller may have imported it already.
        stack.callback(setattr, ray_constants, "ENABLE_RAY_CLUSTER", sys.platform == "linux")
        ray_constants.ENABLE_RAY_CLUSTER = False
        gpus = resources.pop("GPU", 0)
        options = {"num_cpus": cpus, "num_gpus": gpus, "resources": resources}
        try:
            _init(stack, address="local", _temp_dir=str(folder), include_dashboard=False, **options)
        except Exception as error:  # A plain Exception, where a busy machine is slow to start it.
            raise ConnectionError(f"Ray did not start: {error}") from error


def _join(stack: ExitStack, address: str) -> None:
    remedy = "check --address, and start railbench on one of the cluster's machines"
    if address.startswith("http"):
        raise InputError(f"{address} is Ray's job server; use `railbench submit` for that")
    if address != "auto" and not answers(address):
        raise InputError(f"no Ray cluster answers at {address}; {remedy}")
    stack.enter_context(_environment(_QUIET))
    try:
        _init(stack, address=address)
    except (ConnectionError, ValueError, RuntimeError) as error:
        raise InputError(f"cannot join the Ray cluster at {address}: {error}; {remedy}") from None


def answers(address: str) -> bool:
    host, _, port = address.removeprefix("ray://").rpartition(":")
    try:
        socket.create_connection((host.strip("[]"), int(port)), timeout=10).close()
    except (OSError, ValueError, OverflowError):
        return False
    return True


def _init(stack: ExitStack, **options: Any) -> None:
    import ray
    from ray._raylet import AuthenticationTokenLoader

    # Ray remembers a token for the life of the process, and each local Ray has a new one.
    AuthenticationTokenLoader.instance().reset_cache()
    stack.callback(ray.shutdown)
    on_terminate = signal.getsignal(signal.SIGTERM)
    try:
        ray.init(logging_level=logging.ERROR, log_to_driver=False, **options)
    except SystemExit:
        raise KeyboardInterrupt from None  # Ray's own handler met SIGTERM.
    finally:
        if threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, on_terminate)


@contextmanager
def _environment(variables: Mapping[str, str]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in variables}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value
