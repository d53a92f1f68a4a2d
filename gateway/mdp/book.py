"""One instrument as the feed shows it: its orders, price levels, limits and statistics."""

from msgspec import Struct

from exchange.model.terms import Side
from gateway.mdp.levels import Levels
from gateway.mdp.listings import EXPIRED, Listing
from gateway.mdp.messages import CHANGE, DELETE, NEW, NO_PRICE
from gateway.mdp.statistics import Statistics
from gateway.public_orders import PublicOrders

NO_LIMITS = (NO_PRICE, NO_PRICE, NO_PRICE)


class PublicOrder(Struct, frozen=True, gc=False):
    order_id: int
    side: Side
    price: int
    quantity: int
    priority: int  # lower for earlier


class Book:
    def __init__(self, symbol: str, security_id: int, listing: Listing) -> None:
        self.symbol = symbol
        self.id = security_id
        self.listing = listing
        self.channel = listing.security.channel
        self.scale = listing.security.scale
        self.orders = PublicOrders[PublicOrder]()
        self.sides = _sides(listing.depth)
        self.statistics = Statistics()
        self.published_limits = self._limits = NO_LIMITS
        self.rpt_seq = 0
        self.updated_at = listing.updated_at
        self.untold: dict[int, PublicOrder] = {}  # the orders that a reset has yet to put
        self._before: dict[int, PublicOrder | None] = {}  # as published, of the orders touched

    @property
    def limits(self) -> tuple[int, int, int]:
        """High, low and band, as on the wire."""
        return NO_LIMITS if self.listing.status == EXPIRED else self._limits

    def next_seq(self) -> int:
        self.rpt_seq = self.rpt_seq % (2**32 - 1) + 1
        return self.rpt_seq

    def on_wire(self, price: int | None) -> int:
        return NO_PRICE if price is None else price * self.scale

    def put(self, order_id: int, side: Side, price: int, shown: int, priority: int) -> None:
        """Take an order as it stands. It shows 0 once it is gone; priority 0 keeps its place."""
        if self.untold and (earlier := self.untold.pop(order_id, None)):
            priority = priority or earlier.priority
        if order_id not in self._before:
            self._before[order_id] = self.orders.shown.get(order_id)
        elif priority:  # so that orders are published in the order in which they queued
            self._before[order_id] = self._before.pop(order_id)
        home = self.orders.parked if order_id in self.orders.parked else self.orders.shown
        if shown and not priority and (old := home.get(order_id)):
            home[order_id] = PublicOrder(order_id, side, price, shown, old.priority)
            return
        home.pop(order_id, None)
        if shown:
            self.orders.add(PublicOrder(order_id, side, price, shown, priority))

    def forget_published(self) -> None:
        """Readers have nothing of it, as after a reset. Its orders wait in `untold`."""
        *rest, self.untold = sorted((self.orders.shown, self.orders.parked, self.untold), key=len)
        for each in rest:
            self.untold |= each
        self.orders.shown, self.orders.parked = {}, {}
        self.sides = _sides(self.listing.depth)
        self.published_limits, self.rpt_seq = NO_LIMITS, 0
        self.statistics.forget_published()

    def set_limits(self, lower: int | None, upper: int | None) -> None:
        self._limits = self.on_wire(upper), self.on_wire(lower), self._limits[2]
        hidden, freed = self.orders.move_limits(lower, upper)
        for order in hidden:
            self._before.setdefault(order.order_id, order)
        for order in freed:
            self._before.setdefault(order.order_id, None)

    def set_band(self, band: int) -> None:
        self._limits = *self._limits[:2], self.on_wire(band or None)

    def order_changes(self) -> list[tuple[int, PublicOrder]]:
        """The net changes, each with its action. This also moves the levels.

        An order that came and went within the event, as an aggressor does, is not among them.
        """
        found = []
        for order_id, old in self._before.items():
            new = self.orders.shown.get(order_id)
            if new == old:
                continue
            if new is not None:
                self.sides[new.side].add(new.price, new.quantity, 1)
                found.append((NEW if old is None else CHANGE, new))
            if old is not None:
                self.sides[old.side].add(old.price, -old.quantity, -1)
                if new is None:
                    found.append((DELETE, old))
        self._before = {}
        return found


def _sides(depth: int) -> dict[str, Levels]:
    return {"buy": Levels("buy", depth), "sell": Levels("sell", depth)}
