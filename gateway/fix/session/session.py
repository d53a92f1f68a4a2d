"""A client's session, which outlives its connections and the exchange's restarts."""

import re
from collections.abc import Iterator
from typing import Final, Protocol

from gateway.fix.message import SOH, Message, build, frame, repeated, timestamp
from gateway.fix.protocol.table import DIALECTS, HEADER_TAGS, Dialect, Values
from gateway.fix.session.quickfix_session import QuickFixSession
from gateway.orders.clients import FIX_OWNER
from gateway.sessions.receipts import Receipts
from gateway.sessions.session import BaseSession, Connected
from gateway.sessions.store import FORMAT, Heading, Position, Store
from gateway.settings.fix import SessionSettings

OWNER_PREFIX: Final = FIX_OWNER
REPORTS: Final = ("8", "9")

_STALE_WHEN_LATE: Final = ("W", "X")
_MESSAGE: Final = re.compile(rb"8=FIX.*?\x0134=([0-9]+)\x01.*?\x0110=[0-9]{3}\x01")
_SENDER: Final = re.compile(rb"\x0149=[^\x01]*")
# The highest tag of FIX 5.0 and of SP1, by ApplVerID. Private tags start at 5000.
_LAST_TAG: Final = {"7": 1139, "8": 1426}


class ActiveConnection(Connected, Protocol):
    heartbeat: int

    def log_out(self, text: str) -> None: ...


