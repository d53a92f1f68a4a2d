"""The judge, on 9 March 2020 with empty books: the 5% limit is 24534 and the 7% limit 24017."""

import pytest

from exchange.model.commands import Adjust, Bust, Exercise, GivePosition, SetIndex
from exchange.model.errors import UserError
from exchange.model.events import Trade
from exchange.model.prices import POINT
from exchange.simulation.simulation import Simulation
from limitdown.training.progress import progress
from tests.support.drills import MARKET, Trader, advance, started, write

FLAT = """
[[position]]
quantity = 2
price = 25000

[[objective]]
text = "Get flat"
measure = "position"
min = 0
max = 0
"""


def objective(**keys):
    lines = "\n".join(f"{key} = {value}" for key, value in keys.items())
    return f'\n[[objective]]\ntext = "Do it"\n{lines}\n'


def question(answer, at="08:21:00", more=""):
    return f'\n[[question]]\nat = {at}\nask = "Well?"\nanswer = "{answer}"\n{more}\n'


def others(run):
    return Trader(run, "OTHER")


def statuses(trader):
    return [each["status"] for each in progress(trader.run, trader.account)["objectives"]]


def codes(trader):
    return [each.code for each in trader.mistakes]


def trade_id(events):
    return next(event.id for event in events if isinstance(event, Trade))


def test_an_objective_is_decided_at_its_moment_and_not_before_or_after(tmp_path):
    run, early, late = started(write(tmp_path, FLAT + "at = 08:22:00"), "EARLY", "LATE")
    others(run).buy(4, 25100)
    early.sell(2, 25100)
    assert (statuses(early), statuses(late)) == (["on_track"], ["open"])
    advance(run, "08:22:00")
    late.sell(2, 25100)
    early.buy(1, 25000)
    advance(run, "end")
    assert (statuses(early), statuses(late)) == (["met"], ["missed"])
    assert (early.score.score, early.score.passed) == (100, True)
    assert (late.score.score, late.score.passed) == (0, False)
    assert early.score.profit == 2 * 100 * 5 * 10_000


def test_an_objective_with_since_must_hold_throughout(tmp_path):
    text = objective(measure='"position"', min=0, since="08:21:00")
    run, before, during = started(write(tmp_path, text), "BEFORE", "DURING")

    def go_short_and_back(trader):
        others(run).buy(1, 25000)
        trader.sell(1, 25000)
        others(run).sell(1, 25000)
        trader.buy(1, 25000)

    go_short_and_back(before)
    advance(run, "08:22:00")
    go_short_and_back(during)
    assert statuses(during) == ["missed"]
    advance(run, "end")
    assert (before.score.passed, during.score.passed) == (True, False)
    assert "position -1, wanted at least 0" in during.mistakes[0].text


def test_a_missed_required_objective_fails_whatever_the_score(tmp_path):
    easy = objective(measure='"position"', max=5, points=90)
    run, trader = started(write(tmp_path, easy + FLAT + "required = true\npoints = 10"), "A")
    advance(run, "end")
    assert (trader.score.score, trader.score.passed) == (90, False)


def test_lots_traded_leave_out_busts_and_trades_with_oneself(tmp_path):
    text = objective(measure='"traded"', side='"buy"', price_max=25000, min=5)
    run, trader = started(write(tmp_path, text), "A")
    record = run.judge.round_record.trainees["A"]
    others(run).sell(7, 25000)
    first, second = trade_id(trader.buy(3, 25000)), trade_id(trader.buy(4, 25000))
    assert run.judge.value(0, record) == 7
    trader.send(Bust(first, force=True))
    assert run.judge.value(0, record) == 4
    trader.send(Adjust(second, price=25001, force=True))
    assert run.judge.value(0, record) == 0
    trader.sell(9, 24900)
    trader.buy(9, 24900)
    assert run.judge.value(0, record) == 0
    assert [(each.code, each.rule) for each in trader.mistakes] == [("wash_trade", "534")]


def test_exposure_counts_micros_as_tenths_and_options_by_delta(tmp_path):
    run, trader = started(write(tmp_path, objective(measure='"exposure"', max=0)), "A")
    record = run.judge.round_record.trainees["A"]
    trader.send(GivePosition("A", "YMM0", 3))
    trader.send(GivePosition("A", "MYMH0", -25))
    assert run.judge.value(0, record) == 0.5
    # Whatever the volatility, a call less the put of its strike is one future.
    trader.send(GivePosition("A", "OYMH0 C25000", 4))
    trader.send(GivePosition("A", "OYMH0 P25000", -4))
    assert run.judge.value(0, record) == 4.5


