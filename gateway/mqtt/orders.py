"""The public, order-by-order view of one book: no owners, no stops, no hidden quantity."""

from exchange.model.prices import points
from exchange.model.terms import Side
from gateway.mqtt.bodies import Change, optional_points
from gateway.mqtt.iso_time import iso
from gateway.public_orders import PublicOrders


class PublicBook(PublicOrders[Change]):
    def __init__(self) -> None:
        super().__init__()
        self.changes: list[Change] = []  # not yet published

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
            self._delete(time, self.shown.pop(order_id))
        elif self.parked and (requeued or not shown):
            self.parked.pop(order_id, None)
        if shown:
            new = Change("add", iso(time), order_id, side, points(price), shown)
            if self.add(new):
                self.changes.append(new)

    def set_limits(self, time: int, lower: int | None, upper: int | None) -> None:
        hidden, freed = self.move_limits(optional_points(lower), optional_points(upper))
        for each in hidden:
            self._delete(time, each)
        for each in freed:
            self._show(
                Change("add", iso(time), each.order_id, each.side, each.price, each.quantity)
            )

    def _show(self, change: Change) -> None:
        self.shown[change.order_id] = change
        self.changes.append(change)

    def _delete(self, time: int, old: Change) -> None:
        self.changes.append(Change("delete", iso(time), old.order_id, old.side, old.price, 0))
