"""Records of the intervals that prices are taken from. A price can be worked out again from one."""

from msgspec.structs import replace

from exchange.book.ladder import BOTTOM, TOP
from exchange.engine.core import EngineCore
from exchange.engine.limits import trading_status
from exchange.engine.market import Market
from exchange.engine.state import Figures, Interval, Observed
from exchange.model.events import TradeAdjusted, TradeBusted
from exchange.model.times import SECOND


def record(core: EngineCore, end: int, earliest: int = BOTTOM) -> Interval:
    """The interval that is just ending, in the futures and spreads of each leading product."""
    state = core.state
    start = max(end - core.rulebook.interval.seconds * SECOND, earliest)
    return Interval(
        day=core.trade_date(),
        start=start,
        end=end,
        earliest=earliest,
        next_trade=core.next_trade_id,
        index=dict(core.index),
        index_moved_at=dict(core.index_moved_at),
        primaries={name: family.primary for name, family in state.families.items()},
        markets={
            symbol: _observe(core, core.markets[symbol], start, end)
            for symbol, each in state.instruments.items()
            if each.product == each.family and each.kind != "btic"
        },
    )


def record_at_halt(core: EngineCore) -> Interval:
    """The interval before a stock halt. It has the reopening's limits, and gives no basis."""
    interval = record(core, core.now)
    markets = dict(interval.markets)
    for market in core.futures():
        if market.symbol in markets:
            limits = trading_status.limits_for(core, market)
            lower, upper = limits.lower or BOTTOM, limits.upper or TOP
            markets[market.symbol] = replace(
                markets[market.symbol], lower=lower, upper=upper, gives_basis=False
            )
    return replace(interval, markets=markets)


def closing_interval(core: EngineCore) -> Interval:
    """Today's Reference Interval, as stocks close or once they have stopped for the day."""
    state, halted = core.state, core.state.stocks.state == "halted"
    interval = state.reference_interval
    if interval is None or interval.day != core.trade_date():
        interval = (state.stocks.before_halt if halted else None) or record(core, core.now)
    if halted:
        primaries = {name: core.primary(name) for name in state.families}
        offered = [name for name, each in primaries.items() if each.ask == each.book.lower]
        interval = replace(interval, offered_in_halt=tuple(offered))
    state.reference_interval = interval
    return interval


def figures_of(core: EngineCore, interval: Interval) -> Figures:
    """The closing figures of the interval's trade date, which may have ended."""
    return core.state.today if interval.day == core.trade_date() else core.state.prior


def after_review(interval: Interval, review: TradeBusted | TradeAdjusted) -> Interval:
    """The interval as it would have been, had the trade been as the review leaves it."""
    trade = review.trade
    seen = interval.markets.get(trade.symbol)
    counted = interval.start <= trade.time < interval.end and trade.id < interval.next_trade
    if seen is None or not counted:
        return interval
    if isinstance(review, TradeAdjusted):
        seen = replace(seen, value=seen.value + trade.quantity * (review.price - trade.price))
    else:
        value = seen.value - trade.quantity * trade.price
        seen = replace(seen, volume=seen.volume - trade.quantity, value=value)
    return replace(interval, markets=interval.markets | {trade.symbol: seen})


def widened_start(core: EngineCore, end: int, time: int) -> int:
    """The start of the shortest whole number of intervals that reaches back to a time."""
    length = core.rulebook.interval.seconds * SECOND
    return end - max(1, -((time - end) // length)) * length


def _observe(core: EngineCore, market: Market, start: int, end: int) -> Observed:
    quotes = dict(market.tape.quotes)
    if market.has_narrow_quote():
        quotes[market.bid, market.ask] = min(core.now, end)
    since = widened_start(core, end, max(quotes.values(), default=end))
    volume, value = market.tape.totals(start, end)
    return Observed(
        first_trade=market.tape.first_today,
        volume=volume,
        value=value,
        quotes=sorted((bid + ask, stood) for (bid, ask), stood in quotes.items() if stood >= since),
        bid=market.bid if market.is_open else BOTTOM,
        ask=market.ask if market.is_open else TOP,
        lower=market.book.lower,
        upper=market.book.upper,
        # A future that is held at a limit says nothing about its distance from the index.
        gives_basis=market.is_open and not market.lock,
        basis=core.state.basis.get(market.symbol, 0),
        prior_settlement=core.state.prior.settlement.get(market.symbol, 0),
    )
