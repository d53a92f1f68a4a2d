"""Every value in the rulebook files, against the texts and the manual's list of what is assumed."""

from datetime import date, time
from decimal import Decimal

import pytest
from msgspec import to_builtins

from exchange.rules.rulebook import load_rulebook

DAILY = ("2015", "2016", "2019", "2021")
ALL = ("2009", *DAILY)


def stated(value):
    """Plain data, without the keys that are unset, empty or false."""
    if isinstance(value, dict):
        return {key: stated(each) for key, each in value.items() if each}
    if isinstance(value, list):
        return [stated(each) for each in value]
    return float(value) if isinstance(value, Decimal) else value


def section(name, key):
    return stated(
        to_builtins(getattr(load_rulebook(name), key), builtin_types=[Decimal, time, date])
    )


@pytest.mark.parametrize(
    ("name", "first_day"),
    [
        ("2009", date.min),
        ("2015", date(2013, 4, 8)),
        ("2016", date(2016, 3, 21)),
        ("2019", date(2016, 9, 12)),
        ("2021", date(2020, 10, 12)),
    ],
)
def test_when_each_is_in_force(name, first_day):
    assert (section(name, "name"), section(name, "from_date")) == (name, first_day)


def test_the_limits_of_2009():
    assert section("2009", "limits") == {
        "basis": "quarterly",
        "rules": {"YM": "27102.D"},
        "rounding": {"YM": 50, "RX": 1},
        "overnight": {"percent": 5, "share_of": 10, "round_down": {"YM": 10}},
        "bust_through_limits": True,
    }
    assert section("2009", "phase") == [
        {"name": "overnight", "lower": [5], "upper": 5, "options_stop_at_limit": True},
        {"name": "day", "starts": time(8, 30), "lower": [10, 20, 30], "primary_only": True},
        {"name": "late", "starts": time(13, 30), "lower": [20, 30], "primary_only": True},
    ]


@pytest.mark.parametrize("name", DAILY)
def test_the_daily_limits(name):
    """27102.D.1 to .5, the struck text that they replaced, and 28102.I."""
    rule = "27102.I" if name == "2021" else "27102.D"
    assert section(name, "limits") == stated(
        {
            "basis": "daily",
            "rules": {"YM": rule, "MYM": "28102.I", "RX": "30102.D"},
            "rounding": {"YM": 2, "RX": 0.2} if name == "2016" else {"YM": 1, "RX": 0.1},
            "sections": name != "2015",
        }
    )
    percent = 7 if name == "2021" else 5
    outside_stock_hours = {
        "lower": [percent],
        "upper": percent,
        "dynamic_limits": name == "2021",
        "options_stop_at_limit": name == "2015",
    }
    late = {"starts": time(14, 25), "starts_on_early_close": time(11, 25), "just_after": True}
    after_close = {"from_stock_close": True, "floor": 20, **outside_stock_hours}
    assert section(name, "phase") == stated(
        [
            {"name": "overnight", "section": "2", **outside_stock_hours},
            {"name": "day", "section": "3", "starts": time(8, 30), "lower": [7, 13, 20]},
            {"name": "late", "section": "4", "lower": [20], **late},
            {"name": "after_close", "section": "5", **after_close},
        ]
    )


@pytest.mark.parametrize(
    ("name", "check", "minutes"),
    [("2009", 15, 10), ("2015", 15, 10), ("2016", 23, 2), ("2019", 23, 2)],
)
def test_the_halts_that_a_lock_starts(name, check, minutes):
    checks = {"first_check": time(8, check), "second_check": time(8, 25)}
    assert section(name, "locked_before_open") == checks
    assert section(name, "observation") == {"minutes": minutes, "halt_minutes": 2}
    assert section(name, "dynamic_limits") is None


def test_2021_has_dynamic_limits_in_their_place():
    assert section("2021", "locked_before_open") is section("2021", "observation") is None
    figures = {"percent": 3.5, "look_back_minutes": 60, "halt_minutes": 2}
    assert section("2021", "dynamic_limits") == figures


