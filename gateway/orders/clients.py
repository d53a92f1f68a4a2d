"""How a session of either wire is named in the records, and to the engine.

A FIX session's client name is its SenderCompID. That of an iLink 3 session is its own name after a
character that no CompID can hold, so the two never meet.
"""

from typing import Final

from gateway.settings.ilink import login_of

FIX_OWNER: Final = "fix:"
ILINK_OWNER: Final = "ilink:"
ILINK_MARK: Final = "\x03"


def session_name(client: str) -> str:
    return client.removeprefix(ILINK_MARK)


def as_configured(client: str) -> str:
    """An iLink 3 session at a further port has the rights of the one at the first."""
    return ILINK_MARK + login_of(client[1:]) if client.startswith(ILINK_MARK) else client


def owner_of(client: str) -> str:
    return (ILINK_OWNER if client.startswith(ILINK_MARK) else FIX_OWNER) + session_name(client)


def client_of(owner: str) -> str | None:
    """None for an owner who is on neither wire."""
    if owner.startswith(ILINK_OWNER):
        return ILINK_MARK + owner.removeprefix(ILINK_OWNER)
    return owner.removeprefix(FIX_OWNER) if owner.startswith(FIX_OWNER) else None
