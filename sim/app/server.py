"""Serving the page to this machine's own browser, and the phones' pages to those with the link."""

import ipaddress
import socket
import webbrowser
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import NamedTuple

import psutil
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
_USUAL_PORTS = range(8574, 8584)
_PHONE_BYTES = 10_000


class Doors(NamedTuple):
    """`desk` and `phones` are host and port, as a browser names them."""

    sockets: list[socket.socket]
    desk: str
    phones: str | None = None


class Guard:
    """Refuses what another website could send: a request under another name, as after DNS
    rebinding, or from another origin. It also tells the browser to load nothing from elsewhere."""

    def __init__(self, app: ASGIApp, doors: Doors, admits: Callable[[str], bool]) -> None:
        self.app, self.doors, self.admits = app, doors, admits
        self.policy = (
            f"default-src 'self' 'unsafe-inline' 'unsafe-eval' data: blob: ws://{doors.desk}; "
            "frame-ancestors 'none'"
        )

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def with_policy(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(
                    {"Content-Security-Policy": self.policy, "Referrer-Policy": "same-origin"}
                )
            await send(message)

        refusal = None if scope["type"] == "lifespan" else next(iter(self._refusals(scope)), None)
        if refusal is None:
            await self.app(scope, receive, with_policy)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close", "code": 1008})
        else:
            await PlainTextResponse(*refusal)(scope, receive, send)

    def _refusals(self, scope: Scope) -> Iterable[tuple[str, int]]:
        # The door that it came by decides, as a header can be forged.
        is_phone = scope["server"][0] != HOST
        headers, host = Headers(scope=scope), self.doors.phones if is_phone else self.doors.desk
        own, is_page = f"http://{host}", headers.get("sec-fetch-dest", "document") == "document"
        is_a_visit = scope.get("method") == "GET" and (scope["path"] == "/" or is_phone) and is_page
        if is_phone and not (scope["type"] == "http" and self.admits(scope["path"])):
            yield "Scan the code on the shop's computer.", 403
        # A browser names the origin of every websocket, and says where any other request is from.
        origin = headers.get("origin", own if scope["type"] == "http" else None)
        foreign = headers.get("sec-fetch-site") in ("cross-site", "same-site") and not is_a_visit
        if headers.get("host") != host or origin != own or foreign:
            yield f"Open {own}/ in this machine's browser.", 403
        if "transfer-encoding" in headers or int(headers.get("content-length", 0)) > (
            _PHONE_BYTES if is_phone else MAX_BYTES
        ):
            yield "The limit for a file is 1 GB. Split it by store.", 413


def own_address(stated: str | None) -> str:
    """This machine's address on a private network."""
    found = (
        [stated]
        if stated
        else [
            each.address
            for name, addresses in psutil.net_if_addrs().items()
            for each in addresses
            if each.family == socket.AF_INET
            and not each.address.startswith(("127.", "169.254."))
            and not name.startswith(("docker", "br-", "veth", "virbr"))
        ]
    )
    for each in found:
        try:
            address = ipaddress.IPv4Address(each)
        except ValueError:
            raise InputError(f"address={each} is not an address such as 192.168.1.20.") from None
        if address.is_private and not address.is_unspecified and each != HOST:
            return each
    raise InputError(
        "share=true needs this machine's address on a private network, such as the shop's Wi-Fi. "
        "Join one, or give it as in address=192.168.1.20."
    )


@contextmanager
def listeners(port: int, shared: str | None) -> Iterator[Doors]:
    for tried in [port] if port else [*_USUAL_PORTS, 0]:
        with ExitStack() as stack:
            try:
                sockets = [stack.enter_context(socket.create_server((HOST, tried)))]
                taken = sockets[0].getsockname()[1]
                if shared:
                    sockets.append(stack.enter_context(socket.create_server((shared, taken))))
            except OSError as error:
                cause = error.strerror
                continue
            suffix = f":{taken}" * (taken != 80)
            yield Doors(sockets, HOST + suffix, shared and shared + suffix)
            return
    raise InputError(f"Cannot listen on port {tried}: {cause}. Try port=0.")


def serve(app: ASGIApp, doors: Doors, admits: Callable[[str], bool], browser: bool) -> None:
    say(f"Sellby is at http://{doors.desk}/ . Ctrl-C stops it.")
    if browser:
        webbrowser.open(f"http://{doors.desk}/")
    guarded = Guard(app, doors, admits)
    config = uvicorn.Config(guarded, log_level="warning", timeout_graceful_shutdown=2)
    with progress.listening(ToEachVisitor()):
        uvicorn.Server(config).run(doors.sockets)
