"""`sync`, `ui` and `status`: look at a workspace from outside a sweep."""

import html
import secrets
import threading
import webbrowser
from contextlib import ExitStack, closing
from datetime import datetime
from pathlib import Path
from typing import Any

import psutil

from railbench.conf import Conf
from railbench.console import say
from railbench.guard import Guard
from railbench.tracking.ownership import Deleted
from railbench.tracking.publication import open_tracker, publish, without_secrets
from railbench.tracking.server import serving
from railbench.tracking.views import comparison_link
from railbench.workspace.folder import Workspace
from railbench.workspace.ledger import Description
from railsolve import InputError


def _chosen(workspace: Workspace, experiment: str | Path | None) -> list[Description]:
    if experiment is None:
        return sorted(workspace.experiments().values(), key=lambda known: known.started)
    return [workspace.experiment(experiment)]


def sync(workspace: Workspace, uri: str | None, experiment: str | Path | None) -> dict[str, int]:
    """Log to MLflow what it lacks, and return the number of runs added to each experiment."""
    added = {}
    for name in (description.name for description in _chosen(workspace, experiment)):
        if workspace.is_running(name):
            say(f"'{name}' is running, and logs to MLflow by itself")
            continue
        with workspace.sweeping(name):
            try:
                added[name] = publish(workspace, name, uri)
            except Deleted as error:
                say(str(error))
            except InputError:
                raise
            except Exception as error:
                reason = without_secrets(error)[:300]
                raise ConnectionError(f"logging to MLflow failed: {reason}") from None
    return added


def ui(
    workspace: Workspace,
    conf: Conf,
    experiment: str | None,
    port: int | None,
    browser: bool,
    private: bool,
) -> None:
    shown = _chosen(workspace, experiment)
    if not shown:
        raise InputError(f"{workspace.folder}: holds no experiment; run one first")
    remote = conf.tracking_uri if (conf.tracking_uri or "").startswith("http") else None
    if remote and private:
        raise InputError("--private is for the workspace's own UI, and this is a server's; drop it")
    secret = secrets.token_hex(24) if private else ""
    sync(workspace, remote, experiment)
    with closing(open_tracker(workspace, remote)) as tracker:
        number = tracker.experiment(shown[-1])
    with ExitStack() as stack:
        address, server = (
            (remote, None) if remote else stack.enter_context(serving(workspace, port, secret))
        )
        link = comparison_link(without_secrets(address), number)
        if private:
            link = link.replace("/#", f"/?token={secret}#", 1)
        print(link, flush=True)
        if server and not private and _others_are_logged_in():
            say("others are logged in here, and can use this UI as you; --private keeps them out")
        if browser:
            if private:
                # Through a file of our own, as anyone can read a browser's command line.
                page = stack.enter_context(Guard()).folder / "open.html"
                page.write_text(f'<meta http-equiv="refresh" content="0;url={html.escape(link)}">')
                link = page.as_uri()
            threading.Thread(target=webbrowser.open, args=[link], daemon=True).start()
        if server:
            say("the MLflow UI is running; Ctrl-C stops it")
            server.wait()
            raise OSError(f"the MLflow UI stopped; see {workspace.folder / 'ui.log'}")


def _others_are_logged_in() -> bool:
    return any(user.name != psutil.Process().username() for user in psutil.users())


def status(workspace: Workspace, experiment: str | Path | None) -> list[dict[str, Any]]:
    return [_status(workspace, description) for description in _chosen(workspace, experiment)]


def _status(workspace: Workspace, description: Description) -> dict[str, Any]:
    statuses = workspace.ledger.statuses(description.name)
    done = sum(count for status, count in statuses.items() if status)
    tasks = sum(statuses.values())
    if description.search:
        tasks = max(tasks, description.search["tasks"])
    complete = "complete" if done == tasks else "stopped"
    return {
        "experiment": description.name,
        "state": "running" if workspace.is_running(description.name) else complete,
        "started": datetime.fromtimestamp(description.started).isoformat(" ", "seconds"),
        "tasks": tasks,
        "done": done,
        "statuses": {status: count for status, count in statuses.items() if status},
    }
