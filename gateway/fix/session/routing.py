"""The header fields that say which firm, desk or trader a message is from and for."""

from typing import Final

from gateway.fix.message import Message
from gateway.fix.protocol.checks import MAX_TEXT
from gateway.fix.protocol.table import Dialect, Values

# Each tag of a request, and the one in which its answer returns the value.
_OF_SESSION: Final = {50: 57, 57: 50, 142: 143, 143: 142}
_OF_THIRD_PARTY: Final = {115: 128, 116: 129, 144: 145, 128: 115, 129: 116, 145: 144}
_ALL: Final = _OF_SESSION | _OF_THIRD_PARTY

TAGS: Final = frozenset(_ALL)


def return_route(message: Message, dialect: Dialect, whole_session: bool = False) -> Values:
    """The header fields for an answer. Those of a Logon's that last are for the whole session."""
    return {**reversed_tags(message.values, dialect.is_ilink, whole_session)}


def reversed_tags(
    values: dict[int, str], is_ilink: bool, whole_session: bool = False
) -> dict[int, str]:
    route: dict[int, str] = {}
    for tag, back in (_OF_SESSION if whole_session else _ALL).items():
        value = values.get(tag, "")
        usable = 0 < len(value) <= MAX_TEXT and value.isprintable()
        if usable and not (is_ilink and back in (50, 142)):  # Globex's own are fixed
            route[back] = value
    return route
