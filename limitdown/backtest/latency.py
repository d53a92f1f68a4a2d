"""The delay between a strategy and the exchange."""

import re
from decimal import Decimal

from msgspec import Struct

from exchange.model.errors import UserError
from exchange.model.times import HOUR, MICROSECOND, MILLISECOND, SECOND

_UNITS = {"ns": 1, "us": MICROSECOND, "\u03bcs": MICROSECOND, "ms": MILLISECOND, "s": SECOND}
_TIME = rf"(\d+(?:\.\d+)?|\.\d+) *({'|'.join(_UNITS)})?"
_RANGE = re.compile(rf"{_TIME}(?: *(?:-|\.\.) *{_TIME})?")


class Latency(Struct, frozen=True):
    """The delay in one direction. Each message's is drawn evenly from the range."""

    least: int = 0
    most: int = 0

    def __str__(self) -> str:
        low, high = (f"{each / MILLISECOND:g}" for each in (self.least, self.most))
        return f"{low}ms" if self.least == self.most else f"{low}-{high}ms"


def parse_latency(value: object, name: str = "latency") -> Latency:
    """Read a latency such as "5ms", "250us" or "2-10ms"."""
    if str(value).strip() == "0":
        return Latency()
    match = _RANGE.fullmatch(str(value).strip().casefold())
    if match is None or not (match[4] if match[3] else match[2]):
        raise UserError(f"{name} {value} needs a unit (us, ms or s), like 5ms or 2-10ms")
    least = int(Decimal(match[1]) * _UNITS[match[2] or match[4]])
    most = int(Decimal(match[3]) * _UNITS[match[4]]) if match[3] else least
    if not least <= most <= HOUR:
        raise UserError(f"{name} {value} must run from less to more, and be at most an hour")
    return Latency(least, most)