def test_refusals_cost_the_penalty_and_cite_their_rules(tmp_path):
    run, trader = started(write(tmp_path, objective(measure='"position"', max=0)), "A")
    trader.sell(1, 24533)
    trader.sell(1, 24534)
    (order,) = trader.orders()
    trader.replace(order, price=24000 * POINT)
    trader.send(Exercise("A", "YM2H0 C25000", 1))
    trader.cancel(order)
    trader.cancel(order)  # too late is a race, and no mistake
    advance(run, "end")
    assert [(each.code, each.rule) for each in trader.mistakes] == [
        ("outside_limits", "27102.D.2"),
        ("outside_limits", "27102.D.2"),
        ("european", "27A02.A.2"),
    ]
    assert trader.score.score == 100 - 3 * 5


def test_mistakes_at_a_locked_limit(tmp_path):
    run, seller, buyer = started(write(tmp_path, FLAT), "SELLER", "BUYER")
    seller.send(SetIndex({"DJIA": 24200}))
    for _ in range(3):
        others(run).sell(1, 24534)
    seller.sell(2, 24600)
    seller.replace(seller.orders()[0], price=24534 * POINT)
    seller.replace(seller.orders()[0], quantity=1)
    assert codes(seller) == []
    seller.replace(seller.orders()[0], quantity=2)
    assert codes(seller) == ["lost_place"]
    buyer.buy(3, 24534)
    assert codes(buyer) == ["traded_against_lock"]  # once, for three fills
    assert "fair value at 24162" in buyer.mistakes[0].text  # 24200 + 25827 - 25864.78


def test_moments_follow_the_markets_own_events(tmp_path):
    text = FLAT + '[[message]]\nat = "halt + 90s"\ntext = "Now"\n'
    text += '[[message]]\nat = "halt 2"\ntext = "Never"\n'
    run, trader = started(write(tmp_path, text), "A")
    trader.sell(1, 24534)  # limit offered at 8:23 and 8:25
    advance(run, "end")
    messages = progress(run, "A")["messages"]
    assert messages == [{"time": "2020-03-09T08:26:30-05:00", "text": "Now"}]
    assert run.judge.round_record.problems == ["message[1]: halt 2 never came"]


@pytest.mark.parametrize(
    ("answer", "more", "right", "wrong"),
    [
        ("lower_limit", "", [" 24534 ", "24,534", "24534.00", "+24 534"], ["24533", "-24534"]),
        ("lower_limit", "as_of = 08:30:00", ["24017"], ["24534"]),
        ("lower_limit", "as_of = 14:25:01\ntolerance = 2", ["20655", "20657"], ["20658"]),
        ("position", "", ["2"], ["\u22122", "0"]),
        ("state_ends", "", ["15:15", "3:15", "3:15 PM", "15:15:00"], ["03:15", "3:15am"]),
        ("state", "as_of = 16:10:00", ["closed"], ["open"]),
        ("order", 'order = { side = "sell", price = 24533 }', ["refused"], ["rests"]),
        ("order", 'order = { side = "sell", price = 24534 }', ["rests"], ["trades"]),
        ("exercise", 'symbol = "OYMH0 C25000"', ["refused"], ["accepted"]),
    ],
)
def test_answers_come_from_the_engine_and_are_read_as_people_type(
    tmp_path, answer, more, right, wrong
):
    given = [*right, *wrong]
    run, *traders = started(write(tmp_path, FLAT + question(answer, more=more)), *given)
    advance(run, "08:21:00")
    for each in given:
        run.answer(each, each)
    assert [trader.account for trader in traders if trader.score.answers_right] == right
    # Looking ahead and trying an order left the real market alone.
    assert (run.judge.engine.orders(), run.judge.engine.now) == ([], run.judge.when("08:21:00"))


@pytest.mark.parametrize("given", ["", "soon", "24,53", "1e3", "NaN", "9" * 41, "\u0662"])
def test_what_is_no_answer_is_refused_and_costs_nothing(tmp_path, given):
    run, trader = started(write(tmp_path, question("lower_limit")), "A")
    advance(run, "08:21:00")
    with pytest.raises(UserError, match="answer"):
        run.answer("A", given)
    run.answer("A", "24534")
    assert trader.score.score == 100


