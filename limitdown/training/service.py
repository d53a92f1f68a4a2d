"""Drills as a part of the server: at most one at a time, for one trainee or for a class."""

import asyncio
import socket
from collections.abc import Callable
from typing import Any, TypeVar

from exchange.model.commands import Command
from exchange.rules import files
from gateway.ports import address
from gateway.server import Server
from gateway.web.access import Viewer
from limitdown.training.classroom import Classroom, Trainee, check_name
from limitdown.training.live import LiveDrill
from limitdown.training.model_answer import play_model
from limitdown.training.plan import Plan, load_plan
from limitdown.training.progress import progress

T = TypeVar("T")


class Training:
    """Make it before the server starts. A drill is not journalled, so a restart ends it."""

    def __init__(self, server: Server) -> None:
        self._server = server
        self._working = asyncio.Lock()
        self._plans: dict[str, Plan] = {}
        self.live: LiveDrill | None = None
        self.room: Classroom | None = None
        server.sequencer.on_load(self._loaded)
        server.sequencer.command_checks.append(self._check)

    def names(self) -> list[str]:
        """What a request may start: the drill that the command named, and the shipped ones."""
        shipped = files.shipped("drills")
        return [name for name in self._plans if name not in shipped] + shipped

    async def plan(self, name: str) -> Plan:
        if name not in self._plans:
            self._plans[name] = await self.aside(lambda: load_plan(name))
        return self._plans[name]

    async def aside(self, work: Callable[[], T]) -> T:
        """Slow work, one piece at a time: a whole class asks for its debriefs at once."""
        async with self._working:
            return await asyncio.to_thread(work)

    async def start(self, plan: Plan, as_class: bool = False, name: str = "Trainee") -> None:
        """The name is that of the trainee, where there is no class."""
        check_name(name)
        if not plan.exam:
            self._plans[plan.name] = plan
        model = await self.aside(lambda: play_model(plan)) if plan.drill.model else None
        if self.room is None or not as_class or self.room.code is None:
            self.stop()
            self.room = Classroom(self._server, as_class)
        try:
            if not as_class:
                self.room.add(name)
            self.live = LiveDrill(plan, self._server.sequencer)
            self.live.run.model = model
            self.live.run.names = {seat.account: seat.name for seat in self.room.seats.values()}
            await self.live.next_round()
        except BaseException:
            self.stop()
            raise

    def stop(self) -> None:
        """The market stays as it is, and the trainees' tokens and passwords stop working."""
        if self.live is not None:
            self.live.run.abandon()
        if self.room is not None:
            self.room.close()
        self.live = self.room = None

    def view(self, viewer: Viewer) -> dict[str, Any] | None:
        live, room = self.live, self.room
        if live is None or room is None or not live.run.sheets:
            return None
        seat = room.seats.get(viewer.account or "")
        if seat is None and viewer.role != "operator":
            return None
        view = progress(live.run, viewer.account)
        view |= {"class": room.code is not None, "paused": live.paused}
        if seat is not None:
            return view | {"fix": self.credentials(seat)["fix"]}
        return view | {"join_link": self.join_link()}

    def join_link(self) -> str | None:
        if self.room is None or self.room.code is None:
            return None
        return f"{self._origin()}/training/join.html#code={self.room.code}"

    def credentials(self, seat: Trainee) -> dict[str, Any]:
        return {
            "account": seat.account,
            "name": seat.name,
            "token": seat.token,
            "link": f"{self._origin()}/#token={seat.token}",
            "fix": {
                "host": self._host(),
                "port": self._server.fix.port,
                "sender_comp_id": seat.account,
                "target_comp_id": "EXCHANGE",
                "password": seat.password,
            },
        }

    def _host(self) -> str:
        """As a trainee at another machine would name this one."""
        host = self._server.settings.host
        return socket.gethostname() if host in ("0.0.0.0", "::") else host

    def _origin(self) -> str:
        return f"http://{address(self._host(), self._server.web.port)}"

    def _check(self, command: Command) -> None:
        if self.live is not None:
            self.live.run.check(command)

    def _loaded(self) -> None:
        if self.live is not None and not self.live.loading:
            self.stop()
