"""Turns a strategy's calls into commands for the exchange."""

from typing import Final, Literal, cast, get_args

from exchange.model.commands import Exercise
from exchange.model.errors import UserError
from exchange.model.native import CANCEL_ORDER, NEW_ORDER, REPLACE_ORDER, Unchecked
from exchange.model.terms import OrderType, Reason, SelfMatch, Side, TimeInForce
from limitdown.strategy import arguments
from limitdown.strategy.market import Market
from limitdown.strategy.order_terms import OMITTED, Terms
from limitdown.strategy.trader import Trader
from limitdown.strategy.updates import Refused, Subscribe
from limitdown.strategy.views import Order
from limitdown.strategy.working import Working

MOST_LEVELS = 100


_TERMS: Final = tuple(Terms.__annotations__)
_SIDES: Final = get_args(Side)
_DURATIONS: Final = get_args(TimeInForce)
# Whether each type takes a price, and a stop price. The first that fits is the default.
_PRICES: dict[OrderType, tuple[bool, bool]] = {
    "limit": (True, False),
    "market": (False, False),
    "stop": (False, True),
    "stop_limit": (True, True),
    "market_limit": (False, False),
}
_DEFAULT_TYPE: Final = {prices: kind for kind, prices in reversed(_PRICES.items())}


def send(
    trader: Trader,
    own: Unchecked,
    side: Unchecked,
    quantity: Unchecked,
    price: Unchecked,
    given: Terms,
) -> Order:
    """An order in the strategy's own symbol, unless its terms name another."""
    terms = cast(dict[str, Unchecked], given)
    named = terms.get("symbol")
    symbol = trader.symbol(own if named is None else named)
    arguments.choice("side", side, _SIDES)
    for name in terms:
        if name not in _TERMS:
            raise UserError(f"an order has no term {name}; allowed: {', '.join(_TERMS)}")
    number = len(trader.blotter.orders) + 1
    order = Working(number, trader.now, symbol, side, arguments.lots("quantity", quantity))
    if price is not OMITTED:
        order.price = arguments.price("price", price)
    if "stop_price" in terms:
        order.stop_price = arguments.price("stop_price", terms["stop_price"])
    order.order_type = _order_type(order, terms.get("order_type"))
    expires = arguments.day("expire_date", terms["expire_date"]) if "expire_date" in terms else None
    duration = terms.get("time_in_force", "gtd" if expires else "day")
    arguments.choice("time_in_force", duration, _DURATIONS)
    order.time_in_force = duration
    order.tag = arguments.text("tag", terms.get("tag", ""))
    minimum = arguments.lots("min_quantity", terms.get("min_quantity", 0), 0)
    display = arguments.lots("display_quantity", terms.get("display_quantity", 0), 0)
    if "self_match" in terms:
        arguments.choice("self_match", terms["self_match"], get_args(SelfMatch))

    order.client_id = _client_id(trader)
    trader.new_order(order)
    order.saw_open = _expect(trader, order, order.client_id)
    order.asked = order.quantity, order.price, order.stop_price
    order.reference = order.market._seen.reference_price() if order.market else None
    if reason := _beyond_margin(trader, order, order.quantity):
        order.unaffordable = True
        trader.outbox.append(Refused(order.client_id, "new", symbol, reason))
        return Order(order)
    command = NEW_ORDER(
        trader.owner, trader.account, order.client_id, symbol, side, order.quantity, order.price,
        order.order_type, order.time_in_force, order.stop_price, expires, minimum, display,
        trader.account if "self_match" in terms else "", terms.get("self_match", "cancel_resting"),
    )  # fmt: skip
    trader.outbox.append(command)
    return Order(order)


def cancel(trader: Trader, handle: Unchecked) -> bool:
    return _cancel(trader, _working(handle))


def cancel_all(trader: Trader, symbol: Unchecked, side: Unchecked) -> None:
    for order in live_orders(trader, symbol, side):
        _cancel(trader, order)


def live_orders(trader: Trader, symbol: Unchecked, side: Unchecked) -> list[Working]:
    """Oldest first. A symbol or a side of None stands for any."""
    orders = list(trader.live.values())
    if side is not None:
        arguments.choice("side", side, _SIDES)
        orders = [order for order in orders if order.side == side]
    if symbol is not None:
        meant = trader.symbol(symbol)
        orders = [order for order in orders if order.symbol == meant]
    return orders


