"""Whether an order may enter. Each check gives the reason to refuse it, or None."""

from exchange.book.order import Order
from exchange.engine.core import EngineCore
from exchange.engine.market import Market
from exchange.model.events import LimitsChanged
from exchange.model.native import i64
from exchange.model.prices import MAX_PRICE, format_price
from exchange.model.terms import Reason, RejectCode, because


def refuse(code: RejectCode, rule: str, text: str) -> Reason:
    return because(code, rule, text)


def is_routine(core: EngineCore, market: Market, order: Order, price: int) -> bool:
    """Whether a new order with no minimum or stop price, like most, passes every check here."""
    return (
        market.is_open
        and _is_plain(order)
        and (order.sign > 0 or order.side == "sell")
        and 0 < order.quantity <= market.largest_order
        and market.grid.tick <= price <= MAX_PRICE
        and price % market.grid.tick == 0
        and market.book.lower <= price <= market.book.upper
        and (market.band == 0 or _is_within_band(core, market, order.sign, price))
    )


def check_state(market: Market, request: str) -> Reason | None:
    """Check that the market's state allows a "new" order, a "replace" or a "cancel"."""
    state = market.state
    if market.is_open or state == "pre_open":
        return None
    if state == "no_cancel":
        text = f"{market.symbol} is about to open, and takes no {request} until it has"
        return None if request == "new" else refuse("no_cancel_period", "573", text)
    if state == "halted" and request == "cancel":
        return None
    code = {"halted": "market_halted", "closed": "market_closed", "expired": "expired"}[state]
    why = market.reason.text
    text = why if why.startswith(f"{state} ") else f"{state}: {why}"
    return Reason(code, market.reason.rule, f"{market.symbol} is {text}")


def check_terms(
    core: EngineCore, market: Market, order: Order, minimum: int, keeps_display: bool = False
) -> Reason | None:
    """Check all but the prices. A replace may keep a display quantity above its new size."""
    size = order.remaining
    if order.sign < 0 and order.side != "sell":
        return refuse("bad_side", "", f"the side must be buy or sell, not {order.side}")
    if size <= 0:
        return refuse("bad_quantity", "", f"quantity {size} is not above zero")
    if size > market.largest_order:
        text = f"quantity {size} is above the largest order, {market.largest_order}"
        return refuse("order_too_large", "", text)
    if minimum == 0 and _is_plain(order):
        return None
    if order.display > order.quantity and not keeps_display:
        text = f"display quantity {order.display} is above the quantity, {order.quantity}"
        return refuse("bad_display_quantity", "", text)
    return _check_qualifiers(core, market, order, minimum)


def check_prices(
    core: EngineCore, market: Market, order: Order, price: int | None, stop_price: int | None
) -> Reason | None:
    """Check an order's prices and set them, as its type and the market may decide them."""
    kind = order.order_type
    if stop_price is not None and not order.waiting:
        return refuse("bad_price", "", f"a {kind} order takes no stop price")
    if kind == "market" or kind == "market_limit":
        best = market.book.opposite(order).best
        if best is None:
            side = "offer" if order.sign > 0 else "bid"
            return refuse("no_opposite_side", "", f"{market.symbol} has no {side} to trade with")
        order.price = market.protected(order.sign, best.price) if kind == "market" else best.price
        return None
    if order.waiting:
        refusal = _check_stop(core, market, order, stop_price)
        if refusal is not None or kind == "stop":
            return refusal
    if price is None:
        return refuse("bad_price", "", f"a {kind} order needs a price")
    order.price = price
    refusal = _check_price(core, market, order, "price", price)
    if refusal is None and order.waiting:
        return _check_stop_limit(order)
    if refusal is None and market.band > 0 and market.is_open:
        return _check_band(core, market, order)
    return refusal


def check_grid(core: EngineCore, market: Market, name: str, price: int) -> Reason | None:
    if abs(price) > MAX_PRICE:
        return refuse("bad_price", "", f"{name} {format_price(price)} is out of range")
    if price <= 0 and market.grid.lowest > 0:
        return refuse("bad_price", "", f"{name} {format_price(price)} is not above zero")
    if market.grid.holds(price):
        return None
    product = core.product(market)
    rule = product.rules.tick
    text = (
        f"{name} {format_price(price)} is not a multiple of the tick, "
        f"{format_price(market.grid.tick)}"
    )
    if market.is_option:
        rule = "27A01.C"
        text += f", nor a cabinet price in steps of {format_price(market.grid.small_tick)}"
    elif market.instrument.kind == "btic" and product.btic is not None:
        rule = f"{product.btic.rule}.C"
    return refuse("bad_tick", rule, text)


