"""Bars for a strategy: made from the trades that it hears, after those from before the run."""

import re
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Any

from msgspec import Struct

from exchange.model.errors import UserError
from exchange.model.prices import POINT, round_nearest
from exchange.model.times import DAY, HOUR, MINUTE, NEVER, SECOND, to_datetime
from exchange.rules.calendar import Calendar, TradingDay
from limitdown.strategy import arguments
from limitdown.strategy.market import exact
from limitdown.strategy.updates import Contract

_UNITS = {"s": SECOND, "sec": SECOND, "m": MINUTE, "min": MINUTE, "h": HOUR, "d": DAY}


class Bar(Struct, frozen=True):
    """The trades from `start` until just before `end`."""

    symbol: str
    interval: str  # as it was given to subscribe_bars
    start: datetime
    end: datetime
    open: Decimal
    high: Decimal
    low: Decimal
    close: Decimal
    volume: int
    partial: bool = False  # it had begun before there was any data for it

    @property
    def time(self) -> datetime:
        """Its end, which is when it became known."""
        return self.end


class FileBars(Struct, frozen=True):
    """A stretch of a user's bar file, oldest first."""

    interval: int  # 0 where each row is a price at an instant
    scale: float  # from the file's prices to index points
    starts: Sequence[int]
    ends: Sequence[int]
    prices: Sequence[float]  # the open, high, low and close of each in turn
    volumes: Sequence[float]  # empty where the file has none


class _Period:
    """A bar that is being made."""

    def __init__(self, start: int, end: int, price: int, partial: bool) -> None:
        self.start, self.end, self.partial = start, end, partial
        self.open = self.high = self.low = self.close = price
        self.volume = 0

    def add(self, price: int, quantity: int) -> None:
        self.close = price
        self.volume += quantity
        if price > self.high:
            self.high = price
        elif price < self.low:
            self.low = price


class BarSeries:
    """One subscription. Bars are counted from the hour in which the trade date opens."""

    def __init__(self, symbol: str, interval: Any, calendar: Calendar, since: int) -> None:
        self.symbol = symbol
        self.length = parse_interval(interval)
        self.bars: list[Bar] = []
        self.follows = False  # whether it goes on with the strategy's own symbol after a roll
        self._label = interval if isinstance(interval, str) else f"{self.length // SECOND}s"
        self._calendar = calendar
        self._day: TradingDay | None = None
        self._since = since
        self._period: _Period | None = None
        self._last_end = 0

    @property
    def next_end(self) -> int:
        return NEVER if self._period is None else self._period.end

    def trade(self, time: int, price: int, quantity: int) -> None:
        """Any bar that ended by this time must have been closed."""
        if self._period is None:
            start, end = self._bounds(max(time, self._last_end))  # over FIX a trade may come late
            self._period = _Period(start, end, price, start < self._since)
        self._period.add(price, quantity)

    def close(self) -> Bar:
        assert self._period is not None
        period, self._period = self._period, None
        self._last_end = period.end
        return self._bar(period)

    def begin_again(self, symbol: str, now: int) -> None:
        self.symbol, self._since, self._period = symbol, now, None

    def fill_from(self, past: FileBars, contract: Contract, basis: int, count: int) -> None:
        """Take the last bars that the file makes, and the beginning of the one under way."""
        periods: list[_Period] = []
        for place in reversed(range(len(past.starts))):
            begins, ends = past.starts[place], past.ends[place]
            start, end = self._bounds(begins)
            if not start <= begins < end:
                continue  # the market was closed
            if ends > max(start + self.length, end):
                break  # the file's bars do not fit inside these
            first, high, low, close = (
                round_nearest(round(price * past.scale * POINT) + basis, contract.tick)
                for price in past.prices[4 * place : 4 * place + 4]
            )
            if not periods or periods[-1].start != start:
                if len(periods) > count:
                    break
                periods.append(_Period(start, end, close, False))
            period = periods[-1]
            period.open, period.high, period.low = (
                first,
                max(period.high, high),
                min(period.low, low),
            )
            period.volume += round(past.volumes[place]) if past.volumes else 0
        if periods and periods[0].end > self._since:
            self._period = periods.pop(0)
            self._period.partial = past.ends[-1] < self._since
        self.bars[:] = [self._bar(period) for period in reversed(periods[:count])]

    def _bounds(self, time: int) -> tuple[int, int]:
        day = self._day
        if day is None or not day.opens <= time < day.closes:
            day = self._day = self._calendar.day(self._calendar.trade_date(time))
        if self.length == DAY:
            return day.opens, day.closes
        start = time - (time - day.opens // HOUR * HOUR) % self.length
        return max(start, day.opens), min(start + self.length, day.closes)

    def _bar(self, period: _Period) -> Bar:
        return Bar(
            self.symbol, self._label, to_datetime(period.start), to_datetime(period.end),
            exact(period.open), exact(period.high), exact(period.low), exact(period.close),
            period.volume, period.partial,
        )  # fmt: skip


class BarSubscriptions:
    def __init__(self) -> None:
        self.series: list[BarSeries] = []
        self.past: dict[str, FileBars] = {}  # by index; only bars that ended before the run
        self.basis: dict[str, int] = {}  # of each future over its index, at the start
        self.next_end = NEVER
        self._ended: list[tuple[BarSeries, Bar]] = []

    def add(self, series: BarSeries) -> None:
        self.series.append(series)
        self.next_end = min(self.next_end, series.next_end)

    def trade(self, time: int, symbol: str, price: int, quantity: int) -> None:
        self._close(time)
        for series in self.series:
            if series.symbol == symbol:
                series.trade(time, price, quantity)
                self.next_end = min(self.next_end, series.next_end)

    def follow(self, symbol: str, now: int) -> None:
        """The strategy's own symbol has changed. No bar mixes the prices of two months."""
        for series in self.series:
            if series.follows:
                series.begin_again(symbol, now)
        self.next_end = min((series.next_end for series in self.series), default=NEVER)

    def ended(self, time: int) -> Iterator[Bar]:
        """Those that have ended by this time and were not yet given, shortest first."""
        self._close(time)
        ended, self._ended = self._ended, []
        for series, bar in ended:
            series.bars.append(bar)
            yield bar

    def _close(self, time: int) -> None:
        if time >= self.next_end:
            due = [series for series in self.series if series.next_end <= time]
            due.sort(key=lambda series: (series.next_end, series.length))
            self._ended += [(series, series.close()) for series in due]
            self.next_end = min(series.next_end for series in self.series)


def parse_interval(value: Any) -> int:
    """From "30s", "5m", "1h" or "1d", a timedelta or a number of seconds."""
    length = 0
    if isinstance(value, str):
        found = re.fullmatch(r" *(\d{1,5}) *([a-z]+) *", value.lower())
        if found and found[2] in _UNITS:
            length = int(found[1]) * _UNITS[found[2]]
    elif isinstance(value, timedelta | int | float):
        length = arguments.duration(value)
    if not SECOND <= length <= DAY or length % SECOND:
        raise UserError(f'a bar is from "1s" to "1d" long, like "5m" or "1h", and not {value!r}')
    return length
