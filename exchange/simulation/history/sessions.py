"""How well a file's pauses match the market's closes and openings, under a given time zone."""

from collections.abc import Iterator, Sequence
from datetime import date, time, tzinfo
from functools import cache, lru_cache
from itertools import groupby, pairwise
from typing import NamedTuple

from exchange.model.times import DAY, FIRST_YEAR, HOUR, LAST_YEAR, MINUTE, at, to_datetime
from exchange.rules.calendar import FRIDAY, SATURDAY, SUNDAY, Calendar, TradingDay
from exchange.rules.products import load_catalog
from exchange.simulation.history.zones import instants, wall_time

BREAK = 45 * MINUTE

_NIGHT = 7 * HOUR
_NEAR = 15 * MINUTE  # brokers open a little late, and close a little early
_MOST_PAUSES = 600
_GLOBEX_OPEN, _STOCKS_OPEN = time(17), time(8, 30)
_EXTENDED_OPEN, _EXTENDED_CLOSE = time(3), time(19)  # of stocks, before and after their hours
_MISS, _CLOSE_BY, _HIT = range(3)


class Reading(NamedTuple):
    """One way to understand a file's clock times."""

    zone: tzinfo
    at_end: bool  # a row's time is its bar's end


class Fit(NamedTuple):
    """The pauses that are the market's under a reading, each named by the row after it."""

    reading: Reading
    score: int
    opened: list[int]  # those that end as a market opens
    whole: list[int]  # those of them that also begin as it closes
    weekends: int  # how many of the whole ones are weekends
    firm: bool  # it is more than where a file, or each day of it, happens to be cut


