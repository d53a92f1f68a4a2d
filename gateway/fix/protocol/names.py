"""Tags and values in words."""

from msgspec import Struct

from gateway.fix.message import Message, printable
from gateway.fix.protocol.table import FIELDS, MESSAGE_NAMES


class Field(Struct, frozen=True):
    tag: int
    name: str  # the number itself where the tag is not one that we know
    value: str
    meaning: str  # of a value that is a code


def tag_name(tag: int) -> str:
    return FIELDS[tag].name if tag in FIELDS else str(tag)


def named(tag: int) -> str:
    """OrderQty (38)"""
    return f"{FIELDS[tag].name} ({tag})" if tag in FIELDS else f"tag {tag}"


def message_name(message_type: str) -> str:
    return MESSAGE_NAMES.get(message_type) or printable(message_type)


def describe(raw: bytes) -> list[Field]:
    return [
        Field(tag, tag_name(tag), printable(value), _meaning(tag, value))
        for tag, value in Message(raw).fields
    ]


def _meaning(tag: int, value: str) -> str:
    if tag in (35, 372):
        return MESSAGE_NAMES.get(value, "")
    codes = FIELDS[tag].codes if tag in FIELDS else []
    return " or ".join(code.meaning for code in codes if code.value == value)
