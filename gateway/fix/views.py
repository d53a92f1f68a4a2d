"""What the venue shows of its sessions."""

from datetime import UTC, datetime
from typing import Any, Literal

from msgspec import Struct, structs

from exchange.model.times import format_time
from gateway.fix.message import Message
from gateway.fix.protocol.names import describe, message_name

EntryKind = Literal["in", "out", "connect", "disconnect", "refused", "note"]


class SessionView(Struct, frozen=True, kw_only=True):
    name: str  # the client's SenderCompID
    dialect: str  # 4.2, 4.4, 5.0 or ilink2
    connected: bool
    address: str | None
    next_in: int
    next_out: int
    heartbeat: int | None
    accounts: list[str]
    drop_copy: list[str]
    cancel_on_disconnect: bool
    open_orders: int
    faults: list[str]  # those that wait for a message


class Entry(Struct, frozen=True, gc=False):
    """One line of a transcript: a message as it came, before faults, or as it went, after them."""

    id: int
    time: int  # wall time, in nanoseconds
    market_time: int
    session: str
    kind: EntryKind
    raw: bytes  # passwords are hidden
    note: str  # why a connection ended, why a message was ignored, or the fault that it met

    @property
    def message(self) -> Message:
        return Message(self.raw)


def entry_json(entry: Entry) -> dict[str, Any]:
    message = entry.message
    return {
        "id": entry.id,
        "time": datetime.fromtimestamp(entry.time / 1e9, UTC).isoformat(timespec="microseconds"),
        "market_time": format_time(entry.market_time),
        "session": entry.session,
        "kind": entry.kind,
        "note": entry.note,
        "type": message.type or None,
        "name": message_name(message.type) if message.type else None,
        "seq": message.seq or None,
        "raw": str(message),
        "fields": [structs.asdict(field) for field in describe(entry.raw)],
    }
