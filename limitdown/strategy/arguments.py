"""Checks on what a strategy passes in. The market's own rules are left to the exchange."""

import numbers
from collections.abc import Sequence
from datetime import date, datetime, time, timedelta
from decimal import Context, Decimal, InvalidOperation, getcontext
from functools import lru_cache
from typing import Final

from exchange.model.errors import UserError
from exchange.model.native import Unchecked
from exchange.model.prices import MAX_PRICE, POINT
from exchange.model.times import DAY, MICROSECOND, SECOND, at, from_datetime, to_datetime

Points = Decimal | int | float | str
Seconds = int | float | Decimal | timedelta

_LARGEST: Final = 1_000_000_000
_LONGEST: Final = 3660 * DAY
_LEAST_DIGITS: Final = 14  # the highest price, as an average to six places
_EXACT: Final = Context(prec=28)  # a strategy may call us from inside a context of its own


def check_precision() -> None:
    """The exchange runs in the strategy's thread, and so in its decimal context."""
    digits: int = getcontext().prec
    if digits < _LEAST_DIGITS:
        raise UserError(
            f"decimal's precision is set to {digits} digits, which would round prices and money. "
            "Leave it at 28, and round with round() or inside decimal.localcontext()"
        )


def number(name: str, value: Unchecked) -> Decimal:
    """A number as a Decimal. A float is read as it prints, less binary noise."""
    if value is None:
        raise UserError(f"{name} is None; a market can be without a bid, an offer or a limit")
    if type(value) is Decimal:
        result = value
    elif isinstance(value, bool) or not isinstance(value, numbers.Real | Decimal | str):
        raise UserError(f"{name} must be a number, not {value!r}")
    else:
        try:
            whole = isinstance(value, numbers.Integral | Decimal | str)
            result = Decimal(str(value) if whole else f"{float(value):.8f}")
        except InvalidOperation:
            raise UserError(f"{name} must be a number, not {value!r}") from None
    if not result.is_finite() or result.copy_abs() > _LARGEST:
        raise UserError(f"{name} {value} is out of range")
    return result


def price(name: str, value: Unchecked) -> int:
    if type(value) is Decimal and value.is_finite():
        return _remembered_price(name, value)
    return _price(name, value)


def _price(name: str, value: Unchecked) -> int:
    hundredths = _EXACT.multiply(number(name, value), POINT)
    result = int(hundredths)
    if result != hundredths:
        raise UserError(f"{name} {value} is on no tick; market.round({name}) moves it onto one")
    if abs(result) > MAX_PRICE:
        raise UserError(f"{name} {value} is out of range")
    return result


_remembered_price: Final = lru_cache(maxsize=4096)(_price)  # most are the market's own, handed back


def lots(name: str, value: Unchecked, least: int = 1) -> int:
    if type(value) is int and least <= value <= _LARGEST:
        return value
    if value is None or isinstance(value, str) or (whole := number(name, value)) % 1:
        raise UserError(f"{name} must be a whole number, not {value!r}")
    if whole < least:
        raise UserError(f"{name} must be at least {least}, not {value}")
    return int(whole)


def choice(name: str, value: Unchecked, allowed: Sequence[str]) -> None:
    if not isinstance(value, str) or value not in allowed:
        raise UserError(f"{name} must be one of {', '.join(allowed)}, not {value!r}")


def text(name: str, value: Unchecked) -> str:
    if not isinstance(value, str) or not value.isprintable():
        raise UserError(f"{name} must be printable text, not {value!r}")
    return str(value)


def day(name: str, value: Unchecked) -> date:
    try:
        found = date.fromisoformat(value) if isinstance(value, str) else value
        return date(found.year, found.month, found.day)
    except (ValueError, AttributeError):
        raise UserError(f"{name} must be a date such as 2020-03-20, not {value!r}") from None


def duration(value: Unchecked) -> int:
    if isinstance(value, timedelta):
        result = value // timedelta(microseconds=1) * MICROSECOND
    else:
        result = int(_EXACT.multiply(number("seconds", value), SECOND))
    if not MICROSECOND <= result <= _LONGEST:
        raise UserError(f"seconds must be from a microsecond to ten years, not {value}")
    return result


def moment(value: Unchecked, earliest: int) -> int:
    """The instant of a datetime, or of a time of day's next coming in Chicago."""
    found = value
    if isinstance(value, str):
        try:
            clock = ":" in value[:3]
            found = time.fromisoformat(_pad(value)) if clock else datetime.fromisoformat(value)
        except ValueError:
            found = None
    if isinstance(found, datetime):
        return from_datetime(found)
    if not isinstance(found, time) or found.tzinfo is not None:
        raise UserError(f'a time must be like "08:30" or "2020-03-09T08:30", not {value!r}')
    today = to_datetime(earliest).date()
    result = at(today, found)
    return result if result >= earliest else at(today + timedelta(days=1), found)


def _pad(clock: str) -> str:
    return "0" + clock if clock[1] == ":" else clock
