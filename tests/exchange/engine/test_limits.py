"""Price Limits through the day, at each boundary and on both sides of it."""

import csv

import pytest

from exchange.model import events as ev
from tests.support.market import Market, accepted, level, only, refusal, trades
from tests.support.needs import shared


def rows(name):
    with shared(f"data/{name}.csv").open() as file:
        return list(csv.DictReader(file))


def test_every_published_limit():
    published = rows("published-limits")
    assert len(published) == 5
    for row in published:
        day = row["trade_date"]
        symbol = Market(f"{day}T08:00", {}).symbol
        prior = {
            "index": {"DJIA": row["prior_index_close"]},
            "reference": {symbol: row["reference"]},
        }
        m = Market(f"{day}T08:00", prior)
        seen = dict(zip(("lower_5", "upper_5"), m.limits(), strict=True))
        m.at("08:30")
        seen["lower_7"] = m.limits()[0]
        for number, name in ((1, "lower_13"), (2, "lower_20")):
            m.do("regulatory_halt", level=number)
            seen[name] = m.limits()[0]
        assert {k: v for k, v in seen.items() if row[k]} == {k: int(row[k]) for k in seen if row[k]}


def test_every_published_threshold():
    published = rows("published-thresholds")
    assert len(published) == 6
    for row in published:
        year, quarter = row["quarter"].split("Q")
        day = next(
            d["Date"]
            for d in rows("djia-daily")
            if d["Date"] > f"{year}-{int(quarter) * 3 - 2:02d}-10"
        )
        m = Market(f"{day}T09:00", level(10000, month_average={"DJIA": row["prior_month_average"]}))
        seen = [10000 - m.limits()[0]]
        for number in (1, 2):
            m.do("regulatory_halt", level=number)
            seen.append(10000 - m.limits()[0])
        assert seen == [int(row[f"level_{number}"]) for number in (1, 2, 3)]


@pytest.mark.parametrize(
    ("day", "average", "stated", "width"),
    [
        ("2008-10-24", "11114.08", {}, 550),
        ("2009-07-10", "8593.00", {}, 420),  # half of 850, rounded down to 10
        ("2009-07-10", "8593.00", {"YM": 450}, 450),  # as published
        ("2010-05-06", "10677.52", {}, 520),
    ],
)
def test_the_overnight_limit_of_2009(day, average, stated, width):
    m = Market(f"{day}T02:00", level(8774, month_average={"DJIA": average}, overnight_limit=stated))
    assert m.limits() == (8774 - width, 8774 + width)


@pytest.mark.parametrize(
    ("time", "lower", "upper"),
    [
        ("2020-03-08T17:00", 24534, 27120),
        ("2020-03-09T08:30-", 24534, 27120),
        ("2020-03-09T08:30", 24017, None),
        ("2020-03-09T14:25", 24017, None),  # "until and including"
        ("2020-03-09T14:25+", 20655, None),
        ("2020-03-09T15:00-", 20655, None),
        ("2020-03-09T15:00", 24534, 27120),  # the index has not moved
    ],
)
def test_an_order_at_a_limit_is_taken_and_one_tick_through_is_not(time, lower, upper):
    m = Market("2020-03-08T16:30")
    m.at(time)
    assert m.limits() == (lower, upper)
    for side in ("buy", "sell"):
        assert refusal(m.order(side, 1, lower - 1)).code == "outside_limits"
        if upper:
            assert refusal(m.order(side, 1, upper + 1)).code == "outside_limits"
    m.trade(1, lower)
    m.trade(1, upper or 40000)


def test_a_reject_explains_itself():
    reason = refusal(Market("2020-03-09T02:00").sell(1, 24500))
    assert reason.text == "price 24500 is below the 5% limit 24534 (25827 - 1293), Rule 27102.D.2"


@pytest.mark.parametrize(
    ("rulebook", "symbol", "limits"),
    [
        ("2015", "YMH0", (24534, 27120)),
        ("2016", "YMH0", (25826 - 1292, 25826 + 1292)),
        ("2021", "YMH0", (25827 - 1810, 25827 + 1810)),
        ("2021", "MYMH0", (25827 - 1810, 25827 + 1810)),
        ("2015", "RXH0", (316.7, 349.9)),  # 333.3, and 5% of 333.39 is 16.6695
        ("2016", "RXH0", (316.6, 349.8)),
    ],
)
def test_rounding(rulebook, symbol, limits):
    prior = {"index": {"DJIA": "25864.78", "DJUSRE": "333.39"}, "reference": {"YMH0": 25827}}
    assert Market("2020-03-09T02:00", prior, rulebook=rulebook).limits(symbol) == limits


