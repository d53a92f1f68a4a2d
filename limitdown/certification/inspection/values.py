"""Reading and comparing the values of a client's fields, whatever they hold."""

from collections import defaultdict
from collections.abc import Container
from decimal import Decimal, InvalidOperation

from gateway.fix.message import Message, quoted
from gateway.fix.standard.formats import seconds_of

# The standard header and trailer, which an engine writes afresh each time it sends a message.
ENVELOPE = frozenset(
    (8, 9, 10, 34, 43, 49, 50, 52, 56, 57, 89, 90, 91, 93, 97, 115, 116, 122, 128, 129, 142, 143)
) | {144, 145, 347, 369, 370, 627, 628, 629, 630, 1128, 1129, 1156}


def number(text: str | None) -> Decimal | None:
    if text is None or len(text) > 64 or "e" in text.lower():
        return None
    try:
        value = Decimal(text)
    except InvalidOperation:
        return None
    return value if value.is_finite() else None


def seconds(stamp: str | None) -> float | None:
    """A UTCTimestamp as whole seconds since the epoch: engines differ in the digits they keep."""
    return seconds_of(stamp[:17]) if stamp else None


def shown(value: str | None) -> str:
    return "missing" if value is None else quoted(value)


def change(first: Message, again: Message, ignored: Container[int] = ()) -> tuple[int, str] | None:
    """The first tag of the body in which two messages differ, and how. Order does not count."""
    before, after = _body(first), _body(again)
    for tag in before | after:
        old, new = before.get(tag, []), after.get(tag, [])
        if tag not in ignored and old != new and not _same_numbers(old, new):
            was, now = (shown(", ".join(each) if each else None) for each in (old, new))
            return tag, f"is {now}, but was {was} when the message was first sent"
    return None


def _body(message: Message) -> dict[int, list[str]]:
    body = defaultdict(list)
    for tag, value in message.fields:
        if tag not in ENVELOPE:
            body[tag].append(value)
    return body


def _same_numbers(old: list[str], new: list[str]) -> bool:
    """An engine that parses a message to resend it may write 5.0 for 5."""
    figures = [number(each) for each in old]
    return "." in "".join(old + new) and None not in figures and figures == [*map(number, new)]
