"""Faults that the acceptor injects on an operator's command."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

from gateway.fix.message import Message, build, repeated

Direction = Literal["in", "out"]


class Fault(Struct, frozen=True, tag="fault", omit_defaults=True, forbid_unknown_fields=True):
    """Acts on the next `count` messages of a session that go one way and are of one type.

    skip, clear and reset act at once, and so does disconnect where it names no type.
    """

    action: Literal["drop", "delay", "duplicate", "garble", "skip", "disconnect", "clear", "reset"]
    session: str | None = None  # all that are logged on where left out
    direction: Direction = "out"  # "out" is from the exchange to the client
    message_type: str | None = None  # tag 35; any where left out
    count: Annotated[int, Meta(ge=1, le=1_000_000)] = 1
    seconds: Annotated[float, Meta(gt=0, le=3600)] = 1.0  # of a delay, in wall time
    poss_dup: bool = False  # whether a duplicate is marked as one
    how: Literal["checksum", "length"] = "checksum"  # what garble makes false

    def __post_init__(self) -> None:
        if self.action == "skip" and self.direction == "in":
            raise ValueError(
                "only our own numbers can be skipped; drop an incoming message instead"
            )


class Armed:
    """The faults that wait for messages going one way, oldest first."""

    def __init__(self) -> None:
        self.waiting: list[tuple[Fault, int]] = []

    def add(self, fault: Fault) -> None:
        self.waiting.append((fault, fault.count))

    def take(self, message_type: str) -> Fault | None:
        for place, (fault, left) in enumerate(self.waiting):
            if fault.message_type in (None, message_type):
                self.waiting[place : place + 1] = [(fault, left - 1)] if left > 1 else []
                return fault
        return None


def garbled(raw: bytes, fault: Fault) -> bytes:
    if fault.how == "checksum":
        return raw[:-4] + b"%03d\x01" % ((int(raw[-4:-1]) + 1) % 256)
    # Too short, so that the reader loses this message alone and waits for no more of it.
    begin, length, rest = raw[:-7].split(b"\x01", 2)
    text = b"%s\x019=%d\x01%s" % (begin, int(length[2:]) - 8, rest)
    return text + b"10=%03d\x01" % (sum(text) % 256)


def duplicate(raw: bytes, fault: Fault) -> bytes:
    if not fault.poss_dup:
        return raw
    message = Message(raw)
    fields = [field for field in message.fields[2:-1] if field[0] not in (43, 122)]
    return repeated(build(message[8], fields))
