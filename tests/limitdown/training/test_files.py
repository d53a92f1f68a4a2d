"""Reading drill files: good ones however saved, and a message for each kind of bad one."""

import re

import pytest

from exchange.model.errors import UserError
from limitdown.training.plan import load_plan
from tests.support.drills import MARKET, write

GOAL = '\n[[objective]]\ntext = "Flat"\nmeasure = "position"\nmax = 0\n'
ASK = '\n[[question]]\nask = "Well?"\n'

BAD = [
    ("", "nothing to score"),
    (GOAL + "pionts = 3", r"objective\[0\]: unknown key `pionts` \(did you mean `points`\?\)"),
    (GOAL.replace("position", "luck"), r"objective\[0\].measure: .*allowed: .*exposure"),
    (GOAL.replace("max = 0", ""), r"objective\[0\]: .*needs `min`, `max` or both"),
    (GOAL + "min = 1", "`min` is above `max`"),
    (GOAL + "min = nan", r"objective\[0\]: `min`: NaN is out of range; allowed: up to"),
    (GOAL + 'side = "buy"', "`side` goes only with the measures working, traded"),
    (GOAL + 'at = "lunch"', r"objective\[0\]: `at`: 'lunch' is not a moment; allowed: .*reopen"),
    (GOAL + "at = 2020-03-09", "is not a moment"),
    (GOAL + 'at = "25:00"', "is not a moment"),
    (GOAL + "at = 830", "is not a moment"),
    (GOAL + "at = 08:19:00", r"objective\[0\].at: 08:19:00 is outside the drill; allowed: 2020"),
    (GOAL + 'at = "end + 1s"', "outside the drill"),
    (GOAL + "at = 08:21:00\nsince = 08:22:00", "`since` must not be after `at`"),
    (GOAL + 'symbol = "YMZ9"', r"objective\[0\].symbol: .*futures: YMH0, YMM0"),
    (GOAL + 'symbol = "RX*"', r"RX\* matches nothing listed"),
    (GOAL + "rulebook = 2009", r"objective\[0\].rulebook: no round has 2009"),
    (ASK + 'at = "start"\nanswer = 24534', r"question\[0\].answer: .*allowed: .*lower_limit"),
    (ASK + 'at = "start"\nanswer = "order"', 'answer = "order", which needs one'),
    (ASK + 'answer = "state"', r"question\[0\]: missing key `at`"),
    (GOAL + '[[pace]]\nat = "halt"\nspeed = 2', r"pace\[0\]: .*changes by the clock"),
    (GOAL + '[[pace]]\nat = "start"\nspeed = 0', r"pace\[0\].speed: .*>= 0.1"),
    (GOAL + "[[position]]\nquantity = 0", r"position\[0\]: the exchange refuses it"),
    (GOAL + "[[position]]\nquantity = 1\nprice = 1.001", "two decimal places at most"),
    (
        GOAL + '[[order]]\nside = "sell"\nprice = 24533',
        r"order\[0\]: the exchange refuses it .* below the 5% limit 24534",
    ),
    ("speed = 3" + GOAL, "scenario: unknown key `speed`"),
    ("[objective]\ntext = 'x'", "objective: expected `array`"),
    ("[[objective]", "not valid TOML"),
]


@pytest.mark.parametrize(("text", "message"), BAD)
def test_a_bad_entry_is_named(tmp_path, text, message):
    path = write(tmp_path, text)
    with pytest.raises(UserError, match=f"^{re.escape(str(path))}: .*{message}"):
        load_plan(path)


@pytest.mark.parametrize(
    ("head", "message"),
    [
        (MARKET.replace("end = 08:40:00", ""), "end: a drill needs an end"),
        ('end = "halt"' + MARKET, "end: a drill needs an end"),
        ('rulebooks = ["1987"]' + MARKET, "rulebooks: .*1987 is no file, .*2009, 2015"),
        ('symbol = "YMH0-YMM0"' + MARKET, "symbol: YMH0-YMM0 is not a future"),
        ('title = "T"\nbriefing = "B"\nscenario = "none"', "scenario: .*2020-03-09"),
        ('title = "T"\nscenario = "2020-03-09"', "missing key `briefing`"),
    ],
)
def test_a_bad_head_is_named(tmp_path, head, message):
    with pytest.raises(UserError, match=f"test.toml: .*{message}"):
        load_plan(write(tmp_path, GOAL, head))


def test_an_entry_keeps_its_number_in_the_file_whichever_round_it_is_in(tmp_path):
    orders = '[[order]]\nrulebook = 2019\nside = "buy"\nprice = 25000\n'
    orders += '[[order]]\nrulebook = 2021\nside = "buy"\nprice = 1\n'
    with pytest.raises(UserError, match=r"order\[1\]: .*under the 2021 rules"):
        load_plan(write(tmp_path, GOAL + orders, "rulebooks = [2019, 2021]" + MARKET))


def test_a_scenario_is_found_beside_the_drill_or_by_name(tmp_path):
    (tmp_path / "day.toml").write_text('start = 2021-06-11T09:00:00\ncrowd = "none"')
    head = 'title = "T"\nbriefing = "B"\nend = "start + 20m"\nscenario = '
    (beside,) = load_plan(write(tmp_path, GOAL, head + '"day.toml"')).rounds
    (named,) = load_plan(write(tmp_path, GOAL, head + '"2020-03-09"')).rounds
    assert (beside.rulebook, beside.symbol, named.symbol) == ("2021", "YMM1", "YMH0")


def test_the_length_follows_from_the_pace(tmp_path):
    pace = '[[pace]]\nat = "8:38"\nspeed = 0.5\n[[pace]]\nat = 08:23:00\nspeed = 5\n'
    assert load_plan(write(tmp_path, GOAL + pace)).minutes() == 3 + 15 / 5 + 2 / 0.5


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_reads_like_a_clean_one(tmp_path, encoding):
    path = write(tmp_path, GOAL, MARKET.replace('"Trade."', '"""\nCafé.\n\nTrade.\n"""'))
    clean = load_plan(path).drill
    path.write_text(path.read_text(encoding="utf-8"), encoding=encoding, newline="\r\n")
    assert load_plan(path).drill == clean
