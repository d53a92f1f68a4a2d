"""Cutting a bar that runs past a close, or starts before an opening, to the time that it traded."""

from array import array
from bisect import bisect_left, bisect_right
from datetime import time

from exchange.model.times import at, to_datetime
from exchange.rules.calendar import ONE_DAY, TradingDay
from exchange.simulation.history.sessions import BREAK, calendar, globex_close, trading_day


def trim_to_sessions(starts: "array[int]", ends: "array[int]") -> int:
    """Cut the bars' times in place, and give how many were cut."""
    changed = place = 0
    while place < len(starts):
        today = to_datetime(starts[place]).date()
        following = bisect_left(starts, at(today, time(23, 59, 59, 999_999)), place + 1)
        closes, reopens = globex_close(today), at(today, calendar().schedule.opens)
        if day := trading_day(today):
            changed += _trim_to_stocks(starts, ends, place, following - 1, day)
        trades_tonight = globex_close(today + ONE_DAY) is not None
        if closes is not None:
            last = bisect_left(starts, closes) - 1
            if last >= 0 and closes < ends[last] and (ends[last] <= reopens or not trades_tonight):
                ends[last] = closes
                changed += 1
        first = bisect_right(ends, reopens)
        shut = closes or at(today, time())
        if trades_tonight and first < len(starts) and shut <= starts[first] < reopens:
            starts[first] = reopens
            changed += 1
        place = following
    return changed


def _trim_to_stocks(
    starts: "array[int]", ends: "array[int]", first: int, last: int, day: TradingDay
) -> int:
    """Cut a day's bars to the stock market's hours, if each has a part in them."""
    if ends[first] <= day.stocks_open or not starts[last] < day.stocks_close <= ends[last]:
        return 0
    if first > 0 and starts[first] - ends[first - 1] < BREAK:  # the night has bars too
        return 0
    changed = (starts[first] < day.stocks_open) + (ends[last] > day.stocks_close)
    starts[first], ends[last] = max(starts[first], day.stocks_open), day.stocks_close
    return changed
