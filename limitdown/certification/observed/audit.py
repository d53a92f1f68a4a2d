"""Judging the clients in FIX logs, as the logs are read."""

import time
from collections import OrderedDict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path

from exchange.model.errors import UserError
from gateway.fix.message import Message, printable, quoted
from gateway.fix.protocol.table import DIALECTS
from limitdown.certification.observed import checks
from limitdown.certification.observed.duties import Timing
from limitdown.certification.observed.findings import (
    Findings,
    ObservedResults,
    WireEvent,
    counted,
    note,
)
from limitdown.certification.observed.log_file import texts
from limitdown.certification.observed.log_reader import Damage, Logged, LogReader, framing_fault
from limitdown.certification.observed.log_session import (
    Clock,
    Side,
    client_by_logons,
    client_by_types,
)
from limitdown.certification.observed.observer import VERSIONS, Observer
from limitdown.certification.observed.passwords import Passwords, has_password
from limitdown.certification.profile import Profile

MOST_SESSIONS = 100  # judged at once; the one longest silent makes room
FULL_WEIGHT = 15_000  # messages, by which a session keeps about all that it ever will
MOST_WEIGHT = 60_000  # of all sessions together; the heaviest then starts anew
MOST_UNDECIDED = 5000  # messages held until it is known which side is the client
LEAST_ONE_WAY = 3  # messages that show a file to hold one direction
MOST_NAMED = 8  # clients in the report's heading
LONG_BREAK = 1800  # seconds, after which lower numbers are a new day whose Logon was not logged


_Pair = tuple[str, str]


@dataclass(slots=True)
class _Entry:
    message: Message
    place: str
    framing: str | None  # what is false; None where the log cannot show it


@dataclass
class _Session:
    client: str
    observer: Observer
    weight: int = 0
    clock: Clock = field(default_factory=Clock)
    sides: dict[bool, Side] = field(default_factory=lambda: {True: Side(), False: Side()})


