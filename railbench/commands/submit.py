"""`submit`: run an experiment as a Ray job on the cluster, so that this machine can disconnect."""

import shlex
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

from railbench.bundled import ROOT
from railbench.conf import Conf
from railbench.experiment.reading import read_experiment
from railbench.tracking.publication import without_secrets
from railsolve import InputError


def submit(
    name: str, overrides: Sequence[str], conf: Conf, workspace: str, flags: Sequence[str]
) -> str:
    """Upload the current folder, start the sweep there, and return the job's id."""
    path, here = read_experiment(name, overrides).path.resolve(), Path.cwd().resolve()
    if path.is_relative_to(ROOT.resolve() / "experiments"):
        name = path.stem
    elif path.is_relative_to(here):
        name = str(path.relative_to(here))
    else:
        raise InputError(f"{path}: only the current folder is uploaded; submit from one above it")
    if not (conf.address or "").startswith("http"):
        raise InputError("give --address the cluster's job server, such as http://127.0.0.1:8265")
    if not workspace.startswith(("/", "~")):
        raise InputError("--workspace is a folder on the cluster's head; give its full path")
    if conf.tracking_uri and conf.tracking_uri != without_secrets(conf.tracking_uri):
        raise InputError(
            "the tracking address holds credentials, which Ray would show in its job list; "
            "set MLFLOW_TRACKING_USERNAME and MLFLOW_TRACKING_PASSWORD on the head instead"
        )
    if not find_spec("aiohttp_cors"):
        raise InputError("submitting needs Ray's job client; install railbench's extra 'cluster'")
    from ray.job_submission import JobSubmissionClient

    command = ["railbench", "run", name, *overrides, "--address", "auto", "--workspace", workspace]
    command += ["--workers", str(conf.workers)] if conf.workers else []
    runtime = {
        "working_dir": str(here),
        "excludes": ["/runs", ".venv", ".git"],
        "env_vars": {"MLFLOW_TRACKING_URI": conf.tracking_uri} if conf.tracking_uri else {},
    }
    try:
        client = JobSubmissionClient(conf.address)
        return client.submit_job(entrypoint=shlex.join([*command, *flags]), runtime_env=runtime)
    except (OSError, RuntimeError, ValueError) as error:
        raise InputError(
            f"{conf.address}: did not take the job ({error}); check --address"
        ) from None
