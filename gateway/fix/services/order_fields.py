"""Reads the terms of an order from a request, and what the reports on it carry back."""

from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from functools import lru_cache
from typing import Final, TypeVar

from exchange.model.errors import UserError
from exchange.model.prices import to_price
from exchange.model.times import MICROSECOND, format_time, from_datetime, to_datetime
from gateway.fix.message import Message, quoted
from gateway.fix.protocol.checks import MAX_TEXT, allowed, fits
from gateway.fix.protocol.names import named
from gateway.fix.protocol.table import DIALECTS
from gateway.fix.session import routing
from gateway.orders.declined import DeclinedError
from gateway.orders.stored import Party

T = TypeVar("T")

_MOST_LOTS: Final = 10**12  # the engine's own bound is far lower, and explains itself
_MOST_PARTY_FIELDS: Final = 100
_REFUSED_INSTRUCTIONS: Final = frozenset("6GLMOPRTWa")
_ECHOED: Final = frozenset((526,))
_ILINK: Final = DIALECTS["ilink2"]
_ILINK_ECHOED: Final = frozenset((1028, 1031, 9717))


def echo(values: dict[int, str], is_ilink: bool) -> dict[int, str] | None:
    tags = _ILINK_ECHOED if is_ilink else _ECHOED
    if values.keys().isdisjoint(tags) and values.keys().isdisjoint(routing.TAGS):
        return None
    echoed = {tag: values[tag][:MAX_TEXT] for tag in tags if tag in values}
    if is_ilink:  # where a message has no use for one, it has not been checked
        echoed = {tag: text for tag, text in echoed.items() if fits(_ILINK, tag, text)}
    return routing.reversed_tags(values, is_ilink) | echoed


def parties(message: Message) -> list[Party] | None:
    if 448 not in message.values:
        return None
    found: list[Party] = []
    fields = [field for field in message.fields if field[0] in (448, 447, 452, 523, 803)]
    for tag, text in fields[:_MOST_PARTY_FIELDS]:
        if tag == 448:
            found.append(Party({}, []))
        elif tag == 523 and found:
            found[-1].sub_ids.append({})
        if found and tag in (448, 447, 452):
            found[-1].fields[tag] = text[:MAX_TEXT]
        elif found and found[-1].sub_ids:
            found[-1].sub_ids[-1][tag] = text[:MAX_TEXT]
    return found


def expire_time(values: dict[int, str], now: int) -> int | None:
    """ExpireTime, in simulated time. It counts only on a GTD order."""
    if 126 not in values or values.get(59) != "6":
        return None
    whole, _, fraction = values[126].partition(".")
    try:
        moment = datetime.strptime(whole, "%Y%m%d-%H:%M:%S").replace(tzinfo=UTC)
        if not (fraction or "0").isdigit() or not 1990 <= moment.year < 2200:
            raise ValueError
        time = from_datetime(moment) + int(fraction[:6].ljust(6, "0")) * MICROSECOND
    except ValueError:
        text = f"{named(126)} {quoted(values[126])} is no time such as 20200320-14:30:00"
        raise DeclinedError("bad_expire_date", text) from None
    if time <= now:
        text = f"{named(126)} {values[126]} has passed: simulated time is {format_time(now)}"
        raise DeclinedError("bad_expire_date", text)
    return time


def expire_date(values: dict[int, str], until: int | None, trade_date: date) -> date | None:
    """For an ExpireTime, a trade date that ends no sooner: the venue ends the order itself."""
    if 432 not in values:
        if until is None:
            return None
        return max(trade_date, to_datetime(until).date() + timedelta(days=7))
    day = _date(values[432])
    # iLink 2 reports give a day order's own date, and clients repeat it.
    return None if day == trade_date and values.get(59) == "0" else day


def lots(tag: int, text: str) -> int:
    """The text is known to be a number."""
    number = int(text) if text.isdigit() else Decimal(text)
    if number != int(number):
        raise DeclinedError("bad_quantity", f"{named(tag)} {text} is not a whole number of lots")
    if not -_MOST_LOTS <= number <= _MOST_LOTS:
        raise DeclinedError("bad_quantity", f"{named(tag)} {text} is out of range")
    return int(number)


def word(table: dict[str, T], tag: int, code: str, reason: str) -> T:
    if code not in table:
        choices = allowed(DIALECTS["4.4"], tag)
        raise DeclinedError(reason, f"{named(tag)} must be {choices}, not {quoted(code)}")
    return table[code]


@lru_cache(maxsize=4096)
def _price(tag: int, text: str) -> int:
    try:
        return to_price(text)
    except UserError as error:
        code = "bad_tick" if "decimal places" in str(error) else "bad_price"
        raise DeclinedError(code, f"{named(tag)}: {error}") from None


def limit_price(values: dict[int, str]) -> int | None:
    """Many clients send a Price of 0 with orders that have none."""
    return _price(44, values[44]) if 44 in values and values[40] in "24" else None


def stop_price(values: dict[int, str]) -> int | None:
    return _price(99, values[99]) or None


def display_quantity(values: dict[int, str]) -> int | None:
    tag = 210 if 210 in values else 111
    return lots(tag, values[tag]) if tag in values else None


def _date(text: str) -> date:
    try:
        return date(int(text[:4]), int(text[4:6]), int(text[6:]))
    except ValueError:
        raise DeclinedError("bad_expire_date", f"{named(432)} {text} is no date") from None


def check_instructions(text: str) -> None:
    """To ignore these would trade in a way that the client has ruled out."""
    if refused := _REFUSED_INSTRUCTIONS.intersection(text):
        raise DeclinedError("bad_qualifier", f"{named(18)} {min(refused)} is not supported")
