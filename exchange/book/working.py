"""All the working orders of an exchange, by ID."""

from typing import Final

from exchange.book.order import Order, Owner

_SLOTS: Final = 8192  # a power of two


class WorkingOrders:
    """Every operation is O(1).

    IDs are given in sequence, and most orders are short-lived. So the latest are in a ring, each in
    the slot that its ID names, and only one that outlives a turn of the ring goes to a dictionary.
    """

    def __init__(self) -> None:
        empty: list[Order | None] = [None]
        self._latest = empty * _SLOTS
        self._older: dict[int, Order] = {}

    def find(self, order_id: int) -> Order | None:
        order = self._latest[order_id & (_SLOTS - 1)]
        if order is not None and order.id == order_id:
            return order
        return self._older.get(order_id)

    def add(self, order: Order, owner: Owner) -> None:
        """Add an order that is newer than its owner's others."""
        self._index(order)
        owner.append(order)

    def replace(self, old: Order, new: Order) -> None:
        """Put an order in the place of the one that had its ID."""
        assert old.home is not None
        self._unindex(old)
        self._index(new)
        old.home.replace(old, new)

    def remove(self, order: Order) -> None:
        assert order.home is not None
        self._unindex(order)
        order.home.remove(order)

    def _index(self, order: Order) -> None:
        slot = order.id & (_SLOTS - 1)
        outlasting = self._latest[slot]
        if outlasting is not None:
            self._older[outlasting.id] = outlasting
        self._latest[slot] = order

    def _unindex(self, order: Order) -> None:
        slot = order.id & (_SLOTS - 1)
        if self._latest[slot] is order:
            self._latest[slot] = None
        else:
            del self._older[order.id]
