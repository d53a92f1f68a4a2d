"""The iLink 3 venue: its port, and what an operator can do with its sessions."""

import asyncio
from functools import partial
from typing import Final

from exchange.model.errors import UserError
from exchange.runtime.sequencer import Sequencer
from gateway.ilink.layouts import ILINK
from gateway.ilink.services.application import Application
from gateway.ilink.session import codes
from gateway.ilink.session.acceptor import Acceptor
from gateway.ilink.session.codes import Termination
from gateway.ilink.session.connection import Connection
from gateway.ilink.session.registry import FOLDER, SessionRegistry
from gateway.ilink.session.retransmission import sequence
from gateway.ilink.session.session import DIALECT, Session
from gateway.ilink.views import Entry, IlinkSessionView
from gateway.orders.service import OrderService
from gateway.ports import is_loopback, listen
from gateway.sbe.block import Values
from gateway.sessions.faults import Fault
from gateway.sessions.venue import BaseVenue
from gateway.settings.ilink import IlinkSessionSettings, IlinkSettings

_TICK: Final = 0.1  # seconds between looks at keep-alive intervals


def has_stored_sessions(sequencer: Sequencer) -> bool:
    """If so a venue is needed even with no port, so that their fills are kept for them."""
    return sequencer.data_dir is not None and (sequencer.data_dir / FOLDER).is_dir()


class Venue(BaseVenue[Session, Entry, IlinkSessionView]):
    """The iLink 3 ports and its sessions, for use from the sequencer's event loop.

    Make it before the sequencer starts; start it after the FIX venue, and stop it first.
    """

    _registry: SessionRegistry
    _acceptor: Acceptor
    _connections: dict[Connection, None]
    _none_connected = "no iLink session is established"

    def __init__(
        self, orders: OrderService, settings: IlinkSettings, host: str, port: int | None
    ) -> None:
        self.port = port
        self.more_ports: list[int] = []  # once it has started
        self._more_servers: list[asyncio.Server] = []
        self._host = host
        self._orders = orders
        self._settings = settings
        self._registry = SessionRegistry(settings, orders)
        application = Application(orders, self._registry, settings)
        self._acceptor = Acceptor(orders.sequencer, settings, self._registry, application)
        self._connections = {}
        self._server = None
        self._timer: asyncio.Handle | None = None
        orders.sequencer.on_load(self._acceptor.settle_soon)

    async def start(self) -> None:
        if self.port is not None:
            self._server, self.port = await self._listen(self.port, 1, "--ilink-port")
            for gateway, wanted in enumerate(self._settings.more_ports, 2):
                server, port = await self._listen(wanted, gateway, "ilink.more_ports")
                self._more_servers.append(server)
                self.more_ports.append(port)
        self._tick()

    async def stop(self) -> None:
        """Closes the port. Clients are sent a Terminate, and keep their orders."""
        server, self._server = self._server, None
        if server is not None:
            server.close()
        while self._more_servers:
            self._more_servers.pop().close()
        if self._timer is not None:
            self._timer.cancel()
            self._timer = None
            self._acceptor.stopping = True
            for session in self._connected():
                self.terminate(session.name, "the exchange is stopping")
            await self._drop_all()
        self._registry.close()

    def healthy(self) -> bool:
        return self.port is None or (self._server is not None and self._server.is_serving())

    def has_session(self, name: str) -> bool:
        return name in self._registry.sessions

    def counters(self) -> dict[str, int]:
        return super().counters() | {"throttled_total": self._acceptor.throttled}

    def throttle(self, name: str, count: int = 1) -> None:
        """Rejects the session's next requests, but for party details, as over the throttle."""
        self._registry.find(name).to_throttle = count

    def send(self, name: str, template: int, values: Values) -> None:
        """Sends any message, with the session's UUID and next number."""
        session = self._registry.find(name)
        self._acceptor.settle()
        if "SeqNum" in ILINK.layout(template).block.fields:
            session.send_values(template, values)
        else:
            session.emit(template, sequence(session) | values)
        self._acceptor.settle()

    def terminate(self, name: str, text: str, code: int = Termination.FINISHED) -> None:
        if connection := self._registry.find(name).connection:
            connection.terminate(code, text)

    def secret(self, name: str) -> bytes | None:
        return self._registry.secrets.get(name)

    def reserve(self, settings: IlinkSessionSettings) -> None:
        """Configure a session while running. Whoever had the name is cut off."""
        self._registry.configure(settings)
        self._cut(settings.name, "the session's settings have changed")

    def dismiss(self, name: str) -> None:
        self._registry.unconfigure(name)
        self._cut(name, "the session is no longer configured")

    async def _listen(self, port: int, gateway: int, flag: str) -> tuple[asyncio.Server, int]:
        listener = listen(self._host, port, "iLink", flag)
        address, port = listener.getsockname()[:2]
        self._acceptor.on_loopback = is_loopback(address)
        connect = partial(Connection, self._acceptor, self._connections, gateway)
        server = await asyncio.get_running_loop().create_server(connect, sock=listener, backlog=512)
        return server, port

    def _cut(self, login: str, why: str) -> None:
        for session in self._connected():
            if session.settings.name == login:
                self.terminate(session.name, why, Termination.OTHER)

    def _skip(self, session: Session, count: int) -> None:
        if session.next_out + count > codes.LAST_NUMBER:
            raise UserError(f"{session.name} cannot go past number {codes.LAST_NUMBER}")
        session.next_out += count
        session.touch()

    def _apply(self, fault: Fault, session: Session) -> None:
        if fault.action == "clear":
            session.to_throttle = 0
        super()._apply(fault, session)

    def _tick(self) -> None:
        self._timer = asyncio.get_running_loop().call_later(_TICK, self._tick)
        self._acceptor.settle()
        for connection in list(self._connections):
            if connection.established is not None:
                connection.established.tick()
        self._retry_stores()
        self._acceptor.settle()

    def _view(self, session: Session) -> IlinkSessionView:
        connection, own = session.connection, session.settings.cancel_on_disconnect
        return IlinkSessionView(
            name=session.name,
            dialect=DIALECT,
            connected=connection is not None,
            address=connection.address if connection else None,
            next_in=session.next_in,
            next_out=session.next_out,
            heartbeat=round(connection.keep_alive / 1000) if connection else None,
            accounts=session.settings.accounts,
            drop_copy=session.settings.drop_copy,
            cancel_on_disconnect=self._settings.cancel_on_disconnect if own is None else own,
            open_orders=self._orders.records.count_working(session.client),
            faults=[text for way, armed in session.faults.items() for text in armed.texts(way)],
            uuid=session.uuid,
            version=session.version,
        )
