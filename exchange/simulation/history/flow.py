"""From what the real exchange published back to what its traders must have sent.

A file shows results, and hides some of their causes: icebergs' reserves, stops, self-match IDs.
Each is put back just before the trade that reveals it, so that with nobody else in the market
the engine's own matching gives the file's trades.
"""

from exchange.model.native import Boxed, mypyc_attr
from exchange.model.terms import Side
from exchange.model.times import SECOND
from exchange.rules.calendar import Calendar
from exchange.simulation.history.mbo import ADD, CANCEL, CLEAR, FILL, Event, Record
from exchange.simulation.history.real_book import OPPOSITE, Aggressor, RealBook, Resting, aggressors


@mypyc_attr(acyclic=True)
class Action:
    """Something for the replay to do at a time."""

    def __init__(self, time: int, size: int) -> None:
        self.time = time
        self.size = size


@mypyc_attr(acyclic=True)
class Place(Action):
    """An order put at the back of this price's queue, from wherever it was."""

    def __init__(self, time: int, order: Resting, side: Side, price: int, size: int) -> None:
        super().__init__(time, size)
        self.order = order
        self.side: Side = side
        self.price = price


@mypyc_attr(acyclic=True)
class Shrink(Action):
    """An order cut to at most this size, in its place."""

    def __init__(self, time: int, order: Resting, size: int) -> None:
        super().__init__(time, size)
        self.order = order


@mypyc_attr(acyclic=True)
class Take(Action):
    """A fill-and-kill order."""

    def __init__(self, time: int, side: Side, price: int, size: int) -> None:
        super().__init__(time, size)
        self.side: Side = side
        self.price = price


def scheduled_open(calendar: Calendar, auction: int) -> int | None:
    """The opening, after a close or a break, that an auction at this time belongs to."""
    sessions = calendar.day(calendar.trade_date(auction)).sessions()
    return next((opens for opens, _ in sessions if 0 <= auction - opens < SECOND), None)


