"""Busts and adjustments that restate official prices, and corrected exercises."""

import pytest
from msgspec import msgpack

from exchange.engine import Engine
from exchange.model import events as ev
from exchange.model.prices import points
from exchange.model.timeline import headline
from tests.support.market import Market, level, only, refusal


def error_at_the_close(day="2021-10-12", **setup):
    """One lot at 20000, and nine in error at 19000."""
    m = Market(f"{day}T14:59:40", level(20000), **setup)
    m.trade(1, 20000)
    return m, m.trade(9, 19000, buyer="LUCKY")


@pytest.mark.parametrize("restart", [False, True])
def test_a_bust_restates_the_reference_price_the_limits_and_the_settlement(restart):
    m, error = error_at_the_close()
    m.at("15:02")
    assert (m.status()["reference_price"], m.cash("LUCKY")) == (19100, 9 * 100 * 5)
    if restart:
        m.engine = Engine(m.engine.setup, m.engine.snapshot())
    events = m.do("bust", trade=error)
    assert (m.limits(), m.cash("LUCKY"), m.cash("BUYER")) == ((18600, 21400), 0, 0)
    for kind in (ev.ReferencePriceSet, ev.SettlementPriceSet):
        prices = {e.symbol: points(e.price) for e in only(events, kind)}
        assert prices["YMZ1"] == prices["MYMZ1"] == prices["YMH2"] == 20000
        assert "RXZ1" not in prices
    assert "YMZ1 Reference Price 20000" in headline(only(events, ev.Notice)[0]).text
    m.at("17:00")
    assert (m.limits("YMH2"), m.engine.fair_value("YMZ1")) == ((18600, 21400), 2000000)


@pytest.mark.parametrize("rulebook", ["2015", "2016", "2019", "2021"])
def test_an_adjustment_restates_at_the_new_price(rulebook):
    m, error = error_at_the_close(rulebook=rulebook)
    m.at("15:07:40"), m.do("adjust", trade=error, price=19900)
    assert m.status()["reference_price"] == 19910


def test_a_decision_forced_after_the_window_restates_nothing():
    m, error = error_at_the_close()
    m.at("15:07:40+")
    assert not only(m.do("bust", trade=error, force=True), ev.Notice)
    assert m.status()["reference_price"] == 19100


def test_with_its_only_trade_busted_a_price_falls_to_the_quotes_of_its_own_interval():
    m = Market("2021-10-12T14:59:40", level(20000))
    error = m.trade(1, 19000)
    m.buy(1, 20010), m.sell(1, 20012), m.at("15:01"), m.buy(1, 20011), m.index(DJIA=20500)
    (first, *_) = only(m.do("bust", trade=error), ev.ReferencePriceSet)
    assert (points(first.price), first.tier, m.status()["settlement_price"]) == (20011, 2, 20011)


def test_in_2009_a_bust_after_the_trade_date_has_turned_restates_its_limits():
    m = Market("2009-06-01T15:14:40", level(9000))
    m.trade(1, 9000)
    error = m.trade(1, 8600)
    m.at("15:17")
    assert m.limits() == (8800 - 450, 8800 + 450)
    m.do("bust", trade=error)
    assert (m.status()["settlement_price"], m.limits()) == (9000, (8550, 9450))


def test_a_bust_in_a_level_3_halt_restates_the_reference_price():
    m = Market("2019-10-15T09:49:40", level(20000))
    m.trade(1, 19500)
    error = m.trade(1, 18700)
    m.at("09:50"), m.do("regulatory_halt", level=3), m.at("09:52"), m.do("bust", trade=error)
    m.at("15:00")
    assert m.status()["reference_price"] == 19500


def test_a_restated_settlement_restates_the_exercise_price_reference():
    m = Market("2021-12-16T14:59:40", level(20000), primary={"YM": "YMZ1"})
    m.trade(1, 20000)
    error = m.trade(9, 19000)
    m.at("15:02"), m.do("bust", trade=error), m.at("17:00")
    assert points(m.engine.strikes("OYMH2")[0]) == 10000
    assert points(m.engine.state.exercise_price_reference["YM"]) == 20000


