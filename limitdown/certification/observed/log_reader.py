"""Finding the FIX messages among a log's lines."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache

from gateway.fix.message import checksum
from limitdown.certification.observed.log_file import PIECE, READ_ERRORS

LONGEST = 1024 * 1024  # bytes in one message

# Whatever stands between BeginString and the next field is the log's delimiter.
_START = re.compile(
    rb"8=FIXT?\.[0-9]\.[0-9]"
    rb"(?:(?P<usual>[^=\n]{1,8}?)9=[0-9]+(?P=usual)|(?P<odd>\x01|\||\^A|;)(?=[0-9]))"
)
_STRAY = re.compile(rb"(\x01|\||\^A|;)(?:10=[0-9]{3}|35=\w{1,2})\1|8=FIX[T.0-9]*\W{0,3}$")
_LENGTH = re.compile(rb"8=[^\x01]*\x019=([0-9]{1,9})\x01")
_OVERLAP = 64  # bytes kept of a long line's piece, in which a message may have begun


@dataclass(slots=True)
class Logged:
    """A message, with SOH between its fields."""

    line: int
    raw: bytes


@dataclass(slots=True)
class Damage:
    """A place where a message was lost. Its text is not kept, since it may hold a password."""

    line: int
    what: str


class LogReader:
    """Reads one file. Lines that hold no FIX are counted and passed over."""

    def __init__(self) -> None:
        self.line = 1
        self.other_lines = 0
        self.first_other = 0
        self._rest = b""  # a message that has begun and not ended
        self._began = 0

    def read(self, lines: Iterable[bytes]) -> Iterator[Logged | Damage]:
        held = b""
        try:
            for piece in lines:
                if len(piece) < PIECE or piece.endswith(b"\n"):
                    yield from self._line(held + piece.removesuffix(b"\n"))
                    held = b""
                    self.line += 1
                else:
                    found, held = self._piece(held + piece)
                    yield from found
        except READ_ERRORS as error:
            yield Damage(self.line, f"the file cannot be read beyond this line: {error}")
        if held:
            yield from self._line(held)
        if self._rest:
            yield Damage(self._began, "the log ends in the middle of a message")

    def _piece(self, text: bytes) -> tuple[list[Logged | Damage], bytes]:
        """What is whole in a part of a long line, and what is left for the next part."""
        starts = [each.start() for each in _START.finditer(text)]
        if not starts:
            return [], text[-_OVERLAP:]
        if len(text) - starts[-1] > LONGEST:
            too_long = Damage(self.line, f"a message has no end within {LONGEST} bytes")
            return [*self._line(text[: starts[-1]]), too_long], b""
        return list(self._line(text[: starts[-1]])), text[starts[-1] :]

    def _line(self, text: bytes) -> Iterator[Logged | Damage]:
        start = _START.search(text)
        if self._rest:
            before = text[: start.start()] if start else text
            if joined := self._join(before):
                yield joined
            elif start is None and len(self._rest) + len(text) < _declared(self._rest):
                self._rest += b"\n" + text
                return
            else:
                yield Damage(self._began, "a message is cut short: it has no CheckSum (10)")
            self._rest = b""
        elif start is None and _STRAY.search(text):
            yield Damage(self.line, "it holds only a part of a message")
        elif start is None and text.strip(b" \t\x00\x1a\xef\xbb\xbf"):
            self.other_lines += 1
            self.first_other = self.first_other or self.line
        while start is not None:
            following = _START.search(text, start.end())
            reach = len(text)
            if following is not None:  # which may be a quotation in this message
                at = start.start()
                reach = max(following.start(), at + _declared(text[at : at + _OVERLAP]))
            raw, end = _message(text, start, reach)
            if raw and (following is None or following.start() >= end or not framing_fault(raw)):
                yield Logged(self.line, raw)
                following = following and _START.search(text, end)
            elif following is None:
                self._rest, self._began = text[start.start() :], self.line
            else:
                yield Damage(self.line, "two messages are mixed: one begins inside another")
            start = following

    def _join(self, more: bytes) -> Logged | None:
        """A message that runs over lines, because its text has line ends or it was wrapped."""
        whole = self._rest + b"\n" + more
        for line_end in (b"\n", b"\r\n", b""):
            text = whole.replace(b"\n", line_end)
            start = _START.match(text)
            raw = _message(text, start, len(text))[0] if start else b""
            if raw and not framing_fault(raw):
                return Logged(self._began, raw)
        return None


def framing_fault(raw: bytes) -> str:
    """What is false in a whole message's BodyLength or CheckSum."""
    head = _LENGTH.match(raw)
    if head is None:
        return "BodyLength (9) must be the second field, and a number"
    end = raw.rindex(b"\x0110=") + 1
    if int(head[1]) != end - head.end():
        return f"BodyLength (9) is {int(head[1])}, not {end - head.end()}"
    given, total = raw[end + 3 : -1].decode(), f"{checksum(raw[:end]):03d}"
    return "" if given == total else f"CheckSum (10) is {given}, not {total}"


def _message(text: bytes, start: re.Match[bytes], reach: int) -> tuple[bytes, int]:
    """The message that starts here, and where it ends. It is empty if it has no end."""
    delimiter = start["usual"] or start["odd"]
    between, trailer = _patterns(delimiter)
    first = b"", 0
    # Only a data field can hold what looks like a CheckSum, and seldom more than one.
    for _, end in zip(range(4), trailer.finditer(text, start.start(), reach), strict=False):
        body = text[start.start() : end.end()]
        raw = (body if delimiter == b"\x01" else between.sub(b"\x01", body)) + b"\x01"
        if b"\x01212=" not in raw and b"\x0195=" not in raw:
            return raw, end.end()
        if not framing_fault(raw):
            return raw, end.end()
        first = first if first[0] else (raw, end.end())
    return first


@lru_cache(maxsize=32)
def _patterns(delimiter: bytes) -> tuple[re.Pattern[bytes], re.Pattern[bytes]]:
    """A printable delimiter that no tag follows is part of a value."""
    mark = re.escape(delimiter)
    trailer = rb"%s10=(?:[0-9]{3}|[0-9]{1,2}(?=%s))" % (mark, mark)
    return re.compile(mark + rb"(?=-?[0-9]{1,9}=)"), re.compile(trailer)


def _declared(begun: bytes) -> int:
    """The most that a message of this BodyLength can take up in a log."""
    length = re.search(rb"9=([0-9]{1,9})", begun[:40])
    return min(2 * int(length[1]) + _OVERLAP, PIECE // 16) if length else 0
