"""The end of the stock market's day: on schedule, by an early close, or by a halt."""

from exchange.engine import trading_days
from exchange.engine.core import EngineCore
from exchange.engine.limits import stock_halts
from exchange.engine.settlement import fixing, intervals
from exchange.engine.settlement.reference_prices import set_reference_prices
from exchange.model.errors import UserError
from exchange.model.events import Notice
from exchange.model.terms import Reason


def halt_stocks(core: EngineCore, level: int) -> None:
    """Halt stocks, and record the interval before, in case they do not trade again today."""
    stocks = core.state.stocks
    was_open = stocks.state == "open"
    stock_halts.declare(core, level)
    stocks.halted_at = core.now
    if was_open:
        stocks.before_halt = intervals.record_at_halt(core)
    fixing.stocks_halted(core)
    if stocks.until is None:
        if _set_official_close(core):
            set_reference_prices(core, intervals.closing_interval(core))
        _end_early(core)


def close_stocks(core: EngineCore) -> None:
    interval = intervals.closing_interval(core)
    is_new = _set_official_close(core)
    stock_halts.close_stocks(core)
    fixing.stocks_closed(core)
    if is_new:
        set_reference_prices(core, interval)


def close_stocks_early(core: EngineCore) -> None:
    if core.state.stocks.state == "closed":
        raise UserError("the stock market is not open, so it cannot close early")
    core.events.append(Notice(core.now, Reason("early_close", "", "the stock market closes early")))
    core.unschedule("stocks_close")
    core.state.day.stocks_close = core.now
    close_stocks(core)
    _end_early(core)


def _set_official_close(core: EngineCore) -> bool:
    """Set the close to the indexes when stocks last traded. False if it was set already."""
    state = core.state
    if state.today.index:
        return False
    state.today.index = dict(intervals.closing_interval(core).index)
    state.closes[core.trade_date()] = dict(state.today.index)
    return True


def _end_early(core: EngineCore) -> None:
    core.state.ended_early.setdefault(core.trade_date(), core.now)
    core.adopt(core.state)
    trading_days.move_expiries(core)
