"""From what the real exchange published back to what its traders must have sent.

A file shows results, and hides some of their causes: icebergs' reserves, stops, self-match IDs.
Each is put back just before the trade that reveals it, so that with nobody else in the market
the engine's own matching gives the file's trades.
"""

from collections import Counter
from collections.abc import Iterable, Iterator

from msgspec import Struct

from exchange.model.terms import Side
from exchange.model.times import SECOND
from exchange.rules.calendar import Calendar
from exchange.simulation.history.real_book import (
    OPPOSITE,
    Aggressor,
    Event,
    RealBook,
    Record,
    Resting,
    aggressors,
)


class Place(Struct, gc=False):
    """An order put at the back of this price's queue, from wherever it was."""

    order: int
    side: Side
    price: int
    size: int


class Shrink(Struct, gc=False):
    """An order cut to at most this size, in its place."""

    order: int
    size: int


class Take(Struct, gc=False):
    """A fill-and-kill order."""

    side: Side
    price: int
    size: int


Action = Place | Shrink | Take


def scheduled_open(calendar: Calendar, auction: int) -> int | None:
    """The opening, after a close or a break, that an auction at this time belongs to."""
    sessions = calendar.day(calendar.trade_date(auction)).sessions()
    return next((opens for opens, _ in sessions if 0 <= auction - opens < SECOND), None)


class Flow:
    """Turns a file's events into the actions that repeat them."""

    def __init__(self, calendar: Calendar) -> None:
        self._calendar = calendar
        self._book = RealBook()
        self._hidden: list[int] = []  # the stand-ins now in the book, with IDs below zero

    def actions(self, events: Iterable[Event], start: int) -> Iterator[tuple[int, Action]]:
        """Each action with its time. The book as it stood before the start is entered at it."""
        started = False
        for event in events:
            if event.time < start:
                self._book.apply(event)
                continue
            if not started:
                started = True
                yield from ((start, action) for action in self._resting_orders())
            trades = aggressors(event)
            if trades and trades[0].side is None and self._book.is_crossed():
                # The engine's own timer opens the market, before anything else in that instant.
                before = (scheduled_open(self._calendar, event.time) or event.time) - 1
                yield from ((before, action) for action in self._unseen_in_auction(trades[0]))
                yield from ((event.time, action) for action in self._settle(trades.pop(0)))
            actions = self._snapshot(event) if event.snapshot else self._live(event, trades)
            yield from ((event.time, action) for action in actions)

    def _resting_orders(self) -> Iterator[Action]:
        # The book's orders are listed as they last went to the back, and so in priority.
        for order, resting in self._book.orders.items():
            yield Place(order, resting.side, resting.price, resting.size)

    def _snapshot(self, event: Event) -> Iterator[Action]:
        """The actions for a repeat of the book. Orders that are as they were stay in place."""
        adds = [record for record in event.records if record.action == "A"]
        listed = {record.order for record in adds}
        for order in [order for order in self._book.orders if order not in listed]:
            yield self._shrink(order, 0)
        for record in adds:
            yield from self._modify(record)

    def _live(self, event: Event, trades: list[Aggressor]) -> Iterator[Action]:
        if trades:
            filled = {record.order for record in event.records if record.action == "F"}
            for record in event.records:
                if record.action == "C" and record.order not in filled:  # by self-match prevention
                    yield self._shrink(record.order, 0)
        for aggressor in trades:
            yield from self._trade(aggressor)
        for record in event.records:
            if record.action == "R":
                yield from (self._shrink(order, 0) for order in list(self._book.orders))
            elif record.action == "C" and record.order in self._book.orders:
                yield self._shrink(record.order, 0)
        # Only now, or what rests of an aggressor would meet orders that have really gone.
        for record in event.records:
            if record.action in "AM" and not _cancelled_later(record, event):
                yield from self._modify(record)

    def _modify(self, record: Record) -> Iterator[Action]:
        if self._book.keeps_place(record) or record.size == 0:
            yield self._shrink(record.order, record.size)
        elif record.side is not None:
            yield self._place(record.order, record.side, record.price, record.size)

    def _trade(self, aggressor: Aggressor) -> Iterator[Action]:
        book = self._book
        if aggressor.order in book.orders:
            yield self._shrink(aggressor.order, 0)
        resting_side = next((fill.side for fill in aggressor.fills if fill.side), None)
        side = aggressor.side or (resting_side and OPPOSITE[resting_side])
        if side is not None and aggressor.fills:
            for price in dict.fromkeys(fill.price for fill in aggressor.fills):
                fills = [fill for fill in aggressor.fills if fill.price == price]
                yield from self._line_up(OPPOSITE[side], price, fills)
            yield Take(side, aggressor.limit, sum(fill.size for fill in aggressor.fills))
        yield from self._settle(aggressor)

    def _line_up(self, side: Side, price: int, fills: list[Record]) -> Iterator[Action]:
        """Make one price's queue such that time priority fills what was really filled."""
        queue = self._book.queue(side, price)
        filled: Counter[int] = Counter()
        for fill in fills:
            filled[fill.order] += fill.size
        shown = sum(
            min(size, queue[order].size) for order, size in filled.items() if order in queue
        )
        hidden = filled.total() - shown
        # Those that the aggressor passed over cannot have been where they seemed to be.
        passed: list[int] = []
        ahead: list[int] = []
        for order, resting in queue.items():
            if shown == 0 and not hidden:
                break
            taken = min(filled[order], resting.size)
            shown -= taken
            if taken < resting.size and (shown or hidden):
                (ahead if taken else passed).append(order)
        if hidden:
            yield self._stand_in(side, price, hidden)
        for order in ahead + passed:
            yield self._place(order, side, price, queue[order].size)

    def _unseen_in_auction(self, auction: Aggressor) -> Iterator[Action]:
        """Stand-ins for the stops and reserves that took part, unseen in the book."""
        seen: Counter[Side] = Counter()
        prices = [auction.limit]
        for fill in auction.fills:
            if resting := self._book.orders.get(fill.order):
                seen[resting.side] += min(fill.size, resting.size)
                prices.append(resting.price)
        # They were filled, so their limits were as good as any that was.
        for side, price in zip(OPPOSITE, (max(prices), min(prices)), strict=True):
            if seen[side] < auction.quantity:
                yield self._stand_in(side, price, auction.quantity - seen[side])

    def _settle(self, trade: Aggressor) -> Iterator[Action]:
        """Take out what really traded, also where another's order took its fill."""
        for fill in trade.fills:
            yield Shrink(fill.order, self._book.fill(fill))
        while self._hidden:
            yield Shrink(self._hidden.pop(), 0)

    def _stand_in(self, side: Side, price: int, size: int) -> Place:
        self._hidden.append(-1 - len(self._hidden))
        return Place(self._hidden[-1], side, price, size)

    def _place(self, order: int, side: Side, price: int, size: int) -> Place:
        self._book.place(order, Resting(side, price, size))
        return Place(order, side, price, size)

    def _shrink(self, order: int, size: int) -> Shrink:
        self._book.shrink(order, size)
        return Shrink(order, size)


def _cancelled_later(record: Record, event: Event) -> bool:
    if len(event.records) == 1:
        return False
    last = next(each for each in reversed(event.records) if each.order == record.order)
    return last.action == "C"
