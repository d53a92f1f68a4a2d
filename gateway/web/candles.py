"""What the chart draws: candles at two resolutions, limit steps and spans with no trading."""

from bisect import bisect_left

from msgspec import Struct, field

from exchange.model.prices import Price
from exchange.model.terms import State
from exchange.model.times import MINUTE, SECOND, Time

FINE, FINE_KEPT = 5 * SECOND, 720  # an hour of steady trading
COARSE, COARSE_KEPT = MINUTE, 2_880  # two days of it
CHANGES_KEPT = 500


class Candle(Struct, array_like=True, gc=False):
    time: Time  # its start
    open: Price
    high: Price
    low: Price
    close: Price
    volume: int


class LimitStep(Struct, frozen=True, array_like=True, gc=False):
    time: Time
    lower: Price | None
    upper: Price | None


class StateStep(Struct, frozen=True, array_like=True, gc=False):
    time: Time
    state: State
    code: str


class Track(Struct):
    """The past of one instrument or index."""

    fine: list[Candle] = field(default_factory=list)
    coarse: list[Candle] = field(default_factory=list)
    limits: list[LimitStep] = field(default_factory=list)
    states: list[StateStep] = field(default_factory=list)

    def add(self, time: int, price: int, volume: int) -> None:
        _add(self.fine, time - time % FINE, price, volume, FINE_KEPT)
        _add(self.coarse, time - time % COARSE, price, volume, COARSE_KEPT)

    def redo(self, time: int, prints: list[tuple[int, int, int]]) -> None:
        """Make the candles around a time again from every (time, price, volume) of its minute."""
        for candles, width in ((self.fine, FINE), (self.coarse, COARSE)):
            start = time - time % width
            inside = [each for each in prints if start <= each[0] < start + width]
            place = _place(candles, start)
            if place < len(candles) and candles[place].time == start:
                candles[place : place + 1] = [_candle(start, inside)] if inside else []

    def rewind(self, time: int) -> None:
        self.fine = [each for each in self.fine if each.time <= time]
        self.coarse = [each for each in self.coarse if each.time <= time]
        self.limits = [each for each in self.limits if each.time <= time]
        self.states = [each for each in self.states if each.time <= time]

    def candles(self, start: int, width: int) -> list[Candle]:
        """Candles of this width, from the start on. The width is a multiple of FINE or COARSE."""
        source = self.fine if width % COARSE else self.coarse
        merged: list[Candle] = []
        for each in source[_place(source, start - start % width) :]:
            time = each.time - each.time % width
            if merged and merged[-1].time == time:
                last = merged[-1]
                last.high, last.low = max(last.high, each.high), min(last.low, each.low)
                last.close, last.volume = each.close, last.volume + each.volume
            else:
                merged.append(Candle(time, each.open, each.high, each.low, each.close, each.volume))
        return merged

    def close_before(self, time: int) -> int | None:
        for candles, width in ((self.fine, FINE), (self.coarse, COARSE)):
            if place := _place(candles, time - width + 1):
                return candles[place - 1].close
        return None


def _candle(start: int, prints: list[tuple[int, int, int]]) -> Candle:
    prices, volume = [each[1] for each in prints], sum(each[2] for each in prints)
    return Candle(start, prices[0], max(prices), min(prices), prices[-1], volume)


def _place(candles: list[Candle], time: int) -> int:
    return bisect_left(candles, time, key=lambda candle: candle.time)


def _add(candles: list[Candle], start: int, price: int, volume: int, kept: int) -> None:
    if candles and candles[-1].time == start:
        last = candles[-1]
        if price > last.high:
            last.high = price
        elif price < last.low:
            last.low = price
        last.close = price
        last.volume += volume
    else:
        candles.append(Candle(start, price, price, price, price, volume))
        del candles[:-kept]
