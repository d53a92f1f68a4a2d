"""Holiday sessions, and the evening break before November 2012."""

import pytest

from exchange.model import events as ev
from exchange.model.errors import UserError
from exchange.model.times import to_datetime
from tests.support.market import Market, accepted, level, only, refusal


def hours(m, until):
    """When the primary month opens and shuts."""
    changes = [e for e in only(m.at(until), ev.StateChanged) if e.symbol == m.symbol]
    shown = [
        e for e in changes if e.state in ("open", "closed") and "next session" not in e.reason.text
    ]
    return ", ".join(f"{to_datetime(e.time):%a %H:%M} {e.state}" for e in shown)


@pytest.mark.parametrize(
    ("start", "until", "expected"),
    [
        ("2020-01-19T12:00", "2020-01-21", "Sun 17:00 open, Mon 12:00 closed, Mon 17:00 open"),
        ("2020-02-16T12:00", "2020-02-18", "Sun 17:00 open, Mon 12:00 closed, Mon 17:00 open"),
        ("2013-05-26T12:00", "2013-05-28", "Sun 17:00 open, Mon 10:30 closed, Mon 17:00 open"),
        ("2022-06-19T12:00", "2022-06-21", "Sun 17:00 open, Mon 12:00 closed, Mon 17:00 open"),
        ("2014-08-31T12:00", "2014-09-02", "Sun 17:00 open, Mon 12:00 closed, Mon 17:00 open"),
        ("2020-07-02T16:20", "2020-07-06", "Thu 17:00 open, Fri 12:00 closed, Sun 17:00 open"),
        ("2019-11-27T16:20", "2019-11-29", "Wed 17:00 open, Thu 12:00 closed, Thu 17:00 open"),
        ("2021-04-01T16:20", "2021-04-05", "Thu 17:00 open, Fri 08:15 closed, Sun 17:00 open"),
        ("2020-04-09T16:20", "2020-04-13", "Sun 17:00 open"),
        ("2019-12-24T16:20", "2019-12-26", "Wed 17:00 open"),
        ("2019-12-31T16:20", "2020-01-02", "Wed 17:00 open"),
        ("2010-11-24T15:20", "2010-11-26", "Wed 15:30 open, Wed 16:30 closed, Wed 17:00 open, "
         "Thu 10:30 closed, Thu 17:00 open"),
    ],
)  # fmt: skip
def test_the_hours_around_a_holiday(start, until, expected):
    m = Market(start, {}, controls={"options": False})
    assert hours(m, f"{until}T08:00") == expected


def test_orders_and_limits_last_through_a_holiday_session():
    m = Market("2020-01-20T08:00", level(20000))
    assert str(m.engine.trade_date) == "2020-01-21"
    assert m.engine.overview().upcoming[0].time == m.time("12:00")
    m.trade(1, 19000)
    offer = accepted(m.sell(1, 19000))
    events = m.at("12:00-")
    assert (m.state(), m.limits()) == ("open", (19000, 21000))
    events += m.at("16:44")
    assert m.status()["reason"]["code"] == "holiday_break"
    assert refusal(m.buy(1, 19000)).code == "market_closed"
    events += m.at("17:00")
    assert (m.state(), m.limits(), m.queue()) == ("open", (19000, 21000), [offer])
    assert not only(events, ev.SettlementPriceSet | ev.TradingHalted | ev.StockMarketChanged)
    assert m.status()["volume"] == 1


def test_nothing_trades_in_the_evening_break_before_november_2012():
    m = Market("2010-05-05T16:29", level(10900))
    offer = accepted(m.sell(1, 10900))
    m.at("16:40")
    assert refusal(m.buy(1, 10900)).code == "market_closed"
    m.at("17:00")
    assert (m.state(), m.queue()) == ("open", [offer])


def test_a_holiday_declared_in_a_holiday_session_ends_it():
    m = Market("2020-01-20T08:00", level(20000))
    m.do("holiday", date="2020-01-21")
    assert m.state() == "closed"
    assert hours(m, "2020-01-22T08:00") == "Tue 17:00 open"


def test_a_run_cannot_start_on_the_saturday_after_a_holiday_session():
    with pytest.raises(UserError, match="Saturday"):
        Market("2020-07-04T13:00", {})
