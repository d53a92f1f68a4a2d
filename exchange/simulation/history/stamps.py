"""Dates and times as files write them, before their order and time zone are settled."""

import re
from collections.abc import Mapping
from datetime import date, timedelta
from decimal import Decimal
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from exchange.model.errors import UserError
from exchange.model.times import DAY, FIRST_YEAR, HOUR, LAST_YEAR, MINUTE, SECOND
from exchange.simulation.history.findings import Findings, quote
from exchange.simulation.history.options import FLAG

EPOCH = date(1970, 1, 1)
EPOCH_ZONE = "epoch"

_SPREADSHEET_EPOCH = date(1899, 12, 30)
_EARLIEST, _LATEST = 10**8, 4 * 10**9  # epoch seconds, so that no two units overlap
_MONTH_NAMES = "january february march april may june july august september october november"
_MONTHS = {
    name[:length]: number
    for number, name in enumerate([*_MONTH_NAMES.split(), "december"], 1)
    for length in (3, 4, 9)
}
_ORDERS = {"mdy": "month first", "dmy": "day first", "ymd": "year first"}

_DATE = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]{0,6}\.?,? +)?"
    r"(\d{1,4}[-/.] ?\d{1,2}[-/.] ?(?:\d{4}|\d{1,2})"
    r"|(?:19|20)\d{6}"
    r"|\d{1,4}(?:st|nd|rd|th|\.)?[-/ ]?[a-z]{3,9}\.?[-/, ]{0,2}(?:\d{4}|\d{2})"
    r"|[a-z]{3,9}\.?[-/ ]\d{1,2}(?:st|nd|rd|th)?[-/, ]{1,2}(?:\d{4}|\d{2}))"
    r"(?:(?:t|,? +(?:at +)?|[-_,:]|(?<=\d{8}))(\d.*))?",
    re.ASCII | re.IGNORECASE,
)
_CLOCK = re.compile(
    r"(?:(\d{1,2})[:.](\d\d)(?:[:.](\d\d)(?:[.,: ](\d{1,9}))?)?"
    r"|(\d\d)(\d\d)(?:(\d\d)(?:[. ]?(\d{1,9}))?)?)"
    r" ?(?:([ap])\.?m\.?)?"
    r" ?((?:utc|gmt)?[-+]\d{1,2}(?::?\d\d)?|z|utc|gmt|[a-z]{1,3}t|[a-z]+/[a-z_/]+)?",
    re.ASCII | re.IGNORECASE,
)
_NUMERIC = re.compile(r"(\d{5,19})(?:[.,](\d{1,20}))?", re.ASCII)


class Stamp(NamedTuple):
    day: str  # as written, since 03/09/2020 cannot be read until the whole file is known
    clock: int | None  # nanoseconds into the day
    zone: str  # as written; empty where there is none


def to_stamp(cell: str) -> Stamp | None:
    if cell[10:11] in (" ", "T") and cell[4] == "-" and _is_date(cell[:10]):  # most files, quickly
        clock = to_clock(cell[11:].lstrip())
        return None if clock is None else Stamp(cell[:10], *clock)
    if (numeric := _NUMERIC.fullmatch(cell)) and (stamp := _counted(numeric[1], numeric[2] or "")):
        return stamp
    found = _DATE.fullmatch(cell)
    if found is None or not _is_date(found[1]):
        return None
    if found[2] is None:
        return Stamp(found[1], None, "")
    clock = to_clock(found[2])
    return None if clock is None else Stamp(found[1], *clock)


@lru_cache(maxsize=1 << 12)
def to_clock(cell: str) -> tuple[int, str] | None:
    """Nanoseconds into the day, and the zone as written."""
    found = _CLOCK.fullmatch(cell)
    if found is None:
        return None
    parts = found.group(1, 2, 3, 4) if found[1] else found.group(5, 6, 7, 8)
    hour, minute, second = (int(part or 0) for part in parts[:3])
    if found[9]:
        if not 1 <= hour <= 12:
            return None
        hour = hour % 12 + (12 if found[9] in "pP" else 0)
    clock = hour * HOUR + minute * MINUTE + second * SECOND + int((parts[3] or "").ljust(9, "0"))
    return (clock, found[10] or "") if minute < 60 and second < 60 and clock <= DAY else None


