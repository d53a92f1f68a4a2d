"""The scheduled hours, as the index paths and the crowd need them."""

from exchange.rules.calendar import Calendar
from exchange.rules.setup import Setup


class Hours:
    """The times of the trade date last asked for."""

    def __init__(self, setup: Setup) -> None:
        self._calendar = Calendar(setup.catalog.schedule, setup.holidays)
        self._begins = 0
        self.pre_opens = 0
        self.stocks_open = 0
        self.stocks_close = 0
        self.settles = 0
        self.closes = 0

    def turn_to(self, time: int) -> None:
        if self._begins <= time < self.closes:
            return
        calendar = self._calendar
        day = calendar.day(calendar.trade_date(time))
        self._begins = calendar.day(calendar.previous(day.date)).closes
        self.pre_opens = day.pre_opens
        self.stocks_open = day.stocks_open
        self.stocks_close = day.stocks_close
        self.settles = day.settles
        self.closes = day.closes
