"""From a socket to its session: garbled messages, the transcript and faults."""

import logging
from typing import Final, Protocol

from gateway.fix.faults import TAMPERING
from gateway.fix.framing import Garbled
from gateway.fix.message import Message, without_secrets
from gateway.fix.session.acceptor import Acceptor
from gateway.fix.session.session import Session
from gateway.sessions.inbound import InboundFaults

log = logging.getLogger("limitdown.fix")

_GARBLED_LOGGED: Final = 10  # and then one in a thousand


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
        self._transcripts = acceptor.transcripts
        self._garbled = 0
        self.tamperer = InboundFaults(
            self._faults,
            TAMPERING,
            acceptor.settings.max_backlog,
            lambda raw, note: self._record(without_secrets(raw), note),
            lambda raw: receiver.deliver(Message(raw)),
            receiver.cut,
            acceptor.settle_soon,
            lambda: session.owner in acceptor.busy,
        )

    def take(self, item: bytes | Garbled) -> None:
        if isinstance(item, Garbled):
            return self._ignore(item)
        message = Message(item)
        if message.flaw or not message.type:
            return self._ignore(Garbled(item, message.flaw or "MsgType (35) is empty"))
        self._acceptor.messages_in += 1
        if self._faults.waiting or self.tamperer.held:
            return self.tamperer.take(item)
        self._record(item if message.plain else without_secrets(item), "")
        return self._receiver.deliver(message)

    def release(self) -> None:
        """Ends a delay."""
        self.tamperer.release()

    def close(self) -> None:
        self.tamperer.close()

    def _record(self, raw: bytes, note: str) -> None:
        self._transcripts.add(self._name, "in", raw, note)

    def _ignore(self, garbled: Garbled) -> None:
        name = self._name
        self._acceptor.garbled += 1
        self._record(without_secrets(garbled.raw), f"garbled: {garbled.why}")
        self._garbled += 1
        if garbled.fatal:
            self._receiver.hang_up(garbled.why)
        elif self._garbled <= _GARBLED_LOGGED or self._garbled % 1000 == 0:
            log.warning("FIX %s: garbled message %d ignored: %s", name, self._garbled, garbled.why)
