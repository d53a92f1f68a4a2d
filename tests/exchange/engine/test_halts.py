"""Halts of every kind, under every rulebook."""

import pytest

from exchange.model import events as ev
from tests.support.market import MARCH_9, Market, accepted, level, only, refusal, trades

OF_2008 = level(10000, month_average={"DJIA": "11114.08"})  # thresholds 1100, 2200 and 3350


def reopens_at(m, time):
    m.at(f"{time}-")
    assert m.state() != "open"
    m.at(time)
    assert m.state() == "open"


@pytest.mark.parametrize(("side", "price"), [("sell", 24534), ("buy", 27120)])
def test_locked_at_both_checks_halts_until_the_open(side, price):
    m = Market("2020-03-09T08:22")
    m.at("08:23-")
    m.order(side, 1, price)
    m.at("08:25-")
    assert m.state() == "open"
    m.at("08:25")
    assert {m.state(s) for s in ("YMH0", "YMM0", "MYMH0", "YMH0-YMM0", "YMTH0")} == {"pre_open"}
    assert m.state("RXH0") == "open"
    assert m.limits() == (24017, None)  # those of the reopening
    reopens_at(m, "08:30")


@pytest.mark.parametrize(
    ("rulebook", "locks", "unlocks", "halts"),
    [
        ("2019", "08:23", None, False),
        ("2019", "08:22", "08:25-", False),
        ("2016", "08:23-", None, True),
        ("2015", "08:15", None, False),
        ("2015", "08:15-", None, True),
        ("2009", "08:15-", None, True),
        ("2021", "08:10", None, False),
    ],
)
def test_the_checks_before_the_open(rulebook, locks, unlocks, halts):
    m = Market("2020-03-09T08:00", rulebook=rulebook, controls={"dynamic_limits": False})
    m.at(locks)
    order = accepted(m.sell(1, m.limits()[0]))
    if unlocks:
        m.at(unlocks)
        m.cancel(order)
    m.at("08:25")
    assert (m.state() == "pre_open") == halts


def test_the_checks_look_only_at_their_two_instants_and_the_primary_month():
    m = Market("2020-03-09T08:00")
    order = accepted(m.sell(1, 24534))
    m.sell(1, m.limits("RXM0")[0], "RXM0")
    m.at("08:24")
    m.cancel(order), m.sell(1, 24534)
    m.at("08:25")
    assert (m.state(), m.state("RXM0")) == ("pre_open", "open")


@pytest.mark.parametrize(
    ("rulebook", "ends", "reopens"),
    [
        ("2019", "09:02", "09:04"),
        ("2016", "09:02", "09:04"),
        ("2015", "09:10", "09:12"),
        ("2009", "09:10", "09:12"),
    ],
)
def test_limit_offered_after_the_observation_interval_halts_for_two_minutes(
    rulebook, ends, reopens
):
    m = Market(rulebook=rulebook)
    first = m.limits()[0]
    assert only(m.sell(1, first), ev.ObservationStarted)
    m.at(f"{ends}-")
    assert (m.state(), m.limits()[0]) == ("open", first)
    m.at(ends)
    assert m.state() == "pre_open" and m.limits()[0] < first
    reopens_at(m, reopens)


def test_the_limit_widens_with_no_halt_if_the_offer_is_lifted_and_the_last_limit_holds():
    m = Market()
    for start, end, limit, wider in (
        ("09:00", "09:02", 24017, 22465),
        ("10:00", "10:02", 22465, 20655),
    ):
        m.at(start)
        m.trade(1, limit)
        m.at(end)
        assert (m.state(), m.limits()[0]) == ("open", wider)
    assert not only(m.sell(1, 20655), ev.ObservationStarted)
    m.at("14:00")
    assert (m.state(), m.limits()[0]) == ("open", 20655)


def test_a_trade_at_the_limit_is_not_limit_offered():
    m = Market()
    m.buy(1, 24017), m.sell(1, 24017)
    m.at("09:30")
    assert m.limits()[0] == 24017


def test_an_observation_that_runs_past_2_25_ends_in_no_halt():
    m = Market("2020-03-09T14:24")
    m.sell(1, 24017)
    assert not only(m.at("14:30"), ev.TradingHalted)


def test_under_2021_a_limit_holds_until_a_regulatory_halt():
    m = Market(rulebook="2021")
    m.sell(1, 24017)
    m.at("14:00")
    assert (m.state(), m.limits()[0]) == ("open", 24017)


@pytest.mark.parametrize(
    ("rulebook", "reopens"), [("2015", "09:15"), ("2019", "09:15"), ("2021", "09:10")]
)
@pytest.mark.parametrize(("number", "limit"), [(1, 22465), (2, 20655)])
def test_levels_1_and_2(rulebook, reopens, number, limit):
    m = Market(rulebook=rulebook)
    m.do("regulatory_halt", level=number)
    assert {m.state(symbol) for symbol in ("YMH0", "MYMH0", "RXH0")} == {"pre_open"}
    assert not trades(m.sell(1, limit + 5) + m.buy(1, limit + 5))
    reopens_at(m, reopens)
    assert m.limits()[0] == limit and trades(m.log) == [(limit + 5, 1)]


def test_level_3_allows_cancels_only_until_stocks_next_open():
    m = Market()
    order = accepted(m.buy(1, 25000))
    m.do("regulatory_halt", level=3)
    assert refusal(m.buy(1, 25000)).code == refusal(m.replace(order, 25001)).code == "market_halted"
    assert only(m.cancel(order), ev.OrderCancelled)
    m.at("23:00")
    assert m.state() == "halted"
    reopens_at(m, "2020-03-10T08:30")


