"""The retained `book` topics, each of which is written again no oftener than its size allows."""

from collections.abc import Container
from time import monotonic
from typing import Final

from gateway.mqtt.orders import PublicBook
from gateway.mqtt.outbox import Outbox

BOOK_SECONDS: Final = 1.0  # between snapshots of one book, and that again for each 10,000 orders
BOOK_ORDERS: Final = 100_000  # a larger book has no snapshot


class BookSnapshots:
    def __init__(self, outbox: Outbox) -> None:
        self.stale: dict[str, PublicBook] = {}
        self._outbox = outbox
        self._due: dict[str, float] = {}

    def publish(self, now: int) -> None:
        """Those that are stale and due."""
        wall = monotonic()
        for symbol in [each for each in self.stale if self._due.get(each, 0) <= wall]:
            shown = self.stale.pop(symbol).shown
            body = {
                "orders_seq": self._outbox.seq(symbol, "orders"),
                "orders": list(shown.values()) if len(shown) <= BOOK_ORDERS else None,
            }
            self._outbox.retain(symbol, "book", now, body)
            self._due[symbol] = wall + BOOK_SECONDS * max(1, min(len(shown), BOOK_ORDERS) / 10_000)

    def keep_only(self, symbols: Container[str]) -> None:
        self.stale = {symbol: book for symbol, book in self.stale.items() if symbol in symbols}
        self._due = {symbol: due for symbol, due in self._due.items() if symbol in symbols}
