"""Views of the market as it stands. Nothing here changes it."""

from collections.abc import Iterator

from msgspec.structs import replace

from exchange.book.ladder import Ladder
from exchange.book.order import Order
from exchange.engine.core import EngineCore
from exchange.engine.limits import trading_status
from exchange.engine.listings.listing import find_market
from exchange.engine.market import Market
from exchange.engine.orders.position_limits import reportable_families
from exchange.engine.state import Timer
from exchange.engine.valuation import mark, settled_value
from exchange.model.views import (
    AccountView,
    Holding,
    OrderView,
    Overview,
    PriceLevel,
    Status,
    Upcoming,
)
from exchange.rules import options
from exchange.rules.limits import percent_text

_UPCOMING = {
    "series_end": "trading in {} ends",
    "deferred_fixing": "the deferred fixing of {}",
    "replacement_fixing": "the fixing of {}",
    "series_exercise": "exercise and assignment of {}",
    "future_end": "trading in {} ends",
    "stocks_open": "stocks open",
    "stocks_resume": "stocks resume",
    "stocks_close": "stocks close, and the Reference Price is set",
    "settle": "daily settlement",
    "btic": "BTIC trades are priced",
    "first_lock_check": "the first check for a market at its limit",
    "second_lock_check": "the second check: a market still at its limit halts",
    "observation_end": "the observation interval of {} ends",
    "halt_end": "the halt ends",
    "close": "the trading day ends",
}
_SESSION = {
    "pre_open": "the pre-open begins",
    "no_cancel": "cancels stop",
    "open": "the market opens",
    "closed": "trading stops for a break",
}


def status(core: EngineCore, market: Market) -> Status:
    instrument, book, today = market.instrument, market.book, market.tape.today
    family = core.state.families[instrument.family]
    view = Status(
        symbol=market.symbol,
        kind=instrument.kind,
        product=instrument.product,
        primary=market.is_future and trading_status.is_primary_month(core, instrument),
        state=market.state,
        reason=market.reason,
        until=market.until,
        lock=market.lock,
        observation_until=family.observation_until if market.symbol == family.primary else None,
        volume=today.volume,
        open_interest=core.ledger.open_interest(market.symbol),
        settlement_price=market.settlement,
        fixing_price=_fixing_price(core, market),
        underlying=instrument.underlying,
        expires_at=instrument.expires_at,
    )
    if market.limits and market.state != "expired":
        view.lower_limit, view.upper_limit = market.limits.lower, market.limits.upper
        view.limit_reason = market.limits.reason
        if market.is_future and core.rulebook.limits.basis == "daily":
            view.reference_price = trading_status.phase_table(
                core, instrument, trading_status.phase_for(core, instrument)
            ).base
    if market.dynamic is not None:
        view.dynamic_lower, view.dynamic_upper = (
            market.dynamic.lower(core.now),
            market.dynamic.upper(core.now),
        )
    if market.band and market.is_open:
        reference = market.band_reference(core.index)
        view.band_lower, view.band_upper = reference - market.band, reference + market.band
    if book.bids.best is not None:
        view.bid, view.bid_quantity = book.bids.best.price, book.bids.best.shown
    if book.asks.best is not None:
        view.ask, view.ask_quantity = book.asks.best.price, book.asks.best.shown
    if market.indicative and market.indicative.price is not None:
        view.indicative_price = market.indicative.price
        view.indicative_quantity, view.indicative_surplus = (
            market.indicative.quantity,
            market.indicative.surplus,
        )
    if today.volume:
        view.open_price, view.high_price, view.low_price = today.open, today.high, today.low
    if market.tape.trades:
        view.last_price = market.tape.trades[-1].price
    return view


def levels(ladder: Ladder, count: int) -> list[PriceLevel]:
    return [PriceLevel(level.price, level.shown, level.count) for level in ladder.top(count)]


def order_view(core: EngineCore, order: Order) -> OrderView:
    parked = not order.waiting and not core.markets[order.symbol].book.within_limits(order.price)
    return OrderView(
        order_id=order.id,
        owner=order.owner,
        account=order.account,
        client_id=order.client_id,
        symbol=order.symbol,
        side=order.side,
        order_type=order.order_type,
        time_in_force=order.time_in_force,
        price=order.price,
        stop_price=order.stop_price if order.waiting else None,
        quantity=order.quantity,
        filled=order.filled,
        remaining=order.remaining,
        shown=order.shown,
        parked=parked,
    )


def quantity_ahead(order: Order) -> int:
    total, ahead = 0, order.ahead
    while ahead is not None:
        total, ahead = total + ahead.shown, ahead.ahead
    return total


def quantities_ahead(orders: list[Order]) -> dict[int, int]:
    known: dict[int, int] = {}
    for order in sorted(orders, key=lambda each: each.id):  # which is mostly their queue's order
        total, ahead = 0, order.ahead
        while ahead is not None:
            total += ahead.shown
            if ahead.id in known:
                total += known[ahead.id]
                break
            ahead = ahead.ahead
        known[order.id] = total
    return known


