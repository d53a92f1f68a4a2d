"""A session on one connection, from its Logon to its end. states.py has the transitions."""

import asyncio
import logging
from time import monotonic
from typing import Final

from gateway.fix.faults import TAMPERING
from gateway.fix.framing import Framer, Garbled
from gateway.fix.message import Message, whole_number, without_secrets
from gateway.fix.protocol.names import named
from gateway.fix.session import earlier_run, routing, validation
from gateway.fix.session.acceptor import Acceptor
from gateway.fix.session.gap import Gap
from gateway.fix.session.handler import Handler
from gateway.fix.session.inbound import Inbound
from gateway.fix.session.logon import field_problem
from gateway.fix.session.quickfix_session import QuickFixSession
from gateway.fix.session.session import Session
from gateway.fix.session.states import ENDED, PATIENCE, TRANSITIONS, Event, State
from gateway.sessions.client_socket import ClientSocket
from gateway.sessions.inbound import MAX_WAITING
from gateway.sessions.outbound import Outbound, Outgoing

log = logging.getLogger("limitdown.fix")

_TURN: Final = 128  # messages of one client, before the others are served
_LONGEST_TURN: Final = 0.01  # seconds
_SOON: Final = 0.001
_CAUGHT_UP: Final = 64  # of the messages beyond a filled gap, before others are served