def check_limits(limits: LimitsChanged | None, name: str, price: int) -> Reason | None:
    assert limits is not None
    if limits.lower is not None and price < limits.lower:
        where = f"below {limits.lower_text}"
    elif limits.upper is not None and price > limits.upper:
        where = f"above {limits.upper_text}"
    else:
        return None
    return refuse("outside_limits", limits.reason.rule, f"{name} {format_price(price)} is {where}")


def _is_plain(order: Order) -> bool:
    return (
        order.order_type == "limit"
        and (order.time_in_force == "day" or order.time_in_force == "gtc")
        and order.display == 0
        and order.expire_date is None
    )


def _check_qualifiers(
    core: EngineCore, market: Market, order: Order, minimum: int
) -> Reason | None:
    kind = order.order_type
    duration = order.time_in_force
    immediate = order.is_immediate()
    if kind not in ("limit", "market", "market_limit", "stop", "stop_limit"):
        return refuse("bad_order_type", "", f"{kind} is no order type")
    if not (immediate or order.is_good_till() or duration == "day"):
        return refuse("bad_qualifier", "", f"{duration} is no time in force")
    if order.waiting and not market.is_future:
        text = f"Globex takes stop orders for futures only, and {market.symbol} is no future"
        return refuse("bad_order_type", "27A01" if market.is_option else "542", text)
    if not 0 <= minimum <= order.quantity:
        text = f"minimum quantity {minimum} is not between 0 and the quantity, {order.quantity}"
        return refuse("bad_quantity", "", text)
    if order.display < 0 or order.display > market.largest_order:
        return refuse("bad_quantity", "", f"display quantity {order.display} is out of range")
    if order.waiting and (immediate or minimum > 0):
        text = "a stop order must be able to wait, so it takes no FAK, FOK or minimum quantity"
        return refuse("bad_qualifier", "", text)
    if immediate and 0 < order.display < order.quantity:
        return refuse("bad_qualifier", "", "an order that never rests takes no display quantity")
    if (duration == "gtd") != (order.expire_date is not None):
        return refuse("bad_expire_date", "", "an expire date goes with GTD, and GTD needs one")
    if order.expire_date is not None and order.expire_date < core.trade_date():
        text = f"expire date {order.expire_date} is before the trade date, {core.trade_date()}"
        return refuse("bad_expire_date", "", text)
    is_market = kind == "market" or kind == "market_limit"
    if not market.is_open and (immediate or minimum > 0 or is_market):
        text = (
            f"{market.symbol} is in a pre-open, and takes only limit and stop orders that can rest"
        )
        return refuse("barred_in_pre_open", "573", text)
    return None


def _check_price(
    core: EngineCore, market: Market, order: Order, name: str, price: int
) -> Reason | None:
    refusal = check_grid(core, market, name, price)
    if refusal is None and not market.book.within_limits(price) and not order.is_good_till():
        return check_limits(market.limits, name, price)
    return refusal


def _check_stop(
    core: EngineCore, market: Market, order: Order, stop_price: int | None
) -> Reason | None:
    if stop_price is None:
        return refuse("bad_price", "", f"a {order.order_type} order needs a stop price")
    refusal = _check_price(core, market, order, "stop price", stop_price)
    if refusal is not None:
        return refusal
    last = market.last_price(core.index)
    if order.sign * (stop_price - last) <= 0:
        way = "above" if order.sign > 0 else "below"
        text = f"a {order.side} stop must be {way} the last price, {format_price(last)}"
        text += f", and {format_price(stop_price)} is not"
        return refuse("bad_buy_stop" if order.sign > 0 else "bad_sell_stop", "", text)
    order.stop_price = stop_price
    order.price = market.protected(order.sign, stop_price)
    return None


def _check_stop_limit(order: Order) -> Reason | None:
    if order.sign * (order.price - order.stop_price) >= 0:
        return None
    way = "below" if order.sign > 0 else "above"
    text = f"a {order.side} stop's limit may not be {way} its trigger, "
    text += f"{format_price(order.stop_price)}, and {format_price(order.price)} is"
    return refuse("bad_buy_stop_limit" if order.sign > 0 else "bad_sell_stop_limit", "", text)


def _is_within_band(core: EngineCore, market: Market, sign: i64, price: int) -> bool:
    return sign * (price - market.band_reference(core.index)) <= market.band


def _check_band(core: EngineCore, market: Market, order: Order) -> Reason | None:
    if _is_within_band(core, market, order.sign, order.price):
        return None
    reference = market.band_reference(core.index)
    edge = format_price(reference + order.sign * market.band)
    working = (
        f"{format_price(reference)} {'+' if order.sign > 0 else '-'} {format_price(market.band)}"
    )
    way = "above" if order.sign > 0 else "below"
    text = f"price {format_price(order.price)} is {way} the price band's edge, {edge} ({working})"
    return refuse("outside_bands", "", text)
