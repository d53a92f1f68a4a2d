"""Which time zone a file's clock times are in, and the instants that they stand for."""

import difflib
import re
from collections.abc import Sequence
from datetime import UTC, datetime, time, timedelta, timezone, tzinfo
from functools import cache, lru_cache
from itertools import pairwise
from typing import NamedTuple
from zoneinfo import ZoneInfo, available_timezones

from exchange.model.errors import UserError
from exchange.model.times import CHICAGO, DAY, HOUR, MICROSECOND, MINUTE, NEVER, to_datetime
from exchange.rules.calendar import SUNDAY
from exchange.simulation.history.findings import quote
from exchange.simulation.history.stamps import EPOCH_ZONE

NEW_YORK = ZoneInfo("America/New_York")
BREAK = 45 * MINUTE

_REGIONS = {
    **dict.fromkeys(("et", "eastern", "ny"), "America/New_York"),
    **dict.fromkeys(("ct", "central"), "America/Chicago"),
    **dict.fromkeys(("pt", "pacific"), "America/Los_Angeles"),
    **dict.fromkeys(("mt", "mountain"), "America/Denver"),
}
# Beside a time these are exact. As the name of a whole file's zone they seldom are.
_SEASONS = {
    "est": (-5, "America/New_York"),
    "edt": (-4, "America/New_York"),
    "cst": (-6, "America/Chicago"),
    "cdt": (-5, "America/Chicago"),
    "mst": (-7, "America/Denver"),
    "mdt": (-6, "America/Denver"),
    "pst": (-8, "America/Los_Angeles"),
    "pdt": (-7, "America/Los_Angeles"),
    "cet": (1, "Europe/Berlin"),
    "cest": (2, "Europe/Berlin"),
    "bst": (1, "Europe/London"),
    "jst": (9, "Asia/Tokyo"),
}
_OFFSET = re.compile(r"(?:utc|gmt)? ?([-+])([01]?[0-9]):?([0-5][0-9])?")
_MENTION = re.compile(
    r"(?<![a-z])(?:(?:utc|gmt)(?: ?[-+][0-9:]{1,5})?|(?:america|europe|asia|us)/[a-z_]+"
    r"|[ec][sd]?t|eastern|central|chicago|new[ _]york)(?![a-z])"
)
# When Globex and the stock market open in Chicago, and the least that each has been closed.
_OPENINGS = {time(17): BREAK, time(8, 30): 8 * HOUR}
_ORIGIN = datetime(1970, 1, 1)


class Guess(NamedTuple):
    zone: tzinfo
    place: int  # of the row that shows it


@lru_cache(maxsize=256)
def written_zone(text: str) -> tzinfo | None:
    """As it stands beside a time: Z, -05:00, EST, US/Eastern."""
    name = text.strip().lower()
    if name in ("z", "utc", "gmt", EPOCH_ZONE):
        return UTC
    if name in _SEASONS:
        return timezone(timedelta(hours=_SEASONS[name][0]))
    if found := _OFFSET.fullmatch(name):
        offset = timedelta(hours=int(found[2]), minutes=int(found[3] or 0))
        return timezone(-offset if found[1] == "-" else offset)
    key = _REGIONS.get(name) or _keys().get(name.replace(" ", "_"))
    return None if key is None else ZoneInfo(key)


def given_zone(text: str) -> tzinfo:
    if season := _SEASONS.get(text.strip().lower()):
        raise UserError(
            f"--timezone {text} can mean two things; give {season[1]} for clocks that change "
            f"in summer, or UTC{season[0]:+d} for clocks that do not"
        )
    zone = written_zone(text)
    if zone is None:
        close = difflib.get_close_matches(text.lower(), _keys(), 1)
        advice = f"did you mean {_keys()[close[0]]}? " if close else ""
        raise UserError(
            f"--timezone {quote(text)} is no time zone; {advice}"
            "Write it like America/New_York, UTC or UTC-5"
        )
    return zone


def mentioned_zone(text: str) -> tzinfo | None:
    """In a column's name or a title: time_ct, "Gmt time", "Time zone: America/New_York"."""
    found = _MENTION.search(text.lower())
    if found is None:
        return None
    return ZoneInfo(_SEASONS[found[0]][1]) if found[0] in _SEASONS else written_zone(found[0])


def zone_by_openings(walls: Sequence[int], lateness: int) -> Guess | None:
    """The usual zone in which most of the file's sessions start at a market's opening.

    Where a bar is stamped with its end, the first of a session is stamped this much late.
    """
    pauses = {n: b - a for n, (a, b) in enumerate(pairwise(walls), 1) if b - a > BREAK + lateness}
    # A file may be cut anywhere, so its first row counts only at the telltale times.
    first = _wall_time(walls[0] - lateness)
    if first.weekday() == SUNDAY or first.time() in (*_OPENINGS, time(9, 30)):
        pauses = {0: DAY} | pauses
    for zone in (CHICAGO, NEW_YORK, UTC):
        clocks = {n: to_datetime(instants(walls[n] - lateness, zone)[0]).time() for n in pauses}
        opening = [n for n, pause in pauses.items() if pause >= _OPENINGS.get(clocks[n], NEVER)]
        if 2 * len(opening) > len(pauses):
            return Guess(zone, opening[0])
    return None


def instants(wall: int, zone: tzinfo) -> tuple[int, int]:
    """The two instants that a clock time can be.

    They differ only at a clock change: the first is the earlier in the hour that comes twice,
    and the later in the hour that is skipped.
    """
    first, second = _offsets(wall // (HOUR // 4), zone)
    return wall - first, wall - second


@lru_cache(maxsize=64)
def _offsets(quarter_hour: int, zone: tzinfo) -> tuple[int, int]:
    moment = _wall_time(quarter_hour * (HOUR // 4))
    first, second = (zone.utcoffset(moment.replace(fold=fold)) or timedelta() for fold in (0, 1))
    return _nanoseconds(first), _nanoseconds(second)


def _wall_time(wall: int) -> datetime:
    return _ORIGIN + timedelta(microseconds=wall // MICROSECOND)


def _nanoseconds(span: timedelta) -> int:
    return span // timedelta(microseconds=1) * MICROSECOND


@cache
def _keys() -> dict[str, str]:
    """By the whole name and by the city, in lower case."""
    names = sorted(name for name in available_timezones() if "/" in name)
    cities = {name.rpartition("/")[2].lower(): name for name in names if name[:4] != "Etc/"}
    return cities | {name.lower(): name for name in names}
