"""What an instrument is worth: for marks, option settlements, deltas and trade review."""

from decimal import Decimal

from exchange.clearing import black76
from exchange.engine.core import EngineCore
from exchange.engine.market import Market
from exchange.model.instruments import Instrument
from exchange.model.times import MINUTE


def settled_value(core: EngineCore, option: Instrument, future: int = 0) -> black76.Valuation:
    """An option's value at the latest settlement, with its future as settled or at this price."""
    state = core.state
    future = future or core.markets[option.underlying or ""].settlement
    assert option.right is not None and option.strike is not None
    left, rate = option.expires_at - state.settled_at, core.setup.controls.interest_rate
    level, skew = state.settled_volatility, core.setup.controls.skew
    value, skewed = black76.remembered(state.settled_at)
    volatility = skewed(level, skew, future, option.strike, left)
    return value(option.right, future, option.strike, left, volatility, rate)


def mark(core: EngineCore, market: Market) -> int:
    """The latest price. An option's own trades are too sparse, so it is valued from its future."""
    if market.is_option:
        option = market.instrument
        return _value_now(core, option, future_behind(core, option.series or ""))
    if market.symbol in core.state.finals:
        return market.settlement
    price = _present_price(core, market) if market.is_future else market.last_price(core.index)
    return min(max(price, market.bid), market.ask) if market.is_open else price


def future_behind(core: EngineCore, series: str) -> int:
    """The future's price from which a series' options are marked."""
    listed = core.state.series[series]
    fixing = listed.fixing
    return fixing.price if fixing else mark(core, core.markets[listed.series.underlying])


def review_value(core: EngineCore, market: Market) -> int:
    """The fair value that a trade made now would be reviewed against."""
    if market.is_option:
        return mark(core, market)
    today = market.tape.today
    recent = today.volume > 0 and core.now - today.last_time <= MINUTE
    return today.last if recent else market.implied_price(core.index)


def fair_value(core: EngineCore, market: Market) -> int:
    """Where the index puts an instrument, whatever the limits and the book say."""
    instrument = market.instrument
    if market.is_future:
        return core.index[market.index] + core.state.basis[market.symbol]
    if market.is_spread:
        return core.state.basis[instrument.legs[1]] - core.state.basis[instrument.legs[0]]
    underlying = core.markets[instrument.underlying or ""]
    if not market.is_option:
        return core.state.basis[underlying.symbol]
    return _value_now(core, instrument, fair_value(core, underlying))


def option_volatility(core: EngineCore, option: Instrument, future: int) -> Decimal:
    """The volatility of an option's strike, with its future at this price."""
    assert option.strike is not None
    left, skew = option.expires_at - core.now, core.setup.controls.skew
    return black76.skewed(core.state.volatility, skew, future, option.strike, left)


def _present_price(core: EngineCore, future: Market) -> int:
    """A future's last trade, unless the primary month, a settlement or the index has left it."""
    traded = future.tape.today.last_time
    if core.now - traded <= MINUTE or future.state == "expired":
        return future.last_price(core.index)
    primary, settled = core.primary(future.instrument.family), core.state.settled_at
    if primary.tape.today.last_time > max(traded, settled):
        carry = core.state.basis[future.symbol] - core.state.basis[primary.symbol]
        return future.book.held_to_limits(future.grid.nearest(mark(core, primary) + carry))
    if max(core.index_moved_at.get(future.index, 0), settled) > traded:
        return future.implied_price(core.index)
    return future.last_price(core.index)


def _value_now(core: EngineCore, option: Instrument, future: int) -> int:
    assert option.right is not None and option.strike is not None
    left, rate = option.expires_at - core.now, core.setup.controls.interest_rate
    volatility = option_volatility(core, option, future)
    return black76.value(option.right, future, option.strike, left, volatility, rate).price
