"""What a session has sent, and its sequence numbers, in one append-only file.

The first line is JSON and names the session. Each later line is one commit:

    CRC32 NEXT_OUT NEXT_IN STEP MESSAGES

STEP counts the exchange's steps: the session's reports of all steps up to it are in the file.
A line is written before its messages go on the wire, and one with no end was never sent.
In place of messages a line may have "N received": the client is known to have all below N.
"""

import hashlib
import logging
import mmap
import os
import re
import threading
import zlib
from collections.abc import Callable, Container, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, Final, NamedTuple

import msgspec
from msgspec.structs import replace

from exchange.model.errors import UserError
from exchange.runtime.directory import sync_folder

log = logging.getLogger("limitdown.sessions")

FORMAT: Final = 1

_RECEIVED: Final = b" received\n"
_LARGE: Final = 4 * 2**20  # bytes of a file that takes the system milliseconds to free

Split = Callable[[bytes], Iterable[tuple[int, bytes]]]  # one commit's messages, with their numbers


class Heading(msgspec.Struct, frozen=True, omit_defaults=True):
    format: int
    session: str
    dialect: str
    uuid: int = 0  # iLink 3 has a file for each
    version: int = 0  # of iLink 3's schema
    first: int = 0  # retention has deleted the messages below this number


class Position(NamedTuple):
    next_out: int
    next_in: int
    step: int


class Store:
    """One session's file. What cannot be written waits in memory, and `failure` says why."""

    def __init__(self, folder: Path, heading: Heading, fsync: bool) -> None:
        readable = re.sub(r"[^A-Za-z0-9_-]", "_", heading.session)
        unique = hashlib.sha256(heading.session.encode()).hexdigest()[:12]
        uuid = f"-{heading.uuid}" if heading.uuid else ""
        self.path = folder / f"{readable}-{unique}{uuid}.log"
        self.heading = heading
        self.position = Position(1, 1, 0)
        self.failure: str | None = None
        self.received = 1  # the client has all below this number
        self.size = 0  # of the whole lines; 0 until the file has been made
        self.version = 0  # rises when what is stored, or what is needed of it, starts again
        self.fsync = fsync
        self._file: BinaryIO | None = None
        self._unwritten = bytearray()

    @classmethod
    def open(cls, path: Path, fsync: bool, dialects: Container[str]) -> "Store":
        """Reads a stored session, and changes nothing."""
        try:
            with path.open("rb") as file:
                heading = msgspec.json.decode(file.readline(), type=Heading)
                if heading.format > FORMAT:
                    raise UserError(f"{path} was written by a later release of limitdown")
                if heading.dialect not in dialects:
                    raise ValueError("the dialect is not known")
                store = cls(path.parent, heading, fsync)
                with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
                    store.size = data.rfind(b"\n") + 1
                    store.position = read_line(_line_ending_at(data, store.size))[0]
                    if (found := data.rfind(_RECEIVED)) >= 0:
                        line = _line_ending_at(data, found + len(_RECEIVED))
                        store.received = _received_in(line)
        except OSError as error:
            raise UserError(f"{path}: {error.strerror}") from None
        except (ValueError, msgspec.DecodeError):
            raise UserError(
                f"{path} is damaged. Nothing was changed; move the file away to have that "
                "session start again at 1"
            ) from None
        return store

    @property
    def draft(self) -> Path:
        """Where retention writes the file's next form."""
        return self.path.with_suffix(".part")

    def start(self, heading: Heading, position: Position) -> None:
        """Forget all that was sent."""
        with _freed_aside(self.path, self.size):
            self._forget()
            self.heading, self.received = heading, 1
            self._add(position, b"")

    def append(self, position: Position, messages: bytes) -> None:
        if messages or position[:2] != self.position[:2]:
            self._add(position, messages)
        elif self._unwritten:
            self._write()

    def confirm(self, number: int) -> None:
        """Record that the client has all below this number, and may need any from it on."""
        if number != self.received:
            self.version += number < self.received
            self.received = number
            self._unwritten += _line(self.position, self._receipt())
            self._write()

    def preamble(self, last: Position) -> bytes:
        """What stands in for the file up to and including the line with this position."""
        heading = replace(self.heading, first=last.next_out)
        return msgspec.json.encode(heading) + b"\n" + _line(last, self._receipt())

    def adopt(self, draft: Path, last: Position) -> None:
        """Put a file that begins with preamble(last) in this one's place."""
        self.close()
        size = draft.stat().st_size
        with _freed_aside(self.path, self.size):
            draft.replace(self.path)
        self.heading, self.size = replace(self.heading, first=last.next_out), size
        self._sync_folder()

    def sent(self, begin: int, end: int, split: Split) -> Iterator[tuple[int, bytes]]:
        """The stored messages from `begin` up to but not including `end`, found by bisection."""
        if begin < self.heading.first:
            log.warning(
                "%s asked for messages from %d. It had received those below %d, and retention has "
                "deleted them",
                self.heading.session,
                begin,
                self.heading.first,
            )
        wanted = begin
        for line in self._lines(begin):
            try:
                position, messages = read_line(line)
            except ValueError:
                log.error("%s has a damaged line, whose messages cannot be resent", self.path)
                continue
            for seq, raw in split(messages):
                if wanted <= seq < end:
                    wanted = seq + 1
                    yield seq, raw
            if position.next_out >= end:
                return

    def close(self) -> None:
        """Closes the file, which is opened again when it is next written."""
        if self._file is not None:
            self._file.close()
            self._file = None

    def erase(self) -> None:
        with _freed_aside(self.path, self.size):
            self._forget()
            self.draft.unlink(missing_ok=True)
            self.path.unlink(missing_ok=True)

    def _forget(self) -> None:
        self.close()
        self.size, self.version = 0, self.version + 1
        self._unwritten.clear()

    def _receipt(self) -> bytes:
        return b"%d%s" % (self.received, _RECEIVED[:-1])

    def _add(self, position: Position, messages: bytes) -> None:
        self.position = position
        self._unwritten += _line(position, messages)
        self._write()

    def _write(self) -> None:
        try:
            if self.size == 0:
                self._create()
            else:
                self._extend()
        except OSError as error:
            self.close()
            self._fail(str(self.path), error)
        else:
            self.failure = None
            self._unwritten.clear()

    def _fail(self, what: str, error: OSError) -> None:
        if self.failure is None:
            log.error("%s cannot be written: %s", what, error.strerror)
        self.failure = f"the session's messages cannot be stored: {error.strerror}"

    def _create(self) -> None:
        data = msgspec.json.encode(self.heading) + b"\n" + self._unwritten
        self.path.parent.mkdir(mode=0o700, exist_ok=True)
        draft = self.path.with_suffix(".new")
        with draft.open("wb", buffering=0) as file:
            self._put(file, data)
        draft.replace(self.path)
        self._sync_folder()
        self.size = len(data)

    def _sync_folder(self) -> None:
        if self.fsync:
            sync_folder(self.path.parent)

    def _extend(self) -> None:
        if self._file is None:
            self._file = self.path.open("r+b", buffering=0)
            self._file.truncate(self.size)  # a torn line
            self._file.seek(self.size)
        self._put(self._file, self._unwritten)
        self.size += len(self._unwritten)

    def _put(self, file: BinaryIO, data: bytes | bytearray) -> None:
        while data:
            data = data[file.write(data) :]
        if self.fsync:
            os.fsync(file.fileno())

    def _lines(self, begin: int) -> Iterator[bytes]:
        unwritten = bytes(self._unwritten)
        if self.size and self.path.exists():
            with self.path.open("rb") as file:
                seek_before(file, lambda position, _: position.next_out <= begin)
                yield from (line for line in file if line.endswith(b"\n"))
        yield from lines_of(unwritten)


