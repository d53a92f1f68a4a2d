"""The Reference Price, daily settlement and variation."""

from exchange.book.ladder import BOTTOM, TOP
from exchange.engine.core import EngineCore
from exchange.engine.limits import trading_status
from exchange.engine.limits.transitions import used_options
from exchange.engine.listings.listing import derived_settlement
from exchange.engine.market import Market
from exchange.engine.orders.booking import post
from exchange.engine.orders.position_limits import report_positions
from exchange.engine.settlement.interval_prices import sample
from exchange.engine.valuation import fair_value
from exchange.model.events import ReferencePriceSet, SettlementPriceSet
from exchange.model.prices import format_price, round_down, round_nearest
from exchange.model.terms import Reason, because
from exchange.model.times import SECOND, clock_time
from exchange.rules.futures import leader_of


def set_reference_prices(core: EngineCore) -> None:
    """At the stock market's close, for the limits that follow it and those of the next day."""
    state = core.state
    daily = core.rulebook.limits.basis == "daily"
    tiers: dict[str, int] = {}
    for market in core.futures():
        future, leader = market.instrument, leader_of(market.instrument)
        if leader == market.symbol:
            step = (
                trading_status.limit_table(core, future, state.prior).step if daily else future.tick
            )
            found = sample(core, market, core.now)
            price, tier = max(step, round_down(found.value, step, found.divisor)), found.tier
            text = f"Tier {tier}, {found.text}"
            # A future that is held at a limit says nothing about its distance from the index.
            if tier < 3 and market.is_open and not market.lock:
                state.basis[market.symbol] = price - core.index[market.index]
        else:
            price, tier, text = state.today.reference[leader], tiers[leader], f"that of {leader}"
            state.basis[market.symbol] = state.basis[leader]
        state.today.reference[market.symbol], tiers[market.symbol] = price, tier
        if daily:
            rule = core.rulebook.cite(future.product, "1.a")
            reason = because(
                "reference_price", rule, f"Reference Price {format_price(price)}: {text}"
            )
            core.events.append(ReferencePriceSet(core.now, market.symbol, price, tier, reason))


def settle(core: EngineCore) -> None:
    state = core.state
    state.settled_at, state.settled_volatility = core.now, state.volatility
    primaries = {name: _primary_price(core, core.primary(name)) for name in state.families}
    for market in core.futures():
        primary, leader = (
            core.primary(market.instrument.family),
            leader_of(market.instrument),
        )
        price, text = primaries[market.instrument.family]
        if leader != market.symbol:
            price, text = state.today.settlement[leader], f"that of {leader}"
        elif market.instrument.month < primary.instrument.month and (own := _traded(core, market)):
            price, text = own  # after the roll, the expiring month still has a market of its own
        elif market is not primary:
            spread = _spread(core, primary, market)
            price = max(price + spread, market.grid.lowest)
            text = f"that of {primary.symbol} plus the spread {format_price(spread)}"
        state.today.settlement[market.symbol] = price
        announce(
            core,
            market,
            price,
            False,
            because("settlement", "813", f"settled at {format_price(price)}: {text}"),
        )
        mark_to_market(core, market, False)
    others = [
        core.markets[symbol] for symbol, each in state.instruments.items() if each.kind != "future"
    ]
    for market in others + used_options(core):
        if market.instrument.expires_at > core.now:
            price = derived_settlement(core, market)
            basis = "Black-76" if market.is_option else "its futures"
            reason = because("settlement", "813", f"settled at {format_price(price)}, from {basis}")
            announce(core, market, price, False, reason)
    report_positions(core)


def announce(core: EngineCore, market: Market, price: int, final: bool, reason: Reason) -> None:
    market.settlement, market.settled_index = price, core.index[market.index]
    core.events.append(SettlementPriceSet(core.now, market.symbol, price, final, reason))


def mark_to_market(core: EngineCore, market: Market, final: bool) -> None:
    """Pay variation at the settlement price. A final one also closes the positions."""
    for account in core.ledger.holders(market.symbol):
        quantity, cost = account.quantity(market.symbol), account.cost(market.symbol)
        gain = quantity * market.settlement - cost
        if final:
            post(core, account, market.symbol, "final", -quantity, -cost, gain * market.multiplier)
        elif gain:
            post(core, account, market.symbol, "variation", 0, gain, gain * market.multiplier)


def _traded(core: EngineCore, market: Market) -> tuple[int, str] | None:
    start = core.now - core.rulebook.interval.seconds * SECOND
    volume, value = market.tape.totals(start, core.now)
    if not volume:
        return None
    text = f"the volume-weighted price of {volume} traded from {clock_time(start)}"
    return round_nearest(value, market.grid.tick, volume), text


def _primary_price(core: EngineCore, market: Market) -> tuple[int, str]:
    if traded := _traded(core, market):
        return traded
    midpoint = _midpoint(market)
    if midpoint is not None:
        return midpoint, "the midpoint of the best bid and offer"
    price = market.grid.nearest(fair_value(core, market))
    return market.book.held_to_limits(price), "the index plus carry, within the limits"


def _spread(core: EngineCore, primary: Market, other: Market) -> int:
    """The other month less the primary: the spread's last trade, its midpoint, or yesterday's."""
    for sign, near, far in ((1, primary, other), (-1, other, primary)):
        if spread := core.markets.get(f"{near.symbol}-{far.symbol}"):
            price = spread.tape.today.last if spread.tape.today.volume else _midpoint(spread)
            if price is not None:
                return sign * price
    prior = core.state.prior.settlement
    return prior[other.symbol] - prior[primary.symbol]


def _midpoint(market: Market) -> int | None:
    if market.is_open and market.bid != BOTTOM and market.ask != TOP:
        return round_nearest(market.bid + market.ask, market.grid.tick, 2)
    return None
