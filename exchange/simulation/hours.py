"""The scheduled hours, as the index paths and the crowd need them."""

from datetime import datetime
from typing import Final

from exchange.model.times import LAST_YEAR, MINUTE, from_datetime
from exchange.rules.calendar import Calendar
from exchange.rules.setup import Setup

_LEAD_IN: Final = 15 * MINUTE
# A path may lead to the calendar's last day, whose trade date can lie beyond it.
_LATEST: Final = from_datetime(datetime(LAST_YEAR, 12, 15))


class Hours:
    """The times of the trade date last asked for. The pre-open is that of its session then."""

    def __init__(self, setup: Setup) -> None:
        self._calendar = Calendar(setup.catalog.schedule, setup.holidays)
        self._begins = 0
        self._ends = 0
        self.pre_opens = 0
        self.stocks_open = 0
        self.stocks_close = 0
        self._prior_close = 0
        self.closes = 0

    def turn_to(self, time: int) -> None:
        if self._begins <= time < self._ends:
            return
        calendar = self._calendar
        day = calendar.day(calendar.trade_date(min(time, _LATEST)))
        before = calendar.day(calendar.previous(day.date))
        self._begins = before.closes
        self._prior_close = before.stocks_close
        self._ends = day.closes
        self.pre_opens = day.pre_opens
        for shut in day.breaks:
            if shut.starts <= time:
                self._begins = shut.starts
                self.pre_opens = shut.pre_opens
            else:
                self._ends = min(self._ends, shut.starts)
        self.stocks_open = day.stocks_open
        self.stocks_close = day.stocks_close
        self.closes = day.closes

    def is_busy(self, time: int) -> bool:
        """Whether a time lies between a little before stocks open and a little after they close."""
        return self.stocks_open - _LEAD_IN <= time < self.stocks_close + _LEAD_IN

    def last_close(self, time: int) -> int:
        return self.stocks_close if time >= self.stocks_close else self._prior_close
