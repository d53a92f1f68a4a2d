"""Cash settlement of an expired future at the special opening quotation."""

from exchange.clearing.quotation import component_price, quotation
from exchange.engine.core import EngineCore
from exchange.engine.market import Market
from exchange.engine.settlement import daily_settlement
from exchange.engine.state import Quotation
from exchange.model.commands import OpeningQuotation
from exchange.model.errors import UserError
from exchange.model.events import Notice
from exchange.model.prices import format_price, to_index
from exchange.model.terms import because
from exchange.rules.futures import Expiry, Month, expiry


def take_quotation(core: EngineCore, command: OpeningQuotation) -> None:
    """Take an opening quotation, or the opening prices that an earlier one had to wait for."""
    due = [m for m, when in _unsettled(core) if m.index == command.index and not when.at_close]
    if not due:
        raise UserError(
            f"no future on {command.index} settles at an opening quotation on {core.trade_date()}"
        )
    if (command.value is None) == (command.components is None):
        raise UserError("give either value, or components and a divisor")
    if command.value is not None:
        core.state.quotations[command.index] = Quotation(to_index(command.value))
        return
    earlier = core.state.quotations.get(command.index, Quotation())
    components = earlier.components | (command.components or {})
    divisor = earlier.divisor if command.divisor is None else command.divisor
    if not components or divisor is None or not (divisor.is_finite() and 1e-6 <= divisor <= 1e12):
        raise UserError("a quotation needs components, and a divisor from 1e-6 to 1e12")
    may_wait = core.rulebook.futures.may_wait_for_stock
    prices = {name: component_price(name, stock, may_wait) for name, stock in components.items()}
    awaited = [name for name, price in prices.items() if price is None]
    value = None if awaited else quotation([price for price in prices.values() if price], divisor)
    core.state.quotations[command.index] = Quotation(value, components, divisor)
    if awaited:
        text = (
            f"the {command.index} quotation waits for the next "
            f"opening price of {', '.join(awaited)}"
        )
        rule = core.product(due[0]).rules.final_settlement
        core.events.append(Notice(core.now, because("quotation_awaited", rule, text)))


def settle_expired(core: EngineCore) -> None:
    """Settle each expired future whose price can be known by now."""
    state = core.state
    used = set()
    for market, when in _unsettled(core):
        given = state.quotations.get(market.index)
        opened = core.now >= state.day.stocks_open or when.settles_on < core.trade_date()
        price, source = None, "the special opening quotation"
        if when.at_close:
            price = state.closes.get(when.settles_on, {}).get(market.index)
            source = f"the index close of {when.settles_on}, before an unscheduled holiday"
        elif given is not None and opened:
            price = given.value
        elif core.now >= state.day.settles and state.stocks.at_open:
            price = state.stocks.at_open[market.index]
            source = "the index at the open, as no special opening quotation was given"
        if price is not None and core.now >= market.instrument.expires_at:
            state.finals[market.symbol] = price
            used.add(market.index)
            text = f"Final Settlement Price {format_price(price)}: {source}"
            reason = because("final_settlement", core.product(market).rules.final_settlement, text)
            daily_settlement.announce(core, market, price, True, reason)
            daily_settlement.mark_to_market(core, market, True)
    for index in used:
        state.quotations.pop(index, None)


def _unsettled(core: EngineCore) -> list[tuple[Market, Expiry]]:
    found = []
    for symbol, future in core.state.instruments.items():
        ends_today = future.expires_at <= core.state.day.closes
        if future.kind == "future" and ends_today and symbol not in core.state.finals:
            when = expiry(core.calendar, core.rulebook, Month.of(future.month))
            if when.settles_on <= core.trade_date():
                found.append((core.markets[symbol], when))
    return found
