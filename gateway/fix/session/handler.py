"""What is done with a client's message once its turn has come."""

import logging
from typing import Final, Protocol

from gateway.fix.message import ADMIN_TYPES, Message, printable, quoted
from gateway.fix.session import reissue, routing, validation
from gateway.fix.session.acceptor import Acceptor
from gateway.fix.session.session import Session
from gateway.fix.session.throttle import Throttle
from gateway.fix.standard.check import Flaw

log = logging.getLogger("limitdown.fix")

_NO_END: Final = (0, 999_999)  # in a ResendRequest; the second is from before FIX 4.2


class Ending(Protocol):
    def log_out(self, text: str) -> None: ...

    def hang_up(self, text: str) -> None: ...


class Handler:
    """One connection's. It checks a message, counts it, and answers it or passes it on."""

    def __init__(self, acceptor: Acceptor, session: Session, ending: Ending) -> None:
        rate = session.settings.throttle
        self._throttle = Throttle(rate) if rate else None
        self.pace = self._throttle if session.settings.over_throttle == "delay" else None
        self._acceptor = acceptor
        self._session = session
        self._ending = ending
        self._strict = acceptor.settings.strict

    def handle(self, message: Message, seq: int) -> None:
        session = self._session
        flaw = validation.first_flaw(message, session.dialect, self._strict)
        if flaw is not None:
            self.count(seq)
            return self.reject(message, flaw)
        if message.type in ADMIN_TYPES:
            return self._handle_session_message(message, seq)
        if not routing.TAGS.isdisjoint(message.values):
            session.answering = routing.return_route(message, session.dialect)
        session.in_hand = seq
        try:
            answered = self._pass_on(message, seq)
        finally:
            session.in_hand, session.answering = 0, {}
        self.count(seq)
        if answered:
            self._acceptor.settle()
        return None

    def count(self, seq: int, message_type: str = "0", body: str = "") -> None:
        """Takes a message as received. To QuickFIX, one that it need not answer is a Heartbeat."""
        session = self._session
        session.next_in = seq + 1
        session.touch()
        if session.quickfix_session is not None:
            session.quickfix_session.receive(message_type, seq, body)

    def serve_out_of_turn(self, message: Message) -> bool:
        """Whether it is a sound ResendRequest, which has then been answered."""
        if message.type != "2":
            return False
        if validation.first_flaw(message, self._session.dialect, self._strict):
            return False
        self._acceptor.settle()
        self._resend(message)
        return True

    def reject(self, message: Message, flaw: Flaw) -> None:
        self._acceptor.settle()
        self._session.send(
            "3", validation.reject(message, flaw, self._session.dialect, self._strict)
        )
        if flaw.reason == "9":  # whoever is there, it is not this session's client
            self._ending.hang_up(flaw.text)
        elif flaw.reason == "10" or (flaw.tag == 52 and not self._strict):
            self._ending.log_out(flaw.text)

    def _pass_on(self, message: Message, seq: int) -> bool:
        throttle, application = self._throttle, self._acceptor.application
        if throttle is not None:
            if self.pace is None and throttle.wait():
                text = f"over the throttle of {throttle.rate} messages a second [throttled]"
                return application.refuse(self._session, message, text)
            throttle.spend()
        return application.handle(self._session, message, seq)

    def _handle_session_message(self, message: Message, seq: int) -> None:
        session = self._session
        self._acceptor.settle()  # replies to earlier messages go first
        if message.type == "1":
            name = printable(message.get(112) or "")
            session.answering = routing.return_route(message, session.dialect)
            self.count(seq, "1", f"112={name}\x01" if name else "")
            session.answering = {}
            return
        self.count(seq)
        if message.type == "2":
            self._resend(message)
        elif message.type == "3":
            text = quoted(message.get(58) or "")
            log.warning("FIX %s rejected a message of ours: %s", session.name, text)
            reissue.after_reject(session, message)
        elif message.type == "4" and int(message[36]) < seq:
            self.reject(message, validation.lowering(message, seq))
        elif message.type == "4":
            session.next_in = max(session.next_in, int(message[36]))
        elif message.type == "A" and message.get(43) != "Y":
            self._ending.hang_up("a second Logon needs 141=Y, MsgSeqNum 1 and a HeartBtInt")

    def _resend(self, request: Message) -> None:
        end = int(request[16])
        self._session.resend(int(request[7]), None if end in _NO_END else end)
