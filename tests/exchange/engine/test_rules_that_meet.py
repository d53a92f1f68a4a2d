"""Cases in which one rule could undo another."""

import pytest

from exchange.model import events as ev
from exchange.model.errors import UserError
from exchange.rules.files import CONFIG
from tests.support.market import Market, accepted, level, only, refusal


def test_a_reference_price_from_the_index_stays_within_the_days_limits():
    m = Market()
    m.index(DJIA=19000, SPX=2200)
    m.at("15:16")
    assert m.limits() == (20655, 20655 + 950)
    assert m.status()["settlement_price"] == 20655


def test_a_stale_trade_that_the_index_has_left_behind_sets_no_reference_price():
    m = Market("2020-03-09T02:00", level(25000))
    m.trade(1, 25100, "YMM0")
    m.at("14:00")
    m.index(DJIA=24000)
    m.at("15:00")
    assert m.status("YMM0")["reference_price"] == 24000


def test_the_last_trades_before_a_level_3_halt_are_not_stale():
    m = Market(prior=level(25000))
    m.trade(1, 23300)
    m.do("regulatory_halt", level=3)
    m.at("12:00")
    m.index(DJIA=22000)
    m.at("15:00")
    assert m.status()["reference_price"] == 23300


def test_after_the_roll_the_expiring_month_settles_on_its_own_trades():
    m = Market("2020-03-17T15:14:40", level(25000))
    m.trade(5, 24800, "YMH0"), m.trade(5, 24900, "YMM0")
    m.at("15:15")
    assert [m.status(s)["settlement_price"] for s in ("YMH0", "YMU0")] == [24800, 24900]


@pytest.mark.parametrize(
    ("strike", "notices", "exercised"),
    [
        (26000, [("exercise", 2), ("exercise", 3)], 5),
        (24000, [("abandon", 2), ("exercise", 3)], 3),
        (24000, [("abandon", 5), ("abandon", 0), ("abandon", 1), ("exercise", 4)], 4),
    ],
)
def test_notices_on_the_last_day_add_up(strike, notices, exercised):
    m, option = Market("2020-03-20T08:00", level(25000)), f"OYMH0 C{strike}"
    m.do("position", account="A", symbol=option, quantity=5)
    m.at("09:00")
    for action, quantity in notices:
        m.do("exercise", account="A", symbol=option, quantity=quantity, action=action)
    one_more = m.operate("exercise", account="A", symbol=option, quantity=1)
    assert refusal(one_more).code == "more_than_held"
    first = only(m.at("18:00"), ev.OptionsSettled)[0]
    assert (first.outcome, first.quantity) == ("exercised", exercised)


@pytest.mark.parametrize(("rulebook", "declared"), [("2021", False), ("2019", True)])
def test_a_day_that_does_not_open_takes_the_next_days_quotation(rulebook, declared):
    m = Market("2020-03-20T07:00", level(25000), rulebook=rulebook)
    m.do("opening_quotation", index="DJIA", value=25001)
    m.do("holiday", date="2020-03-20", declared=declared)
    m.at("2020-03-23T09:00")
    m.do("opening_quotation", index="DJIA", value=24000)
    assert m.status("YMH0")["settlement_price"] == 24000


