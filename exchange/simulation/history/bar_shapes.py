"""What each bar's walk is drawn from: its prices, how often they move, and by how much.

Only the bar itself and those before it are read. The figures here were measured on YM: see
"From bars to the index" in docs/history.md.
"""

from collections.abc import Callable, Iterator
from itertools import pairwise
from math import gcd, isqrt

from exchange.model.prices import POINT
from exchange.model.times import MINUTE
from exchange.rules.setup import Setup
from exchange.simulation.bridge import BRIEF, mean_range, slots
from exchange.simulation.history.bar_volume import BarVolume
from exchange.simulation.history.bars import Bars
from exchange.simulation.history.points import open_time
from exchange.simulation.paths import BarShape
from exchange.simulation.volume import LOT, NIGHT_LOTS, UsualVolume

_MEMORY = 12  # bars
_WARM_UP = 4 * _MEMORY
_HALF_BUSY = 90 * LOT  # at this volume a minute, half of the seconds have a trade
_SMALLEST_STEP = 60_000  # to the price: with no volume to go by, the price moves by no less
# How far the bars before can be out about the size of a bar's steps, in thousandths.
_DOUBT, _DOUBT_IF_LONG, _DOUBT_WITH_NO_VOLUME = 80, 120, 150
_STEP_SHARE = 930  # in thousandths: fitting a walk to its bar makes up the rest
_LONG = 15 * MINUTE


def bar_shapes(
    setup: Setup, bars: Bars, places: range, volume: BarVolume, price: Callable[[float], int]
) -> Iterator[BarShape]:
    """The shapes of the bars at these places. `price` turns a file's price into the index's."""
    forecast, clock = _Forecast(), UsualVolume(setup, NIGHT_LOTS)
    tick = POINT
    doubt = _DOUBT if bars.interval <= _LONG else _DOUBT_IF_LONG
    doubt = doubt if volume.known else _DOUBT_WITH_NO_VOLUME
    for place in range(max(places.start - _WARM_UP, 0), places.stop):
        length = bars.ends[place] - bars.starts[place]
        first, high, low, close = map(price, bars.bar(place))
        tick = gcd(tick, first, high, low, close)
        if bars.closes_only:
            if not place or length <= BRIEF or not _runs_on(bars, place):
                continue
            first, high, low = price(bars.bar(place - 1)[3]), 0, 0
        width = abs(close - first) if bars.closes_only else high - low
        lots = max(volume.of(place), LOT)
        busy = 1000 * lots // (lots + _HALF_BUSY * length // MINUTE)  # of a thousand seconds
        activity = lots if volume.known else lots + NIGHT_LOTS * LOT * length // MINUTE
        expected = forecast.deviation(activity)
        if length <= BRIEF:
            steps, busy = 1, 0
        elif volume.in_lots:
            steps = max(min(slots(length) * busy // 1000, lots // LOT - 1), 1)
        else:
            smallest = max(close // _SMALLEST_STEP, 1)
            steps = min(max(max(expected, width // 2) ** 2 // smallest**2, 1), slots(length))
        root = isqrt(1_000_000 * steps)
        # The mean size of a normal move is four fifths of its deviation.
        by_move = abs(close - first) * 5 // 4
        by_range = by_move if bars.closes_only else width * root // (mean_range(steps) + busy)
        forecast.learn((2 * by_range + by_move) // 3, activity)
        if place in places and (width or bars.closes_only):
            step = (expected or forecast.deviation(activity)) * _STEP_SHARE // root
            sweep = step * busy // 2000  # the more trades to a second, the further
            # Rounding would add a bounce of its own to steps that are not well above a tick.
            grain = tick if 2 * step >= 3 * tick or volume.in_lots else 1
            begins, ends = open_time(bars, place), bars.ends[place]
            yield BarShape(
                begins,
                ends,
                first,
                high,
                low,
                close,
                steps,
                step,
                doubt,
                sweep,
                grain,
                _pace(clock, begins, ends),
            )


def _pace(clock: UsualVolume, begins: int, ends: int) -> tuple[int, ...]:
    """How busy each quarter of an hour in a bar usually is."""
    parts = (ends - begins + MINUTE) // _LONG
    if parts < 2:
        return ()
    edges = (begins + (ends - begins) * n // parts for n in range(parts + 1))
    pace = tuple(clock.between(first, last) // LOT for first, last in pairwise(edges))
    return pace if any(pace) else ()


def _runs_on(bars: Bars, place: int) -> bool:
    return bars.daily or bars.ends[place - 1] == bars.starts[place]


class _Forecast:
    """The deviation of a bar's move: the root of its volume, at the recent bars' rate."""

    def __init__(self) -> None:
        self._deviations = 0
        self._roots = 0

    def deviation(self, lots: int) -> int:
        """0 until a bar has moved."""
        return self._deviations * isqrt(lots) // max(self._roots, 1)

    def learn(self, deviation: int, lots: int) -> None:
        if deviation or self._deviations:
            self._deviations += 1000 * deviation - self._deviations // _MEMORY
            self._roots += 1000 * isqrt(lots) - self._roots // _MEMORY
