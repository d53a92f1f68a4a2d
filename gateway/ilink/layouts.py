"""iLink 3's schema, and the frame around each message."""

from collections.abc import Mapping
from struct import Struct
from typing import Any, Final

from gateway.sbe.block import Buffer, SbeError
from gateway.sbe.schema import Message
from gateway.sbe.table import Schema

ILINK: Final = Schema(__package__, 8, 9)
VERSIONS: Final = (8, 9)
FRAME: Final = Struct("<HH")  # a length that counts itself, and the mark
FRAME_MARK: Final = 0xCAFE


def framed(message: bytes) -> bytes:
    return FRAME.pack(FRAME.size + len(message), FRAME_MARK) + message


def encode_frame(template: int, values: Mapping[str, Any], version: int | None = None) -> bytes:
    return framed(ILINK.encode(template, values, version))


def decode_frame(frame: Buffer) -> Message:
    if len(frame) < FRAME.size or FRAME.unpack_from(frame) != (len(frame), FRAME_MARK):
        raise SbeError("frame", "a frame must start with its length and 0xCAFE")
    return ILINK.decode(frame, FRAME.size)
