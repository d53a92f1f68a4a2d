"""What the bars' volumes, ranges and gaps say about the hours that a file covers."""

from collections.abc import Sequence
from itertools import pairwise
from statistics import mean, median

from exchange.model.times import HOUR, MINUTE
from exchange.simulation.history.rows import Rows

_NIGHT = 7 * HOUR
_EDGE = 30 * MINUTE
_QUIET = 0.7  # of the middle of the day; stocks are busier than that as they open and close


def is_quiet_at_an_edge(
    rows: Rows, places: Sequence[int], walls: Sequence[int], interval: int
) -> bool:
    """Whether its days begin or end quietly, so that they are not the stock market's hours."""
    days = _days(sorted(zip(walls, places, strict=True)))
    by_volume = any(rows.volumes)
    first = middle = last = 0.0
    for day in days if interval else ():
        busy = [rows.volumes[place] if by_volume else _range(rows, place) for _, place in day]
        edge = max(_EDGE // interval, 1)
        if len(busy) > 2 * edge:
            first += mean(busy[:edge])
            middle += median(busy[edge:-edge])
            last += mean(busy[-edge:])
    return min(first, last) < _QUIET * middle


def looks_end_stamped(walls: Sequence[int], interval: int) -> bool:
    """Whether most days run from one bar after a half hour until a half hour, as 9:01 to 11:00."""
    days = _days([(wall, 0) for wall in walls])
    late = sum(
        day[0][0] % _EDGE == interval and day[-1][0] % _EDGE == 0 for day in days if len(day) > 2
    )
    return 2 * late > len(days)


def gap_share(rows: Rows, places: Sequence[int]) -> float:
    """The usual move from a close to the next open, as a share of the usual range."""
    prices = rows.prices
    gaps = [abs(prices[4 * b] - prices[4 * a + 3]) for a, b in pairwise(places)]
    usual = median(_range(rows, place) for place in places)
    return median(gaps) / usual if gaps and usual else 0.0


def _range(rows: Rows, place: int) -> float:
    return rows.prices[4 * place + 1] - rows.prices[4 * place + 2]


def _days(timed: Sequence[tuple[int, int]]) -> list[Sequence[tuple[int, int]]]:
    """The stretches between nights."""
    nights = [n for n, (a, b) in enumerate(pairwise(timed), 1) if b[0] - a[0] >= _NIGHT]
    return [timed[a:b] for a, b in pairwise([0, *nights, len(timed)])]