def _cancel(trader: Trader, order: Working) -> bool:
    if order.ended is not None or order.cancelling:
        return False
    client_id = _client_id(trader)
    _expect(trader, order, client_id)
    order.cancelling = True
    trader.outbox.append(CANCEL_ORDER(trader.owner, order.order_id, client_id, order.client_id))
    return True


def amend(
    trader: Trader, handle: Unchecked, quantity: Unchecked, price: Unchecked, stop_price: Unchecked
) -> bool:
    order = _working(handle)
    if quantity is OMITTED and price is OMITTED and stop_price is OMITTED:
        raise UserError("a replace needs a quantity, a price or a stop_price")
    changes = (
        None if quantity is OMITTED else arguments.lots("quantity", quantity),
        None if price is OMITTED else arguments.price("price", price),
        None if stop_price is OMITTED else arguments.price("stop_price", stop_price),
    )
    was = order.asked if order.in_flight else (order.quantity, order.price, order.stop_price)
    asked = (
        changes[0] or was[0],
        was[1] if changes[1] is None else changes[1],
        was[2] if changes[2] is None else changes[2],
    )
    if order.ended is not None or order.cancelling or asked == was:
        return False
    client_id = _client_id(trader)
    _expect(trader, order, client_id)
    if asked[0] > was[0] and (reason := _beyond_margin(trader, order, asked[0] - order.filled)):
        order.asked = was
        trader.outbox.append(Refused(client_id, "replace", order.symbol, reason))
        return True
    order.asked = asked
    order.replaces += 1
    if order.market is not None and asked[1] != was[1]:
        order.priced, order.reference = trader.now, order.market._seen.reference_price()
    trader.outbox.append(
        REPLACE_ORDER(trader.owner, order.order_id, client_id, order.client_id, *changes)
    )
    return True


def instruct(
    trader: Trader, symbol: Unchecked, quantity: Unchecked, action: Literal["exercise", "abandon"]
) -> None:
    symbol = arguments.text("symbol", symbol)
    quantity = arguments.lots("quantity", quantity, 0 if action == "abandon" else 1)
    client_id = _client_id(trader)
    trader.outbox.append(
        Exercise(trader.account, symbol, quantity, action, trader.owner, client_id)
    )


def subscribe(trader: Trader, symbol: str, depth: Unchecked) -> Market:
    market = trader.market(symbol)
    depth = arguments.lots("depth", depth)
    if depth > MOST_LEVELS:
        raise UserError(f"depth must be at most {MOST_LEVELS}, not {depth}")
    market._subscribed = True
    trader.count_action()
    trader.outbox.append(Subscribe(symbol, depth))
    return market


def watch(trader: Trader, symbol: str, trades: bool = False) -> Market:
    """Have a market's data, without its callbacks."""
    market = trader.market(symbol)
    trader.count_action()
    trader.outbox.append(Subscribe(symbol, 1, trades))
    return market


def _beyond_margin(trader: Trader, order: Working, quantity: int) -> Reason | None:
    if trader.blotter.capital is None:
        return None
    return trader.margin.refusal(trader.now, order, quantity, trader.live.values())


def _order_type(order: Working, named: Unchecked) -> OrderType:
    given = order.price is not None, order.stop_price is not None
    if named is None:
        return _DEFAULT_TYPE[given]
    arguments.choice("order_type", named, tuple(_PRICES))
    for name, needed, present in zip(("price", "stop_price"), _PRICES[named], given, strict=True):
        if needed != present:
            raise UserError(f"a {named} order {'needs a' if needed else 'takes no'} {name}")
    return cast(OrderType, named)


def _working(handle: Unchecked) -> Working:
    if not isinstance(handle, Order):
        raise UserError(f"expected an order that buy() or sell() returned, not {handle!r}")
    return handle._working


def _client_id(trader: Trader) -> str:
    if trader.stopped:
        raise UserError("the run is over, so nothing more can be sent")
    trader.count_action()
    trader.requests += 1
    return f"{trader.prefix}{trader.requests}"


def _expect(trader: Trader, order: Working, client_id: str) -> bool:
    """Note a request that awaits its answer. Gives whether the market looked open."""
    looks_open = order.market is not None and order.market._seen.state == "open"
    order.in_flight += 1
    trader.unanswered[client_id] = order, looks_open
    return looks_open
