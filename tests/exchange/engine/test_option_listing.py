"""Rule 27A01: series, underlying futures, terminations, exercise prices and trading."""

from datetime import date
from decimal import Decimal

import pytest

from exchange.clearing import black76
from exchange.model import events as ev
from exchange.model.prices import points
from exchange.model.times import DAY, to_datetime
from exchange.rules.calendar import Calendar
from exchange.rules.options import scheduled_series
from exchange.rules.products import load_catalog
from exchange.rules.rulebook import load_rulebook
from tests.support.market import Market, accepted, level, only, refusal, trades


def series_of(year, rulebook):
    """Every series that expires in a year: symbol -> underlying, expiry date."""
    catalog, rules = load_catalog(), load_rulebook(rulebook).options
    calendar, roots = Calendar(catalog.schedule), catalog.product["YM"].options
    days = [date(year, month, day) for month in range(1, 13) for day in (1, 8, 15, 22)]
    listed = [each for day in days for each in scheduled_series(calendar, rules, "YM", roots, day)]
    return {s.symbol: (s.underlying, expires) for s, expires, _ in listed if expires.year == year}


@pytest.mark.parametrize(
    ("rulebook", "underlying", "options"),
    [
        ("2019", "YMH8", "OYMH8 EYMF8 EYMG8"),
        ("2019", "YMM8", "YM3H8 YM4H8 YM1J8 YM2J8 YM3J8 YM4J8"),
        ("2019", "YMM8", "YM1K8 YM2K8 YM3K8 YM4K8 YM1M8 YM2M8 EYMH8"),
        ("2019", "YMU8", "YM3M8 YM4M8"),
        ("2016", "YMH8", "OYMH8 OYMF8 OYMG8 EYMF8 EYMG8"),
        ("2016", "YMM8", "YM1J8 YM2J8 YM4J8 YM1K8 YM2K8 YM4K8 YM1M8 YM2M8 EYMH8"),
        ("2016", "YMU8", "YM4M8"),
        ("2015", "YMZ8", "OYMV8 OYMX8"),
    ],
)  # fmt: skip
def test_the_examples_of_which_future_underlies_which_option(rulebook, underlying, options):
    listed = series_of(2018, rulebook)
    assert {listed[symbol][0] for symbol in options.split()} == {underlying}


@pytest.mark.parametrize(
    ("rulebook", "year", "symbol", "expires"),
    [
        ("2019", 2020, "YM2J0", date(2020, 4, 9)),  # Good Friday
        ("2019", 2020, "YM4G0", None),  # 28 February is the month's last business day
        ("2016", 2020, "YM4G0", None),
        ("2015", 2020, "YM4G0", date(2020, 2, 28)),
        ("2019", 2021, "YM1F1", None),  # New Year's Day would move it into December
        ("2015", 2021, "YM1F1", None),
        ("2019", 2021, "EYMK1", date(2021, 5, 28)),  # Memorial Day
        ("2016", 2019, "OYMJ9", date(2019, 4, 18)),
        ("2016", 2020, "YM3J0", None),
        ("2019", 2020, "OYMJ0", None),
        ("2009", 2020, "EYMJ0", None),
    ],
)
def test_holiday_shifts_and_series_that_are_not_listed(rulebook, year, symbol, expires):
    assert series_of(year, rulebook).get(symbol, (None, None))[1] == expires


def ends(m):
    return {s.symbol: f"{to_datetime(s.expires_at):%m-%d %H:%M}" for s in m.engine.series()}


def test_what_is_listed_and_when_it_ends():
    assert ends(Market("2019-11-25T09:00", level(28000))) == {
        "EYMX9": "11-29 12:00", "YM1Z9": "12-06 15:00", "YM2Z9": "12-13 15:00",
        "OYMZ9": "12-20 08:30", "YM3Z9": "12-20 15:00", "EYMZ9": "12-31 15:00",
        "YM3F0": "01-17 15:00", "EYMF0": "01-31 15:00", "OYMH0": "03-20 08:30",
        "OYMM0": "06-19 08:30", "OYMU0": "09-18 08:30",
    }  # fmt: skip
    assert ends(Market("2016-04-04T09:00", {}))["OYMJ6"] == "04-15 16:00"
    assert {s.style for s in Market("2014-05-16T09:00", {}).engine.series()} == {"american"}


@pytest.mark.parametrize(
    ("rulebook", "declared", "end"),
    [("2019", True, "03-12 15:00"), ("2019", False, "03-16 15:00"), ("2016", True, "03-16 15:00")],
)
def test_a_day_that_does_not_open_moves_an_expiry(rulebook, declared, end):
    m = Market(rulebook=rulebook)
    m.do("holiday", date="2020-03-13", declared=declared)
    assert ends(m)["YM2H0"] == end
    (fixing,) = only(m.at("2020-03-17T09:00"), ev.FixingPriceSet)
    assert f"{to_datetime(fixing.time):%m-%d %H:%M}" == end


def strikes(m, series):
    return [points(strike) for strike in m.engine.strikes(series)]


def test_exercise_prices_lie_in_three_ranges_of_the_exercise_price_reference():
    m = Market(prior=level(13020, exercise_price_reference=12000))
    wide = {*range(7500, 19001, 500), *range(10700, 15401, 100)}
    assert strikes(m, "OYMU0") == sorted(wide)
    near = sorted({*wide, *range(11850, 14201, 50)})
    assert strikes(m, "OYMH0") == strikes(m, "OYMM0") == strikes(m, "YM2H0") == near


