"""Whom `railbench ui` lets in, and to what."""

import struct
from contextlib import contextmanager
from urllib.parse import parse_qs, urlsplit

import pytest
import requests

import railbench
from tests.railbench.support import finish, in_namespace

EXPERIMENT = "/api/2.0/mlflow/experiments/get-by-name?experiment_name=study"
ASSISTANT = "/ajax-api/3.0/mlflow/assistant/config"


@pytest.fixture
def served(project, ray):
    railbench.run(project.experiment(""))

    @contextmanager
    def serve(*flags, prefix=()):
        server = project.start("ui", "--no-browser", *flags, prefix=prefix)
        try:
            link = server.stdout.readline().strip()
            yield link, "http://" + urlsplit(link).netloc, server
        finally:
            server.terminate()
            finish(server, None)

    return serve


def test_the_api_answers_without_the_assistant_and_a_shared_machine_is_noticed(served, project):
    from mlflow.server.assistant.api import assistant_router

    # One login record, in the place where the system keeps them.
    project.folder.joinpath("utmp").write_bytes(
        struct.pack("hi32s4s32s", 7, 1, b"pts/9", b"9", b"grace").ljust(384, b"\0")
    )
    script = 'mount -t tmpfs tmpfs /run && cp utmp /run/utmp && exec "$@"'
    with served(prefix=[*in_namespace("--mount"), "sh", "-c", script, "-"]) as (_, address, server):
        assert "--private" in server.stderr.readline()
        assert requests.get(address + EXPERIMENT).json()["experiment"]["name"] == "study"
        assert ASSISTANT in [route.path for route in assistant_router.routes]
        for route in assistant_router.routes:
            answer = requests.request(min(route.methods), address + route.path)
            assert (answer.status_code, "does not serve" in answer.text) == (404, True)


def test_a_private_ui_opens_by_its_link_alone(served, project, browser):
    with served("--private") as (link, address, _):
        (secret,) = parse_qs(urlsplit(link).query)["token"]
        for path in ("/", "/?token=wrong", "/?token=", EXPERIMENT, "/graphql", "/get-artifact"):
            assert requests.get(address + path).status_code == 401
        bearer = {"Authorization": f"Bearer {secret}"}
        assert requests.get(address + EXPERIMENT, headers=bearer).ok
        assert requests.get(address + ASSISTANT, headers=bearer).status_code == 404
        page = browser.new_page()
        page.goto(link)
        page.get_by_text("two.txt").first.wait_for(timeout=90_000)
        assert secret not in page.url
        assert not any(secret in " ".join(process.cmdline()) for process in project.processes())
    assert secret not in (project.workspace / "ui.log").read_text()
