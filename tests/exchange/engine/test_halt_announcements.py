"""What each halt and each change of state or limits tells a trader, and the rule that it cites.

The Dow and its futures closed at 20000, so the limits are 19000 and 21000; 18600, 17400 and 16000.
"""

import pytest

from exchange.model import events as ev
from tests.support.announcements import one, says, values
from tests.support.market import Market, level, only, refusal

YM = "YMZ9"


def market(start, rulebook="2019", products=("YM",), controls=(), **more):
    start = start if "T" in start else f"2019-10-15T{start}"
    controls = {"options": False, **dict(controls)}
    return Market(
        start, level(20000), controls=controls, rulebook=rulebook, products=list(products), **more
    )


def state(events, symbol=YM, **fields):
    return one(events, ev.StateChanged, symbol=symbol, **fields)


def limits(events, symbol=YM):
    return one(events, ev.LimitsChanged, symbol=symbol)


def test_the_schedule():
    m = market("15:10")
    for time, due, until, code, rule, part in [
        ("15:15:00", "pre_open", "15:29:30", "pause", "573", "15:30:00"),
        ("15:29:30", "no_cancel", "15:30:00", "no_cancel", "573", "15:30:00"),
        ("15:30:00", "open", "16:00:00", "open", "", "open"),
        ("16:00:00", "closed", "16:45:00", "closed", "", "Tuesday 2019-10-15 at 17:00"),
        ("16:45:00", "pre_open", "16:59:30", "pre_open", "573", "17:00:00"),
    ]:
        *first, event = [e for e in only(m.at(time), ev.StateChanged) if e.symbol == YM]
        assert values(event, "time scope state until") == (time, "instrument", due, until)
        says(event.reason, code, rule, part)
        for ended in first:
            says(ended.reason, "closed", "", "ended")


@pytest.mark.parametrize(
    ("start", "stop", "code", "parts"),
    [
        ("2019-09-02T11:00", "12:00", "holiday_break", ["Labor", "Monday 2019-09-02 at 17:00"]),
        ("2010-05-05T16:00", "16:30", "evening_break", ["Wednesday 2010-05-05 at 17:00"]),
    ],
)
def test_a_break(start, stop, code, parts):
    m = market(start)
    says(state(m.at(stop), m.symbol).reason, code, "", *parts)
    says(state(m.at("16:45"), m.symbol).reason, "pre_open", "573", "17:00:00")


def test_the_end_of_trading():
    m = market("2019-12-20T08:00", products=("YM", "MYM"))
    events = m.at("08:30")
    for symbol, rule in [(YM, "27102.F"), ("MYMZ9", "28102.G")]:
        assert values(state(events, symbol), "state until") == ("expired", None)
        says(state(events, symbol).reason, "expired", rule, "2019-12-20 at 08:30")


def test_limits_show_their_working_and_cite_their_section():
    m = market("15:59", products=("YM", "MYM", "RX"))
    events = m.at("16:00")
    event = limits(events)
    assert values(event, "time lower upper dynamic_width") == ("16:00:00", 19000, 21000, 0)
    assert event.lower_text == "the 5% limit 19000 (20000 - 1000)"
    assert event.upper_text == "the 5% limit 21000 (20000 + 1000)"
    both = f"not below {event.lower_text}; not above {event.upper_text}"
    says(event.reason, "overnight", "27102.D.2", both, without=["dynamic", "assumed"])
    assert (event.primary, limits(events, "YMH0").primary) == (True, False)
    assert limits(events, "MYMZ9").reason.rule == "28102.I.2"
    assert limits(events, "RXZ9").reason.rule == "30102.D.2"
    event = limits(m.at("2019-10-16T08:30"))
    assert event.upper_text == ""
    says(event.reason, "day", "27102.D.3", "7% limit 18600", without=["above"])
    says(limits(m.at("14:25+")).reason, "late", "27102.D.4", "20% limit 16000")
    says(limits(m.at("15:00")).reason, "after_close", "27102.D.5", "19000", "21000")