def test_nothing_gives_an_answer_away_until_everyone_has_answered(tmp_path):
    text = question("lower_limit", more='as_of = 08:30:00\nlesson = "Seven percent"')
    text += objective(measure='"position"', max=0, shown="08:30:00")
    text += (
        '[[message]]\nat = 08:30:00\ntext = "Later"\n[[checkpoint]]\nat = 08:30:00\ntitle = "Later"'
    )
    run, _, _ = started(write(tmp_path, text), "A", "B")
    assert "Well?" not in str(progress(run, "A"))
    advance(run, "08:21:00")
    run.answer("A", "24,017")
    for viewer in ("A", "B", None):
        view = str(progress(run, viewer))
        assert not any(word in view for word in ("24017", "Seven", "Later", "Do it", "'right'"))
    assert progress(run, "A")["score"]["score"] == 0
    with pytest.raises(UserError, match="you have answered"):
        run.answer("A", "1")
    run.answer("B", "1")
    shown = progress(run, "B")["question"]
    assert (shown["answer"], shown["right"], shown["rule"]) == ("24017", False, "27102.D.3")


def test_a_question_lapses_when_the_clock_is_moved_past_it(tmp_path):
    run, trader = started(write(tmp_path, question("lower_limit", more="as_of = 08:30:00")), "A")
    advance(run, "08:21:00")
    advance(run, "08:21:01")  # with no event in between
    with pytest.raises(UserError, match="no question is open"):
        run.answer("A", "24017")
    assert (run.phase, codes(trader)) == ("running", ["wrong_answer"])


def test_a_figure_that_moves_during_the_question_is_right_as_asked_or_as_it_stands(tmp_path):
    run, *traders = started(write(tmp_path, FLAT + question("position")), "2", "1", "0")
    advance(run, "08:21:00")
    others(run).buy(3, 25000)
    for trader in traders:
        trader.sell(1, 25000)
        run.answer(trader.account, trader.account)
    assert [trader.score.answers_right for trader in traders] == [1, 1, 0]


def test_a_question_with_no_answer_in_the_market_does_not_count(tmp_path):
    text = question("indicative_price") + objective(measure='"position"', max=0)
    run, trader = started(write(tmp_path, text), "A")
    advance(run, "end")
    assert (trader.score.score, trader.score.questions) == (100, 0)


def rewind(run, number):
    played, saved = run.saved(number)
    run.rewind(number, Simulation(played.scenario, saved.market))


def test_a_rewind_forgets_what_came_after_and_can_be_repeated(tmp_path):
    text = FLAT + '[[checkpoint]]\nat = 08:22:00\ntitle = "Here"' + question("position", "08:23:00")
    run, trader = started(write(tmp_path, text), "A")
    others(run).buy(9, 25000)
    trader.sell(1, 25000)
    for _ in range(2):
        advance(run, "08:22:30")
        trader.sell(1, 1)
        trader.sell(5, 25000)
        advance(run, "end")
        assert trader.score.passed is False
        rewind(run, 1)
        assert (run.phase, trader.position(), trader.mistakes) == ("running", 1, [])
    trader.sell(1, 25000)
    advance(run, "08:23:00")
    run.answer("A", "0")
    run.proceed()
    advance(run, "end")
    assert (trader.score.score, run.rewinds) == (100, 2)
    rewind(run, 0)
    assert (run.phase, trader.position(), len(run.checkpoints)) == ("briefing", 2, 1)
    with pytest.raises(UserError, match="allowed: 0 to 0"):
        run.saved(1)


def test_a_rewind_plays_the_same_crowd_again(tmp_path):
    text = FLAT + '[[checkpoint]]\nat = 08:22:00\ntitle = "Here"'
    run, _ = started(write(tmp_path, text, MARKET.replace('"none"', '"thin"')), "A")
    advance(run, "08:26:00")
    first = run.judge.engine.trades("YMH0"), run.judge.round_record.prices.prices.points()
    rewind(run, 1)
    advance(run, "08:26:00")
    assert first[0][-1].time > run.checkpoints[1].time
    assert (run.judge.engine.trades("YMH0"), run.judge.round_record.prices.prices.points()) == first


def test_a_late_trainee_gets_the_position_and_is_excused_what_is_over(tmp_path):
    text = objective(measure='"position"', min=0, at="08:21:00") + FLAT
    run, _ = started(write(tmp_path, text + question("position", "08:22:00")), "A")
    advance(run, "08:22:00")
    run.join("LATE", "Late")
    late = Trader(run, "LATE")
    assert (late.position(), statuses(late)) == (2, ["excused", "open"])
    run.answer("LATE", "2")
    run.leave("A")  # who was keeping the question open
    assert late.score.answers_right == 1
    rewind(run, 0)
    assert (late.position(), list(run.judge.round_record.trainees)) == (2, ["LATE"])


def test_what_is_done_after_the_end_changes_nothing(tmp_path):
    run, trader = started(write(tmp_path, FLAT), "A")
    advance(run, "end")
    before = trader.score
    others(run).buy(2, 26000)
    trader.sell(2, 26000)
    trader.sell(1, 1)
    assert trader.score == before
