"""Bases, spreads, limits and look-backs, where mutation testing found no test.

The Dow closed at 20000, YMZ9 at 19990 and YMH0 at 19970.
"""

import pytest

from exchange.clearing.assignment import assign
from exchange.model import events as ev
from tests.support.announcements import one, says, values
from tests.support.market import Market, level, only

NEAR, FAR = "YMZ9", "YMH0"
PRIOR = level(20000, reference={NEAR: 19990, FAR: 19970}, settlement={NEAR: 19990, FAR: 19970})


def market(time, rulebook="2019", options=False):
    controls = {"options": options}
    return Market(
        f"2019-10-15T{time}", PRIOR, controls=controls, rulebook=rulebook, products=["YM"]
    )


def references(events):
    found = {event.symbol: event.price / 100 for event in only(events, ev.ReferencePriceSet)}
    return found[NEAR], found[FAR]


def next_day(m):
    """With no trade, the index of 20000 plus each month's basis."""
    m.do("cancel_orders"), m.at("2019-10-16T02:00"), m.index(DJIA=20000)
    return references(m.at("15:00"))


def test_a_traded_price_renews_the_basis_of_every_month():
    m = market("14:59:40")
    m.trade(1, 20030)
    assert references(m.at("15:00")) == (20030, 20010)
    assert values(one(m.at("15:15"), ev.SettlementPriceSet, symbol=NEAR), "price") == (20030,)
    assert next_day(m) == (20030, 20010)


def test_a_month_at_its_limit_keeps_its_basis():
    m = market("14:59:40")
    m.trade(1, 15990), m.sell(1, 15990)
    assert references(m.at("15:00")) == (15990, 15970)
    m.do("cancel_orders"), m.at("2019-10-16T02:00"), m.index(DJIA=19000)
    assert references(m.at("15:00")) == (18990, 18970)


def test_a_halt_that_ends_the_day_keeps_the_basis():
    m = market("10:00")
    m.trade(1, 19500), m.at("10:00:10")
    assert references(m.do("regulatory_halt", level=3)) == (19500, 19480)
    assert next_day(m) == (19990, 19970)


def test_the_last_resort_of_a_level_3_halt_is_held_at_the_20_percent_limit():
    assert references(market("10:00").index(DJIA=15000, SPX=1500)) == (15990, 15970)


def test_a_spread_does_not_take_a_month_through_its_limit():
    m = market("14:59:40")
    m.do("limits", symbol=FAR, upper=20000), m.trade(3, 20100)
    assert references(m.at("15:00")) == (20100, 20000)
    m = market("14:59:40")
    m.do("limits", symbol=FAR, lower=19900), m.trade(3, 19800)
    assert references(m.at("15:00")) == (19800, 19900)


@pytest.mark.parametrize(("price", "expected"), [(20009, 20009), (20010, 19990)])
def test_an_old_price_is_judged_against_the_index_plus_the_basis(price, expected):
    m = market("14:30")
    m.index(DJIA=20001), m.trade(3, price), m.at("14:40"), m.index(DJIA=20000)
    assert references(m.at("15:00"))[0] == expected  # 0.1% of 19990 is 19.99


def test_a_bust_in_a_halt_counts_when_stocks_then_close_early():
    m = market("10:00")
    m.trade(1, 20000)
    error = m.trade(1, 19000)
    m.at("10:00:10"), m.do("regulatory_halt", level=1), m.index(DJIA=18000)
    m.do("bust", trade=error, fair_value=20000)
    events = m.do("early_close")
    assert references(events)[0] == 20000
    says(one(events, ev.Notice).reason, "early_close", "", "closes early")
    assert not only(m.at("15:30"), ev.StockMarketChanged)


def test_dynamic_limits_forget_a_busted_trade_and_keep_the_others():
    m = market("14:59", "2021")
    m.at("15:01"), m.trade(1, 20100), m.at("15:02")
    error = m.trade(1, 20400)
    m.do("bust", trade=error, fair_value=20000)
    assert values(m.engine.status(NEAR), "dynamic_lower dynamic_upper") == (19401, 20689)


def test_a_puts_premium_limits_are_the_other_way_round():
    m = market("09:00", "2015", options=True)
    call, put = (m.status(f"OYMZ9 {name}") for name in ("C17000", "P23000"))
    assert (call["lower_limit"], call["upper_limit"]) == (call["settlement_price"] - 1400, None)
    assert (put["lower_limit"], put["upper_limit"]) == (None, put["settlement_price"] + 1400)


def test_a_series_that_differs_from_its_group_is_announced_once_each_way():
    m = market("07:00", "2015", options=True)

    def states(events):
        return [(e.scope, e.state) for e in only(events, ev.StateChanged) if e.symbol == "OYMH0"]

    assert states(m.sell(1, 18970, FAR)) == [("series", "pre_open")]
    assert not only(m.at("08:15"), ev.StateChanged)
    assert states(m.do("cancel_orders")) == [("series", "open")]
    assert not only(m.at("08:30"), ev.StateChanged)


def test_a_lock_at_the_second_check_alone_halts_nothing():
    m = market("08:24")
    m.sell(1, 18990)
    assert not only(m.at("08:25"), ev.TradingHalted)


def test_the_seed_decides_an_assignment():
    shorts = dict.fromkeys("ABCDEFGH", 50)
    assert assign(shorts, 200, "1") == assign(shorts, 200, "1") != assign(shorts, 200, "2")


@pytest.mark.parametrize(("declared", "state"), [("17:59", "closed"), ("18:00", "open")])
def test_in_2009_a_delayed_open_that_has_not_come_outlasts_a_holiday(declared, state):
    m = market("14:00", "2009")
    m.do("regulatory_halt", level=3), m.at(declared), m.do("holiday", date="2019-10-16")
    m.at("2019-10-16T17:30")
    assert m.state() == state