def test_a_spread_has_the_limits_that_its_legs_allow():
    m = market("14:59", products=("YM", "MYM"))
    assert m.limits("YMZ9-YMH0") == (None, None)
    events = m.at("15:00")
    event = limits(events, "YMZ9-YMH0")
    assert values(event, "lower upper dynamic_width") == (-2000, 2000, 0)
    says(event.reason, "limits", "27102.D", "legs allow, -2000", "legs allow, 2000")
    assert limits(events, "MYMZ9-MYMH0").reason.rule == "28102.I"
    event = limits(m.at("2019-10-16T08:30"), "YMZ9-YMH0")
    assert (event.lower_text, event.upper_text) == ("", "")
    says(event.reason, "limits", "27102.D", "no price limits")


@pytest.mark.parametrize(
    ("side", "price", "lock"), [("sell", 19000, "offered"), ("buy", 21000, "bid")]
)
def test_the_halt_before_the_open(side, price, lock):
    m = market("08:20")
    m.order(side, 1, price)
    halt = one(m.at("08:25"), ev.TradingHalted)
    assert values(halt, "time family symbol until") == ("08:25:00", "YM", None, "08:30:00")
    parts = "08:30:00", YM, "08:23", f"limit {lock} at {price}", "08:25"
    says(halt.reason, "locked_before_open", "27102.D.2", *parts)
    resumed = one(m.at("08:30"), ev.TradingResumed)
    assert values(resumed, "time family symbol") == ("08:30:00", "YM", None)
    says(resumed.reason, "resumed", "27102.D.2", "is over, Rule")


def test_an_observation_interval_and_its_halt():
    m = market("09:00", products=("YM", "RX"))
    started = one(m.sell(1, 279, "RXZ9"), ev.ObservationStarted)
    assert values(started, "time symbol until") == ("09:00:00", "RXZ9", "09:02:00")
    says(started.reason, "observation", "30102.D.3", "limit offered at 279", "09:02:00")
    m.at("09:01"), m.sell(1, 18600), m.at("09:01:30"), m.do("cancel_orders", symbol=YM)
    halt = one(m.at("09:02"), ev.TradingHalted)
    assert values(halt, "family symbol until") == ("RX", None, "09:04:00")
    says(halt.reason, "limit_halt", "30102.D.3", "09:04:00", "offered at 279", "13% limit")
    passed = one(m.at("09:03"), ev.Notice)
    says(passed.reason, "observation_passed", "27102.D.3", YM, "13% limit")


@pytest.mark.parametrize(
    ("rulebook", "stock_rule", "rule", "resumes"),
    [
        ("2019", "NYSE 80B", "27102.D.3.a", "09:15:00"),
        ("2021", "NYSE 7.12", "27102.I.3.a", "09:10:00"),
    ],
)
def test_a_level_1_halt(rulebook, stock_rule, rule, resumes):
    m = market("09:00", rulebook)
    events = m.do("regulatory_halt", level=1)
    stocks, halt = one(events, ev.StockMarketChanged), one(events, ev.TradingHalted)
    assert values(stocks, "time state level until") == ("09:00:00", "halted", 1, "09:15:00")
    says(stocks.reason, "regulatory_halt", stock_rule, "until 09:15:00", "Level 1 (7%)", "SPX")
    says(halt.reason, "regulatory_halt", rule, f"until {resumes}", "Level 1 (7%)")
    assert values(state(events), "state until") == ("pre_open", resumes)
    assert state(events).reason == halt.reason
    stocks = one(m.at("09:15"), ev.StockMarketChanged)
    assert values(stocks, "state level until") == ("open", 0, None)
    says(stocks.reason, "stocks_resumed", stock_rule, "again")


@pytest.mark.parametrize(
    ("rulebook", "time", "rule", "span"),
    [
        ("2019", "14:25", "30102.D.3.a", "until stocks next open"),
        ("2019", "14:25+", "30102.D.4", "until stocks next open"),
        ("2021", "14:30", "30102.D.3.a", "for the rest of the session"),
    ],
)
def test_a_level_3_halt_cites_the_section_for_its_time_of_day(rulebook, time, rule, span):
    m = market("14:00", rulebook, ["RX"])
    m.at(time)
    events = m.do("regulatory_halt", level=3)
    says(one(events, ev.TradingHalted).reason, "regulatory_halt", rule, span, "Level 3 (20%)")
    assert "for the rest of the day" in one(events, ev.StockMarketChanged).reason.text
    resumed = [event.reason.text for event in only(m.at("16:00"), ev.TradingResumed)]
    assert ["with the session" in text for text in resumed] == [True] * (rulebook == "2021")


