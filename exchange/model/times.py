"""Simulated time: nanoseconds since the Unix epoch inside, Chicago time at the edges."""

from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache
from typing import Annotated, Final
from zoneinfo import ZoneInfo

from msgspec import Meta

from exchange.model.errors import UserError

Time = Annotated[int, Meta(title="time")]

CHICAGO: Final = ZoneInfo("America/Chicago")
MICROSECOND: Final = 1_000
MILLISECOND: Final = 1_000_000
SECOND: Final = 1_000_000_000
MINUTE: Final = 60 * SECOND
HOUR: Final = 60 * MINUTE
DAY: Final = 24 * HOUR
NEVER: Final = 2**62 - 1

FIRST_YEAR: Final = 1990
LAST_YEAR: Final = 2095

_EPOCH: Final = datetime(1970, 1, 1, tzinfo=UTC)


def from_datetime(moment: datetime) -> int:
    """A datetime with no zone is Chicago time."""
    if not FIRST_YEAR <= moment.year <= LAST_YEAR:
        raise UserError(f"{moment.date()} is outside the years {FIRST_YEAR} to {LAST_YEAR}")
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=CHICAGO)
    return (moment - _EPOCH) // timedelta(microseconds=1) * MICROSECOND


def to_datetime(moment: int) -> datetime:
    return (_EPOCH + timedelta(microseconds=moment // MICROSECOND)).astimezone(CHICAGO)


def at(day: date, clock: time) -> int:
    """The instant at which Chicago's clocks show this time on this day."""
    return from_datetime(datetime.combine(day, clock))


def parse_time(text: str) -> int:
    """ISO 8601, in Chicago time where it gives no offset."""
    try:
        return from_datetime(datetime.fromisoformat(text.strip()))
    except ValueError:
        raise UserError(f"{text!r} is not a time; write it like 2020-03-09T08:25:00") from None


@lru_cache(maxsize=1024)
def format_time(moment: int) -> str:
    """ISO 8601 with Chicago's offset."""
    return to_datetime(moment).isoformat()


def clock_time(moment: int) -> str:
    """08:34:13"""
    return to_datetime(moment).strftime("%H:%M:%S")
