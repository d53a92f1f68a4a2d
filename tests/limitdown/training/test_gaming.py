"""Every shipped drill, against its model answer and the ways to game it.

`make drill-soak` sets DRILL_SEEDS, and runs each for practice and as an exam over ten seeds.
"""

import os

import pytest

from exchange.rules import files
from limitdown.training.plan import load_plan
from tests.limitdown.training.gaming import check_drill, right, task
from tests.support.drills import play

SHARE = [("level-3", 8, True), ("halt-before-open", 2, True), ("hedge-in-halt", 6, False)]
NAMES = files.shipped("drills")
SEEDS = range(1, 1 + int(os.environ.get("DRILL_SEEDS", 0)))
CASES = [(name, seed, exam) for seed in SEEDS for name in NAMES for exam in (False, True)]


def test_a_class_of_thirty_does_not_move_the_opening_against_itself():
    def with_puts(trader):
        yield "08:49:00"
        trader.buy(4, 2150, "OYMH0 P23000")  # worth about 1720

    trainees = {f"T{number}": task for number in range(29)} | {"puts": with_puts}
    traders = play(load_plan("hedge-in-halt"), trainees, dict.fromkeys(trainees, right))
    assert {(each.score.score, each.score.passed) for each in traders.values()} == {(100, True)}


@pytest.mark.parametrize(("name", "seed", "exam"), CASES or SHARE)
def test_the_model_answer_passes_and_no_game_does(name, seed, exam):
    check_drill(name, seed, exam)
