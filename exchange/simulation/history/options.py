"""What a user can say about a bar file, where the file does not say it itself."""

import re
from collections.abc import Mapping
from decimal import Decimal
from typing import Literal

from msgspec import Struct

from exchange.model.errors import UserError
from exchange.model.times import DAY, HOUR, MILLISECOND, MINUTE, SECOND
from exchange.rules import files

FLAG = "--bar-option"

_UNITS = {"d": DAY, "h": HOUR, "m": MINUTE, "s": SECOND, "ms": MILLISECOND}


class BarOptions(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True, rename="kebab"):
    """The values of --bar-option for one file. None leaves a matter to the file."""

    timezone: str | None = None
    encoding: str | None = None
    separator: str | None = None
    columns: str | None = None  # a name for each, with commas between
    symbol: str | None = None
    dates: Literal["mdy", "dmy", "ymd"] | None = None
    decimal: Literal["point", "comma"] | None = None
    stamp: Literal["start", "end"] | None = None
    interval: str | None = None
    bad_rows: Literal["stop", "skip"] = "stop"
    scale: Decimal | None = None
    within: Literal["bridge", "steps", "walk", "ends"] | None = None
    catch_up: str = "5m"
    sessions: Literal["check", "ignore"] = "check"

    def __post_init__(self) -> None:
        if self.scale is not None and not (self.scale.is_finite() and 1e-12 < self.scale < 1e12):
            raise ValueError(f"scale must be a number above zero, not {self.scale}")
        if self.interval is not None and not 0 < duration("interval", self.interval) <= DAY:
            raise ValueError(f"interval must be above zero and at most 1d, not {self.interval}")
        if duration("catch-up", self.catch_up) > HOUR:
            raise ValueError(f"catch-up must be at most 1h, not {self.catch_up}")


def options_for(index: str, given: Mapping[str, object], indexes: list[str]) -> BarOptions:
    """The options for one index's file. A key such as SPX.symbol is for that index alone."""
    common: dict[str, str] = {}
    own: dict[str, str] = {}
    for name, value in given.items():
        prefix, _, key = name.rpartition(".")
        key = key.strip().lower().replace("_", "-")
        if not prefix:
            common[key] = str(value)
        elif prefix.upper() not in indexes:
            raise UserError(
                f"{FLAG} {name}: no file is given as --bars {prefix.upper()}=FILE to apply it to"
            )
        elif prefix.upper() == index:
            own[key] = str(value)
    return files.convert(common | own, BarOptions, FLAG)


def duration(key: str, text: str) -> int:
    found = re.fullmatch(r"0|(\d{1,6}) ?(ms|s|m|h|d)(?:ec|in)?", text.strip().lower())
    if found is None:
        raise ValueError(f"{key} is written like 30s, 5m, 1h or 1d, not {text!r}")
    return int(found[1]) * _UNITS[found[2]] if found[1] else 0


def duration_text(length: int) -> str:
    """A length in its two largest units: 5m, 1h 45m, 2d 1h."""
    parts = []
    for unit, size in _UNITS.items():
        count, length = divmod(length, size)
        if count:
            parts.append(f"{count}{unit}")
    return " ".join(parts[:2]) or "under 1ms"
