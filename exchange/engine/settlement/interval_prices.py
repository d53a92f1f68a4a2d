"""A future's price over an interval, by the tiers of the Reference Price and the Fixing Price."""

from collections.abc import Iterator
from itertools import takewhile
from typing import NamedTuple

from exchange.book.ladder import BOTTOM, TOP
from exchange.engine.core import EngineCore
from exchange.engine.market import Market
from exchange.engine.settlement.intervals import widened_start
from exchange.engine.state import Interval, Observed
from exchange.model.events import Trade
from exchange.model.prices import format_price, round_nearest
from exchange.model.times import MINUTE, clock_time
from exchange.rules.limits import share


class Sample(NamedTuple):
    """An interval's price as value / divisor, left exact for the caller's own rounding."""

    value: int
    divisor: int
    tier: int
    start: int
    volume: int
    text: str


def sample(
    core: EngineCore, market: Market, interval: Interval, known: dict[str, Sample] | None = None
) -> Sample:
    """A future's price by the first tier that gives one. `known` keeps this interval's."""
    known = {} if known is None else known
    if market.symbol not in known:
        known[market.symbol] = _by_tiers(core, market, interval, known)
    return known[market.symbol]


def _by_tiers(
    core: EngineCore, market: Market, interval: Interval, known: dict[str, Sample]
) -> Sample:
    seen = interval.markets[market.symbol]
    found = _average(seen, seen.volume, seen.value, interval.start, interval.end)
    if found is not None:
        return found
    primary = core.markets[interval.primaries[market.instrument.family]]
    if market is not primary:
        lead = sample(core, primary, interval, known)
        spread = spread_or_carry(core, market, interval)
        text = f"that of {primary.symbol} plus the spread {format_price(spread)}"
        value = lead.value + spread * lead.divisor
        return _held(market, seen, Sample(value, lead.divisor, 3, interval.start, 0, text))
    found = _widened(core, market, interval)
    if found is not None:
        return found._replace(tier=3)
    index = interval.index[market.index]
    text = f"the index {format_price(index)} plus the last basis {format_price(seen.basis)}"
    return _held(market, seen, Sample(index + seen.basis, 1, 3, interval.start, 0, text))


def spread_or_carry(core: EngineCore, market: Market, interval: Interval) -> int:
    """A month less the primary: by their spread's market, or else by their bases."""
    spread = quoted_spread(core, market, interval)
    primary = interval.markets[interval.primaries[market.instrument.family]]
    return interval.markets[market.symbol].basis - primary.basis if spread is None else spread


def quoted_spread(core: EngineCore, market: Market, interval: Interval) -> int | None:
    """A month less the primary: the spread's last trade within its quotes, or their midpoint."""
    primary = interval.primaries[market.instrument.family]
    for sign, symbol in ((1, f"{primary}-{market.symbol}"), (-1, f"{market.symbol}-{primary}")):
        if seen := interval.markets.get(symbol):
            if last := last_trade(core.markets[symbol], interval):
                return sign * min(max(last.price, seen.bid), seen.ask)
            if (price := midpoint(market, seen)) is not None:
                return sign * price
    return None


def midpoint(market: Market, seen: Observed) -> int | None:
    """The midpoint of the best bid and offer at the interval's end."""
    if seen.bid == BOTTOM or seen.ask == TOP:
        return None
    return round_nearest(seen.bid + seen.ask, market.grid.tick, 2)


def last_trade(market: Market, interval: Interval) -> Trade | None:
    """The day's last trade when the interval was recorded."""
    return next(_trades(market, interval), None)


def _widened(core: EngineCore, market: Market, interval: Interval) -> Sample | None:
    """The latest price before the interval, unless the index has since left it behind."""
    seen, rules = interval.markets[market.symbol], core.rulebook.interval
    last = last_trade(market, interval)
    latest = max([last.time if last else BOTTOM, *(stood for _, stood in seen.quotes)])
    if latest == BOTTOM or latest < interval.earliest:
        return None
    start = max(widened_start(core, interval.end, latest), interval.earliest)
    trades = list(takewhile(lambda trade: trade.time >= start, _trades(market, interval)))
    volume = sum(trade.quantity for trade in trades)
    value = sum(trade.quantity * trade.price for trade in trades)
    found = _average(seen, volume, value, start, interval.end)
    if found is None or interval.index_moved_at.get(market.index, BOTTOM) <= latest:
        return found
    fair = interval.index[market.index] + seen.basis
    numerator, denominator = share(fair * found.divisor, rules.stale_percent)
    near = abs(found.value - fair * found.divisor) * denominator <= numerator
    return found if near and latest >= interval.end - rules.stale_minutes * MINUTE else None


def _trades(market: Market, interval: Interval) -> Iterator[Trade]:
    """The trades of the interval's trade date up to when it was recorded, latest first."""
    first = interval.markets[market.symbol].first_trade
    of_the_day = takewhile(lambda trade: trade.id >= first, reversed(market.tape.trades))
    return (trade for trade in of_the_day if trade.id < interval.next_trade)


def _average(seen: Observed, volume: int, value: int, start: int, end: int) -> Sample | None:
    """The price by Tier 1, or else by Tier 2."""
    span = f"from {clock_time(start)} to {clock_time(end)}"
    if volume:
        text = f"the volume-weighted price of {volume} traded {span}"
        return Sample(value, volume, 1, start, volume, text)
    pairs = [both for both, stood in seen.quotes if stood >= start]
    if pairs:
        text = f"the average midpoint of {len(pairs)} quoted {span}"
        return Sample(sum(pairs), 2 * len(pairs), 2, start, 0, text)
    return None


def _held(market: Market, seen: Observed, found: Sample) -> Sample:
    lower = max(seen.lower, market.grid.lowest)
    if lower * found.divisor <= found.value <= seen.upper * found.divisor:
        return found
    limit = lower if found.value < lower * found.divisor else seen.upper
    return found._replace(value=limit, divisor=1, text=f"{found.text}, held at the limit")
