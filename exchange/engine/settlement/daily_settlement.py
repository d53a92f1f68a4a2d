"""Daily settlement and variation."""

from typing import NamedTuple

from exchange.engine.core import EngineCore
from exchange.engine.limits.transitions import used_options
from exchange.engine.listings.listing import derived_settlement
from exchange.engine.market import Market
from exchange.engine.orders.booking import post
from exchange.engine.orders.position_limits import report_positions
from exchange.engine.settlement import intervals
from exchange.engine.settlement.interval_prices import last_trade, midpoint, quoted_spread
from exchange.engine.state import Interval
from exchange.model.events import SettlementPriceSet
from exchange.model.prices import format_price, round_nearest
from exchange.model.terms import Reason, because
from exchange.model.times import clock_time
from exchange.rules.futures import leader_of


class _Settlement(NamedTuple):
    price: int
    index_value: int  # that goes with the price
    text: str


def settle(core: EngineCore) -> None:
    state = core.state
    state.settled_at, state.settled_volatility = core.now, state.volatility
    state.settlement_interval = intervals.record(core, core.now)
    set_prices(core, state.settlement_interval)
    report_positions(core)


def set_prices(core: EngineCore, interval: Interval, again: bool = False) -> list[str]:
    """Set the settlements and pay variation. Done again, it announces and returns the changes."""
    prices, changes = intervals.figures_of(core, interval).settlement, []
    for market in core.futures():
        leader = core.markets[leader_of(market.instrument)]
        if leader.symbol not in interval.markets:
            continue  # listed since
        price, index, grounds = _price(core, leader, interval)
        prices[market.symbol] = price
        if not again or price != market.settlement:
            grounds = grounds if market is leader else f"that of {leader.symbol}"
            reason = because("settlement", "813", f"{_settled_at(market, price, again)}: {grounds}")
            announce(core, market, price, False, reason, index)
            if again and market is leader:
                changes.append(f"{market.symbol} settlement {format_price(price)}")
        mark_to_market(core, market, False)
    _settle_derived(core, again)
    return changes


def announce(
    core: EngineCore, market: Market, price: int, final: bool, reason: Reason, index: int = 0
) -> None:
    """Set a market's settlement, with the index value that goes with it: by default the present."""
    present = core.index[market.index]
    market.settlement, market.settled_index = price, index or present
    earlier = None if market.settled_index == present else index
    core.events.append(SettlementPriceSet(core.now, market.symbol, price, final, reason, earlier))


def mark_to_market(core: EngineCore, market: Market, final: bool) -> None:
    """Pay variation at the settlement price. A final one also closes the positions."""
    for account in core.ledger.holders(market.symbol):
        position = account.positions[market.symbol]
        quantity, cost = position.quantity, position.cost
        gain = quantity * market.settlement - cost
        if final:
            post(core, account, market.symbol, "final", -quantity, -cost, gain * market.multiplier)
        elif gain:
            post(core, account, market.symbol, "variation", 0, gain, gain * market.multiplier)


def _price(core: EngineCore, market: Market, interval: Interval) -> _Settlement:
    """The settlement of a leading product's future."""
    seen, index = interval.markets[market.symbol], interval.index[market.index]
    primary = core.markets[interval.primaries[market.instrument.family]]
    # After the roll, the expiring month still has a market of its own.
    if seen.volume and market.instrument.month <= primary.instrument.month:
        text = (
            f"the volume-weighted price of {seen.volume} traded from {clock_time(interval.start)}"
        )
        return _Settlement(round_nearest(seen.value, market.grid.tick, seen.volume), index, text)
    if market is not primary:
        lead, spread = _price(core, primary, interval), quoted_spread(core, market, interval)
        if spread is None:
            spread = seen.prior_settlement - interval.markets[primary.symbol].prior_settlement
        text = f"that of {primary.symbol} plus the spread {format_price(spread)}"
        return _Settlement(max(lead.price + spread, market.grid.lowest), lead.index_value, text)
    if (price := midpoint(market, seen)) is not None:
        return _Settlement(price, index, "the midpoint of the best bid and offer")
    if interval.day in core.state.ended_early:
        last, closing = last_trade(market, interval), core.state.reference_interval
        if last and closing and last.time > closing.end:
            price = min(max(last.price, seen.lower), seen.upper)
            return _Settlement(price, index, "the last trade, made after stocks had closed")
        index = core.state.closes[interval.day][market.index]
    price = market.grid.nearest(index + core.state.basis[market.symbol])
    price = min(max(price, seen.lower), seen.upper)
    return _Settlement(price, index, "the index plus carry, within the limits")


def _settle_derived(core: EngineCore, again: bool) -> None:
    """Settle spreads, BTICs and the options in use."""
    listed = core.state.instruments.items()
    others = [core.markets[symbol] for symbol, each in listed if each.kind != "future"]
    for market in others + used_options(core):
        if market.instrument.expires_at > core.now:
            price = derived_settlement(core, market)
            if not again or price != market.settlement:
                basis = "Black-76" if market.is_option else "its futures"
                text = f"{_settled_at(market, price, again)}, from {basis}"
                announce(core, market, price, False, because("settlement", "813", text))


def _settled_at(market: Market, price: int, again: bool) -> str:
    restated = f", restated from {format_price(market.settlement)}" if again else ""
    return f"settled at {format_price(price)}{restated}"