def test_the_stock_halts_of_2009():
    ten = [{"minutes": 60, "before": time(13)}, {"minutes": 30, "before": time(13, 30)}]
    twenty = [{"minutes": 120, "before": time(12)}, {"minutes": 60, "before": time(13)}, {}]
    assert section("2009", "stocks") == {
        "index": "DJIA",
        "rule": "NYSE 80B",
        "day_ending_halt": "rest_of_session",
        "delayed_open": time(18),
        "pre_open_minutes": 15,
        "level": [
            {"percent": 10, "then_limit": 20, "halts": ten},
            {"percent": 20, "then_limit": 30, "halts": twenty},
            {"percent": 30, "then_limit": 30, "halts": [{}]},
        ],
    }


@pytest.mark.parametrize("name", DAILY)
def test_the_later_stock_halts(name):
    """The 2015 text stops them "at or after" 2:25; the others run "until and including" it."""
    until = {"before": time(14, 25), "before_on_early_close": time(11, 25)}
    halts = [{"minutes": 15, "inclusive": name != "2015", **until}]
    assert section(name, "stocks") == stated(
        {
            "index": "SPX",
            "rule": "NYSE 7.12" if name == "2021" else "NYSE 80B",
            "futures_resume_minutes": 10 if name == "2021" else None,
            "day_ending_halt": "rest_of_session" if name == "2021" else "until_stocks_open",
            "pre_open_minutes": 15,
            "level": [
                {"percent": 7, "then_limit": 13, "halts": halts},
                {"percent": 13, "then_limit": 20, "halts": halts},
                {"percent": 20, "then_limit": 20, "halts": [{}]},
            ],
        }
    )


@pytest.mark.parametrize("name", ALL)
def test_intervals_reviews_and_final_settlement(name):
    stale = {"stale_minutes": 60, "stale_percent": 0.1}
    assert section(name, "interval") == {"seconds": 30, "widest_quote_ticks": 2, **stale}
    assert section(name, "futures") == stated(
        {
            "btic": name != "2009",
            "holiday_expiry": "prior_close" if name == "2021" else "next_open",  # 28102.G
            "may_wait_for_stock": name == "2021",  # 28103.A
            "review_minutes": 8,
            "outside_contracts": {"YM": {"DJ": 2, "DD": 5}} if name == "2009" else None,  # 27102.E
        }
    )


def cycle(name, listed, **terms):
    european = {"listed_from": date(2014, 5, 19)} if name in ("weekly", "end_of_month") else {}
    return {"cycle": name, "listed": listed, "strike_step": 50, **european, **terms}


AMERICAN = [cycle("quarterly", 4), cycle("serial", 2)]
AMENDMENT = [
    *AMERICAN,
    cycle("weekly", 2, weeks=[1, 2, 4], strike_levels=30),
    cycle("end_of_month", 3, strike_levels=60),
]
LATER = [
    cycle("quarterly", 4),
    cycle("weekly", 2, weeks=[1, 2, 4]),
    cycle("weekly", 2, weeks=[3]),
    cycle("end_of_month", 3),
]


@pytest.mark.parametrize(
    ("name", "cut_off", "series"),
    [
        ("2009", time(18), AMERICAN),
        ("2015", time(18), AMENDMENT),
        ("2016", time(19), AMENDMENT),
        ("2019", time(17, 30), LATER),
        ("2021", time(17, 30), LATER),
    ],
)
def test_options(name, cut_off, series):
    assert section(name, "options") == stated(
        {
            "cut_off": cut_off,  # 27A02.A.1
            "correction_minutes": 30,
            "series": series,
            "strikes": [  # 27A01.E.1
                {"step": 500, "percent": 50},
                {"step": 100, "percent": 20},
                {"step": 50, "percent": 10, "nearest": 2},
            ],
            "no_weekly_at_month_end": name != "2015",  # 27A01.D
            "holiday_expiry": "prior_close" if name >= "2019" else "next_open",  # 27A01.I.4
            "premium_limits": name < "2016",  # the struck 27A04
            "deferred_fixing": time(8, 31) if name >= "2016" else None,  # 27A02.A.2
            "replacement_interval": name >= "2019",
        }
    )
