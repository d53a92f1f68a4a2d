"""The walk that is drawn through a bar."""

from itertools import accumulate, pairwise
from random import Random
from statistics import fmean

import pytest

from exchange.model.times import HOUR, MILLISECOND, MINUTE, SECOND
from exchange.simulation.bridge import draw_bar, mean_range, slots
from exchange.simulation.paths import BarShape


def shape(prices, length=MINUTE, steps=None, step=300, number=0, sweep=0, tick=1):
    begins = number * length
    steps = steps or slots(length)
    return BarShape(begins, begins + length, *prices, steps, step, 80, sweep, tick)


@pytest.mark.parametrize("length", [MILLISECOND, SECOND, 5 * SECOND, MINUTE, HOUR // 4])
@pytest.mark.parametrize(
    "points",
    [(0, 30, -60, -10), (0, 0, -9, -9), (0, 7, 0, 0), (0, 1, -1, 0), (0, 5, 0, 2), (0, 1, 0, 1)],
)
@pytest.mark.parametrize("sparse", [True, False])
def test_it_has_the_bars_four_prices_and_closes_in_the_last_second(points, length, sparse):
    prices = tuple((46000 + each) * 100 for each in points)
    steps = 1 if sparse or length <= SECOND else None
    for key in range(3):
        times, walk = draw_bar(shape(prices, length, steps, sweep=150, tick=100), key)
        assert (walk[0], max(walk), min(walk), walk[-1]) == prices
        assert all(price % 100 == 0 for price in walk)
        assert times[0] == 0 and all(a < b for a, b in pairwise(times))
        assert length - 1.25 * SECOND <= times[-1] < length


def test_the_key_and_the_bars_time_decide_the_walk():
    prices = (4600000, 4603000, 4594000, 4599000)
    walks = [
        draw_bar(shape(prices, number=n), key)[1] for n, key in [(0, 1), (0, 1), (0, 2), (1, 1)]
    ]
    assert walks[0] == walks[1]
    assert len({tuple(walk) for walk in walks}) == 3


def test_bars_of_a_random_walk_give_a_random_walk_again():
    chance, steps, walks = Random(1), 30, []
    for number in range(600):
        moves = (round(chance.gauss(0, 300)) for _ in range(steps))
        real = list(accumulate(moves, initial=4600000))
        prices = (real[0], max(real), min(real), real[-1])
        walks.append(draw_bar(shape(prices, steps=steps, number=number), 7)[1])

    def variance(lag):
        return fmean((b - a) ** 2 for w in walks for a, b in zip(w, w[lag:], strict=False)) / lag

    assert variance(1) ** 0.5 == pytest.approx(300, rel=0.1)
    for lag in (5, 15, 30):
        assert variance(lag) / variance(1) == pytest.approx(1, abs=0.2)
    for place in (5, 10, 20):  # what one who knows the bar's clock earns by betting on a return
        gains = [(1 if w[place] < w[0] else -1) * (w[place + 10] - w[place]) for w in walks]
        assert abs(fmean(gains)) < 3 * 300 * (10 / len(walks)) ** 0.5


def test_the_mean_range_of_a_long_walk_is_fellers():
    assert mean_range(1_000_000) / 1000 == pytest.approx(
        (8 / 3.14159 * 1_000_000) ** 0.5, rel=0.002
    )
