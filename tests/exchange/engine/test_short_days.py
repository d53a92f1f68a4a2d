"""Days that end early or do not happen, and what hangs on the close or the day before."""

import pytest

from exchange.model import events as ev
from exchange.model.prices import points
from exchange.model.times import format_time
from tests.support.market import Market, level, only, refusal

DAILY = ["2015", "2016", "2019", "2021"]
NO_DYNAMIC_LIMITS = {"dynamic_limits": False}


def ends(m, symbol):
    return format_time(m.engine.instrument(symbol).expires_at)[5:16]


def block(m):
    return m.operate("block_trade", symbol="YMTZ9", buyer="A", seller="B", quantity=500, price=2)


@pytest.mark.parametrize("rulebook", DAILY)
def test_level_3_sets_the_close_where_stocks_last_traded(rulebook):
    m = Market("2019-10-15T09:50", level(20000), rulebook=rulebook)
    block(m)
    m.index(DJIA=16000, SPX=1600)
    m.at("14:00"), m.index(DJIA=15000, SPX=1500)
    m.at("2019-10-16T08:00"), m.index(DJIA=16000, SPX=1489), m.at("08:30")
    assert points(only(m.log, ev.BticPriced)[0].price) == 16002
    assert (m.status()["settlement_price"], m.limits()) == (16000, (16000 - 1120, None))
    assert m.state() == "open"
    assert only(m.index(SPX=1488), ev.TradingHalted)  # 7% below 1600


def test_in_2009_a_halt_for_the_day_sets_the_close_and_the_settlement():
    m = Market("2009-06-01T13:10", level(10000))
    m.index(DJIA=8000)
    m.at("14:00"), m.index(DJIA=7500), m.at("16:00")
    assert points(m.engine.overview().prior_index["DJIA"]) == m.status()["settlement_price"] == 8000


def test_level_3_ends_the_reference_interval_and_the_fixing_uses_it():
    m = Market("2019-10-11T09:49:30", level(20000))
    m.trade(50, 18900)
    m.at("09:49:35"), m.trade(100, 18700), m.at("09:50:00.5"), m.trade(1, 18600), m.at("09:50:01")
    m.do("regulatory_halt", level=3)
    (fixing,) = only(m.at("15:00"), ev.FixingPriceSet)
    assert (m.status()["reference_price"], points(fixing.price), fixing.tier) == (18699, 18699, 1)


@pytest.mark.parametrize("ending", [("early_close", {}), ("regulatory_halt", {"level": 3})])
@pytest.mark.parametrize("rulebook", ["2019", "2021"])
def test_a_day_that_ends_during_a_halt_closed_when_that_halt_began(rulebook, ending):
    m = Market("2019-10-15T09:59:50", level(20000), rulebook=rulebook)
    m.trade(1, 18700), m.at("10:00")
    m.index(DJIA=18650, SPX=1860)
    m.at("10:12"), m.index(DJIA=18000)
    m.do(ending[0], **ending[1])
    m.at("16:30")
    assert points(m.engine.overview().prior_index["DJIA"]) == 18650
    assert m.status()["reference_price"] == 18700


def test_an_early_close_ends_the_days_european_options():
    m = Market("2019-10-11T10:59:50", level(20000))
    m.do("position", account="A", symbol="YM2V9 C19900", quantity=1)
    m.at("11:00"), m.do("early_close")
    assert (ends(m, "YM2V9 C19900"), m.positions("A")) == ("10-11T11:00", {"YMZ9": 1})
    assert m.state() == m.state("YM3V9 C19900") == "open"


@pytest.mark.parametrize("declared", ["09:00", "12:00", "20:00"])
@pytest.mark.parametrize("ending", [("early_close", {}), ("regulatory_halt", {"level": 3})])
def test_a_future_that_ends_with_the_day_before_ends_with_its_early_close(ending, declared):
    m = Market("2021-12-16T09:00", level(20000))
    steps = {declared: ("holiday", {"date": "2021-12-17"}), "11:00": ending}
    steps["10:00"], steps["11:30"] = (("index", {"values": {"DJIA": v}}) for v in (19500, 19000))
    for time, (command, fields) in sorted(steps.items()):
        m.at(time), m.do(command, **fields)
    m.at("21:00")
    assert ends(m, "YMZ1") == ends(m, "OYMZ1 C20000") == "12-16T11:00"
    assert m.status("YMZ1")["settlement_price"] == 19500


