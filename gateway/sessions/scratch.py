"""Where sessions keep their messages for resends when there is no data directory.

All share one temporary file, which has no name: however the process ends, nothing is left.
"""

import tempfile
from array import array
from bisect import bisect_right
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Final, NamedTuple

from gateway.sessions.store import Heading, Position, Store, lines_of

SCRATCH_BYTES: Final = 64 * 2**20  # of each session's latest messages
_BLOCK: Final = 4096
_CHUNK: Final = 8 * _BLOCK  # gathered in memory before it is written


class Scratch:
    """A file of blocks, which are used again once they are freed. Its methods raise OSError."""

    def __init__(self) -> None:
        self._file: IO[bytes] | None = None
        self._blocks = 0
        self._free = array("I")

    @property
    def size(self) -> int:
        return self._blocks * _BLOCK

    def write(self, data: bytes) -> "array[int]":
        if self._file is None:
            self._file = tempfile.TemporaryFile(buffering=0, prefix="limitdown-")  # noqa: SIM115
        blocks = array("I")
        try:
            for start in range(0, len(data), _BLOCK):
                blocks.append(self._free.pop() if self._free else self._blocks)
                self._blocks = max(self._blocks, blocks[-1] + 1)
                self._file.seek(blocks[-1] * _BLOCK)
                rest = data[start : start + _BLOCK]
                while rest:
                    rest = rest[self._file.write(rest) :]
        except OSError:
            self.free(blocks)
            raise
        return blocks

    def read(self, blocks: "array[int]", size: int) -> bytes:
        pieces = []
        if self._file is not None:
            for block in blocks:
                self._file.seek(block * _BLOCK)
                pieces.append(self._file.read(_BLOCK))
        return b"".join(pieces)[:size]

    def free(self, blocks: "array[int]") -> None:
        self._free.extend(blocks)

    def close(self) -> None:
        if self._file is not None:
            self._file.close()
            self._file = None


class _Chunk(NamedTuple):
    next_out: int  # after its last line
    size: int
    blocks: "array[int]"


class ScratchStore(Store):
    """A store that ends with the process. Past SCRATCH_BYTES its oldest messages give way."""

    def __init__(self, scratch: Scratch, heading: Heading) -> None:
        super().__init__(Path(), heading, False)
        self._scratch = scratch
        self._chunks: list[_Chunk] = []

    def append(self, position: Position, messages: bytes) -> None:
        if messages:
            self._add(position, messages)
        elif self.failure is not None:
            self._write()

    def confirm(self, number: int) -> None:
        self.received = number

    def close(self) -> None:
        if len(self._unwritten) >= _BLOCK // 2:
            self._put_chunk()

    def erase(self) -> None:
        self._drop(len(self._chunks))
        self._unwritten.clear()

    def _forget(self) -> None:
        self.erase()

    def _write(self) -> None:
        if len(self._unwritten) >= _CHUNK or self.failure is not None:
            self._put_chunk()

    def _put_chunk(self) -> None:
        data = bytes(self._unwritten)
        try:
            blocks = self._scratch.write(data)
        except OSError as error:
            self._fail("The temporary file for resends", error)
            return
        self.failure = None
        self._unwritten.clear()
        self._chunks.append(_Chunk(self.position.next_out, len(data), blocks))
        self.size += len(data)
        while self.size > SCRATCH_BYTES:
            self._drop(1)

    def _drop(self, count: int) -> None:
        for chunk in self._chunks[:count]:
            self._scratch.free(chunk.blocks)
            self.size -= chunk.size
        del self._chunks[:count]

    def _lines(self, begin: int) -> Iterator[bytes]:
        """Each chunk is looked up afresh, since more may be written while a resend is read."""
        while True:
            place = bisect_right(self._chunks, begin, key=lambda chunk: chunk.next_out)
            if place == len(self._chunks):
                break
            begin, size, blocks = self._chunks[place]
            yield from lines_of(self._scratch.read(blocks, size))
        yield from lines_of(bytes(self._unwritten))
