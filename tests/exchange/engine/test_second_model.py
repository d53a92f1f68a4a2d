"""The engine against the second model, on a few fixed runs. `make rules-soak` plays many more."""

from collections import Counter
from functools import cache

import pytest

from tests.exchange.engine.second_model.draws import for_random_runs, play
from tests.exchange.engine.second_model.texts import TEXTS

BATCHES = 12


@cache
def runs():
    drawn = []
    for_random_runs(3 * BATCHES, drawn.append, derandomize=True)
    return drawn


@pytest.mark.parametrize("batch", range(BATCHES))
@pytest.mark.parametrize("rulebook", TEXTS)
def test_the_engine_agrees_with_the_second_model(rulebook, batch):
    seen = sum((play(rulebook, run) for run in runs()[batch::BATCHES]), Counter())
    assert seen["days"] >= 6
