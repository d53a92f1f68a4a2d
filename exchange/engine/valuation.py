"""What an instrument is worth: for marks, option settlements, deltas and trade review."""

from exchange.clearing import black76
from exchange.engine.floor import Floor
from exchange.engine.market import Market
from exchange.model.instruments import Instrument
from exchange.model.times import MINUTE


def settled_value(floor: Floor, option: Instrument) -> black76.Valuation:
    """As of the latest daily settlement."""
    state = floor.state
    future = floor.markets[option.underlying or ""].settlement
    assert option.right is not None and option.strike is not None
    left, rate = option.expires_at - state.settled_at, floor.setup.controls.interest_rate
    volatility = state.settled_volatility
    return black76.remembered_value(option.right, future, option.strike, left, volatility, rate)


def mark(floor: Floor, market: Market) -> int:
    """The latest price. An option's own trades are too sparse, so it is valued from its future."""
    if not market.is_option:
        if market.symbol in floor.state.finals:
            return market.settlement
        return (market.band_reference if market.is_open else market.last_price)(floor.index)
    option = market.instrument
    fixing = floor.state.series[option.series or ""].fixing
    future = fixing.price if fixing else mark(floor, floor.markets[option.underlying or ""])
    return _value_now(floor, option, future)


def review_value(floor: Floor, market: Market) -> int:
    """The fair value that a trade made now would be reviewed against."""
    if market.is_option:
        return mark(floor, market)
    today = market.tape.today
    recent = today.volume > 0 and floor.now - today.last_time <= MINUTE
    return today.last if recent else market.implied_price(floor.index)


def fair_value(floor: Floor, market: Market) -> int:
    """Where the index puts an instrument, whatever the limits and the book say."""
    instrument = market.instrument
    if market.is_future:
        return floor.index[market.index] + floor.state.basis[market.symbol]
    if market.is_spread:
        return floor.state.basis[instrument.legs[1]] - floor.state.basis[instrument.legs[0]]
    underlying = floor.markets[instrument.underlying or ""]
    if not market.is_option:
        return floor.state.basis[underlying.symbol]
    return _value_now(floor, instrument, fair_value(floor, underlying))


def _value_now(floor: Floor, option: Instrument, future: int) -> int:
    assert option.right is not None and option.strike is not None
    left, rate = option.expires_at - floor.now, floor.setup.controls.interest_rate
    volatility = floor.state.volatility
    return black76.value(option.right, future, option.strike, left, volatility, rate).price
