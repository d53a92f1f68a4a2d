"""No month, fixing or option takes a price that the market has left."""

import pytest

from exchange.model import events as ev
from exchange.model.prices import dollars, points
from tests.support.market import Market, level, only

CARRY = level(20000, reference={"YMZ9": 20000, "YMH0": 20040})


@pytest.mark.parametrize("rulebook", ["2015", "2016", "2019", "2021"])
def test_a_month_with_no_trade_follows_the_primary(rulebook):
    m = Market("2019-10-15T14:59", CARRY, rulebook=rulebook)
    m.trade(1, 20040, "YMH0"), m.at("14:59:45"), m.trade(1, 19000), m.at("15:00")
    assert m.status("YMH0")["reference_price"] == 19040
    m.at("2019-10-16T15:00")
    assert m.status("YMH0")["reference_price"] == 19040  # its basis moved with the primary's


@pytest.mark.parametrize(("bid", "spread"), [(10, 20), (30, 30)])
def test_a_spread_trade_takes_the_place_of_the_carry_until_its_quotes_pass_it(bid, spread):
    m = Market("2019-10-15T14:00", CARRY)
    m.trade(1, 20, "YMZ9-YMH0"), m.buy(1, bid, "YMZ9-YMH0"), m.at("15:15")
    back = m.status("YMH0")
    assert back["reference_price"] == back["settlement_price"] == 20000 + spread


@pytest.mark.parametrize(("index", "price"), [(19000, 19000), (19979, 19979), (19981, 20000)])
def test_a_fixing_passes_over_a_trade_that_the_index_has_left(index, price):
    m = Market("2019-10-11T14:05", level(20000))
    m.trade(1, 20000), m.at("14:30"), m.index(DJIA=index)
    assert points(only(m.at("15:00"), ev.FixingPriceSet)[0].price) == price


def test_option_values_leave_an_old_trade_behind():
    m = Market("2019-10-15T10:00", CARRY)
    m.trade(1, 20040, "YMH0"), m.trade(1, 20000), m.at("10:05"), m.index(DJIA=19000)
    assert points(m.engine.mark("OYMZ9 P23000")) == pytest.approx(4000, abs=10)
    m.trade(1, 18900)
    assert points(m.engine.mark("OYMH0 P28000")) == pytest.approx(28000 - 18940, abs=5)


def test_tier_2_leaves_out_a_quote_that_ended_before_the_interval():
    m = Market("2019-10-15T14:59", level(20000))
    m.buy(1, 19990), m.sell(1, 19992), m.at("14:59:29"), m.buy(1, 19992)
    m.buy(1, 20010), m.sell(1, 20012), m.at("15:00")
    assert m.status()["reference_price"] == 20011


@pytest.mark.parametrize(
    ("symbol", "traded", "loss"), [("YMH0", 20040, 5000), ("MYMZ9", 20000, 500)]
)
def test_an_account_in_a_quiet_month_follows_the_primary(symbol, traded, loss):
    m = Market("2019-10-15T10:00", CARRY)
    m.trade(1, traded, symbol, buyer="A"), m.at("10:01"), m.trade(1, 19000)
    assert m.engine.account("A").profit == 0
    m.at("10:01+")
    assert dollars(m.engine.account("A").profit) == -loss


def test_a_future_and_its_options_are_marked_from_one_price():
    """Long a future and a put and short a call, at one strike, is worth the same at any price."""
    m = Market("2019-10-15T10:00", level(20000))
    m.trade(1, 20000, buyer="A"), m.trade(1, 500, "OYMZ9 P20000", buyer="A")
    m.trade(1, 500, "OYMZ9 C20000", seller="A"), m.at("10:05"), m.index(DJIA=19000)
    assert points(m.engine.mark("YMZ9")) == 19000
    assert dollars(m.engine.account("A").profit) == pytest.approx(0, abs=5)


def test_a_mark_does_not_go_back_to_a_trade_from_before_the_settlement():
    m = Market("2019-10-15T10:00", level(20000))
    m.trade(1, 19500, buyer="A"), m.at("15:20")
    assert m.cash("A") == dollars(m.engine.account("A").profit) == 2500
