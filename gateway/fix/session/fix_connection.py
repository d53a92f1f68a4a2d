"""A session on one connection, from its Logon to its end."""

import asyncio
import logging
from collections import deque
from time import monotonic
from typing import Final, Protocol

from gateway.fix.faults import duplicate
from gateway.fix.framing import Garbled
from gateway.fix.message import ADMIN_TYPES, Message, build, quoted, whole_number, without_secrets
from gateway.fix.protocol.names import named
from gateway.fix.session.acceptor import Acceptor
from gateway.fix.session.logon import TIMESTAMP, number_expected
from gateway.fix.session.outbound import Outbound
from gateway.fix.session.quickfix_session import QuickFixSession
from gateway.fix.session.session import Outgoing, Session
from gateway.fix.session.throttle import Throttle

log = logging.getLogger("limitdown.fix")

MAX_AHEAD: Final = 20_000  # messages beyond a gap that the client has not filled

_LOGOUT_WAIT: Final = 3.0
_GARBLED_LOGGED: Final = 10  # and then one in a thousand


class Socket(Protocol):
    address: str
    transport: asyncio.Transport

    def close(self, why: str) -> None: ...

    def drop(self, why: str) -> None: ...


class FixConnection:
    def __init__(self, acceptor: Acceptor, session: Session, socket: Socket) -> None:
        self.address = socket.address
        self.heartbeat = 0
        self.outbound = Outbound(
            socket.transport,
            session.faults["out"],
            acceptor.settings.max_backlog,
            self._sent,
            self.cut,
        )
        rate = session.settings.throttle
        self._throttle = Throttle(rate) if rate else None
        self.pace = self._throttle if session.settings.over_throttle == "delay" else None
        self._acceptor = acceptor
        self._session = session
        self._socket = socket
        self._faults = session.faults["in"]
        self._record = acceptor.transcripts.add
        self._held: deque[Message] = deque()  # by a delay
        self._held_bytes = 0
        self._hold: asyncio.Handle | None = None
        self._heard = self._garbled = 0
        self._logon_number = 0  # of ours
        self._logged_out = False  # by the client, which keeps its orders
        self._our_logout: tuple[str, float] | None = None  # its text, and when it was sent
        self._over = False

    def begin(self, logon: Message) -> None:
        acceptor, session = self._acceptor, self._session
        self.heartbeat = int(logon[108])
        self._logon_number = session.next_out
        routed = {57: logon.get(50), 143: logon.get(142)}
        session.route = {
            tag: value for tag, value in routed.items() if value and value.isprintable()
        }
        session.connection = self
        numbers = session.next_in, session.next_out
        session.quickfix_session = QuickFixSession(
            session.dialect, session.name, numbers, acceptor.settings.max_latency, self._emit
        )
        acceptor.transcripts.open(session.name, acceptor.registry.sessions)
        self._record(session.name, "connect", b"", self.address)
        self._record(session.name, "in", without_secrets(logon.raw))
        log.info("FIX %s logged on from %s (%s)", session.name, self.address, session.dialect.title)
        if session.next_out == 1 and logon.seq > 1:
            log.warning(
                "FIX %s is new to this exchange, but starts at MsgSeqNum %d. If its numbers are "
                "from an earlier run, set ResetOnLogon=Y or delete its message store",
                session.name,
                logon.seq,
            )
        acceptor.application.joined(session)
        kept = [(35, "A")] + [(t, logon[t]) for t in (34, 49, 52, 56, 108, 141, 789) if t in logon]
        self._deliver(Message(build(logon[8], [*kept, (98, 0), (1137, 9)])), True)
        if session.quickfix_session is not None and not session.quickfix_session.logged_on:
            self._hang_up(f"{named(52)} is more than {acceptor.settings.max_latency} seconds off")

    def receive(self, item: bytes | Garbled) -> None:
        if self._over:
            return
        if isinstance(item, Garbled):
            return self._ignore(item)
        message = Message(item)
        if message.flaw or not message.type:
            return self._ignore(Garbled(item, message.flaw or "MsgType (35) is empty"))
        self._acceptor.counts["messages_in_total"] += 1
        raw = item if message.plain else without_secrets(item)
        if self._faults.waiting or self._held:
            return self._tamper(message, raw)
        self._record(self._session.name, "in", raw)
        return self._deliver(message)

    def tick(self) -> None:
        quickfix_session = self._session.quickfix_session
        if self._over or quickfix_session is None:
            return
        if self._our_logout and monotonic() > self._our_logout[1] + _LOGOUT_WAIT:
            return self._socket.close(self._our_logout[0])
        quickfix_session.tick()
        if not quickfix_session.up:
            silence = "the client answered no TestRequest"
            self._socket.close(self._our_logout[0] if self._our_logout else silence)

    def put(self, items: list[Outgoing]) -> None:
        self.outbound.put(items)

    def log_out(self, text: str) -> None:
        """And wait a little for the client's answer."""
        self._acceptor.settle()
        if self._session.quickfix_session is not None:
            self._session.quickfix_session.log_out(text)
        self._acceptor.settle()

    def cut(self, why: str) -> None:
        """With no Logout. It may be called in the middle of a commit, so the rest comes after."""
        if not self._over:
            self._over = True
            self.outbound.close()
            asyncio.get_running_loop().call_soon(self._socket.drop, why)

    def release(self) -> None:
        """Ends delays, both ways."""
        self.outbound.release()
        self._release_held()

    def end(self, why: str) -> None:
        acceptor, session = self._acceptor, self._session
        self._over = True
        if self._hold is not None:
            self._hold.cancel()
        if session.quickfix_session is not None and session.quickfix_session.up:
            acceptor.settle()  # a client that has only stopped writing still gets its answers
        session.unlink()
        acceptor.settle()
        self.outbound.close()
        session.connection = None
        session.last_seen = monotonic()
        session.store.close()
        lost = not (self._logged_out or acceptor.stopping)
        log.log(logging.WARNING if lost else logging.INFO, "FIX %s is gone: %s", session.name, why)
        self._record(session.name, "disconnect", b"", why)
        acceptor.application.left(session, lost)

    def _deliver(self, message: Message, first: bool = False) -> None:
        acceptor, session, seq = self._acceptor, self._session, message.seq
        quickfix_session = session.quickfix_session
        if quickfix_session is None or self._over:
            return
        if seq == 0:
            return self._hang_up(f"{named(34)} must be a number from 1 to 999999999")
        if message.get(49) != session.name or message.get(56) != session.dialect.comp_id:
            return self._misaddressed(message, seq)
        if message.type in ADMIN_TYPES and not first and not self._screen(message):
            return None
        self._heard += 1
        for number, due in quickfix_session.receive(message, seq):
            if not quickfix_session.up:
                break
            answered = self._handle(due, number)
            session.next_in = number + 1
            if answered:
                session.touch()
                acceptor.settle()
        else:
            # QuickFIX counts a Logout whatever its number, which would hide a gap before it.
            if message.type != "5" or seq == session.next_in:
                session.next_in = quickfix_session.next_in
        session.touch()
        if not quickfix_session.up:
            self._finish(message)
        elif quickfix_session.ahead and (
            len(quickfix_session.ahead) > MAX_AHEAD
            or quickfix_session.ahead_bytes > acceptor.settings.max_backlog
        ):
            self._hang_up(f"too many messages came while {quickfix_session.next_in} was not resent")
        return None

    def _handle(self, message: Message, seq: int) -> bool:
        throttle, application = self._throttle, self._acceptor.application
        if throttle is not None:
            if self.pace is None and throttle.wait():
                text = f"over the throttle of {throttle.rate} messages a second [throttled]"
                return application.refuse(self._session, message, text)
            throttle.spend()
        return application.handle(self._session, message, seq)

    def _screen(self, message: Message) -> bool:
        """Whether QuickFIX is to see a session message. Replies to earlier ones go out first."""
        self._acceptor.settle()
        if message.type == "5":
            self._logged_out = True
        elif message.type == "A":
            if (
                message.get(141) != "Y"
                or message.seq != 1
                or not whole_number(message.get(108) or "")
            ):
                self._hang_up("a second Logon needs 141=Y, MsgSeqNum 1 and a HeartBtInt")
                return False
            self._session.start_afresh(self._session.dialect, self._acceptor.registry.step)
        elif message.type == "2" and whole_number(message.get(7) or "") == 0:
            self._hang_up(f"{named(7)} must be 1 or more")
            return False
        elif message.type == "3":
            text = quoted(message.get(58) or "")
            log.warning("FIX %s rejected a message of ours: %s", self._session.name, text)
        return not self._over

    def _misaddressed(self, message: Message, seq: int) -> None:
        session = self._session
        tag, wanted = (49, session.name)
        if message.get(49) == session.name:
            tag, wanted = (56, session.dialect.comp_id)
        text = f"{named(tag)} must be {wanted}, as it was in the Logon"
        self._acceptor.settle()
        session.send("3", {45: seq, 371: tag, 372: message.type[:16], 373: "9", 58: text})
        session.next_in += seq == session.next_in
        self._hang_up(text)

    def _finish(self, message: Message) -> None:
        """QuickFIX has ended the session."""
        session = self._session
        if not self._logged_out and self._our_logout is None:
            # It leaves in silence over a header that it cannot read.
            sound = TIMESTAMP.fullmatch(message.get(52) or "")
            text = "the header is not valid" if sound else f"{named(52)} is missing or no UTC time"
            return self._hang_up(text)
        session.unlink()
        wanted = number_expected(message) if message.type == "5" and self._heard == 2 else None
        if wanted is not None and wanted > self._logon_number:
            log.warning(
                "FIX %s holds numbers from an earlier run, so its next Logon goes on from them",
                session.name,
            )
            session.skip_to(max(wanted, session.next_out))
            if self._logon_number == 1:  # what it sent before was meant for another market
                session.next_in = message.seq + 1
        ours = self._our_logout[0] if self._our_logout else ""
        return self._socket.close(ours or "the client logged out")

    def _hang_up(self, text: str) -> None:
        session = self._session
        self._acceptor.settle()
        session.unlink()
        logout = session.unstored("5", session.next_out, {58: text})
        session.skip_to(session.next_out + 1)
        self._acceptor.settle()
        self.outbound.put([logout])
        self._socket.close(text)

    def _emit(self, message: Message) -> None:
        if message.type == "5" and not self._logged_out and self._our_logout is None:
            if 58 not in message:  # it gives no reason only where the fault is in a time
                text = f"{named(52)} is too far off, or is before {named(122)}"
                message = Message(build(message[8], [*message.fields[2:-1], (58, text)]))
            self._our_logout = message[58], monotonic()
        self._session.emit(message)

    def _sent(self, raw: bytes, note: str) -> None:
        self._acceptor.counts["messages_out_total"] += 1
        self._record(self._session.name, "out", raw, note)

    def _ignore(self, garbled: Garbled) -> None:
        name = self._session.name
        self._acceptor.counts["garbled_total"] += 1
        self._record(name, "in", without_secrets(garbled.raw), f"garbled: {garbled.why}")
        self._garbled += 1
        if garbled.fatal:
            self._hang_up(garbled.why)
        elif self._garbled <= _GARBLED_LOGGED or self._garbled % 1000 == 0:
            log.warning("FIX %s: garbled message %d ignored: %s", name, self._garbled, garbled.why)

    def _tamper(self, message: Message, raw: bytes) -> None:
        fault = self._faults.take(message.type)
        action = fault.action if fault else ""
        notes = {"drop": "dropped", "disconnect": "dropped", "garble": "garbled"}
        notes |= {"delay": "delayed", "duplicate": "duplicated"}
        self._record(self._session.name, "in", raw, notes.get(action, ""))
        if action == "disconnect":
            self.cut("a fault cut the connection")
        if action in ("drop", "garble", "disconnect"):
            return
        arrived = [message]
        if fault and action == "duplicate":
            arrived.append(Message(duplicate(message.raw, fault)))
        if fault and action == "delay" and self._hold is None:
            self._hold = asyncio.get_running_loop().call_later(fault.seconds, self._release_held)
        for each in arrived:
            if self._hold is None:
                self._deliver(each)
            else:
                self._held.append(each)
                self._held_bytes += len(each.raw)
        if len(self._held) > MAX_AHEAD or self._held_bytes > self._acceptor.settings.max_backlog:
            self._release_held()

    def _release_held(self) -> None:
        if self._hold is not None:
            self._hold.cancel()
        self._hold, self._held_bytes = None, 0
        while self._held:
            self._deliver(self._held.popleft())
        self._acceptor.settle_soon()