def test_the_stock_markets_open_and_close():
    m = market("08:00")
    says(one(m.at("08:30"), ev.StockMarketChanged).reason, "stocks_open", "", "open")
    closed = one(m.at("15:00"), ev.StockMarketChanged)
    says(closed.reason, "stocks_closed", "", "DJIA 20000, SPX 2000")


@pytest.mark.parametrize(
    ("time", "number", "cause"),
    [
        ("09:00", 0, "from 1 to 3, not 0"),
        ("09:00", 4, "from 1 to 3, not 4"),
        ("08:00", 1, "stocks are closed"),
        ("14:26", 2, "too late in the day for a Level 2"),
    ],
)
def test_a_stock_halt_that_cannot_be(time, number, cause):
    assert cause in refusal(market(time).operate("regulatory_halt", level=number)).text


def test_no_level_comes_twice():
    m = market("09:00")
    m.do("regulatory_halt", level=1)
    assert "Level 1 has been declared" in refusal(m.operate("regulatory_halt", level=1)).text


def test_a_dynamic_limit():
    m = market("14:59", "2021")
    event = limits(m.at("15:00"))
    says(event.reason, "after_close", "27102.I.5", "dynamic limits 700 wide")
    halt = one(m.buy(1, 20701, "YMH0"), ev.TradingHalted)
    assert values(halt, "family symbol until") == ("YM", "YMH0", "15:02:00")
    says(halt.reason, "dynamic_limit", "589.D", "15:02:00", "YMH0 at 20701", "19300 to 20700")
    assert (m.state(), m.state("YMZ9-YMH0"), m.state("YMZ9-YMM0")) == ("open", "pre_open", "open")
    assert one(m.at("15:02"), ev.TradingResumed).symbol == "YMH0"


class TestDiscretion:
    def test_a_halt_and_its_end(self):
        m = market("09:00", products=("YM", "MYM", "RX"))
        halt = one(m.do("halt", product="RX", minutes=5, note="a fault"), ev.TradingHalted)
        assert values(halt, "family symbol until") == ("RX", None, "09:05:00")
        says(
            halt.reason, "discretionary_halt", "30102.D.3.b", "discretion until 09:05:00 (a fault)"
        )
        halt = one(m.do("halt", product="MYM", cancel_only=True), ev.TradingHalted)
        says(halt.reason, "discretionary_halt", "27102.D.3.b", "discretion, Rule")
        assert (m.state(), m.state("RXZ9")) == ("halted", "pre_open")
        assert one(m.do("resume", product="YM"), ev.TradingResumed).family == "YM"
        assert (m.state(), m.state("RXZ9")) == ("open", "pre_open")
        assert "no discretionary halt" in refusal(m.operate("resume", product="YM")).text

    def test_a_second_halt_replaces_the_first(self):
        m = market("09:00")
        m.do("halt", minutes=30), m.do("halt", minutes=1), m.at("09:01")
        assert m.state() == "open"

    def test_trading_resumes_when_the_last_of_two_halts_ends(self):
        m = market("09:00", products=("YM", "RX"))
        m.do("halt", product="YM", minutes=20), m.do("regulatory_halt", level=1)
        assert m.status()["until"][11:19] == "09:20:00"
        assert one(m.at("09:15"), ev.TradingResumed).family == "RX"
        assert one(m.at("09:20"), ev.TradingResumed).family == "YM"

    @pytest.mark.parametrize(
        ("terms", "due"),
        [
            ({"minutes": 19}, "no_cancel"),
            ({"minutes": 20}, "no_cancel"),
            ({"minutes": 21}, "pre_open"),
            ({}, "pre_open"),
            ({"minutes": 20, "cancel_only": True}, "halted"),
        ],
    )
    def test_there_is_no_no_cancel_period_before_an_open_that_a_halt_stops(self, terms, due):
        m = market("15:10")
        m.do("halt", **terms), m.at("15:29:45")
        assert m.state() == due

    @pytest.mark.parametrize(
        ("minutes", "taken"), [(0, False), ("0.5", True), (10080, True), (10081, False)]
    )
    def test_a_halt_lasts_a_week_at_most(self, minutes, taken):
        events = market("09:00").operate("halt", minutes=minutes)
        assert only(events, ev.TradingHalted) if taken else "a week" in refusal(events).text

    def test_limits(self):
        m = market("09:00", products=("YM", "MYM"))
        events = m.do("limits", symbol=YM, lower=19500, upper=19500)
        assert m.limits() == m.limits("MYMZ9") == (19500, 19500)
        parts = "below the discretionary limit 19500", "above the discretionary limit 19500"
        says(limits(events).reason, "discretionary_limits", "27102.D.3.b", *parts)
        assert limits(events, "MYMZ9").reason.rule == "28102.I.3.b"
        assert not only(m.sell(1, 19500), ev.ObservationStarted)
        m.do("limits", symbol="MYMZ9", upper=18000)
        assert m.limits("MYMZ9") == (18000, 18000)
        m.do("limits", symbol=YM), m.do("limits", symbol=YM)
        assert m.limits() == (18600, None)
        m.do("limits", symbol=YM, upper=20500)
        assert only(m.sell(1, 18600), ev.ObservationStarted)

    @pytest.mark.parametrize(
        ("type", "terms", "cause"),
        [
            ("limits", {"symbol": "YMZ9-YMH0", "lower": 1}, "YMZ9-YMH0 is not a future"),
            ("limits", {"symbol": YM, "lower": 0}, "0 is not a price of YMZ9"),
            ("limits", {"symbol": YM, "upper": "20000.5"}, "20000.5 is not a price of YMZ9"),
            ("limits", {"symbol": YM, "lower": 2, "upper": 1}, "above the upper limit"),
            ("halt", {"product": "RX"}, "RX is not listed"),
        ],
    )
    def test_refusals(self, type, terms, cause):
        assert cause in refusal(market("09:00").operate(type, **terms)).text


