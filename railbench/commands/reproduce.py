"""`reproduce`: compute a stored task again, from its stored files, and compare."""

import math
import re
import shlex
from contextlib import closing
from typing import Any

from railbench.conf import Conf
from railbench.execution.supervisor import Supervisor
from railbench.record import SOLUTION, Record
from railbench.tracking.database import DATABASE
from railbench.tracking.publication import open_tracker, without_secrets
from railbench.versions import LIBRARIES
from railbench.workspace.folder import Workspace
from railsolve import InputError

TOLERANCE = 1e-6
_BEFORE_COMMITS = "50b499f"
"""The one release whose results name no commit."""


def reproduce(identifier: str, workspace: Workspace, conf: Conf) -> dict[str, Any]:
    workspace.experiments()
    with Supervisor() as supervisor:
        return _compare(find_result(identifier, workspace, conf), workspace, supervisor)


def find_result(identifier: str, workspace: Workspace, conf: Conf) -> Record:
    identifier = identifier.strip().lower()
    keys = workspace.store.keys_starting(identifier)
    if re.fullmatch(r"[0-9a-f]{32}", identifier):
        keys = [key] if (key := _key_of_run(identifier, workspace, conf)) else []
        if keys and not re.fullmatch(r"[0-9a-f]+", keys[0]):
            raise InputError(f"run {identifier} sums up an experiment; give the id of one task")
    if len(keys) > 1:
        raise InputError(f"'{identifier}' begins {len(keys)} keys; give more of it")
    if keys and (record := workspace.store.get(keys[0])):
        return record
    raise InputError(
        f"{workspace.folder}: holds no whole result '{identifier}'; give a key from `railbench "
        "results` or an MLflow run id, and import the experiment first if it ran elsewhere"
    )


def _key_of_run(run_id: str, workspace: Workspace, conf: Conf) -> str | None:
    local = [None] if (workspace.folder / DATABASE).exists() else []
    for uri in [*local, *filter(None, [conf.tracking_uri])]:
        try:
            with closing(open_tracker(workspace, uri)) as tracker:
                if key := tracker.key_of(run_id):
                    return key
        except Exception as error:
            reason = without_secrets(error)[:300]
            raise InputError(f"MLflow cannot be asked ({reason}); give the task's key") from None
    return None


def _compare(stored: Record, workspace: Workspace, supervisor: Supervisor) -> dict[str, Any]:
    origin = stored.task.origin and workspace.store.get(stored.task.origin)
    chained = _compare(origin, workspace, supervisor) if origin else None
    delivery = supervisor.run_stored(stored.task, workspace.store.contents)
    before, after = values_of(stored), values_of(delivery.record)
    if stored.versions != delivery.record.versions:
        # A metric that later code has gained is no difference.
        after = {name: value for name, value in after.items() if name in before}
    differences = differing(before, after)
    solution = stored.files.get(SOLUTION)
    environment = differing(stored.environment, delivery.record.environment)
    other_code = environment.keys() & {"code", "python", *LIBRARIES} & stored.environment.keys()
    return {
        "key": stored.task.key,
        "agrees": not differences and (chained is None or chained["agrees"]),
        "status": delivery.record.status,
        "objective": delivery.record.objective,
        "compared": len(before | after),
        "differences": differences,
        "same_solution": (solution and workspace.store.read(solution[0]))
        == delivery.files.get(SOLUTION),
        "environment": environment,
        "remedy": _way_back(stored, workspace) if differences and other_code else None,
        "cut_short": stored.cut_short or delivery.record.cut_short,
        "message": delivery.record.message or None,
        "origin": chained,
    }


def _way_back(stored: Record, workspace: Workspace) -> str:
    """How to get the code and the versions that made a result."""
    made = stored.environment
    commit, dirty, _ = made.get("commit", _BEFORE_COMMITS).partition("-dirty")
    release = f"railbench {made.get('railbench')}"
    python = "python" + ".".join(made.get("python", "3").split(".")[:2])
    pins = [f"{name}=={made[name]}" for name in LIBRARIES if name in made]
    folders = [str(workspace.folder / name) for name in ("results", "files")]
    commands = [
        ["git", "worktree", "add", "--detach", "then", commit],
        [python, "-m", "venv", "then/.venv"],
        ["then/.venv/bin/pip", "install", "./then", *pins],
        # A ledger of its own, as an earlier release refuses a later one's.
        ["mkdir", "then/runs"],
        ["touch", "then/runs/ledger.db"],
        ["ln", "-s", *folders, "then/runs"],
        ["then/.venv/bin/railbench", "reproduce", stored.task.key, "--workspace", "then/runs"],
    ]
    if commit == "unknown":
        return f"It was made by {release} from an unknown commit, with {python} {' '.join(pins)}."
    edited = ", with edits that were not committed and that only its author has" if dirty else ""
    return (
        f"It was made by other code: {release} at commit {commit[:12]}{edited}.\n"
        "To run that, in a clone of railbench:\n\n"
    ) + "\n".join(f"  {shlex.join(command)}" for command in commands)


def values_of(record: Record) -> dict[str, Any]:
    metrics = {n: v for n, v in record.metrics.items() if n not in record.timing_metrics}
    return metrics | {name: getattr(record, name) for name in ("status", "objective", "bound")}


def differing(stored: dict[str, Any], now: dict[str, Any]) -> dict[str, dict[str, Any]]:
    pairs = {name: (stored.get(name), now.get(name)) for name in stored | now}
    return {name: {"stored": a, "now": b} for name, (a, b) in pairs.items() if not _same(a, b)}


def _same(a: Any, b: Any) -> bool:
    if isinstance(a, int | float) and isinstance(b, int | float):
        return math.isclose(a, b, rel_tol=TOLERANCE, abs_tol=1e-9)
    return bool(a == b)
