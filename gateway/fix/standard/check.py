"""Holding one message of a client to the full dictionary of its FIX version."""

from collections.abc import Container, Iterator
from functools import cache
from typing import Final

from msgspec import Struct

from gateway.fix.message import DATA_AFTER, Message, quoted
from gateway.fix.protocol.names import message_name
from gateway.fix.protocol.table import DIALECTS, FIELDS, HEADER, Slot
from gateway.fix.standard.formats import format_wanted
from gateway.fix.standard.versions import Section, version

# The values of SessionRejectReason (373) that a flaw can have.
RULES: Final = {
    "0": "Invalid tag number",
    "1": "Required tag missing",
    "2": "Tag not defined for this message type",
    "4": "Tag specified without a value",
    "5": "Value is incorrect (out of range) for this tag",
    "6": "Incorrect data format for value",
    "9": "CompID problem",
    "10": "SendingTime accuracy problem",
    "11": "Invalid MsgType",
    "13": "Tag appears more than once",
    "14": "Tag specified out of required order",
    "15": "Repeating group fields out of order",
    "16": "Incorrect NumInGroup count for repeating group",
}

# What CME asks of an iLink 2 client beyond FIX 4.2: in every header, and by message.
ILINK_HEADER: Final = (50, 57, 142)
ILINK_REQUIRED: Final = {
    "D": (1, 21, 38, 55, 60, 107, 167, 204, 1028, 9702),
    "G": (1, 21, 37, 38, 41, 55, 60, 107, 167, 204, 1028, 9702),
    "F": (1, 37, 41, 54, 55, 60, 107, 167, 1028),
    "H": (37, 54, 55, 107),
    "CA": (1028,),
}
_ILINK_ALSO: Final = (1, 60, 167, 1028, 1031, 9717)  # taken in any of its application messages
_PASSWORD: Final = (553, 554)  # which the venue reads from a FIX 4.2 Logon too
_MOST_CODES_SHOWN: Final = 12


class Flaw(Struct, frozen=True):
    tag: int
    reason: str  # a SessionRejectReason (373), as FIX 4.4 numbers them
    text: str  # names the field, and says what is wrong with it

    @property
    def rule(self) -> str:
        """The standard's name for the reason."""
        return RULES[self.reason]


def flaws(message: Message, dialect: str, own_tags: Container[int] = ()) -> list[Flaw]:
    """All that is wrong with a client's message. A session Reject would name the first.

    `dialect` is 4.2, 4.4, 5.0 or ilink2. What the rules of engagement add to the standard is
    allowed, and `own_tags` are passed over unless the dictionary has them for this message.
    Of a type that no client sends to an exchange, only the header is checked.
    """
    known = version(dialect).message_types
    if message.type not in known and message.type not in DIALECTS[dialect].messages:
        text = f"MsgType (35) {quoted(message.type)} is no message of {DIALECTS[dialect].title}"
        return [Flaw(35, "11", text)]
    found = _Reading(message, _rules(dialect, message.type), own_tags).flaws()
    if message.flaw:
        found.insert(0, Flaw(0, "0", f"the message cannot be read: {message.flaw}"))
    return found


def ilink_flaws(message: Message) -> list[Flaw]:
    """The tags that CME requires of an iLink 2 message, and that this one lacks."""
    return [
        Flaw(tag, "1", f"{_named('ilink2', tag)} is required by iLink 2")
        for tag in (*ILINK_HEADER, *ILINK_REQUIRED.get(message.type, ()))
        if tag not in message
    ]


class _Rules:
    """The standard's rules for one message type, with the venue's additions."""

    def __init__(self, name: str, message_type: str) -> None:
        dialect, standard = DIALECTS[name], version(name)
        self.dialect = name
        self.defined = standard.tags
        self.header = standard.section("part header") or Section()
        self.trailer = standard.section("part trailer") or Section()
        self.header_anywhere = dialect.is_ilink  # CME's clients sort the header into the body
        body = standard.section(f"message {message_type}")
        own = dialect.messages.get(message_type)
        slots = dialect.slots[message_type] if own and own.direction != "out" else None
        self.body_known = body is not None or slots is not None
        self.body = body or Section(required=[slot.tag for slot in slots or () if slot.required])
        _allow(self.header, dialect.own(HEADER))
        _allow(self.body, slots or [])
        also = _PASSWORD if message_type == "A" else _ILINK_ALSO if dialect.is_ilink else ()
        if message_type == "A" or message_type in ILINK_REQUIRED:
            self.body.members = dict.fromkeys(also) | self.body.members
        self.in_groups = {*self.body.tags(), *self.header.tags()}
        self.kinds = {tag: field.kind for tag, field in FIELDS.items()} | standard.kinds
        self.codes = {
            tag: frozenset(codes) for tag, codes in dialect.codes.items() if tag not in self.defined
        } | {tag: codes.union(dialect.codes.get(tag, ())) for tag, codes in standard.codes.items()}


