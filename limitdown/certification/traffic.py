"""The record of the messages and prompts of a case, on which its verdict rests."""

import asyncio
import re
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Literal

from gateway.fix.message import Message
from gateway.fix.protocol.names import describe, message_name
from gateway.fix.protocol.table import Dialect
from gateway.fix.views import Entry
from limitdown.certification.inspection.flaws import Flaw
from limitdown.certification.inspection.inspector import Inspector
from limitdown.certification.naming import Naming
from limitdown.certification.profile import Profile
from limitdown.certification.refusals import garbled
from limitdown.certification.results import Check, Field, Line

Kind = Literal["in", "out", "garbled", "connect", "disconnect", "refused", "note", "prompt"]

MOST_LINES = 2000  # in a case; the busiest needs about a hundred

_FLAWS_SHOWN = 5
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
    symbol: str | None = None  # the listed instrument that a request or an execution report names
    flaws: list[Flaw] = field(default_factory=list)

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

    def malformed(self) -> Check:
        """The failure of a message that has flaws."""
        first, found = self.flaws[0], "; ".join(map(str, self.flaws[:_FLAWS_SHOWN]))
        rule = re.sub("^An? ", lambda article: article[0].lower(), first.rule)
        sent = f"{message_name(self.fix.type)} #{self.fix.get(34)}:"
        return Check(
            verdict="failed",
            expected=f"a sound message ({rule})",
            seen=found if self.kind == "garbled" else f"{sent} {found}",
            line=self.index,
            code=first.code,
            tag=first.tag,
            rule=first.rule,
        )

    def line(self, decoded: bool) -> Line:
        seconds = round(self.seconds, 3)
        if self.message is None:
            source: Literal["prompt", "note"] = "prompt" if self.kind == "prompt" else "note"
            return Line(
                seconds=seconds, source=source, text=_OPENINGS.get(self.kind, "") + self.text
            )
        return Line(
            seconds=seconds,
            source="exchange" if self.kind == "out" else "client",
            text=brief(self.message),
            raw=str(self.message),
            fields=[
                Field(str(each.tag), each.name, each.value, each.meaning)
                for each in (describe(self.message.raw) if decoded else [])
            ],
            fault=self.text,
        )


def brief(message: Message) -> str:
    """NewOrderSingle #7: ClOrdID=A1, Side=buy, OrderQty=5"""
    fields = {each.tag: each for each in describe(message.raw)}
    shown = [fields[tag] for tag in _BRIEF if tag in fields]
    details = ", ".join(f"{each.name}={(each.meaning or each.value)[:160]}" for each in shown)
    return f"{message_name(message.type)} #{message.get(34)}" + (f": {details}" if details else "")


class Traffic:
    """The first session whose Logon is accepted is the client. Others are left out."""

    def __init__(self, drop_copies: set[str], naming: Naming, profile: Profile) -> None:
        self.session: str | None = None
        self.dialect: Dialect | None = None
        self.resumed: tuple[str, str] | None = None  # the name and dialect that it must have
        self.logon: Message | None = None  # the client's latest
        self.logged_on = False
        self.other_name = ""  # under which a Logon came while the client was away
        self.changed = asyncio.Event()
        self.record: list[TrafficEntry] = []
        self.most = MOST_LINES  # the record's bound, at which the client is flooding
        self.listeners: list[Callable[[TrafficEntry], None]] = []
        self.inspector = Inspector(profile, from_start=True, resolve=self._symbol)
        self._others = drop_copies
        self._naming = naming
        self._ended = 0  # where the last case ended
        self._began = time.monotonic()

    def begin_case(self) -> None:
        """A malformed message since the last case ended counts against this one."""
        flawed = [seen for seen in self.record[self._ended :] if seen.flaws][:1]
        self.record = [replace(seen, index=0, seconds=0) for seen in flawed]
        self.most, self._ended, self._began = MOST_LINES, 0, time.monotonic()
        self.inspector.orders.forget()
        self.other_name = ""

    def make_room(self) -> None:
        self.most = len(self.record) + MOST_LINES

    def end_case(self) -> None:
        self._ended = len(self.record)

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._began

    def open_prompts(self) -> list[str]:
        """Those given since the client last did more than keep the session alive."""
        found: list[str] = []
        for seen in reversed(self.record):
            if seen.kind == "in" and not seen.sent("0", "1") and found:
                break
            found += [seen.text] * (seen.kind == "prompt")
        return found[::-1]

    def add(
        self,
        kind: Kind,
        message: Message | None = None,
        text: str = "",
        flaws: list[Flaw] | None = None,
    ) -> None:
        names_one = message is not None and (kind == "in" or (kind, message.type) == ("out", "8"))
        symbol = self._symbol(message) if message is not None and names_one else None
        seen = TrafficEntry(
            len(self.record), self.seconds, kind, message, text, symbol, flaws or []
        )
        if len(self.record) < self.most:
            self.record.append(seen)
        for listener in self.listeners:
            listener(seen)
        self.changed.set()

    def watch(self, entry: Entry) -> None:
        # While the client is away, a Logon that is refused under any name may be its own.
        refusal = "refused" in (entry.kind, entry.note) and not self.logged_on
        if entry.session in self._others:
            return
        if not (refusal or self.session in (None, entry.session)):
            if entry.kind == "connect" and not self.logged_on:
                self.other_name = entry.session
            return
        if entry.kind != "in" and entry.kind != "out":
            self.logged_on = self.logged_on and entry.kind != "disconnect"
            self.add(entry.kind, text=entry.note)
        elif entry.kind == "in" and entry.note.startswith("garbled:"):
            self.add("garbled", entry.message, entry.note, [garbled(entry.note, entry.message)])
        elif entry.note == "refused":  # a person may mend the settings, and log on again
            self.add(entry.kind, entry.message, entry.note)
        elif self._is_client(entry):
            self._inspect(entry, entry.message)

    def _is_client(self, entry: Entry) -> bool:
        """A resumed run's report is of one client, so another's Logon does not start it."""
        if self.resumed is None:
            return True
        found = entry.session, self._naming.dialect(entry.session).title
        if found != self.resumed and entry.kind == "in" and entry.message.type == "A":
            text = "the run resumes that of {} in {}, and this is {} in {}"
            self.add("refused", text=text.format(*self.resumed, *found))
        return found == self.resumed

    def _inspect(self, entry: Entry, message: Message) -> None:
        at = entry.time / 1e9
        if entry.kind == "in":
            if message.type == "A":
                self.logon, self.dialect = message, self._naming.dialect(entry.session)
                self.inspector.dialect = self.dialect.name
            self.add("in", message, entry.note, self.inspector.client(message, at))
            return
        if message.type == "A":
            self.session, self.logged_on, self.other_name = entry.session, True, ""
        lost = entry.note in ("dropped", "garbled")
        self.add("out", message, entry.note, [] if lost else self.inspector.exchange(message, at))

    def _symbol(self, message: Message) -> str | None:
        if self.session is None or self.dialect is None:
            return None
        return self._naming.symbol(message, self.session, self.dialect)
