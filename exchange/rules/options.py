"""Which option series and exercise prices are listed on a trade date (Rule 27A01)."""

import re
from collections.abc import Iterator
from datetime import date
from fractions import Fraction
from itertools import islice

from msgspec.structs import replace

from exchange.model.instruments import Instrument, Series
from exchange.model.prices import POINT, format_price, to_price
from exchange.model.terms import Right
from exchange.rules.calendar import ONE_DAY, Calendar
from exchange.rules.futures import Month, derived, final_settlement_day, months_from, quarters
from exchange.rules.products import OptionRoots
from exchange.rules.rulebook import OptionCycle, Options, StrikeRange

Strikes = list[tuple[int, int, int]]  # step, lowest, highest: a whole chain in a few numbers

_SYMBOL = re.compile(r"(\S+) ([CP])([1-9][0-9]{0,6})")
_HIGHEST_STRIKE = 9_999_999 * POINT  # that a symbol can name


def scheduled_series(
    calendar: Calendar, rules: Options, product: str, roots: OptionRoots, day: date
) -> list[tuple[Series, date, OptionCycle]]:
    """Each series that the cycles list on this day, with its scheduled expiry date."""
    found = []
    for cycle in rules.series:
        if cycle.listed_from and day < cycle.listed_from:
            continue
        pending = (each for each in _expiries(calendar, rules, cycle, day) if each[2] >= day)
        for month, week, expires in islice(pending, cycle.listed):
            european = cycle.cycle in ("weekly", "end_of_month")
            root = {"weekly": f"{roots.weekly}{week}", "end_of_month": roots.end_of_month}
            # A third weekly outlives the future that ends that morning.
            underlying = next(quarters(calendar, expires + ONE_DAY if european else expires))
            series = Series(
                symbol=root.get(cycle.cycle, roots.american) + month.code(),
                product=product,
                group=roots.european_group if european else roots.american_group,
                cycle=cycle.cycle,
                style="european" if european else "american",
                month=month.text(),
                underlying=product + underlying.code(),
                expires_at=0,
            )
            found.append((series, expires, cycle))
    return found


def termination(
    calendar: Calendar,
    rules: Options,
    series: Series,
    scheduled: date,
    future: Instrument,
    now: int | None = None,
) -> int:
    """When trading ends (Rule 27A01.I). A holiday that is declared late can put it in the past.

    So `now`, which programs may pass, makes no difference.
    """
    day = scheduled
    if not calendar.is_business_day(day):
        if rules.holiday_expiry == "prior_close" and scheduled not in calendar.undeclared:
            return min(future.expires_at, _last_moment(calendar, series, calendar.previous(day)))
        day = calendar.next(scheduled)
    return future.expires_at if series.cycle == "quarterly" else _last_moment(calendar, series, day)


def _last_moment(calendar: Calendar, series: Series, day: date) -> int:
    return calendar.stock_close(day) if series.style == "european" else calendar.day(day).closes


def _expiries(
    calendar: Calendar, rules: Options, cycle: OptionCycle, day: date
) -> Iterator[tuple[Month, int, date]]:
    for month in months_from(day):
        following = month.following()
        last = calendar.scheduled_on_or_before(date(following.year, following.number, 1) - ONE_DAY)
        if cycle.cycle == "end_of_month":
            yield month, 0, last
        elif cycle.cycle == "weekly":
            for week in sorted(cycle.weeks):
                expires = calendar.scheduled_on_or_before(month.friday(week))
                at_month_end = rules.no_weekly_at_month_end and expires == last
                if expires.month == month.number and not at_month_end:
                    yield month, week, expires
        elif month.is_quarterly() == (cycle.cycle == "quarterly"):
            yield month, 0, final_settlement_day(calendar, month)


def reference_strikes(
    ranges: list[StrikeRange], reference: int, settlement: int, place: int
) -> Strikes:
    """The quarterlies' strikes on the future that is at this place (from 0) among those listed."""
    return [
        _between(to_price(each.step), settlement, reference * Fraction(each.percent) / 100)
        for each in ranges
        if each.nearest is None or place < each.nearest
    ]


def level_strikes(cycle: OptionCycle, settlement: int) -> Strikes:
    step = cycle.strike_step * POINT
    return [_between(step, settlement, Fraction(step * (cycle.strike_levels or 0)))]


def _between(step: int, middle: int, reach: Fraction) -> tuple[int, int, int]:
    highest = min((middle + reach) // step, _HIGHEST_STRIKE // step) * step
    return step, max(step, -((reach - middle) // step) * step), highest


def merge_strikes(listed: Strikes, more: Strikes) -> Strikes:
    merged: Strikes = []
    for step, low, high in sorted(listed + more):
        if merged and merged[-1][0] == step and low <= merged[-1][2] + step:
            merged[-1] = (step, merged[-1][1], max(high, merged[-1][2]))
        else:
            merged.append((step, low, high))
    return merged


def has_strike(strikes: Strikes, strike: int) -> bool:
    return any(low <= strike <= high and strike % step == 0 for step, low, high in strikes)


def all_strikes(strikes: Strikes) -> list[int]:
    return sorted({strike for step, low, high in strikes for strike in range(low, high + 1, step)})


def option_symbol(series: str, right: Right, strike: int) -> str:
    return f"{series} {right[0].upper()}{format_price(strike)}"


def parse_option(symbol: str) -> tuple[str, Right, int] | None:
    """'OYMH0 C24000' -> its series, right and strike."""
    match = _SYMBOL.fullmatch(symbol)
    if match is None:
        return None
    return match[1], "call" if match[2] == "C" else "put", int(match[3]) * POINT


def option_instrument(
    series: Series, future: Instrument, roots: OptionRoots, right: Right, strike: int
) -> Instrument:
    return replace(
        derived(future, option_symbol(series.symbol, right, strike)),
        kind="option",
        group=series.group,
        month=series.month,
        expires_at=series.expires_at,
        underlying=series.underlying,
        series=series.symbol,
        right=right,
        strike=strike,
        style=series.style,
        cabinet_tick=to_price(roots.cabinet_tick),
    )