def test_an_option_trade_is_reviewed_against_its_value_when_it_was_made():
    m, option = Market(), "OYMH0 C25000"
    trade = m.trade(1, m.engine.mark(option) // 100, option)
    m.at("09:05")
    m.trade(1, 25000)
    assert refusal(m.operate("bust", trade=trade)).code == "non_reviewable"


def test_an_option_trade_cannot_be_busted_once_it_has_been_exercised():
    m = Market()
    trade = m.trade(5, 100, "OYMH0 C25000")
    m.do("exercise", account="BUYER", symbol="OYMH0 C25000", quantity=5)
    assert refusal(m.operate("bust", trade=trade)).code == "trade_is_final"


def test_an_adjustment_keeps_to_the_limits_of_the_trades_own_time():
    m = Market("2020-03-09T08:29")
    trade = m.trade(1, 24600)
    m.at("08:31")
    assert "5% limit" in refusal(m.operate("adjust", trade=trade, price=24533)).text
    m.at("14:58")
    trade = m.trade(1, 22000)
    m.at("14:59:45"), m.trade(1, 25800), m.at("15:01")
    assert only(m.operate("adjust", trade=trade, price=22100), ev.TradeAdjusted)


@pytest.mark.parametrize("widened_first", [False, True])
def test_an_adjustment_keeps_to_the_trades_limits_if_they_change_in_its_instant(widened_first):
    m = Market("2020-03-09T10:00", level(20000))
    if widened_first:  # from the 7% limit of 18,600
        m.do("limits", symbol="YMH0", lower=17400)
    trade = m.trade(1, 18601)
    m.do("regulatory_halt", level=1), m.at("10:01")
    events = m.operate("adjust", trade=trade, price=18599, fair_value=17000)
    assert bool(only(events, ev.TradeAdjusted)) == widened_first


def test_a_discretionary_limit_leaves_the_other_controls_and_binds_the_micro():
    m = Market("2021-03-09T07:00", level(30000))
    m.do("limits", symbol="YMH1", lower=29500)
    assert m.limits() == m.limits("MYMH1") == (29500, 32100)
    assert m.status()["dynamic_upper"] == 31050


def test_in_2009_a_lock_in_real_estate_does_not_delay_the_dow():
    m = Market("2009-06-01T15:10", level(9000))
    m.sell(1, m.limits("RXM9")[0], "RXM9")
    m.at("15:30")
    assert m.state() == "open"


def test_no_block_trade_prints_in_a_halt():
    m = Market("2020-03-19T14:00")
    m.do("regulatory_halt", level=3)
    m.at("15:00")
    block = m.operate("block_trade", symbol="YMTH0", buyer="A", seller="B", quantity=500, price=0)
    assert refusal(block).code == "not_open"


def test_an_order_outside_the_limits_meets_no_minimum_and_cannot_grow():
    m = Market("2020-03-09T14:30")
    assert only(m.sell(9, 20000, time_in_force="gtc", min_quantity=9), ev.OrderCancelled)
    order = accepted(m.buy(2, 22000))
    m.at("15:00")
    assert refusal(m.replace(order, quantity=500)).code == "outside_limits"
    assert only(m.replace(order, quantity=1), ev.OrderReplaced)


def test_a_halt_that_ends_sooner_does_not_lift_the_no_cancel_period():
    m = Market("2020-03-09T15:28:54")
    m.do("halt", minutes=1)
    m.at("15:29:40")
    assert m.state() == "no_cancel"


def catalog(tmp_path, old, new):
    text = (CONFIG / "products.toml").read_text()
    assert old in text
    (tmp_path / "mine.toml").write_text(text.replace(old, new))
    return tmp_path / "mine.toml"


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("multiplier = 5\n", "multiplier = 5\nmonths = 2\n", "MYM cannot list more months"),
        ("cabinet_tick = 0.2", "cabinet_tick = 0.3", "divide the tick"),
        ("closes_early = 12:15:00", "closes_early = 11:45:00", "before stocks do"),
        ("\ntick = 1\n", "\ntick = 2\n", "rulebook 2019: the rounding of YM"),
    ],
)
def test_a_catalog_that_would_fail_in_mid_run_is_refused_at_the_start(tmp_path, old, new, cause):
    with pytest.raises(UserError, match=cause):
        Market("2016-09-09T09:00", {}, catalog=catalog(tmp_path, old, new))


def test_a_product_first_listed_in_mid_run_starts_from_its_index(tmp_path):
    mine = catalog(tmp_path, "multiplier = 100\n", "multiplier = 100\nlisted_from = 2020-03-10\n")
    m = Market(prior=level(25000), catalog=mine)
    m.at("17:00")
    assert m.limits("RXH0") == m.limits("RXZ0") == (285, 315)


def test_a_published_limit_off_the_tick_is_refused():
    with pytest.raises(UserError, match="not a multiple of its tick"):
        Market("2009-06-01T07:00", level(9000, overnight_limit={"YM": "450.5"}))


@pytest.mark.parametrize(("price", "limits"), [(19000, (17670, 20330)), (16500, (16000, 17655))])
def test_under_2021_the_band_after_the_close_is_7_percent_above_the_20_percent_limit(price, limits):
    m = Market("2021-10-12T14:59:40", level(20000))
    m.index(DJIA=price), m.trade(1, price), m.at("15:00")
    assert m.limits() == limits


def test_a_future_limit_offered_with_no_stock_halt_defers_no_fixing():
    m = Market("2019-10-11T14:30", level(10000))
    m.sell(1, 8000)
    assert only(m.at("15:00"), ev.FixingPriceSet)


def test_a_level_1_halt_does_not_bring_back_a_limit_that_has_lapsed():
    m = Market("2019-10-15T09:00", level(20000))
    m.sell(1, 18600), m.at("09:04"), m.sell(1, 17400), m.at("09:08")
    m.do("regulatory_halt", level=1), m.at("09:23")
    assert m.limits() == (16000, None)
