"""The client's side of a FIX 4.4 session, on a blocking socket."""

import socket
import ssl
from pathlib import Path
from time import monotonic
from urllib.parse import urlsplit

from exchange.model.errors import UserError
from gateway.fix.framing import Framer
from gateway.fix.message import ADMIN_TYPES, Message, build, printable, repeated, timestamp

HEARTBEAT = 30
PATIENCE = 30  # seconds for the exchange to answer
KEPT_FOR_RESEND = 10_000

_FRAME = (8, 9, 35, 34, 49, 52, 56, 10)

Fields = list[tuple[int, object]]


class SessionEndedError(Exception):
    """The FIX session is over; the message says why."""


class Connection:
    """A FIX session that gives application messages once each, in order, with none lost."""

    def __init__(self, address: str, sender: str, ca_file: str | Path | None = None) -> None:
        self.sender = sender
        self.skipped = False  # a gap was filled, and market data is never sent again
        self._socket = _connect(address, ca_file)
        self._framer = Framer()
        self._next_out = self._next_in = 1
        self._sent: dict[int, bytes] = {}
        self._early: dict[int, Message] = {}
        self._asked = (0, 0.0)  # from which number a resend was asked for, and when
        self._wrote = self._heard = monotonic()
        self._logged_on = False
        self._ended: str | None = None

    def log_on(self, password: str | None) -> None:
        secret: Fields = [(554, password)] if password else []
        self.send("A", [(98, 0), (108, HEARTBEAT), (141, "Y"), *secret])
        deadline = monotonic() + PATIENCE
        while not self._logged_on:
            if monotonic() > deadline:
                raise SessionEndedError("the Logon was not answered")
            self.read(0.5)

    def close(self) -> None:
        """Close the socket, after a Logout if the session is still up."""
        try:
            if self._logged_on:
                self._logged_on = False
                self.send("5", [])
                deadline = monotonic() + 5
                while monotonic() < deadline:
                    self.read(0.5)
        except SessionEndedError:
            pass
        finally:
            self._socket.close()

    def send(self, kind: str, fields: Fields) -> None:
        number = self._next_out
        self._next_out += 1
        raw = self._framed(kind, number, fields)
        if kind not in ADMIN_TYPES:
            self._sent[number] = raw
        self._sent.pop(number - KEPT_FOR_RESEND, None)
        self._write(raw)

    def send_again(self, message: Message) -> None:
        """Send a message's body again, under a new sequence number."""
        self.send(message.type, [field for field in message.fields if field[0] not in _FRAME])

    def sent(self, number: int) -> Message | None:
        return Message(self._sent[number]) if number in self._sent else None

    def read(self, seconds: float) -> list[Message]:
        """The messages that have come, after waiting at most this long for the first."""
        if self._ended is not None:
            raise SessionEndedError(self._ended)
        if monotonic() - self._wrote > HEARTBEAT:
            self.send("0", [])
        self._socket.settimeout(max(seconds, 0.001))
        try:
            data = self._socket.recv(1 << 18)
        except TimeoutError:
            if monotonic() - self._heard > 2.5 * HEARTBEAT:
                raise self._end("the exchange has gone silent") from None
            return []
        except OSError as error:
            raise self._end(f"the connection was lost: {error.strerror or error}") from None
        if not data:
            raise self._end("the connection was closed")
        self._heard = monotonic()
        found: list[Message] = []
        for raw in self._framer.feed(data):
            if isinstance(raw, bytes):  # a garbled message leaves a gap, which is asked for
                self._take(Message(raw), found)
        return found

    def _take(self, message: Message, found: list[Message]) -> None:
        if message.type == "5":
            if self._logged_on:
                self._logged_on = False
                self.send("5", [])
            self._ended = f"the exchange logged out: {printable(message.get(58) or 'no reason')}"
            return
        if message.type == "2" and 43 not in message:
            self._resend(int(message[7]), int(message[16]) or self._next_out - 1)
        if message.type == "4" and message.get(123) != "Y":
            self._skip_to(int(message[36]))
        elif message.seq >= self._next_in:
            self._early.setdefault(message.seq, message)
        while self._next_in in self._early:
            self._deliver(self._early.pop(self._next_in), found)
        stale = self._asked[0] != self._next_in or monotonic() - self._asked[1] > 2
        if self._early and stale:
            self._asked = self._next_in, monotonic()
            self.send("2", [(7, self._next_in), (16, min(self._early) - 1)])

    def _deliver(self, message: Message, found: list[Message]) -> None:
        self._next_in += 1
        if message.type == "A":
            self._logged_on = True
        elif message.type == "1":
            self.send("0", [(112, message[112])])
        elif message.type == "4":
            self._skip_to(int(message[36]))
        elif message.type == "3" or message.type not in ADMIN_TYPES:
            found.append(message)

    def _skip_to(self, number: int) -> None:
        self.skipped = True
        self._next_in = max(self._next_in, number)
        self._early = {each: kept for each, kept in self._early.items() if each >= number}

    def _resend(self, first: int, last: int) -> None:
        for number in range(first, min(last, self._next_out - 1) + 1):
            fill = self._framed("4", number, [(123, "Y"), (36, number + 1)])
            self._write(repeated(self._sent.get(number, fill)))

    def _framed(self, kind: str, number: int, fields: Fields) -> bytes:
        head = [(35, kind), (34, number), (49, self.sender), (52, timestamp()), (56, "EXCHANGE")]
        return build("FIX.4.4", [*head, *fields])

    def _write(self, raw: bytes) -> None:
        if self._ended is not None:
            return
        self._socket.settimeout(PATIENCE)
        try:
            self._socket.sendall(raw)
        except OSError as error:
            self._end(f"the connection was lost: {error.strerror or error}")
        self._wrote = monotonic()

    def _end(self, why: str) -> SessionEndedError:
        self._ended, self._logged_on = why, False
        return SessionEndedError(why)


def _connect(address: str, ca_file: str | Path | None) -> socket.socket:
    try:
        parts = urlsplit(address if "://" in address else f"tcp://{address}")
        host, port = parts.hostname, parts.port
    except ValueError:
        host = port = None
    if not (host and port and parts.scheme in ("tcp", "tls")):
        raise UserError(f"--live {address}: write it like 127.0.0.1:9878 or tls://HOST:9878")
    if ca_file and parts.scheme != "tls":
        raise UserError("--ca-file goes with --live tls://HOST:PORT")
    try:
        context = ssl.create_default_context(cafile=ca_file) if parts.scheme == "tls" else None
    except OSError as error:
        raise UserError(f"--ca-file {ca_file}: {error.strerror or error}") from None
    try:
        plain = socket.create_connection((host, port), PATIENCE)
        plain.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return context.wrap_socket(plain, server_hostname=host) if context else plain
    except ssl.SSLError as error:
        raise UserError(
            f"TLS with {address} failed: {error}; --ca-file names whom to trust"
        ) from None
    except (OSError, UnicodeError) as error:
        why = getattr(error, "strerror", None) or error
        raise UserError(
            f"no exchange answers at {address} ({why}); `limitdown serve` prints its FIX port"
        ) from None
