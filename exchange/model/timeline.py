"""The events that tell a day's story, each as one readable line."""

from msgspec import Struct

from exchange.model import events as ev
from exchange.model.prices import format_price
from exchange.model.terms import Reason
from exchange.model.times import Time


class Headline(Struct, frozen=True):
    time: Time
    kind: str  # the event's type
    subject: str  # a symbol, a family, "stocks" or ""
    code: str
    rule: str
    text: str


def headline(event: ev.Event) -> Headline | None:
    """None for orders, trades, and whatever only repeats the primary month's news."""
    match event:
        case ev.LimitsChanged(primary=True) | ev.ObservationStarted():
            return _line(event, event.symbol, event.reason)
        case ev.TradingHalted() | ev.TradingResumed():
            return _line(event, event.symbol or event.family, event.reason)
        case ev.LockChanged(primary=True, open=True):
            return _line(event, event.symbol, _lock_reason(event))
        case ev.StockMarketChanged():
            return _line(event, "stocks", event.reason)
        case ev.SettlementPriceSet(final=True) | ev.BticPriced():
            return _line(event, event.symbol, event.reason)
        case ev.FixingPriceSet() | ev.FixingDeferred():
            return _line(event, event.series, event.reason)
        case ev.TradeBusted() | ev.TradeAdjusted():
            return _line(event, event.trade.symbol, event.reason)
        case ev.Notice():
            return _line(event, "", event.reason)
    return None


def _line(event: ev.Event, subject: str, reason: Reason) -> Headline:
    kind = str(event.__struct_config__.tag)
    return Headline(event.time, kind, subject, reason.code, reason.rule, reason.text)


def _lock_reason(event: ev.LockChanged) -> Reason:
    if event.lock is None or event.price is None:
        return Reason("unlocked", "", "no longer at a limit")
    return Reason(event.lock, "", f"{event.lock.replace('_', ' ')} at {format_price(event.price)}")
