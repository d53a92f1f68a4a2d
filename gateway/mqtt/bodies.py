"""The fields of each channel's messages. They are public: add to them, and change none."""

from typing import Any, Literal

from msgspec import Struct
from msgspec.structs import asdict

from exchange.engine import Engine
from exchange.model import events as ev
from exchange.model.instruments import Instrument, Series
from exchange.model.plain import plain
from exchange.model.prices import points
from exchange.model.terms import Side
from exchange.model.views import Depth, PriceLevel
from gateway.mqtt.iso_time import iso
from gateway.mqtt.outbox import Body

_STATISTICS = ("last_price", "open_price", "high_price", "low_price", "volume", "open_interest")


class Change(Struct, frozen=True, gc=False):
    """An add joins the back of its price's queue, and a change keeps its place."""

    action: Literal["add", "change", "delete"]
    time: str
    order_id: int
    side: Side
    price: int | float
    quantity: int


def status(event: ev.StateChanged) -> Body:
    until = event.until and iso(event.until)
    return {"state": event.state, "until": until, "reason": asdict(event.reason)}


def limits(event: ev.LimitsChanged) -> Body:
    return {
        "lower_limit": optional_points(event.lower),
        "upper_limit": optional_points(event.upper),
        "dynamic_width": optional_points(event.dynamic_width or None),
        "primary": event.primary,
        "reason": asdict(event.reason),
    }


def indicative(event: ev.IndicativePrice | None, live: bool) -> Body:
    if event is None:
        return {"price": None, "quantity": 0, "surplus": 0, "live": live}
    return _pick(event, "price", "quantity", "surplus") | {"live": live}


def top(book: Depth) -> Body:
    body: Body = {}
    for name, levels in (("bid", book.bids), ("ask", book.asks)):
        body[name] = points(levels[0].price) if levels else None
        body[f"{name}_quantity"] = levels[0].quantity if levels else 0
    return body


def depth(book: Depth) -> Body:
    return {"bids": _levels(book.bids), "asks": _levels(book.asks)}


def statistics(engine: Engine, symbol: str) -> Body:
    names = (*_STATISTICS, "reference_price", "settlement_price", "fixing_price")
    view = engine.status(symbol)
    figures = {name: getattr(view, name) for name in names}
    return {
        name: optional_points(value) if name.endswith("_price") else value
        for name, value in figures.items()
    } | {"trade_date": engine.trade_date.isoformat()}


def definition(instrument: Instrument) -> Body:
    body: Body = plain(instrument)
    return body | {"multiplier": points(instrument.multiplier)}  # from cents to dollars


def series_definition(engine: Engine, series: Series) -> Body:
    strikes = [points(strike) for strike in engine.strikes(series.symbol)]
    body: Body = plain(series)
    return body | {"kind": "series", "strikes": strikes}


def trade(event: ev.Trade | ev.TradeBusted | ev.TradeAdjusted) -> Body:
    """Of the public it tells no accounts."""
    done = event if isinstance(event, ev.Trade) else event.trade
    terms = event if isinstance(event, ev.TradeAdjusted) else done
    body: Body = {
        "action": "trade",
        "id": done.id,
        "time": iso(event.time),
        "price": points(terms.price),
        "quantity": done.quantity,
        "aggressor": done.aggressor,
    }
    if terms.legs:
        body["legs"] = plain(terms.legs)
    if not isinstance(event, ev.Trade):
        body["action"] = "bust" if isinstance(event, ev.TradeBusted) else "adjust"
        body |= {"original_price": points(done.price), "reason": asdict(event.reason)}
    return body


def settlement(event: ev.SettlementPriceSet) -> Body:
    return _pick(event, "price", "final", "reason")


def fixing(event: ev.FixingPriceSet | ev.FixingDeferred) -> Body:
    names = ("price", "underlying", "tier", "start", "end", "volume", "until", "reason")
    return _pick(event, *names) | {"deferred": isinstance(event, ev.FixingDeferred)}


def session(engine: Engine) -> Body:
    overview = engine.overview()
    return {"online": True} | _pick(overview, "trade_date", "rulebook", "stocks", "primary")


def _pick(struct: Any, *names: str) -> Body:
    fields = plain(struct)
    return {name: fields.get(name) for name in names}


def optional_points(price: int | None) -> int | float | None:
    return None if price is None else points(price)


def _levels(levels: list[PriceLevel]) -> list[Body]:
    return [
        {"price": points(each.price), "quantity": each.quantity, "orders": each.orders}
        for each in levels
    ]
