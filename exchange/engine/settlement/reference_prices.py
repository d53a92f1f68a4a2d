"""Reference Prices, for the limits after the stock market's close and those of the next day."""

from exchange.engine.core import EngineCore
from exchange.engine.limits import trading_status
from exchange.engine.market import Market
from exchange.engine.settlement.interval_prices import Sample, sample, spread_or_carry
from exchange.engine.settlement.intervals import figures_of
from exchange.engine.state import Interval
from exchange.model.events import ReferencePriceSet
from exchange.model.prices import format_price, round_down
from exchange.model.terms import because
from exchange.rules.futures import leader_of


def set_reference_prices(core: EngineCore, interval: Interval, again: bool = False) -> list[str]:
    """Set each Reference Price and basis. Done again, it announces and returns the changes."""
    prices, changes = figures_of(core, interval).reference, []
    known: dict[str, Sample] = {}
    for market in core.futures():
        leader = core.markets[leader_of(market.instrument)]
        if leader.symbol not in interval.markets:
            continue  # listed since
        price, tier, text = _reference_price(core, leader, interval, known)
        old, prices[market.symbol] = prices.get(market.symbol, 0), price
        core.state.basis[market.symbol] = _basis(core, leader, interval, known)
        if core.rulebook.limits.basis != "daily" or (again and price == old):
            continue
        restated = f", restated from {format_price(old)}" if again else ""
        grounds = f"Tier {tier}, {text}" if market is leader else f"that of {leader.symbol}"
        reason = because(
            "reference_price",
            core.rulebook.cite(market.instrument.product, "1.a"),
            f"Reference Price {format_price(price)}{restated}: {grounds}",
        )
        core.events.append(ReferencePriceSet(core.now, market.symbol, price, tier, reason))
        if again and market is leader:
            changes.append(f"{market.symbol} Reference Price {format_price(price)}")
    return changes


def _reference_price(
    core: EngineCore, market: Market, interval: Interval, known: dict[str, Sample]
) -> tuple[int, int, str]:
    """The rounded price, its tier, and how it was found."""
    step = market.instrument.tick
    if core.rulebook.limits.basis == "daily":
        step = trading_status.limit_table(core, market.instrument, core.state.prior).step
    found = sample(core, market, interval, known)
    return max(step, round_down(found.value, step, found.divisor)), found.tier, found.text


def _basis(core: EngineCore, market: Market, interval: Interval, known: dict[str, Sample]) -> int:
    seen = interval.markets[market.symbol]
    price, tier, _ = _reference_price(core, market, interval, known)
    if tier < 3 and seen.gives_basis:
        return price - interval.index[market.index]
    primary = core.markets[interval.primaries[market.instrument.family]]
    if market is primary:
        return seen.basis
    return _basis(core, primary, interval, known) + spread_or_carry(core, market, interval)
