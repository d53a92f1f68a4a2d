"""A working order, and the queue that it waits in."""

from __future__ import annotations

from datetime import date
from typing import TYPE_CHECKING, Any, Final

from exchange.model.terms import OrderType, SelfMatch, Side, TimeInForce

if TYPE_CHECKING:
    from mypy_extensions import i64  # compiled, a plain int multiplies slowly when negative

_NOWHERE: Final[dict[int, Order]] = {}


class Order:
    """One order, from its entry until it is filled, cancelled or expired."""

    def __init__(
        self, owner: str, account: str, client_id: str, symbol: str, side: Side, quantity: int
    ) -> None:
        self.id = 0
        self.key: Any = 0  # the ID as a Python object, which compiled code would make at each use
        self.home = _NOWHERE  # its owner's working orders, by ID
        self.owner = owner
        self.account = account
        self.client_id = client_id
        self.symbol = symbol
        self.side: Side = side
        # Multiplying by the sign makes "better" mean "greater" on both sides.
        self.sign: i64 = 1 if side == "buy" else -1
        self.order_type: OrderType = "limit"
        self.time_in_force: TimeInForce = "day"
        self.expire_date: date | None = None
        self.price = 0
        self.stop_price = 0
        self.waiting = False  # a stop that has not been triggered
        self.quantity = quantity
        self.filled = 0
        self.remaining = quantity
        self.display = 0
        self.shown = 0
        self.self_match_id = ""
        self.self_match: SelfMatch = "cancel_resting"
        self.level: Level | None = None
        self.ahead: Order | None = None
        self.behind: Order | None = None

    def set_type(self, order_type: OrderType) -> None:
        self.order_type = order_type
        self.waiting = order_type == "stop" or order_type == "stop_limit"

    def show(self) -> None:
        """Show as much as a fresh place in the queue would."""
        if self.waiting:
            self.shown = 0
        elif 0 < self.display < self.remaining:
            self.shown = self.display
        else:
            self.shown = self.remaining

    def is_immediate(self) -> bool:
        return self.time_in_force == "fak" or self.time_in_force == "fok"

    def is_good_till(self) -> bool:
        return self.time_in_force == "gtc" or self.time_in_force == "gtd"


class Level:
    """The orders at one price, first come first served. Every change is O(1)."""

    def __init__(self, price: int) -> None:
        self.price = price
        self.shown = 0
        self.remaining = 0
        self.count = 0
        self.first: Order | None = None
        self.last: Order | None = None

    def insert(self, order: Order, at_front: bool) -> None:
        ahead = None if at_front else self.last
        behind = self.first if at_front else None
        order.level = self
        self._link(ahead, order)
        self._link(order, behind)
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


def resize(order: Order, remaining: int, shown: int) -> None:
    """Change an order's size and leave it in its place."""
    level = order.level
    if level is not None:
        level.remaining += remaining - order.remaining
        level.shown += shown - order.shown
    order.remaining = remaining
    order.shown = shown