def _counted(whole: str, fraction: str) -> Stamp | None:
    """An epoch in any unit, or a spreadsheet's count of days."""
    value = Decimal(f"{whole}.{fraction}0")
    if len(whole) == 5:
        day = _SPREADSHEET_EPOCH + timedelta(days=int(whole))
        clock = round(value % 1 * 86_400) * SECOND if fraction else None
        return Stamp(day.isoformat(), clock, "") if FIRST_YEAR <= day.year <= LAST_YEAR else None
    if len(whole) == 12 and whole.startswith(("19", "20")):  # 202003090830
        return None
    for unit in (SECOND, 10**6, 10**3, 1):
        moment = int(whole) * unit + int(value % 1 * unit)
        if _EARLIEST * SECOND <= moment < _LATEST * SECOND:
            days, clock = divmod(moment, DAY)
            return Stamp((EPOCH + timedelta(days=days)).isoformat(), clock, EPOCH_ZONE)
    return None


@lru_cache(maxsize=1 << 12)
def _is_date(text: str) -> bool:
    return any(to_date(text, order) for order in _ORDERS)


def to_date(text: str, order: str) -> date | None:
    """The date that a text stands for. The order matters only where the text leaves it open."""
    parts = re.findall(r"[0-9]+|[a-z]{3,}", text.lower())
    if len(parts) == 1 and len(text) == 8 and text.isascii() and text.isdigit():
        parts = [text[:4], text[4:6], text[6:]]
    if len(parts) != 3:
        return None
    if len(parts[0]) == 4 and parts[0].isdigit():
        order = "ymd"
    elif parts[0] in _MONTHS:
        order = "mdy"
    elif parts[1] in _MONTHS and (order == "mdy" or len(parts[2]) == 4):
        order = "dmy"
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    if len(year) not in (2, 4):
        return None
    try:
        century = 0 if len(year) == 4 else 1900 if int(year) >= 70 else 2000
        return date(century + int(year), _MONTHS.get(month) or int(month), int(day))
    except ValueError:
        return None


def date_order(days: Mapping[str, int], vendor: str, intraday: bool, findings: Findings) -> str:
    """The one order that reads the file's dates, given with the first line of each."""
    readings = {order: [to_date(text, order) for text in days] for order in _ORDERS}
    failures = {order: dates.count(None) for order, dates in readings.items()}
    fitting = [order for order in _ORDERS if failures[order] == min(failures.values())]
    place = next(
        (n for n, each in enumerate(zip(*readings.values(), strict=True)) if len(set(each)) > 1),
        None,
    )
    if place is None:
        return fitting[0]
    text = list(days)[place]
    if len(fitting) > 1 and not re.fullmatch(r"\d\d-\d\d-\d\d", text):
        fitting = [order for order in fitting if order != "ymd"]  # nobody writes 20/03/09
    why = ""
    if any(readings[order] != readings[fitting[0]] for order in fitting):
        close = [order for order in fitting if _close_together(readings[order])]
        if intraday and len(close) == 1:
            fitting, why = close, "since the days then follow one another"
        elif vendor and "mdy" in fitting:
            fitting, why = ["mdy"], f"as {vendor} writes them"
        elif "." in text and "dmy" in fitting:
            fitting, why = ["dmy"], "as usual with dots"
        else:
            raise _ambiguous(days, {order: readings[order] for order in fitting})
    order = fitting[0]
    findings.say(
        f"dates are {'assumed ' if why else ''}{_ORDERS[order]}{why and ', ' + why}: "
        f"{quote(text)} on line {days[text]} is {readings[order][place] or 'no date'}; "
        f"{FLAG} dates=mdy, dmy or ymd changes it"
    )
    return order


def _close_together(dates: list[date | None]) -> bool:
    known = sorted({day for day in dates if day})
    return len(known) > 1 and all((b - a).days <= 4 for a, b in pairwise(known))


def _ambiguous(days: Mapping[str, int], readings: dict[str, list[date | None]]) -> UserError:
    columns = zip(days, zip(*readings.values(), strict=True), strict=True)
    text, dates = next((text, dates) for text, dates in columns if len(set(dates)) > 1)
    choices = [
        f"{FLAG} dates={order} for {day.day} {day:%B %Y}"
        for order, day in zip(readings, dates, strict=True)
        if day
    ]
    return UserError(
        f"line {days[text]}: the date {quote(text)} can be read in more than one way, "
        f"and no other row settles it; give {', or '.join(choices)}"
    )
