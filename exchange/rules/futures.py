"""Which futures, spreads and BTICs are listed on a trade date, and when they end."""

import zlib
from collections.abc import Iterator
from datetime import date, timedelta
from itertools import combinations, islice
from typing import NamedTuple

from msgspec.structs import replace

from exchange.model.instruments import Instrument
from exchange.model.prices import to_price
from exchange.model.times import at
from exchange.rules.calendar import FRIDAY, Calendar
from exchange.rules.products import Catalog
from exchange.rules.rulebook import Rulebook

MONTH_CODES = "FGHJKMNQUVXZ"


class Month(NamedTuple):
    year: int
    number: int

    @classmethod
    def of(cls, text: str) -> "Month":
        return cls(int(text[:4]), int(text[4:]))

    def text(self) -> str:
        return f"{self.year}{self.number:02d}"

    def code(self) -> str:
        return f"{MONTH_CODES[self.number - 1]}{self.year % 10}"

    def following(self) -> "Month":
        return Month(self.year + self.number // 12, self.number % 12 + 1)

    def is_quarterly(self) -> bool:
        return self.number % 3 == 0

    def friday(self, week: int) -> date:
        first = date(self.year, self.number, 1)
        return first + timedelta(days=(FRIDAY - first.weekday()) % 7 + 7 * (week - 1))


class Expiry(NamedTuple):
    scheduled: date  # the Final Settlement Day
    terminates: int
    settles_on: date
    at_close: bool  # settles at that day's index close, not at an opening quotation


def months_from(day: date) -> Iterator[Month]:
    month = Month(day.year, day.month)
    while True:
        yield month
        month = month.following()


def security_id(symbol: str) -> int:
    return zlib.crc32(symbol.encode()) % 2**31


def final_settlement_day(calendar: Calendar, month: Month) -> date:
    return calendar.scheduled_on_or_before(month.friday(3))


def expiry(calendar: Calendar, rulebook: Rulebook, month: Month) -> Expiry:
    day = final_settlement_day(calendar, month)
    opens = at(day, calendar.schedule.stocks_open)
    if calendar.is_business_day(day):
        return Expiry(day, opens, day, False)
    if rulebook.futures.holiday_expiry == "next_open" or day in calendar.undeclared:
        return Expiry(day, opens, calendar.next(day), False)
    before = calendar.previous(day)
    return Expiry(day, calendar.stock_close(before), before, True)


def quarters(calendar: Calendar, day: date) -> Iterator[Month]:
    """The quarterly months whose Final Settlement Day is not past, nearest first."""
    for month in months_from(day):
        if month.is_quarterly() and final_settlement_day(calendar, month) >= day:
            yield month


def primary_month(calendar: Calendar, day: date, roll_days: int) -> Month:
    return next(m for m in quarters(calendar, day) if (m.friday(3) - day).days > roll_days)


def listed_instruments(
    catalog: Catalog, calendar: Calendar, rulebook: Rulebook, name: str, day: date
) -> list[Instrument]:
    """A product's futures, nearest first, then its spreads and BTICs."""
    product = catalog.product[name]
    futures = [
        Instrument(
            symbol=name + month.code(),
            security_id=security_id(name + month.code()),
            kind="future",
            product=name,
            family=catalog.family(name),
            group=product.group,
            index=product.index,
            tick=to_price(product.tick),
            multiplier=to_price(product.multiplier),
            month=month.text(),
            expires_at=expiry(calendar, rulebook, month).terminates,
        )
        for month in islice(quarters(calendar, day), product.months)
    ]
    listed = list(futures)
    for near, far in combinations(futures, 2) if product.spreads else ():
        spread = derived(near, f"{near.symbol}-{far.symbol}")
        listed.append(replace(spread, kind="spread", legs=(near.symbol, far.symbol)))
    for future in futures if product.btic and rulebook.futures.btic else ():
        assert product.btic
        month = Month.of(future.month)
        # The last index close that can price a trade in this future.
        last_day = calendar.previous(final_settlement_day(calendar, month))
        ends = calendar.day(last_day).stocks_close
        btic = derived(future, product.btic.root + month.code())
        listed.append(replace(btic, kind="btic", underlying=future.symbol, expires_at=ends))
    return listed


def leader_of(future: Instrument) -> str:
    """The same month of the product that this one follows; itself where it follows none."""
    return future.family + Month.of(future.month).code()


def derived(future: Instrument, symbol: str) -> Instrument:
    """A future's terms under another symbol."""
    return replace(future, symbol=symbol, security_id=security_id(symbol))


def extrapolate(first: tuple[date, int], second: tuple[date, int], day: date) -> int:
    """A new month's implied price, from the annualised carry between the two before it."""
    (first_day, first_price), (second_day, second_price) = first, second
    gain = second_price * (second_price - first_price) * (day - second_day).days
    return second_price + gain // (first_price * (second_day - first_day).days)
