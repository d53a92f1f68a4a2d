"""The public, order-by-order view of one book: no owners, no stops, no hidden quantity."""

import math
from typing import Literal

from msgspec import Struct

from exchange.model.prices import points
from exchange.model.terms import Side
from gateway.mqtt.outbox import iso


class Change(Struct, frozen=True, gc=False):
    """An add joins the back of its price's queue, and a change keeps its place."""

    action: Literal["add", "change", "delete"]
    time: str
    order_id: int
    side: Side
    price: int | float
    quantity: int


class PublicBook:
    def __init__(self) -> None:
        self.shown: dict[int, Change] = {}  # oldest in its queue first
        self.changes: list[Change] = []  # not yet published
        self._parked: dict[int, Change] = {}  # outside the limits
        self._lower: float = -math.inf
        self._upper: float = math.inf

    def put(
        self, time: int, order_id: int, side: Side, price: int, shown: int, requeued: bool
    ) -> None:
        """Take an order as it now stands; it shows 0 once it is gone."""
        old = self.shown.get(order_id)
        if old is not None and shown and not requeued:
            if shown != old.quantity:
                self._show(Change("change", iso(time), order_id, side, old.price, shown))
            return
        if old is not None:
            self._hide(time, old)
        elif self._parked and (requeued or not shown):
            self._parked.pop(order_id, None)
        if shown:
            new = Change("add", iso(time), order_id, side, points(price), shown)
            if self._lower <= new.price <= self._upper:
                self._show(new)
            else:
                self._parked[order_id] = new

    def set_limits(self, time: int, lower: int | None, upper: int | None) -> None:
        low = self._lower = -math.inf if lower is None else points(lower)
        high = self._upper = math.inf if upper is None else points(upper)
        freed = [each for each in self._parked.values() if low <= each.price <= high]
        for each in [each for each in self.shown.values() if not low <= each.price <= high]:
            self._hide(time, each)
            self._parked[each.order_id] = each
        for each in freed:
            del self._parked[each.order_id]
            self._show(
                Change("add", iso(time), each.order_id, each.side, each.price, each.quantity)
            )

    def _show(self, change: Change) -> None:
        self.shown[change.order_id] = change
        self.changes.append(change)

    def _hide(self, time: int, old: Change) -> None:
        del self.shown[old.order_id]
        self.changes.append(Change("delete", iso(time), old.order_id, old.side, old.price, 0))
