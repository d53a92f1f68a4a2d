"""A session on one connection, from its Establish to its end."""

import asyncio
import logging
from time import monotonic, time_ns
from typing import Final

from gateway.ilink.faults import TAMPERING
from gateway.ilink.frames import BLOCK
from gateway.ilink.session import codes
from gateway.ilink.session.acceptor import Acceptor
from gateway.ilink.session.codes import TerminateError, Termination
from gateway.ilink.session.decoding import STALE, check_fields, is_stale, session_message
from gateway.ilink.session.framing import Framer
from gateway.ilink.session.requests import Requests
from gateway.ilink.session.retransmission import Retransmitter, sequence
from gateway.ilink.session.session import Session
from gateway.ilink.session.throttle import END, Throttle
from gateway.sbe.block import Values
from gateway.sbe.schema import Message
from gateway.sessions.client_socket import ClientSocket
from gateway.sessions.inbound import InboundFaults
from gateway.sessions.outbound import Outbound, Outgoing

log = logging.getLogger("limitdown.ilink")

_TURN: Final = 256  # messages of one client, before the others are served
_LONGEST_TURN: Final = 0.01  # seconds
_BUSY_WAIT: Final = 0.001  # while a long request of the session's is under way
_PATIENCE: Final = 2.0  # for the client to answer a Terminate that blames it for nothing
_EARLY: Final = 0.8  # the share of the interval after which we send a Sequence
_SESSION_RATE: Final = 200  # so that 300 session messages a second end the connection

_ESTABLISHED: Final = 0
_TERMINATE_SENT: Final = 1  # and the client's is awaited
_ENDED: Final = 2


def terminate_values(code: int, text: str, timestamp: int | None = None) -> Values:
    return {"Reason": text[:48], "RequestTimestamp": timestamp or time_ns(), "ErrorCodes": code}