class TestOptions:
    def test_they_stop_with_a_locked_future_under_the_older_text(self):
        m = market("07:00", "2015", controls={"options": True})
        group = state(m.sell(1, 19000), "C9")
        assert values(group, "scope state until") == ("group", "pre_open", None)
        says(group.reason, "future_at_limit", "27A04", "YMZ9 is limit offered")
        assert state(m.log, "OYMH0", scope="series").state == "open"

    def test_premium_limits(self):
        m = market("07:00", "2015", controls={"options": True})
        call = "OYMZ9 C18000"
        status = m.engine.status(call)
        premium = status.settlement_price // 100
        assert m.limits(call) == (premium - 1000, premium + 1000)
        says(status.limit_reason, "limits", "27A04", f"premium limit {premium - 1000}")
        assert m.limits("OYMZ9 C22000")[0] is None


class TestLimitsOf2021:
    @pytest.mark.parametrize(
        ("close", "expected"), [(20000, (18600, 21400)), (17000, (16000, 18190))]
    )
    def test_after_the_close_they_are_7_percent_but_no_lower_than_the_20(self, close, expected):
        m = market("14:59:40", "2021")
        m.index(DJIA=close), m.trade(1, close), m.at("15:00")
        assert m.limits() == expected


def test_a_level_1_halt_does_not_bring_back_a_limit_that_has_lapsed():
    m = market("09:00")
    m.sell(1, 18600), m.at("09:04"), m.sell(1, 17400), m.at("09:08")
    m.do("regulatory_halt", level=1), m.at("09:23")
    assert m.limits() == (16000, None)


def test_level_2_in_a_level_1_halt_starts_the_15_minutes_again():
    m = market("09:00")
    m.do("regulatory_halt", level=1), m.at("09:10"), m.do("regulatory_halt", level=2)
    assert one(m.at("09:30"), ev.StockMarketChanged).time == m.time("09:25")


def test_an_assumed_average_is_named_with_its_days():
    m = market("2008-09-30T15:10", "2009")
    events = m.at("15:15")
    parts = "September 2008 (DJIA 20000)", "19 of its days", '"2008-09"'
    says(one(events, ev.Notice).reason, "assumed_average", "27102.D", *parts)
    says(limits(events, "YMZ8").reason, "overnight", "27102.D", "20000, is assumed")
