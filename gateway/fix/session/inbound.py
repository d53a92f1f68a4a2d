"""From a socket to its session: garbled messages, the transcript and faults."""

import asyncio
import logging
from collections import deque
from typing import Final, Protocol

from gateway.fix.faults import duplicate
from gateway.fix.framing import Garbled
from gateway.fix.message import Message, without_secrets
from gateway.fix.session.acceptor import Acceptor
from gateway.fix.session.session import Session

log = logging.getLogger("limitdown.fix")

MAX_WAITING: Final = 20_000  # messages held by a delay, or beyond a gap

_GARBLED_LOGGED: Final = 10  # and then one in a thousand
_NOTES: Final = {
    "drop": "dropped",
    "disconnect": "dropped",
    "garble": "garbled",
    "delay": "delayed",
    "duplicate": "duplicated",
}


class Receiver(Protocol):
    def deliver(self, message: Message) -> None: ...

    def hang_up(self, text: str) -> None: ...

    def cut(self, why: str) -> None: ...


class Inbound:
    def __init__(self, acceptor: Acceptor, session: Session, receiver: Receiver) -> None:
        self._acceptor = acceptor
        self._name = session.name
        self._faults = session.faults["in"]
        self._receiver = receiver
        self._record = acceptor.transcripts.add
        self._held: deque[Message] = deque()  # by a delay
        self._held_bytes = 0
        self._hold: asyncio.Handle | None = None
        self._garbled = 0

    def take(self, item: bytes | Garbled) -> None:
        if isinstance(item, Garbled):
            return self._ignore(item)
        message = Message(item)
        if message.flaw or not message.type:
            return self._ignore(Garbled(item, message.flaw or "MsgType (35) is empty"))
        self._acceptor.counts["messages_in_total"] += 1
        raw = item if message.plain else without_secrets(item)
        if self._faults.waiting or self._held:
            return self._tamper(message, raw)
        self._record(self._name, "in", raw)
        return self._receiver.deliver(message)

    def release(self) -> None:
        """Ends a delay."""
        self.close()
        self._held_bytes = 0
        while self._held:
            self._receiver.deliver(self._held.popleft())
        self._acceptor.settle_soon()

    def close(self) -> None:
        if self._hold is not None:
            self._hold.cancel()
            self._hold = None

    def _ignore(self, garbled: Garbled) -> None:
        name = self._name
        self._acceptor.counts["garbled_total"] += 1
        self._record(name, "in", without_secrets(garbled.raw), f"garbled: {garbled.why}")
        self._garbled += 1
        if garbled.fatal:
            self._receiver.hang_up(garbled.why)
        elif self._garbled <= _GARBLED_LOGGED or self._garbled % 1000 == 0:
            log.warning("FIX %s: garbled message %d ignored: %s", name, self._garbled, garbled.why)

    def _tamper(self, message: Message, raw: bytes) -> None:
        fault = self._faults.take(message.type)
        action = fault.action if fault else ""
        self._record(self._name, "in", raw, _NOTES.get(action, ""))
        if action == "disconnect":
            self._receiver.cut("a fault cut the connection")
        if action in ("drop", "garble", "disconnect"):
            return
        arrived = [message]
        if fault and action == "duplicate":
            arrived.append(Message(duplicate(message.raw, fault)))
        if fault and action == "delay" and self._hold is None:
            self._hold = asyncio.get_running_loop().call_later(fault.seconds, self.release)
        for each in arrived:
            if self._hold is None:
                self._receiver.deliver(each)
            else:
                self._held.append(each)
                self._held_bytes += len(each.raw)
        if len(self._held) > MAX_WAITING or self._held_bytes > self._acceptor.settings.max_backlog:
            self.release()
