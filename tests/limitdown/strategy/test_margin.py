"""Capital and margin. On 9 March 2020 one YM needed $7,480 to open and $6,800 to keep."""

import csv
from datetime import date

import pytest

from limitdown.strategy.margin_rates import rate_on
from tests.support.needs import shared
from tests.support.strategies import Scripted, bid, empty_market, offer, play

MARKET = [("09:00:00", bid(50, 25000), offer(50, 25001))]


def given(at, symbol, quantity, price):
    terms = {"account": "STRATEGY", "symbol": symbol, "quantity": quantity, "price": price}
    return at, "position", terms


def funds_with(*positions):
    seen = []
    events = [given("09:00:00", *each) for each in positions]
    strategy = Scripted({"09:00:01": lambda s: seen.append(s.funds())})
    play(strategy, MARKET, empty_market(events=events), capital=100_000)
    return seen[0]


def dollars(day, level=10_000):
    rate = rate_on(day, "DJIA", level * 100)
    return round(rate.initial * 5 / 100), round(rate.maintenance * 5 / 100), bool(rate.assumption)


def test_the_table_has_the_published_figures():
    with shared("data/ym-margins.csv").open() as file:
        for row in csv.DictReader(file):
            published = int(row["initial"]), int(row["maintenance"]), False
            assert dollars(date.fromisoformat(row["date"])) == published


def test_outside_its_dates_the_nearest_figures_are_assumed_and_grow_with_the_index():
    assert dollars(date(2008, 10, 24), 8_700) == (3125, 2500, True)
    assert dollars(date(2026, 3, 2), 2 * 34_265) == (17_600, 16_000, True)
    scenario = empty_market("2026-03-02T09:00:00", "2026-03-02T09:01:00", prior={}, primary={})
    result = play(Scripted({"2026-03-02T09:00:01": lambda s: s.buy(1, 1)}), (), scenario, capital=9)
    assert "margin is ASSUMED, as its table runs from 2012-03-26 to 2022-01-31" in result.notes[0]


@pytest.mark.parametrize(
    ("positions", "initial", "maintenance"),
    [
        ([("YMH0", -2, 25000)], 14_960, 13_600),
        ([("MYMH0", 3, 25000)], 2_244, 2_040),
        ([("YMH0", 1, 25000), ("MYMH0", -10, 25000)], 0, 0),
        ([("YMH0", 1, 25000), ("YMM0", -1, 25000)], 374, 340),
    ],
)
def test_futures(positions, initial, maintenance):
    funds = funds_with(*positions)
    assert (funds.initial_margin, funds.maintenance_margin) == (initial, maintenance)
    assert funds.available == funds.equity - initial


def test_options():
    long = funds_with(("OYMH0 P25000", 1, 0))
    assert long.initial_margin >= long.maintenance_margin
    assert long.maintenance_margin == pytest.approx(long.equity - 100_000, abs=1)  # its value
    short = funds_with(("OYMH0 P25000", -1, 0))
    assert 6_800 / 2 < short.maintenance_margin < 6_800
    protected = funds_with(("OYMH0 P25000", 1, 0), ("YMH0", 1, 25000))
    assert protected.maintenance_margin < 6_800 / 2


@pytest.mark.parametrize(("capital", "filled"), [(14_960, 2), ("14,959.99", 0)])
def test_an_order_beyond_the_capital_is_refused(capital, filled):
    strategy = Scripted({"09:00:01": lambda s: s.buy(2, 25001)})
    result = play(strategy, MARKET, capital=capital, latency="5ms")
    assert result.volume == filled
    if not filled:
        assert (strategy.rejects[0].code, result.orders[0].status) == (
            "insufficient_margin",
            "rejected",
        )
        assert "needs $14,960.00 of initial margin" in result.findings[0].text


def test_working_orders_count_but_both_sides_of_a_quote_count_once():
    plan = {
        "09:00:01": lambda s: (s.buy(2, 24900), s.sell(2, 25100), s.buy(1, 24899)),
        "09:00:02": lambda s: s.replace(s.orders()[0], quantity=3),
        "09:00:03": lambda s: s.replace(s.orders()[0], price=24901),
    }
    result = play(Scripted(plan), MARKET, capital=16_000)
    assert [(each.request, each.order) for each in result.rejects] == [("new", 3), ("replace", 1)]
    assert (result.orders[0].quantity, result.orders[0].price) == (2, 24901)


def test_in_a_margin_call_it_may_close_or_hedge_but_not_add_or_reverse():
    plan = {
        "09:00:01": lambda s: (s.buy(1), s.sell(4), s.sell(1, 25500, symbol="MYMH0")),
        "09:00:02": lambda s: (s.log(s.funds().margin_call), s.cancel_all()),
        "09:00:03": lambda s: (s.sell(2, stop_price=24600), s.sell(2)),
    }
    scenario = empty_market(events=[given("09:00:00", "YMH0", 2, 25000)])
    result = play(Scripted(plan), MARKET, scenario, capital=5_000)
    assert [each.order for each in result.rejects] == [1, 2]
    assert (result.log[0].text, result.positions) == ("True", {})
    assert {each.code for each in result.findings} == {"margin_call", "insufficient_margin"}


@pytest.mark.parametrize(
    ("capital", "codes"),
    [(16_000, ["trapped", "margin_call_trapped"]), (19_000, ["trapped"])],
)
def test_a_margin_call_at_the_limit(capital, codes):
    """Two lots lose 466 points, or $4,660, and need $13,600."""
    rival = [("08:00:00", offer(2, 25000)), ("08:00:10", offer(9, 24534))]
    strategy = Scripted({"08:00:01": lambda s: s.buy(2, 25000)})
    result = play(strategy, rival, empty_market("08:00:00", "08:01:00"), capital=capital)
    assert sorted(each.code for each in result.findings) == sorted(codes)
    if len(codes) > 1:
        [text] = [each.text for each in result.findings if each.code == codes[1]]
        assert "worth $11,340.00 against a maintenance margin of $13,600.00" in text
        assert "from 08:00:10, as it was limit offered at 24534" in text


def test_a_margin_call_in_a_halt():
    events = [given("09:00:00", "YMH0", 2, 25000), ("09:00:10", "halt", {"minutes": 5})]
    rival = [("09:00:00", bid(1, 25000), offer(1, 25000))]
    result = play(Scripted({}), rival, empty_market(events=events), capital=10_000)
    assert "from 09:00:10, as it was halted" in result.findings[0].text


def test_the_margin_rises_with_the_trade_date():
    """On 10 March it became $7,500 to keep."""
    scenario = empty_market(end="17:30:00", events=[given("09:00:00", "YMH0", 1, 25000)])
    rival = [("09:00:00", bid(1, 25000), offer(1, 25000)), ("15:14:50", bid(1, 25000))]
    rival.append(("15:14:51", offer(1, 25000)))
    result = play(Scripted({}), rival, scenario, capital=7_000)
    [call] = [each for each in result.findings if each.code == "margin_call"]
    assert (call.time.hour, result.max_margin) == (16, 8_250)
    assert "maintenance margin of $7,500.00" in call.text
