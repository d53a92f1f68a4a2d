"""Every shipped drill, against its model answer and the ways to game it.

`make drill-soak` sets DRILL_SEEDS, and runs each for practice and as an exam over ten seeds.
"""

import os

import pytest

from exchange.rules import files
from tests.limitdown.training.gaming import check_drill

SHARE = [("level-3", 8, True), ("halt-before-open", 2, True), ("hedge-in-halt", 6, False)]
NAMES = files.shipped("drills")
SEEDS = range(1, 1 + int(os.environ.get("DRILL_SEEDS", 0)))
CASES = [(name, seed, exam) for seed in SEEDS for name in NAMES for exam in (False, True)]


@pytest.mark.parametrize(("name", "seed", "exam"), CASES or SHARE)
def test_the_model_answer_passes_and_no_game_does(name, seed, exam):
    check_drill(name, seed, exam)
