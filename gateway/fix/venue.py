"""The FIX venue: its port, and what an operator can do with its sessions."""

import asyncio
import ssl
from collections.abc import Iterable
from pathlib import Path
from typing import Final

from exchange.model.errors import UserError
from exchange.model.events import TradeDateChanged
from exchange.runtime.sequencer import Sequencer
from gateway.fix.message import SOH, printable
from gateway.fix.protocol.table import HEADER_TAGS
from gateway.fix.services.backend import Backend
from gateway.fix.services.reporter import Reporter
from gateway.fix.services.router import Router
from gateway.fix.session.acceptor import Acceptor
from gateway.fix.session.connection import Connection
from gateway.fix.session.registry import SessionRegistry
from gateway.fix.session.session import Session
from gateway.fix.views import Entry, SessionView
from gateway.orders.dispatcher import Dispatcher
from gateway.orders.service import OrderService
from gateway.ports import is_loopback, listen
from gateway.sessions.venue import BaseVenue
from gateway.settings.fix import FixSettings, SessionSettings

_TICK: Final = 0.2  # seconds between looks at heartbeats and timeouts


class Venue(BaseVenue[Session, Entry, SessionView]):
    """The FIX port and its sessions, for use from the sequencer's event loop.

    Make it before the sequencer starts; start it after, and stop it first.
    """

    _registry: SessionRegistry
    _acceptor: Acceptor
    _connections: dict[Connection, None]
    _none_connected = "no FIX session is logged on"

    def __init__(self, sequencer: Sequencer, settings: FixSettings, host: str, port: int) -> None:
        self.port = port
        self._host = host
        self._tls = _tls_context(settings)
        self.orders = orders = OrderService(sequencer)  # which iLink 3 shares
        self.withholding = orders.withholding
        self._dispatcher = Dispatcher(orders)
        self._registry = SessionRegistry(settings, orders)
        self._backend = backend = Backend(orders, self._registry, settings.aliases)
        orders.fix = self._reporter = Reporter(backend)
        self._router = Router(backend, self._reporter, settings.cancel_on_disconnect)
        self._acceptor = Acceptor(sequencer, settings, self._registry, self._router)
        self._connections = {}
        self._server = None
        sequencer.on_load(self._acceptor.settle_soon)
        orders.listen(TradeDateChanged, lambda _: backend.forget_namings())

    async def start(self) -> None:
        listener = listen(self._host, self.port, "FIX", "--fix-port")
        address, self.port = listener.getsockname()[:2]
        self._acceptor.on_loopback = is_loopback(address)
        self._dispatcher.start()
        self._acceptor.settle()
        loop = asyncio.get_running_loop()
        self._server = await loop.create_server(
            lambda: Connection(self._acceptor, self._connections),
            sock=listener,
            backlog=512,
            ssl=self._tls,
            ssl_handshake_timeout=self._acceptor.settings.logon_timeout if self._tls else None,
        )
        self._timer = loop.call_later(_TICK, self._tick)

    async def stop(self) -> None:
        """Closes the port. Clients are logged out, and keep their orders."""
        server, self._server = self._server, None
        if server is not None:
            server.close()
            self._acceptor.stopping = True
            self._timer.cancel()
            for session in self._connected():
                self.logout(session.name, "the exchange is stopping")
            await self._drop_all()
        self._registry.close()

    def healthy(self) -> bool:
        return self._server is not None and self._server.is_serving()

    def ask_only_once(self) -> None:
        """Stops repeating ResendRequests, which would hide that a client ignored the first."""
        self._acceptor.asks_again = False

    def send(self, name: str, message_type: str, fields: Iterable[tuple[int, object]] = ()) -> None:
        """Sends any message with the session's next number. The fields may include the header's."""
        session = self._registry.find(name)
        ordered = sorted(fields, key=lambda field: field[0] not in HEADER_TAGS)
        self._acceptor.settle()
        body = SOH.join(f"{tag}={printable(str(value))}" for tag, value in ordered)
        session.send_body(message_type, body)
        if message_type == "4":
            session.skip_to(int(str(dict(ordered)[36])))
        self._acceptor.settle()

    def logout(self, name: str, text: str) -> None:
        if connection := self._registry.find(name).connection:
            connection.log_out(text)

    def end_subscriptions(self, name: str) -> None:
        session = self._registry.find(name)
        if session.connection is not None:
            self._reporter.market_data.end(session)
            self._reporter.statuses.join(session)

    def reserve(self, comp_id: str, password: str, accounts: list[str]) -> None:
        """Configure a session while running. Whoever had the name without it is cut off."""
        try:
            self._registry.configure(SessionSettings(comp_id, password, accounts=accounts))
        except ValueError as error:
            raise UserError(str(error)) from None
        self._cut(comp_id, "the SenderCompID now needs a password")

    def dismiss(self, comp_id: str) -> None:
        self._registry.unconfigure(comp_id)
        self._cut(comp_id, "the session is no longer configured")

    def _cut(self, name: str, why: str) -> None:
        session = self._registry.sessions.get(name)
        if session is not None and (connection := session.connection) is not None:
            connection.log_out(why)
            connection.cut(why)

    def _skip(self, session: Session, count: int) -> None:
        session.skip_to(session.next_out + count)

    def _tick(self) -> None:
        self._timer = asyncio.get_running_loop().call_later(_TICK, self._tick)
        for connection in list(self._connections):
            if connection.fix_connection is not None:
                connection.fix_connection.tick()
        self._retry_stores()
        self.orders.tick()
        self._acceptor.settle()

    def _view(self, session: Session) -> SessionView:
        connection = session.connection
        return SessionView(
            name=session.name,
            dialect=session.dialect.name,
            connected=connection is not None,
            address=connection.address if connection else None,
            next_in=session.next_in,
            next_out=session.next_out,
            heartbeat=connection.heartbeat if connection else None,
            accounts=session.settings.accounts,
            drop_copy=session.settings.drop_copy,
            cancel_on_disconnect=self._router.cancels_on_disconnect(session),
            open_orders=self._backend.records.count_working(session.name),
            faults=[text for way, armed in session.faults.items() for text in armed.texts(way)],
        )


def _tls_context(settings: FixSettings) -> ssl.SSLContext | None:
    if settings.tls_certificate is None:
        return None
    certificate = Path(settings.tls_certificate).expanduser()
    key = Path(settings.tls_key or certificate).expanduser()
    for name, path in (("tls_certificate", certificate), ("tls_key", key)):
        if not path.is_file():
            raise UserError(f"fix.{name}: there is no file {path}")
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    try:
        context.load_cert_chain(certificate, key, password="")
    except OSError as error:
        raise UserError(
            "fix.tls_certificate and fix.tls_key must be a PEM certificate and its key, "
            f"with no passphrase: {error.strerror}"
        ) from None
    return context
