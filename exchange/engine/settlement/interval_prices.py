"""A future's price over an interval, by the tiers of the Reference Price and the Fixing Price."""

from typing import NamedTuple

from exchange.book.ladder import BOTTOM
from exchange.engine.core import EngineCore
from exchange.engine.market import Market
from exchange.engine.valuation import fair_value
from exchange.model.prices import format_price
from exchange.model.times import MINUTE, SECOND, clock_time


class Sample(NamedTuple):
    """The price is value / divisor, left exact for the caller's own rounding."""

    value: int
    divisor: int
    tier: int
    start: int
    end: int
    volume: int
    text: str


def sample(core: EngineCore, market: Market, end: int, earliest: int = BOTTOM) -> Sample:
    """The interval includes its start and not its end. It never widens past the earliest time."""
    length = core.rulebook.interval.seconds * SECOND
    start = max(end - length, earliest)
    quotes = _quotes(core, market, end)
    found = _between(market, quotes, start, end)
    if found is not None:
        return found

    latest = max([market.tape.latest_before(end), *quotes.values()])
    if latest > BOTTOM and latest >= earliest and not _is_stale(core, market, latest):
        widened = end - -((latest - end) // length) * length
        found = _between(market, quotes, max(widened, earliest), end)
    if found is not None:
        return found._replace(tier=3)
    index, basis = core.index[market.index], core.state.basis[market.symbol]
    text = f"the index {format_price(index)} plus the last basis {format_price(basis)}"
    price = max(fair_value(core, market), market.grid.lowest)
    if not market.book.within_limits(price):
        price = market.book.held_to_limits(price)
        text += ", held at the limit"
    return Sample(price, 1, 3, start, end, 0, text)


def _is_stale(core: EngineCore, market: Market, seen: int) -> bool:
    stocks = core.state.stocks
    stopped = stocks.halted_at if stocks.level and not market.is_open else core.now
    old = seen < stopped - core.rulebook.interval.stale_minutes * MINUTE
    return old and core.index_moved_at.get(market.index, BOTTOM) > seen


def _quotes(core: EngineCore, market: Market, end: int) -> dict[tuple[int, int], int]:
    quotes = dict(market.tape.quotes)
    if market.has_narrow_quote():
        quotes[market.bid, market.ask] = min(core.now, end)
    return quotes


def _between(
    market: Market, quotes: dict[tuple[int, int], int], start: int, end: int
) -> Sample | None:
    span = f"from {clock_time(start)} to {clock_time(end)}"
    volume, value = market.tape.totals(start, end)
    if volume:
        text = f"the volume-weighted price of {volume} traded {span}"
        return Sample(value, volume, 1, start, end, volume, text)
    pairs = [bid + ask for (bid, ask), stood in quotes.items() if stood >= start]
    if pairs:
        text = f"the average midpoint of {len(pairs)} quoted {span}"
        return Sample(sum(pairs), 2 * len(pairs), 2, start, end, 0, text)
    return None
