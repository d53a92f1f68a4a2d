"""subscribe_bars and on_bar."""

import gc
from array import array
from datetime import timedelta

import pytest

import limitdown
from limitdown import Strategy, StrategyError
from tests.support.strategies import bid, empty_market, offer, play


class Collector(Strategy):
    interval = "1m"
    history: int | None = None

    def on_start(self):
        self.bars = self.subscribe_bars(self.interval, history=self.history)
        self.earlier = list(self.bars)
        self.heard = []

    def on_bar(self, bar):
        assert self.bars[-1] is bar
        self.heard.append((self.now, bar))


def trade(at, quantity, price):
    return at, bid(quantity, price), offer(quantity, price)


def figures(bar):
    return f"{bar.start:%H:%M}", bar.open, bar.high, bar.low, bar.close, bar.volume


def minutes(tmp_path, scale=1):
    """From 09:00, minute n opens at 25000 + n and closes a point higher, on 10 lots."""
    rows = [
        f"2020-03-09 09:{n:02d},"
        + ",".join(str((25000 + n + move) / scale) for move in (0, 5, -3, 1))
        + ",10"
        for n in range(30)
    ]
    (tmp_path / "dow.csv").write_text("\n".join(["time,open,high,low,close,volume", *rows]))
    return {"bars": tmp_path / "dow.csv", "timezone": "CT", "crowd": "none"}


@pytest.mark.parametrize("delay", [0, 250])
def test_a_bar_comes_as_it_ends_with_all_its_trades(delay):
    tape = [
        trade("09:00:05", 1, 25000),
        trade("09:00:20", 2, 25010),
        trade("09:00:30", 3, 24990),
        trade("09:00:59.999", 4, 25002),
        trade("09:01:00", 5, 25050),
        trade("09:03:10", 6, 25060),
        trade("09:04:10", 7, 25070),
    ]
    strategy = Collector()
    play(strategy, tape, empty_market(end="09:04:30"), latency=f"{delay}ms")
    assert [figures(bar) for _, bar in strategy.heard] == [
        ("09:00", 25000, 25010, 24990, 25002, 10),
        ("09:01", 25050, 25050, 25050, 25050, 5),
        ("09:03", 25060, 25060, 25060, 25060, 6),
    ]
    assert {now - bar.end for now, bar in strategy.heard} == {timedelta(milliseconds=delay)}


@pytest.mark.parametrize(("interval", "start"), [("1d", "17:00"), ("4h", "13:00")])
def test_long_bars_count_from_the_open_and_end_with_the_trade_date(interval, start):
    strategy = Collector()
    scenario = empty_market("15:00:00", "16:30:00")
    play(strategy, [trade("15:01:00", 1, 25000)], scenario, parameters={"interval": interval})
    [(now, bar)] = strategy.heard
    assert (f"{bar.start:%H:%M}", f"{now:%H:%M}", bar.partial) == (start, "16:00", True)


def test_history_is_made_from_the_bars_that_had_ended(tmp_path):
    strategy = Collector()
    result = limitdown.run(
        strategy=strategy, parameters={"interval": "5m", "history": 3}, **minutes(tmp_path),
        start="2020-03-09T09:12:30", end="09:16",
    )  # fmt: skip
    assert [figures(bar) for bar in strategy.earlier] == [
        ("09:00", 25000, 25009, 24997, 25005, 50),
        ("09:05", 25005, 25014, 25002, 25010, 50),
    ]
    [(now, bar)] = strategy.heard  # nothing trades, so it holds only 09:10 and 09:11
    assert (f"{now:%H:%M}", figures(bar)) == ("09:15", ("09:10", 25010, 25016, 25007, 25012, 20))
    assert "asked for 3 earlier bars of YMH0 (5m) and got 2" in result.notes[-1]


def test_history_is_scaled_as_the_file_is(tmp_path):
    strategy = Collector()
    limitdown.run(
        strategy=strategy, **minutes(tmp_path, 100), bar_options={"scale": "100"},
        start="2020-03-09T09:02", end="09:03",
    )  # fmt: skip
    assert [bar.close for bar in strategy.earlier] == [25001, 25002]


def test_daily_history_takes_in_a_holiday_session(tmp_path):
    rows = [f"2020-01-{day},{day}000,{day}100,{day - 1}900,{day}050" for day in (17, 21, 22, 23)]
    (tmp_path / "daily.csv").write_text("\n".join(["date,open,high,low,close", *rows]))
    strategy = Collector()
    limitdown.run(
        strategy=strategy, parameters={"interval": "1d"}, bars=tmp_path / "daily.csv", crowd="none",
        start="2020-01-23T08:30", end="08:31", bar_options={"scale": "1"},
    )  # fmt: skip
    assert [(bar.end.day, bar.close) for bar in strategy.earlier] == [
        (17, 17050),
        (21, 21050),
        (22, 22050),
    ]


def test_no_history_comes_from_longer_bars(tmp_path):
    strategy = Collector()
    options = minutes(tmp_path) | {"start": "2020-03-09T09:10", "end": "09:11"}
    limitdown.run(strategy=strategy, parameters={"interval": "30s"}, **options)
    assert strategy.earlier == []


def test_the_strategy_holds_none_of_the_later_bars(tmp_path):
    class Prying(Strategy):
        def on_start(self):
            past = self._limitdown.bars.past["DJIA"]
            self.log(max(max(each) for each in gc.get_referents(past) if is_prices(each)))

    def is_prices(value):
        return isinstance(value, array) and value.typecode == "d"

    options = minutes(tmp_path) | {"start": "2020-03-09T09:10:30", "end": "09:11"}
    assert limitdown.run(strategy=Prying, **options).log[0].text == "25014.0"


@pytest.mark.parametrize("interval", ["", "0m", "2d", "1.5m", "fast"])
def test_a_wrong_interval(interval):
    with pytest.raises(StrategyError, match='a bar is from "1s" to "1d" long'):
        play(Collector, parameters={"interval": interval})


def test_an_on_bar_with_no_subscription_is_noted():
    class Forgetful(Strategy):
        def on_bar(self, bar): ...

    assert "on_bar was never called" in play(Forgetful).notes[0]


def test_an_on_bar_that_cannot_take_a_bar_is_refused_at_the_subscription():
    class Wrong(Collector):
        def on_bar(self): ...

    with pytest.raises(StrategyError, match=r"needs on_bar to take \(self, bar\)"):
        play(Wrong)
