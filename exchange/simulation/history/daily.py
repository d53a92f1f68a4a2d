"""The trade date of each daily bar, whether it is stamped at a midnight, its open or its close."""

from collections import Counter
from collections.abc import Sequence
from datetime import UTC, date, time, timedelta, tzinfo

from exchange.model.errors import UserError
from exchange.model.times import CHICAGO, DAY, HOUR, MINUTE, to_datetime
from exchange.rules.calendar import SATURDAY
from exchange.simulation.history import zones
from exchange.simulation.history.findings import Findings
from exchange.simulation.history.options import FLAG
from exchange.simulation.history.stamps import EPOCH

# Globex's opening in Chicago, in New York, and in UTC in summer and winter.
_OPENINGS = (17 * HOUR, 18 * HOUR, 22 * HOUR, 23 * HOUR)
_LAST_MINUTES = DAY - 5 * MINUTE
_CLOCK_CHANGES = 2 * HOUR
# The largest usual gap between daily bars, as a share of their range, by the Chicago time of a
# stamp. Stocks gap overnight, and a future may close at its settlement.
_GAP_OF_STOCKS, _GAP_ROUND_THE_CLOCK = 0.5, 0.04
_GAPS = dict.fromkeys((time(8, 30), time(15), time(23), time(0)), _GAP_OF_STOCKS)
_GAPS |= dict.fromkeys((time(15, 15), time(16), time(17)), 0.15)


def doubt_length(wall: int, zone: tzinfo | None, gap: float, findings: Findings) -> None:
    """Warn where one row a day may be a shorter bar, as in a file cut to the same hour each day."""
    possible = [zone] if zone else [CHICAGO, zones.NEW_YORK, UTC]
    stamps = (to_datetime(zones.instants(wall, each)[0]).time() for each in possible)
    most = max(_GAPS.get(each, _GAP_ROUND_THE_CLOCK) for each in stamps)
    at_midnight = not 0 < wall % DAY < _LAST_MINUTES or _is_midnight_in_utc(wall, zone)
    assumed = f"its one row a day, at {zones.wall_time(wall):%H:%M}, is assumed to be a daily bar"
    if gap > (_GAP_OF_STOCKS if at_midnight else most):
        findings.warn(
            f"{assumed}, but the price moves far between the bars. If they are shorter, give "
            f"{FLAG} interval=1h or the like; if not, interval=1d"
        )
    elif not at_midnight:
        findings.say(f"{assumed}; {FLAG} interval=1h or the like changes it")


def trade_dates(
    walls: Sequence[int],
    row_zones: Sequence[tzinfo | None],
    stamp: str | None,
    findings: Findings,
) -> list[date]:
    """Each row's trade date: its time of day suggests one, and the days of the week check it."""
    usual = Counter(wall % DAY for wall in walls).most_common(1)[0][0]
    sample = next(n for n, wall in enumerate(walls) if wall % DAY == usual)
    ahead = _days_ahead(walls[sample], row_zones[sample], stamp)
    days = []  # counted from the epoch
    for wall, zone in zip(walls, row_zones, strict=True):
        day, off = divmod(wall - usual + _CLOCK_CHANGES, DAY)
        as_usual = off <= 2 * _CLOCK_CHANGES
        days.append(day + ahead if as_usual else wall // DAY + _days_ahead(wall, zone, stamp))

    weekends = {shift: sum(_is_weekend(day + shift) for day in days) for shift in (0, 1, -1)}
    shift = min(weekends, key=weekends.__getitem__)
    # Some vendors give Sunday evening a bar of its own, which only a whole week tells apart.
    clear = 4 * weekends[shift] < weekends[0] and (usual > 0 or max(days) - min(days) >= 7)
    if clear and stamp is not None:
        raise UserError(
            f"with {FLAG} stamp={stamp} its daily bars fall on weekends; leave the option out"
        )
    shift = shift if clear else 0
    if ahead + shift:
        why = "as the days of the week show" if clear else "by its time of day"
        side = "after" if ahead + shift > 0 else "before"
        findings.say(f"a daily bar's trade date is the day {side} its row's date, {why}")
    if ahead and not (clear or stamp or row_zones[sample] or weekends[-1] > weekends[0]):
        findings.warn(
            "a row's time is assumed to be its session's opening, on the evening before the trade "
            f"date; if it is the close, give {FLAG} stamp=end"
        )
    dated = clear or stamp or ahead or weekends[1] > weekends[0]
    if not dated and _may_be_next_midnight(walls[sample], row_zones[sample]):
        findings.warn(
            "a row's date is assumed to be its trade date, but its time may be the next day's "
            "midnight in another zone; give a week of rows or more, or the dates alone"
        )
    return [EPOCH + timedelta(days=day + shift) for day in days]


def _days_ahead(wall: int, zone: tzinfo | None, stamp: str | None) -> int:
    """The days from a row's own date to its trade date."""
    clock = wall % DAY
    if clock == 0:
        return -1 if stamp == "end" else 0
    if clock >= _LAST_MINUTES and stamp != "start":
        return 0
    if zone is None and stamp is None:
        return int(clock in _OPENINGS)
    moment = to_datetime(zones.instants(wall, zone or CHICAGO)[0])
    ahead = (moment.date() - EPOCH).days - wall // DAY
    if stamp == "end":
        return ahead - (moment.time() < time(12))
    return ahead + (moment.time() >= (time(15) if stamp == "start" else time(17)))


def _is_midnight_in_utc(wall: int, zone: tzinfo | None) -> bool:
    return zone is not None and zones.instants(wall, zone)[0] % DAY == 0


def _may_be_next_midnight(wall: int, zone: tzinfo | None) -> bool:
    """Whether it is a late whole hour, in UTC or no known zone, and not the close of stocks."""
    if wall % HOUR or wall % DAY < 13 * HOUR or (zone and zones.instants(wall, zone)[0] != wall):
        return False
    if zone is None:
        return wall % DAY not in (15 * HOUR, 16 * HOUR)
    return to_datetime(wall).time() != time(15)


def _is_weekend(day: int) -> bool:
    return (EPOCH.weekday() + day) % 7 >= SATURDAY
