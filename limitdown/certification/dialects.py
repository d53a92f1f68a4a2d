"""The kinds of message that some dialects lack, read from the venue's own table."""

from typing import Literal

from gateway.fix.protocol.table import Dialect

Feature = Literal["status", "market data", "mass cancel", "position"]

_REQUESTS: dict[Feature, set[str]] = {
    "status": {"e"},
    "market data": {"V"},
    "mass cancel": {"q", "CA"},
    "position": {"AL"},
}

# The key by which a profile leaves each out.
PROFILE_KEYS: dict[Feature, str] = {
    "status": "trading_status",
    "market data": "market_data",
    "mass cancel": "mass_cancel",
    "position": "positions",
}


def lacking(dialect: Dialect, needs: Feature | None) -> bool:
    return needs is not None and _REQUESTS[needs].isdisjoint(dialect.messages)
