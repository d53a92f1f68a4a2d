"""Exams, the [vary] table, and a firm's own questions."""

import re

import pytest

from exchange.model.commands import CancelOrder
from exchange.model.errors import UserError
from exchange.rules import files
from exchange.simulation.simulation import Simulation
from limitdown.training.expressions import fill
from limitdown.training.plan import load_plan
from limitdown.training.progress import progress
from limitdown.training.run import Run
from limitdown.training.variation import varied
from tests.limitdown.training.test_judge import FLAT
from tests.support.drills import MARKET, Trader, advance, write

OWN = """
[[question]]
at = 08:21:00
ask = "Whom do you call?"
choices = ["Risk", "The desk head", "<Nobody>", "The exchange"]
correct = "Risk"

[[question]]
at = 08:22:00
given = "It is five."
ask = "How many?"
correct = 5
"""


def begun(path, seed=1, exam=True):
    run = Run(load_plan(path, seed, exam))
    run.names = {"A": "A"}
    run.begin(Simulation(run.next_round.scenario))
    return run, Trader(run, "A")


def test_an_exam_hides_the_market_takes_no_order_at_a_question_and_has_no_rewind(tmp_path):
    run, trader = begun(write(tmp_path, FLAT + "points = 80" + OWN))
    cancel = CancelOrder("web:A", 1)
    with pytest.raises(UserError, match="has not started"):
        run.check(cancel)
    run.proceed()
    run.check(cancel)
    Trader(run, "OTHER").buy(2, 25000)
    trader.sell(2)
    advance(run, "08:21:00")
    view = progress(run, "A")
    assert run.hides_market and (view["objectives"], view["score"]["profit"]) == ([], None)
    with pytest.raises(UserError, match="while a question is open"):
        run.check(cancel)
    run.answer("A", next(n for n, text in view["question"]["choices"].items() if text == "Risk"))
    assert not run.hides_market
    run.proceed()
    advance(run, "08:22:00")
    assert progress(run, "A")["question"]["ask"] == "It is five. How many?"
    run.answer("A", "6")
    run.proceed()
    advance(run, "end")
    assert (trader.score.score, trader.score.passed) == (90, False)
    assert "70% of the points for questions" in trader.score.verdict
    with pytest.raises(UserError, match="cannot be rewound"):
        run.saved(0)


def test_the_market_stays_hidden_between_two_questions_of_one_instant(tmp_path):
    run, _ = begun(write(tmp_path, OWN.replace("08:22:00", "08:21:00")))
    run.proceed()
    advance(run, "08:21:00")
    run.answer("A", "1")
    assert run.question.closed and run.hides_market
    run.proceed()
    run.answer("A", "5")
    assert not run.hides_market


def test_an_exam_shuffles_a_firms_own_choices(tmp_path):
    path = write(tmp_path, OWN)
    places = {
        load_plan(path, seed, True).drill.question[0].choices.index("Risk") for seed in range(6)
    }
    assert len(places) > 1 and load_plan(path).drill.question[0].choices[0] == "Risk"


@pytest.mark.parametrize("name", files.shipped("drills"))
def test_every_shipped_drill_has_a_mandate_and_differs_by_seed(name):
    data = files.read_toml(files.locate("drills", name))
    papers = [varied(data, seed) for seed in range(10)]
    assert len({paper["scenario"]["prior"]["index"]["DJIA"] for paper in papers}) == 10
    assert len({paper["mandate"]["largest_order"] for paper in papers}) > 1
    assert data["mandate"].keys() == {
        "largest_order",
        "exposure_min",
        "exposure_max",
        "gross",
        "loss",
        "working",
    }
    assert not re.search("[{}]", papers[0]["briefing"] + papers[0]["debrief"])


def test_a_mirrored_paper_by_hand():
    data = files.read_toml(files.locate("drills", "locked-overnight"))
    fixed = {"level": "1.1", "delay": "90", "side": "-1", "lots": "8"}
    paper = varied(data | {"vary": data["vary"] | fixed}, 1)
    assert "short 8 YMH0" in paper["briefing"] and "limit\nbid: buyers" in paper["briefing"]
    assert paper["position"] == [{"quantity": -8, "price": round((2 * 25827 - 25100) * 1.1)}]
    assert str(paper["scenario"]["start"]) == "2020-03-08 20:01:30"
    assert paper["objective"][0]["text"].startswith("By 20:04:30, bid all 8")
    assert paper["question"][0]["answer"] == "upper_limit"


def test_a_model_answer_is_not_played_for_weeks(tmp_path):
    head = MARKET.replace("08:40:00", "2020-03-15T08:40:00")
    with pytest.raises(UserError, match=r"end: .*at most 5 days"):
        load_plan(write(tmp_path, FLAT + '[[model]]\nat = "start"\ndo = "cancel"', head))


def test_braces_are_text_in_a_file_that_does_not_vary(tmp_path):
    head = MARKET.replace("Trade.", "Trade {it}.")
    assert load_plan(write(tmp_path, FLAT, head), 1, True).drill.briefing == "Trade {it}."
    assert fill("{{{n / 2}}} {'a' if n > 2 else 'b'}", {"n": 3}) == "{1.5} a"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[vary]\nn = "m + 1"', r"vary.n: {m \+ 1}: m is not known"),
        ('[vary]\nn = "1 / 0"', "vary.n: .*divides by zero"),
        ('[vary]\nn = "9 ** 9 ** 9"', "vary.n: .*allowed"),
        ("[vary]\nn = \"'a' * 999999999\"", "only numbers"),
        ('[vary]\nn = "price.__globals__"', "vary.n: .*allowed"),
        ('[vary]\nn = "clock(5)"', "vary.n"),
        ("[vary]\nn = \"price('a')\"", "vary.n"),
        ('[vary]\nn = "1 +"', "vary.n: .*syntax"),
        ('[vary]\nlevel = "0"', "vary.level: 0 is out of range"),
        ("[vary]\nn = { usual = 1 }", "vary.n: .*give `among`"),
        ('[vary]\n[[message]]\nat = "start"\ntext = "{no}"', r"message\[0\].text: {no}"),
        ("[mandate]\nloss = 5", "mandate.loss is measured against the model answer"),
        ('[[model]]\nat = "start"', r"model\[0\]: .*`side`"),
        (OWN.replace('correct = "Risk"', 'correct = "Risky"'), r"question\[0\]: .*`correct`"),
        (OWN.replace("correct = 5", ""), r"question\[1\]: .*give `answer`"),
    ],
)
def test_a_mistake_names_its_key(tmp_path, text, message):
    with pytest.raises(UserError, match=message):
        load_plan(write(tmp_path, f"{FLAT}\n{text}"))
