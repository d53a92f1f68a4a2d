"""A client's session, which outlives its connections, its UUIDs and the exchange's restarts."""

from binascii import b2a_base64
from time import time_ns
from typing import Any, Final, Protocol

from gateway.ilink.frames import renumbered
from gateway.ilink.layouts import encode_frame
from gateway.orders.clients import ILINK_MARK, ILINK_OWNER
from gateway.sessions.session import BaseSession, Connected
from gateway.sessions.store import Store
from gateway.settings.ilink import IlinkSessionSettings

OWNER_PREFIX: Final = ILINK_OWNER
DIALECT: Final = "ilink3"

_EARLIER_KEPT: Final = 8  # UUIDs whose messages can still be asked for


class ActiveConnection(Connected, Protocol):
    keep_alive: int  # milliseconds

    def terminate(self, code: int, text: str) -> None: ...


class Session(BaseSession[ActiveConnection, IlinkSessionSettings]):
    """One session ID's and firm's, at one port. `store` is that of the present UUID."""

    def __init__(
        self, store: Store, settings: IlinkSessionSettings, changed: "list[Session]"
    ) -> None:
        super().__init__(store, settings, changed)
        self.firm = settings.firm
        self.owner = OWNER_PREFIX + self.name
        self.client = ILINK_MARK + self.name
        self.login = ILINK_MARK + settings.name  # the client whose rights it has
        self.earlier: list[Store] = []  # oldest first
        self.uuid: int = store.heading.uuid
        self.version: int = store.heading.version
        self.held = 0  # the number of the latest message, if it is as yet only in memory
        self.to_throttle = 0  # requests that the operator wants rejected
        self.established_at = 0  # the RequestTimestamp of its latest Establish

    @property
    def own_account(self) -> str:
        return self.settings.name

    @property
    def received_before(self) -> int:
        """The number to go on from, if the connection or the exchange ended now."""
        return self.held if self.held and self.held + 1 == self.next_in else self.next_in

    @property
    def stores(self) -> list[Store]:
        return [*self.earlier, self.store]

    @property
    def may_lack_reports(self) -> bool:
        return any(each.received < each.position.next_out for each in self.stores)

    def send(self, frame: bytes) -> None:
        """A business message that bears `next_out` and `uuid`. An absent client can ask for it."""
        self.next_out += 1
        self._kept.append(frame)
        self.queue(frame)

    def send_values(self, template: int, values: dict[str, Any]) -> None:
        own = {"SeqNum": self.next_out, "UUID": self.uuid, "SendingTimeEpoch": time_ns()}
        self.send(encode_frame(template, values | own, self.version))

    def send_renumbered(self, frame: bytes) -> None:
        self.send(renumbered(frame, self.next_out, self.uuid))

    def emit(self, template: int, values: dict[str, Any]) -> None:
        """A session message, which is neither numbered nor stored."""
        self.queue(encode_frame(template, {"UUID": self.uuid} | values, self.version))

    def count_received(self, seq: int) -> None:
        """In recovery: the journal has the request, so the client is not to be told it is lost."""
        self.next_in = max(self.next_in, seq + 1)
        self.touch()

    def commit(self, step: int, journalled: bool) -> None:
        """Stores and sends what waits. A message counts as received once it is journalled."""
        next_in = self.received_before if journalled else self.store.position.next_in
        self._store_and_send(next_in, step, b2a_base64(b"".join(self._kept), newline=False))

    def go_on_with(self, store: Store) -> None:
        """Changes to a later UUID. Of those before the last, only some with messages are kept."""
        self.store.close()
        kept = [each for each in self.earlier if each.position.next_out > 1][1 - _EARLIER_KEPT :]
        for each in self.earlier:
            if each not in kept:
                each.erase()
        self.earlier, self.store = [*kept, self.store], store
        self.uuid, self.version = store.heading.uuid, store.heading.version
        self.next_out, self.next_in = store.position.next_out, store.position.next_in

    def previous(self, uuid: int) -> dict[str, Any]:
        """The last business message under the UUID before this one."""
        before = [each for each in self.stores if each.heading.uuid < uuid]
        last = before[-1].position.next_out - 1 if before else 0
        return {"PreviousUUID": before[-1].heading.uuid if last else 0, "PreviousSeqNo": last}

    def erase(self) -> None:
        for store in self.stores:
            store.erase()
        self.earlier = []
