"""One instrument's trades and quotes, kept for statistics, interval prices and review."""

from collections import deque
from typing import Final

from exchange.book.ladder import BOTTOM, TOP
from exchange.model.events import Trade
from exchange.model.times import SECOND

# Older trades are folded into sums by the second, so memory stays level however long a run is.
KEPT_TRADES: Final = 20_000
KEPT_SECONDS: Final = 1_200
KEPT_OVERNIGHT: Final = 1_000  # of the trades of earlier trade dates


class Statistics:
    def __init__(self) -> None:
        self.volume = 0
        self.open = 0
        self.high = BOTTOM
        self.low = TOP
        self.last = 0
        self.last_time = 0

    def add(self, time: int, price: int, quantity: int) -> None:
        if self.volume == 0:
            self.open = price
        self.volume += quantity
        self.high = max(self.high, price)
        self.low = min(self.low, price)
        self.last = price
        self.last_time = time

    def figures(self) -> list[int]:
        return [self.volume, self.open, self.high, self.low, self.last, self.last_time]

    def load(self, figures: list[int]) -> None:
        self.volume, self.open, self.high, self.low, self.last, self.last_time = figures


class Tape:
    def __init__(self) -> None:
        self.trades: deque[Trade] = deque()
        self.count = 0
        self.first_today = 0  # the lowest ID of this trade date
        self.today = Statistics()
        self.folded = Statistics()  # of today's trades that are no longer kept
        self.seconds: dict[int, tuple[int, int]] = {}  # their volume and value
        self.quotes: dict[
            tuple[int, int], int
        ] = {}  # each narrow bid and offer: when it last stood

    def add(self, trade: Trade, time: int, price: int, quantity: int) -> None:
        self.trades.append(trade)
        self.today.add(time, price, quantity)
        self.count += 1
        if self.count > KEPT_TRADES:
            self._fold(self.trades.popleft())

    def start_day(self, next_trade_id: int) -> None:
        self.first_today = next_trade_id
        while self.count > KEPT_OVERNIGHT:
            self._fold(self.trades.popleft())
        self.today = Statistics()
        self.folded = Statistics()
        self.seconds = {}
        self.quotes = {}

    def find(self, trade_id: int) -> Trade | None:
        for trade in reversed(self.trades):
            if trade.id <= trade_id:
                return trade if trade.id == trade_id else None
        return None

    def correct(self, trade: Trade, replacement: Trade | None) -> None:
        place = self.trades.index(trade)
        if replacement is None:
            del self.trades[place]
            self.count -= 1
        else:
            self.trades[place] = replacement
        self.today.load(self.folded.figures())
        for kept in self.trades:
            if kept.id >= self.first_today:
                self.today.add(kept.time, kept.price, kept.quantity)

    def totals(self, start: int, end: int) -> tuple[int, int]:
        """The volume and value of today's trades from start up to, but not including, end."""
        volume = 0
        value = 0
        for trade in reversed(self.trades):
            if trade.time < start or trade.id < self.first_today:
                break
            if trade.time < end:
                volume += trade.quantity
                value += trade.quantity * trade.price
        for second, sums in self.seconds.items():
            if start <= second * SECOND < end:
                volume += sums[0]
                value += sums[1]
        return volume, value

    def _fold(self, trade: Trade) -> None:
        self.count -= 1
        if trade.id < self.first_today:
            return
        time: int = trade.time
        price: int = trade.price
        quantity: int = trade.quantity
        self.folded.add(time, price, quantity)
        volume, value = self.seconds.get(time // SECOND, (0, 0))
        self.seconds[time // SECOND] = (volume + quantity, value + quantity * price)
        if len(self.seconds) > KEPT_SECONDS:
            del self.seconds[next(iter(self.seconds))]
