"""Moves every market to the state and limits that it should have, and announces what changed."""

from exchange.engine.core import EngineCore
from exchange.engine.limits import trading_status
from exchange.engine.market import Market
from exchange.engine.orders.matcher import Matcher
from exchange.model.events import LimitsChanged, StateChanged


def refresh(core: EngineCore, matcher: Matcher) -> None:
    core.state_changed = True
    scheduled = trading_status.session(core)
    markets = [core.markets[symbol] for symbol in core.state.instruments]
    _move(core, matcher, markets, scheduled)
    # Options follow the primary future, which has only now traded its opening.
    _announce_groups(core, scheduled)
    _move(core, matcher, used_options(core), scheduled)


def used_options(core: EngineCore) -> list[Market]:
    return sorted((m for m in core.markets.values() if m.is_option), key=lambda m: m.symbol)


def _move(
    core: EngineCore,
    matcher: Matcher,
    markets: list[Market],
    scheduled: trading_status.TradingStatus,
) -> None:
    """Set the markets' limits, and only then their states: a spread trades on its legs' limits."""
    moves = []
    for market in markets:
        if market.state == "expired":
            continue
        due = trading_status.status_of(core, market.instrument, scheduled)
        old_limits = market.book.lower, market.book.upper
        if due.state != "open":
            _set_state(core, market, due)
        if due.state == "expired":
            matcher.expire(market, sorted(market.book.orders(), key=lambda order: order.id))
            continue
        limits = trading_status.limits_for(core, market)
        if market.limits is None or _terms(limits) != _terms(market.limits):
            market.set_limits(limits, core.next_trade_id)
            core.events.append(limits)
        moves.append((market, due, old_limits))

    for market, due, old_limits in moves:
        if due.state != "open":
            matcher.finish(market)
        elif market.is_open:
            _set_state(core, market, due)
            matcher.admit(market, *old_limits)
        else:
            market.note_top(core.now)
            opening = matcher.indicate(market)
            _set_state(core, market, due)
            matcher.open(market, opening)
        matcher.start_dynamic_limits(market)


def _set_state(core: EngineCore, market: Market, due: trading_status.TradingStatus) -> None:
    if market.breach is not None and due.state == "open":
        return  # its halt is about to be declared
    if due != (market.state, market.until, market.reason):
        event = StateChanged(core.now, market.symbol, "instrument", *due)
        market.note_quote(core.now)
        market.set_state(event)
        if not market.is_option:
            core.events.append(event)


def _announce_groups(core: EngineCore, scheduled: trading_status.TradingStatus) -> None:
    """Announce each option group's status, and then that of any series that differs from it."""
    state = core.state
    families = {each.series.group: each.series.product for each in state.series.values()}
    moved = set()
    for group, product in sorted(families.items()):
        primary = core.primary(core.setup.catalog.family(product))
        due = trading_status.option_status(core, primary, scheduled)
        if state.groups.get(group) != due:
            state.groups[group] = (due.state, due.until, due.reason)
            core.events.append(StateChanged(core.now, group, "group", *due))
            moved.add(group)
    if not any(phase.options_stop_at_limit for phase in core.rulebook.phase):
        return
    for symbol, listed in state.series.items():
        series, of_group = listed.series, state.groups[listed.series.group]
        if series.expires_at <= core.now:
            listed.status = None
            continue
        due = trading_status.option_status(core, core.markets[series.underlying], scheduled)
        if due != (of_group if series.group in moved else listed.status or of_group):
            core.events.append(StateChanged(core.now, symbol, "series", *due))
        listed.status = None if due == of_group else (due.state, due.until, due.reason)


def _terms(limits: LimitsChanged) -> object:
    return limits.lower, limits.upper, limits.primary, limits.reason
