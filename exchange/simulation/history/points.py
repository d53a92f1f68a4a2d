"""Bars to the waypoints of an index path. Each holds until the next."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from itertools import pairwise
from math import sqrt
from random import Random

from exchange.model.times import HOUR, MILLISECOND, SECOND
from exchange.simulation.history.bars import Bars

Point = tuple[int, float]

_WALK_STEP = 15 * SECOND
_WALK_POINTS = 500_000  # in a whole run; the steps lengthen to keep to it
_FEWEST_STEPS = 6


def within(bars: Bars) -> str:
    """What the price does between a bar's open and its close."""
    return bars.options.within or "bridge"


def open_time(bars: Bars, place: int) -> int:
    """When a bar's open arrives. The instant at which two bars meet is the earlier one's close."""
    begins = bars.starts[place]
    follows = place > 0 and bars.ends[place - 1] == begins
    return begins + (min(MILLISECOND, (bars.ends[place] - begins) // 4) if follows else 0)


def bar_points(bars: Bars, places: range, seed: int) -> Iterator[Point]:
    """The waypoints of the bars at these places. A bridge is drawn later, in the run."""
    last = -1
    for place in places:
        for moment, price in _one_bar(bars, place, seed, _WALK_POINTS // len(places)):
            if moment > last:
                last = moment
                yield moment, price


def _one_bar(bars: Bars, place: int, seed: int, most_steps: int) -> Iterator[Point]:
    begins, ends = bars.starts[place], bars.ends[place]
    first, high, low, close = bars.bar(place)
    if not bars.closes_only:
        yield open_time(bars, place), first
    elif place > 0:
        first = bars.bar(place - 1)[3]
    if within(bars) == "walk" and (place > 0 or not bars.closes_only):
        steps = max(min((ends - begins) // _WALK_STEP, most_steps), _FEWEST_STEPS)
        extremes = None if bars.closes_only else (high, low)
        prices = _walk(first, extremes, close, steps, Random(f"{seed} {begins}"))
        yield from ((begins + (ends - begins) * n // steps, price) for n, price in prices)
    elif within(bars) == "steps":
        # Low first in a rising bar, the usual choice, would tell a strategy how the bar ends.
        coin = (begins // MILLISECOND + seed * 1_000_003) * 0x9E3779B97F4A7C15 >> 63 & 1
        for third, price in enumerate((high, low) if coin else (low, high), 1):
            if price != close and price != first:
                yield begins + (ends - begins) * third // 3, price
    yield ends, close


def _walk(
    first: float, extremes: tuple[float, float] | None, close: float, steps: int, random: Random
) -> Iterator[tuple[int, float]]:
    """A random walk tied to the open, the high, the low and the close, less its two ends.

    It draws only with random(), whose numbers are the same in every version of Python.
    """
    high, low = extremes or (max(first, close), min(first, close))
    ties = {0: first, steps: close}
    for price in extremes or ():
        free = [n for n in range(1, steps) if n not in ties]
        if price != first and price != close:
            ties[free[int(random.random() * len(free))]] = price
    width = (high - low) * 1.5 / sqrt(steps)
    for (a, origin), (b, target) in pairwise(sorted(ties.items())):
        drift = [0.0]
        for _ in range(b - a):
            drift.append(drift[-1] + (random.random() - 0.5) * width)
        for n in range(1, b - a):
            price = origin + drift[n] + (target - origin - drift[-1]) * n / (b - a)
            reflected = 2 * high - price if price > high else max(price, 2 * low - price)
            yield a + n, min(max(reflected, low), high)
        if b < steps:
            yield b, target


def caught_up(
    points: list[Point], bars: Bars, opens: int, prior_close: float, length: int
) -> list[Point] | None:
    """The points to put in place of those from the stock open until `length` after it.

    A dealer or a future quotes all night. The cash index does not: at the open it still holds
    the closes of stocks that have not traded yet. So it starts with half of the night's move,
    and takes in the rest evenly. None where the file has no prices from just before the open.
    """
    before = bisect_left(bars.starts, opens) - 1
    if before < 0 or bars.ends[before] < opens - HOUR:
        return None
    lagging = []
    for moment in range(opens, opens + length + 1, SECOND):
        quote = points[max(bisect_right(points, moment, key=lambda point: point[0]) - 1, 0)][1]
        stale = (opens + length - moment) / length / 2
        lagging.append((moment, quote + (prior_close - quote) * stale))
    return lagging