class FixConnection:
    def __init__(self, acceptor: Acceptor, session: Session, socket: ClientSocket) -> None:
        self.address = socket.address
        self.heartbeat = 0
        self.state = State.LOGON_ANSWERED
        self.outbound = Outbound(
            socket.transport,
            session.faults["out"],
            TAMPERING,
            acceptor.settings.max_backlog,
            self._sent,
            self.cut,
        )
        self._acceptor = acceptor
        self._session = session
        self._socket = socket
        self._strict = acceptor.settings.strict
        self._inbound = Inbound(acceptor, session, self)
        self._handler = Handler(acceptor, session, self)
        self._gap = Gap()
        self._catching_up = False  # the gap is filled, and some that waited are yet to be handled
        self._in_turn = False  # the socket brought the message in hand, and will call _wait()
        self._since = monotonic()  # when the state began, or its gap last narrowed
        self._logon_number = 0  # of our answer
        self._logout_text = ""  # of ours

    def begin(self, logon: Message) -> None:
        """With a Logon that has been admitted."""
        acceptor, session = self._acceptor, self._session
        session.connection = self
        acceptor.transcripts.open(session.name, acceptor.registry.sessions)
        acceptor.transcripts.add(session.name, "connect", b"", self.address)
        acceptor.transcripts.add(session.name, "in", without_secrets(logon.raw))
        log.info("FIX %s logged on from %s (%s)", session.name, self.address, session.dialect.title)
        acceptor.application.joined(session)
        self._answer_logon(logon)

    def serve(self, framer: Framer) -> float | None:
        """Seconds until the next turn, or None where all that has come has been handled."""
        deadline = monotonic() + _LONGEST_TURN
        for count in range(_TURN):
            if wait := self._wait():
                return max(wait, _SOON)
            item = None if self.state in ENDED else framer.take()
            if item is None:
                self._acceptor.end_turn(self)
                return None
            self.receive(item)
            if not count & 3 and (over := monotonic() - deadline) > 0:
                # After a costly request, such as a list of all options, it sits out as long again.
                return min(over, 1.0)
        return 0.0

    def receive(self, item: bytes | Garbled) -> None:
        if self.state not in ENDED:
            self._in_turn = True
            self._inbound.take(item)
            self._in_turn = False

    def deliver(self, message: Message) -> None:
        """Decides by its header whether a message is handled now, later or never."""
        if self._catching_up:
            self._close_gap(False)
        if self.state in ENDED:
            return
        session, seq = self._session, message.seq
        sets_numbers = message.type == "4" and message.get(123) != "Y"
        if seq == 0 and not (sets_numbers and whole_number(message.get(34) or "") == 0):
            return self.hang_up(f"{named(34)} must be a number from 1 to 999999999")
        if message[8] != session.dialect.begin_string:
            self._count_if_next(seq)
            return self.log_out(f"Incorrect BeginString: it must be {session.dialect.begin_string}")
        flaw = validation.wrong_party(message, session.name, session.target)
        if flaw := flaw or validation.wrong_time(message, self._acceptor.settings):
            self._count_if_next(seq)
            return self._handler.reject(message, flaw)
        if message.type == "5" and (seq >= session.next_in or message.get(43) != "Y"):
            return self._take_logout(message, seq)
        if sets_numbers:
            self._take_sequence_reset(message)
        elif message.type == "A" and message.get(141) == "Y" and message.get(43) != "Y":
            self._take_reset_logon(message)
        elif seq == session.next_in:
            self._handle(message, seq)
        elif seq > session.next_in:
            self._take_early(message, seq)
        else:
            self._take_late(message, seq)
        if self.state is not State.ACTIVE:
            self._close_gap(self._in_turn)
        return session.touch()

    def tick(self) -> None:
        """Acts on the time that has passed."""
        if self.state in PATIENCE and monotonic() > self._since + PATIENCE[self.state]:
            self._time_out()
        quickfix_session = self._session.quickfix_session
        if self.state not in ENDED and quickfix_session is not None:
            quickfix_session.tick()
            session = self._session
            session.receipts.tick(session.next_out, session.next_in, self.outbound.is_drained)
            if not quickfix_session.up:
                self._socket.close(self._logout_text or "the client answered no TestRequest")

    def put(self, items: list[Outgoing]) -> None:
        self.outbound.put(items)

    def log_out(self, text: str) -> None:
        """Sends a Logout. The connection ends when the client confirms it, or fails to."""
        self._acceptor.settle()
        if self._session.quickfix_session is not None:
            self._session.quickfix_session.log_out(text)
        self._acceptor.settle()
        if self.state is State.LOGGED_OUT:
            self._socket.close(text)

    def hang_up(self, text: str) -> None:
        """Sends a Logout, and closes without waiting for an answer."""
        session = self._session
        self._acceptor.settle()
        session.unlink()
        if self.state is not State.LOGOUT_SENT:
            logout = session.unstored("5", session.next_out, {58: text})
            session.skip_to(session.next_out + 1)
            self._acceptor.settle()
            self.outbound.put([logout])
        self._socket.close(text)

    def cut(self, why: str) -> None:
        """Closes with no Logout. It may be called inside a commit, so the socket goes later."""
        if self.state not in ENDED:
            self._move(Event.CLOSED)
            self.outbound.close()
            asyncio.get_running_loop().call_soon(self._socket.drop, why)

    def release(self) -> None:
        """Ends delays, both ways."""
        self.outbound.release()
        self._inbound.release()

    def end(self, why: str) -> None:
        """Parts the session from a socket that is closing."""
        acceptor, session = self._acceptor, self._session
        self._move(Event.CLOSED)
        self._inbound.close()
        if session.quickfix_session is not None and session.quickfix_session.up:
            acceptor.settle()  # a client that has only stopped writing still gets its answers
        session.unlink()
        acceptor.settle()
        self.outbound.close()
        session.part()
        lost = self.state is State.LOST and not acceptor.stopping
        log.log(logging.WARNING if lost else logging.INFO, "FIX %s is gone: %s", session.name, why)
        acceptor.transcripts.add(session.name, "disconnect", b"", why)
        acceptor.application.left(session, lost)

    def _wait(self) -> float:
        """Seconds until the socket's next message may be received: earlier requests come first."""
        if self._session.owner in self._acceptor.busy or self._inbound.tamperer.is_releasing:
            return _SOON
        if self._catching_up:
            self._close_gap(True)
            self._session.touch()
            return _SOON
        pace = self._handler.pace
        return 0.0 if pace is None else pace.wait()

    def _move(self, event: Event) -> None:
        following = TRANSITIONS[self.state].get(event)
        if following is not None:
            self.state, self._since = following, monotonic()

    def _time_out(self) -> None:
        if self.state is State.LOGOUT_OWED:
            self._confirm_logout(Event.TIMEOUT)
        elif self.state is State.LOGOUT_SENT:
            self._move(Event.TIMEOUT)
            self._socket.close(self._logout_text)
        elif self._gap.waiting:
            self._move(Event.TIMEOUT)
            if self._acceptor.asks_again or self._session.next_in >= self._gap.asked_up_to:
                self._ask_for_gap(self._gap.waiting.peekitem(0)[0])

    def _answer_logon(self, logon: Message) -> None:
        session, seq = self._session, logon.seq
        dialect = session.dialect
        self.heartbeat = int(logon[108])
        self._logon_number = session.next_out
        session.route = routing.return_route(logon, dialect, whole_session=True)
        session.quickfix_session = QuickFixSession(
            dialect.begin_string, session.target, session.name, session.next_out, self._emit
        )
        self._count_if_next(seq)
        # With 789 each side tells the other where to resend from, and neither asks.
        told = 789 in logon and dialect.name != "4.2"
        session.answering = routing.return_route(logon, dialect) | {
            141: "Y" if logon.get(141) == "Y" else None,
            789: session.next_in if told else None,
            1137: session.application_version if dialect.name == "5.0" else None,
        }
        session.quickfix_session.receive("A", seq, f"98=0\x01108={self.heartbeat}\x011137=9\x01")
        session.answering = {}
        if 789 in logon and int(logon[789]) < self._logon_number:
            session.resend(int(logon[789]), self._logon_number)
        if seq >= session.next_in:
            self._gap.add(seq, None)
            self._gap.asked_up_to = seq
            if not told:
                self._ask_for_gap(seq)

    def _handle(self, message: Message | None, seq: int) -> None:
        """In its turn. None stands for one that has been answered, and is only to be counted."""
        if self.state is State.RECOVERING or self.state is State.LOGOUT_OWED:
            self._since = monotonic()
        if message is None:
            self._handler.count(seq)
        else:
            self._handler.handle(message, seq)

    def _take_early(self, message: Message, seq: int) -> None:
        """Beyond a gap. A ResendRequest is answered at once, or each side could await the other."""
        gap, session = self._gap, self._session
        gap.add(seq, None if self._handler.serve_out_of_turn(message) else message)
        self._move(Event.GAP)
        if len(gap.waiting) > MAX_WAITING or gap.bytes > self._acceptor.settings.max_backlog:
            self.hang_up(f"too many messages came while {session.next_in} was not resent")
        elif session.next_in >= gap.asked_up_to:
            self._ask_for_gap(seq)

    def _take_late(self, message: Message, seq: int) -> None:
        """With a number that has been used."""
        if message.get(43) == "Y":
            if flaw := validation.wrong_repeat(message):
                self._handler.reject(message, flaw)
        elif not self._handler.serve_out_of_turn(message):
            self.hang_up(f"MsgSeqNum too low, expecting {self._session.next_in} but received {seq}")

    def _take_logout(self, message: Message, seq: int) -> None:
        session = self._session
        if self.state is State.LOGON_ANSWERED and earlier_run.go_on_from_logout(
            session, message, self._logon_number
        ):
            return self._confirm_logout(Event.LOGOUT_RECEIVED)
        if seq > session.next_in and not self._strict:  # QuickFIX confirms it whatever its number
            self._move(Event.LOGOUT_BEYOND_GAP)
            if self.state is State.LOGOUT_OWED:
                return self._take_early(message, seq)
        self._count_if_next(seq)
        flaw = validation.first_flaw(message, session.dialect, True) if self._strict else None
        if flaw is not None and self.state is not State.LOGOUT_SENT:
            return self._handler.reject(message, flaw)
        return self._confirm_logout(Event.LOGOUT_RECEIVED)

    def _confirm_logout(self, event: Event) -> None:
        session = self._session
        has_read_logon = self.state is not State.LOGON_ANSWERED  # and so has seen any gap
        self._move(event)
        self._acceptor.settle()
        if has_read_logon and self.outbound.is_drained:
            session.receipts.all_received(session.next_out)
        if session.quickfix_session is not None and not self._logout_text:
            session.quickfix_session.receive("5", session.next_in)
        session.unlink()
        self._socket.close(self._logout_text or "the client logged out")

    def _take_sequence_reset(self, message: Message) -> None:
        """Its own number is of no account. What waits below the new one is given up."""
        session = self._session
        flaw = validation.first_flaw(message, session.dialect, self._strict)
        if flaw is None and int(message[36]) < session.next_in:
            flaw = validation.lowering(message, session.next_in)
        if flaw is not None:
            return self._handler.reject(message, flaw)
        session.next_in = int(message[36])
        return self._gap.drop_below(session.next_in)

    def _take_reset_logon(self, logon: Message) -> None:
        """Both sides start again at 1, and nothing under the old numbers is handled or resent."""
        session = self._session
        if self.state is State.LOGOUT_SENT:
            return
        if problem := field_problem(logon, session.dialect, self._acceptor.settings):
            return self.hang_up(f"a second Logon cannot be taken: {problem}")
        self._acceptor.settle()
        self.outbound.drop_resends()
        self._gap = Gap()
        session.unlink()
        session.start_afresh(session.dialect, self._acceptor.registry.step)
        return self._answer_logon(logon)

    def _close_gap(self, may_pause: bool) -> None:
        """Handles what has waited. A gap fill does not undo a message that did arrive."""
        session, left = self._session, _CAUGHT_UP
        self._catching_up = False
        while self.state not in ENDED and (due := self._gap.take(session.next_in)):
            seq, message = due
            filled_to, session.next_in = session.next_in, seq
            self._handle(None if message is None or message.type == "5" else message, seq)
            session.next_in = max(session.next_in, filled_to)
            left -= 1
            if may_pause and (left == 0 or session.owner in self._acceptor.busy):
                self._catching_up = True
                return
        if self._gap.waiting:
            self._move(Event.GAP)
        elif self.state is State.LOGOUT_OWED:
            self._confirm_logout(Event.IN_SEQUENCE)
        else:
            self._move(Event.IN_SEQUENCE)

    def _ask_for_gap(self, shown_by: int) -> None:
        self._acceptor.settle()
        self._gap.asked_up_to = shown_by
        self._session.send("2", {7: self._session.next_in, 16: 0})

    def _count_if_next(self, seq: int) -> None:
        if seq == self._session.next_in:
            self._session.next_in += 1
            self._session.touch()

    def _emit(self, message: Message) -> None:
        if message.type == "5" and self.state not in ENDED:
            self._logout_text = message.get(58) or "the exchange logged out"
            self._move(Event.LOGOUT_SENT)
        self._session.emit(message)

    def _sent(self, raw: bytes, note: str) -> None:
        self._acceptor.messages_out += 1
        self._acceptor.transcripts.add(self._session.name, "out", raw, note)