class Session(BaseSession[ActiveConnection, SessionSettings]):
    """One SenderCompID's. While it is connected, `next_out` is as of the last commit."""

    def __init__(self, store: Store, settings: SessionSettings, changed: "list[Session]") -> None:
        super().__init__(store, settings, changed)
        self.owner = OWNER_PREFIX + self.name
        self.dialect = DIALECTS[store.heading.dialect]
        self.receipts = Receipts(store)
        self.quickfix_session: QuickFixSession | None = None
        self.route: Values = {}  # the Logon's sub-IDs and locations, which all replies return
        self.in_hand = 0  # the number of the application message that is being handled
        self.answering: Values = {}  # fields for the direct answers to the message in hand
        self.application_version = "9"  # a FIXT client's DefaultApplVerID
        self.first_logon = 0  # its number, where it was above 1
        self.refusals = 0  # Logouts that refused a Logon, since the last that was let in
        self.waiting_from = 0  # the first message stored since its last connection, if any
        self.passed_over = False  # a Logout refused a Logon while messages were waiting
        self.moved: list[range] = []  # numbers whose messages were given later ones
        self.reissued: set[int] = set()  # reports that it rejected, and was sent again
        self.left_out: frozenset[int] = frozenset()  # tags that it rejects in a report

    @property
    def target(self) -> str:
        """The exchange's CompID on this session."""
        own = None if self.dialect.is_ilink else self.settings.target_comp_id
        return own or self.dialect.comp_id

    def send(self, message_type: str, values: Values) -> None:
        self.send_body(message_type, self._body(message_type, values))

    def send_body(self, message_type: str, body: str) -> None:
        """Numbers a message and queues it. An absent client gets it by resend."""
        if self.left_out and message_type in REPORTS:
            fields = body.split(SOH)
            body = SOH.join([f for f in fields if int(f.partition("=")[0]) not in self.left_out])
        linked = self.quickfix_session
        if linked is None:
            # QuickFIX clients count a refusal as a message, and would pass over this one.
            self.next_out, self.refusals = self.next_out + self.refusals, 0
            self.waiting_from = self.waiting_from or self.next_out
            raw = self._numbered(message_type, self.next_out, body)
            self.next_out += 1
            self._kept.append(raw)
        elif sent := self._sent_through(linked, message_type, body):
            self._outbox.append(sent)
            if message_type not in _STALE_WHEN_LATE:
                self._kept.append(sent)
        self.touch()

    def unstored(self, message_type: str, seq: int, values: Values) -> bytes:
        """A session message that does not pass through QuickFIX."""
        return self._numbered(message_type, seq, self._body(message_type, values))

    def emit(self, message: Message) -> None:
        """Takes a session message from QuickFIX."""
        raw = self._with_additions(message)
        self.queue(raw)
        if message.type == "3":  # the one session message that is resent
            self._kept.append(raw)

    def resend(self, begin: int, last: int | None) -> None:
        """Answers a ResendRequest. With no `last`, it is for all that has been sent."""
        end = self.next_out if self.quickfix_session is None else self.quickfix_session.next_out
        self.receipts.asked_for(begin)
        self.queue(self._resent(begin, end if last is None else min(last + 1, end)))

    def sent(self, begin: int, end: int) -> Iterator[tuple[int, bytes]]:
        return self.store.sent(begin, end, numbered_messages)

    def skip_to(self, number: int) -> None:
        self.next_out = number
        if self.quickfix_session is not None:
            self.quickfix_session.next_out = number
        self.touch()

    def commit(self, step: int, journalled: bool) -> None:
        """Stores and sends what waits. A message counts as received once it is journalled."""
        if self.quickfix_session is not None:
            self.next_out = self.quickfix_session.next_out
        next_in = self.next_in if journalled else self.store.position.next_in
        self._store_and_send(next_in, step, b"".join(self._kept))

    def start_afresh(self, dialect: Dialect, step: int) -> None:
        self.dialect = dialect
        self.next_in = self.next_out = 1
        self.first_logon = self.refusals = self.waiting_from = 0
        self.passed_over, self.moved, self.reissued = False, [], set()
        self._kept = []
        self.receipts.forget()
        self.store.start(Heading(FORMAT, self.name, dialect.name), Position(1, 1, step))

    def unlink(self) -> None:
        """Ends the QuickFIX session. What is sent from here on is only stored."""
        if self.quickfix_session is not None:
            self.next_out = self.quickfix_session.next_out
            self.quickfix_session.close()
            self.quickfix_session = None
            self.receipts.forget()
            self.touch()

    def _sent_through(self, linked: QuickFixSession, message_type: str, body: str) -> bytes | None:
        if linked.must_send(message_type):
            return linked.send(message_type, body)
        linked.next_out += 1
        return self._numbered(message_type, linked.next_out - 1, body)

    def _header(self) -> Values:
        if self.dialect.is_ilink:
            own: Values = {50: "G", 369: self.in_hand or self.next_in - 1}
            return own | self.route
        return self.route

    def _body(self, message_type: str, values: Values) -> str:
        if self.answering and message_type not in REPORTS:
            values = self.answering | values
        if header := self._header():
            values = header | values
        body = self.dialect.compose(message_type, values)
        last = _LAST_TAG.get(self.application_version)
        if last is None or not body:
            return body
        fields = body.split(SOH)
        return SOH.join([f for f in fields if not last < int(f.partition("=")[0]) < 5000])

    def _numbered(self, message_type: str, seq: int, body: str) -> bytes:
        text = (
            f"35={message_type}\x0134={seq}\x0149={self.target}\x0152={timestamp()}\x01"
            f"56={self.name}\x01{body}{SOH if body else ''}"
        )
        return frame(self.dialect.begin_string, text.encode())

    def _with_additions(self, message: Message) -> bytes:
        """QuickFIX knows nothing of routing, nor of what a Logon's answer must return."""
        added: Values = self._header() | self.answering
        if not added:
            return message.raw
        fields: Values = dict(message.fields[3:-1])
        added = {tag: value for tag, value in added.items() if value is not None}
        fields = added | fields | {tag: added[tag] for tag in added if tag == 1137}
        ordered = sorted(fields.items(), key=lambda field: field[0] not in HEADER_TAGS)
        return build(self.dialect.begin_string, [(35, message.type), *ordered])

    def _resent(self, begin: int, end: int) -> Iterator[bytes]:
        sender = b"\x0149=" + self.target.encode()  # the settings may have changed it
        for seq, raw in self.sent(begin, end):
            if self.moved and any(seq in numbers for numbers in self.moved):
                continue
            if seq > begin:
                yield self._gap_fill(begin, seq)
            yield repeated(_SENDER.sub(lambda _: sender, raw, 1))
            begin = seq + 1
        if begin < end:
            yield self._gap_fill(begin, end)

    def _gap_fill(self, begin: int, end: int) -> bytes:
        return repeated(self.unstored("4", begin, {123: "Y", 36: end}))


def numbered_messages(commit: bytes) -> Iterator[tuple[int, bytes]]:
    for match in _MESSAGE.finditer(commit):
        yield int(match[1]), match[0]
