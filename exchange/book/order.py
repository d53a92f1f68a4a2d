"""A working order, the queue that it waits in, and its owner."""

from __future__ import annotations

from datetime import date

from exchange.model.native import Boxed, i64, mypyc_attr
from exchange.model.terms import OrderType, SelfMatch, Side, TimeInForce


@mypyc_attr(free_list_len=1)
class Order:
    """One order, from its entry until it is filled, cancelled or expired."""

    def __init__(
        self,
        owner: str,
        account: str,
        client_id: str,
        symbol: str,
        side: Side,
        quantity: int,
        order_type: OrderType = "limit",
        time_in_force: TimeInForce = "day",
        expire_date: date | None = None,
        display: int = 0,
        self_match_id: str = "",
        self_match: SelfMatch = "cancel_resting",
    ) -> None:
        self.ahead: Order | None = None
        self.behind: Order | None = None
        self.older: Order | None = None  # of its owner's
        self.newer: Order | None = None
        self.level: Level | None = None
        self.home: Owner | None = None
        self.id = 0
        self.owner = owner
        self.account = account
        self.client_id = client_id
        self.symbol = symbol
        self.side: Side = side
        # Multiplying by the sign makes "better" mean "greater" on both sides.
        self.sign: i64 = 1 if side == "buy" else -1
        self.order_type: OrderType = order_type
        self.time_in_force: TimeInForce = time_in_force
        self.expire_date = expire_date
        self.price = 0
        self.stop_price = 0
        self.waiting = order_type in ("stop", "stop_limit")  # until it is triggered
        # This holds for life, since no replace may make an order FAK or FOK.
        self._immediate = time_in_force != "day" and time_in_force in ("fak", "fok")
        self.quantity = quantity
        self.filled = 0
        self.remaining = quantity
        self.display = display
        self.shown = 0
        self.self_match_id = self_match_id
        self.self_match: SelfMatch = self_match

    def show(self) -> None:
        """Show as much as a fresh place in the queue would."""
        if self.waiting:
            self.shown = 0
        elif 0 < self.display < self.remaining:
            self.shown = self.display
        else:
            self.shown = self.remaining

    def is_immediate(self) -> bool:
        return self._immediate

    def is_good_till(self) -> bool:
        return self.time_in_force == "gtc" or self.time_in_force == "gtd"


class Level:
    """The orders at one price, first come first served. Every change is O(1)."""

    def __init__(self, price: int) -> None:
        self.price = price
        self.key: Boxed = price  # the same, for dictionaries and lists
        self.shown = 0
        self.remaining = 0
        self.count = 0
        self.first: Order | None = None
        self.last: Order | None = None
        self.better: Level | None = None  # its neighbours on its side of the book
        self.worse: Level | None = None

    def insert(self, order: Order, at_front: bool) -> None:
        order.level = self
        last = self.last
        if last is None:
            self.first = self.last = order
        elif at_front:
            self._link(order, self.first)
            self.first = order
        else:
            order.ahead = last
            last.behind = self.last = order
        self.shown += order.shown
        self.remaining += order.remaining
        self.count += 1

    def remove(self, order: Order) -> None:
        self._link(order.ahead, order.behind)
        order.level = None
        order.ahead = None
        order.behind = None
        self.shown -= order.shown
        self.remaining -= order.remaining
        self.count -= 1

    def orders(self) -> list[Order]:
        found = []
        order = self.first
        while order is not None:
            found.append(order)
            order = order.behind
        return found

    def _link(self, ahead: Order | None, behind: Order | None) -> None:
        if ahead is None:
            self.first = behind
        else:
            ahead.behind = behind
        if behind is None:
            self.last = ahead
        else:
            behind.ahead = ahead


class Owner:
    """A session's or a person's working orders, oldest first. Every change is O(1)."""

    def __init__(self) -> None:
        self.count = 0
        self.oldest: Order | None = None
        self.newest: Order | None = None
        self.client_ids: dict[str, int] = {}  # all that were used today, to their order IDs

    def orders(self) -> list[Order]:
        order = self.oldest
        if order is None:
            return []
        found = [order] * self.count
        for place in range(1, self.count):
            order = order.newer
            assert order is not None
            found[place] = order
        return found

    def append(self, order: Order) -> None:
        order.home = self
        newest = self.newest
        if newest is None:
            self.oldest = order
        else:
            order.older = newest
            newest.newer = order
        self.newest = order
        self.count += 1

    def replace(self, old: Order, new: Order) -> None:
        new.home = self
        self._link(old.older, new)
        self._link(new, old.newer)
        old.home = old.older = old.newer = None

    def remove(self, order: Order) -> None:
        self._link(order.older, order.newer)
        order.home = None
        order.older = None
        order.newer = None
        self.count -= 1

    def _link(self, older: Order | None, newer: Order | None) -> None:
        if older is None:
            self.oldest = newer
        else:
            older.newer = newer
        if newer is None:
            self.newest = older
        else:
            newer.older = older


def resize(order: Order, remaining: int, shown: int) -> None:
    """Change an order's size and leave it in its place."""
    level = order.level
    if level is not None:
        level.remaining += remaining - order.remaining
        level.shown += shown - order.shown
    order.remaining = remaining
    order.shown = shown
