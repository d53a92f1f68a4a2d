"""Turns the engine's events into updates for one strategy: the market, and its own orders."""

from __future__ import annotations

from operator import attrgetter
from typing import Any, Final

from exchange.book.ladder import BOTTOM, TOP, Ladder
from exchange.engine.engine import Engine
from exchange.engine.market import Market
from exchange.model import events as ev
from exchange.model.commands import Exercise, SetVolatility
from exchange.model.events import IndexMoved, OrderEvent, Step, Trade
from exchange.model.native import TRADE
from exchange.model.times import SECOND
from limitdown.backtest import own_updates
from limitdown.backtest.own_moves import OwnMoves
from limitdown.strategy.order_status import Updated
from limitdown.strategy.snapshot import Snapshot
from limitdown.strategy.updates import Indexes, Item, Printed, Update

# An option is valued by a model, which is too slow to run at every tick of its future.
OPTION_MARK_INTERVAL: Final = 5 * SECOND

_ORDER_EVENTS: Final[set[object]] = {*OrderEvent.__subclasses__()}


class Watch:
    """A market that the strategy follows, trades or holds."""

    def __init__(self, market: Market, depth: int) -> None:
        self.market = market
        self.symbol = market.symbol
        self.depth = depth
        self.changed = 0  # its place among those that have changed; 0 if it has not
        self.only_book = False  # of a change: it is to the orders in the book, and no more
        self.held = False  # such a change has not been told yet
        self.bid_prices: set[int] = set()  # where the strategy may have orders resting
        self.ask_prices: set[int] = set()
        self.mark = 0
        self.mark_due = 0
        self.dynamic = BOTTOM, TOP  # the limits, at the same time as the mark


