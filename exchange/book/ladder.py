"""One side of a book: its price levels, and the best of them within the limits."""

from __future__ import annotations

from typing import Final

from exchange.book.order import Level, Order
from exchange.book.ranks import Ranks
from exchange.model.native import i64

# What stands for "no lower limit" or "no bid", and for "no upper limit" or "no offer".
BOTTOM: Final = -(2**60)
TOP: Final = 2**60

_SLOTS: Final = 127  # a prime, so that neighbouring prices fall apart whatever the tick


class Ladder:
    """One side's price levels. Those outside the limits stay, and are passed over.

    A level's rank is its price times the side's sign, so the best is the highest. It takes
    O(log n) to find a new level's place, and O(1) to add an order at a price that is there.
    """

    def __init__(self, sign: int) -> None:
        self.sign: i64 = sign
        self.levels: dict[int, Level] = {}
        self._recent: list[Level | None] = []  # some of them, each in the slot of its price
        self.ranks = Ranks()
        self.lowest_rank = BOTTOM
        self.highest_rank = TOP
        self.best: Level | None = None

    def level(self, price: int) -> Level | None:
        """As levels.get(), which is several times as slow."""
        if not self._recent:
            if not self.levels:
                return None
            self._recent = [None for _ in range(_SLOTS)]
        level = self._recent[price % _SLOTS]
        if level is None or level.price != price or level.count == 0:
            level = self._recent[price % _SLOTS] = self.levels.get(price)
        return level

    def at(self, place: int) -> Level:
        """The level with this many worse ones below it."""
        level = self.level(self.sign * self.ranks.at(place))
        assert level is not None
        return level

    def add(self, order: Order, price: int, at_front: bool = False) -> None:
        level = self.level(price)
        if level is None:
            level = Level(price)
            self.levels[price] = level
            rank = self.sign * price
            self.ranks.add(rank)
            best = self.best
            if self.lowest_rank <= rank <= self.highest_rank and (
                best is None or rank > self.sign * best.price
            ):
                self.best = level
        level.insert(order, at_front)

    def remove(self, order: Order) -> None:
        level = order.level
        assert level is not None
        level.remove(order)
        if level.count == 0:
            del self.levels[level.price]
            self.ranks.remove(self.sign * level.price)
            if level is self.best:
                self.best = self.after(level)

    def set_limits(self, lower: int, upper: int) -> None:
        self.lowest_rank = lower if self.sign > 0 else -upper
        self.highest_rank = upper if self.sign > 0 else -lower
        self.best = self._within_limits(self.ranks.place(self.highest_rank + 1) - 1)

    def after(self, level: Level) -> Level | None:
        """The next worse level within the limits."""
        return self._within_limits(self.ranks.place(self.sign * level.price) - 1)

    def through(self, price: int) -> list[Level]:
        """The levels within the limits, from the best down to this price."""
        start = self.ranks.place(max(self.sign * price, self.lowest_rank))
        end = self.ranks.place(self.highest_rank + 1)
        return [self.at(place) for place in range(end - 1, start - 1, -1)]

    def top(self, count: int) -> list[Level]:
        found: list[Level] = []
        level = self.best
        while level is not None and len(found) < count:
            found.append(level)
            level = self.after(level)
        return found

    def orders(self) -> list[Order]:
        """Every order, within the limits or not, in priority."""
        places = range(self.ranks.size - 1, -1, -1)
        levels = [self.at(place) for place in places]
        return [order for level in levels for order in level.orders()]

    def orders_of(self, account: str) -> list[Order]:
        """As orders(), of one account."""
        found = []
        for place in range(self.ranks.size - 1, -1, -1):
            order = self.at(place).first
            while order is not None:
                if order.account == account:
                    found.append(order)
                order = order.behind
        return found

    def _within_limits(self, place: int) -> Level | None:
        return None if place < 0 or self.ranks.at(place) < self.lowest_rank else self.at(place)
