"""What every request passes first: its Host and Origin, its token, its pace and its size."""

import asyncio
import ipaddress
import socket
import time
from urllib.parse import urlsplit

from starlette.applications import Starlette
from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from exchange.runtime.slices import Slices
from gateway.settings.web import WebSettings
from gateway.web.access import Access, Viewer
from gateway.web.errors import ApiError

_HEADERS = [
    (b"x-content-type-options", b"nosniff"),
    (b"x-frame-options", b"DENY"),
    (b"referrer-policy", b"same-origin"),
    (b"cross-origin-resource-policy", b"same-origin"),
]
SMALL_BODY = 64 * 1024
_MOST_CLIENTS = 10_000

# A browser logs every 4xx as a fault of the page, which a rejected order is not. So the console
# sends this header, and gets a 200 with the real status in the same header.
_QUIET = "x-console-status"


class RateLimiter:
    """Paces each client's requests: a second's worth at once, and the rest spaced out."""

    def __init__(self, per_second: int) -> None:
        self._interval = 1 / per_second
        self._free_at: dict[object, float] = {}

    def delay(self, client: object, now: float) -> float:
        if len(self._free_at) > _MOST_CLIENTS:
            self._free_at = {key: at for key, at in self._free_at.items() if at > now}
        free_at = self._free_at[client] = max(self._free_at.get(client, now), now) + self._interval
        return max(free_at - now - 1, 0)


class Middleware:
    def __init__(
        self, app: ASGIApp, settings: WebSettings, access: Access, host: str, slices: Slices
    ) -> None:
        self._untried = iter(app.routes if isinstance(app, Starlette) else ())
        self._slices = slices
        self._app = app
        self._settings = settings
        self._access = access
        self._pace = RateLimiter(settings.requests_per_second)
        self._listed = {_name(each) for each in settings.allowed_hosts}
        self._on_network = not _is_loopback(host)
        self._own_names = {"localhost", host.lower()}
        if self._on_network:
            machine = socket.gethostname().lower()
            self._own_names |= {machine, f"{machine}.local"}
        self.requests = 0
        self.slowed = 0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        headers = Headers(scope=scope)
        self.requests += 1
        try:
            self._check_source(headers)
            self._check_size(int(headers.get("content-length", 0)))
        except ApiError as error:
            if scope["type"] == "websocket":
                return await send({"type": "websocket.close"})  # before the handshake: a 403
            return await error.response()(scope, receive, send)
        scheme, _, token = headers.get("authorization", "").partition(" ")
        viewer = self._access.viewer(token.strip() if scheme.lower() == "bearer" else None)
        scope.setdefault("state", {})["viewer"] = viewer
        await self._slow_down(scope, viewer)
        for route in self._untried:  # FastAPI builds each router when it is first tried
            route.matches(scope)
            await self._slices.turn()
        await self._app(
            scope, self._bounded(receive, viewer), _with_headers(send, _QUIET in headers)
        )

    def _check_source(self, headers: Headers) -> None:
        host = headers.get("host", "localhost").lower()
        if not self._is_ours(_name(host)):
            text = f"the Host {host} is not one of ours; add it to allowed_hosts under [web]"
            raise ApiError(403, "foreign_host", text)
        origin = headers.get("origin")
        if origin is not None:
            place = origin.lower().partition("://")[2]
            if place != host and _name(place) not in self._listed:
                raise ApiError(403, "foreign_origin", f"pages from {origin} may not use this API")

    def _is_ours(self, name: str) -> bool:
        """Whether a Host is allowed. DNS rebinding needs a public name, with a dot."""
        if name in self._own_names or name in self._listed or _address(name):
            return True
        return self._on_network and bool(name) and "." not in name

    def _check_size(self, size: int) -> None:
        if size > self._settings.max_body_bytes:
            text = f"the body is over {self._settings.max_body_bytes} bytes (max_body_bytes)"
            raise ApiError(413, "body_too_large", text)

    async def _slow_down(self, scope: Scope, viewer: Viewer) -> None:
        if scope["path"] == "/api/health":
            return
        client = (scope.get("client") or [None])[0] if viewer.role == "guest" else viewer
        if delay := self._pace.delay(client, time.monotonic()):
            self.slowed += 1
            await asyncio.sleep(delay)
        await self._slices.turn()  # or a thousand that came together would all be served at once

    def _bounded(self, receive: Receive, viewer: Viewer) -> Receive:
        """Counts a body as it comes, since a chunked one declares no length."""
        size = 0

        async def counted() -> Message:
            nonlocal size
            message = await receive()
            size += len(message.get("body", b""))
            self._check_size(size)
            if viewer.role != "operator" and size > SMALL_BODY:  # reading it would hold up matching
                text = f"only the operator may send a body of over {SMALL_BODY} bytes"
                raise ApiError(413, "body_too_large", text)
            return message

        return counted


def _with_headers(send: Send, quiet: bool) -> Send:
    async def marked(message: Message) -> None:
        if message["type"] == "http.response.start":
            headers = [*message.get("headers", ()), *_HEADERS]
            if all(name != b"cache-control" for name, _ in headers):
                headers.append((b"cache-control", b"no-cache"))
            if quiet and 400 <= message["status"] < 500:
                headers.append((_QUIET.encode(), b"%d" % message["status"]))
                message["status"] = 200
            message["headers"] = headers
        await send(message)

    return marked


def _name(host: str) -> str:
    """The name or address of 'host:port'."""
    try:
        return urlsplit(f"//{host}").hostname or ""
    except ValueError:
        return ""


def _address(name: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(name)
    except ValueError:
        return None


def _is_loopback(host: str) -> bool:
    address = _address(host)
    return address.is_loopback if address else host == "localhost"
