"""A random walk through one bar, drawn as the price might really have run.

A real price cannot be foretold. A made-up one shares that only if it is a fair draw from all the
walks that have the bar's open, high, low and close, and steps of a likely size. So a free walk is
reshuffled until it has the bar's shape (Metropolis's method), and only then stretched to fit.
A real high or low is often a brief sweep, so the walk itself may turn a little short of each.
Everything is in whole numbers, so every machine draws the same.
"""

from bisect import bisect_right
from itertools import accumulate, pairwise
from math import isqrt
from operator import neg
from typing import Final

from msgspec.structs import replace

from exchange.model.times import MILLISECOND, SECOND
from exchange.simulation.paths import BarShape
from exchange.simulation.seeded_random import SeededRandom, bell, draw, stream

# Real steps have fatter tails than a normal curve, so each is scaled by one of these.
_SCALES: Final = (3, 4, 5, 5, 6, 6, 8, 12)
_STEPS: Final = [way * bell(draw(0, n)) * _SCALES[n % 8] for n in range(2048) for way in (1, -1)]
_DEVIATION: Final = isqrt(sum(step * step for step in _STEPS) // len(_STEPS))

_WHOLE: Final = 1000  # shares are in thousandths
_ROUNDS: Final = 120
_ROUNDS_A_STEP: Final = 12
# How far from the bar's shape a walk may stray, as a share of the range: at first, and at last.
_LOOSE: Final = 300
_TIGHT: Final = 20
_LONGEST_REDRAW: Final = 8
_FEWEST_SLOTS: Final = 4
BRIEF: Final = 2 * SECOND  # a bar of this length or less has no walk but its high and low


def slots(length: int) -> int:
    """At how many moments the price may move in a bar of this length."""
    return max(length // SECOND, _FEWEST_SLOTS)


def mean_range(steps: int) -> int:
    """The mean range of a walk of so many steps, in thousandths of a step's deviation."""
    return 1596 * isqrt(1_000_000 * steps + 900_000) // _WHOLE - 1450


def walk_key(seed: int, index: str) -> int:
    return stream(seed, f"bars {index}")


def draw_bar(bar: BarShape, key: int) -> tuple[list[int], list[int]]:
    """Rising times, and the price from each. The first is the open, and the last the close."""
    random = SeededRandom(key)
    random.reset(bar.begins)
    high = max(bar.high - _overshoot(bar, random), bar.open, bar.close) if bar.high else 0
    low = min(bar.low + _overshoot(bar, random), bar.open, bar.close) if bar.high else 0
    prices = _prices(replace(bar, high=high, low=low), random)
    offsets = _offsets(len(prices) - 1, bar.ends - bar.begins, random)
    if bar.pace:
        offsets = _paced(offsets, bar.ends - bar.begins, bar.pace)
    times = [bar.begins, *(bar.begins + offset for offset in offsets)]
    for turn, extreme in ((high, bar.high), (low, bar.low)):
        if turn != extreme:
            _add_sweep(times, prices, prices.index(turn), extreme)
    return times, prices


def _overshoot(bar: BarShape, random: SeededRandom) -> int:
    """How far beyond the walk a sweep takes the price, in whole ticks."""
    size = 4 * bar.sweep * random.below(_WHOLE) * random.below(_WHOLE) // (_WHOLE * _WHOLE)
    return (size + bar.tick * random.below(_WHOLE) // _WHOLE) // bar.tick * bar.tick


def _add_sweep(times: list[int], prices: list[int], place: int, price: int) -> None:
    """The price goes there for an instant, on its way to the walk's price at this place."""
    if place == 0:  # the open must come first
        place = 1
        times.insert(1, (times[0] + times[1]) // 2)
        prices.insert(1, prices[0])
    times.insert(place, times[place] - min(MILLISECOND, (times[place] - times[place - 1]) // 2))
    prices.insert(place, price)


def _offsets(moves: int, length: int, random: SeededRandom) -> list[int]:
    """When the moves come: each at some moment of a second of its own, the last in the last."""
    if length <= BRIEF:
        # A high or a low within a second is a sweep, and is over at once.
        apart = min(MILLISECOND, length // (2 * moves))
        first = (length - (moves + 1) * apart) * random.below(_WHOLE) // _WHOLE
        return [first + n * apart for n in range(1, moves + 1)]
    count = slots(length + SECOND // 2)
    free = list(range(count - 1))
    for place in range(moves - 1):
        other = place + random.below(len(free) - place)
        free[place], free[other] = free[other], free[place]
    taken = [*sorted(free[: moves - 1]), count - 1]
    return [length * (n * _WHOLE + 1 + random.below(_WHOLE - 1)) // (count * _WHOLE) for n in taken]


def _paced(offsets: list[int], length: int, pace: tuple[int, ...]) -> list[int]:
    """The moves, crowded into the busy parts of the bar. The last comes no sooner than it did."""
    edges = list(accumulate((each * length for each in pace), initial=0))
    total = sum(pace)
    paced = []
    for offset in offsets:
        part = bisect_right(edges, offset * total) - 1
        paced.append((part * length + (offset * total - edges[part]) // pace[part]) // len(pace))
    paced[-1] = max(paced[-1], offsets[-1])
    return paced


def _prices(bar: BarShape, random: SeededRandom) -> list[int]:
    if not bar.high:
        walk = [0, *accumulate(_free_steps(bar.steps, random))]
        prices = [bar.open + each * bar.step // _DEVIATION for each in walk]
        return _tied(bar, prices, {0: bar.open, bar.steps: bar.close})
    extremes = [price for price in (bar.high, bar.low) if price not in (bar.open, bar.close)]
    count = max(bar.steps, len(extremes) + 1)
    if bar.high == bar.low or count == 1:
        return [bar.open, bar.close]
    walk = [0, *accumulate(_shaped_steps(bar, count, random))]
    lowest = min(walk)
    width = max(max(walk) - lowest, 1)
    prices = [bar.low + (each - lowest) * (bar.high - bar.low) // width for each in walk]
    ties = {0: bar.open, count: bar.close}
    for price in extremes:
        nearest = max if price == bar.high else min
        ties[nearest((n for n in range(count) if n not in ties), key=walk.__getitem__)] = price
    return [min(max(price, bar.low), bar.high) for price in _tied(bar, prices, ties)]


def _free_steps(count: int, random: SeededRandom) -> list[int]:
    return [_STEPS[random.below(len(_STEPS))] for _ in range(count)]


def _shaped_steps(bar: BarShape, count: int, random: SeededRandom) -> list[int]:
    """Steps whose walk opens and closes at about the same places in its range as the bar does."""
    steps = _free_steps(count, random)
    miss, oddness = _misfit(bar, steps)
    rounds = min(_ROUNDS, _ROUNDS_A_STEP * count)
    for left in range(rounds, 0, -1):
        slack = (_TIGHT + (_LOOSE - _TIGHT) * left * left // (rounds * rounds)) ** 2
        trial = _reshuffled(steps, random)
        new_miss, new_oddness = _misfit(bar, trial)
        # A walk's weight is one over these, which makes Student's curves of miss and oddness.
        old, new = (slack + miss) ** 4 * oddness, (slack + new_miss) ** 4 * new_oddness
        if new * random.below(_WHOLE) < old * _WHOLE:
            steps, miss, oddness = trial, new_miss, new_oddness
    return steps


def _reshuffled(steps: list[int], random: SeededRandom) -> list[int]:
    """Another walk, which is just as likely a free walk as this one."""
    count = len(steps)
    first = random.below(count)
    turned = steps[first:] + steps[:first]
    kind = random.below(4)
    if kind == 0:
        return turned
    length = 1 + random.below(1 + random.below(count))
    if kind == 1:
        turned[: length + 1] = turned[length::-1]
    elif kind == 2:
        turned[:length] = map(neg, turned[:length])
    else:
        length = min(length, _LONGEST_REDRAW)
        turned[:length] = _free_steps(length, random)
    return turned[count - first :] + turned[: count - first]


def _misfit(bar: BarShape, steps: list[int]) -> tuple[int, int]:
    """How far a walk is from the bar's shape, and how odd the size of its steps would be."""
    walk = list(accumulate(steps, initial=0))
    lowest = min(walk)
    width = max(walk) - lowest or 1
    span = bar.high - bar.low
    at_open = -lowest * _WHOLE // width - (bar.open - bar.low) * _WHOLE // span
    at_close = (walk[-1] - lowest) * _WHOLE // width - (bar.close - bar.low) * _WHOLE // span
    miss = at_open * at_open + at_close * at_close
    if not bar.step:
        return miss, 1
    needed, expected = span * _DEVIATION, bar.step * width
    off = (_WHOLE * (needed - expected)) ** 2 // (
        needed * expected
    )  # about their log ratio, squared
    return miss, (5 * bar.doubt * bar.doubt + off) ** 3


def _tied(bar: BarShape, prices: list[int], ties: dict[int, int]) -> list[int]:
    """The prices bent evenly to pass through the ties, and rounded to the bar's tick."""
    tick = bar.tick
    bent = [bar.open]
    for first, last in pairwise(sorted(ties)):
        before, after = ties[first] - prices[first], ties[last] - prices[last]
        for place in range(first + 1, last):
            price = prices[place] + before + (after - before) * (place - first) // (last - first)
            bent.append(max((price + tick // 2) // tick * tick, tick))
        bent.append(ties[last])
    return bent
