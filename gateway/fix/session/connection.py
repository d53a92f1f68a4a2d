"""One client's FIX socket: its messages, and its Logon above all."""

import asyncio
import logging

from gateway.fix.framing import Framer, Garbled
from gateway.fix.message import Message, printable, without_secrets
from gateway.fix.protocol.names import message_name
from gateway.fix.session import logon
from gateway.fix.session.acceptor import Acceptor
from gateway.fix.session.fix_connection import FixConnection
from gateway.sessions.client_socket import ClientSocket
from gateway.sessions.outbound import Outbound

log = logging.getLogger("limitdown.fix")


class Connection(ClientSocket):
    wire, table = "FIX", "fix"

    def __init__(self, acceptor: Acceptor, everyone: "dict[Connection, None]") -> None:
        super().__init__(everyone, acceptor.settings.max_connections, acceptor.settle_soon)
        self.fix_connection: FixConnection | None = None
        self._acceptor = acceptor
        self._framer = Framer()

    @property
    def outbound(self) -> Outbound | None:
        return None if self.fix_connection is None else self.fix_connection.outbound

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._acceptor.connections += 1
        super().connection_made(transport)
        settings = self._acceptor.settings
        why = f"no Logon came within {settings.logon_timeout:g} seconds"

        def time_out() -> None:
            self.reject_unended()
            self.drop(why)

        self._set_timer(settings.logon_timeout, time_out)

    def reject_unended(self) -> None:
        """Stops waiting for a CheckSum, and takes the message that lacks it as garbled."""
        garbled = None if self._closed else self._framer.take_unended()
        if garbled is not None and self.fix_connection is not None:
            self.fix_connection.receive(garbled)
        elif garbled is not None:
            self._greet(garbled)

    def _add(self, data: bytes) -> None:
        self._framer.add(data)

    def _leave_session(self, why: str) -> None:
        fix_connection, self.fix_connection = self.fix_connection, None
        if fix_connection is not None:
            fix_connection.end(why)

    def _note_refusal(self, why: str) -> None:
        self._acceptor.transcripts.add("", "refused", b"", why)

    def _serve(self) -> float | None:
        while self.fix_connection is None:
            item = None if self._closed else self._framer.take()
            if item is None:
                return None
            self._greet(item)
        return self.fix_connection.serve(self._framer)

    def _greet(self, item: bytes | Garbled) -> None:
        if isinstance(item, Garbled):
            is_tls = item.raw.startswith(b"\x16\x03")
            why = "it speaks TLS, and fix.tls_certificate is not set" if is_tls else item.why
            return self.drop(f"the first message must be a Logon, and this is none: {why}")
        message = Message(item)
        if message.flaw or message.type != "A":
            what = f"garbled: {message.flaw}" if message.flaw else message_name(message.type)[:40]
            return self.drop(f"the first message must be a Logon, and this is {what}")
        acceptor = self._acceptor
        acceptor.settle()
        open_logon = acceptor.open_logon and acceptor.on_loopback
        try:
            session = logon.admit(message, acceptor.registry, acceptor.settings, open_logon)
        except logon.RefusedError as error:
            return self._refuse(message, error)
        self._set_timer(0, None)
        self.fix_connection = FixConnection(acceptor, session, self)
        return self.fix_connection.begin(message)

    def _refuse(self, message: Message, error: logon.RefusedError) -> None:
        acceptor, name = self._acceptor, printable(message.values.get(49, ""))[:64]
        acceptor.refused += 1
        log.warning("FIX Logon of %s from %s refused: %s", name, self.address, error)
        acceptor.transcripts.open(name, acceptor.registry.sessions)
        acceptor.transcripts.add(name, "in", without_secrets(message.raw), "refused")
        # QuickFIX closes on a bad Logon, and answers only where the numbers are at fault.
        if not error.silent and (error.session is not None or not acceptor.settings.strict):
            reply = logon.refusal(message, error)
            acceptor.transcripts.add(name, "out", reply, "refused")
            self.transport.write(reply)
        acceptor.transcripts.add(name, "refused", b"", str(error))
        self.close(str(error))
