"""The books and resting orders that a channel reset has yet to publish again."""

from collections import deque
from collections.abc import Iterator
from itertools import islice
from typing import Final

from exchange.book.ladder import Ladder
from exchange.book.order import Order
from gateway.mdp.book import Book

_AT_A_TIME: Final = 50  # of one side of a book, before the next side has its turn


class Restatement:
    """The sides take turns, best orders first, so that readers soon have the top of every book.

    An order that changes meanwhile is published by that event, and is passed over here.
    """

    def __init__(self, books: dict[str, Book]) -> None:
        self.books = books  # of which readers have nothing yet
        self._sides: deque[tuple[Book, Iterator[Order]]] = deque()

    def __bool__(self) -> bool:
        return bool(self.books or self._sides)

    def add(self, book: Book, ladder: Ladder) -> None:
        """One side. Each of its levels is read when its turn comes."""
        if ladder.levels:
            levels = map(ladder.levels.get, sorted(ladder.levels, reverse=ladder.sign > 0))
            orders = (order for level in levels if level is not None for order in level.orders())
            self._sides.append((book, orders))

    def advance(self, count: int) -> Iterator[Book]:
        """Puts about so many orders into their books, and gives each book as it does."""
        while self._sides and count > 0:
            book, rest = side = self._sides.popleft()
            orders = list(islice(rest, _AT_A_TIME))
            for order in orders:
                if order.id in book.untold:
                    book.put(order.id, order.side, order.price, order.shown, 0)
            if len(orders) == _AT_A_TIME:
                self._sides.append(side)
            count -= len(orders)
            yield book
