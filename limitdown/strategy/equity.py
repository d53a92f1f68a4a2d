"""The account's profit at the end of each minute in which it changed."""

from array import array
from bisect import bisect_right

from exchange.model.times import MINUTE


class EquityCurve:
    def __init__(self) -> None:
        self.times = array("q")
        self.profits: list[int] = []
        self.drawdowns: list[int] = []
        self._minute_ends = 0

    def add(self, time: int, profit: int, drawdown: int) -> None:
        if time > self._minute_ends:
            self._minute_ends = -(-time // MINUTE) * MINUTE
            self.times.append(self._minute_ends)
            self.profits.append(profit)
            self.drawdowns.append(drawdown)
        else:
            self.profits[-1], self.drawdowns[-1] = profit, drawdown

    def profit_at(self, time: int) -> int:
        """The time is that of a whole minute."""
        place = bisect_right(self.times, time)
        return self.profits[place - 1] if place else 0