class Sessions:
    """The pauses between a file's rows, whose clock times are given oldest first."""

    def __init__(self, walls: Sequence[int], interval: int) -> None:
        self._walls, self._interval = walls, interval
        pauses = [n for n, (a, b) in enumerate(pairwise(walls), 1) if b - a - interval >= BREAK]
        self._pauses = pauses[:: len(pauses) // _MOST_PAUSES + 1]
        # A thin market has many pauses in a night, so they are counted by the day.
        self._days = len({walls[n] // DAY for n in self._pauses})
        self._weekends = sum(walls[n] - walls[n - 1] > DAY + _NIGHT for n in self._pauses)

    def fit(self, reading: Reading) -> Fit:
        score, opened, whole, weekends = 0, [], [], 0
        # The file's end and its beginning count as one more pause, before row 0.
        for place in (*self._pauses, 0):
            opening, closing = self._edges(place, reading)
            if opening and (closing or (opening == _HIT and self._tells_alone(place, reading))):
                score += opening + closing
                opened.append(place)
                if closing:
                    whole.append(place)
                    weekends += self._is_sunday(place, reading)
        firm = any(place > 0 or self._tells_alone(0, reading) for place in opened)
        firm = firm and (bool(whole) or self._days < 2)
        return Fit(reading, score, opened, whole, weekends, firm or weekends > 0)

    def decides(self, fit: Fit) -> bool:
        """Whether most of the pauses are the market's, or every weekend is."""
        return 2 * len(fit.opened) > self._days or fit.weekends >= max(self._weekends, 1)

    def rests_on_stocks(self, fit: Fit) -> bool:
        """Whether its openings are the stock market's, which any hours cut from each day may be."""
        starts = (to_datetime(self._bar(place, fit.reading)[0]) for place in fit.opened)
        return all(start.time() < time(12) for start in starts)

    def differ(self, one: Reading, other: Reading) -> bool:
        """Whether they put any bar at different times."""
        return any(self._bar(n, one) != self._bar(n, other) for n in (0, *self._pauses, -1))

    def while_shut(self, reading: Reading) -> Iterator[int]:
        """Rows whose bars lie within Globex's daily break or its weekend."""
        for place, start, end in self._samples(reading):
            day = trading_day(to_datetime(start).date())
            in_break = day and day.closes <= start and end <= at(day.date, _GLOBEX_OPEN)
            if in_break or _in_weekend(start, end, _GLOBEX_OPEN, _GLOBEX_OPEN):
                yield place

    def on_weekends(self, reading: Reading) -> Iterator[int]:
        """Rows whose bars lie where neither stocks, futures nor dealers have prices."""
        for place, start, end in self._samples(reading):
            if _in_weekend(start, end, _EXTENDED_CLOSE, time(16)):
                yield place

    def _samples(self, reading: Reading) -> Iterator[tuple[int, int, int]]:
        """The middle row of each hour, with its bar's start and end."""
        for _, run in groupby(range(len(self._walls)), lambda n: self._walls[n] // HOUR):
            places = list(run)
            place = places[len(places) // 2]
            yield place, *self._bar(place, reading)

    def _bar(self, place: int, reading: Reading) -> tuple[int, int]:
        start = instants(self._walls[place], reading.zone)[0] - self._interval * reading.at_end
        return start, start + self._interval

    def _is_sunday(self, place: int, reading: Reading) -> bool:
        return to_datetime(self._bar(place, reading)[0]).weekday() == SUNDAY

    def _edges(self, place: int, reading: Reading) -> tuple[int, int]:
        """How well the bar after a pause meets an opening, and the bar before it that close."""
        before, after = self._bar(place - 1, reading), self._bar(place, reading)
        wall = self._walls[place]
        today, last = to_datetime(after[0]).date(), to_datetime(before[0]).date()
        # A long bar holds an opening in many zones, so it counts only at the start of a week.
        loose = self._interval > HOUR and not wall_time(wall).minute
        week = (today.weekday(), last.weekday()) == (SUNDAY, FRIDAY)
        if loose and place == 0 and not (week and wall_time(wall).weekday() == SUNDAY):
            return _MISS, _MISS
        # Bars are counted either from the opening, or from midnight.
        from_midnight = self._interval > 0 and wall % self._interval == 0
        long = not loose and (place == 0 or after[0] - before[1] >= _NIGHT)
        best = _MISS, _MISS
        for opens, closes in _sessions(today, last, long):
            kind = to_datetime(opens).time()
            inside = from_midnight and after[0] < opens < after[1]
            late = 0 < after[0] - opens <= (_NEAR if kind == _GLOBEX_OPEN else _NEAR // 3)
            opening = _HIT if after[0] == opens or inside else _CLOSE_BY if late else _MISS
            closing = max((_closing(before, each, reading) for each in closes), default=_MISS)
            if closing or kind != _EXTENDED_OPEN:
                best = max(best, (opening, closing))
        return best

    def _tells_alone(self, place: int, reading: Reading) -> bool:
        """Whether a row at an opening is evidence with no close before it."""
        if reading.at_end:
            return False
        wall = wall_time(self._walls[place])
        if self._interval > HOUR // 2 and not wall.minute:
            return self._interval == HOUR and self._is_sunday(place, reading)
        # A file may be cut anywhere, so its first row counts only at the telltale times.
        telltale = wall.time() in (_GLOBEX_OPEN, _STOCKS_OPEN, time(9, 30))
        return place > 0 or telltale or self._is_sunday(place, reading)


@cache
def calendar() -> Calendar:
    return Calendar(load_catalog().schedule)


@lru_cache(maxsize=1 << 12)
def trading_day(day: date) -> TradingDay | None:
    known = FIRST_YEAR < day.year < LAST_YEAR and calendar().is_business_day(day)
    return calendar().day(day) if known else None


@lru_cache(maxsize=1 << 12)
def globex_close(day: date) -> int | None:
    """When trading stops on a business day, or on a holiday that has a session."""
    business = trading_day(day)
    if business is None and FIRST_YEAR < day.year < LAST_YEAR:
        return calendar().holiday_session_end(day)
    return business.closes if business else None


@lru_cache(maxsize=1 << 12)
def _sessions(today: date, last: date, long: bool) -> list[tuple[int, list[int]]]:
    """Each opening of today that can end a pause, with the closes of the last day that fit it."""
    if not FIRST_YEAR <= today.year <= LAST_YEAR:
        return []
    day = trading_day(last)
    found = []
    if today.weekday() not in (FRIDAY, SATURDAY):
        stops = globex_close(last), day.pause[0] if day and day.pause else None
        closes = [each for each in stops if each]
        found.append((at(today, _GLOBEX_OPEN), closes))
    if long and today.weekday() < SATURDAY:
        closes = [day.stocks_close, day.stocks_close + _NEAR] if day else []
        found.append((at(today, _STOCKS_OPEN), closes))
        found.append((at(today, _EXTENDED_OPEN), [at(last, _EXTENDED_CLOSE)] if day else []))
    return found


def _closing(bar: tuple[int, int], closes: int, reading: Reading) -> int:
    if reading.at_end:
        return _HIT if bar[1] == closes else _CLOSE_BY if bar[0] < closes < bar[1] else _MISS
    if bar[0] < closes <= bar[1]:
        return _HIT
    return _CLOSE_BY if abs(bar[1] - closes) <= _NEAR else _MISS


def _in_weekend(start: int, end: int, friday: time, sunday: time) -> bool:
    first, last = to_datetime(start), to_datetime(max(end - 1, start))
    within = (FRIDAY, friday) <= (first.weekday(), first.time())
    return within and (FRIDAY, friday) <= (last.weekday(), last.time()) < (SUNDAY, sunday)
