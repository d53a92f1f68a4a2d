"""One QuickFIX acceptor session, which runs the FIX session protocol for one connection.

The acceptor is never started. Started, it would listen on every interface, take messages of any
size, queue without limit and, when polled, leak two descriptors. So the door hands it whole
messages and takes what it sends: it has no port, no thread and no files.
"""

from collections.abc import Callable
from itertools import islice
from typing import Any, Final

import quickfix

from gateway.fix.message import ADMIN_TYPES, Message, printable
from gateway.fix.protocol.table import Dialect
from gateway.fix.session.callbacks import Callbacks

# All that the session protocol reads. Without a dictionary QuickFIX refuses repeating groups, and
# routing fields in the body, where iLink 2 clients put them. It sees only these of such a message.
_HEADER: Final = (35, 34, 49, 56, 52, 43, 122, 97)
_ADMIN: Final = (*_HEADER, 98, 108, 141, 789, 1137, 112, 7, 16, 45, 123, 36)
_USUAL_START: Final = frozenset((8, 9, 35, 34, 49, 52, 56))
_ROUTING: Final = frozenset((50, 57, 97, 115, 116, 128, 129, 142, 143, 144, 145, 347, 369, 1128))

# Used only to see whether the session is within its hours, and these sessions never stop.
_ANY_TIME: Final = quickfix.UtcTimeStamp()


class QuickFixSession:
    """`emit` is given each session message that QuickFIX makes, in order."""

    def __init__(
        self,
        dialect: Dialect,
        name: str,
        numbers: tuple[int, int],
        max_latency: int | None,
        emit: Callable[[Message], None],
    ) -> None:
        options = {
            "ConnectionType": "acceptor",
            "SocketAcceptPort": "1",
            "NonStopSession": "Y",
            "UseDataDictionary": "N",
            "DefaultApplVerID": "9",
            "ValidateLengthAndChecksum": "N",  # the door has done it
            "CheckLatency": "Y" if max_latency else "N",
            "MaxLatency": str(max_latency or 120),
        }
        section = quickfix.Dictionary()
        for key, value in options.items():
            section.setString(key, value)
        session_id = quickfix.SessionID(dialect.begin_string, dialect.comp_id, name)
        settings = quickfix.SessionSettings()
        settings.set(session_id, section)
        self._callbacks = Callbacks()
        # What was sent is kept by the venue, with the journal, and resent at the client's pace.
        store = quickfix.NullStoreFactory()
        self._acceptor: Any = quickfix.SocketAcceptor(self._callbacks, store, settings)
        self._session: Any = self._acceptor.getSession(session_id)  # which owns it
        self._session.setNextTargetMsgSeqNum(numbers[0])
        self._session.setNextSenderMsgSeqNum(numbers[1])
        self._callbacks.expected = self._session.getExpectedTargetNum
        self._emit = emit
        self._carriers: dict[tuple[str, str], tuple[Any, int]] = {}
        self.ahead: dict[int, Message] = {}  # beyond a gap, until it is filled
        self.ahead_bytes = 0

    @property
    def up(self) -> bool:
        return self._callbacks.up

    @property
    def logged_on(self) -> bool:
        return bool(self._session.isLoggedOn())

    @property
    def next_in(self) -> int:
        return self._callbacks.expected()

    @property
    def next_out(self) -> int:
        number: int = self._session.getExpectedSenderNum()
        return number

    def skip_to(self, number: int) -> None:
        self._session.setNextSenderMsgSeqNum(number)

    def receive(self, message: Message, seq: int) -> list[tuple[int, Message]]:
        """The application messages that are now in sequence, with their numbers."""
        callbacks = self._callbacks
        self._session.next(_text(message), _ANY_TIME)
        if callbacks.made:
            self._collect()
        accepted, callbacks.accepted = callbacks.accepted, []
        if not self.ahead and accepted == [seq]:
            return [(seq, message)]
        due = [(n, message if n == seq else self._release(n)) for n in accepted]
        expected = self.next_in
        if seq > expected and seq not in self.ahead:
            self.ahead[seq] = message
            self.ahead_bytes += len(message.raw)
        elif seq < expected and self.ahead and max(self.ahead) < expected:
            self.ahead, self.ahead_bytes = {}, 0
        return due

    def send(self, message_type: str, body: str) -> bytes | None:
        """An application message comes back numbered. A session message goes to `emit`.

        QuickFIX sorts fields by tag, which would break up groups, and each call into it is
        slow. So the whole body travels as the value of its first field.
        """
        first, _, rest = body.partition("=")
        carrier, tag = self._carriers.get((message_type, first)) or self._carrier(
            message_type, first
        )
        if body:
            carrier.setField(tag, rest)
        self._session.send(carrier)
        if self._callbacks.made:
            self._collect()
            return None
        text: str = carrier.toString()
        return text.encode()

    def log_out(self, text: str) -> None:
        self._session.logout(printable(text))
        self.tick()

    def tick(self) -> None:
        """Heartbeats, test requests and timeouts."""
        self._session.next(_ANY_TIME)
        self._collect()

    def close(self) -> None:
        self._callbacks.expected = int
        self._session = self._acceptor = None

    def _carrier(self, message_type: str, first: str) -> tuple[Any, int]:
        carrier = quickfix.Message()
        carrier.getHeader().setField(35, message_type)
        made = self._carriers[message_type, first] = carrier, int(first or 0)
        return made

    def _release(self, seq: int) -> Message:
        message = self.ahead.pop(seq)
        self.ahead_bytes -= len(message.raw)
        return message

    def _collect(self) -> None:
        made, self._callbacks.made = self._callbacks.made, []
        for text in made:
            self._emit(Message(text.encode(errors="replace")))


def _text(message: Message) -> str:
    """QuickFIX takes as long over an order's body as over all else, and has no use for it."""
    values = message.values
    if message.plain:
        usual = _USUAL_START.issuperset(islice(values, 7)) and len(values) > 7
        if usual and message.type not in ADMIN_TYPES and 43 not in values:
            return (
                f"8={values[8]}\x019=0\x0135={message.type}\x0134={values[34]}\x01"
                f"49={values[49]}\x0152={values[52]}\x0156={values[56]}\x0110=000\x01"
            )
        if _ROUTING.isdisjoint(values):
            return message.raw.decode()
    wanted = _ADMIN if message.type in ADMIN_TYPES else _HEADER
    fields = "".join([f"{tag}={printable(values[tag])}\x01" for tag in wanted if tag in values])
    return f"8={values[8]}\x019=0\x01{fields}10=000\x01"
