"""Moves every market to the state and limits that it should have, and announces what changed."""

from exchange.engine import standing
from exchange.engine.floor import Floor
from exchange.engine.market import Market
from exchange.engine.matcher import Matcher
from exchange.model.events import LimitsChanged, StateChanged


def refresh(floor: Floor, matcher: Matcher) -> None:
    floor.state_changed = True
    scheduled = standing.session(floor)
    markets = [floor.markets[symbol] for symbol in floor.state.instruments]
    _move(floor, matcher, markets, scheduled)
    # Options follow the primary future, which has only now traded its opening.
    _announce_groups(floor, scheduled)
    _move(floor, matcher, used_options(floor), scheduled)


def used_options(floor: Floor) -> list[Market]:
    return sorted((m for m in floor.markets.values() if m.is_option), key=lambda m: m.symbol)


def _move(
    floor: Floor, matcher: Matcher, markets: list[Market], scheduled: standing.Standing
) -> None:
    """All limits are in place before anything trades, since a spread trades on its legs'."""
    moves = []
    for market in markets:
        if market.state == "expired":
            continue
        due = standing.standing(floor, market.instrument, scheduled)
        old_limits = market.book.lower, market.book.upper
        if due.state != "open":
            _set_state(floor, market, due)
        if due.state == "expired":
            matcher.expire(market, sorted(market.book.orders(), key=lambda order: order.id))
            continue
        limits = standing.limits_for(floor, market)
        if market.limits is None or _terms(limits) != _terms(market.limits):
            market.set_limits(limits)
            floor.events.append(limits)
        moves.append((market, due, old_limits))

    for market, due, old_limits in moves:
        if due.state != "open":
            matcher.finish(market)
        elif market.is_open:
            _set_state(floor, market, due)
            matcher.admit(market, *old_limits)
        else:
            market.note_top(floor.now)
            opening = matcher.indicate(market)
            _set_state(floor, market, due)
            matcher.open(market, opening)
        matcher.start_dynamic_limits(market)


def _set_state(floor: Floor, market: Market, due: standing.Standing) -> None:
    if market.breach is not None and due.state == "open":
        return  # its halt is about to be declared
    if due != (market.state, market.until, market.reason):
        event = StateChanged(floor.now, market.symbol, "instrument", *due)
        market.note_quote(floor.now)
        market.set_state(event)
        if not market.is_option:
            floor.events.append(event)


def _announce_groups(floor: Floor, scheduled: standing.Standing) -> None:
    families = {each.series.group: each.series.product for each in floor.state.series.values()}
    for group, product in sorted(families.items()):
        due = standing.option_standing(floor, floor.setup.catalog.family(product), scheduled)
        if floor.state.groups.get(group) != due:
            floor.state.groups[group] = (due.state, due.until, due.reason)
            floor.events.append(StateChanged(floor.now, group, "group", *due))


def _terms(limits: LimitsChanged) -> object:
    return limits.lower, limits.upper, limits.primary, limits.reason
