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
        self.best_price: int = sign * BOTTOM  # with no best level, the worst that there is

    def level(self, price: int) -> Level | None:
        """As levels.get(), which is several times as slow."""
        if not self._recent:
            if not self.levels:
                return None
            self._recent = [None for _ in range(_SLOTS)]
        slot = price % _SLOTS
        level = self._recent[slot]
        if level is None or level.price != price or level.count == 0:
            level = self._recent[slot] = self.levels.get(price)
        return level

    def add(self, order: Order, price: int, at_front: bool = False) -> None:
        level = self.level(price)
        if level is None:
            level = self._open(price)
        level.insert(order, at_front)

    def remove(self, order: Order) -> None:
        level = order.level
        assert level is not None
        level.remove(order)
        if level.count == 0:
            self._close(level)

    def set_limits(self, lower: int, upper: int) -> None:
        self.lowest_rank = lower if self.sign > 0 else -upper
        self.highest_rank = upper if self.sign > 0 else -lower
        self._set_best(self._at(self.ranks.place(self.highest_rank + 1) - 1))

    def through(self, price: int) -> list[Level]:
        """The levels within the limits, from the best down to this price."""
        lowest = max(self.sign * price, self.lowest_rank)
        found: list[Level] = []
        level = self.best
        while level is not None and self.sign * level.price >= lowest:
            found.append(level)
            level = level.worse
        return found

    def after(self, level: Level) -> Level | None:
        """The next worse level within the limits."""
        worse = level.worse
        return None if worse is None or self.sign * worse.price < self.lowest_rank else worse

    def top(self, count: int) -> list[Level]:
        found: list[Level] = []
        level = self.best
        while level is not None and len(found) < count:
            found.append(level)
            level = self.after(level)
        return found

    def orders(self) -> list[Order]:
        """Every order, within the limits or not, in priority."""
        found: list[Order] = []
        level = self._at(self.ranks.size - 1)
        while level is not None:
            found += level.orders()
            level = level.worse
        return found

    def orders_of(self, account: str) -> list[Order]:
        """As orders(), of one account."""
        found = []
        level = self._at(self.ranks.size - 1)
        while level is not None:
            order = level.first
            while order is not None:
                if order.account == account:
                    found.append(order)
                order = order.behind
            level = level.worse
        return found

    def _at(self, place: int) -> Level | None:
        """The level with this many worse ones below it."""
        if not 0 <= place < self.ranks.size:
            return None
        return self.level(self.sign * self.ranks.at(place))

    def _open(self, price: int) -> Level:
        level = Level(price)
        rank = self.sign * price
        place = self.ranks.add(rank)
        worse = self._at(place - 1)
        _link(self._at(place + 1) if worse is None else worse.better, level)
        _link(level, worse)
        self.levels[level.key] = level
        if max(self.sign * self.best_price + 1, self.lowest_rank) <= rank <= self.highest_rank:
            self._set_best(level)
        return level

    def _close(self, level: Level) -> None:
        del self.levels[level.key]
        self.ranks.remove(self.sign * level.price)
        if level is self.best:
            self._set_best(level.worse)
        _link(level.better, level.worse)
        level.better = level.worse = None

    def _set_best(self, level: Level | None) -> None:
        """Given the highest level that is not above the limits."""
        if level is None or self.sign * level.price < self.lowest_rank:
            self.best, self.best_price = None, self.sign * BOTTOM
        else:
            self.best, self.best_price = level, level.price


def _link(better: Level | None, worse: Level | None) -> None:
    if better is not None:
        better.worse = worse
    if worse is not None:
        worse.better = better
