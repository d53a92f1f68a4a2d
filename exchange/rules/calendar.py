"""Business days, and the times of one trading day."""

from collections.abc import Iterable
from datetime import date, time, timedelta
from functools import cache

from msgspec import Struct

from exchange.model.errors import UserError
from exchange.model.times import MINUTE, Time, at, to_datetime
from exchange.rules.products import Hours, Schedule

ONE_DAY = timedelta(days=1)
FRIDAY, SATURDAY, SUNDAY = 4, 5, 6


class TradingDay(Struct, kw_only=True):
    date: date
    early: bool  # an early scheduled close
    pre_opens: Time
    opens: Time
    stocks_open: Time
    stocks_close: Time
    settles: Time
    pause: tuple[Time, Time] | None
    closes: Time


@cache
def _nyse(year: int, category: str) -> dict[date, str]:
    from holidays.financial.ny_stock_exchange import NewYorkStockExchange

    return dict(NewYorkStockExchange(years=year, categories=(category,)))  # type: ignore[no-untyped-call]


class Calendar:
    """The NYSE's days, less any closures that were not scheduled."""

    def __init__(
        self, schedule: Schedule, closures: Iterable[date] = (), undeclared: Iterable[date] = ()
    ) -> None:
        self.schedule = schedule
        self.closures = frozenset(closures)
        self.undeclared = frozenset(undeclared)  # closures for which no holiday was declared

    def is_scheduled(self, day: date) -> bool:
        return day.weekday() < SATURDAY and day not in _nyse(day.year, "public")

    def is_business_day(self, day: date) -> bool:
        return self.is_scheduled(day) and day not in self.closures

    def is_early_close(self, day: date) -> bool:
        return day in _nyse(day.year, "half_day")

    def check_business_day(self, day: date) -> None:
        at(day, time())  # refuses a year out of range
        if not self.is_business_day(day):
            weekend = f"a {day:%A}" if day.weekday() >= SATURDAY else None
            cause = weekend or _nyse(day.year, "public").get(day, "an unscheduled holiday")
            raise UserError(
                f"there is no trading on {day}: it is {cause}. "
                f"The next business day is {self.next(day)}"
            )

    def next(self, day: date) -> date:
        day += ONE_DAY
        while not self.is_business_day(day):
            day += ONE_DAY
        return day

    def previous(self, day: date) -> date:
        day -= ONE_DAY
        while not self.is_business_day(day):
            day -= ONE_DAY
        return day

    def latest(self, day: date) -> date:
        """This day if it is a business day, or else the last before it."""
        return self.previous(day + ONE_DAY)

    def scheduled_on_or_before(self, day: date) -> date:
        while not self.is_scheduled(day):
            day -= ONE_DAY
        return day

    def trade_date(self, moment: int) -> date:
        """A trade date begins at the close of the one before."""
        day = to_datetime(moment).date()
        if self.is_business_day(day) and moment < self.day(day).closes:
            return day
        return self.next(day)

    def day(self, day: date) -> TradingDay:
        schedule, hours, early = self.schedule, self._hours(day), self.is_early_close(day)
        eve = day - ONE_DAY
        opens = at(eve, schedule.opens)
        pre_opens = at(eve, schedule.pre_open)
        if eve.weekday() == SUNDAY:
            pre_opens = at(eve, schedule.sunday_pre_open)
        elif hours.opens_after_business_day and self._is_full_day(eve):
            shift = at(eve, hours.opens_after_business_day) - opens
            pre_opens, opens = pre_opens + shift, opens + shift
        stocks_close = at(day, schedule.stocks_close_early if early else schedule.stocks_close)
        pause = None if early else hours.pause
        closes = at(day, schedule.closes_early if early else hours.closes)
        return TradingDay(
            date=day,
            early=early,
            pre_opens=pre_opens,
            opens=opens,
            stocks_open=at(day, schedule.stocks_open),
            stocks_close=stocks_close,
            settles=min(stocks_close + hours.settles_minutes_after_stocks * MINUTE, closes),
            pause=(at(day, pause[0]), at(day, pause[1])) if pause else None,
            closes=closes,
        )

    def _is_full_day(self, day: date) -> bool:
        return self.is_business_day(day) and not self.is_early_close(day)

    def _hours(self, day: date) -> Hours:
        in_force = [hours for hours in self.schedule.hours if hours.from_date <= day]
        return max(in_force or self.schedule.hours[:1], key=lambda hours: hours.from_date)
