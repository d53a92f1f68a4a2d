"""What an operator can do alike with the sessions of FIX and of iLink 3."""

import asyncio
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Final, Generic, Protocol, TypeVar

from exchange.model.errors import UserError
from gateway.sessions.client_socket import ClientSocket
from gateway.sessions.faults import Fault
from gateway.sessions.session import BaseSession
from gateway.sessions.transcripts import Entry, Transcripts
from gateway.sessions.views import SessionView

_GOODBYE: Final = 1.0  # seconds, for clients to answer our goodbye when we stop

Session = TypeVar("Session", bound=BaseSession[Any, Any])
View = TypeVar("View", bound=SessionView)
_Found = TypeVar("_Found", covariant=True)


class _Registry(Protocol[_Found]):
    @property
    def sessions(self) -> Mapping[str, _Found]: ...

    def find(self, name: str) -> _Found: ...


class _Acceptor(Protocol[Entry]):
    open_logon: bool
    on_loopback: bool
    transcripts: Transcripts[Entry]

    def totals(self) -> dict[str, int]: ...

    def settle(self) -> None: ...


class BaseVenue(ABC, Generic[Session, Entry, View]):
    _registry: _Registry[Session]
    _acceptor: _Acceptor[Entry]
    _connections: Iterable[ClientSocket]
    _server: asyncio.Server | None
    _none_connected: str  # how this wire says that no session is connected

    @property
    def open_logon(self) -> bool:
        """Whether any session may connect. It can be so only on loopback."""
        return self._acceptor.open_logon and (self._acceptor.on_loopback or self._server is None)

    @open_logon.setter
    def open_logon(self, wanted: bool) -> None:
        self._acceptor.open_logon = wanted

    def sessions(self) -> list[View]:
        sessions = self._registry.sessions
        return [self._view(sessions[name]) for name in sorted(sessions)]

    def counters(self) -> dict[str, int]:
        present = {"sessions": len(self._registry.sessions), "logged_on": len(self._connected())}
        return self._acceptor.totals() | present

    def transcript(self, name: str, after: int = 0, limit: int = 1000) -> list[Entry]:
        """The first entries with IDs above `after`, of a session or of one that was refused."""
        entries = self._acceptor.transcripts.by_session.get(name)
        if entries is None:
            self._registry.find(name)
        return [entry for entry in entries or () if entry.id > after][:limit]

    def watch(self, watcher: Callable[[Entry], None]) -> Callable[[], None]:
        """Gives the watcher each transcript entry as it is made. It must not call the venue."""
        return self._acceptor.transcripts.watch(watcher)

    def inject(self, fault: Fault) -> None:
        if fault.session is not None:
            sessions = [self._registry.find(fault.session)]
        else:
            sessions = self._connected()
            if not sessions:
                raise UserError(f"{self._none_connected} to take the fault")
        self._acceptor.settle()
        for session in sessions:
            self._apply(fault, session)
        self._acceptor.settle()

    def release(self, name: str) -> None:
        """Ends the session's delays now."""
        if connection := self._registry.find(name).connection:
            connection.release()

    def reject_unended(self) -> None:
        """Takes as garbled each message whose end is still awaited."""
        for connection in list(self._connections):
            connection.reject_unended()

    @abstractmethod
    def _view(self, session: Session) -> View: ...

    @abstractmethod
    def _skip(self, session: Session, count: int) -> None:
        """Leaves out so many of our sequence numbers."""

    def _connected(self) -> list[Session]:
        return [each for each in self._registry.sessions.values() if each.connection]

    def _retry_stores(self) -> None:
        for session in self._registry.sessions.values():
            if session.store.failure is not None:
                session.touch()  # which tries the write again

    async def _drop_all(self) -> None:
        """Once the clients have answered our goodbye, or have had their time to."""
        loop = asyncio.get_running_loop()
        deadline = loop.time() + _GOODBYE
        while self._connected() and loop.time() < deadline:
            await asyncio.sleep(0.005)
        for remaining in list(self._connections):
            remaining.drop("the exchange has stopped")
        self._acceptor.settle()

    def _apply(self, fault: Fault, session: Session) -> None:
        if fault.action == "skip":
            text = f"a fault skips {fault.count} from {session.next_out}"
            self._skip(session, fault.count)
            self._acceptor.transcripts.add(session.name, "note", b"", text)
        elif fault.action == "reset":
            session.may_reset = True
        elif fault.action == "clear":
            for armed in session.faults.values():
                armed.waiting.clear()
            self.release(session.name)
        elif fault.action == "disconnect" and fault.message_type is None:
            if session.connection is not None:
                session.connection.cut("a fault cut the connection")
        else:
            session.faults[fault.direction].add(fault)