class FixpConnection:
    def __init__(self, acceptor: Acceptor, session: Session, socket: ClientSocket) -> None:
        backlog = acceptor.settings.max_backlog
        self.address = socket.address
        self.keep_alive = 0
        self.client_terminated = False
        self.outbound = Outbound(
            socket.transport, session.faults["out"], TAMPERING, backlog, self._sent, self.cut
        )
        self._acceptor = acceptor
        self._session = session
        self._socket = socket
        self._transcripts = acceptor.transcripts
        self._faults = session.faults["in"]
        self._inbound = InboundFaults(
            self._faults,
            TAMPERING,
            backlog,
            self._received,
            self._deliver_after_fault,
            self.cut,
            acceptor.settle_soon,
            lambda: session.owner in acceptor.busy,
        )
        self._requests = Requests(acceptor, session)
        self._retransmitter = Retransmitter(session)
        self._session_throttle = Throttle(_SESSION_RATE)
        self._state = _ESTABLISHED
        self._graceful = False
        self._goodbye = ""  # the text of our Terminate
        self._heard = self._said = monotonic()
        self._frames_in = self._frames_out = 0
        self._warned = 0.0  # when we last sent a Sequence flagged as lapsed

    def begin(self, establish: Message, frame: bytes) -> None:
        """With an Establish that has been admitted."""
        session, given = self._session, establish["NextSeqNo"]
        session.connection = self
        self.keep_alive = establish["KeepAliveInterval"]
        self._received(frame, "")
        log.info("iLink %s established UUID %d from %s", session.name, session.uuid, self.address)
        ack = establish.values | session.previous(session.uuid) | sequence(session)
        session.emit(codes.ESTABLISHMENT_ACK, ack)
        self._requests.take_next_number(given, given)  # CME counts this number in the gap

    def serve(self, framer: Framer) -> float | None:
        """Seconds until the next turn, or None where all that has come has been handled."""
        session, busy = self._session, self._acceptor.busy
        now = monotonic()
        deadline = now + _LONGEST_TURN
        for count in range(_TURN):
            if self._state == _ENDED:
                return None
            if (busy and session.owner in busy) or self._inbound.is_releasing:
                self._heard = now
                return _BUSY_WAIT
            frame = framer.take()
            if frame is None:
                self._acceptor.end_turn(self)
                return None
            if self._faults.waiting or self._inbound.held:
                self._inbound.take(frame)
            else:
                self._received(frame, "")
                self._deliver(frame, now, True)
            if not count & 3 and (now := monotonic()) > deadline:
                return min(now - deadline, 1.0)  # after a costly request it sits out as long again
        return 0.0

    def tick(self) -> None:
        """Acts on the time that has passed."""
        now, interval = monotonic(), self.keep_alive / 1000
        # Some clients look for a gap only in the first message after the EstablishmentAck.
        if self._state == _ESTABLISHED and self._frames_out > 1:
            self._retransmitter.tick(self._frames_in, self.outbound.is_drained)
        if self._state != _ESTABLISHED:
            if self._state == _TERMINATE_SENT and now > self._said + _PATIENCE:
                self._socket.close(self._goodbye)
        elif self._warned > self._heard and now > self._warned + interval:
            self.terminate(Termination.KEEP_ALIVE_LAPSED, "nothing came for two intervals")
        elif self._warned <= self._heard and now > self._heard + interval:
            self._warned = now
            self._session.emit(codes.SEQUENCE, sequence(self._session, True))
        elif now > self._said + interval * _EARLY:
            self._session.emit(codes.SEQUENCE, sequence(self._session))

    def put(self, items: list[Outgoing]) -> None:
        if self._state == _ESTABLISHED:
            self._said = monotonic()
            self.outbound.put(items)

    def terminate(self, code: int, text: str) -> None:
        """With code 0 the client may answer before the socket closes, and keeps its orders."""
        self._terminate(code, text, None)
        if code != Termination.FINISHED:
            self._socket.close(self._goodbye)

    def cut(self, why: str) -> None:
        """Closes with no Terminate. It may be called inside a commit, so the socket goes later."""
        if self._state != _ENDED:
            self._state = _ENDED
            self.outbound.close()
            asyncio.get_running_loop().call_soon(self._socket.drop, why)

    def release(self) -> None:
        """Ends delays, both ways."""
        self.outbound.release()
        self._inbound.release()

    def end(self, why: str) -> None:
        """Parts the session from a socket that is closing."""
        acceptor, session = self._acceptor, self._session
        self._inbound.close()
        acceptor.settle()  # a client that has only stopped writing still gets its answers
        self._state = _ENDED
        self.outbound.close()
        session.next_in, session.held = session.received_before, 0
        session.part()
        lost = not (self._graceful or acceptor.stopping)
        level = logging.WARNING if lost else logging.INFO
        log.log(level, "iLink %s is gone: %s", session.name, why)
        self._transcripts.add(session.name, "disconnect", b"", why)
        acceptor.services.left(session, lost)

    def _deliver_after_fault(self, frame: bytes) -> None:
        if self._state != _ENDED:
            self._acceptor.sequencer.slices.finish(self._session.owner)
            self._deliver(frame, monotonic(), False)

    def _deliver(self, frame: bytes, now: float, on_time: bool) -> None:
        self._heard = now
        kind = self._requests.usual.get(frame[4:BLOCK])
        try:
            if kind is not None and len(frame) >= kind.shortest and self._state == _ESTABLISHED:
                self._requests.take(kind, frame, now)
            elif (message := session_message(frame)) is not None:
                self._take_session_message(message, now, on_time)
            elif self._state == _ESTABLISHED:
                self._requests.take_unusual(frame, now)
        except TerminateError as error:
            self._acceptor.garbled += error.code == Termination.UNDECODABLE
            self.terminate(error.code, str(error))

    def _take_session_message(self, message: Message, now: float, on_time: bool) -> None:
        session, template = self._session, message.template
        if template == codes.TERMINATE:
            self.client_terminated = True
        if self._state == _TERMINATE_SENT:
            if template == codes.TERMINATE:
                self._socket.close(self._goodbye)
            return
        if template == codes.NEGOTIATE:
            raise TerminateError(Termination.ALREADY_NEGOTIATED, "this connection has negotiated")
        if template == codes.ESTABLISH:
            raise TerminateError(Termination.ALREADY_ESTABLISHED, "this connection is established")
        if self._session_throttle.count(now) == END:
            raise TerminateError(Termination.THROTTLE, "over 300 session messages a second")
        check_fields(message)
        self._acceptor.settle()  # replies to earlier messages go first
        if template == codes.RETRANSMIT_REQUEST:
            if on_time and is_stale(message["RequestTimestamp"]):
                raise TerminateError(Termination.BAD_TIMESTAMP, STALE)
            self._retransmitter.answer(message)
        elif message["UUID"] != session.uuid:
            raise TerminateError(Termination.BAD_UUID, f"the UUID in force is {session.uuid}")
        elif template == codes.TERMINATE:
            self._take_terminate(message)
        else:
            self._requests.take_next_number(message["NextSeqNo"], message["NextSeqNo"] - 1)
            if message["KeepAliveIntervalLapsed"]:
                session.emit(codes.SEQUENCE, sequence(session))

    def _take_terminate(self, message: Message) -> None:
        code, text = Termination.FINISHED, "the client terminated"
        if message["ErrorCodes"] != Termination.FINISHED:
            code, text = Termination.OTHER, f"{text} with code {message['ErrorCodes']}"
        elif self.outbound.is_drained:
            self._retransmitter.all_read()
        self._terminate(code, text, message["RequestTimestamp"])
        self._socket.close(text)

    def _terminate(self, code: int, text: str, timestamp: int | None) -> None:
        if self._state != _ESTABLISHED:
            return
        self._goodbye = f"{text} (Terminate {code})" if code else text
        self._graceful = code == Termination.FINISHED
        self._acceptor.settle()
        self.outbound.drop_resends()
        self._session.emit(codes.TERMINATE, terminate_values(code, text, timestamp))
        self._acceptor.settle()
        if self._state == _ESTABLISHED:
            self._state = _TERMINATE_SENT

    def _received(self, frame: bytes, note: str) -> None:
        self._acceptor.messages_in += 1
        self._frames_in += 1
        self._transcripts.add(self._session.name, "in", frame, note)

    def _sent(self, frame: bytes, note: str) -> None:
        self._acceptor.messages_out += 1
        self._frames_out += 1
        self._transcripts.add(self._session.name, "out", frame, note)
