"""What the session layer finds wrong with a message, before any service sees it."""

import re
import time
from typing import Final

from gateway.fix.message import ADMIN_TYPES, Message, quoted, timestamp, whole_number
from gateway.fix.protocol.names import named
from gateway.fix.protocol.table import Dialect, Values
from gateway.fix.session import routing
from gateway.fix.standard.check import Flaw, flaws, ilink_flaws
from gateway.fix.standard.formats import seconds_of
from gateway.fix.standard.versions import version
from gateway.settings.fix import FixSettings

TIMESTAMP: Final = re.compile(
    r"[0-9]{4}(0[1-9]|1[0-2])(0[1-9]|[12][0-9]|3[01])"
    r"-([01][0-9]|2[0-3]):[0-5][0-9]:([0-5][0-9]|60)(\.[0-9]{1,12})?"
)

_STRICT_LATENCY: Final = 120  # seconds, as QuickFIX's MaxLatency is by default
_REQUIRED: Final = (49, 56, 52)
_LEADING: Final = frozenset((8, 9, 35, 34, *_REQUIRED))
_NUMBERS: Final = {"2": (7, 16), "4": (36,)}


def wrong_party(message: Message, sender: str, target: str) -> Flaw | None:
    """A CompID of another session. One that is missing is a lesser flaw."""
    for tag, wanted in ((49, sender), (56, target)):
        if (message.values.get(tag) or wanted) != wanted:
            return Flaw(tag, "9", f"{named(tag)} must be {wanted}, as it was in the Logon")
    return None


def wrong_time(message: Message, settings: FixSettings) -> Flaw | None:
    limit = settings.max_latency or (_STRICT_LATENCY if settings.strict else 0)
    sent = seconds_of(message.values.get(52, "")) if limit else None
    if sent is not None and abs(time.time() - sent) > limit:
        text = f"{named(52)} is more than {limit} seconds off; the time in UTC is {timestamp()}"
        return Flaw(52, "10", text)
    return None


def wrong_repeat(message: Message) -> Flaw | None:
    """Of a message with PossDupFlag, which must say when it was first sent."""
    if message.type == "4":
        return None
    if 122 not in message:
        return Flaw(122, "1", f"{named(122)} is required with {named(43)}")
    first, sent = seconds_of(message[122]), seconds_of(message.values.get(52, ""))
    if first is None:
        return _no_time(122, message[122])
    if sent is not None and int(first) > int(sent):  # the two may differ in precision
        return Flaw(122, "10", f"{named(122)} is later than {named(52)}")
    return None


def first_flaw(message: Message, dialect: Dialect, strict: bool) -> Flaw | None:
    """Unless strict, only what keeps a message from being understood is a flaw."""
    if strict and (flaw := _against_standard(message, dialect)):
        return flaw
    values = message.values
    for tag in _REQUIRED:
        if not values.get(tag):
            return _absent(message, tag)
    if not TIMESTAMP.fullmatch(values[52]):
        return _no_time(52, values[52])
    if message.type in ADMIN_TYPES:
        return _ambiguous(message) or _wrong_numbers(message)
    if not (message.type.isascii() and message.type.isalnum()):
        return Flaw(35, "11", f"MsgType (35) {quoted(message.type)} is no FIX message")
    return None if strict else _header_in_body(message)


def lowering(message: Message, least: int) -> Flaw:
    """Of a SequenceReset that would take the numbers back."""
    return Flaw(36, "5", f"{named(36)} is {message[36]}, and cannot be below {least}")


def reject(message: Message, flaw: Flaw, dialect: Dialect, strict: bool) -> Values:
    """The fields of the Reject that answers a flawed message."""
    values = routing.return_route(message, dialect)
    values |= {45: message.seq, 371: flaw.tag, 372: message.type[:16], 58: flaw.text}
    values[373] = dialect.code(373, flaw.reason)
    if strict:  # in QuickFIX's words, and naming a tag only where it does
        values[58] = f"{flaw.rule}: {flaw.text}"
        if flaw.reason in ("9", "10", "11") or (flaw.tag, flaw.reason) == (36, "5"):
            del values[371]
    return values


def _against_standard(message: Message, dialect: Dialect) -> Flaw | None:
    found = flaws(message, dialect.name)
    if dialect.is_ilink:
        found += ilink_flaws(message)
    if found:
        return found[0]
    return wrong_repeat(message) if message.get(43) == "Y" else None


def _ambiguous(message: Message) -> Flaw | None:
    for tag in () if message.plain else (*_LEADING, 7, 16, 36, 112, 123):
        if len(message.all(tag)) > 1:
            return Flaw(tag, "13", f"{named(tag)} appears more than once")
    return None


def _wrong_numbers(message: Message) -> Flaw | None:
    for tag in _NUMBERS.get(message.type, ()):
        if not message.get(tag):
            return _absent(message, tag)
        if whole_number(message[tag]) is None:
            text = f"{named(tag)} must be a number up to 999999999, not {quoted(message[tag])}"
            return Flaw(tag, "6", text)
    if message.type == "2":
        begin, end = int(message[7]), int(message[16])
        if begin == 0:
            return Flaw(7, "5", f"{named(7)} must be 1 or more")
        if end < begin and end not in (0, 999_999):
            return Flaw(16, "5", f"{named(16)} must be 0, or no less than {named(7)}")
    if message.type == "4" and message.get(123, "N") not in ("Y", "N"):
        return Flaw(123, "6", f"{named(123)} must be Y or N")
    return None


def _header_in_body(message: Message) -> Flaw | None:
    """Clients that send routing fields often sort the whole message by tag, and are let through."""
    if not message.plain:
        return None
    leading = len(_LEADING)
    for tag in message.values:
        if tag in _LEADING:
            leading -= 1
            if not leading:
                return None
        elif tag not in version("5.0").header_tags:
            break
    if not routing.TAGS.isdisjoint(message.values):
        return None
    late = [tag for tag in message.values if tag in _LEADING][-leading]
    return Flaw(late, "14", f"{named(late)} must come before the body")


def _absent(message: Message, tag: int) -> Flaw:
    if tag in message:
        return Flaw(tag, "4", f"{named(tag)} has no value")
    return Flaw(tag, "1", f"{named(tag)} is required")


def _no_time(tag: int, value: str) -> Flaw:
    return Flaw(tag, "6", f"{named(tag)} must be a time like {timestamp()}, not {quoted(value)}")