def test_after_the_close_limits_use_that_days_figures_above_the_20_percent_limit():
    m = Market("2020-03-09T14:59:45")
    m.index(DJIA="21000.99")
    m.trade(1, 21100)
    m.at("15:00")
    assert m.limits() == (20655, 21100 + 1050)
    m.at("17:00")
    assert m.limits() == (21100 - 1050, 21100 + 1050)


def test_an_early_close_moves_the_boundaries():
    m = Market("2019-11-29T11:25", level(20000))
    assert m.limits() == (18600, None)
    m.at("11:25+")
    assert m.limits() == (16000, None)
    m.at("11:59:30")
    m.trade(1, 20100)
    m.at("12:00")
    assert m.limits() == (19100, 21100)
    m.at("12:15")
    assert m.state() == "closed"


def test_a_good_till_order_rests_unseen_until_the_limits_include_it():
    m = Market("2020-03-09T08:00")
    order = accepted(m.sell(3, 24300, time_in_force="gtc"))
    assert not trades(m.buy(2, 24600))
    assert m.status()["ask"] is None and m.engine.order(order).parked
    assert trades(m.at("08:30")) == [(24600, 2)]
    assert m.status()["ask"] == 24300


def test_an_order_that_a_tightening_leaves_outside_cannot_trade():
    m = Market("2020-03-09T14:00")
    m.sell(1, 28000)
    m.at("15:00")
    assert m.status()["ask"] is None
    assert not trades(m.buy(1, 28000, time_in_force="gtc"))


def test_in_2009_only_the_primary_month_has_limits_by_day():
    m = Market("2008-10-24T08:00", level(8774, month_average={"DJIA": "11114.08"}))
    assert m.limits("YMH9") == (8224, 9324)
    m.at("13:30-")
    assert (m.limits("YMZ8"), m.limits("YMH9")) == ((7674, None), (None, None))
    m.at("13:30")
    assert m.limits("YMZ8") == (6574, None)  # the 10% limit lapses with the 10% halt


def test_a_new_quarter_takes_its_thresholds_from_the_month_before():
    m = Market("2008-09-02T09:00", level(11500, month_average={"DJIA": "12056.67"}))
    assert m.limits()[0] == 11500 - 1200
    for row in rows("djia-daily"):
        if row["Date"].startswith("2008-09"):
            m.at(f"{row['Date']}T14:00")
            m.index(DJIA=row["Close"])
    m.at("2008-10-01T09:00")
    assert m.engine.state.month_average["DJIA"] in (1111407, 1111408)  # published: 11114.08
    assert m.status("YMZ8")["settlement_price"] - m.limits("YMZ8")[0] == 1100


def test_discretionary_limits_last_until_withdrawn():
    m = Market()
    (change,) = [
        e
        for e in only(m.do("limits", symbol="YMH0", lower=25000, upper=26000), ev.LimitsChanged)
        if e.primary
    ]
    assert change.reason.rule == "27102.D.3.b"
    assert refusal(m.sell(1, 24999)).code == "outside_limits"
    assert "above the upper" in refusal(m.operate("limits", symbol="YMH0", lower=2, upper=1)).text
    m.do("limits", symbol="YMH0")
    assert m.limits() == (24017, None)


@pytest.mark.parametrize(
    ("day", "rulebook"),
    [
        ("2013-04-05", "2009"), ("2013-04-08", "2015"),
        ("2016-03-18", "2015"), ("2016-03-21", "2016"),
        ("2016-09-09", "2016"), ("2016-09-12", "2019"),
        ("2020-10-09", "2019"), ("2020-10-12", "2021"),
    ],
)  # fmt: skip
def test_the_trade_date_picks_the_rulebook(day, rulebook):
    assert Market(f"{day}T09:00", {}).engine.rulebook.name == rulebook


def test_a_run_changes_rulebook_with_the_date():
    m = Market("2020-10-09T08:00", level(20000))
    assert m.limits() == (19000, 21000)
    m.at("2020-10-11T17:00")
    assert m.limits() == (18600, 21400)
