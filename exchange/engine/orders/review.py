"""Trade review (Rule 588): busts and price adjustments."""

from msgspec.structs import replace

from exchange.engine.core import EngineCore
from exchange.engine.market import Market
from exchange.engine.orders.booking import book_trade, leg_prices
from exchange.engine.orders.checks import check_grid, check_limits
from exchange.engine.refusal import RefusedError
from exchange.model.commands import Adjust, Bust
from exchange.model.events import Trade, TradeAdjusted, TradeBusted
from exchange.model.prices import format_price, to_price
from exchange.model.terms import because
from exchange.model.times import MINUTE, clock_time


def bust(core: EngineCore, command: Bust) -> TradeBusted:
    _, trade, _, grounds = _review(core, command)
    text = (
        f"trade {trade.id} ({trade.quantity} at {format_price(trade.price)}) is busted: {grounds}"
    )
    event = TradeBusted(core.now, trade, because("bust", "588", text))
    core.events.append(event)
    apply_review(core, event)
    core.state.btic = [each for each in core.state.btic if each[1].id != trade.id]
    return event


def adjust(core: EngineCore, command: Adjust) -> TradeAdjusted:
    market, trade, fair, grounds = _review(core, command)
    if command.price is not None:
        price = to_price(command.price)
    elif trade.price > fair:
        price = min(market.grid.down(fair + market.non_reviewable), trade.price)
    else:
        price = max(market.grid.up(fair - market.non_reviewable), trade.price)
    limits = market.limits_at(trade)
    refusal = check_grid(core, market, "price", price) or check_limits(limits, "price", price)
    if refusal is not None:
        raise RefusedError(refusal)
    if price == trade.price:
        raise RefusedError(
            because("same_price", "588", f"trade {trade.id} is already at {format_price(price)}")
        )
    legs = leg_prices(core, market, price) if market.is_spread else ()
    text = (
        f"trade {trade.id} is moved from {format_price(trade.price)} "
        f"to {format_price(price)}: {grounds}"
    )
    event = TradeAdjusted(core.now, trade, price, legs, because("adjustment", "588", text))
    core.events.append(event)
    apply_review(core, event)
    core.state.btic = [
        (day, replace(each, price=price) if each.id == trade.id else each)
        for day, each in core.state.btic
    ]
    return event


def apply_review(core: EngineCore, event: TradeBusted | TradeAdjusted) -> None:
    """Put a bust or an adjustment into the positions, the tape and the dynamic limits."""
    trade = event.trade
    market = core.markets[trade.symbol]
    book_trade(core, market, trade, trade.price, -trade.quantity)
    if isinstance(event, TradeAdjusted):
        corrected = replace(trade, price=event.price, legs=event.legs)
        book_trade(core, market, corrected, corrected.price, corrected.quantity)
        market.tape.correct(trade, corrected)
    else:
        market.tape.correct(trade, None)
        for order_id in (trade.buy_order, trade.sell_order):
            if order := core.find_order(order_id):
                order.filled -= trade.quantity
                order.quantity -= trade.quantity
    if market.dynamic is not None and trade.id < market.dynamic.first_trade:
        market.dynamic = None  # the look-back may have started from this price, so it starts again
    elif market.dynamic is not None:
        market.dynamic.recount(market.tape.trades)


def _review(core: EngineCore, command: Bust | Adjust) -> tuple[Market, Trade, int, str]:
    """The trade, its fair value and the grounds for changing it."""
    market, trade = _find(core, command.trade)
    _check_open_to_change(core, market, trade, isinstance(command, Bust))
    fair = trade.fair_value if command.fair_value is None else to_price(command.fair_value)
    if command.force:
        return market, trade, fair, "the exchange's decision"
    minutes = core.rulebook.futures.review_minutes
    if core.now > trade.time + minutes * MINUTE:
        text = (
            f"trade {trade.id} was at {clock_time(trade.time)}, "
            f"and a review must be asked for within {minutes} minutes"
        )
        raise RefusedError(because("review_too_late", "588.B", text))
    if through := _limit_passed(core, market, trade):
        return market, trade, fair, f"it went through {through}"
    reach = (
        f"the non-reviewable range of {format_price(market.non_reviewable)} "
        f"from fair value {format_price(fair)}"
    )
    if abs(trade.price - fair) <= market.non_reviewable:
        text = (
            f"trade {trade.id} at {format_price(trade.price)} stands: "
            f"it is inside {reach} (force overrules this)"
        )
        raise RefusedError(because("non_reviewable", "588.C", text))
    return market, trade, fair, f"it was outside {reach}"


def _find(core: EngineCore, trade_id: int) -> tuple[Market, Trade]:
    for market in core.markets.values():
        if trade := market.tape.find(trade_id):
            return market, trade
    raise RefusedError(because("unknown_trade", "588", f"no trade {trade_id} stands on the tape"))


def _check_open_to_change(core: EngineCore, market: Market, trade: Trade, bust: bool) -> None:
    instrument, state = market.instrument, core.state
    series = state.series.get(instrument.series or "")
    problem = None
    if any(symbol in state.finals for symbol in (market.symbol, *instrument.legs)):
        problem = "its future has had its final settlement"
    elif series and series.stage == "done":
        problem = "its option has expired"
    elif series and bust and trade.id < series.final_before.get(market.symbol, 0):
        problem = "its option has since been exercised and assigned"
    elif instrument.kind == "btic" and all(each.id != trade.id for _, each in state.btic):
        problem = "its BTIC price has been set"
    if problem:
        raise RefusedError(
            because("trade_is_final", "588", f"trade {trade.id} is final: {problem}")
        )


def _limit_passed(core: EngineCore, market: Market, trade: Trade) -> str | None:
    """The limit that a trade went through, where only the primary month is held to one."""
    primary, prior = core.primary(market.instrument.family), core.state.prior.settlement
    lower = primary.limits_at(trade).lower
    today = trade.id >= market.tape.first_today
    if not (core.rulebook.limits.bust_through_limits and market.is_future and lower and today):
        return None
    limit = lower + prior[market.symbol] - prior[primary.symbol]
    return f"the limit {format_price(limit)}" if trade.price < limit else None
