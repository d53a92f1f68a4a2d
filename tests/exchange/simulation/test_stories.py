"""Each shipped scenario tells its story whatever the seed. The thin crowd keeps these quick.

`make drill-soak` sets STORY_SEEDS.
"""

import csv
import os

import pytest

from exchange.model import events as ev
from exchange.model.times import MINUTE, clock_time, format_time, to_datetime
from exchange.rules import files
from exchange.simulation.scenario import load_scenario
from tests.exchange.simulation.playing import shipped
from tests.support.needs import shared

NAMES = files.shipped("scenarios")


@pytest.fixture(params=range(1, 1 + int(os.environ.get("STORY_SEEDS", 1))))
def story(request):
    plays = []

    def begin(name, crowd="thin"):
        plays.append(shipped(name, crowd, seed=request.param))
        return plays[-1]

    yield begin
    assert [(play.rejects(), play.simulation.refused) for play in plays] == [([], [])]


def test_9_march_2020(story):
    play = story("2020-03-09", None).start()
    assert play.state_lock_limit("YMH0") == ("open", "limit_offered", 24534)
    assert play.to("08:24:59.999").state_lock_limit("YMH0") == ("open", "limit_offered", 24534)
    assert play.to("08:25").state_lock_limit("YMH0") == ("pre_open", None, 24017)
    assert play.to("08:30").state_lock_limit("YMH0") == ("open", None, 24017)
    indicated = [event.price for event in play.events(ev.IndicativePrice, symbol="YMH0")]
    opening = play.events(ev.Trade, symbol="YMH0", aggressor=None)
    assert len(set(indicated)) > 10
    assert {trade.price for trade in opening} == {indicated[-1]}
    assert play.to("08:49:12.999").state_lock_limit("YMH0") == ("pre_open", None, 22465)
    assert play.to("08:49:13").state_lock_limit("YMH0") == ("open", None, 22465)
    assert play.halts() == [("08:25:00", "locked_before_open"), ("08:34:13", "regulatory_halt")]
    assert play.events(ev.TradingHalted)[-1].time % 10**9 == 0


def test_12_march_2020(story):
    play = story("2020-03-12")
    assert play.to("08:24").state_lock_limit("YMH0") == ("open", "limit_offered", 22344)
    assert play.to("08:35:43").state_lock_limit("YMH0") == ("open", "limit_offered", 21873)
    assert play.events(ev.ObservationStarted, symbol="YMH0")
    assert play.to("08:50:44").state_lock_limit("YMH0") == ("open", None, 20460)
    assert play.halts() == [("08:25:00", "locked_before_open"), ("08:35:44", "regulatory_halt")]


def test_24_october_2008(story):
    play = story("2008-10-24")
    assert play.to("08:24").state_lock_limit("YMZ8") == ("open", "limit_offered", 8224)
    assert play.to("08:40").state_lock_limit("YMZ8") == ("open", None, 7674)
    assert play.halts() == [("08:25:00", "locked_before_open")]


def test_6_may_2010(story):
    play = story("2010-05-06").start()
    assert play.state_lock_limit("YMM0") == ("open", None, 9784)
    assert min(play.to("13:52").prices("YMM0")) == pytest.approx(9840, abs=25)
    assert play.halts() == []


def test_24_august_2015(story):
    play = story("2015-08-24")
    assert play.to("08:24").state_lock_limit("YMU5") == ("open", "limit_offered", 15615)
    assert play.to("08:45").state_lock_limit("YMU5") == ("open", None, 14298)
    assert min(play.prices("YMU5")) == 15285
    assert play.halts() == [("08:25:00", "locked_before_open")]


def test_limit_up(story):
    play = story("limit-up").to("08:15")
    assert (play.state_lock_limit("YMM0")[1], play.quote("YMM0")) == ("limit_bid", (19520, None))
    assert play.to("08:31").prices("YMM0")[-1] > 19520
    assert play.halts() == [("08:25:00", "locked_before_open")]


def test_three_levels(story):
    play = story("three-levels").to("10:00")
    assert play.halts() == [(t, "regulatory_halt") for t in ("08:45:00", "09:15:00", "09:50:00")]
    assert [e.level for e in play.events(ev.StockMarketChanged, state="halted")] == [1, 2, 3]
    assert play.state_lock_limit("YMZ9")[0] == "halted"


def test_a_dynamic_limit_halt(story):
    play = story("dynamic-limit").to("19:15")
    (halt,) = play.events(ev.TradingHalted, family="YM")
    assert (halt.reason.code, halt.symbol) == ("dynamic_limit", None)
    assert "19:07" < clock_time(halt.time) < "19:09"
    assert halt.until == halt.time + 2 * MINUTE
    assert play.state_lock_limit("YMM1")[:2] == ("open", None)
    assert play.prices("YMM1")[-1] < 34000 * 0.96


def test_16_march_2020(story):
    play = story("2020-03-16").start()
    assert play.state_lock_limit("YMM0") == ("open", "limit_offered", 23185 - 1159)
    assert play.to("08:45:01").state_lock_limit("YMM0") == ("open", None, 23185 - 3014)
    assert play.halts() == [("08:25:00", "locked_before_open"), ("08:30:00", "regulatory_halt")]


