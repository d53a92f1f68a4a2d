"""The calendar, the schedule, listed months and the Reference Price."""

from datetime import date, timedelta

import pytest

from exchange.model import events as ev
from exchange.model.errors import UserError
from exchange.model.prices import points
from exchange.model.times import clock_time, format_time
from exchange.rules.calendar import Calendar
from exchange.rules.products import load_catalog
from tests.support.market import Market, accepted, level, only, refusal
from tests.support.needs import shared


def test_business_days_are_the_days_on_which_the_dow_closed():
    lines = shared("data/djia-daily.csv").read_text().splitlines()[1:]
    real = [date.fromisoformat(line[:10]) for line in lines]
    every = (real[0] + timedelta(days=n) for n in range((real[-1] - real[0]).days + 1))
    assert list(filter(Calendar(load_catalog().schedule).is_business_day, every)) == real


PAUSE = "15:15 pre_open, 15:29 no_cancel, 15:30 open"
EVENING = "16:45 pre_open, 16:59 no_cancel, 17:00 open"


@pytest.mark.parametrize(
    ("day", "expected"),
    [
        ("2011-03-02", f"15:15 closed, {PAUSE}, 16:30 closed, {EVENING}"),
        ("2014-03-05", f"{PAUSE}, 16:15 closed, {EVENING}"),
        ("2020-03-04", f"{PAUSE}, 16:00 closed, {EVENING}"),
        ("2021-06-28", f"16:00 closed, {EVENING}"),
        ("2021-07-02", "16:00 closed"),
    ],
)  # fmt: skip
def test_the_hours_of_each_era(day, expected):
    m = Market(f"{day}T09:00", {})
    changes = [e for e in only(m.at("18:00"), ev.StateChanged) if e.symbol == m.symbol]
    assert (
        ", ".join(dict.fromkeys(f"{clock_time(e.time)[:5]} {e.state}" for e in changes)) == expected
    )


def test_a_weekend_with_a_clock_change():
    m = Market("2020-03-06T15:59", {})
    m.at("16:00")
    assert refusal(m.buy(1, 28000)).code == "market_closed"
    changes = [e for e in only(m.at("2020-03-08T18:00"), ev.StateChanged) if e.symbol == "YMH0"]
    assert [format_time(e.time)[8:] for e in changes] == [
        "08T16:00:00-05:00",
        "08T16:59:30-05:00",
        "08T17:00:00-05:00",
    ]


@pytest.mark.parametrize(
    ("start", "setup", "cause"),
    [
        ("2020-03-07T09:00", {}, "Saturday"),
        ("2019-12-25T09:00", {}, "Christmas"),
        ("2018-03-05T09:00", {"products": ["MYM"]}, "not listed until 2019-05-06"),
        ("2020-03-09T09:00", {"primary": {"YM": "YMH5"}}, "allowed: YMH0, YMM0"),
        ("2020-03-09T09:00", {"prior": {"index": {"DOW": 1}}}, "prior.index: DOW"),
        ("2020-03-09T09:00", {"prior": {"reference": {"YMH0": -1}}}, "prior.reference.YMH0"),
    ],
)
def test_a_start_that_cannot_be_names_its_cause(start, setup, cause):
    with pytest.raises(UserError, match=cause):
        Market(start, **{"prior": {}} | setup)


def test_the_primary_month_rolls_on_the_monday_before_expiry():
    m = Market("2020-03-13T15:59")
    assert m.engine.primary() == "YMH0"
    m.at("2020-03-15T17:00")
    assert (m.engine.primary(), m.engine.primary("MYM")) == ("YMM0", "MYMM0")
    named = Market("2020-03-20T08:00", primary={"YM": "YMH0"})
    assert named.engine.primary() == "YMH0"
    named.at("08:30")
    assert named.engine.primary() == "YMM0"