def lines_of(data: bytes) -> list[bytes]:
    return [line + b"\n" for line in data.split(b"\n")[:-1]]


def read_line(line: bytes) -> tuple[Position, bytes]:
    """Its position and its messages. Raises ValueError where it is damaged."""
    check, next_out, next_in, step, messages = line.split(b" ", 4)
    if int(check, 16) != zlib.crc32(line[9:]):
        raise ValueError("the checksum is false")
    position = Position(int(next_out), int(next_in), int(step))
    return position, b"" if messages == b"\n" or messages.endswith(_RECEIVED) else messages


def seek_before(file: BinaryIO, is_early: Callable[[Position, int], bool]) -> int:
    """Bisects a file whose early lines come first, judging each by its position and its offset.

    It moves to the start of one of the last early lines, or else of the first line.
    """
    file.seek(0)
    found = low = len(file.readline())
    high = file.seek(0, os.SEEK_END)
    while high - low > 4096:
        middle = file.seek((low + high) // 2)
        start = middle + len(file.readline())
        numbers = file.readline(80).split(b" ", 4)[1:-1]
        whole = len(numbers) == 3 and all(each.isdigit() for each in numbers)
        if whole and is_early(Position(*map(int, numbers)), start):
            found, low = start, middle
        else:
            high = middle
    return file.seek(found)


def _line(position: Position, messages: bytes) -> bytes:
    line = b"%d %d %d %s\n" % (*position, messages)
    return b"%08x %s" % (zlib.crc32(line), line)


def _line_ending_at(data: mmap.mmap, end: int) -> bytes:
    return data[data.rfind(b"\n", 0, end - 1) + 1 : end]


def _received_in(line: bytes) -> int:
    try:
        read_line(line)
        return int(line.split()[4])
    except ValueError:
        return 1


@contextmanager
def _freed_aside(path: Path, size: int) -> Iterator[None]:
    """A large file that loses its name inside this is closed last, and so freed, by a thread."""
    held = None
    if size > _LARGE and os.name == "posix":
        with suppress(OSError):
            held = path.open("rb")
    try:
        yield
    finally:
        if held is not None:
            threading.Thread(target=held.close, name="free").start()