class Flow:
    """Turns a file's events into the actions that repeat them.

    The book as it stood before the start is entered at the start.
    """

    def __init__(self, calendar: Calendar, start: int) -> None:
        self._calendar = calendar
        self._start = start
        self._started = False
        self._book = RealBook()
        self._hidden: list[Resting] = []  # the stand-ins now in the engine's book
        self._actions: list[Action] = []
        self._time = start  # of the actions being added

    def actions(self, event: Event) -> list[Action]:
        """The actions for the file's next event."""
        self._actions = []
        if event.time < self._start:
            self._book.apply(event)
            return self._actions
        if not self._started:
            self._started = True
            self._enter_resting_orders()
        self._time = event.time
        trades = aggressors(event)
        if trades and trades[0].side is None and self._book.is_crossed():
            # The engine's own timer opens the market, before anything else in that instant.
            self._time = (scheduled_open(self._calendar, event.time) or event.time) - 1
            self._add_unseen_in_auction(trades[0])
            self._time = event.time
            self._settle(trades.pop(0))
        if event.snapshot:
            self._snapshot(event)
        else:
            self._live(event, trades)
        return self._actions

    def _enter_resting_orders(self) -> None:
        # The book's orders are listed as they last went to the back, and so in priority.
        for resting in self._book.orders.values():
            self._actions.append(
                Place(self._start, resting, resting.side, resting.price, resting.size)
            )

    def _snapshot(self, event: Event) -> None:
        """A repeat of the book. Orders that are as they were stay in place."""
        adds = [record for record in event.records if record.action == ADD]
        listed = {record.order for record in adds}
        for order in [order for order in self._book.orders if order not in listed]:
            self._shrink(order, 0)
        for record in adds:
            self._modify(record)

    def _live(self, event: Event, trades: list[Aggressor]) -> None:
        if trades:
            filled = {record.order for record in event.records if record.action == FILL}
            for record in event.records:
                if record.action == CANCEL and record.order not in filled:
                    self._shrink(record.order, 0)  # by self-match prevention
        for aggressor in trades:
            self._trade(aggressor)
        for record in event.records:
            if record.action == CLEAR:
                for order in list(self._book.orders):
                    self._shrink(order, 0)
            elif record.action == CANCEL:
                self._shrink(record.order, 0)
        # Only now, or what rests of an aggressor would meet orders that have really gone.
        for record in event.records:
            if record.shows_order() and not _cancelled_later(record, event):
                self._modify(record)

    def _modify(self, record: Record) -> None:
        if self._book.keeps_place(record) or record.size == 0:
            self._shrink(record.order, record.size)
        elif record.side is not None:
            self._place(record.order, record.side, record.price, record.size)

    def _trade(self, aggressor: Aggressor) -> None:
        self._shrink(aggressor.order, 0)
        side = aggressor.side
        by_price: dict[int, list[Record]] = {}
        size = 0
        for fill in aggressor.fills:
            if side is None and fill.side is not None:
                side = OPPOSITE[fill.side]
            by_price.setdefault(fill.price, []).append(fill)
            size += fill.size
        if side is not None and by_price:
            for price, fills in by_price.items():
                self._line_up(OPPOSITE[side], price, fills)
            self._actions.append(Take(self._time, side, aggressor.limit, size))
        self._settle(aggressor)

    def _line_up(self, side: Side, price: int, fills: list[Record]) -> None:
        """Make one price's queue such that time priority fills what was really filled."""
        queue = self._book.queue(side, price)
        filled: dict[int, int] = {}
        for fill in fills:
            filled[fill.order] = filled.get(fill.order, 0) + fill.size
        shown = 0
        hidden = 0
        for order, size in filled.items():
            seen = min(size, queue[order].size) if order in queue else 0
            shown += seen
            hidden += size - seen
        # Those that the aggressor passed over cannot have been where they seemed to be.
        passed: list[int] = []
        ahead: list[int] = []
        for order, resting in queue.items():
            if shown == 0 and not hidden:
                break
            taken = min(filled.get(order, 0), resting.size)
            shown -= taken
            if taken < resting.size and (shown or hidden):
                (ahead if taken else passed).append(order)
        if hidden:
            self._stand_in(side, price, hidden)
        for order in ahead + passed:
            self._place(order, side, price, queue[order].size)

    def _add_unseen_in_auction(self, auction: Aggressor) -> None:
        """Stand-ins for the stops and reserves that took part, unseen in the book."""
        seen = dict.fromkeys(OPPOSITE, 0)
        prices = [auction.limit]
        for fill in auction.fills:
            resting = self._book.orders.get(fill.order)
            if resting is not None:
                seen[resting.side] += min(fill.size, resting.size)
                prices.append(resting.price)
        # They were filled, so their limits were as good as any that was.
        for side in OPPOSITE:
            if seen[side] < auction.quantity:
                price = max(prices) if side == "buy" else min(prices)
                self._stand_in(side, price, auction.quantity - seen[side])

    def _settle(self, trade: Aggressor) -> None:
        """Take out what really traded, also where another's order took its fill."""
        for fill in trade.fills:
            resting = self._book.fill(fill)
            if resting is not None:
                self._actions.append(Shrink(self._time, resting, resting.size))
        while self._hidden:
            self._actions.append(Shrink(self._time, self._hidden.pop(), 0))

    def _stand_in(self, side: Side, price: int, size: int) -> None:
        self._hidden.append(Resting(side, price, size))
        self._actions.append(Place(self._time, self._hidden[-1], side, price, size))

    def _place(self, order: Boxed, side: Side, price: int, size: int) -> None:
        resting = self._book.place(order, side, price, size)
        self._actions.append(Place(self._time, resting, side, price, size))

    def _shrink(self, order: Boxed, size: int) -> None:
        resting = self._book.shrink(order, size)
        if resting is not None:
            self._actions.append(Shrink(self._time, resting, size))


def _cancelled_later(record: Record, event: Event) -> bool:
    for later in reversed(event.records):
        if later is record:
            break
        if later.order == record.order:
            return later.action == CANCEL
    return False
