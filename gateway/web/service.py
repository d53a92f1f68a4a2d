"""The HTTP API, the WebSocket and the console, and the points at which others extend them."""

import asyncio
import json
import mimetypes
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import Any
from urllib.parse import quote

from fastapi import Request, Response
from fastapi.staticfiles import StaticFiles
from fastapi_offline import FastAPIOffline
from starlette.routing import Route

from exchange.runtime.sequencer import Sequencer
from gateway.fix.venue import Venue
from gateway.mqtt.service import MqttService
from gateway.ports import address, reachable
from gateway.settings.web import WebSettings
from gateway.web import metrics
from gateway.web.access import Viewer
from gateway.web.context import WebContext
from gateway.web.errors import handle_errors
from gateway.web.listener import Listener
from gateway.web.middleware import Middleware
from gateway.web.routes import console, control, market, options, status, trading
from gateway.web.routes import fix as fix_routes
from gateway.web.routes import ilink as ilink_routes
from gateway.web.schemas import describe_errors
from gateway.web.screen import Screens
from gateway.web.stream import Streams

_DESCRIPTION = """
A simulated CBOT for Dow futures and options. Prices are numbers in index points, money is in
dollars, and times are ISO 8601 (Chicago time where no offset is given). Market data is public.
Every change, and all account data, needs the token that `limitdown serve` prints: see Authorize.
"""

# Windows may say text/plain, and a browser then refuses to run a module.
mimetypes.add_type("text/javascript", ".js")


class WebService(WebContext):
    def __init__(
        self,
        sequencer: Sequencer,
        fix: Venue,
        mqtt: MqttService | None,
        health: Callable[[], dict[str, bool]],
        *,
        settings: WebSettings,
        host: str,
        token: str,
    ) -> None:
        super().__init__(sequencer, fix, token, health)
        self._host = host
        self._scenario = sequencer.scenario
        sequencer.on_load(self._loaded)
        self.streams = Streams(Screens(self), settings, sequencer.slices)
        self.app = FastAPIOffline(
            title="limitdown",
            version=version("limitdown"),
            description=_DESCRIPTION,
            redoc_url=None,
            swagger_ui_parameters={"validatorUrl": None},  # it would call out to the internet
            generate_unique_id_function=lambda route: route.name,
        )
        self.app.state.web = self
        self._openapi: asyncio.Task[bytes] | None = None
        self.app.router.routes.insert(0, Route("/openapi.json", self._describe))
        handle_errors(self.app)
        describe_errors(self.app)
        wires = (fix_routes, ilink_routes)
        for module in (market, trading, options, control, *wires, status, console):
            self.app.include_router(module.router)
        self.app.add_api_websocket_route("/api/stream", self.streams.serve)
        self.add_static("/static", console.STATIC)
        self.middleware = Middleware(self.app, settings, self.access, host, sequencer.slices)
        self.listener = Listener(self.middleware, settings)
        metrics.Metrics(self, self.middleware, self.listener, self.streams, mqtt)

    async def start(self, port: int) -> None:
        self._scenario = self.sequencer.scenario
        await self.listener.start(self._host, port)

    async def stop(self) -> None:
        await self.listener.stop()

    @property
    def port(self) -> int:
        return self.listener.port

    def link(self, token: str) -> str:
        """The console, signed in. A fragment reaches no log and no other site."""
        return f"http://{address(reachable(self._host), self.port)}/#token={quote(token, safe='')}"

    def add_static(self, prefix: str, folder: Path) -> None:
        self.app.mount(prefix, StaticFiles(directory=folder))

    def add_script(self, url: str) -> None:
        """An ES module for the console, which calls its default export with the workspace."""
        self.scripts.append(url)

    def add_state(self, name: str, give: Callable[[Viewer], Any]) -> None:
        """A section of the WebSocket's state. It is asked for at every frame, so keep it quick."""
        self.states[name] = give

    async def _describe(self, _: Request) -> Response:
        """In place of FastAPI's own route, which would make the document on the event loop."""
        if self._openapi is None:
            work = asyncio.to_thread(lambda: json.dumps(self.app.openapi()).encode())
            self._openapi = asyncio.create_task(work)
        return Response(await asyncio.shield(self._openapi), media_type="application/json")

    def _loaded(self) -> None:
        sequencer, before = self.sequencer, self._scenario
        self._scenario = sequencer.scenario
        if sequencer.scenario == before and sequencer.engine.now > before.setup.start:
            self.history.rewind()
        else:
            self.history.restart()
