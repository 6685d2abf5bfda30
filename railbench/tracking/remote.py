"""Any other MLflow, through MLflow's client, with its usual credentials."""

import logging
import os
import re
import shutil
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from railbench.console import say
from railbench.task import digest_of
from railbench.tracking.database import OFFLINE
from railbench.tracking.ownership import OWNER, READ_TAGS, Deleted, Refused
from railbench.tracking.runs import KEY, Logged, RunData
from railbench.tracking.views import experiment_tags
from railbench.workspace.ledger import Description

# The client would retry for minutes. The publisher retries instead, and can be told to stop.
_IMPATIENT = {
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "1",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "30",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
}
_PARAMS_AT_ONCE, _METRICS_AT_ONCE = 100, 900
_PATIENCE_SECONDS, _LONGEST_PAUSE = 600, 30
_KIND = "mlflow.experimentKind"
_STATUS = re.compile(r"(?:too many|error code) (\d{3})|(\d{3}) (?:Client|Server) Error")
_CODES = {
    "UNAUTHENTICATED": 401,
    "PERMISSION_DENIED": 403,
    "REQUEST_LIMIT_EXCEEDED": 429,
    "RESOURCE_EXHAUSTED": 429,
}


class _Client:
    """MLflow's client, which waits for a server that asks it to slow down."""

    def __init__(self, uri: str) -> None:
        for name, value in (OFFLINE | _IMPATIENT).items():
            os.environ.setdefault(name, value)
        import mlflow

        # Their warnings quote the address, which may hold a password.
        for library in ("mlflow", "urllib3"):
            logging.getLogger(library).setLevel(logging.ERROR)
        self._client = mlflow.MlflowClient(uri)
        self._answered = self._slowed = False

    def __getattr__(self, name: str) -> Callable[..., Any]:
        return lambda *given, **named: self._call(getattr(self._client, name), given, named)

    def _call(self, method: Callable[..., Any], given: Any, named: Any) -> Any:
        deadline, pause = time.monotonic() + _PATIENCE_SECONDS, 0.5
        while True:
            try:
                answer = method(*given, **named)
            except Exception as error:
                status = _status(error)
                if status in (401, 403):
                    raise _refusal(status) from None
                # Some proxies say 503 for a limit. Before any answer, it is taken for an outage.
                limited = status == 429 or (status == 503 and self._answered)
                if not limited or time.monotonic() > deadline:
                    raise
            else:
                self._answered = True
                return answer
            if not self._slowed:
                self._slowed = True
                say("the MLflow server limits requests; logging goes on at its pace")
            time.sleep(pause := min(2 * pause, _LONGEST_PAUSE))


def _status(error: Exception) -> int | None:
    if found := _STATUS.search(str(error)):
        return int(found[1] or found[2])
    return _CODES.get(getattr(error, "error_code", ""))


def _refusal(status: int) -> Refused:
    if status == 401:
        return Refused(
            "the MLflow server does not accept these credentials (401); set "
            "MLFLOW_TRACKING_USERNAME and MLFLOW_TRACKING_PASSWORD, or MLFLOW_TRACKING_TOKEN"
        )
    return Refused(
        "the MLflow server does not let this user write to the experiment (403); "
        "ask its owner for the permission, or run it with another name=…"
    )


