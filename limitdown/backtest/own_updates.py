"""Turns the engine's events and state into updates that hold only the strategy's own affairs."""

from exchange.engine import Engine
from exchange.model import events as ev
from exchange.model.commands import Exercise
from exchange.model.instruments import Instrument
from exchange.rules.options import option_symbol
from limitdown.strategy import updates as n
from limitdown.strategy.order_status import Status, Updated


def listing(engine: Engine) -> n.Listing:
    chains = {}
    for series in engine.series():
        if strikes := engine.strikes(series.symbol):
            option = engine.instrument(option_symbol(series.symbol, "call", strikes[0]))
            chains[series.symbol] = n.Chain(_contract(option, series.symbol), strikes)
    primary = engine.overview().primary
    first = [name for name in engine.setup.products or () if name in primary][:1]
    return n.Listing(
        {each.symbol: _contract(each, each.symbol) for each in engine.instruments()},
        chains,
        {name: primary[name] for name in [*first, *primary]},
    )


def statement(engine: Engine, account: str, moves: tuple[n.Move, ...] = ()) -> n.Statement:
    view = engine.account(account)
    cash = view.profit
    for symbol, position in view.positions.items():
        instrument = engine.instrument(symbol)
        if instrument.kind != "btic":
            cash -= position * engine.mark(symbol) * instrument.multiplier
    return n.Statement(view.positions, cash, moves)


def volatility(engine: Engine) -> n.Item:
    controls = engine.setup.controls
    return n.Volatility(engine.volatility, controls.skew, controls.interest_rate)


def order_news(event: ev.OrderEvent) -> n.Item | None:
    status: Status = "working"
    stop_price, cause = None, ""
    if type(event) is ev.OrderCancelled:
        status, cause = "cancelled", event.cause
    elif type(event) is ev.OrderAccepted or type(event) is ev.OrderReplaced:
        stop_price = event.stop_price
        status = "working" if stop_price is None else "waiting"
    elif isinstance(event, ev.OrderFilled):
        return n.Filled(
            event.order_id, event.trade_id, event.symbol, event.side, event.fill_price,
            event.fill_quantity, event.remaining, event.aggressor, event.legs,
        )  # fmt: skip
    elif isinstance(event, ev.OrderExpired):
        status = "expired"
    elif isinstance(event, ev.OrderRefilled):
        return None
    return Updated(
        event.client_id, event.order_id, status, event.price, stop_price, event.quantity,
        event.remaining, cause,
    )  # fmt: skip


def refusal(event: ev.OrderRejected | ev.CancelRejected) -> n.Item:
    request: n.RequestKind = "new" if isinstance(event, ev.OrderRejected) else event.request
    return n.Refused(event.client_id, request, "", event.reason)


def refused_exercise(command: Exercise, event: ev.CommandRejected) -> n.Item:
    return n.Refused(command.client_id, "exercise", command.symbol, event.reason)


def settlement(event: ev.OptionsSettled) -> n.Item:
    terms = event.outcome, event.quantity, event.underlying, event.futures
    return n.Settled(event.symbol, *terms, event.reason.text)


def reviews(event: ev.TradeBusted | ev.TradeAdjusted, owner: str) -> list[n.Item]:
    trade = event.trade
    price, legs = (event.price, event.legs) if isinstance(event, ev.TradeAdjusted) else (None, ())
    sides = (trade.buy_owner, trade.buy_order), (trade.sell_owner, trade.sell_order)
    return [
        n.Reviewed(order_id, trade.id, price, legs, event.reason.text)
        for name, order_id in sides
        if name == owner
    ]


def _contract(instrument: Instrument, symbol: str) -> n.Contract:
    return n.Contract(
        symbol=symbol,
        kind=instrument.kind,
        tick=instrument.tick,
        multiplier=instrument.multiplier,
        expires_at=instrument.expires_at,
        underlying=instrument.underlying,
        style=instrument.style,
        cabinet_tick=instrument.cabinet_tick or 0,
        product=instrument.product,
        index=instrument.index,
    )
