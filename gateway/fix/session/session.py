"""A client's session, which outlives its connections and the exchange's restarts."""

import time
from collections.abc import Iterator
from typing import Final, Protocol

from gateway.fix.faults import Armed
from gateway.fix.message import SOH, Message, build, frame, repeated, timestamp
from gateway.fix.protocol.table import DIALECTS, Dialect, Values
from gateway.fix.session.quickfix_session import QuickFixSession
from gateway.fix.session.store import FORMAT, Heading, Position, Store
from gateway.settings.fix import SessionSettings

OWNER_PREFIX: Final = "fix:"

Outgoing = bytes | Iterator[bytes]  # a message, or a resend that is read as the client takes it

_STALE_WHEN_LATE: Final = ("W", "X")


class ActiveConnection(Protocol):
    """The connection of a session that is logged on."""

    address: str
    heartbeat: int

    def put(self, items: list[Outgoing]) -> None: ...

    def log_out(self, text: str) -> None: ...

    def cut(self, why: str) -> None: ...

    def release(self) -> None: ...


class Session:
    """What is sent waits in the outbox until commit() has stored it."""

    def __init__(self, store: Store, settings: SessionSettings, changed: "list[Session]") -> None:
        self.name: str = store.heading.session
        self.owner = OWNER_PREFIX + self.name
        self.dialect = DIALECTS[store.heading.dialect]
        self.settings = settings
        self.store = store
        self.next_out = store.position.next_out  # while there is a link, as of the last commit
        self.next_in = store.position.next_in  # every message before it has been handled
        self.quickfix_session: QuickFixSession | None = None
        self.connection: ActiveConnection | None = None
        self.route: Values = {}  # what iLink 2 replies mirror of the Logon
        self.faults = {"in": Armed(), "out": Armed()}
        self.may_reset = False
        self.last_seen = time.monotonic()
        self._changed = changed
        self._listed = False
        self._outbox: list[Outgoing] = []
        self._kept: list[bytes] = []

    @property
    def account(self) -> str:
        return self.settings.accounts[0] if self.settings.accounts else self.name

    def send(self, message_type: str, values: Values) -> None:
        self.send_body(message_type, self._body(message_type, values))

    def send_body(self, message_type: str, body: str) -> None:
        """To an absent client, it is numbered and stored, and arrives by resend."""
        if self.quickfix_session is None:
            raw = self._numbered(message_type, self.next_out, body)
            self.next_out += 1
            self._kept.append(raw)
        elif sent := self.quickfix_session.send(message_type, body):
            self._outbox.append(sent)
            if message_type not in _STALE_WHEN_LATE:
                self._kept.append(sent)
        if not self._listed:
            self.touch()

    def unstored(self, message_type: str, seq: int, values: Values) -> bytes:
        """A session message that does not pass through QuickFIX."""
        return self._numbered(message_type, seq, self._body(message_type, values))

    def emit(self, message: Message) -> None:
        """Takes a session message from QuickFIX."""
        if message.type == "4" and message.get(43) == "Y":
            # It stores nothing, so it answers a ResendRequest with one gap fill for the range.
            self._outbox.append(self._resend(message.seq, int(message[36])))
        else:
            raw = self._mirrored(message)
            self._outbox.append(raw)
            if message.type == "3":  # the one session message that is resent
                self._kept.append(raw)
        self.touch()

    def skip_to(self, number: int) -> None:
        self.next_out = number
        if self.quickfix_session is not None:
            self.quickfix_session.skip_to(number)
        self.touch()

    def touch(self) -> None:
        if not self._listed:
            self._listed = True
            self._changed.append(self)

    def commit(self, step: int, journalled: bool) -> None:
        """A client's message counts as received only once the journal has its command."""
        self._listed = False
        if self.quickfix_session is not None:
            self.next_out = self.quickfix_session.next_out
        next_in = self.next_in if journalled else self.store.position.next_in
        self.store.append(Position(self.next_out, next_in, step), self._kept)
        outbox, self._outbox, self._kept = self._outbox, [], []
        if self.connection is None:
            self.store.close()
        elif outbox:
            self.connection.put(outbox)

    def start_afresh(self, dialect: Dialect, step: int) -> None:
        self.dialect = dialect
        self.next_in = self.next_out = 1
        self._kept = []
        self.store.start(Heading(FORMAT, self.name, dialect.name), Position(1, 1, step))

    def unlink(self) -> None:
        if self.quickfix_session is not None:
            self.next_out = self.quickfix_session.next_out
            self.quickfix_session.close()
            self.quickfix_session = None
            self.touch()

    def _body(self, message_type: str, values: Values) -> str:
        if self.dialect.is_ilink:
            header: Values = {50: "G", 369: self.next_in - 1}
            values = header | self.route | values
        return self.dialect.compose(message_type, values)

    def _numbered(self, message_type: str, seq: int, body: str) -> bytes:
        ids = f"49={self.dialect.comp_id}\x0152={timestamp()}\x0156={self.name}"
        text = SOH.join(filter(None, [f"35={message_type}\x0134={seq}", ids, body]))
        return frame(self.dialect.begin_string, (text + SOH).encode())

    def _mirrored(self, message: Message) -> bytes:
        if not self.dialect.is_ilink:
            return message.raw
        assert self.quickfix_session is not None
        mirror = {50: "G", 369: self.quickfix_session.next_in - 1} | self.route
        fields = message.fields[2:-1]
        added = [(tag, value) for tag, value in mirror.items() if tag not in message]
        return build(self.dialect.begin_string, [fields[0], *added, *fields[1:]])

    def _resend(self, begin: int, end: int) -> Iterator[bytes]:
        for seq, raw in self.store.sent(begin, end):
            if seq > begin:
                yield self._gap_fill(begin, seq)
            yield repeated(raw)
            begin = seq + 1
        if begin < end:
            yield self._gap_fill(begin, end)

    def _gap_fill(self, begin: int, end: int) -> bytes:
        return repeated(self.unstored("4", begin, {123: "Y", 36: end}))
