"""Uvicorn inside the exchange's own event loop, with the bounds that it lacks."""

import asyncio
import contextlib
import logging
import time
from collections.abc import Generator
from typing import Any

import uvicorn
from starlette.types import ASGIApp
from uvicorn.protocols.http.auto import AutoHTTPProtocol

from gateway.ports import listen
from gateway.settings.web import WebSettings

log = logging.getLogger("limitdown.web")

LARGEST_STREAM_MESSAGE = 4096
MOST_UNSENT = 4 * 1024 * 1024  # bytes, for one WebSocket
_TOLD_WHY = 32  # connections past the limit that are kept for their 503


class _Server(uvicorn.Server):
    @contextlib.contextmanager
    def capture_signals(self) -> Generator[None, None, None]:
        yield  # Ctrl-C is the exchange's to handle


def _bounded_protocol(most: int) -> type[asyncio.Protocol]:
    """Uvicorn refuses only a request, so it would keep any number of silent connections."""

    class Bounded(AutoHTTPProtocol):  # type: ignore[misc, valid-type]
        def connection_made(self, transport: asyncio.Transport) -> None:
            super().connection_made(transport)
            if len(self.connections) > most + _TOLD_WHY:
                transport.abort()

    return Bounded


class Listener:
    def __init__(self, app: ASGIApp, settings: WebSettings) -> None:
        self._settings = settings
        self._server = _Server(
            uvicorn.Config(
                app,
                interface="asgi3",
                http=_bounded_protocol(settings.max_connections),
                lifespan="off",
                log_config=None,
                log_level="error",
                access_log=False,
                server_header=False,
                proxy_headers=False,
                limit_concurrency=settings.max_connections + 1,  # it counts the newcomer
                timeout_keep_alive=75,
                ws_max_size=LARGEST_STREAM_MESSAGE,
                ws_per_message_deflate=False,
                ws_ping_interval=settings.stalled_seconds / 2,
                ws_ping_timeout=settings.stalled_seconds / 2,
                timeout_graceful_shutdown=1,
            )
        )
        self._tasks: list[asyncio.Task[None]] = []
        self.port = 0
        self.cut_off = 0

    async def start(self, host: str, port: int) -> None:
        listening = listen(host, port, "HTTP", "--http-port")
        self.port = listening.getsockname()[1]
        serving = asyncio.create_task(self._server.serve([listening]))
        while not self._server.started:
            if serving.done():
                await serving
            await asyncio.sleep(0.001)
        self._tasks = [serving, asyncio.create_task(self._sweep())]

    async def stop(self) -> None:
        if self._tasks:
            (serving, sweeping), self._tasks = self._tasks, []
            sweeping.cancel()
            self._server.should_exit = True
            await serving
            for connection in self._connections():
                connection.transport.abort()

    @property
    def connections(self) -> int:
        return len(self._server.server_state.connections)

    def _connections(self) -> list[Any]:
        return list(self._server.server_state.connections)

    async def _sweep(self) -> None:
        """Cut off whoever has kept us waiting, with no progress, for the stated time."""
        bound = self._settings.stalled_seconds
        since: dict[tuple[Any, object], float] = {}
        while True:
            await asyncio.sleep(min(bound / 20, 1))
            now = time.monotonic()
            waits = ((each, _waiting_for(each)) for each in self._connections())
            since = {wait: since.get(wait, now) for wait in waits if wait[1] is not None}
            for (connection, _), start in since.items():
                if now - start >= bound or _is_swamped(connection):
                    log.warning("The HTTP client at %s stalled, and is cut off", connection.client)
                    self.cut_off += 1
                    connection.transport.abort()


def _is_swamped(connection: Any) -> bool:
    """We queue one frame at most, but a client that pings and does not read queues our pongs."""
    unsent: int = connection.transport.get_write_buffer_size()
    return not hasattr(connection, "cycle") and unsent > MOST_UNSENT


def _waiting_for(connection: Any) -> object:
    """What a client owes us, as a value that changes when it makes progress. None: nothing."""
    if unsent := connection.transport.get_write_buffer_size():
        return unsent
    if not hasattr(connection, "cycle"):
        return None  # a WebSocket, which pings look after
    cycle = connection.cycle
    if cycle is None:
        return "a first request"
    if not cycle.response_complete:
        return cycle if cycle.more_body else None
    return cycle if connection.timeout_keep_alive_task is None else None  # half of a next one
