"""A slow, plain book, written from the description of orders alone, for the fast one to match."""

from copy import deepcopy
from dataclasses import dataclass


@dataclass
class Entry:
    id: int
    sign: int
    left: int
    price: int | None
    stop: int | None = None
    display: int = 0
    shown: int = 0
    group: str = ""
    incoming_yields: bool = False

    def show(self):
        self.shown = min(self.display or self.left, self.left)


class Oracle:
    """One list in order of arrival, searched from end to end at every step."""

    def __init__(self, lower, upper, protection, last):
        self.lower, self.upper, self.protection, self.last = lower, upper, protection, last
        self.entries = []
        self.trades = []  # buy order, sell order, price, quantity
        self.is_open = True

    def find(self, order_id):
        return next((entry for entry in self.entries if entry.id == order_id), None)

    def side(self, sign):
        live = [e for e in self.entries if e.sign == sign and e.stop is None]
        return sorted(
            (e for e in live if self.lower <= e.price <= self.upper), key=lambda e: -sign * e.price
        )

    def cap(self, sign, price):
        return max(min(price + sign * self.protection, self.upper), self.lower)

    def enter(self, entry, immediate=False, minimum=0):
        entry.show()
        if minimum:
            trial = deepcopy(self)
            trial.match(deepcopy(entry))
            if sum(trade[3] for trade in trial.trades[len(self.trades) :]) < minimum:
                return
        start = len(self.trades)
        self.place(entry, immediate)
        self.run_stops(start)

    def place(self, entry, immediate=False):
        if entry.stop is None and self.is_open:
            self.match(entry)
        if entry.left and not immediate:
            self.entries.append(entry)

    def match(self, incoming):
        while incoming.left and self.lower <= incoming.price <= self.upper:
            queue = self.side(-incoming.sign)
            if not queue or incoming.sign * (incoming.price - queue[0].price) < 0:
                return
            resting = queue[0]
            if incoming.group and incoming.group == resting.group:
                if incoming.incoming_yields:
                    incoming.left = 0
                else:
                    self.entries.remove(resting)
                continue
            size = min(incoming.left, resting.shown)
            self.print(incoming, resting, resting.price, size)
            incoming.left -= size
            incoming.shown = min(incoming.shown, incoming.left)
            self.take(resting, size)
            self.refill()

    def print(self, first, second, price, size):
        buy, sell = (first, second) if first.sign > 0 else (second, first)
        self.trades.append((buy.id, sell.id, price, size))
        self.last = price

    def take(self, entry, size):
        entry.left -= size
        entry.shown = max(entry.shown - size, 0)
        if not entry.left:
            self.entries.remove(entry)

    def refill(self):
        for entry in [e for e in self.entries if e.stop is None and not e.shown]:
            entry.show()
            self.entries.remove(entry)
            self.entries.append(entry)

    def reached(self, prices):
        stops = [e for e in self.entries if e.stop is not None]
        hit = [e for e in stops if any(e.sign * (price - e.stop) >= 0 for price in prices)]
        return sorted(hit, key=lambda e: (-e.sign, e.sign * e.stop))

    def trigger(self, stop):
        if stop.price is None:
            stop.price = self.cap(stop.sign, stop.stop)
        stop.stop = None
        stop.show()

    def run_stops(self, start):
        waiting = []
        while True:
            for stop in self.reached([trade[2] for trade in self.trades[start:]]):
                self.entries.remove(stop)
                waiting.append(stop)
            if not waiting:
                return
            stop = waiting.pop(0)
            self.trigger(stop)
            self.place(stop)

    def opening(self, prices):
        """Try every tick: the price, the volume, and a copy of the book with its stops joined."""
        book = deepcopy(self)
        while True:
            rows = []
            for price in prices:
                buyers = sum(e.left for e in book.side(1) if e.price >= price)
                sellers = sum(e.left for e in book.side(-1) if e.price <= price)
                rows.append((min(buyers, sellers), -abs(buyers - sellers), buyers - sellers, price))
            ties = [row for row in rows if row[:2] == max(rows)[:2]]
            if ties[0][0] == 0:
                return None, 0, book
            if all(row[2] > 0 for row in ties):
                price = max(row[3] for row in ties)
            elif all(row[2] < 0 for row in ties):
                price = min(row[3] for row in ties)
            else:
                price = min((row[3] for row in ties), key=lambda price: abs(price - self.last))
            stops = book.reached([price])
            if not stops:
                return price, ties[0][0], book
            for stop in stops:
                book.entries.remove(stop)
                book.trigger(stop)
                book.entries.append(stop)

    def open(self, prices):
        price, volume, book = self.opening(prices)
        self.entries, self.is_open = book.entries, True
        while volume:
            buy, sell = self.side(1)[0], self.side(-1)[0]
            size = min(buy.left, sell.left, volume)
            self.print(buy, sell, price, size)
            self.take(buy, size), self.take(sell, size)
            volume -= size
        self.refill()
