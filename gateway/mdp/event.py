"""One event of a channel: what has gathered, and the messages that tell of it."""

from collections.abc import Iterable
from typing import Final

from exchange.model.events import Trade
from gateway.mdp.book import Book, PublicOrder
from gateway.mdp.levels import ENTRY_TYPES
from gateway.mdp.listings import PRE_OPEN
from gateway.mdp.messages import (
    LAST_QUOTE,
    LAST_STATISTIC,
    LAST_TRADE,
    LAST_VOLUME,
    NEW,
    writers,
)

_AGGRESSORS: Final = {None: 0, "buy": 1, "sell": 2}


class Summary:
    """An entry of a trade summary: one aggressor's trades at one price, or an opening's."""

    def __init__(self, book: Book, entry_id: int, trade: Trade, price: int, action: int) -> None:
        self.book, self.entry_id, self.price, self.action = book, entry_id, price, action
        self.aggressor = trade.aggressor
        self.quantity = 0
        self._buys: dict[int, int] = {}
        self._sells: dict[int, int] = {}
        order = {"buy": trade.buy_order, "sell": trade.sell_order, None: 0}[trade.aggressor]
        self.match = book.id, order, action  # the entries of one match share their messages

    def add(self, trade: Trade) -> None:
        self.quantity += trade.quantity
        for lots, order in ((self._buys, trade.buy_order), (self._sells, trade.sell_order)):
            lots[order] = lots.get(order, 0) + trade.quantity

    def orders(self) -> list[tuple[int, int]]:
        """Each order's ID and lots. The aggressor is first or, in an opening, the buyers."""
        if self.aggressor == "sell":
            return [*self._sells.items(), *self._buys.items()]
        return [*self._buys.items(), *self._sells.items()]


class Event:
    """The tables hold books, by symbol, that have something of that kind to publish."""

    def __init__(self) -> None:
        self.trades: list[Summary] = []
        self.limits: dict[str, Book] = {}
        self.volumes: dict[str, Book] = {}
        self.quotes: dict[str, Book] = {}
        self.statistics: dict[str, Book] = {}
        self._writers = writers()

    def add_trade(self, book: Book, entry_id: int, trade: Trade, price: int, action: int) -> None:
        last = self.trades[-1] if self.trades else None
        if last is None or last.entry_id != entry_id or action != NEW:
            self.trades.append(Summary(book, entry_id, trade, price, action))
        self.trades[-1].add(trade)

    def messages(self, time: int) -> list[bytearray]:
        """All that has gathered, which is then forgotten. RptSeq rises in the order of sending."""
        found: list[bytearray] = []
        if self.limits:
            found += self._limits(time, _taken(self.limits, time))
        if self.trades:
            found += self._trades(time)
        if self.volumes:
            found += self._volumes(time, _taken(self.volumes, time))
        if self.quotes:
            found += self._quotes(time, _taken(self.quotes, time))
        if self.statistics:
            found += self._statistics(time, _taken(self.statistics, time))
        self.trades.clear()
        return found

    def _limits(self, time: int, books: Iterable[Book]) -> list[bytearray]:
        refresh, entries = self._writers.limits, []
        for book in books:
            if book.limits != book.published_limits:
                book.published_limits = book.limits
                entries.append(refresh.entry(*book.limits, book.id, book.next_seq()))
        return refresh.write(time, 0, entries) if entries else []

    def _trades(self, time: int) -> list[bytearray]:
        refresh, found = self._writers.trades, []
        entries: list[bytes] = []
        orders: list[bytes] = []
        for place, each in enumerate(self.trades, 1):
            book, lots = each.book, each.orders()
            # fmt: off
            entries.append(refresh.entry(
                each.price * book.scale, each.quantity, book.id, book.next_seq(), len(lots),
                _AGGRESSORS[each.aggressor], each.action, each.entry_id,
            ))
            # fmt: on
            orders += [refresh.order(*order) for order in lots]
            is_last = place == len(self.trades)
            if is_last or self.trades[place].match != each.match:
                found += refresh.write(time, LAST_TRADE if is_last else 0, entries, orders)
                entries, orders = [], []
        return found

    def _volumes(self, time: int, books: Iterable[Book]) -> list[bytearray]:
        refresh = self._writers.volume
        entries = [refresh.entry(b.statistics.volume, b.id, b.next_seq()) for b in books]
        return refresh.write(time, LAST_VOLUME, entries)

    def _quotes(self, time: int, books: Iterable[Book]) -> list[bytearray]:
        """Orders go in the message of their price levels where all can, and else before it."""
        by_price, by_order = self._writers.levels, self._writers.orders
        entries: list[bytes] = []
        places: dict[tuple[int, str, int], int] = {}
        orders: list[tuple[Book, int, PublicOrder]] = []
        for book in books:
            orders += [(book, action, order) for action, order in book.order_changes()]
            for side, levels in book.sides.items():
                for action, number, (price, size, count) in (
                    levels.changes() if levels.moved else ()
                ):
                    # fmt: off
                    entries.append(by_price.entry(
                        price * book.scale, size, count, book.id, book.next_seq(), number, action,
                        levels.entry_type,
                    ))
                    # fmt: on
                    places[book.id, side, price] = len(entries)
        if not orders:
            return []
        if not self.trades and by_price.fits(entries, []):
            attached = [
                by_price.order(order.order_id, order.priority, order.quantity, place, action)
                for book, action, order in orders
                if (place := places.get((book.id, order.side, order.price)))
            ]
            if len(attached) == len(orders) and by_price.fits(entries, attached):
                return by_price.write(time, LAST_QUOTE, entries, attached)
        # fmt: off
        found = by_order.write(time, LAST_QUOTE, [
            by_order.entry(
                order.order_id, order.priority, order.price * book.scale, order.quantity, book.id,
                action, ENTRY_TYPES[order.side],
            )
            for book, action, order in orders
        ])
        # fmt: on
        return found + (by_price.write(time, LAST_QUOTE, entries) if entries else [])

    def _statistics(self, time: int, books: list[Book]) -> list[bytearray]:
        session, daily = self._writers.session, self._writers.daily
        of_session, later = [], []
        for book in books:
            if book.listing.status.code != PRE_OPEN:
                book.statistics.figures.pop("indicative", None)
            for kind, action, (price, size, day) in book.statistics.changes():
                fields = book.on_wire(price), size, book.id
                if kind.is_daily:
                    later.append((book, fields, action, kind, day))
                else:
                    rest = action, kind.entry_type, kind.open_flag
                    of_session.append(session.entry(*fields, book.next_seq(), *rest))
        of_day = [
            daily.entry(*each, book.next_seq(), action, kind.entry_type, day, kind.settlement_type)
            for book, each, action, kind, day in later
        ]
        found = session.write(time, LAST_STATISTIC, of_session) if of_session else []
        return found + (daily.write(time, 0, of_day) if of_day else [])  # CME leaves these unmarked


def _taken(table: dict[str, Book], time: int) -> list[Book]:
    books = list(table.values())
    table.clear()
    for book in books:
        book.updated_at = time
    return books
