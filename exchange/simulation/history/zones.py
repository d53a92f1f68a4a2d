"""The names of time zones, and the instants that clock times in them stand for."""

import difflib
import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cache, lru_cache
from zoneinfo import ZoneInfo, available_timezones

from exchange.model.errors import UserError
from exchange.model.times import HOUR, MICROSECOND
from exchange.simulation.history.findings import quote
from exchange.simulation.history.stamps import EPOCH_ZONE

NEW_YORK = ZoneInfo("America/New_York")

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
_ORIGIN = datetime(1970, 1, 1)


class _ServerTime(tzinfo):
    """New York's time plus seven hours, so that a broker's day ends at 17:00 there all year."""

    _AHEAD = timedelta(hours=7)

    def utcoffset(self, moment: datetime | None) -> timedelta | None:
        if moment is None:
            return None
        there = (moment.replace(tzinfo=None) - self._AHEAD).replace(fold=moment.fold)
        return (NEW_YORK.utcoffset(there) or timedelta()) + self._AHEAD

    def dst(self, moment: datetime | None) -> None:
        return None

    def tzname(self, moment: datetime | None) -> str:
        return str(self)

    def __str__(self) -> str:
        return "NY+7"


SERVER_TIME = _ServerTime()


@lru_cache(maxsize=256)
def written_zone(text: str) -> tzinfo | None:
    """The zone of a name as it stands beside a time: Z, -05:00, EST, US/Eastern."""
    name = text.strip().lower()
    if name in ("z", "utc", "gmt", EPOCH_ZONE):
        return UTC
    if name in ("ny+7", "server"):
        return SERVER_TIME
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
            "Write it like America/New_York, UTC, UTC-5 or, for a broker's server time, NY+7"
        )
    return zone


def mentioned_zone(text: str) -> tzinfo | None:
    """The zone in a column's name or a title: time_ct, "Gmt time", "Time zone: US/Eastern"."""
    found = _MENTION.search(text.lower())
    if found is None:
        return None
    return ZoneInfo(_SEASONS[found[0]][1]) if found[0] in _SEASONS else written_zone(found[0])


def instants(wall: int, zone: tzinfo) -> tuple[int, int]:
    """The two instants that a clock time can be.

    They differ only at a clock change: the first is the earlier in the hour that comes twice,
    and the later in the hour that is skipped.
    """
    first, second = _offsets(wall // (HOUR // 4), zone)
    return wall - first, wall - second


@lru_cache(maxsize=64)
def _offsets(quarter_hour: int, zone: tzinfo) -> tuple[int, int]:
    moment = wall_time(quarter_hour * (HOUR // 4))
    first, second = (zone.utcoffset(moment.replace(fold=fold)) or timedelta() for fold in (0, 1))
    return _nanoseconds(first), _nanoseconds(second)


def wall_time(wall: int) -> datetime:
    return _ORIGIN + timedelta(microseconds=wall // MICROSECOND)


def _nanoseconds(span: timedelta) -> int:
    return span // timedelta(microseconds=1) * MICROSECOND


@cache
def _keys() -> dict[str, str]:
    """The zones' keys, by the whole name and by the city, in lower case."""
    names = sorted(name for name in available_timezones() if "/" in name)
    cities = {name.rpartition("/")[2].lower(): name for name in names if name[:4] != "Etc/"}
    return cities | {name.lower(): name for name in names}
