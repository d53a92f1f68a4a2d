"""Stretches of time that a run records. They stand apart because mypyc cannot compile a Struct."""

from msgspec import Struct

from exchange.model.terms import Reason


class Pause(Struct):
    """A stretch without trading: a halt, or the close and the pre-open after it."""

    start: int
    end: int | None
    halt: bool
    reason: Reason


class HaltSpan(Struct):
    start: int
    end: int | None
    families: list[str]
    symbol: str | None
    reason: Reason
