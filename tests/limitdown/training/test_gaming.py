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
    trainees = {f"T{number}": task for number in range(30)}
    traders = play(load_plan("hedge-in-halt", 1, True), trainees, dict.fromkeys(trainees, right))
    assert {(each.score.score, each.score.passed) for each in traders.values()} == {(100, True)}


@pytest.mark.parametrize(("name", "seed", "exam"), CASES or SHARE)
def test_the_model_answer_passes_and_no_game_does(name, seed, exam):
    check_drill(name, seed, exam)
