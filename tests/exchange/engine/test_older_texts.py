"""Where the 2009 text and the struck 2015 text differ from the later ones."""

import pytest
from msgspec import msgpack

from exchange.engine import Engine
from exchange.model import events as ev
from exchange.model.errors import UserError
from tests.support.market import Market, accepted, level, only, refusal


@pytest.mark.parametrize(
    ("rulebook", "time", "halts"),
    [("2015", "14:25-", True), ("2015", "14:25", False), ("2016", "14:25", True)],
)
def test_in_2015_there_is_no_level_1_halt_at_or_after_2_25(rulebook, time, halts):
    m = Market("2015-08-24T14:24", level(16000), rulebook=rulebook)
    m.at(time)
    assert bool(only(m.index(SPX=1860), ev.TradingHalted)) == halts


@pytest.mark.parametrize("rulebook", ["2009", "2015"])
@pytest.mark.parametrize(("locked", "free"), [("U5", "Z5"), ("Z5", "U5")])
def test_options_stop_with_their_own_underlying(rulebook, locked, free):
    m = Market("2015-09-15T02:00", level(16000), rulebook=rulebook)
    stopped, trading = f"OYM{locked} P16000", f"OYM{free} P16000"
    m.buy(1, 800, stopped), m.buy(1, 700, trading)
    follower = Engine(m.engine.setup, m.engine.snapshot())
    events = m.sell(1, 15200, f"YM{locked}")
    follower.recover(ev.Step(m.engine.now, None, events, b"", m.engine.checkpoint()))
    assert msgpack.decode(follower.snapshot()) == msgpack.decode(m.engine.snapshot())
    assert ("OYMU5", m.state("OYMU5 P16000")) in [
        (e.symbol, e.state) for e in only(events, ev.StateChanged)
    ]
    assert not only(m.sell(1, 800, stopped), ev.Trade)
    assert only(m.sell(1, 700, trading), ev.Trade)
    assert only(m.cancel(accepted(events)), ev.Trade)


@pytest.mark.parametrize("time", ["15:05", "17:05"])
def test_premium_limits_move_with_the_futures_limits_at_the_close(time):
    m = Market("2015-08-24T14:59:40", level(16000))
    m.index(DJIA=14400), m.trade(1, 14400), m.at(time)
    lower, upper = m.limits("OYMU5 P16000")
    assert (lower + 720, upper - 720) == pytest.approx((1600, 1600), abs=10)
    assert only(m.sell(1, 300, "OYMU5 C14400"), ev.OrderAccepted)


def test_a_premium_limit_follows_the_20_percent_floor():
    m = Market("2015-08-24T14:59:40", level(16000))
    m.index(DJIA=13000), m.trade(1, 13000), m.at("15:05")
    lower, upper = m.limits("OYMU5 P16000")
    assert (m.limits(), upper - lower) == ((12800, 13650), 850)


def test_in_2009_the_primary_months_halt_stops_every_month():
    m = Market("2009-06-01T09:00", level(9000))
    m.sell(1, 8100), m.at("09:10")
    assert m.state() == m.state("YMU9") == "pre_open"


def turn_of_the_quarter(**prior):
    figures = level("10365.45", month_average={"DJIA": "12056.67"}, **prior)
    m = Market("2008-09-30T14:00", figures, products=["YM"])
    assert "assumed" not in m.status()["limit_reason"]["text"]
    m.at("2008-10-01T09:00")
    notices = [e.reason.code for e in only(m.log, ev.Notice)]
    said = "assumed" in m.status()["limit_reason"]["text"]
    return m.status()["settlement_price"] - m.limits()[0], notices, said


def test_an_average_that_the_run_must_invent_is_announced():
    assert turn_of_the_quarter() == (1050, ["assumed_average"], True)
    assert "assumed" in Market("2008-09-30T14:00", level(10000)).status()["limit_reason"]["text"]


def test_a_scenario_can_state_the_next_quarters_average():
    stated = {"2008-09": {"DJIA": "11114.08"}}
    assert turn_of_the_quarter(month_averages=stated) == (1100, [], False)
    with pytest.raises(UserError, match="not the last month of a quarter"):
        turn_of_the_quarter(month_averages={"2008-10": {"DJIA": 1}})


def test_in_2009_real_estate_alone_delays_its_own_open():
    m = Market("2009-06-01T15:10", level(9000), products=["RX"])
    m.sell(1, m.limits()[0]), m.at("17:00")
    assert refusal(m.buy(1, 300)).code == "market_closed"
