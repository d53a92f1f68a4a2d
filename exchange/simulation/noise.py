"""A random walk that can be read at any second without walking there."""

from math import isqrt
from typing import Final

from exchange.simulation.seeded_random import bell, draw, stream

# The walk is in billionths of a price, at an annual volatility of 100%.
UNIT: Final = 1_000_000_000
_ONE_SECOND: Final = UNIT // isqrt(365 * 24 * 3600)
_LONGEST: Final = 1 << 15  # seconds; beyond this the walk forgets, so it never strays far
_BLOCK: Final = 1 << 8


class Noise:
    """A seeded walk, by Lévy's construction: each midpoint is its ends' mean plus a draw."""

    def __init__(self, seed: int) -> None:
        self._key = stream(seed, "noise")
        self._start = -_BLOCK
        self._block: list[int] = []

    def at(self, second: int) -> int:
        """For seconds read in order: O(1) each."""
        if not 0 <= second - self._start < _BLOCK:
            self._fill(second - second % _BLOCK)
        return self._block[second - self._start]

    def far(self, second: int) -> int:
        """The same value, for a second on its own."""
        span = _LONGEST
        start = second - second % span
        left = self._shake(start, _reach(2 * span))
        right = self._shake(start + span, _reach(2 * span))
        while start != second:
            middle = (left + right) // 2 + self._shake(start + span // 2, _reach(span))
            span //= 2
            if second >= start + span:
                start, left = start + span, middle
            else:
                right = middle
        return left

    def _fill(self, start: int) -> None:
        block = [0] * (_BLOCK + 1)
        block[0] = self.far(start)
        block[_BLOCK] = self.far(start + _BLOCK)
        half = _BLOCK // 2
        while half:
            reach = _reach(2 * half)
            for place in range(half, _BLOCK, 2 * half):
                mean = (block[place - half] + block[place + half]) // 2
                block[place] = mean + self._shake(start + place, reach)
            half //= 2
        self._start, self._block = start, block

    def _shake(self, second: int, reach: int) -> int:
        return bell(draw(self._key, second)) * reach >> 10


def _reach(span: int) -> int:
    """The deviation of a walk's midpoint, given both ends of so many seconds."""
    return isqrt(_ONE_SECOND * _ONE_SECOND * span) // 2