def test_under_2021_level_3_ends_only_the_session():
    m = Market(rulebook="2021")
    m.do("regulatory_halt", level=3)
    m.at("15:59")
    assert m.state() == "halted"
    reopens_at(m, "17:00")


def test_the_index_halts_stocks_once_at_each_level():
    m = Market("2020-03-09T09:00", level(20000))
    assert not only(m.index(SPX="1860.01"), ev.StockMarketChanged)
    assert only(m.index(SPX=1860), ev.StockMarketChanged)[0].level == 1
    m.at("09:15")
    m.index(SPX=1900), m.index(SPX="1740.01")
    assert m.state() == "open"
    assert "twice" in refusal(m.operate("regulatory_halt", level=1)).text
    assert only(m.index(SPX=1740), ev.StockMarketChanged)[0].level == 2


@pytest.mark.parametrize(
    ("day", "time", "spx", "state"),
    [
        ("2020-03-09", "14:25", 1860, "pre_open"),
        ("2020-03-09", "14:25+", 1700, "open"),
        ("2020-03-09", "15:00-", 1600, "halted"),
        ("2020-03-09", "15:00", 1600, "open"),
        ("2020-03-09", "08:30-", 1600, "open"),
        ("2019-11-29", "11:25", 1860, "pre_open"),
        ("2019-11-29", "11:25+", 1860, "open"),
    ],
)
def test_when_the_index_can_halt_stocks(day, time, spx, state):
    m = Market(f"{day}T08:00", level(20000))
    m.at(time)
    m.index(SPX=spx)
    assert m.state() == state


def test_an_index_that_fell_overnight_halts_stocks_as_they_open():
    m = Market("2020-03-09T08:00", level(20000))
    m.index(SPX=1850)
    m.at("08:30")
    reopens_at(m, "08:45")


@pytest.mark.parametrize(
    ("time", "fall", "reopens", "limit"),
    [
        ("12:59", 1100, "13:59", 7800),
        ("13:00", 1100, "13:30", 7800),
        ("11:59", 2200, "13:59", 6650),
        ("12:00", 2200, "13:00", 6650),
        ("13:00", 2200, "18:00", None),
        ("09:00", 3350, "18:00", None),
    ],
)
def test_the_halts_of_2009_go_by_the_dow_and_the_time_of_day(time, fall, reopens, limit):
    m = Market(f"2008-10-22T{time}", OF_2008)
    m.index(DJIA=10000 - fall)
    assert m.state() == ("pre_open" if limit else "halted")
    reopens_at(m, reopens)
    assert limit in (None, m.limits()[0])


@pytest.mark.parametrize(("time", "djia"), [("09:00", "8900.01"), ("13:30", 8900)])
def test_no_halt_in_2009(time, djia):
    m = Market(f"2008-10-22T{time}", OF_2008)
    m.index(DJIA=djia, SPX=1000)
    assert m.state() == "open"


@pytest.mark.parametrize(("offer", "opens"), [(7800, "18:00"), (7801, "15:30")])
def test_in_2009_a_close_locked_at_a_limit_delays_the_next_open(offer, opens):
    m = Market("2008-10-22T15:10", OF_2008)
    m.sell(1, offer)
    reopens_at(m, opens)


class TestDynamicLimits:
    """3.5% of 25827 is 903.945, so they are 903 wide."""

    @pytest.fixture
    def m(self):
        m = Market("2020-03-09T02:00", MARCH_9, rulebook="2021")
        m.trade(1, 25800)
        return m

    def bounds(self, m):
        return m.status()["dynamic_lower"], m.status()["dynamic_upper"]

    def test_they_follow_the_last_hours_high_and_low(self, m):
        m.at("02:30")
        m.trade(1, 25500)
        m.at("03:00")
        assert self.bounds(m) == (25800 - 903, 25500 + 903)
        m.at("03:00+")
        assert self.bounds(m) == (25500 - 903, 25500 + 903)

    def test_at_the_limit_trades_and_through_it_halts(self, m):
        m.buy(1, 24897), m.buy(1, 24896)
        assert trades(m.sell(2, 24896)) == [(24897, 1)]
        assert {m.state(s) for s in ("YMM0", "MYMH0", "OYMH0 C25000")} == {"pre_open"}
        reopens_at(m, "02:02")
        assert self.bounds(m) == (24896 - 903, 24896 + 903)  # the hour starts again

    @pytest.mark.parametrize(
        ("side", "price", "state"),
        [
            ("buy", 26704, "pre_open"),
            ("buy", 26703, "open"),
            ("buy", 24100, "open"),
            ("sell", 24896, "pre_open"),
        ],
    )
    def test_a_bid_or_offer_through_one_halts(self, m, side, price, state):
        m.order(side, 1, price)
        assert m.state() == state

    def test_another_month_halts_alone(self, m):
        m.sell(1, 24500, "YMM0")
        assert [m.state(s) for s in ("YMM0", "YMH0-YMM0", "YMH0", "YMU0")] == ["pre_open"] * 2 + [
            "open"
        ] * 2

    def test_they_rest_from_8_30_to_3_00(self, m):
        m.at("08:30")
        assert self.bounds(m) == (None, None)
        m.at("15:00")
        assert self.bounds(m) == (25800 - 903, 25800 + 903)


def test_a_discretionary_halt_ends_by_its_time_or_by_the_operator():
    m = Market()
    m.do("halt", product="MYM", minutes=5)
    assert (m.state(), m.state("RXH0")) == ("pre_open", "open")
    reopens_at(m, "09:05")
    m.do("halt", cancel_only=True)
    m.do("regulatory_halt", level=1)
    assert m.state() == "halted"
    m.do("resume")
    assert "own rules" in refusal(m.operate("resume")).text
    reopens_at(m, "09:20")
