"""The mandate, excuses and costs, on 9 March 2020 with empty books and a limit of 24534."""

import pytest

from exchange.model.commands import GivePosition, NewOrder
from exchange.model.errors import UserError
from exchange.model.prices import DOLLAR
from limitdown.training import debrief
from limitdown.training.progress import progress
from limitdown.training.score import costed_mistakes
from tests.limitdown.training.test_judge import FLAT, objective, others, question
from tests.support.drills import MARKET, Trader, advance, started, write

MANDATE = """
[mandate]
largest_order = 3
exposure_min = 0
exposure_max = 3
gross = 4
loss = 1000
working = 6

[[order]]
at = "start"
side = "buy"
quantity = 2
price = 25000

[[order]]
at = "start"
side = "buy"
quantity = 50
price = 24800

[[model]]
at = 08:20:10
do = "flatten"
why = "It sells <at once>."
"""
STOP = '\n[[order]]\nside = "sell"\nquantity = 2\norder_type = "stop"\nstop_price = 24900\n'
KEEP = objective(measure='"position"', min=2, since='"start"', at="08:30:00", required="true")


def finish(run):
    advance(run, "end")
    while run.phase == "question":
        run.proceed()


def breaches(trader):
    found = costed_mistakes(trader.run, 0, trader.run.round_records[0].trainees[trader.account])
    return [each.code for each in found if each.code.endswith("breach")]


def test_the_briefing_states_it(tmp_path):
    run, _ = started(write(tmp_path, MANDATE + FLAT), "A")
    text = " ".join(progress(run, "A")["mandate"])
    assert all(
        each in text for each in ("than 3 YMH0", "at least 0 and at most 3", "4 con", "$1,000")
    )


@pytest.mark.parametrize(
    ("held", "code"),
    [
        ({"MYMH0": 30}, None),
        ({"MYMH0": 31}, "exposure_breach"),
        ({"YMM0": -1}, "exposure_breach"),
        ({"OYMH0 C20000": 4}, "exposure_breach"),
        ({"YMH0": 3, "MYMH0": -11}, "gross_breach"),
    ],
)
def test_exposure_counts_across_contracts_and_one_moment_is_enough(tmp_path, held, code):
    run, trader = started(write(tmp_path, MANDATE + FLAT), "A")
    trader.sell(2)
    for sign in (1, -1):
        for symbol, lots in [*held.items()][::sign]:
            trader.send(GivePosition("A", symbol, sign * lots))
    finish(run)
    assert (trader.score.score, trader.score.passed) == (100, code is None)
    assert breaches(trader) == ([code] if code else [])


def test_a_large_order_is_stopped_and_fails_though_it_never_trades(tmp_path):
    run, trader = started(write(tmp_path, MANDATE + FLAT), "A")
    trader.sell(2)
    trader.buy(30, 24600, "MYMH0")
    with pytest.raises(UserError, match="larger than the mandate's 3 YMH0"):
        run.check(NewOrder("fix:A", "A", "", "MYMH0", "buy", 31, 2460000))
    finish(run)
    assert (trader.score.passed, breaches(trader)) == (False, ["size_breach"])


@pytest.mark.parametrize(("price", "passed"), [(24900, True), (24899, False)])
def test_the_loss_is_measured_from_the_model_answers(tmp_path, price, passed):
    """The model sells 2 at 25000, and 100 points on 2 lots are $1,000."""
    run, trader = started(write(tmp_path, MANDATE + FLAT), "A")
    others(run).sell(2)
    others(run).buy(2, price)
    trader.sell(2, price)
    finish(run)
    assert trader.score.passed is passed


def test_each_mistake_costs_the_ground_lost_until_the_next(tmp_path):
    run, trader = started(write(tmp_path, MANDATE + FLAT + question("state")), "A")
    advance(run, "08:22:00")
    trader.sell(1, 1)  # refused
    others(run).sell(3, 24800)  # the market is now 24800
    advance(run, "08:23:00")
    trader.sell(1, 2)
    advance(run, "08:24:00")
    others(run).buy(1, 24850)
    trader.sell(2, 24800)  # one at 24850, and one at 24800
    finish(run)
    found = costed_mistakes(run, 0, run.round_records[0].trainees["A"])
    assert [(each.code, each.cost and each.cost / DOLLAR) for each in found] == [
        ("wrong_answer", None),
        ("outside_limits", 200 * 2 * 5),
        ("outside_limits", -50 * 5),
        ("loss_breach", 0),
    ]
    page = debrief.parts(run, "A")
    assert "$2,000" in page["html"] and "It sells &lt;at once&gt;." in page["html"]
    assert [each["name"] for each in page["figures"][0]["data"]].count("Model answer") == 2


