"""The judge of one session, fed with both sides' messages in the order in which they passed."""

from collections import deque

from gateway.fix.message import Message, printable, quoted
from gateway.fix.protocol.names import message_name
from limitdown.certification.inspection.dictionary import dialect_of
from limitdown.certification.inspection.inspector import Inspector
from limitdown.certification.inspection.orders import Resolver
from limitdown.certification.observed import checks
from limitdown.certification.observed.duties import Timing
from limitdown.certification.observed.findings import Findings, Record, WireEvent
from limitdown.certification.observed.market_rules import MarketRules
from limitdown.certification.observed.order_rules import MOST_KEPT, Events, OrderRules
from limitdown.certification.observed.reports import is_bust
from limitdown.certification.observed.session_rules import SessionRules
from limitdown.certification.profile import Profile

REQUESTS = ("D", "F", "G", "AB")
VERSIONS = ("FIX.4.2", "FIX.4.4", "FIXT.1.1")  # for which there are dictionaries

_RECENT = 500  # of the exchange's messages, which a Reject may name
_FIELD_MISSING = "5"  # BusinessRejectReason (380)


class Observer:
    """A message that may have crossed another on the wire is no fault.

    `live` says that the exchange is ours, and that the session is seen whole from its start.
    """

    def __init__(
        self,
        findings: Findings,
        timing: Timing,
        profile: Profile,
        *,
        live: bool,
        dialect: str | None = None,
        resolve: Resolver | None = None,
    ) -> None:
        self.record = record = Record(findings)
        self.session = SessionRules(record, timing, complete=live)
        self.dialect = dialect
        self.other_version = ""  # the BeginString of a log in none of the VERSIONS
        self._inspector = Inspector(
            profile, dialect=dialect, from_start=live, resolve=resolve, most=MOST_KEPT
        )
        self.events = Events(record, self.session.knows)
        self.orders = OrderRules(record, self._inspector.orders, self.events, self.session.knows)
        self.market = MarketRules(record, self.events, self.session.knows)
        self._live = live
        self._recent: deque[WireEvent] = deque(maxlen=_RECENT)
        self._report: WireEvent | None = None  # the first that the client has not yet gone on from
        self._sent = 0
        self._excused: set[str] = set()  # flaws that a message missing from the log would explain

    def add(self, seen: WireEvent) -> None:
        self.record.lines.append(seen)
        if seen.source == "client":
            self._client(seen)
        elif seen.source == "exchange" and seen.note in ("dropped", "garbled"):
            self.session.lost_on_its_way(seen)
        elif seen.source == "exchange":
            self._exchange(seen)

    def garbled(self, seen: WireEvent, why: str) -> None:
        self.record.lines.append(seen)
        self.record.failed(checks.FRAMING, why)

    def disconnected(self, seen: WireEvent) -> None:
        self.record.lines.append(seen)
        self.session.disconnected(seen)

    def hole(self) -> None:
        """The log has lost a message here, which may have been a TestRequest or a Logon."""
        self.session.hole()
        self._excused = {"test_request_id", "number_too_low"}

    def expire(self, now: float) -> None:
        """Fail what the client owes and is late with."""
        self._after_expiry(self.session.duties.expire(now), now)

    def finish(self, now: float) -> None:
        self.session.duties.close(now)
        self._hand_on(self.session.delivery.give_up(), now)

    def _after_expiry(self, failed: list[checks.Rule], now: float) -> None:
        if checks.GAP in failed:
            self._hand_on(self.session.delivery.give_up(), now)

    def _client(self, seen: WireEvent) -> None:
        message, record = seen.message, self.record
        self.dialect = self.dialect or dialect_of(message)
        self._sent += 1
        again = "Y" in (message.get(43), message.get(97))
        if not again:
            self.orders.request(seen, self.dialect == "ilink2")
            self.market.client(seen)
        self._inspect(seen)
        if message.type in REQUESTS and not again:
            self.events.traded_on(seen.seconds)
        if message.type == "3" or (message.type == "j" and message.get(372) in ("8", "9")):
            self._rejects(seen)
        elif self._report is not None and self.session.knows(self._report.seconds, seen.seconds):
            record.passed(checks.REJECTS_NOTHING, self._report)
            self._report = None
        self.session.client(seen)
        if self.session.duties.open:
            self._after_expiry(self.session.duties.client_spoke(seen.seconds), seen.seconds)

    def _inspect(self, seen: WireEvent) -> None:
        message = seen.message
        if not self._live and message.get(8) not in VERSIONS:
            self.other_version = printable(message.values.get(8, "")[:12])
        applies = [] if self.other_version else [checks.DICTIONARY]
        if self._live:  # of a log, the reader judges it before passwords are hidden
            applies.append(checks.FRAMING)
        if self._sent > 1:
            applies.append(checks.NUMBERS)
        if message.type in REQUESTS:
            applies.append(checks.ORDER_TERMS)
        if message.get(43) == "Y" and message.type != "4":
            applies.append(checks.SAME_RESENT)
        excused = self._excuses(message)
        for flaw in self._inspector.client(message, seen.seconds):
            rule = checks.RULE_OF_FLAW.get(flaw.code, checks.ORDER_TERMS)
            if (rule is checks.DICTIONARY and self.other_version) or flaw.code in excused:
                continue
            text = f"{message_name(message.type)} #{message.seq}: {flaw}"
            self.record.failed(rule, text, flaw=flaw)
        for rule in applies:
            self.record.passed(rule)

    def _excuses(self, message: Message) -> set[str]:
        """Each lasts until the first message that it could apply to."""
        excused = self._excused
        if excused:
            self._excused = set() if 112 in message else excused - {"number_too_low"}
        return excused

    def _rejects(self, seen: WireEvent) -> None:
        message = seen.message
        number = message.get(45)
        named = next((x for x in reversed(self._recent) if x.message.get(34) == number), None)
        text = f"the client rejected message {number}: {quoted(message.get(58) or '')}"
        if 371 in message:
            text += f", over tag {message[371]}"
        if not self._live and message.type == "3":
            # Only our own exchange's messages are known to be valid.
            if named is None or _is_unsound(named, message.get(371)):
                return
            text += "; see whether that message keeps to the venue's dictionary"
            self.record.findings.add(
                checks.REJECTS_NOTHING, "inconclusive", f"{seen.place}: {text}", [named, seen]
            )
            return
        busts = named is not None and named.message.type == "8" and is_bust(named.message)
        self.record.failed(checks.BUST if busts else checks.REJECTS_NOTHING, text, named)

    def _exchange(self, seen: WireEvent) -> None:
        message, record = seen.message, self.record
        self._recent.append(seen)
        for flaw in self._inspector.exchange(message, seen.seconds):
            record.failed(checks.ORDER_TERMS, str(flaw), flaw=flaw)
        if message.type == "A":
            self.market.new_connection()
            if message.seq == 1:
                self.orders.forget()
        self._hand_on(self.session.exchange(seen), seen.seconds)
        if self._sent and message.type in ("A", "8"):
            record.passed(checks.NOT_REJECTED)
            record.passed(checks.CLOCK)

    def _hand_on(self, messages: list[WireEvent], now: float) -> None:
        for due in messages:
            kind = due.message.type
            if kind == "3" or (kind == "j" and due.message.get(380) == _FIELD_MISSING):
                self._rejected(due)
            elif kind in ("8", "9"):
                self._report = self._report or due
                self.orders.report(due, now)
            self.market.exchange(due, now)

    def _rejected(self, seen: WireEvent) -> None:
        message = seen.message
        tag = f" over tag {message[371]}" if 371 in message else ""
        why = (message.get(58) or f"SessionRejectReason (373) {message.get(373)}")[:300]
        text = f"the exchange rejected message {message.get(45)}{tag}: {why}"
        self.record.failed(checks.NOT_REJECTED, text)


def _is_unsound(seen: WireEvent, tag: str | None) -> bool:
    """Whether an exchange's message plainly deserved its Reject."""
    message = seen.message
    value = message.get(int(tag)) if tag and tag.isdecimal() and len(tag) < 10 else "?"
    return not value or bool(message.flaw)
