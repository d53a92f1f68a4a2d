"""The book as the real exchange had it, and the orders that traded against it."""

from typing import Final

from exchange.model.native import Boxed, mypyc_attr
from exchange.model.terms import Side
from exchange.simulation.history.mbo import CANCEL, CLEAR, FILL, MODIFY, TRADE, Event, Record

OPPOSITE: Final[dict[Side, Side]] = {"buy": "sell", "sell": "buy"}


class Aggressor:
    """An order that traded on arrival. It has no side in an auction, or if it is implied."""

    def __init__(self, order: Boxed, side: Side | None) -> None:
        self.order = order
        self.side: Side | None = side
        self.limit = 0  # the worst price that it traded at; its own limit is not published
        self.quantity = 0
        self.fills: list[Record] = []  # of resting orders


@mypyc_attr(acyclic=True)
class Resting:
    """An order in the real book."""

    def __init__(self, side: Side, price: int, size: int) -> None:
        self.side: Side = side
        self.price = price
        self.size = size
        self.engine_id: Boxed = None  # while a replay has it in the engine


def aggressors(event: Event) -> list[Aggressor]:
    """An event's aggressors: the incoming order, and then any stops that it triggered."""
    found: list[Aggressor] = []
    for record in event.records:
        if record.action == TRADE:
            if not found or found[-1].order != record.order or found[-1].side != record.side:
                found.append(Aggressor(record.order, record.side))
            found[-1].limit = record.price
            found[-1].quantity += record.size
        # An order that was modified through the market has a fill of its own.
        elif record.action == FILL and found and record.order != found[-1].order:
            found[-1].fills.append(record)
    return found


class RealBook:
    """The real exchange's resting orders, as of the events read so far."""

    def __init__(self) -> None:
        self.orders: dict[int, Resting] = {}
        self._bids: dict[int, dict[int, Resting]] = {}
        self._asks: dict[int, dict[int, Resting]] = {}

    def levels(self, side: Side) -> dict[int, dict[int, Resting]]:
        """A side's queues, by price."""
        return self._bids if side == "buy" else self._asks

    def queue(self, side: Side, price: int) -> dict[int, Resting]:
        """The orders at a price, by ID and in priority."""
        return self.levels(side).get(price, {})

    def best(self, side: Side) -> int | None:
        prices = self.levels(side)
        if not prices:
            return None
        return max(prices) if side == "buy" else min(prices)

    def is_crossed(self) -> bool:
        bid, ask = self.best("buy"), self.best("sell")
        return bid is not None and ask is not None and bid >= ask

    def place(self, order: Boxed, side: Side, price: int, size: int) -> Resting:
        """Put an order at the back of its queue."""
        resting = self.shrink(order, 0)
        if resting is None:
            resting = Resting(side, price, size)
        else:
            resting.side, resting.price, resting.size = side, price, size
        levels = self.levels(side)
        queue = levels.get(price)
        if queue is None:
            queue = levels[price] = {}
        self.orders[order] = queue[order] = resting
        return resting

    def shrink(self, order: Boxed, size: int) -> Resting | None:
        """Cut an order to a size in its place, or take it out at 0. None if it is not there."""
        resting = self.orders.get(order)
        if resting is None:
            return None
        resting.size = size
        if size == 0:
            del self.orders[order]
            levels = self.levels(resting.side)
            queue = levels[resting.price]
            del queue[order]
            if not queue:
                del levels[resting.price]
        return resting

    def fill(self, record: Record) -> Resting | None:
        """Apply a fill, and give the order that it leaves. An iceberg's refill is a new order."""
        resting = self.orders.get(record.order)
        if resting is None:
            return None
        return self.shrink(record.order, max(resting.size - record.size, 0))

    def keeps_place(self, record: Record) -> bool:
        """Whether a modification leaves the order where it is in its queue."""
        resting = self.orders.get(record.order)
        return resting is not None and resting.price == record.price and record.size <= resting.size

    def change(self, record: Record) -> None:
        """Apply any record but a fill, for which see fill()."""
        if record.action == CLEAR:
            for order in list(self.orders):
                self.shrink(order, 0)
        elif record.action == CANCEL:
            self.shrink(record.order, 0)
        elif record.action == MODIFY and self.keeps_place(record):
            self.shrink(record.order, record.size)
        elif record.shows_order() and record.side is not None and record.size > 0:
            self.place(record.order, record.side, record.price, record.size)

    def apply(self, event: Event) -> None:
        for record in event.records:
            if record.action == FILL:
                self.fill(record)
            else:
                self.change(record)
