"""One client's iLink 3 socket, and its Negotiate and Establish above all."""

import asyncio
import logging
from contextlib import suppress

from gateway.ilink.frames import START
from gateway.ilink.layouts import ILINK, VERSIONS, encode_frame
from gateway.ilink.session import admission, codes
from gateway.ilink.session.acceptor import Acceptor
from gateway.ilink.session.admission import RefusedError
from gateway.ilink.session.codes import TerminateError, Termination
from gateway.ilink.session.decoding import session_message
from gateway.ilink.session.fixp_connection import FixpConnection, terminate_values
from gateway.ilink.session.framing import Framer
from gateway.sbe.block import Values
from gateway.sbe.schema import Message
from gateway.sessions.client_socket import ClientSocket
from gateway.sessions.outbound import Outbound
from gateway.settings.ilink import name_at

log = logging.getLogger("limitdown.ilink")

AFTER_TERMINATE = "ignored: it follows the client's Terminate"  # a note in the transcript
_MOST_LATE = 16  # session messages in one read, after which nothing more is looked at


class Connection(ClientSocket):
    wire, table = "iLink", "ilink"

    def __init__(
        self, acceptor: Acceptor, everyone: "dict[Connection, None]", gateway: int = 1
    ) -> None:
        super().__init__(everyone, acceptor.settings.max_connections, acceptor.settle_soon)
        self.established: FixpConnection | None = None
        self._acceptor = acceptor
        self._gateway = gateway  # the number of its port
        self._framer = Framer()
        self._negotiated = False
        self._reads_on = False  # after the client's Terminate, for the transcript alone
        # As the client last gave them, for our answers before it is established.
        self._name = ""
        self._uuid = 0
        self._version = ILINK.version

    @property
    def outbound(self) -> Outbound | None:
        return None if self.established is None else self.established.outbound

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._acceptor.connections += 1
        super().connection_made(transport)
        self._await_establish()

    def data_received(self, data: bytes) -> None:
        if self._reads_on:
            self._add(data)
            self._note_late_request()
        else:
            super().data_received(data)

    def _note_late_request(self) -> None:
        """The first is enough to show why the client's last requests had no answer."""
        self._reads_on = False
        with suppress(TerminateError):
            for _ in range(_MOST_LATE):
                if (frame := self._framer.take()) is None:
                    self._reads_on = True
                    return
                if session_message(frame) is None:
                    self._received(frame, AFTER_TERMINATE)
                    return

    def _add(self, data: bytes) -> None:
        self._framer.add(data)

    def _leave_session(self, why: str) -> None:
        established, self.established = self.established, None
        if established is not None:
            if established.client_terminated:
                self._note_late_request()
            established.end(why)

    def _note_refusal(self, why: str) -> None:
        self._acceptor.transcripts.add(self._name, "refused", b"", why)

    def _serve(self) -> float | None:
        try:
            while self.established is None:
                frame = None if self._closed else self._framer.take()
                if frame is None:
                    return None
                self._greet(frame)
            return self.established.serve(self._framer)
        except TerminateError as error:  # from the framer
            self._bad_frame(error)
            return None

    def reject_unended(self) -> None:
        """Stops waiting for the rest of a frame, and takes its length as false."""
        if not self._closed and self._framer.is_unended():
            self._bad_frame(TerminateError(Termination.BAD_FRAME, "a frame was never finished"))

    def _bad_frame(self, error: TerminateError) -> None:
        self._acceptor.garbled += 1
        self._received(self._framer.rest(), f"garbled: {error}")
        if self.established is None:
            self._terminate(error.code, str(error))
        else:
            self.established.terminate(error.code, str(error))

    def _await_establish(self) -> None:
        seconds = self._acceptor.settings.establish_timeout
        why = f"no Establish came within {seconds:g} seconds"
        self._set_timer(seconds, lambda: self._terminate(Termination.ESTABLISH_TIMEOUT, why))

    def _greet(self, frame: bytes) -> None:
        """A message that comes before the session is established."""
        if (version := START.unpack_from(frame)[5]) in VERSIONS:
            self._version = version
        message = None
        try:
            message = session_message(frame)
            if message is None or message.template not in (codes.NEGOTIATE, codes.ESTABLISH):
                if self._negotiated:
                    raise TerminateError(Termination.NOT_ESTABLISHED, "an Establish is due")
                raise TerminateError(Termination.NOT_NEGOTIATED, "Negotiate or Establish is due")
            self._introduce(message)
            if message.template == codes.NEGOTIATE:
                self._negotiate(message, frame)
            else:
                self._establish(message, frame)
        except TerminateError as error:
            garbled = error.code == Termination.UNDECODABLE
            self._acceptor.garbled += garbled
            self._received(frame, f"garbled: {error}" if garbled else "refused")
            timestamp = None if message is None else message.values.get("RequestTimestamp")
            self._terminate(error.code, str(error), timestamp)
        except RefusedError as error:
            assert message is not None
            self._received(frame, "refused")
            self._reject(message, error)

    def _introduce(self, message: Message) -> None:
        acceptor, name = self._acceptor, name_at(admission.login_in(message), self._gateway)
        acceptor.settle()
        self._uuid = message["UUID"] or 0
        if name != self._name:
            self._name = name
            acceptor.transcripts.open(name, acceptor.registry.sessions)
            acceptor.transcripts.add(name, "connect", b"", self.address)

    def _negotiate(self, message: Message, frame: bytes) -> None:
        if self._negotiated:
            raise TerminateError(Termination.ALREADY_NEGOTIATED, "this connection has negotiated")
        previous = admission.negotiate(self._acceptor, message, self._gateway)
        self._negotiated = True
        self._received(frame, "")
        self._write(codes.NEGOTIATION_RESPONSE, _echo(message) | previous, "")
        self._await_establish()

    def _establish(self, message: Message, frame: bytes) -> None:
        acceptor = self._acceptor
        session = admission.establish(acceptor, message, self._gateway)
        acceptor.transcripts.open(session.name, acceptor.registry.sessions)
        self._set_timer(0, None)
        self.established = FixpConnection(acceptor, session, self)
        self.established.begin(message, frame)

    def _reject(self, message: Message, error: RefusedError) -> None:
        is_negotiate = message.template == codes.NEGOTIATE
        template = codes.NEGOTIATION_REJECT if is_negotiate else codes.ESTABLISHMENT_REJECT
        values = {"Reason": str(error)[:48], "ErrorCodes": error.code, "NextSeqNo": error.next_in}
        self._write(template, _echo(message) | values, "refused")
        self._refused(f"{error} ({ILINK.layout(template).name} {error.code})")

    def _terminate(self, code: int, text: str, timestamp: int | None = None) -> None:
        values = {"UUID": self._uuid} | terminate_values(code, text, timestamp)
        self._write(codes.TERMINATE, values, "refused")
        self._refused(f"{text} (Terminate {code})")

    def _refused(self, why: str) -> None:
        self._acceptor.refused += 1
        log.warning("iLink %s from %s refused: %s", self._name or "connection", self.address, why)
        self._note_refusal(why)
        self.close(why)

    def _received(self, frame: bytes, note: str) -> None:
        self._acceptor.messages_in += 1
        self._acceptor.transcripts.add(self._name, "in", frame, note)

    def _write(self, template: int, values: Values, note: str) -> None:
        frame = encode_frame(template, values, self._version)
        self._acceptor.messages_out += 1
        self._acceptor.transcripts.add(self._name, "out", frame, note)
        if not self.transport.is_closing():
            self.transport.write(frame)


def _echo(message: Message) -> Values:
    return {
        "UUID": message["UUID"] or 0,
        "RequestTimestamp": message["RequestTimestamp"] or 0,
        "FaultToleranceIndicator": codes.PRIMARY,
    }
