"""The loops from which a reader starts or recovers: snapshots by price and by order, and
definitions.

A pass is a generator that reads each book when its turn comes, so the market may move between
packets.
"""

from collections.abc import Callable, Iterator
from functools import cache
from itertools import chain
from typing import Final

from gateway.mdp.book import Book
from gateway.mdp.channel import Channel
from gateway.mdp.definitions import definition
from gateway.mdp.layouts import MDP, sized
from gateway.mdp.levels import ENTRY_TYPES
from gateway.mdp.messages import NO_DATE, NO_FLAG, NO_NUMBER, NO_PRICE, writers
from gateway.mdp.packets import loop_packets
from gateway.mdp.routes import FeedName
from gateway.mdp.statistics import KINDS

_ORDERS_A_CHUNK: Final = 47  # which fills a packet
_NO_LEVEL: Final = 127
_NOT_A_STATISTIC: Final = (NO_DATE, NO_FLAG, 0x80)


class _Snapshot:
    def __init__(self, template: int, fields: str, entry_fields: str) -> None:
        layout = MDP.layout(template)
        self._head = layout.block.writer(fields, layout.header)
        self._entries = layout.groups["NoMDEntries"]
        self.entry = self._entries.entry.writer(entry_fields)

    def write(self, entries: list[bytes], *fields: int) -> bytes:
        return sized(self._head(*fields) + self._entries.join(entries))


@cache
def _by_price() -> _Snapshot:
    return _Snapshot(
        52,
        "LastMsgSeqNumProcessed TotNumReports SecurityID RptSeq TransactTime LastUpdateTime "
        "TradeDate MDSecurityTradingStatus HighLimitPrice LowLimitPrice MaxPriceVariation",
        "MDEntryType MDEntryPx MDEntrySize NumberOfOrders MDPriceLevel TradingReferenceDate "
        "OpenCloseSettlFlag SettlPriceType",
    )


@cache
def _by_order() -> _Snapshot:
    return _Snapshot(
        53,
        "LastMsgSeqNumProcessed TotNumReports SecurityID TransactTime NoChunks CurrentChunk",
        "OrderID MDOrderPriority MDEntryPx MDDisplayQty MDEntryType",
    )


def _books(channel: Channel) -> list[Book]:
    """With the first option's, used or not: a reader cannot get in step from an empty loop."""
    books = list(channel.books.values())
    listing = next(iter(channel.listings.values()), None)
    if listing is not None and (first := listing.members[0]).symbol not in channel.books:
        books.insert(0, Book(first.symbol, first.id, listing))
    return books


def _price_snapshots(channel: Channel) -> Iterator[bytes]:
    books = _books(channel)
    for book in books:
        yield _price_snapshot(channel, book, len(books))


def _price_snapshot(channel: Channel, book: Book, total: int) -> bytes:
    # fmt: off
    return _by_price().write(
        _price_entries(book), channel.incremental.close(), total, book.id, book.rpt_seq,
        book.updated_at, book.listing.updated_at, channel.trade_date, book.listing.status.code,
        *book.limits,
    )
    # fmt: on


def _price_entries(book: Book) -> list[bytes]:
    entry, statistics = _by_price().entry, book.statistics
    entries = [
        entry(side.entry_type, price * book.scale, size, count, number, *_NOT_A_STATISTIC)
        for side in book.sides.values()
        for number, (price, size, count) in enumerate(side.published, 1)
    ]
    plain = (NO_NUMBER, _NO_LEVEL)
    if last := statistics.last:
        entries.append(entry(b"2", book.on_wire(last.price), last.size, *plain, *_NOT_A_STATISTIC))
        entries.append(entry(b"e", NO_PRICE, statistics.volume, *plain, *_NOT_A_STATISTIC))
    for name, (price, size, day) in statistics.figures.items():
        kind = KINDS[name]
        flags = day, kind.open_flag, kind.settlement_type
        entries.append(entry(kind.entry_type, book.on_wire(price), size, *plain, *flags))
    return entries


def _order_snapshots(channel: Channel) -> Iterator[bytes]:
    """Each book's snapshot by price is here too, as of the same packet."""
    books, snapshot = _books(channel), _by_order()
    for book in books:
        # Orders are immutable, so this list stays as of that packet however long the chunks take.
        orders = list(book.orders.shown.values())
        head = channel.incremental.close(), len(books), book.id, book.updated_at
        yield _price_snapshot(channel, book, len(books))
        starts = range(0, len(orders) or 1, _ORDERS_A_CHUNK)
        for chunk, start in enumerate(starts, 1):
            entries = [
                snapshot.entry(
                    o.order_id, o.priority, o.price * book.scale, o.quantity, ENTRY_TYPES[o.side]
                )
                for o in orders[start : start + _ORDERS_A_CHUNK]
            ]
            yield snapshot.write(entries, *head, len(starts), chunk)


def definitions(channel: Channel) -> Iterator[bytes]:
    listings = [(each, each.members) for each in channel.listings.values()]
    total = sum(len(members) for _, members in listings)
    for listing, members in listings:
        for member in members:
            yield definition(listing, member, channel.books.get(member.symbol), total=total)


LOOPS: Final[dict[FeedName, Callable[[Channel], Iterator[bytes]]]] = {
    "definitions": definitions,
    "snapshot": _price_snapshots,
    "order_snapshot": _order_snapshots,
}


def one_pass(channel: Channel, feed: FeedName, clock: Callable[[], int]) -> Iterator[bytes]:
    """Its packets. A loop with nothing in it sends a heartbeat."""
    messages = LOOPS[feed](channel)
    yield from loop_packets(chain([next(messages, writers().heartbeat)], messages), clock)
