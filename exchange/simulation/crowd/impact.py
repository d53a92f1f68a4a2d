"""How far users' own buying and selling has moved the crowd's prices."""

from math import isqrt
from typing import Final

from exchange.model.times import MINUTE, SECOND

_WHOLE: Final = 1000
# The crowd forgets what users took at two speeds, and each memory moves it by a share of its root.
_BRIEF_HALF_LIFE: Final = 30 * SECOND
_LASTING_HALF_LIFE: Final = 30 * MINUTE
_BRIEF_SHARE: Final = 250
_LASTING_SHARE: Final = 350
# Well below this many market maker's orders the move is in proportion to size. If it were a root
# all the way down, many small orders could push the price for less than a large one gains by it.
_SMALL: Final = 2 * _WHOLE
_LOTS_AN_ORDER: Final = 12  # in the crowd for which the shares are set


class Impact:
    """What users have lately bought from the crowd, less what they sold, in one index's futures.

    Amounts are lots times their multiplier, in thousandths.
    """

    def __init__(self, brief: int = 0, lasting: int = 0, time: int = 0) -> None:
        self.brief = brief
        self.lasting = lasting
        self.time = time

    def add(self, now: int, amount: int) -> None:
        self.brief = _faded(self.brief, now - self.time, _BRIEF_HALF_LIFE) + amount * _WHOLE
        self.lasting = _faded(self.lasting, now - self.time, _LASTING_HALF_LIFE) + amount * _WHOLE
        self.time = now

    def levels(self, now: int, order: int) -> int:
        """The move, in whole price levels of a market maker whose orders are of this amount."""
        brief = _root(_faded(self.brief, now - self.time, _BRIEF_HALF_LIFE), order)
        lasting = _root(_faded(self.lasting, now - self.time, _LASTING_HALF_LIFE), order)
        move = _BRIEF_SHARE * brief + _LASTING_SHARE * lasting
        return _signed(abs(move) // (_WHOLE * _WHOLE), move)


def _root(amount: int, order: int) -> int:
    scale = _LOTS_AN_ORDER * _WHOLE
    return _signed(isqrt((abs(amount) // order + _SMALL) * scale) - isqrt(_SMALL * scale), amount)


def _faded(amount: int, elapsed: int, half_life: int) -> int:
    halvings, rest = divmod(elapsed, half_life)
    # (3 - x) / (3 + x) is within 1% of 2 ** -x from 0 to 1.
    left = (abs(amount) >> min(halvings, 62)) * (3 * half_life - rest) // (3 * half_life + rest)
    return _signed(left, amount)


def _signed(size: int, like: int) -> int:
    return size if like >= 0 else -size
