"""The judge of one iLink 3 session, fed with both sides' frames in their order."""

from limitdown.certification.ilink.frames import Frame, brief, title
from limitdown.certification.ilink.inspector import IlinkInspector, Inspection
from limitdown.certification.ilink.refusals import THROTTLED
from limitdown.certification.ilink.translation import listed_cancels
from limitdown.certification.inspection.flaws import Flaw
from limitdown.certification.observed import ilink_checks as checks
from limitdown.certification.observed.checks import Rule
from limitdown.certification.observed.duties import Timing
from limitdown.certification.observed.findings import Findings, Record, WireEvent, note
from limitdown.certification.observed.ilink_session_rules import IlinkSessionRules
from limitdown.certification.observed.market_rules import MarketRules
from limitdown.certification.observed.observer import REQUESTS
from limitdown.certification.observed.order_rules import Events, OrderRules


class IlinkObserver:
    """Orders and the market are held to the same rules as in FIX."""

    dialect = "ilink3"

    def __init__(self, findings: Findings, timing: Timing, inspector: IlinkInspector) -> None:
        self.inspector = inspector
        self.record = record = Record(findings)
        self.session = IlinkSessionRules(record, timing, inspector.session)
        self.events = Events(record, self.session.knows)
        self.orders = OrderRules(record, inspector.orders, self.events, self.session.knows)
        self.market = MarketRules(record, self.events, self.session.knows)

    def add(self, seen: WireEvent) -> None:
        """A note."""
        self.record.lines.append(seen)

    def garbled(self, seen: WireEvent, flaw: Flaw) -> None:
        self.record.lines.append(seen)
        self.record.failed(checks.FRAMING, str(flaw), flaw=flaw)

    def outside_session(self, frame: Frame, now: float, rule: Rule, flaw: Flaw) -> None:
        self.record.lines.append(note(now, f"the client sent {brief(frame)}"))
        self.record.failed(rule, f"{title(frame)}: {flaw}", flaw=flaw)

    def disconnected(self, seen: WireEvent) -> None:
        self.record.lines.append(seen)
        self.session.disconnected(seen)

    def expire(self, now: float) -> None:
        self.session.expire(now)

    def client(self, frame: Frame, arrived: float, sent: float, fault: str) -> WireEvent:
        found = self.inspector.client(frame, arrived)
        seen = WireEvent("client", sent, found.message, "", fault, frame)
        self.record.lines.append(seen)
        self._flaws(found, title(frame))
        if self.session.logged_on:
            for rule in (checks.FRAMING, checks.SCHEMA, checks.CLOCK, checks.NUMBERS):
                self.record.passed(rule)
        if seen.message.type in REQUESTS:
            self.record.passed(checks.ORDER_TERMS)
            self.events.traded_on(seen.seconds)
        self.orders.request(seen, ilink=True)
        self.market.client(seen)
        self.session.client(seen, frame)
        return seen

    def exchange(self, frame: Frame, now: float, fault: str) -> WireEvent:
        if fault == "dropped":
            seen = WireEvent("exchange", now, self.inspector.lost(frame), "", fault, frame)
            self.record.lines.append(seen)
            self.session.lost_on_its_way(seen)
            return seen
        found = self.inspector.exchange(frame)
        seen = WireEvent("exchange", now, found.message, "", fault, frame)
        self.record.lines.append(seen)
        if fault != "refused":  # a person may mend the settings, and try again
            self._flaws(found, found.about or title(frame))
            self._answer(seen, frame)
            self.session.exchange(seen, frame, found.is_new)
        if found.is_new:
            if seen.message.type in ("8", "9"):
                self.orders.report(seen, now)
            for cancel in listed_cancels(frame):
                self.orders.report(WireEvent("exchange", now, cancel, "", fault, frame), now)
            self.market.exchange(seen, now)
        return seen

    def _flaws(self, found: Inspection, about: str) -> None:
        for flaw in found.flaws:
            rule = checks.RULE_OF_FLAW.get(flaw.code, checks.ORDER_TERMS)
            self.record.failed(rule, f"{about}: {flaw}", flaw=flaw)

    def _answer(self, seen: WireEvent, frame: Frame) -> None:
        values = frame.values
        if frame.template == 504 and self.inspector.unchecked is None:
            self.record.passed(checks.SIGNATURES)
        elif frame.template == 522:
            for rule in (checks.NOT_REJECTED, checks.PARTIES, checks.THROTTLE):
                self.record.passed(rule)
        elif values.get("BusinessRejectReason") == THROTTLED or values.get("ErrorCodes") == 9:
            self.record.failed(checks.THROTTLE, f"the exchange answered with {seen}")