@pytest.mark.parametrize(
    "declared", ["16T14:59:50", "16T15:00", "16T16:30", "16T20:00", "17T08:29"]
)
@pytest.mark.parametrize("rulebook", ["2019", "2021"])
def test_a_holiday_declared_at_any_hour_moves_expiry_to_the_day_before(rulebook, declared):
    m = Market("2021-12-16T14:59:40", level(20000), rulebook=rulebook)
    m.do("position", account="A", symbol="YM3Z1 C20000", quantity=1)
    m.do("position", account="B", symbol="OYMZ1 C19900", quantity=1)
    m.trade(1, 20010, "YMH2")
    m.at(f"2021-12-{declared}"), m.do("holiday", date="2021-12-17")
    m.at("2021-12-17T09:00")
    assert (ends(m, "YM3Z1 C20000"), m.positions("A")) == ("12-16T15:00", {"YMH2": 1})
    assert m.status("YM3Z1 C20000")["fixing_price"] == 20010
    assert [e.outcome for e in only(m.log, ev.OptionsSettled) if e.account == "B"] == ["exercised"]


def test_a_run_that_began_after_that_day_fixes_at_its_reference_price():
    m = Market("2021-12-16T20:00", level(20000, reference={"YMH2": 19950}))
    (fixing,) = only(m.do("holiday", date="2021-12-17"), ev.FixingPriceSet)
    assert (points(fixing.price), fixing.tier) == (19950, 3)


def test_a_late_holiday_defers_a_fixing_that_the_day_before_would_have_deferred():
    m = Market("2019-10-10T14:30", level(10000))
    m.sell(1, 8000), m.do("regulatory_halt", level=3), m.at("2019-10-11T08:20")
    (deferred,) = only(m.do("holiday", date="2019-10-11"), ev.FixingDeferred)
    assert deferred.until == m.time("2019-10-14T08:31")
    m.at("2019-10-14T08:14")
    assert m.state() == "halted"
    m.at("08:15")
    assert m.state() == "pre_open"


@pytest.mark.parametrize("declared", ["14:00", "15:30", "20:00"])
def test_the_exercise_price_reference_moves_to_the_day_before_a_holiday(declared):
    m = Market("2020-03-18T14:00", level(20000, exercise_price_reference=10000))
    m.index(DJIA=19000), m.at(declared), m.do("holiday", date="2020-03-19")
    m.at("2020-03-20T08:00")
    assert points(m.engine.strikes("OYMM0")[0]) == 9500


@pytest.mark.parametrize("rulebook", ["2015", "2016", "2019"])
def test_a_pre_open_comes_before_the_reopening_after_level_3(rulebook):
    m = Market("2019-10-15T10:00", level(20000), rulebook=rulebook)
    m.do("regulatory_halt", level=3), m.at("2019-10-16T08:15-")
    assert refusal(m.buy(1, 18600)).code == "market_halted"
    assert m.engine.overview().upcoming[0].time == m.time("08:15")
    m.at("08:15"), m.buy(2, 18600), m.sell(2, 18600)
    assert (m.state(), m.status()["indicative_price"]) == ("pre_open", 18600)
    assert only(m.at("08:30"), ev.Trade)


def test_a_block_in_the_afternoon_pause_is_priced_from_the_next_close():
    m = Market("2019-10-15T15:20", level(20000))
    assert only(block(m), ev.Trade)
    m.at("16:50")
    assert refusal(block(m)).code == "not_open"
    m.at("2019-10-16T14:00"), m.index(DJIA=20100)
    assert points(only(m.at("15:45"), ev.BticPriced)[0].price) == 20102


@pytest.mark.parametrize("rulebook", ["2009", *DAILY])
@pytest.mark.parametrize(("traded", "settlement"), [("09:59", 20000), ("14:00", 19400)])
def test_a_settlement_leaves_an_early_close_behind_if_futures_traded_on(
    rulebook, traded, settlement
):
    m = Market("2019-10-15T09:00", level(20000), rulebook=rulebook, controls=NO_DYNAMIC_LIMITS)
    steps = {traded: lambda: m.trade(1, 19400), "10:00": lambda: m.do("early_close")}
    for time in sorted(steps):
        m.at(time), steps[time]()
    m.at("15:15")
    assert m.status()["settlement_price"] == settlement