class RemoteTracker:
    runs_at_once = 1

    def __init__(self, uri: str, owner: str = "", artifacts: Path | None = None) -> None:
        """`artifacts` is their folder if this is the workspace's own database, and not shared."""
        self._client, self._owner, self._artifacts = _Client(uri), owner, artifacts

    def close(self) -> None:
        """The client keeps nothing open."""

    def experiment(self, description: Description) -> str:
        """The id of the experiment of that name, which is created if need be."""
        name, tags = description.name, experiment_tags(description)
        found = self._client.get_experiment_by_name(name)
        if found is None:
            place = self._artifacts and (self._artifacts / digest_of(name)).as_uri()
            return self._client.create_experiment(name, place, tags | {OWNER: self._owner})
        if found.lifecycle_stage != "active":
            if not self._artifacts:
                raise Deleted(
                    f"'{name}' was deleted on the MLflow server, and is not logged there; "
                    "restore it there, or run it with another name=…"
                )
            self._client.restore_experiment(found.experiment_id)
        if found.tags.get(OWNER, self._owner) != self._owner and not self._artifacts:
            tags |= {name: found.tags[name] for name in tags.keys() & found.tags.keys()}
        # One tag is always written, so that a missing permission shows now.
        for tag, value in tags.items():
            if tag == _KIND or found.tags.get(tag) != value:
                self._client.set_experiment_tag(found.experiment_id, tag, value)
        return found.experiment_id

    def runs(self, experiment: str) -> Iterator[Logged]:
        token = None
        while True:
            page = self._client.search_runs(
                [experiment], order_by=["attributes.start_time ASC"], page_token=token
            )
            for run in page:
                tags = {n: v for n, v in run.data.tags.items() if n in READ_TAGS}
                if KEY in tags:
                    yield Logged(run.info.run_id, run.info.status != "RUNNING", tags)
            if not (token := page.token):
                return

    def write(self, experiment: str, runs: Sequence[RunData]) -> list[str]:
        return [self._write(experiment, run) for run in runs]

    def _write(self, experiment: str, run: RunData) -> str:
        from mlflow.entities import Dataset, DatasetInput, Metric, Param

        # The key goes in with the run, so that a half-written one is found again.
        created = self._client.create_run(experiment, round(1000 * run.start), run.tags)
        run_id = created.info.run_id
        params = [Param(*item) for item in run.params.items()]
        metrics = [Metric(*step) for step in run.metrics]
        while params or metrics:
            self._client.log_batch(run_id, metrics[:_METRICS_AT_ONCE], params[:_PARAMS_AT_ONCE])
            del metrics[:_METRICS_AT_ONCE], params[:_PARAMS_AT_ONCE]
        if run.dataset:
            dataset = Dataset(run.dataset.name, run.dataset.digest, "local", run.dataset.source)
            self._client.log_inputs(run_id, [DatasetInput(dataset)])
        self.attach(run_id, run.artifacts)
        self._client.set_terminated(run_id, run.status, round(1000 * run.end))
        return run_id

    def attach(self, run_id: str, artifacts: Mapping[str, bytes]) -> None:
        with tempfile.TemporaryDirectory() as folder:
            for name, data in artifacts.items():
                Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
                Path(folder, name).write_bytes(data)
                # One by one, so that a rate limit costs one file and not all of them.
                self._client.log_artifact(
                    run_id, str(Path(folder, name)), os.path.dirname(name) or None
                )

    def tag(self, run_id: str, tags: Mapping[str, str]) -> None:
        for name, value in tags.items():
            self._client.set_tag(run_id, name, value)

    def tags(self, run_id: str) -> dict[str, str]:
        return self._client.get_run(run_id).data.tags

    def erase(self, name: str) -> None:
        """For the workspace's own database. The client can only mark its rows as deleted."""
        found = self._client.get_experiment_by_name(name)
        if found and self._artifacts and found.lifecycle_stage == "active":
            for run in list(self.runs(found.experiment_id)):
                self.retire(run)
                for folder in self._artifacts.glob(f"*/{run.run_id}"):
                    shutil.rmtree(folder)
            if not self._client.search_runs([found.experiment_id], max_results=1):
                self._client.delete_experiment(found.experiment_id)

    def retire(self, run: Logged) -> None:
        if not run.ended:
            self._client.set_terminated(run.run_id, "KILLED")
        self._client.delete_run(run.run_id)

    def key_of(self, run_id: str) -> str | None:
        from mlflow.exceptions import MlflowException

        try:
            return self._client.get_run(run_id).data.tags.get(KEY)
        except MlflowException as error:
            if error.error_code != "RESOURCE_DOES_NOT_EXIST":
                raise
            return None
