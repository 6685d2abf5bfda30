"""Where to run and where to log. None of this changes a result."""

import os
from pathlib import Path

from pydantic import PositiveInt

from railbench.bundled import locate
from railsolve import Settings, parameter
from railsolve.formats.yaml_file import read_yaml
from railsolve.validation import validated


class Conf(Settings):
    address: str | None = parameter(None, "A Ray cluster; unset starts Ray on this machine")
    workers: int | None = parameter(None, "Tasks at once; unset fills the CPUs", ge=1)
    resources: dict[str, PositiveInt] = parameter({}, "This machine's custom resources")
    tracking_uri: str | None = parameter(None, "An MLflow server; unset logs to the workspace")


def read_conf(
    name: str | Path | None = None, address: str | None = None, workers: int | None = None
) -> Conf:
    """Flags come before the conf file, and the file before MLFLOW_TRACKING_URI."""
    values: dict[str, object] = {"tracking_uri": os.environ.get("MLFLOW_TRACKING_URI") or None}
    if name is not None:
        values |= read_yaml(locate("conf", name)).parsed(Conf).model_dump(exclude_none=True)
    flags = {"address": address, "workers": workers}
    return validated(Conf, values | {k: v for k, v in flags.items() if v is not None})
