"""The indicative opening price (Rule 573)."""

from collections.abc import Callable
from operator import attrgetter

from exchange.book.book import Book
from exchange.book.grid import Grid
from exchange.book.ladder import BOTTOM, TOP, Ladder
from exchange.book.order import Level, Order


class Opening:
    """The price at which a book would open, and the quantity that would trade."""

    def __init__(self, price: int, quantity: int, surplus: int) -> None:
        self.price = price
        self.quantity = quantity
        self.surplus = surplus  # buyers left over; sellers if negative
        self.stops: list[Order] = []  # those that take part


class Ties:
    """The best prices so far, as they are tried from the lowest: most volume, then least surplus.

    They lie side by side, since buyers only fall away as the price rises, and sellers only gather.
    """

    def __init__(self) -> None:
        self.volume = -1
        self.surplus = 0  # on either side
        self.low = 0
        self.high = 0
        self.buyers_left_to = BOTTOM  # the highest at which the surplus is of buyers

    def consider(self, low: int, high: int, buyers: int, sellers: int) -> None:
        volume = min(buyers, sellers)
        surplus = abs(buyers - sellers)
        if volume > self.volume or (volume == self.volume and surplus < self.surplus):
            self.volume, self.surplus, self.low = volume, surplus, low
        if volume == self.volume and surplus == self.surplus:
            self.high = high
            if buyers > sellers:
                self.buyers_left_to = high

    def opening(self, anchor: int) -> Opening:
        if self.buyers_left_to == self.high:
            price = self.high
        elif self.surplus > 0 and self.buyers_left_to < self.low:
            price = self.low
        else:
            price = min(max(anchor, self.low), self.high)
        surplus = self.surplus if price <= self.buyers_left_to else -self.surplus
        return Opening(price, self.volume, surplus)


def find_opening(
    book: Book, grid: Grid, anchor: int, stop_limit: Callable[[Order], int]
) -> Opening | None:
    """The opening price and what trades at it; None where the book does not cross.

    Stops that a price would trigger join the auction, and stay in it.
    """
    # Nothing outside the crossed prices can trade, so the rest of the book is not read.
    highest = book.bids.best_price
    lowest = book.asks.best_price
    if highest < lowest:
        return None
    stops: list[Order] = []
    joined: set[int] = set()
    buy_stops: list[Level] = []  # each at its limit
    sell_stops: list[Level] = []
    while True:
        bids = _best_first(book.bids, lowest, buy_stops)
        asks = _best_first(book.asks, highest, sell_stops)
        opening = _try_prices(bids, asks, grid).opening(grid.nearest(anchor))
        reached = book.stops_reached(opening.price, opening.price)
        fresh = [stop for stop in reached if stop.id not in joined]
        if not fresh:
            opening.stops = stops
            return opening
        for stop in fresh:
            stops.append(stop)
            joined.add(stop.id)
            level = Level(stop_limit(stop))
            level.remaining = stop.remaining
            if not book.within_limits(level.price):
                continue
            if stop.sign > 0:
                buy_stops.append(level)
                highest = max(highest, level.price)
            else:
                sell_stops.append(level)
                lowest = min(lowest, level.price)


def _best_first(ladder: Ladder, price: int, stops: list[Level]) -> list[Level]:
    """A side's levels through this price, with those of its stops."""
    levels = ladder.through(price)
    if stops:
        levels += stops
        levels.sort(key=attrgetter("price"), reverse=ladder.sign > 0)
    return levels


def _try_prices(bids: list[Level], asks: list[Level], grid: Grid) -> Ties:
    """Between two order prices nothing changes, so each run of ticks is judged once."""
    ties = Ties()
    buyers = sellers = 0
    for level in bids:
        buyers += level.remaining
    bid, ask = len(bids) - 1, 0  # the places of the lowest that have not been tried
    price = min(bids[bid].price, asks[ask].price)
    while price < TOP:
        while ask < len(asks) and asks[ask].price == price:
            sellers += asks[ask].remaining
            ask += 1
        ties.consider(price, price, buyers, sellers)
        while bid >= 0 and bids[bid].price == price:
            buyers -= bids[bid].remaining
            bid -= 1
        low = grid.up(price + 1)
        price = min(
            bids[bid].price if bid >= 0 else TOP, asks[ask].price if ask < len(asks) else TOP
        )
        if low < price < TOP:
            ties.consider(low, grid.down(price - 1), buyers, sellers)
    return ties
