"""Holding a client's application message to the table."""

import re
from collections import Counter
from collections.abc import Callable
from typing import Final

from gateway.fix.message import Message, quoted
from gateway.fix.protocol.names import named
from gateway.fix.protocol.table import FIELDS, Dialect, Slot

MAX_TEXT: Final = 128  # characters of any value that we read

_VALUES_KEPT: Final = 256
_NUMBER: Final = re.compile(r"-?([0-9]{1,30}(\.[0-9]{0,30})?|\.[0-9]{1,30})")
_WHOLE: Final = re.compile(r"[0-9]{1,9}")
_FORMATS: Final = {
    "QTY": (_NUMBER, "a number"),
    "PRICE": (_NUMBER, "a number"),
    "INT": (_WHOLE, "a whole number"),
    "NUMINGROUP": (_WHOLE, "a whole number"),
    "BOOLEAN": (re.compile("[YN]"), "Y or N"),
    "CHAR": (re.compile("[!-~]"), "one character"),
    "LOCALMKTDATE": (re.compile("[0-9]{8}"), "a date like 20200320"),
}


class InvalidError(Exception):
    """Answered with a session Reject. The reason is a value of tag 373."""

    def __init__(self, tag: int, reason: str, problem: str) -> None:
        super().__init__(f"{named(tag)} {problem}")
        self.tag = tag
        self.reason = reason


class _Rule:
    def __init__(self, fits: Callable[[str], object] | None, reason: str, wanted: str) -> None:
        self._fits = fits  # None for free text
        self._reason = reason
        self._wanted = wanted
        self._passed: set[str] = set()  # most values come again and again

    def apply(self, tag: int, value: str) -> None:
        if len(value) <= MAX_TEXT and (self._fits is None or value in self._passed):
            return
        if len(value) > MAX_TEXT or self._fits is None or not self._fits(value):
            raise InvalidError(tag, self._reason, f"must be {self._wanted}, not {quoted(value)}")
        if len(self._passed) == _VALUES_KEPT:
            self._passed.clear()
        self._passed.add(value)


class _Rules:
    def __init__(self, dialect: Dialect, message_type: str) -> None:
        slots = [slot for slot in dialect.slots[message_type] if not slot.ignored]
        members = [member for slot in slots for member in slot.members]
        self.required = [slot.tag for slot in slots if slot.required]
        self.of_tag = {slot.tag: _rule(dialect, slot) for slot in slots + members}
        if dialect.is_ilink:  # mirrored in replies
            self.of_tag |= {50: _TEXT, 142: _TEXT}
        self.single = {8, 9, 35, 34, 49, 56, 52, 10} | {slot.tag for slot in slots}
        self.groups = [(slot.tag, slot.members[0].tag) for slot in slots if slot.members]


_TEXT: Final = _Rule(None, "5", f"at most {MAX_TEXT} characters")
_known: Final[dict[tuple[str, str], _Rules]] = {}


def check(dialect: Dialect, message: Message) -> None:
    """Fields that the table does not name are let through, groups of them included."""
    key, values = (dialect.letter, message.type), message.values
    rules = _known.get(key)
    if rules is None:
        rules = _known[key] = _Rules(dialect, message.type)
    if not message.plain:
        _check_unusual(rules, message)
    for tag in rules.required:
        if tag not in values:
            raise InvalidError(tag, "1", "is required")
    for tag, value in values.items():
        if (rule := rules.of_tag.get(tag)) is not None:
            rule.apply(tag, value)
    for count, first in rules.groups:
        if count in values and int(values[count]) != (found := len(message.all(first))):
            problem = f"is {values[count]}, but {named(first)} comes {found} times"
            raise InvalidError(count, "16", problem)


def fits(dialect: Dialect, tag: int, value: str) -> bool:
    """Whether a message of ours may carry the value."""
    if codes := dialect.codes.get(tag):
        return value in codes
    pattern, _ = _FORMATS.get(FIELDS[tag].kind, (None, ""))
    return bool(value) if pattern is None else pattern.fullmatch(value) is not None


def _check_unusual(rules: _Rules, message: Message) -> None:
    seen = Counter(tag for tag, _ in message.fields)
    for tag, value in message.fields:
        if tag <= 0:
            raise InvalidError(tag, "0", "is no tag: they start at 1")
        if not value:
            raise InvalidError(tag, "4", "has no value")
        if seen[tag] > 1 and tag in rules.single:
            raise InvalidError(tag, "13", "appears more than once")
        if tag in rules.of_tag:
            if "\ufffd" in value or not value.isprintable():
                raise InvalidError(tag, "6", "must be printable text, in ASCII or UTF-8")
            rules.of_tag[tag].apply(tag, value)


def _rule(dialect: Dialect, slot: Slot) -> _Rule:
    codes = dialect.codes.get(slot.tag)
    if codes and not slot.lenient:
        return _Rule(frozenset(codes).__contains__, "5", allowed(dialect, slot.tag))
    pattern, wanted = _FORMATS.get(FIELDS[slot.tag].kind, (None, ""))
    return _TEXT if pattern is None else _Rule(pattern.fullmatch, "6", wanted)


def allowed(dialect: Dialect, tag: int) -> str:
    """1 (Buy) or 2 (Sell)"""
    *most, last = [
        f"{code.value} ({code.meaning})"
        for code in FIELDS[tag].codes
        if dialect.letter in code.dialects and "(refused)" not in code.meaning
    ]
    return f"{', '.join(most)} or {last}" if most else last
