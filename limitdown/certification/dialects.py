"""What each dialect can express, by the venue's own table."""

from typing import Literal

from gateway.fix.message import Message
from gateway.fix.protocol.table import DIALECTS, Dialect

Feature = Literal["status", "market data", "mass cancel", "position"]

_REQUESTS: dict[Feature, set[str]] = {
    "status": {"e"},
    "market data": {"V"},
    "mass cancel": {"q", "CA"},
    "position": {"AL"},
}


def lacking(dialect: Dialect, needs: Feature | None) -> bool:
    return needs is not None and _REQUESTS[needs].isdisjoint(dialect.messages)


def dialect_of(logon: Message) -> Dialect:
    """Of the exchange's own Logon."""
    names = (logon[8], logon[49])
    return next(each for each in DIALECTS.values() if (each.begin_string, each.comp_id) == names)