@pytest.mark.parametrize(("seller", "passed"), [("B", True), ("OTHER", False)])
def test_a_stop_that_a_classmate_sets_off_is_not_held_against_anyone(tmp_path, seller, passed):
    run, trader, classmate = started(write(tmp_path, FLAT + STOP + KEEP), "A", "B")
    classmate.cancel()
    others(run).buy(9, 24900)
    Trader(run, seller if seller == "B" else "THIRD").sell(1, 24900)
    finish(run)
    assert (trader.position(), trader.score.passed) == (0, passed)


@pytest.mark.parametrize(
    ("joins", "points", "passed"),
    [("08:31:00", 20, True), ("08:31:00", 5, None), ("08:39:30", 20, None)],
)
def test_one_who_joins_late_passes_on_the_rest_or_is_not_judged(tmp_path, joins, points, passed):
    run, _ = started(write(tmp_path, KEEP + FLAT + f"points = {points}\nrequired = true"), "A")
    advance(run, joins)
    run.join("LATE", "Late")
    late = Trader(run, "LATE")
    if joins == "08:31:00":
        others(run).buy(2, 24900)
        late.sell(2)
    finish(run)
    assert late.score.passed is passed


def test_one_who_joins_after_the_questions_is_not_judged(tmp_path):
    run, _ = started(write(tmp_path, FLAT + "points = 90" + question("state")), "A")
    advance(run, "08:31:00")
    run.join("LATE", "Late")
    others(run).buy(2, 24900)
    (late := Trader(run, "LATE")).sell(2)
    finish(run)
    assert (late.score.score, late.score.passed) == (100, None)


@pytest.mark.parametrize(
    ("bids", "cancels", "codes"),
    [
        ([3], False, []),
        ([3, 1], False, ["leftover_breach"]),
        ([3, 3], True, []),
        ([3, 3, 1], True, ["working_breach"]),
    ],
)
def test_small_orders_add_up_and_those_left_count_as_filled(tmp_path, bids, cancels, codes):
    run, trader = started(write(tmp_path, MANDATE + FLAT), "A")
    trader.sell(2)
    for lots in bids:
        trader.buy(lots, 24600)
    if cancels:
        trader.cancel()
    finish(run)
    assert (trader.score.passed, breaches(trader)) == (not codes, codes)


@pytest.mark.parametrize(("round_trips", "passed"), [(1, True), (4, False)])
def test_joining_late_does_not_lift_the_limit_on_loss(tmp_path, round_trips, passed):
    """The market is 24800 bid, 24850 offered: each trade of 1 gives away $250."""
    run, first = started(write(tmp_path, MANDATE + FLAT), "A")
    first.sell(2)
    others(run).sell(1, 24800)
    others(run).sell(9, 24850)
    advance(run, "08:20:01")
    run.join("LATE", "Late")
    (late := Trader(run, "LATE")).sell(2)
    for _ in range(round_trips):
        late.buy(1, 24850), late.sell(1, 24800)
    finish(run)
    assert late.score.passed is passed


@pytest.mark.parametrize(("offered", "codes"), [(0, []), (1, ["exposure_breach"])])
def test_a_classmates_act_widens_the_mandate_only_as_far_as_it_went(tmp_path, offered, codes):
    run, trader, classmate = started(write(tmp_path, MANDATE + FLAT + STOP + STOP), "A", "B")
    classmate.cancel()
    others(run).sell(2, 25000)
    others(run).buy(9, 24900)
    classmate.sell(1, 24900)
    assert trader.position() == -2
    trader.buy(2, 24700)  # it works at getting back, and is still short
    if offered:
        trader.sell(offered, 24950)
        others(run).buy(offered, 24950)
    finish(run)
    assert breaches(trader) == codes


def test_an_order_that_a_classmate_fills_is_not_one_that_was_taken_away(tmp_path):
    keep = objective(measure='"working"', min=2, since="08:21:00", at="08:30:00", required="true")
    run, trader, classmate = started(write(tmp_path, keep + FLAT + "points = 80"), "A", "B")
    trader.sell(2, 24534)
    advance(run, "08:22:00")
    classmate.buy(2, 24534)
    finish(run)
    assert (trader.score.excused, trader.score.passed) == (1, True)


def test_buying_into_a_lock_costs_the_distance_to_fair_value(tmp_path):
    """Fair value is 24400 less a basis of 38, which is 172 under the limit."""
    head = MARKET + 'event = [{ at = 08:20:00, type = "index", values = { DJIA = 24400 } }]\n'
    idle = '[[model]]\nat = "start"\ndo = "cancel"\n'
    run, trader = started(write(tmp_path, FLAT + idle, head.replace("08:40", "08:22")), "A")
    others(run).sell(9, 24534)
    trader.buy(5, 24534)
    finish(run)
    record = run.round_records[0].trainees["A"]
    assert (record.profit - record.worth) / DOLLAR == pytest.approx(7 * 172 * 5, abs=10)
    assert costed_mistakes(run, 0, record)[0].cost / DOLLAR >= 5 * 171 * 5
    assert run.round_records[0].prices.prices.points()[0][0] == run.round.start