def test_the_micro_is_listed_from_its_first_day():
    m = Market("2019-05-03T09:00", level(26000))
    assert "2019-05-06" in refusal(m.buy(1, 26000, "MYMM9")).text
    m.at("2019-05-05T17:00")
    assert m.limits("MYMM9") == m.limits("YMM9") == (24700, 27300)


def test_a_new_month_extends_the_carry_of_the_two_before_it():
    figures = {"YMH0": 20000, "YMU0": 20000, "YMZ0": 20200}
    m = Market("2020-03-20T09:00", level(20000, reference=figures))
    m.at("16:00")
    # 1% over the 91 days to December, and 91 more days to March.
    assert m.status("YMH1")["reference_price"] == m.status("MYMH1")["reference_price"] == 20402


def reference(m, time="15:00"):
    (event,) = [e for e in only(m.at(time), ev.ReferencePriceSet) if e.symbol == m.symbol]
    return points(event.price), event.tier


def test_tier_1_is_the_volume_weighted_price_rounded_down():
    m = Market("2020-03-09T14:59")
    for time, quantity, price in (
        ("14:59:30-", 9, 25000),
        ("14:59:30", 1, 25800),
        ("15:00-", 9, 25801),
    ):
        m.at(time)
        m.trade(quantity, price)
    m.trade(50, 25900, "MYMH0")
    assert reference(m) == (25800, 1)  # 25800.9
    assert m.status("MYMH0")["reference_price"] == 25800


def test_tier_2_counts_each_narrow_quote_once():
    m = Market("2020-03-09T14:00")
    m.buy(1, 25800), m.sell(1, 25802)  # standing at the start
    m.at("14:59:40")
    for bid, offer in ((25810, 25812), (25810, 25812), (25900, 25903)):
        m.do("cancel_orders")
        m.buy(1, bid), m.sell(1, offer), m.buy(1, bid)
    assert reference(m) == (25806, 2)


def test_tier_3_widens_the_interval_and_then_falls_back_on_the_index():
    m = Market("2020-03-09T14:57")
    for time, price in (("14:58:30-", 25000), ("14:58:30", 25700), ("14:58:50", 25710)):
        m.at(time)
        m.trade(1, price)
    assert reference(m) == (25705, 3)
    m = Market()
    m.index(DJIA="25000.78")
    assert reference(m) == (25000 - 37, 3)  # the basis was 25827 - 25864.78


def test_an_interval_counts_trades_that_have_left_the_tape():
    m = Market("2020-03-09T14:59:31")
    m.trade(1500, 26000)
    for _ in range(14):
        m.sell(1500, 25850, display_quantity=1), m.buy(1500, 25850)
    assert len(m.engine.trades("YMH0")) == 20_000
    assert (m.status()["volume"], m.status()["high_price"]) == (22_500, 26000)
    assert reference(m) == (25860, 1)
    m.at("16:00")
    assert [trade.id for trade in m.engine.trades("YMH0")] == list(range(20_002, 21_002))


def test_an_unscheduled_early_close_ends_the_reference_interval():
    m = Market("2020-03-09T10:59:45")
    m.trade(1, 25000)
    m.at("11:00")
    m.do("early_close")
    assert m.limits() == (25000 - 1293, 25000 + 1293)
    assert not only(m.at("15:30"), ev.ReferencePriceSet)
    assert "not open" in refusal(m.operate("early_close")).text


def test_an_unscheduled_holiday_is_skipped_even_once_its_session_has_begun():
    m = Market("2020-03-09T20:00")
    order = accepted(m.buy(1, 25000))
    events = m.do("holiday", date="2020-03-10")
    assert [e.order_id for e in only(events, ev.OrderExpired)] == [order]
    m.at("2020-03-10T09:00")
    assert (m.state(), m.engine.trade_date) == ("closed", date(2020, 3, 11))
    m.at("2020-03-11T09:00")
    assert (m.state(), m.limits()) == ("open", (24017, None))
    assert "already opened" in refusal(m.operate("holiday", date="2020-03-11")).text
