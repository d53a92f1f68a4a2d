"""Carries an engine forward by a journalled step. No rule decides anything here.

The events say what happened to books, tapes and accounts, and the checkpoint gives the rules'
own state. A run therefore comes back as it was, even under rules that have since been corrected.
"""

from msgspec import msgpack

from exchange.book.order import resize
from exchange.engine import days, listing
from exchange.engine.booking import record_trade
from exchange.engine.desk import amend_in_place
from exchange.engine.floor import Floor
from exchange.engine.market import Market
from exchange.engine.matcher import Matcher
from exchange.engine.review import apply_review
from exchange.engine.snapshot import order_from, place
from exchange.engine.state import RulesState
from exchange.model import events as ev


def recover(floor: Floor, matcher: Matcher, step: ev.Step) -> None:
    if step.checkpoint:
        floor.adopt(msgpack.decode(step.checkpoint, type=RulesState))
        # Contracts that end within the step are still named by its events.
        listing.sync_markets(floor, drop=False)
    touched: dict[str, Market] = {}
    for event in step.events:
        if event.time != floor.now or _starts_command(event):
            _catch_up(floor, matcher, touched)
            floor.set_time(event.time)
        if isinstance(event, ev.OrderEvent):
            touched[event.symbol] = listing.hold_market(floor, event.symbol)
            _apply_to_order(floor, touched[event.symbol], event)
        elif isinstance(event, ev.StateChanged):
            _apply_state(floor, event, touched)
        elif isinstance(event, ev.LimitsChanged):
            touched[event.symbol] = floor.markets[event.symbol]
            touched[event.symbol].set_limits(event)
        elif isinstance(event, ev.IndexMoved):
            matcher.move_index(event.values)
        else:
            _apply(floor, event)
    _catch_up(floor, matcher, touched)
    floor.set_time(step.time)
    if step.checkpoint:
        listing.sync_markets(floor)


def _starts_command(event: ev.Event) -> bool:
    """Timers may have run in the same step, and their books were whole before the command."""
    requested = isinstance(event, ev.OrderCancelled) and event.cause == "requested"
    return requested or isinstance(event, ev.OrderAccepted | ev.OrderReplaced)


def _catch_up(floor: Floor, matcher: Matcher, touched: dict[str, Market]) -> None:
    for market in touched.values():
        market.note_top(floor.now)
        matcher.start_dynamic_limits(market)
    touched.clear()


def _apply_to_order(floor: Floor, market: Market, event: ev.OrderEvent) -> None:
    owner = floor.owner(event.owner)
    if event.client_id:
        owner.client_ids[event.client_id] = event.order_id
    if isinstance(event, ev.OrderAccepted):
        floor.next_order_id = event.order_id + 1
        place(floor, market, order_from(event))
        return
    order = owner.orders[event.order_id]
    if isinstance(event, ev.OrderReplaced):
        new = order_from(event)
        new.self_match_id, new.self_match = order.self_match_id, order.self_match
        if event.kept_place:
            amend_in_place(order, new)
        else:
            market.book.remove(order)
            place(floor, market, new)
    elif event.remaining == 0:
        market.book.remove(order)
        del owner.orders[order.id]
    elif isinstance(event, ev.OrderFilled):
        order.filled = event.filled
        resize(order, event.remaining, event.shown)
    else:  # triggered or refilled: to the back of a queue
        market.book.remove(order)
        order.waiting, order.price, order.shown = False, event.price, event.shown
        market.book.rest(order)


def _apply_state(floor: Floor, event: ev.StateChanged, touched: dict[str, Market]) -> None:
    if event.scope == "instrument":
        markets = [floor.markets[event.symbol]]
    else:
        markets = [
            market
            for market in floor.markets.values()
            if market.is_option
            and market.state != "expired"
            and event.symbol in (market.instrument.series, market.instrument.group)
        ]
    for market in markets:
        if not market.is_open:
            market.note_top(floor.now)
        if market.is_open and event.state != "open":
            market.note_quote(floor.now)
        market.set_state(event)
        touched[market.symbol] = market


def _apply(floor: Floor, event: ev.Event) -> None:
    match event:
        case ev.Trade():
            floor.next_trade_id = event.id + 1
            record_trade(floor, floor.markets[event.symbol], event, event.price, event.quantity)
        case ev.TradeBusted() | ev.TradeAdjusted():
            apply_review(floor, event)
        case ev.Posting():
            listing.hold_market(floor, event.symbol)
            account = floor.ledger.account(event.account)
            quantity = event.position - account.quantity(event.symbol)
            account.move(
                event.symbol, quantity, event.cost - account.cost(event.symbol), event.amount
            )
        case ev.LockChanged():
            floor.markets[event.symbol].lock = event.lock
        case ev.IndicativePrice():
            floor.markets[event.symbol].indicative = event
        case ev.SettlementPriceSet():
            market = floor.markets[event.symbol]
            market.settlement, market.settled_index = event.price, floor.index[market.index]
        case ev.TradeDateChanged():
            days.forget_day(floor)