def holdings(core: EngineCore, name: str) -> Iterator[Holding]:
    account = core.ledger.accounts.get(name)
    held = sorted(account.positions.items()) if account else []
    terms = [(core.markets[symbol], each.quantity, each.cost) for symbol, each in held]
    return (_holding(core, *each) for each in terms)


def _holding(core: EngineCore, market: Market, quantity: int, cost: int) -> Holding:
    price = mark(core, market)
    priced = market.is_future or market.is_option
    profit = (quantity * price - cost) * market.multiplier if priced else 0
    return Holding(market.symbol, quantity, cost, price, profit)


def account_view(core: EngineCore, name: str, valued: bool = True) -> AccountView:
    account = core.ledger.accounts.get(name)
    held = sorted(account.positions.items()) if account else []
    cash = core.ledger.cash(name)
    return AccountView(
        account=name,
        positions={symbol: each.quantity for symbol, each in held if each.quantity},
        cash=cash,
        profit=cash + (sum(each.profit for each in holdings(core, name)) if valued else 0),
        reportable=reportable_families(core, name) if valued else [],
    )


def reportable(core: EngineCore, name: str) -> Iterator[str | None]:
    """The account's reportable families, after a None for each option whose delta is found."""
    account = core.ledger.accounts.get(name)
    for market in [core.markets[symbol] for symbol in (account.positions if account else {})]:
        if market.is_option and market.symbol in core.markets:
            settled_value(core, market.instrument)  # which is remembered
            yield None
    yield from reportable_families(core, name)


def option_symbols(core: EngineCore, series: str) -> list[str]:
    strikes = options.all_strikes(core.state.strikes[core.state.series[series].strikes])
    return [
        options.option_symbol(series, right, strike)
        for strike in strikes
        for right in ("call", "put")
    ]


def option_statuses(core: EngineCore, series: str) -> Iterator[Status]:
    """The status of each option in a series. Unused ones share all but their values."""
    rules = core.rulebook.options
    first: Market | None = None
    template: Status | None = None
    for symbol in option_symbols(core, series):
        if symbol in core.markets or first is None or template is None:
            market = find_market(core, symbol)
            assert isinstance(market, Market)
            view = status(core, market)
            if symbol not in core.markets and not (rules and rules.premium_limits):
                first, template = market, view
            yield view
        else:
            _, right, strike = options.parse_option(symbol) or (None, None, None)
            value = settled_value(core, replace(first.instrument, right=right, strike=strike))
            yield replace(template, symbol=symbol, settlement_price=first.grid.nearest(value.price))


def primaries(core: EngineCore) -> dict[str, str]:
    futures = (market.instrument for market in core.futures())
    return {
        each.product: each.symbol for each in futures if trading_status.is_primary_month(core, each)
    }


def overview(core: EngineCore) -> Overview:
    state = core.state
    upcoming = (_upcoming(core, timer) for timer in state.timers)
    return Overview(
        time=core.now,
        trade_date=core.trade_date(),
        rulebook=state.rulebook,
        phase=trading_status.phase_at(core, core.now).name,
        stocks=state.stocks.state,
        stocks_until=state.stocks.until,
        index=dict(core.index),
        prior_index=dict(state.prior.index),
        primary=primaries(core),
        upcoming=[each for each in upcoming if each],
        fixings=[each.fixing for each in state.series.values() if each.fixing],
    )


def _upcoming(core: EngineCore, timer: Timer) -> Upcoming | None:
    if timer.kind == "session":
        state = [
            state for time, state, _ in trading_status.session_changes(core) if time <= timer.time
        ][-1]
        return Upcoming(timer.time, state, _SESSION[state])
    if timer.kind == "phase":
        percent = trading_status.lower_percent(
            core, next(iter(core.state.families)), trading_status.phase_at(core, timer.time)
        )
        text = (
            f"the lower limit moves to {percent_text(percent)}%" if percent else "the limits change"
        )
        return Upcoming(timer.time, timer.kind, text)
    if timer.kind == "halt_end" and any(h.pre_opens == timer.time for h in core.state.halts):
        return Upcoming(timer.time, "pre_open", _SESSION["pre_open"])
    stale = timer.kind == "halt_end" and all(halt.until != timer.time for halt in core.state.halts)
    if stale or timer.kind == "stocks_check" or (timer.kind == "future_end" and not timer.key):
        return None
    return Upcoming(timer.time, timer.kind, _UPCOMING[timer.kind].format(timer.key))


def _fixing_price(core: EngineCore, market: Market) -> int | None:
    fixings = [
        each.fixing
        for name, each in core.state.series.items()
        if each.fixing
        and (name == market.instrument.series or each.series.underlying == market.symbol)
    ]
    return max(fixings, key=lambda fixing: fixing.time).price if fixings else None