def test_7_april_2025(story):
    play = story("2025-04-07").to("09:18")
    assert (play.state_lock_limit("YMM5"), play.halts()) == (("open", None, 38314 - 2682), [])
    assert max(play.prices("YMM5")) - min(play.prices("YMM5")) == pytest.approx(2595, abs=150)


def test_a_holiday_session(story):
    play = story("holiday-session").to("12:00")
    traded = len(play.prices("YMH0"))
    assert play.to("16:44").state_lock_limit("YMH0") == ("closed", None, 29398 - 1469)
    assert len(play.to("16:59").prices("YMH0")) == traded > 0
    assert play.to("17:05").prices("YMH0")[-1] == pytest.approx(29365, abs=40)
    assert not play.events(ev.SettlementPriceSet)


def test_a_half_day(story):
    play = story("half-day")
    assert play.to("11:25").state_lock_limit("YMZ9")[2] == 28164 - 1971
    assert play.to("11:25:01").state_lock_limit("YMZ9")[2] == 28164 - 5632
    assert play.to("12:15").state_lock_limit("YMZ9")[0] == "closed"
    (fixing,) = play.events(ev.FixingPriceSet)
    assert (fixing.series, clock_time(fixing.time)) == ("EYMX9", "12:00:00")
    (priced,) = play.to("12:50").events(ev.BticPriced)
    assert (clock_time(priced.time), priced.price) == ("12:45:00", 28049_41)


def test_an_expiry_friday(story):
    play = story("expiry-friday").to("08:29")
    assert play.quote("YMM1") == pytest.approx((play.index(), play.index()), abs=15)
    assert play.to("08:30").state_lock_limit("YMM1")[0] == "expired"
    long = play.to("08:41").engine.account("LONG")
    assert (long.positions, long.cash) == ({}, -2744 * 10_000)  # 10 x $5 x (33505.12 - 33560)
    assert None not in play.quote("YMU1")


def test_a_weekly_expiry_pinned_at_a_strike(story):
    play = story("weekly-pin").to("15:01")
    (fixing,) = play.events(ev.FixingPriceSet)
    assert fixing.price == pytest.approx(28850_00, abs=3_00)
    side = (fixing.price > 28850_00) - (fixing.price < 28850_00)
    assert play.engine.position("LONG", "YMH0") == 10 * side
    assert len(play.events(ev.OptionsSettled, account="LONG", outcome="lapsed")) == 2 - abs(side)


def test_a_fixing_deferred_by_a_level_3_halt(story):
    play = story("deferred-fixing").to("15:00")
    assert play.halts() == [("14:50:00", "regulatory_halt")]
    assert [event.series for event in play.events(ev.FixingDeferred)] == ["YM2V9"]
    (fixing,) = play.to("2019-10-14T08:32").events(ev.FixingPriceSet)
    assert format_time(fixing.time).startswith("2019-10-14T08:31:00")
    assert [e.outcome for e in play.events(ev.OptionsSettled, account="LONG")] == ["lapsed"]


def test_a_quarterly_options_expiry(story):
    play = story("quarterly-options", "none").to("19:45")
    outcomes = [(e.symbol, e.outcome) for e in play.events(ev.OptionsSettled, account="LONG")]
    assert sorted(outcomes) == [("OYMZ9 C28400", "exercised"), ("OYMZ9 P28400", "lapsed")]
    postings = play.events(ev.Posting, account="LONG", symbol="YMZ9")
    assert sum(posting.amount for posting in postings) == 7012.5 * 10_000  # 10 x $5 x 140.25
    assert play.engine.account("LONG").positions == {}


@pytest.mark.parametrize("name", NAMES)
def test_each_runs_under_all_five_rulebooks(name):
    for rulebook in files.shipped("rulebooks"):
        play = shipped(name, "thin", rulebook=rulebook)
        play.simulation.advance_to(play.simulation.now + MINUTE)
        assert play.events(ev.Trade), rulebook
        assert play.rejects() == play.halts() == [], rulebook
    scenario = play.simulation.scenario
    assert all([scenario.title, scenario.description, scenario.made_up, scenario.end])


def daily(file):
    with shared(f"data/{file}-daily.csv").open() as rows:
        return {row["Date"]: row for row in csv.DictReader(rows)}


@pytest.mark.parametrize(("index", "file"), [("DJIA", "djia"), ("SPX", "sp500")])
def test_what_is_called_history_is_in_the_daily_bars(index, file):
    bars = daily(file)
    days = sorted(bars)
    for scenario in filter(lambda each: each.history, map(load_scenario, NAMES)):
        today = str(to_datetime(scenario.setup.start).date())
        before = bars[max(day for day in days if day < today)]
        assert float(scenario.setup.prior.index[index]) == round(float(before["Close"]), 2)
        if scenario.name == today:
            (path,) = (each for each in scenario.paths if each.index == index)
            assert path.values[-1] == round(float(bars[today]["Close"]) * 100)
            if (today, index) != ("2015-08-24", "DJIA"):  # as that scenario says
                assert round(float(bars[today]["Low"]) * 100) in path.values
