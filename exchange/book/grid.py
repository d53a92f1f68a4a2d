"""The prices at which an instrument may trade."""

from exchange.book.ladder import BOTTOM


class Grid:
    """The valid prices: multiples of the tick and, for options, of the cabinet tick below it."""

    def __init__(self, tick: int, cabinet_tick: int, signed: bool) -> None:
        self.tick = tick
        self.small_tick = cabinet_tick or tick
        self.lowest = BOTTOM if signed else self.small_tick

    def holds(self, price: int) -> bool:
        return price % (self.small_tick if price < self.tick else self.tick) == 0

    def down(self, price: int) -> int:
        return price - price % (self.small_tick if price < self.tick else self.tick)

    def up(self, price: int) -> int:
        return price + -price % (self.small_tick if price < self.tick else self.tick)

    def nearest(self, price: int) -> int:
        below = self.down(price)
        above = self.up(price)
        return max(self.lowest, below if price - below < above - price else above)