def test_the_older_texts_list_30_and_60_levels():
    m = Market(prior=level(15000), rulebook="2016")
    assert strikes(m, "YM2H0") == list(range(13500, 16501, 50))
    assert strikes(m, "EYMH0") == list(range(12000, 18001, 50))
    assert strikes(m, "OYMJ0") == strikes(m, "OYMM0")


def test_strikes_are_added_daily_and_stay_and_the_reference_is_renewed_each_quarter():
    m = Market("2020-03-19T09:00", level(20000, exercise_price_reference=10000))
    before = strikes(m, "OYMM0")
    assert (before[0], before[-1]) == (15000, 25000)
    m.index(DJIA=19000)
    assert 19050 not in strikes(m, "OYMU0")
    m.at("17:00")
    after = strikes(m, "OYMM0")
    assert set(before) < set(after) and (after[0], after[-1]) == (9500, 28500)
    assert 19050 in strikes(m, "OYMU0")  # the second nearest, as of the day on which March expires
    assert 19050 not in strikes(m, "OYMZ0")


@pytest.mark.parametrize(
    ("symbol", "terms", "rule"),
    [
        ("OYMH0 C25825", {"price": 1}, "27A01.E"),
        ("YM1H1 C25800", {"price": 1}, "27A01.A"),
        ("OYMH0 C25800", {"price": "1.2"}, "27A01.C"),
        ("OYMH0 C25800", {"price": "0.3"}, "27A01.C"),
        ("OYMH0 C25800", {"stop": 900, "order_type": "stop"}, "27A01"),
    ],
)
def test_a_bad_option_order_is_refused_with_its_rule_and_changes_nothing(symbol, terms, rule):
    m = Market()
    before = m.engine.snapshot()
    assert refusal(m.buy(1, symbol=symbol, **terms)).rule == rule
    assert m.engine.snapshot() == before


def test_premium_moves_in_full_at_the_trade_and_cabinet_prices_are_dollars():
    m = Market()
    m.trade(2, 150, "OYMH0 C26000", "A", "B")
    m.trade(3, "0.8", "YM2H0 P15000", "A", "B")
    assert m.cash("B") == -m.cash("A") == 2 * 150 * 5 + 3 * 4
    m.at("15:15")
    assert m.cash("B") == 1512


def test_options_halt_by_group_and_reopen_with_the_primary_future():
    m = Market()
    m.sell(1, 100, "OYMH0 C26000")
    changes = only(m.do("regulatory_halt", level=1), ev.StateChanged)
    assert [e.symbol for e in changes if e.scope == "group" or " " in e.symbol] == ["C9", "OL"]
    assert m.state("EYMK0 P20000") == "pre_open"
    assert not trades(m.buy(1, 100, "OYMH0 C26000"))
    assert trades(m.at("09:15")) == [(100, 1)]


@pytest.mark.parametrize(
    ("rulebook", "state"), [("2009", "pre_open"), ("2015", "pre_open"), ("2016", "open")]
)
def test_under_the_older_rules_options_stop_overnight_while_the_future_is_at_a_limit(
    rulebook, state
):
    m = Market("2020-03-09T02:00", rulebook=rulebook)
    order = accepted(m.sell(1, m.limits()[0]))
    assert m.state("OYMH0 C26000") == state
    m.cancel(order)
    assert m.state("OYMH0 C26000") == "open"


def test_premium_limits_of_the_older_rules():
    m = Market("2020-03-09T02:00", rulebook="2015")
    settlement = m.status("OYMH0 C22000")["settlement_price"]
    assert m.limits("OYMH0 C22000") == (settlement - 1293, settlement + 1293)
    assert refusal(m.buy(1, settlement + 1294, "OYMH0 C22000")).rule == "27A04"


def test_black_76_against_a_textbook_case():
    # Hull's put on a future: 20, struck at 20, four months, 25% volatility, 9% rate: 1.12.
    put = black76.value("put", 2000, 2000, 365 * DAY // 3, Decimal("0.25"), Decimal("0.09"))
    assert put.price == 112
    call = black76.value("call", 2_500_000, 2_400_000, 30 * DAY, Decimal("0.2"), Decimal(0))
    other = black76.value("put", 2_500_000, 2_400_000, 30 * DAY, Decimal("0.2"), Decimal(0))
    assert (call.price - other.price, round(call.delta - other.delta, 9)) == (100_000, 1)


def test_an_option_settles_at_black_76():
    m = Market("2020-03-19T09:00", level(25000))
    m.buy(1, 1, "OYMM0 C25000")
    m.at("15:15")
    # At the money a call is worth about 0.3989 * F * volatility * sqrt(years).
    years = 91.72 / 365
    assert m.status("OYMM0 C25000")["settlement_price"] == pytest.approx(
        0.3989 * 25000 * 0.2 * years**0.5, abs=1.5
    )


@pytest.mark.parametrize("rulebook", ["2015", "2019"])
def test_a_whole_series_reads_as_its_options_do_one_by_one(rulebook):
    m = Market(rulebook=rulebook)
    m.trade(1, 100, "YM2H0 C26000")
    one_by_one = [m.engine.status(symbol) for symbol in m.engine.option_symbols("YM2H0")]
    assert list(m.engine.option_statuses("YM2H0")) == one_by_one
