"""What the client does when it is refused, and when a limit or a halt stands in its way."""

import re
from collections import OrderedDict, deque
from dataclasses import dataclass, field
from decimal import Decimal

from gateway.fix.message import Message
from gateway.fix.protocol.names import message_name
from limitdown.certification.inspection.values import number
from limitdown.certification.observed import checks
from limitdown.certification.observed.checks import MOST_RETRIES, Rule
from limitdown.certification.observed.findings import Record, WireEvent
from limitdown.certification.observed.order_rules import Events, Knows, Notification, keep
from limitdown.certification.observed.reports import is_status

_HALTED, _PRE_OPEN = ("2",), ("1", "21")  # SecurityTradingStatus (326)
_ABOUT_LIMITS = re.compile(r"outside_limits|(price|daily|high|low) limit", re.IGNORECASE)
_ABOUT_HALTS = re.compile(r"halt|pre.?open|no.cancel|paused", re.IGNORECASE)
_SAME_REQUEST = (35, 55, 107, 48, 200, 201, 202, 1, 54, 40, 44, 99)

_Key = tuple[str | None, ...]


@dataclass(slots=True)
class _Market:
    subscribed: bool = False
    state: str = ""
    halt: Notification | None = None
    limits: tuple[Decimal | None, Decimal | None] = (None, None)
    moved: Notification | None = None  # the message that gave these limits


@dataclass(slots=True)
class _Request:
    seen: WireEvent
    key: _Key
    barred: tuple[Notification, str] | None  # what the client knew that barred it, and how
    retry: bool  # of a request that it knew to have been refused


@dataclass(slots=True)
class _Refusal:
    first: Notification
    latest: float
    retries: deque[float] = field(default_factory=lambda: deque(maxlen=MOST_RETRIES + 1))


class MarketRules:
    """A request is a fault only once the exchange has refused it: venues differ in what they take.

    Only a client that has subscribed to an instrument's status is held to have read it.
    """

    def __init__(self, record: Record, events: Events, knows: Knows) -> None:
        self._record = record
        self._events = events
        self._knows = knows
        self._markets: OrderedDict[str, _Market] = OrderedDict()
        self._requests: OrderedDict[str, _Request] = OrderedDict()
        self._refusals: OrderedDict[_Key, _Refusal] = OrderedDict()
        self._last_refusal: Notification | None = None

    def new_connection(self) -> None:
        """Subscriptions have ended, and the market may have changed unseen."""
        self._markets.clear()

    def announce(self, rule: Rule, seen: WireEvent) -> None:
        """The exchange has set a limit or a halt, of which some dialects say nothing."""
        self._events.add(Notification(seen, seen.seconds, rule))

    def client(self, seen: WireEvent) -> None:
        message, now = seen.message, seen.seconds
        if self._last_refusal is not None and self._knows(self._last_refusal.since, now):
            self._record.passed(checks.RETRIES, self._last_refusal.report)
            self._last_refusal = None
        if message.type == "e" and message.get(263) in ("1", "2"):
            self._market(message).subscribed = message[263] == "1"
        elif message.type in ("D", "F", "G"):
            # Cancels of different orders differ in nothing else.
            key = (*map(message.get, _SAME_REQUEST), message.get(41))
            refusal = self._refusals.get(key)
            retry = refusal is not None and self._knows(refusal.first.since, now)
            request = _Request(seen, key, self._barred(seen), retry)
            keep(self._requests, message.get(11) or "", request)

    def exchange(self, seen: WireEvent, now: float) -> None:
        message = seen.message
        if message.type == "f":
            return self._status(seen, now)
        if message.type not in ("8", "9", "j") or message.get(150) in ("A", "6", "E"):
            return None
        request = self._requests.pop(message.get(379 if message.type == "j" else 11) or "", None)
        if request is None or is_status(message):
            return None
        if message.type != "8" or message.get(150) == "8":
            return self._refused(request, seen, now)
        self._refusals.pop(request.key, None)
        return None

    def _market(self, message: Message) -> _Market:
        name = _instrument(message)
        return keep(self._markets, name, self._markets.get(name) or _Market())

    def _status(self, seen: WireEvent, now: float) -> None:
        message, market = seen.message, self._market(seen.message)
        state = message.get(326, market.state) or ""
        if state != market.state:
            market.halt = (
                Notification(seen, now, checks.HALT) if state in _HALTED + _PRE_OPEN else None
            )
            if market.halt is not None and (state in _HALTED or market.state == "17"):
                self._events.add(market.halt)
        market.state = state
        limits = number(message.get(333)), number(message.get(332))
        if limits != market.limits:
            known, market.limits = market.moved, limits
            market.moved = Notification(seen, now, checks.LIMIT)
            if known is not None:
                self._events.add(market.moved)

    def _barred(self, seen: WireEvent) -> tuple[Notification, str] | None:
        message, now = seen.message, seen.seconds
        market = self._markets.get(_instrument(message))
        if market is None or not market.subscribed or message.type == "F":
            return None
        if market.halt is not None and self._knows(market.halt.since, now):
            if market.state in _HALTED:
                return market.halt, "was sent with SecurityTradingStatus (326) at trading halt"
            if message.get(40) in ("1", "K") or message.get(59) in ("3", "4"):
                return market.halt, "has an OrdType (40) or TimeInForce (59) barred in a pre-open"
        price, (lower, upper) = number(message.get(44)), market.limits
        if price and market.moved is not None and self._knows(market.moved.since, now):
            if lower is not None and price < lower:
                return market.moved, f"has Price (44) {price}, below LowPx (333) {lower}"
            if upper is not None and price > upper:
                return market.moved, f"has Price (44) {price}, above HighPx (332) {upper}"
        return None

    def _refused(self, request: _Request, seen: WireEvent, now: float) -> None:
        why, name = seen.message.get(58) or "", message_name(request.seen.message.type)
        notification = Notification(seen, now, checks.RETRIES)
        self._last_refusal = self._last_refusal or notification
        for rule, words in ((checks.LIMIT, _ABOUT_LIMITS), (checks.HALT, _ABOUT_HALTS)):
            if words.search(why):
                notification = self._events.add(Notification(seen, now, rule))
        if request.barred is not None:
            status, how = request.barred
            late = request.seen.seconds - status.since
            text = f"{name} #{request.seen.message.seq} {how}, which came {late:.1f} s before"
            self._record.failed(status.rule, text, status.report)
        refusal = self._refusals.get(request.key)
        if refusal is None or now - refusal.latest > 60:  # a later burst is no retry
            keep(self._refusals, request.key, _Refusal(notification, now))
            return
        refusal.latest = now
        if request.retry:
            self._retried(refusal, request, notification.rule)

    def _retried(self, refusal: _Refusal, request: _Request, rule: Rule) -> None:
        refusal.retries.append(request.seen.seconds)
        span = refusal.retries[-1] - refusal.retries[0]
        # The margin lets a timer of half a second run a little unevenly.
        if len(refusal.retries) > MOST_RETRIES and span < 0.8:
            name = message_name(request.seen.message.type)
            text = (
                f"a storm: the same {name} was refused {len(refusal.retries)} more times within "
                f"{span:.2f} s, after {refusal.first.report}"
            )
            self._record.failed(rule, text, refusal.first.report)
            refusal.retries.clear()


def _instrument(message: Message) -> str:
    return " ".join(filter(None, map(message.get, (55, 200, 201, 202))))
