"""Whole frames out of a stream of bytes."""

from typing import Final

from gateway.ilink.frames import BLOCK
from gateway.ilink.layouts import FRAME_MARK
from gateway.ilink.session.codes import TerminateError, Termination

LONGEST_FRAME: Final = 8192  # party details with 255 entries take under 6,300 bytes


class Framer:
    def __init__(self) -> None:
        self._data = b""
        self._at = 0

    def add(self, data: bytes) -> None:
        self._data, self._at = self._data[self._at :] + data, 0

    def take(self) -> bytes | None:
        """Nothing marks the start of the frame after a bad one, so that ends the stream."""
        data, at = self._data, self._at
        if len(data) - at >= 4:
            length = _u16(data, at)
            if _u16(data, at + 2) != FRAME_MARK:
                text = "a frame needs 0xCAFE after its length"
                if data.startswith(b"8=FIX", at):
                    text = "this port speaks iLink 3, and not FIX"
                raise TerminateError(Termination.BAD_FRAME, text)
            if length < BLOCK or length > LONGEST_FRAME:
                text = f"a frame has {BLOCK} to {LONGEST_FRAME} bytes, not {length}"
                raise TerminateError(Termination.BAD_FRAME, text)
            if at + length <= len(data):
                self._at = at + length
                return data[at : at + length]
        self._data, self._at = data[at:], 0
        return None

    def is_unended(self) -> bool:
        """Whether what is left is the start of a frame, and no more."""
        left = len(self._data) - self._at
        return left > 0 and (left < 4 or _u16(self._data, self._at) > left)

    def rest(self) -> bytes:
        """The start of what could not be taken."""
        return self._data[self._at : self._at + BLOCK]


def _u16(data: bytes, at: int) -> int:
    return data[at] + 256 * data[at + 1]
