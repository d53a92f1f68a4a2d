"""The table, read into dialects. Checks, replies, dictionaries and the manual all come from it."""

import re
from typing import Any, Final, Literal

from msgspec import Struct

from gateway.fix.protocol import fields, messages
from gateway.fix.protocol.layout import Layout

Values = dict[int, Any]  # by tag; a group's value is a list of Values, and None is left out
DialectName = Literal["4.2", "4.4", "5.0", "ilink2"]

ALL: Final = "245i"

_TOKEN: Final = re.compile(r"(\d+)([*?~]*)(?:/([245i]+))?(\[)?|\]")


class Code(Struct, frozen=True):
    value: str
    meaning: str
    dialects: str


class FieldType(Struct, frozen=True):
    name: str
    kind: str
    codes: list[Code]


class Slot(Struct):
    """A field's place in a message."""

    tag: int
    required: bool
    lenient: bool  # its codes are judged by whoever handles the message
    ignored: bool
    dialects: str
    members: "list[Slot]"  # of a repeating group


class Row(Struct, frozen=True):
    slots: list[Slot]
    note: str


class MessageType(Struct, frozen=True):
    type: str
    name: str
    direction: str  # in, out or both
    dialects: str
    purpose: str
    rows: list[Row]


def _read_fields() -> dict[int, FieldType]:
    found = {}
    for line in fields.FIELDS.replace("\n    ", " ").strip().splitlines():
        head, _, listed = line.partition(": ")
        tag, name, kind = head.split()
        codes = []
        for each in listed.split(", ") if listed else ():
            code, meaning = each.split(" ", 1)
            value, _, dialects = code.partition("/")
            codes.append(Code(value, meaning, dialects or ALL))
        found[int(tag)] = FieldType(name, kind, codes)
    return found


def _read_slots(text: str) -> list[Slot]:
    levels: list[list[Slot]] = [[]]
    for tag, marks, dialects, opens in _TOKEN.findall(text):
        if not tag:
            levels.pop()
            continue
        slot = Slot(int(tag), "*" in marks, "?" in marks, "~" in marks, dialects or ALL, [])
        levels[-1].append(slot)
        if opens:
            levels.append(slot.members)
    return levels[0]


def _read_message(block: str) -> MessageType:
    heading, *lines = (line.partition(" | ") for line in block.splitlines())
    code, name, direction, dialects = heading[0].split()
    rows = [Row(_read_slots(tags), note) for tags, _, note in lines]
    return MessageType(code, name, direction, dialects, heading[2], rows)


FIELDS: Final = _read_fields()
HEADER: Final = _read_slots(messages.HEADER)
HEADER_TAGS: Final = frozenset(slot.tag for slot in HEADER)
MESSAGES: Final = [_read_message(block) for block in messages.MESSAGES.strip().split("\n\n")]
MESSAGE_NAMES: Final = {each.type: each.name for each in MESSAGES}

# The part of the header that a reply may set. QuickFIX writes the rest.
_REPLY_TAGS: Final = (115, 128, 116, 129, 144, 145, 50, 57, 142, 143, 97, 369)
_ROUTING: Final = [slot for slot in HEADER if slot.tag in _REPLY_TAGS]


class Dialect:
    """The fields and messages of one FIX version, or of iLink 2, as the venue speaks it."""

    def __init__(self, name: DialectName, letter: str, title: str, begin_string: str, comp_id: str):
        self.name = name
        self.letter = letter
        self.title = title
        self.begin_string = begin_string
        self.comp_id = comp_id
        self.is_ilink = letter == "i"
        self.is_42 = begin_string == "FIX.4.2"
        self.messages = {each.type: each for each in MESSAGES if letter in each.dialects}
        self.slots = {
            code: self.own([slot for row in each.rows for slot in row.slots])
            for code, each in self.messages.items()
        }
        self.codes = {
            tag: [code.value for code in field.codes if letter in code.dialects]
            for tag, field in FIELDS.items()
            if field.codes
        }
        self._layouts = {code: _layout(_ROUTING + slots) for code, slots in self.slots.items()}

    def own(self, slots: list[Slot]) -> list[Slot]:
        """Those that this dialect has."""
        return [
            Slot(s.tag, s.required, s.lenient, s.ignored, s.dialects, self.own(s.members))
            for s in slots
            if self.letter in s.dialects
        ]

    def code(self, tag: int, *choices: str) -> str | None:
        """The first of these values that this dialect has for the tag."""
        return next((choice for choice in choices if choice in self.codes[tag]), None)

    def compose(self, message_type: str, values: Values) -> str:
        """A body in the table's order, less what this dialect lacks, with no SOH at its end."""
        return self._layouts[message_type].compose(values)


def _layout(slots: list[Slot]) -> Layout:
    return Layout([(slot.tag, _layout(slot.members) if slot.members else None) for slot in slots])


DIALECTS: Final[dict[str, Dialect]] = {
    each.name: each
    for each in (
        Dialect("4.2", "2", "FIX 4.2", "FIX.4.2", "EXCHANGE"),
        Dialect("4.4", "4", "FIX 4.4", "FIX.4.4", "EXCHANGE"),
        Dialect("5.0", "5", "FIX 5.0 SP2", "FIXT.1.1", "EXCHANGE"),
        Dialect("ilink2", "i", "iLink 2", "FIX.4.2", "CME"),
    )
}
