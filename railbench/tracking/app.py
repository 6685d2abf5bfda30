"""MLflow's web application without its Assistant, and behind a secret if there is one."""

import os
import secrets
import sys
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import Any

import uvicorn
from mlflow.server import app as pages
from mlflow.server.fastapi_app import app as mlflow
from mlflow.server.handlers import initialize_backend_stores
from starlette.requests import HTTPConnection
from starlette.responses import HTMLResponse, PlainTextResponse, RedirectResponse, Response

from railbench.tracking.server import HOST, SECRET


def application(port: int, secret: str) -> Callable[[Any, Any, Any], Awaitable[None]]:
    # A browser sends a cookie to every port of a host.
    cookie = f"railbench-{port}"
    script = Path(__file__).with_name("landing.js")
    start = f"<head><script>{script.read_text()}</script>"
    index = Path(pages.static_folder, "index.html").read_text().replace("<head>", start, 1)

    def is_secret(given: str | None) -> bool:
        return secrets.compare_digest((given or "").encode(), secret.encode())

    def own_answer(request: HTTPConnection) -> Response | None:
        path = request.scope["path"]
        if secret and path == "/" and is_secret(request.query_params.get("token")):
            welcome = RedirectResponse("/")
            welcome.set_cookie(cookie, secret, httponly=True)
            return welcome
        bearer = request.headers.get("authorization", "").removeprefix("Bearer ")
        known = not secret or is_secret(request.cookies.get(cookie)) or is_secret(bearer)
        if not known and path != "/health":
            return PlainTextResponse("Open the link that `railbench ui` printed.", 401)
        # Its tools run commands for whoever reaches the port.
        if "assistant" in path.lower().split("/"):
            return PlainTextResponse("railbench does not serve MLflow's Assistant.", 404)
        return (
            HTMLResponse(index, headers={"X-Frame-Options": "SAMEORIGIN"}) if path == "/" else None
        )

    async def serve(scope: Any, receive: Any, send: Any) -> None:
        await (own_answer(HTTPConnection(scope)) or mlflow)(scope, receive, send)

    return serve


if __name__ == "__main__":
    port = int(sys.argv[1])
    initialize_backend_stores()
    # MLflow's start-up hooks serve the Assistant alone, and an access log would hold the secret.
    quiet: dict[str, Any] = {"lifespan": "off", "ws": "none", "access_log": False}
    uvicorn.run(application(port, os.environ.pop(SECRET)), host=HOST, port=port, **quiet)