class Feed:
    def __init__(self, engine: Engine, owner: str, account: str) -> None:
        self.engine = engine
        self.owner = owner
        self.account = account
        self.prints = False  # whether the strategy wants the tape
        self.pending = True
        self.holding = False  # whether hold() has kept anything back
        self._held_at = 0
        self._watches: dict[str, Watch] = {}
        self._changes = 0
        self._items: list[Item] = [own_updates.listing(engine), Indexes(dict(engine.index))]
        self._items.append(own_updates.volatility(engine))
        self._moves = OwnMoves(engine, owner, account)
        self._settled: list[Item] = []  # told after the statement that counts them
        self._cleared = True  # clearing has changed the account, so a statement is due

    def watch(self, symbol: str, depth: int = 1) -> None:
        watch = self._watches.get(symbol)
        if watch is None:
            if not self.engine.is_listed(symbol):
                return
            watch = Watch(self.engine.market(symbol), depth)
            self._watches[symbol] = watch
            instrument = watch.market.instrument
            if watch.market.is_option:
                self.watch(instrument.underlying or "")
            for leg in instrument.legs:
                self.watch(leg)
        watch.depth = max(watch.depth, depth)
        self._touch(watch)

    def is_watched(self, symbol: str) -> bool:
        return symbol in self._watches

    def refresh(self) -> None:
        """Have the next update carry every market afresh."""
        for watch in self._watches.values():
            watch.mark_due = 0
            self._touch(watch)

    def note(self, step: Step) -> None:
        command: object = type(step.command)
        if command is SetVolatility:
            self.tell([own_updates.volatility(self.engine)])
            self.refresh()
        events: list[Any] = step.events
        for event in events:
            kind: object = type(event)
            if kind in _ORDER_EVENTS:
                symbol: str = event.symbol
                watch = self._watches.get(symbol)
                if watch is not None:
                    self._touch(watch, True)
                    if event.owner == self.owner:
                        self._note_own(watch, event)
            elif kind is TRADE:
                self._note_trade(event)
            elif isinstance(event, IndexMoved):
                self._items.append(Indexes(event.values))
                self._revalue(event.time)
            else:
                self._note_rare(event, step)

    def news(self) -> Update:
        """All that has happened since the last call."""
        engine = self.engine
        if self._cleared:
            self._cleared = False
            for symbol in engine.account(self.account).positions:
                self.watch(symbol)
            self.refresh()
            self._items.append(own_updates.statement(engine, self.account, self._moves.take()))
            self._items.extend(self._settled)
            self._settled = []
        changed: list[Watch] = []
        for watch in self._watches.values():
            if not watch.changed and self._has_new_mark(watch):
                self._touch(watch)
            if watch.changed:
                changed.append(watch)
        if len(changed) > 1:
            changed.sort(key=attrgetter("changed"))
        snapshots: list[Snapshot] = []
        for watch in changed:
            watch.changed, watch.held = 0, False
            self._value(watch)
            snapshots.append(self._snapshot(watch))
        if self.holding:
            snapshots.extend(self._held_snapshots())
        news = Update(engine.now, snapshots, self._items)
        self._items, self.pending = [], False
        return news

    def hold(self, with_own: bool) -> bool:
        """In place of news(), if orders have changed futures' books and nothing else.

        The change goes with the next news, unless release() is called for it first. The orders are
        others' or, `with_own`, the strategy's too; own_orders() must then be called.
        """
        if self._cleared:
            return False
        for item in self._items:
            if not (with_own and isinstance(item, Updated)):
                return False
        for watch in self._watches.values():
            if watch.changed and not (watch.only_book and watch.market.is_future):
                return False
            if self._has_new_mark(watch):
                return False
        for watch in self._watches.values():
            if watch.changed:
                watch.changed = 0
                watch.held = self.holding = True
                watch.dynamic = _dynamic_limits(watch.market, self.engine.now)
        self._held_at = self.engine.now
        self.pending = False
        return True

    def own_orders(self) -> Update | None:
        """What hold() does not keep back: the times of an order's changes go into its record."""
        if not self._items:
            return None
        items, self._items = self._items, []
        return Update(self._held_at, [], items)

    def release(self) -> Update:
        """What hold() has kept back, as of its last call. Nothing may be pending."""
        return Update(self._held_at, self._held_snapshots(), [])

    def tell(self, items: list[Item]) -> None:
        self._items.extend(items)
        self.pending = True

    def _held_snapshots(self) -> list[Snapshot]:
        snapshots: list[Snapshot] = []
        for watch in self._watches.values():
            if watch.held:
                watch.held = False
                snapshots.append(self._snapshot(watch))
        self.holding = False
        return snapshots

    def _has_new_mark(self, watch: Watch) -> bool:
        """A future with no recent trade is marked from the primary month or the index."""
        return watch.market.is_future and self.engine.mark(watch.symbol) != watch.mark

    def _touch(self, watch: Watch, only_book: bool = False) -> None:
        watch.only_book = only_book and (watch.only_book or not watch.changed)
        if not watch.changed:
            self._changes += 1
            watch.changed = self._changes
            self.pending = True

    def _revalue(self, now: int) -> None:
        """Refresh the options' marks, which move with the index."""
        self.pending = True
        for watch in self._watches.values():
            if watch.market.is_option and now >= watch.mark_due:
                self._touch(watch)

    def _note_own(self, watch: Watch, event: OrderEvent) -> None:
        if event.remaining > 0:
            (watch.bid_prices if event.side == "buy" else watch.ask_prices).add(event.price)
        item = own_updates.order_news(event)
        if item is not None:
            self._items.append(item)

    def _note_trade(self, trade: Trade) -> None:
        if self.prints and trade.symbol in self._watches:
            self._items.append(Printed(trade.symbol, trade.price, trade.quantity, trade.aggressor))
            self.pending = True
        account = self.account
        if trade.buy_account != account and trade.sell_account != account:
            return
        self._moves.note_trade(trade)
        if (trade.buy_account == account and trade.buy_owner != self.owner) or (
            trade.sell_account == account and trade.sell_owner != self.owner
        ):
            self._cleared = self.pending = True  # a block trade, which has no order

    def _note_rare(self, event: ev.Event, step: Step) -> None:
        if isinstance(event, ev.IndicativePrice | ev.LockChanged):
            if event.symbol in self._watches:
                self._touch(self._watches[event.symbol])
        elif isinstance(event, ev.OrderRejected | ev.CancelRejected):
            if event.owner == self.owner:
                self.tell([own_updates.refusal(event)])
        elif isinstance(event, ev.CommandRejected):
            command = step.command
            if isinstance(command, Exercise) and command.owner == self.owner:
                self.tell([own_updates.refused_exercise(command, event)])
        elif isinstance(event, ev.Posting | ev.OptionsSettled):
            if event.account == self.account:
                self._cleared = self.pending = True
                if isinstance(event, ev.OptionsSettled):
                    self._settled.append(own_updates.settlement(event))
                else:
                    self._moves.note_posting(event)
        elif isinstance(event, ev.TradeBusted | ev.TradeAdjusted):
            self._cleared = True
            self._moves.note_review(event)
            self.tell(own_updates.reviews(event, self.owner))
        elif isinstance(event, ev.Listed | ev.TradeDateChanged):
            self._forget_unlisted()
            self.tell([own_updates.listing(self.engine)])
        elif isinstance(event, ev.StateChanged | ev.LimitsChanged | ev.SettlementPriceSet):
            self.refresh()
            if isinstance(event, ev.StateChanged) and event.state == "expired":
                self.tell([own_updates.listing(self.engine)])  # the primary month may have rolled

    def _forget_unlisted(self) -> None:
        listed = self.engine.is_listed
        self._watches = {name: watch for name, watch in self._watches.items() if listed(name)}

    def _value(self, watch: Watch) -> None:
        """Work out what changes with time alone."""
        engine = self.engine
        now = engine.now
        if watch.market.is_option:
            watch.market = engine.market(watch.symbol)  # it has no lasting book until it is used
            if now >= watch.mark_due:
                watch.mark, watch.mark_due = engine.mark(watch.symbol), now + OPTION_MARK_INTERVAL
        else:
            watch.mark = engine.mark(watch.symbol)
        watch.dynamic = _dynamic_limits(watch.market, now)

    def _snapshot(self, watch: Watch) -> Snapshot:
        market = watch.market
        book = market.book
        lower: int | None = None
        upper: int | None = None
        if market.limits is not None:
            lower, upper = market.limits.lower, market.limits.upper
        indicative: tuple[int, int, int] | None = None
        opening = market.indicative
        if opening is not None and opening.price is not None:
            indicative = opening.price, opening.quantity, opening.surplus
        ahead: dict[int, int] = {}
        if watch.bid_prices:
            self._find_places(book.bids, watch.bid_prices, ahead)
        if watch.ask_prices:
            self._find_places(book.asks, watch.ask_prices, ahead)
        last: int | None = None
        if market.tape.today.volume > 0:
            last = market.tape.today.last
        elif market.tape.trades:
            last = market.tape.trades[-1].price
        dynamic = None if watch.dynamic[0] == BOTTOM else watch.dynamic
        # fmt: off
        return Snapshot(
            watch.symbol, market.state, market.until, market.reason, lower, upper, dynamic,
            indicative, _levels(book.bids, watch.depth), _levels(book.asks, watch.depth), last,
            watch.mark, ahead,
        )
        # fmt: on

    def _find_places(self, ladder: Ladder, prices: set[int], ahead: dict[int, int]) -> None:
        for price in list(prices):
            level = ladder.level(price)
            order = None if level is None else level.first
            shown = 0
            found = False
            while order is not None:
                if order.owner == self.owner:
                    found = True
                    if ladder.lowest_rank <= ladder.sign * price <= ladder.highest_rank:
                        ahead[order.id] = shown
                shown += order.shown
                order = order.behind
            if not found:
                prices.discard(price)


def _dynamic_limits(market: Market, now: int) -> tuple[int, int]:
    limits = market.dynamic
    return (BOTTOM, TOP) if limits is None else (limits.lower(now), limits.upper(now))


def _levels(ladder: Ladder, depth: int) -> list[int]:
    """The best levels within the limits, flattened."""
    flat: list[int] = []
    level = ladder.best
    while level is not None and len(flat) < 3 * depth:
        flat.append(level.key)
        flat.append(level.shown)
        flat.append(level.count)
        level = ladder.after(level)
    return flat
