"""Serving the page to this machine's own browser, and to nothing else."""

import socket
import webbrowser
from collections.abc import Iterable

import uvicorn
from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from sim.app.work import ToEachVisitor
from sim.model.errors import InputError
from sim.report.kit.terminal import say
from sim.retail.read.tables import MAX_BYTES
from sim.runtime import progress

HOST = "127.0.0.1"


class Guard:
    """Refuses what another website could send: a request under another name, as after DNS
    rebinding, or from another origin. It also tells the browser to load nothing from elsewhere."""

    def __init__(self, app: ASGIApp, port: int) -> None:
        self.app, self.host = app, HOST if port == 80 else f"{HOST}:{port}"
        self.policy = (
            f"default-src 'self' 'unsafe-inline' 'unsafe-eval' data: blob: ws://{self.host}; "
            "frame-ancestors 'none'"
        )

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def with_policy(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message)["Content-Security-Policy"] = self.policy
            await send(message)

        refusal = None if scope["type"] == "lifespan" else next(iter(self._refusals(scope)), None)
        if refusal is None:
            await self.app(scope, receive, with_policy)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close", "code": 1008})
        else:
            await PlainTextResponse(*refusal)(scope, receive, send)

    def _refusals(self, scope: Scope) -> Iterable[tuple[str, int]]:
        headers, own = Headers(scope=scope), f"http://{self.host}"
        is_a_visit = scope.get("method") == "GET" and scope["path"] == "/"
        # A browser names the origin of every websocket, and says where any other request is from.
        origin = headers.get("origin", own if scope["type"] == "http" else None)
        foreign = headers.get("sec-fetch-site") in ("cross-site", "same-site") and not is_a_visit
        if headers.get("host") != self.host or origin != own or foreign:
            yield f"Open {own}/ in this machine's browser.", 403
        if "transfer-encoding" in headers or int(headers.get("content-length", 0)) > MAX_BYTES:
            yield "The limit for a file is 1 GB. Split it by store.", 413


def serve(app: ASGIApp, port: int, browser: bool) -> None:
    try:
        listener = socket.create_server((HOST, port))
    except OSError as error:
        raise InputError(f"Cannot listen on port {port}: {error.strerror}. Try port=0.") from None
    with listener:
        port = listener.getsockname()[1]
        say(f"Sellby is at http://{HOST}:{port}/ . Ctrl-C stops it.")
        if browser:
            webbrowser.open(f"http://{HOST}:{port}/")
        config = uvicorn.Config(Guard(app, port), log_level="warning", timeout_graceful_shutdown=2)
        with progress.listening(ToEachVisitor()):
            uvicorn.Server(config).run([listener])
