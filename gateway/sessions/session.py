"""What the sessions of both wires have: numbers, a store, and messages that wait to be sent."""

from collections.abc import Sequence
from time import monotonic
from typing import Any, Generic, Protocol, TypeVar

from gateway.sessions.faults import Armed
from gateway.sessions.outbound import Outgoing
from gateway.sessions.store import Position, Store


class Connected(Protocol):
    """The connection of a session that has been let in."""

    address: str

    def put(self, items: list[Outgoing]) -> None: ...

    def cut(self, why: str) -> None: ...

    def release(self) -> None: ...


class _Settings(Protocol):
    @property
    def accounts(self) -> Sequence[str]: ...


Connection = TypeVar("Connection", bound=Connected)
Settings = TypeVar("Settings", bound=_Settings)


class BaseSession(Generic[Connection, Settings]):
    """What is sent waits until a commit has stored it. `changed` lists those that need one."""

    def __init__(self, store: Store, settings: Settings, changed: list[Any]) -> None:
        self.name: str = store.heading.session
        self.settings = settings
        self.store = store
        self.next_out: int = store.position.next_out
        self.next_in: int = store.position.next_in  # every message before it has been handled
        self.connection: Connection | None = None
        self.faults = {"in": Armed(), "out": Armed()}
        self.may_reset = False  # by the operator's leave, its numbers or UUID may go back once
        self.last_seen = monotonic()
        self._changed = changed
        self._listed = False
        self._outbox: list[Outgoing] = []
        self._kept: list[bytes] = []

    @property
    def account(self) -> str:
        return self.settings.accounts[0] if self.settings.accounts else self.own_account

    @property
    def own_account(self) -> str:
        """For a session that has none in the settings."""
        return self.name

    def queue(self, item: Outgoing) -> None:
        self._outbox.append(item)
        self.touch()

    def touch(self) -> None:
        if not self._listed:
            self._listed = True
            self._changed.append(self)

    def part(self) -> None:
        """Its connection has ended."""
        self.connection = None
        self.last_seen = monotonic()
        self.store.close()

    def _store_and_send(self, next_in: int, step: int, messages: bytes) -> None:
        outbox, self._outbox, self._kept, self._listed = self._outbox, [], [], False
        self.store.append(Position(self.next_out, next_in, step), messages)
        if self.connection is None:
            self.store.close()
        elif outbox:
            self.connection.put(outbox)
