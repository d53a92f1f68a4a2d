"""The record of one client's connection: all that a verdict may rest on."""

import asyncio
import time
from dataclasses import dataclass
from typing import Literal

from gateway.fix.message import Message
from gateway.fix.protocol.names import describe, message_name
from gateway.fix.protocol.table import Dialect
from gateway.fix.views import Entry
from limitdown.certification.dialects import dialect_of
from limitdown.certification.results import Field, Line

Kind = Literal["in", "out", "garbled", "connect", "disconnect", "refused", "note", "prompt"]

MOST_LINES = 2000  # in a case; the busiest needs about a hundred

_OPENINGS = {"connect": "connected from ", "disconnect": "disconnected: ", "refused": "refused: "}

# The fields that say most about a message, in the order in which its one line shows them.
_BRIEF = (
    *(150, 39, 11, 41, 54, 38, 107, 55, 40, 44, 99, 32, 31, 151, 326, 332, 263, 268, 709, 704, 705),
    *(108, 141, 112, 7, 16, 123, 36, 45, 43, 97, 58),
)


@dataclass(slots=True)
class TrafficEntry:
    index: int
    seconds: float
    kind: Kind
    message: Message | None = None
    text: str = ""  # for a message, the fault that was applied to it

    @property
    def fix(self) -> Message:
        assert self.message is not None
        return self.message

    def sent(self, *types: str) -> bool:
        """Whether the client sent this, and it is of one of these types."""
        return self.kind == "in" and self.fix.type in types

    def received(self, *types: str) -> bool:
        return self.kind == "out" and self.fix.type in types

    def __str__(self) -> str:
        return self.text if self.message is None or self.kind == "garbled" else brief(self.message)


def brief(message: Message) -> str:
    """NewOrderSingle #7: ClOrdID=A1, Side=buy, OrderQty=5"""
    fields = {field.tag: field for field in describe(message.raw)}
    shown = [fields[tag] for tag in _BRIEF if tag in fields]
    details = ", ".join(f"{each.name}={(each.meaning or each.value)[:160]}" for each in shown)
    return f"{message_name(message.type)} #{message.get(34)}" + (f": {details}" if details else "")


class Traffic:
    """The first session whose Logon is accepted is the client. Others are left out."""

    def __init__(self, drop_copies: set[str]) -> None:
        self._others = drop_copies
        self.session: str | None = None
        self.dialect: Dialect | None = None
        self.logon: Message | None = None  # the client's latest
        self.logon_time = 0.0  # when that came, in seconds since the epoch
        self.logged_on = False
        self.changed = asyncio.Event()
        self.record: list[TrafficEntry] = []
        self._began = time.monotonic()

    def begin(self) -> None:
        self.record = []
        self._began = time.monotonic()

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._began

    def add(self, kind: Kind, message: Message | None = None, text: str = "") -> None:
        if len(self.record) < MOST_LINES:
            self.record.append(TrafficEntry(len(self.record), self.seconds, kind, message, text))
        self.changed.set()

    def watch(self, entry: Entry) -> None:
        if entry.session in self._others or self.session not in (None, entry.session):
            return
        if entry.kind != "in" and entry.kind != "out":
            self.logged_on = self.logged_on and entry.kind != "disconnect"
            self.add(entry.kind, text=entry.note)
            return
        message = entry.message
        if entry.kind == "in" and entry.note.startswith("garbled:"):
            self.add("garbled", message, entry.note)
            return
        if message.type == "A" and entry.kind == "in" and entry.note != "refused":
            self.logon, self.logon_time = message, entry.time / 1e9
        elif message.type == "A" and entry.kind == "out":
            self.session, self.dialect, self.logged_on = entry.session, dialect_of(message), True
        self.add(entry.kind, message, entry.note)

    def lines(self, decoded: bool) -> list[Line]:
        return [_line(seen, decoded) for seen in self.record]


def _line(seen: TrafficEntry, decoded: bool) -> Line:
    seconds = round(seen.seconds, 3)
    if seen.message is None:
        text = _OPENINGS.get(seen.kind, "") + seen.text
        return Line(
            seconds=seconds, source="prompt" if seen.kind == "prompt" else "note", text=text
        )
    return Line(
        seconds=seconds,
        source="exchange" if seen.kind == "out" else "client",
        text=brief(seen.message),
        raw=str(seen.message),
        fields=[
            Field(str(each.tag), each.name, each.value, each.meaning)
            for each in (describe(seen.message.raw) if decoded else [])
        ],
        fault=seen.text,
    )
