"""An engine's whole state as plain data, and back."""

from collections import deque

from exchange.book.order import Order
from exchange.engine.core import EngineCore
from exchange.engine.limits.dynamic import DynamicLimits
from exchange.engine.listings import listing
from exchange.engine.market import Market
from exchange.engine.storage.saved import SavedAccount, SavedDynamic, SavedMarket, Snapshot
from exchange.model.events import (
    OrderAccepted,
    OrderReplaced,
    StateChanged,
)
from exchange.rules.setup import Setup


def save(core: EngineCore) -> Snapshot:
    """A snapshot that shares objects with the engine, so encode it before the next command."""
    accounts = {
        name: SavedAccount(
            account.cash, {s: (p.quantity, p.cost) for s, p in account.positions.items()}
        )
        for name, account in core.ledger.accounts.items()
    }
    return Snapshot(
        core.now,
        core.state,
        core.index,
        core.next_order_id,
        core.next_trade_id,
        {symbol: _save_market(market, core.now) for symbol, market in core.markets.items()},
        accounts,
        {name: owner.client_ids for name, owner in core.owners.items() if owner.client_ids},
        core.index_moved_at,
        core.ledger.flat.by_name(),
    )


def load(setup: Setup, saved: Snapshot) -> EngineCore:
    core = EngineCore(setup, saved.state, saved.now)
    core.index = saved.index
    core.index_moved_at = saved.index_moved_at
    core.ledger.flat.add(saved.flat_accounts)
    core.next_order_id = saved.next_order_id
    core.next_trade_id = saved.next_trade_id
    listing.sync_markets(core)
    for symbol, saved_market in saved.markets.items():
        _load_market(core, listing.hold_market(core, symbol), saved_market)
    orders = {order.id: order for market in core.markets.values() for order in market.book.orders()}
    for order_id in sorted(orders):
        core.working.add(orders[order_id], core.owner(orders[order_id].owner))
    for name, saved_account in saved.accounts.items():
        account = core.ledger.account(name)
        account.cash = saved_account.cash
        for symbol, (quantity, cost) in saved_account.positions.items():
            account.move(symbol, quantity, cost, 0)
    for name, client_ids in saved.client_ids.items():
        core.owner(name).client_ids = client_ids
    return core


def order_from(event: OrderAccepted | OrderReplaced) -> Order:
    order = Order(
        event.owner, event.account, event.client_id, event.symbol, event.side, event.quantity,
        event.order_type, event.time_in_force, event.expire_date, event.display_quantity,
    )  # fmt: skip
    order.id = event.order_id
    order.price = event.price
    order.waiting = event.stop_price is not None
    order.stop_price = event.stop_price or 0
    order.filled = event.filled
    order.remaining = event.remaining
    order.shown = event.shown
    if isinstance(event, OrderAccepted):
        order.self_match_id = event.self_match_id
        order.self_match = event.self_match
    return order


def _save_market(market: Market, now: int) -> SavedMarket:
    tape = market.tape
    limits = market.dynamic
    dynamic = None
    if limits is not None:
        limits.drop_old(now)
        seen = list(limits.highs.seen), list(limits.lows.seen)
        dynamic = SavedDynamic(
            limits.width, limits.look_back, limits.start, limits.first_trade, *seen
        )
    # fmt: off
    orders = [
        OrderAccepted(
            0, order.id, order.owner, order.account, order.client_id, order.symbol, order.side,
            order.price, order.quantity, order.filled, order.remaining, order.shown,
            order.order_type, order.time_in_force, order.stop_price if order.waiting else None,
            order.expire_date, order.display, order.self_match_id, order.self_match,
        )
        for order in market.book.orders()
    ]
    # fmt: on
    return SavedMarket(
        state=StateChanged(
            0, market.symbol, "instrument", market.state, market.until, market.reason
        ),
        reopening=market.reopening,
        limits=market.limits,
        dynamic=dynamic,
        indicative=market.indicative,
        lock=market.lock,
        settlement=market.settlement,
        settled_index=market.settled_index,
        orders=orders,
        trades=list(tape.trades),
        first_today=tape.first_today,
        today=tape.today.figures(),
        folded=tape.folded.figures(),
        seconds=tape.seconds,
        quotes=[(pair[0], pair[1], stood) for pair, stood in tape.quotes.items()],
        past_limits=market.past_limits,
        past_limits_ends=market.past_limits_ends,
    )


def _load_market(core: EngineCore, market: Market, saved: SavedMarket) -> None:
    market.set_state(saved.state)
    if saved.limits is not None:
        market.set_limits(saved.limits, core.next_trade_id)
    market.past_limits = saved.past_limits
    market.past_limits_ends = saved.past_limits_ends
    market.reopening = saved.reopening
    market.indicative = saved.indicative
    market.lock = saved.lock
    market.settlement = saved.settlement
    market.settled_index = saved.settled_index
    limits = saved.dynamic
    if limits is not None:
        time, price = limits.start
        market.dynamic = DynamicLimits(
            limits.width, limits.look_back, time, price, limits.first_trade
        )
        market.dynamic.highs.seen = deque(limits.highs)
        market.dynamic.lows.seen = deque(limits.lows)
    for event in saved.orders:
        market.book.rest(order_from(event))
    market.note_top(core.now)
    tape = market.tape
    tape.trades = deque(saved.trades)
    tape.count = len(saved.trades)
    tape.first_today = saved.first_today
    tape.today.load(saved.today)
    tape.folded.load(saved.folded)
    tape.seconds = saved.seconds
    tape.quotes = {(bid, ask): stood for bid, ask, stood in saved.quotes}