_rules: Final = cache(_Rules)


def _allow(section: Section, slots: list[Slot]) -> None:
    for slot in slots:
        entry = section.members.setdefault(slot.tag, Section() if slot.members else None)
        if entry is not None:
            _allow(entry, slot.members)


def _named(dialect: str, tag: int) -> str:
    name = FIELDS[tag].name if tag in FIELDS else version(dialect).names.get(tag)
    return f"{name} ({tag})" if name else f"tag {tag}"


class _Reading:
    """One pass over a message's fields."""

    def __init__(self, message: Message, rules: _Rules, own_tags: Container[int]) -> None:
        self._message = message
        self._rules = rules
        self._fields = [
            field
            for field in message.fields
            if field[0] not in own_tags or field[0] in rules.in_groups
        ]
        self._at = 0
        self._found: list[Flaw] = []

    def flaws(self) -> list[Flaw]:
        rules = self._rules
        sections = (rules.header, rules.body, rules.trailer)
        seen: set[int] = set()
        reached = 0
        while self._at < len(self._fields):
            tag = self._fields[self._at][0]
            place = 0 if tag in rules.header.members else 2 if tag in rules.trailer.members else 1
            if place < reached and not (place == 0 and rules.header_anywhere):
                after = "the trailer" if reached == 2 else "the body"
                self._add(tag, "14", f"must come before {after}")
            reached = max(reached, place)
            if tag not in sections[place].members:
                self._stray(tag)
                continue
            if tag in seen:
                self._add(tag, "13", "appears more than once")
            seen.add(tag)
            self._take(sections[place])
        for section in sections:
            self._require(section, seen, "")
        # QuickFIX looks at the order of the parts, then at what is missing, then at each field.
        return sorted(self._found, key=lambda flaw: {"14": 0, "1": 1}.get(flaw.reason, 2))

    def _take(self, section: Section) -> None:
        tag, value = self._fields[self._at]
        self._at += 1
        self._check_value(tag, value)
        if tag in DATA_AFTER and self._next_tag() != DATA_AFTER[tag]:
            self._add(DATA_AFTER[tag], "1", f"must follow {self._name(tag)}")
        entry = section.members[tag]
        if entry is not None:
            found = sum(1 for _ in self._entries(tag, entry))
            if not format_wanted("INT", value) and value.lstrip("0") != str(found or ""):
                self._add(tag, "16", f"is {value}, but the group has {found}")

    def _entries(self, group: int, entry: Section) -> Iterator[None]:
        first = next(iter(entry.members))
        while (tag := self._next_tag()) in entry.members:
            if tag != first:
                self._add(tag, "15", f"cannot start an entry, which {self._name(first)} does")
            seen: set[int] = set()
            while (tag := self._next_tag()) in entry.members and tag not in seen:
                if seen and tag == first:
                    break
                seen.add(tag)
                self._take(entry)
            self._require(entry, seen | {first}, f" in each entry of {self._name(group)}")
            yield

    def _stray(self, tag: int) -> None:
        rules = self._rules
        self._at += 1
        if not rules.body_known:
            return
        if tag in rules.in_groups:
            self._add(tag, "2", "is outside its repeating group")
        elif tag in rules.defined:
            self._add(tag, "2", f"is not part of {message_name(self._message.type)}")
        else:
            self._add(tag, "0", f"is not defined in {DIALECTS[rules.dialect].title}")

    def _check_value(self, tag: int, value: str) -> None:
        kind, codes = self._rules.kinds.get(tag, ""), self._rules.codes.get(tag)
        if not value:
            self._add(tag, "4", "has no value")
        elif wanted := format_wanted(kind, value):
            self._add(tag, "6", f"must be {wanted}, not {quoted(value)}")
        elif codes and not codes.issuperset(value.split(" ") if "MULTIPLE" in kind else [value]):
            few = len(codes) <= _MOST_CODES_SHOWN
            wanted = f"one of {', '.join(sorted(codes))}" if few else "one of the standard's codes"
            self._add(tag, "5", f"must be {wanted}, not {quoted(value)}")

    def _require(self, section: Section, seen: set[int], where: str) -> None:
        for tag in section.required:
            if tag not in seen:
                self._add(tag, "1", f"is required{where}")

    def _next_tag(self) -> int:
        return self._fields[self._at][0] if self._at < len(self._fields) else 0

    def _name(self, tag: int) -> str:
        return _named(self._rules.dialect, tag)

    def _add(self, tag: int, reason: str, problem: str) -> None:
        self._found.append(Flaw(tag, reason, f"{self._name(tag)} {problem}"))
