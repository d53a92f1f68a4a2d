"""The calendar and the hours, from market-facts.md and the NYSE's list of holidays."""

from datetime import date, datetime, time, timedelta
from functools import cache
from zoneinfo import ZoneInfo

from dateutil.easter import easter

from tests.exchange.engine.second_model.texts import MINUTE, SECOND

DAY = timedelta(1)
MONDAY, THURSDAY, FRIDAY, SATURDAY, SUNDAY = 0, 3, 4, 5, 6
CLOSURES = {date(2012, 10, 29), date(2012, 10, 30), date(2018, 12, 5), date(2025, 1, 9)}


@cache
def at(day, clock):
    moment = datetime.combine(day, time.fromisoformat(clock), ZoneInfo("America/Chicago"))
    return int(moment.timestamp()) * SECOND


def nth(year, month, weekday, n):
    first = date(year, month, 1)
    return first + DAY * ((weekday - first.weekday()) % 7 + 7 * (n - 1))


def observed(day):
    return day + DAY * {SATURDAY: -1, SUNDAY: 1}.get(day.weekday(), 0)


@cache
def holidays(year):
    """Each holiday, with the time at which its session stops, or None."""
    with_session = [
        nth(year, 1, MONDAY, 3),
        nth(year, 2, MONDAY, 3),
        nth(year, 6, MONDAY, 1) - 7 * DAY,
        observed(date(year, 7, 4)),
        nth(year, 9, MONDAY, 1),
        nth(year, 11, THURSDAY, 4),
        *([observed(date(year, 6, 19))] if year >= 2022 else []),
    ]
    return {
        **dict.fromkeys(with_session, "12:00" if year >= 2014 else "10:30"),
        easter(year) - 2 * DAY: "08:15" if year in (2010, 2012, 2015, 2021) else None,
        observed(date(year, 1, 1)): None,  # a Saturday's falls in the year before, and is lost
        observed(date(year, 12, 25)): None,
        **dict.fromkeys(CLOSURES),
    }


def is_scheduled(day):
    return day.weekday() < SATURDAY and day not in holidays(day.year)


def business_day(day, step, declared=()):
    """The next business day (step 1) or the one before (step -1)."""
    day += step * DAY
    return day if is_scheduled(day) and day not in declared else business_day(day, step, declared)


def month_before(day, declared):
    """The business days of the month before this day's quarter."""
    last = date(day.year, day.month - (day.month - 1) % 3, 1) - DAY
    month = (last.replace(day=number) for number in range(1, last.day + 1))
    return [each for each in month if is_scheduled(each) and each not in declared]


@cache
def is_half_day(day):
    eve = (day.month, day.day) in ((7, 3), (12, 24))
    return is_scheduled(day) and (eve or day == nth(day.year, 11, THURSDAY, 4) + DAY)


def stock_close(day):
    return at(day, "12:00" if is_half_day(day) else "15:00")


def last_halt(day):
    return at(day, "11:25" if is_half_day(day) else "14:25")


def settlement(day):
    return stock_close(day) + (15 * MINUTE if day < date(2020, 10, 26) else 0)


def close(day):
    if is_half_day(day):
        return at(day, "12:15")
    if day < date(2012, 11, 19):
        return at(day, "15:15")
    return at(day, "16:15" if day < date(2015, 9, 21) else "16:00")


def sessions(trade_date, declared):
    """The (pre-open, open, close) of each stretch of trading that belongs to a trade date."""
    before = business_day(trade_date, -1, declared)
    found = []
    for n in range((trade_date - before).days):
        eve, day = before + n * DAY, before + (n + 1) * DAY
        if day == trade_date:
            end = close(day)
        elif stop := holidays(day.year).get(day):
            end = at(day, stop)
        else:
            continue
        if eve == before and close(eve) == at(eve, "15:15"):
            found.append((at(eve, "15:15"), at(eve, "15:30"), at(eve, "16:30")))
        pre_open = at(eve, "16:00" if eve.weekday() == SUNDAY else "16:45")
        found.append((pre_open, at(eve, "17:00"), end))
    if date(2012, 11, 19) <= trade_date < date(2021, 6, 28) and not is_half_day(trade_date):
        pre_open, opens, end = found.pop()
        pause = at(trade_date, "15:15")
        found += [(pre_open, opens, pause), (pause, at(trade_date, "15:30"), end)]
    return found


@cache
def final_settlement_day(month):
    """Rule 27105. A month is (year, month)."""
    friday = nth(*month, FRIDAY, 3)
    return friday if is_scheduled(friday) else business_day(friday, -1)


def months(day):
    """The four quarterly months that trade on the eve of a day."""
    quarters = [(year, month) for year in (day.year, day.year + 1) for month in (3, 6, 9, 12)]
    return [month for month in quarters if final_settlement_day(month) >= day][:4]


@cache
def primary(day):
    return next(month for month in months(day) if day < nth(*month, FRIDAY, 3) - 4 * DAY)
