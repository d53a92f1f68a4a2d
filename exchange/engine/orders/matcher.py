"""Runs orders through a book, and reports what happens to them."""

from collections import deque
from typing import Any

from exchange.book.auction import Opening, find_opening
from exchange.book.book import Listener
from exchange.book.ladder import BOTTOM, TOP
from exchange.book.order import Order
from exchange.engine.core import EngineCore
from exchange.engine.limits.dynamic import DynamicLimits
from exchange.engine.market import Market
from exchange.engine.orders.booking import await_close, leg_prices, record_trade
from exchange.engine.valuation import review_value
from exchange.model.events import (
    IndicativePrice,
    Leg,
    LockChanged,
    OrderExpired,
    OrderRefilled,
    OrderTriggered,
)
from exchange.model.native import ORDER_CANCELLED, ORDER_FILLED, TRADE, Boxed
from exchange.model.terms import CancelCause
from exchange.model.times import MINUTE


class Matcher(Listener):
    def __init__(self, core: EngineCore) -> None:
        self.core = core
        self.fair_value: int | None = None  # before the first trade of the present command
        self.lowest = TOP  # of the trades that stops have not yet been tested against
        self.highest = BOTTOM

    def enter(self, market: Market, order: Order, minimum: int) -> None:
        """Trade what can trade now, and rest or cancel what is left."""
        if order.waiting or not market.is_open or not market.book.within_limits(order.price):
            if minimum > 0:
                self.cancel(market, order, "unfilled", "")
            else:
                market.book.rest(order)
        elif minimum == 0 and _only_rests(market, order):
            market.book.rest(order)
            if not market.top_has_moved():  # then an open market has nothing to finish
                return
        else:
            self._match(market, order, minimum, False)
            self._run_stops(market)
        self.finish(market)

    def cancel(self, market: Market, order: Order, cause: CancelCause, client_id: str) -> None:
        self._retire(market, order)
        # fmt: off
        self.core.events.append(ORDER_CANCELLED(
            self.core.stamp, order.id, order.owner, order.account, client_id or order.client_id,
            order.symbol, order.side, order.price, order.quantity, order.filled, 0, 0,
            order.client_id, cause,
        ))
        # fmt: on

    def expire(self, market: Market, orders: list[Order]) -> None:
        for order in orders:
            self._retire(market, order)
            self._report(OrderExpired, order)
        self.finish(market)

    def finish(self, market: Market) -> None:
        """Bring a book's top, lock and indicative price up to date after any change."""
        core = self.core
        self.fair_value = None
        market.note_top(core.now)
        lock = market.current_lock()
        if lock != market.lock:
            market.lock = lock
            price = None if lock is None else market.ask if lock == "limit_offered" else market.bid
            primary = market is core.primary(market.instrument.family)
            core.events.append(
                LockChanged(core.now, market.symbol, lock, price, primary, market.is_open)
            )
            core.alerts.append(market)
        if market.is_pre_open:
            self.indicate(market)

    def indicate(self, market: Market) -> Opening | None:
        today = market.tape.today
        anchor = today.last if market.reopening and today.volume > 0 else market.settlement
        opening = find_opening(market.book, market.grid, anchor, market.stop_limit)
        figures: tuple[int | None, int, int] = (None, 0, 0)
        if opening is not None:
            figures = (opening.price, opening.quantity, opening.surplus)
        last = market.indicative
        if figures != ((None, 0, 0) if last is None else (last.price, last.quantity, last.surplus)):
            market.indicative = IndicativePrice(self.core.now, market.symbol, *figures)
            self.core.events.append(market.indicative)
        return opening

    def open(self, market: Market, opening: Opening | None) -> None:
        if opening is not None:
            self.fair_value = opening.price
            for stop in opening.stops:
                self._trigger(market, stop)
                market.book.rest(stop)
            market.book.uncross(opening.price, opening.quantity, self)
            self._run_stops(market)
        self.finish(market)

    def admit(self, market: Market, lower: int, upper: int) -> None:
        """Match the crossing orders that lay outside these old limits and lie within the new."""
        book = market.book
        while market.is_open and book.bids.best is not None and book.asks.best is not None:
            buy = book.bids.best.first
            sell = book.asks.best.first
            assert buy is not None and sell is not None
            if buy.price < sell.price:
                break
            buy_is_new = not lower <= buy.price <= upper
            both = buy_is_new == (not lower <= sell.price <= upper)
            incoming = buy if (buy.id > sell.id if both else buy_is_new) else sell
            book.remove(incoming)
            self._match(market, incoming, 0, True)
        self._run_stops(market)
        self.finish(market)

    def start_dynamic_limits(self, market: Market) -> None:
        """Start the look-back from the present price, where an open market lacks one."""
        limits = market.limits
        rules = self.core.rulebook.dynamic_limits
        wanted = market.is_open and market.dynamic is None
        if wanted and limits is not None and limits.dynamic_width > 0 and rules is not None:
            look_back = rules.look_back_minutes * MINUTE
            price = market.band_reference(self.core.index)
            first = market.tape.trades[-1].id + 1 if market.tape.trades else 0
            market.dynamic = DynamicLimits(
                limits.dynamic_width, look_back, self.core.now, price, first
            )

    def move_index(self, values: dict[str, int]) -> None:
        core = self.core
        for name, value in values.items():
            if core.index[name] != value:
                core.index[name] = value
                core.index_moved_at[name] = core.now
        if core.now == core.setup.start:
            # A run's first index values say where the market already is, not that it has moved.
            for market in core.markets.values():
                if market.tape.today.volume == 0:
                    market.dynamic = None
                    self.start_dynamic_limits(market)

    def traded(self, first: Order, second: Order, price: int, quantity: int, opening: bool) -> None:
        core = self.core
        market = core.market_of(first)
        if self.fair_value is None:
            self.fair_value = review_value(core, market)
        legs: tuple[Leg, ...] = leg_prices(core, market, price) if market.is_spread else ()
        buy = first if first.sign > 0 else second
        sell = second if first.sign > 0 else first
        trade_id: Boxed = core.next_trade_id
        traded_at: Boxed = price
        core.next_trade_id += 1
        # fmt: off
        trade = TRADE(
            core.stamp, trade_id, market.symbol, traded_at, quantity,
            None if opening else first.side, buy.id, sell.id, buy.account, sell.account,
            buy.owner, sell.owner, self.fair_value, legs,
        )
        # fmt: on
        core.events.append(trade)
        self._fill(first, trade_id, traded_at, quantity, not opening, legs)
        self._fill(second, trade_id, traded_at, quantity, False, legs)
        record_trade(core, market, trade, price, quantity)
        if not (market.is_future or market.is_option or market.is_spread):
            await_close(core, trade)
        self.lowest = min(self.lowest, price)
        self.highest = max(self.highest, price)

    def refilled(self, order: Order) -> None:
        self._report(OrderRefilled, order)

    def self_matched(self, order: Order) -> None:
        self.cancel(self.core.markets[order.symbol], order, "self_match", "")

    def _match(self, market: Market, order: Order, minimum: int, at_front: bool) -> None:
        book = market.book
        low = BOTTOM
        high = TOP
        if market.dynamic is not None:
            low = market.dynamic.lower(self.core.now)
            high = market.dynamic.upper(self.core.now)
        if minimum > 0 and not book.can_fill(order, minimum, low, high):
            self.cancel(market, order, "unfilled", "")
            return
        book.match(order, low, high, self)
        if order.remaining == 0:
            return
        immediate = order.is_immediate()
        if market.dynamic is not None:
            through = order.price > high if order.sign > 0 else order.price < low
            if book.crosses(order) or (through and not immediate):
                # Nothing more may trade; the halt rules take over when this command is done.
                market.note_quote(self.core.now)
                market.is_open = False
                market.breach = order.price
                self.core.alerts.append(market)
        if immediate:
            self.cancel(market, order, "unfilled", "")
        else:
            book.rest(order, at_front)

    def _fill(
        self,
        order: Order,
        trade_id: Boxed,
        price: Boxed,
        quantity: int,
        aggressor: bool,
        legs: tuple[Leg, ...],
    ) -> None:
        # fmt: off
        self.core.events.append(ORDER_FILLED(
            self.core.stamp, order.id, order.owner, order.account, order.client_id, order.symbol,
            order.side, order.price, order.quantity, order.filled, order.remaining, order.shown,
            trade_id, price, quantity, aggressor, legs,
        ))
        # fmt: on
        if order.remaining == 0:
            self.core.working.remove(order)

    def _run_stops(self, market: Market) -> None:
        if self.highest == BOTTOM:
            return
        if market.book.has_stops():
            triggered = deque(self._take_stops(market))
            while triggered:
                stop = triggered.popleft()
                self._trigger(market, stop)
                if market.is_open and market.book.within_limits(stop.price):
                    self._match(market, stop, 0, False)
                    triggered.extend(self._take_stops(market))
                else:
                    market.book.rest(stop)
        self.lowest = TOP
        self.highest = BOTTOM

    def _take_stops(self, market: Market) -> list[Order]:
        stops = market.book.stops_reached(self.lowest, self.highest)
        for stop in stops:
            market.book.remove(stop)
        return stops

    def _trigger(self, market: Market, stop: Order) -> None:
        market.book.remove(stop)
        stop.price = market.stop_limit(stop)
        stop.waiting = False
        stop.show()
        self._report(OrderTriggered, stop)

    def _retire(self, market: Market, order: Order) -> None:
        market.book.remove(order)
        order.remaining = 0
        order.shown = 0
        self.core.working.remove(order)

    def _report(self, event: Any, order: Order) -> None:
        # fmt: off
        self.core.events.append(event(
            self.core.stamp, order.id, order.owner, order.account, order.client_id, order.symbol,
            order.side, order.price, order.quantity, order.filled, order.remaining, order.shown,
        ))
        # fmt: on


def _only_rests(market: Market, order: Order) -> bool:
    """Whether an order, like most, can neither trade nor set off a halt, and may wait."""
    return market.dynamic is None and not market.book.crosses(order) and not order.is_immediate()
