"""Price-time matching for one instrument."""

from exchange.book.ladder import BOTTOM, TOP, Ladder
from exchange.book.order import Order, resize


class Listener:
    """Whoever is told of each change to a book, after the book has made it."""

    def traded(self, first: Order, second: Order, price: int, quantity: int, opening: bool) -> None:
        """Two orders traded. The first is the incoming order or, in an opening, the buyer."""

    def refilled(self, order: Order) -> None:
        """An iceberg went to the back of its queue."""

    def self_matched(self, order: Order) -> None:
        """The order is out of the book, and is to be cancelled."""


class Book:
    """The resting orders and stops of one instrument."""

    def __init__(self) -> None:
        self.bids = Ladder(1)
        self.asks = Ladder(-1)
        # Keyed by trigger, so that the "best" stop is the one that the market reaches first.
        self.buy_stops = Ladder(-1)
        self.sell_stops = Ladder(1)
        self.lower = BOTTOM
        self.upper = TOP

    def set_limits(self, lower: int, upper: int) -> None:
        self.lower = lower
        self.upper = upper
        self.bids.set_limits(lower, upper)
        self.asks.set_limits(lower, upper)

    def within_limits(self, price: int) -> bool:
        return self.lower <= price <= self.upper

    def held_to_limits(self, price: int) -> int:
        return min(max(price, self.lower), self.upper)

    def opposite(self, order: Order) -> Ladder:
        return self.asks if order.sign > 0 else self.bids

    def rest(self, order: Order, at_front: bool = False) -> None:
        price = order.stop_price if order.waiting else order.price
        self._ladder(order).add(order, price, at_front)

    def remove(self, order: Order) -> None:
        if order.level is not None:
            self._ladder(order).remove(order)

    def orders(self) -> list[Order]:
        ladders = [self.bids, self.asks, self.buy_stops, self.sell_stops]
        return [order for ladder in ladders for order in ladder.orders()]

    def crosses(self, incoming: Order) -> bool:
        if incoming.sign > 0:
            return incoming.price >= self.asks.best_price
        return incoming.price <= self.bids.best_price

    def match(self, incoming: Order, low: int, high: int, listener: Listener) -> None:
        """Trade the incoming order for as long as it crosses at prices from low to high."""
        ladder = self.opposite(incoming)
        while incoming.remaining > 0 and self.crosses(incoming):
            level = ladder.best
            assert level is not None
            resting = level.first
            assert resting is not None
            if not low <= level.price <= high:
                return
            if _is_self_match(incoming, resting):
                loser = incoming if incoming.self_match == "cancel_incoming" else resting
                self.remove(loser)
                listener.self_matched(loser)
                continue
            quantity = min(incoming.remaining, resting.shown)
            incoming.filled += quantity
            incoming.remaining -= quantity
            incoming.shown = min(incoming.shown, incoming.remaining)
            self._fill(resting, quantity)
            listener.traded(incoming, resting, level.price, quantity, False)
            self._refill(resting, listener)

    def can_fill(self, incoming: Order, wanted: int, low: int, high: int) -> bool:
        """Whether match() would fill this much, counting only what self-match prevention leaves."""
        for level in self.opposite(incoming).through(incoming.price):
            if not low <= level.price <= high:
                break
            shown = 0
            remaining = 0
            resting = level.first
            while resting is not None and shown < wanted:
                if not _is_self_match(incoming, resting):
                    shown += resting.shown
                    remaining += resting.remaining
                elif incoming.self_match == "cancel_incoming":
                    return False  # hidden parts would refill behind this order, out of reach
                resting = resting.behind
            wanted -= remaining
            if wanted <= 0:
                return True
        return False

    def uncross(self, price: int, quantity: int, listener: Listener) -> None:
        """Fill an opening by price, then time. Icebergs count in full."""
        while quantity > 0:
            bid = self.bids.best
            ask = self.asks.best
            assert bid is not None and ask is not None
            buy = bid.first
            sell = ask.first
            assert buy is not None and sell is not None
            size = min(quantity, min(buy.remaining, sell.remaining))
            quantity -= size
            self._fill(buy, size)
            self._fill(sell, size)
            listener.traded(buy, sell, price, size, True)
            if quantity == 0:
                self._refill(buy, listener)
                self._refill(sell, listener)

    def stops_reached(self, low: int, high: int) -> list[Order]:
        """The stops that trades from low to high trigger, nearest trigger first."""
        levels = self.buy_stops.through(high) + self.sell_stops.through(low)
        return [order for level in levels for order in level.orders()]

    def has_stops(self) -> bool:
        return self.buy_stops.best is not None or self.sell_stops.best is not None

    def _ladder(self, order: Order) -> Ladder:
        if order.waiting:
            return self.buy_stops if order.sign > 0 else self.sell_stops
        return self.bids if order.sign > 0 else self.asks

    def _fill(self, resting: Order, quantity: int) -> None:
        resting.filled += quantity
        resize(resting, resting.remaining - quantity, max(resting.shown - quantity, 0))
        if resting.remaining == 0:
            self.remove(resting)

    def _refill(self, resting: Order, listener: Listener) -> None:
        level = resting.level
        if resting.shown == 0 and level is not None:
            level.remove(resting)
            resting.show()
            level.insert(resting, False)
            listener.refilled(resting)


def _is_self_match(incoming: Order, resting: Order) -> bool:
    return incoming.self_match_id != "" and incoming.self_match_id == resting.self_match_id