@pytest.mark.parametrize("rulebook", ["2016", "2021"])
def test_a_restated_fixing_changes_what_is_exercised(rulebook):
    m, error = error_at_the_close("2021-10-08", rulebook=rulebook)
    for account, option in (("CALL", "C19500"), ("PUT", "P19500"), ("DEEP", "C19000")):
        m.trade(2, 10, f"YM2V1 {option}", account, "WRITER")
    m.at("15:02"), m.index(DJIA=20001)
    assert (m.positions("CALL"), m.positions("PUT")) == ({}, {"YMZ1": -2})
    follower = Engine(m.engine.setup, m.engine.snapshot())
    events = m.do("bust", trade=error)
    follower.recover(ev.Step(m.engine.now, None, events, b"", m.engine.checkpoint()))
    assert msgpack.decode(follower.snapshot()) == msgpack.decode(m.engine.snapshot())
    told = [(e.account, e.outcome, e.quantity) for e in only(events, ev.OptionsSettled)]
    assert [each for each in told if each[0] != "WRITER"] == [
        ("CALL", "lapsed", -2), ("CALL", "exercised", 2),
        ("PUT", "exercised", -2), ("PUT", "lapsed", 2),
    ]  # fmt: skip
    m.index(DJIA=20000), m.at("15:15")
    held = [m.positions(name) for name in ("CALL", "PUT", "WRITER")]
    assert held == [{"YMZ1": 2}, {}, {"YMZ1": -4}]
    assert (m.cash("CALL"), m.cash("PUT")) == (2 * 5 * (500 - 10), -2 * 5 * 10)
    assert m.status()["fixing_price"] == 20000


@pytest.mark.parametrize("corrected", [0, 2, 5, 10])
@pytest.mark.parametrize("noticed", ["10:00", "17:00"])
def test_a_correction_replaces_an_early_exercise(noticed, corrected):
    m, option = Market(f"2019-10-15T{noticed}", level(20000)), "OYMZ9 C19000"
    m.trade(6, 1000, option, "A", "X"), m.trade(4, 1000, option, "A", "Y")
    m.do("exercise", account="A", symbol=option, quantity=3)
    m.do("exercise", account="A", symbol=option, quantity=2)
    m.at("17:40")
    too_many = m.operate("correct_exercise", account="A", symbol=option, quantity=11)
    assert refusal(too_many).code == "more_than_held"
    m.do("correct_exercise", account="A", symbol=option, quantity=corrected)
    position = m.engine.position
    assert (position("A", "YMZ9"), position("A", option)) == (corrected, 10 - corrected)
    assert [position(name, option) + position(name, "YMZ9") for name in "XY"] == [-6, -4]
    assert m.cash("A") == 5 * 1000 * (corrected - 10)


def test_a_correction_leaves_the_exercise_of_an_earlier_day():
    m, option = Market("2019-10-15T10:00", level(20000)), "OYMZ9 C19000"
    m.do("position", account="A", symbol=option, quantity=10)
    m.do("exercise", account="A", symbol=option, quantity=5)
    m.at("2019-10-16T17:40"), m.do("correct_exercise", account="A", symbol=option, quantity=2)
    assert m.positions("A") == {option: 3, "YMZ9": 7}


def test_dynamic_limits_do_not_stay_around_a_busted_trade():
    m = Market("2021-10-12T14:59", level(20000))
    error = m.trade(1, 19000)
    m.at("14:59:40"), m.buy(1, 19999)
    offer = m.sell(1, 20001)[0].order_id
    m.cancel(offer), m.cancel(m.queue()[0]), m.at("15:01")
    assert m.status()["dynamic_upper"] == 19700
    m.do("bust", trade=error)
    assert (m.status()["dynamic_lower"], m.status()["dynamic_upper"]) == (19300, 20700)
