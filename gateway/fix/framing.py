"""Cutting a stream of bytes into whole messages."""

import re
from typing import Final

from gateway.fix.message import DATA_AFTER, checksum

MAX_MESSAGE: Final = 64 * 1024

_START: Final = b"8=FIX"
_HEAD: Final = re.compile(rb"8=FIX[!-~]{0,12}\x019=([0-9]{1,20})\x0135=")
_PART_OF_HEAD: Final = re.compile(rb"8=FIX[!-~]{0,12}(\x01(9(=([0-9]{1,20}(\x01(35?)?)?)?)?)?)?")
_TRAILER: Final = re.compile(rb"\x0110=[0-9]{3}\x01")
_DATA: Final = re.compile(rb"\x01(%s)=" % b"|".join(b"%d" % tag for tag in DATA_AFTER))


class Garbled:
    """Bytes that are no message. After a fatal one the stream cannot go on."""

    def __init__(self, raw: bytes, why: str, fatal: bool = False) -> None:
        self.raw = raw
        self.why = why
        self.fatal = fatal

    def __repr__(self) -> str:
        return f"Garbled({self.raw!r}, {self.why!r})"


class Framer:
    """A garbled message costs only itself: reading goes on at the next BeginString."""

    def __init__(self) -> None:
        self._buffer = b""
        self._at = 0
        self._skipped = 0  # bytes of one stretch that holds no start of a message

    def feed(self, data: bytes) -> list[bytes | Garbled]:
        self.add(data)
        found: list[bytes | Garbled] = []
        while (item := self.take()) is not None:
            found.append(item)
        return found

    def add(self, data: bytes) -> None:
        self._buffer = self._buffer[self._at :] + data
        self._at = 0

    def take(self) -> bytes | Garbled | None:
        """None where more bytes are needed."""
        buffer, at = self._buffer, self._at
        if at == len(buffer):
            return None
        head = _HEAD.match(buffer, at)
        if head is None:
            return self._headless()
        self._skipped = 0
        length = int(head[1])
        last = head.end() - 4 + length  # the SOH before CheckSum
        end = last + 8
        if end - at > MAX_MESSAGE or end > len(buffer):
            return self._unfinished(length, end - at)
        if not _TRAILER.match(buffer, last):
            return self._skip(f"BodyLength (9) is {length}, and CheckSum (10) is not there")
        self._at = end
        raw = buffer[at:end]
        total = checksum(raw[:-7])
        if total != int(raw[-4:-1]):
            return Garbled(raw, f"CheckSum (10) is {raw[-4:-1].decode()}, not {total:03d}")
        return raw

    def take_unended(self) -> Garbled | None:
        """For when no more is awaited: a message whose body has come, but no whole CheckSum."""
        head = _HEAD.match(self._buffer, self._at)
        if head is None or not 0 <= len(self._buffer) - head.end() + 3 - int(head[1]) < 7:
            return None
        return self._skip("CheckSum (10) is missing, or is not three digits")

    def _unfinished(self, length: int, size: int) -> Garbled | None:
        """A BodyLength that is too long must not swallow the messages that follow."""
        trailer = _TRAILER.search(self._buffer, self._at, self._at + MAX_MESSAGE)
        if trailer and not _DATA.search(self._buffer, self._at, trailer.start()):
            return self._skip(f"BodyLength (9) is {length}, but the message ends sooner")
        if size > MAX_MESSAGE:
            return self._end(f"a message of {size} bytes is over the limit of {MAX_MESSAGE}")
        return None

    def _headless(self) -> Garbled | None:
        start = self._buffer[self._at : self._at + 64]
        if _START.startswith(start) or _PART_OF_HEAD.fullmatch(start):
            return None
        if start.startswith(_START):
            self._skipped = 0
            return self._skip("the first three fields must be 8, 9 and 35, in that order")
        return self._skip("it does not start with BeginString (8=FIX)")

    def _skip(self, why: str) -> Garbled:
        buffer, at = self._buffer, self._at
        end = buffer.find(_START, at + 1)
        if end < 0:
            begun = max(n for n in range(len(_START)) if buffer.endswith(_START[:n]))
            end = max(at + 1, len(buffer) - begun)
        self._skipped += end - at
        if self._skipped > MAX_MESSAGE:
            return self._end(f"over {MAX_MESSAGE} bytes came with no whole message in them")
        self._at = end
        return Garbled(buffer[at:end], why)

    def _end(self, why: str) -> Garbled:
        start = self._buffer[self._at : self._at + 256]
        self._buffer, self._at = b"", 0
        return Garbled(start, why, True)
