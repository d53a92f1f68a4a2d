"""One client's socket: waiting for its Logon, reading in turn with others, and closing."""

import asyncio
import logging
from collections.abc import Callable
from time import monotonic
from typing import Final, cast

from gateway.fix.framing import Framer, Garbled
from gateway.fix.message import Message, printable, without_secrets
from gateway.fix.protocol.names import message_name
from gateway.fix.session import logon
from gateway.fix.session.acceptor import Acceptor
from gateway.fix.session.fix_connection import FixConnection

log = logging.getLogger("limitdown.fix")

_TURN: Final = 64  # messages of one client, before the others are served
_LONGEST_TURN: Final = 0.05  # seconds
_LINGER: Final = 2.0  # for a client to read its Logout and close


class Connection(asyncio.Protocol):
    def __init__(self, acceptor: Acceptor, everyone: "dict[Connection, None]") -> None:
        self.address = ""
        self.fix_connection: FixConnection | None = None
        self._acceptor = acceptor
        self._everyone = everyone  # oldest first
        self._framer = Framer()
        self._timer: asyncio.Handle | None = None  # the Logon's deadline, or the close's
        self._next_turn: asyncio.Handle | None = None
        self._reading = True
        self._at_eof = False
        self._closed = False

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)
        self._loop = asyncio.get_running_loop()
        peer = transport.get_extra_info("peername") or ("unknown", 0)
        self.address = f"{peer[0]}:{peer[1]}"
        self._acceptor.counts["connections_total"] += 1
        settings = self._acceptor.settings
        if len(self._everyone) >= settings.max_connections:
            # Those that never log on must not keep out those that do.
            idle = next((each for each in self._everyone if each.fix_connection is None), self)
            idle.drop(f"there are {settings.max_connections} connections (fix.max_connections)")
            if idle is self:
                return
        self._everyone[self] = None
        why = f"no Logon came within {settings.logon_timeout:g} seconds"

        def time_out() -> None:
            self.reject_unended()
            self.drop(why)

        self._set_timer(settings.logon_timeout, time_out)

    def data_received(self, data: bytes) -> None:
        if not self._closed:
            self._framer.add(data)
            if self._next_turn is None:
                self._take_turn()

    def eof_received(self) -> bool:
        """What the client sent before it closed is still handled, its Logout above all."""
        self._at_eof = True
        if self._next_turn is None:
            self.reject_unended()
            self.close("the client closed the connection")
        return not self._closed and self.transport.can_write_eof()

    def connection_lost(self, error: Exception | None) -> None:
        self._everyone.pop(self, None)
        reason = getattr(error, "strerror", None)
        self._end(f"the connection was lost: {reason}" if reason else "the connection was closed")
        self._set_timer(0, None)

    def pause_writing(self) -> None:
        if self.fix_connection is not None:
            self.fix_connection.outbound.paused = True

    def resume_writing(self) -> None:
        if self.fix_connection is not None:
            self.fix_connection.outbound.paused = False
            self.fix_connection.outbound.pump()

    def reject_unended(self) -> None:
        """Stops waiting for a CheckSum, and takes the message that lacks it as garbled."""
        garbled = None if self._closed else self._framer.take_unended()
        if garbled is not None and self.fix_connection is not None:
            self.fix_connection.receive(garbled)
        elif garbled is not None:
            self._greet(garbled)

    def close(self, why: str) -> None:
        """Closes the socket once what is waiting has been sent."""
        self._end(why)
        if self.transport.is_closing():
            return
        self._set_timer(_LINGER, self.transport.abort)
        if self._at_eof or not self.transport.can_write_eof():
            self.transport.close()
        else:
            # To close with bytes unread would reset the connection, and lose the Logout.
            self._read(True)
            try:
                self.transport.write_eof()
            except OSError:  # the client has closed without waiting for the Logout
                self.transport.abort()

    def drop(self, why: str) -> None:
        """Closes the socket at once, with nothing more sent."""
        if self.fix_connection is None and not self._closed:
            log.warning("FIX connection from %s closed: %s", self.address, why)
            self._acceptor.transcripts.add("", "refused", b"", why)  # for watchers: it has no name
        self._everyone.pop(self, None)
        self._end(why)
        self.transport.abort()

    def _end(self, why: str) -> None:
        self._closed = True
        if self._next_turn is not None:
            self._next_turn.cancel()
            self._next_turn = None
        fix_connection, self.fix_connection = self.fix_connection, None
        if fix_connection is not None:
            fix_connection.end(why)

    def _take_turn(self) -> None:
        self._next_turn = None
        try:
            wait = self._serve()
        except Exception:
            log.exception("the FIX connection from %s failed", self.address)
            self.drop("an internal error")
            return
        self._acceptor.settle_soon()
        if self._closed:
            return
        if wait is None and self._at_eof:
            self.reject_unended()
            self.close("the client closed the connection")
            return
        # While messages wait here the socket is not read, which slows the sender.
        self._read(wait is None)
        if wait is not None:
            self._next_turn = self._loop.call_later(wait, self._take_turn)

    def _serve(self) -> float | None:
        """Seconds until the next turn, or None where all that has come has been handled."""
        deadline = monotonic() + _LONGEST_TURN
        for _ in range(_TURN):
            if self._closed:
                return None
            fix_connection = self.fix_connection
            if (
                fix_connection is not None
                and fix_connection.pace
                and (wait := fix_connection.pace.wait())
            ):
                return max(wait, 0.001)
            item = self._framer.take()
            if item is None:
                return None
            if fix_connection is None:
                self._greet(item)
            else:
                fix_connection.receive(item)
            if (over := monotonic() - deadline) > 0:
                # After a costly request, such as a list of all options, it sits out as long again.
                return min(over, 1.0)
        return 0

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
        acceptor.counts["logons_refused_total"] += 1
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

    def _read(self, wanted: bool) -> None:
        if wanted != self._reading and not self._at_eof and not self.transport.is_closing():
            self._reading = wanted
            (self.transport.resume_reading if wanted else self.transport.pause_reading)()

    def _set_timer(self, seconds: float, action: Callable[[], None] | None) -> None:
        if self._timer is not None:
            self._timer.cancel()
        self._timer = None if action is None else self._loop.call_later(seconds, action)