class Audit:
    """`client` picks one client's sessions, by its CompID."""

    def __init__(self, timing: Timing, profile: Profile, client: str | None = None) -> None:
        self.findings = Findings([rule for rule in checks.RULES if rule.needs != "live"])
        self.messages = 0
        self.on_progress: Callable[[int], None] = lambda _: None
        self._timing = timing
        self._profile = profile
        self._client = client
        self._sessions: OrderedDict[_Pair, _Session] = OrderedDict()
        self._undecided: dict[_Pair, list[_Entry]] = {}
        self._held = 0
        self._latest: _Pair | None = None
        self._passwords = Passwords()
        self._weight = 0  # of all sessions
        self._clients: dict[str, None] = {}
        self._others: dict[str, None] = {}  # CompIDs in sessions that --client leaves out
        self._dialects: dict[str, None] = {}
        self._notes: dict[str, str] = {}
        self._answered = self._repeats = 0
        self._sent = {True: 0, False: 0}  # by whether the client sent it
        self._edited = ""  # the first place that shows the log's bytes not to be the wire's
        self._omits = False
        self._one_way: dict[bool, str] = {}  # a file with only this side's messages
        self._origin: float | None = None
        self._began = time.monotonic()

    def read(self, paths: list[Path]) -> ObservedResults:
        for path in paths:
            found = False
            for name, lines in texts(path):
                found |= self._read_file(name, lines, len(paths) > 1 or name != str(path))
            if not found:
                raise UserError(
                    f"{path}, line 1: no FIX message is here or on a later line. A message starts "
                    "like 8=FIX.4.4|9=65|35=A|, with SOH, | or ^A between its fields"
                )
        self._decide_all()
        if not self._clients:
            names = ", ".join(map(quoted, self._others)) or "no CompID"
            raise UserError(f"--client {self._client}: no session has it; the log names {names}")
        for session in self._sessions.values():
            self._close(session)
        return self._results(", ".join(str(path) for path in paths))

    def _read_file(self, name: str, lines: Iterable[bytes], named: bool) -> bool:
        reader, before, damage = LogReader(), self.messages, None
        sent = dict(self._sent)
        prefix = f"{Path(name).name}, " if named else ""
        for item in reader.read(lines):
            place = f"{prefix}line {item.line}"
            if isinstance(item, Damage):
                damage = damage or item
                self._damaged(place, item.what)
            else:
                self._route(item, place)
        if self.messages == before and damage is not None:
            raise UserError(f"{name}, line {damage.line}: {damage.what}, and none is whole")
        self._check_directions(name, {side: self._sent[side] - sent[side] for side in sent})
        if reader.other_lines and len(self._notes) < 20:
            self._notes[name] = (
                f"Lines with no FIX message were passed over: {reader.other_lines:,}, "
                f"from {prefix}line {reader.first_other}."
            )
        return self.messages > before

    def _check_directions(self, name: str, sent: dict[bool, int]) -> None:
        """Kept apart, the two directions no longer show what answered what."""
        for side, count in sent.items():
            if count >= LEAST_ONE_WAY and not sent[not side]:
                self._one_way[side] = name
        if len(self._one_way) == 2:
            raise UserError(
                f"{self._one_way[True]} has only the client's messages, and {self._one_way[False]} "
                "only the exchange's; merge their lines by time into one log"
            )

    def _damaged(self, place: str, what: str) -> None:
        text = f"{place}: {what}"
        self.findings.add(checks.WHOLE, "inconclusive", text)
        self._decide_all(ask=False)
        for session in self._sessions.values():
            session.observer.record.lines.append(note(session.clock.now, what, place))
            session.observer.hole()

    def _route(self, logged: Logged, place: str) -> None:
        self.messages += 1
        self.on_progress(self.messages)
        entry = self._entry(logged, place)
        sender, target = (entry.message.values.get(tag, "")[:128] for tag in (49, 56))
        pair = (min(sender, target), max(sender, target))
        if not (sender and target):  # it is held to the dictionary in the session that it fits
            known = [*self._sessions, *self._undecided]
            fitting = [each for each in known if (sender or target) in each or not any(pair)]
            if not fitting:
                return self._damaged(
                    place, "a message lacks SenderCompID (49) or TargetCompID (56)"
                )
            pair = self._latest if self._latest in fitting else fitting[-1]
        self._latest = pair
        if self._client is not None and self._client not in pair:
            self._others |= dict.fromkeys(pair if len(self._others) < MOST_NAMED else ())
        elif pair in self._sessions:
            self._judge(pair, entry)
        else:
            self._undecided.setdefault(pair, []).append(entry)
            self._held += 1
            if client := self._client or client_by_types(entry.message):
                self._open(pair, client)
            elif self._held > MOST_UNDECIDED:
                self._decide_all()
        return None

    def _entry(self, logged: Logged, place: str) -> _Entry:
        raw = logged.raw
        framing: str | None = framing_fault(raw)
        # A log may mask passwords, escape text, or be saved in another encoding.
        if framing and (has_password(raw) or b"\\" in raw or not raw.isascii()):
            framing = None
        return _Entry(self._passwords.hide(raw), place, framing)

    def _decide_all(self, ask: bool = True) -> None:
        for pair, entries in list(self._undecided.items()):
            known = [name for name in pair if name in self._clients]
            client = client_by_logons([entry.message for entry in entries])
            if client := client or (known[0] if len(known) == 1 else None):
                self._open(pair, client)
            elif ask and not self._clients:
                raise UserError(
                    f"{entries[0].place}: nothing shows whether {quoted(pair[0])} or "
                    f"{quoted(pair[1])} is the client; name it with --client"
                )
            elif ask:
                self._held -= len(self._undecided.pop(pair))
                self._notes["undecided"] = (
                    f"The session of {quoted(pair[0])} and {quoted(pair[1])} was left out from "
                    f"{entries[0].place}: nothing shows its client. Name it with --client."
                )

    def _open(self, pair: _Pair, client: str) -> None:
        if len(self._sessions) >= MOST_SESSIONS:
            self._close(self._sessions.popitem(last=False)[1])
        if len(self._clients) <= MOST_SESSIONS:
            self._clients[client] = None
        self._sessions[pair] = _Session(client, self._observer())
        entries = self._undecided.pop(pair)
        self._held -= len(entries)
        for entry in entries:
            self._judge(pair, entry)

    def _observer(self) -> Observer:
        return Observer(self.findings, self._timing, self._profile, live=False)

    def _judge(self, pair: _Pair, entry: _Entry) -> None:
        session, message = self._sessions[pair], entry.message
        self._sessions.move_to_end(pair)
        sender = message.get(49)
        from_client = sender == session.client if sender else message.get(56) != session.client
        side = session.sides[from_client]
        if side.repeats(message):
            self._repeats += 1
            if not from_client and message.get(43) != "Y":  # it may have been sent twice
                session.observer.session.number_too_low()
            self._notes.setdefault("repeats", f"from {entry.place}")
            return
        self._sent[from_client] += 1
        self._follow_order(session, entry, side.step(message), from_client)
        self._weigh(session)
        seconds = session.clock.time(message, from_client)
        self._origin = self._origin or seconds
        seen = WireEvent("client" if from_client else "exchange", seconds, message, entry.place)
        session.observer.add(seen)
        if not from_client:
            self._edited = self._edited or (entry.place if entry.framing else "")
            return
        if entry.framing:
            session.observer.record.failed(checks.FRAMING, entry.framing)
        elif entry.framing is not None:
            session.observer.record.passed(checks.FRAMING)
        if message[8] not in VERSIONS:
            self._notes["version"] = f"Messages of {message[8][:12]} are held to no dictionary."

    def _weigh(self, session: _Session) -> None:
        if session.weight < FULL_WEIGHT:
            session.weight += 1
            self._weight += 1
        if self._weight > MOST_WEIGHT:
            heaviest = max(self._sessions.values(), key=lambda each: each.weight)
            heaviest.observer.session.hole()
            self._close(heaviest)
            heaviest.observer = self._observer()

    def _follow_order(
        self, session: _Session, entry: _Entry, step: float | None, from_client: bool
    ) -> None:
        """Where numbers and time both go back, or a day starts unseen, the session starts anew."""
        is_logon = entry.message.type == "A"
        backward = step is not None and step < (-self._timing.grace if is_logon else 0)
        if backward and not is_logon:
            text = f"{entry.place}: the log is mixed: MsgSeqNum and SendingTime both go back"
            self.findings.add(checks.WHOLE, "inconclusive", text)
        if backward or (step is not None and step > LONG_BREAK and not is_logon):
            self._close(session)
            session.observer, session.clock = self._observer(), Clock()
            session.sides[not from_client] = Side()

    def _close(self, session: _Session) -> None:
        observer = session.observer
        self._weight -= session.weight
        session.weight = 0
        observer.finish(session.clock.now)
        self._answered += observer.orders.answered
        self._omits |= observer.session.omits
        if observer.dialect is not None:
            self._dialects[observer.other_version or DIALECTS[observer.dialect].title] = None

    def _results(self, source: str) -> ObservedResults:
        findings, notes = self.findings, self._notes
        if self._edited:
            why = f"the exchange's own framing is false on {self._edited}, so the log was edited"
            findings.withdraw(checks.FRAMING, why)
        if self._omits:
            why = "the log leaves out messages that the exchange received"
            findings.withdraw(checks.GAP, why)
            notes["omits"] = f"{why.capitalize()}, so gaps in it are not judged."
        if self._repeats:
            first = notes["repeats"]
            notes["repeats"] = f"Messages logged twice were read once: {self._repeats:,}, {first}."
        seen = (
            f"{counted(self._sent[True], 'message')} from the client, {self._sent[False]:,} from "
            f"the exchange, {counted(self._answered, 'order')} answered"
        )
        findings.add(checks.WHOLE, "passed", f"{self.messages:,} whole messages")
        if self._answered:
            findings.add(checks.ENOUGH, "passed", seen)
        else:
            text = f"{seen}: a verdict needs an order and its answer"
            findings.add(checks.ENOUGH, "inconclusive", text)
        names = [printable(name) for name in self._clients]
        began = datetime.fromtimestamp(min(max(self._origin or 0, 0), 2e11), UTC)
        return findings.results(
            mode="audit",
            client=", ".join(names[:MOST_NAMED]) + (" and others" * (len(names) > MOST_NAMED)),
            dialect=", ".join(self._dialects) or None,
            seed=0,
            profile=self._profile,
            left_out=self._profile.left_out(),
            day=began.date(),
            origin=self._origin or 0.0,
            seconds=time.monotonic() - self._began,
            source=printable(source),
            notes=(f"{seen.capitalize()}.", *map(printable, notes.values())),
        )
