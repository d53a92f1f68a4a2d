"""The market that bars make: what a strategy finds in it, its volume and its options."""

import csv
from collections import Counter
from datetime import datetime, timedelta
from decimal import Decimal
from itertools import accumulate, groupby, pairwise, product
from random import Random
from statistics import fmean

import pytest
from msgspec import msgpack

import limitdown
from exchange.model import events as ev
from exchange.model.errors import UserError
from exchange.model.times import MINUTE, SECOND, clock_time, parse_time
from exchange.simulation.bridge import draw_bar
from exchange.simulation.history import read_history
from exchange.simulation.indexes import BarTrack
from exchange.simulation.noise import Noise
from exchange.simulation.scenario import Scenario, scenario_from
from tests.exchange.simulation.playing import Play
from tests.support.needs import shared

NINE = datetime(2026, 3, 10, 9)


@pytest.fixture
def write(tmp_path):
    """Rows are a Chicago time, four prices and perhaps a volume. They are merged into bars."""

    def write(rows, seconds=60):
        lines = ["time_ct,open,high,low,close" + ",volume" * (len(rows[0]) > 5)]
        length = timedelta(seconds=seconds)
        for number, group in groupby(rows, lambda row: (row[0] - NINE) // length):
            _, opens, highs, lows, closes, *volumes = zip(*group, strict=True)
            cells = [opens[0], max(highs), min(lows), closes[-1], *map(sum, volumes)]
            lines.append(",".join(map(str, [NINE + number * length, *cells])))
        path = tmp_path / f"{seconds}.csv"
        path.write_text("\n".join(lines))
        return path

    return write


def minutes(*bars, start=NINE):
    return [(start + timedelta(minutes=n), *bar) for n, bar in enumerate(bars)]


def random_walk(seconds, deviation=3, seed=1):
    chance = Random(seed)
    prices = accumulate((chance.gauss(0, deviation) for _ in range(seconds - 1)), initial=46000)
    return [(NINE + timedelta(seconds=n), *[round(p)] * 4) for n, p in enumerate(prices)]


def played(path, base=None, **given):
    return Play(read_history(path, **given).scenario(base)[0])


def moves(play, until):
    return [(each.time, each.values["DJIA"]) for each in play.to(until).events(ev.IndexMoved)]


class Fade(limitdown.Strategy):
    def on_start(self):
        self.was = None
        self.every(5)

    def on_timer(self, name):
        mid = self.market().mid
        if mid and self.was and abs(mid - self.was) >= 8:
            change = (-5 if mid > self.was else 5) - self.position()
            if change:
                self.send("buy" if change > 0 else "sell", abs(change))
        self.was = mid or self.was


def fade_on_paper(prices):
    """Fade's points a lot before costs, from each run's prices at every second."""
    points = lots = 0
    for run, phase in product(prices, range(5)):
        seen, position = run[phase::5], 0
        for before, now, then in zip(seen, seen[1:], seen[2:], strict=False):
            wanted = position if abs(now - before) < 8 else -1 if now > before else 1
            points, lots = points + wanted * (then - now), lots + abs(wanted - position)
            position = wanted
    return points / lots


def each_second(path, seed):
    scenario, _ = read_history(path).scenario(None, seed=seed)
    track = BarTrack(scenario.paths[0], Noise(seed), seed)
    return [track.value(time) / 100 for time in range(scenario.setup.start, scenario.end, SECOND)]


def real_hour():
    with shared("data/bars/ym-1s-2026-03.csv").open() as file:
        rows = [row for row in csv.reader(file) if row[0].startswith("2026-03-19T13")]
    return [(datetime.fromisoformat(r[0]) - timedelta(hours=5), *map(float, r[1:])) for r in rows]


@pytest.mark.parametrize("source", [lambda: random_walk(3600), real_hour], ids=["walk", "ym"])
def test_fading_comes_out_on_minutes_as_on_their_seconds(write, source):
    rows = source()
    on_seconds = fade_on_paper([each_second(write(rows, 1), 1)])
    on_minutes = fade_on_paper([each_second(write(rows), seed) for seed in range(4)])
    assert on_minutes == pytest.approx(on_seconds, abs=1.5)


def test_fading_the_minutes_of_a_random_walk_does_not_pay_its_costs(write):
    result = limitdown.run(strategy=Fade, bars=write(random_walk(2400, 5)), latency="250ms")
    assert result.volume > 500
    assert result.profit / 5 / result.volume < 1  # points a lot; chance alone gives up to this


def test_a_long_bar_moves_most_when_the_market_is_busiest_and_not_while_it_is_shut(write):
    rows = [(datetime(2026, 3, 10, hour), 46000, 46100, 45900, 46050) for hour in (10, 14, 18)]
    scenario, _ = read_history(write(rows, 3600), options={"interval": "4h"}).scenario(None)
    (shape,) = [each for each in scenario.paths[0].shapes if clock_time(each.ends) == "18:00:00"]
    hours = Counter(clock_time(time)[:2] for time in draw_bar(shape, 1)[0])
    assert hours["14"] > 2 * hours["15"] > 2 * hours["17"] > 0 == hours["16"]


def test_a_stop_in_a_wide_bar_slips_a_few_points_and_the_bar_ends_at_its_close(write):
    path = write(minutes([46000] * 4, [46000, 46030, 45940, 45990], [45990] * 4))
    slips = []
    for seed in range(8):
        play = Play(read_history(path).scenario(None, seed=seed)[0]).to("09:00:30")
        play.order("sell", 1, symbol="YMH6", order_type="stop", stop_price=45985_00)
        (fill,) = play.to("09:02").events(ev.OrderFilled, owner="me")
        slips.append(45985 - fill.fill_price / 100)
        prices = play.prices("YMH6")
        assert (max(prices), min(prices), prices[-1]) == pytest.approx((46030, 45940, 45990), abs=3)
    assert 0 < fmean(slips) < 8


def test_the_future_follows_the_file_through_one_close_after_another(write):
    rows = []
    for day, price in enumerate([47000, 47100]):
        rise = [price, price + 100, price, price + 100]
        start = datetime(2026, 3, 10 + day, 14, 58)
        rows += minutes([price] * 4, rise, *[[price + 100] * 4] * 3, start=start)
    base = scenario_from({"start": "2026-03-10T14:58", "crowd": "thin"}, "test")
    play = played(write(rows), base)
    assert fmean(play.to("15:02").quote("YMH6")) == pytest.approx(47100, abs=2)
    assert fmean(play.to("2026-03-11T15:02").quote("YMH6")) == pytest.approx(47200, abs=2)


def test_the_price_moves_about_once_a_second_and_later_bars_change_nothing_earlier(write):
    rows = random_walk(600)
    early = moves(played(write(rows)), "09:05")
    assert len(early) > 200
    assert moves(played(write(rows[:300] + random_walk(600, 30, seed=2)[300:])), "09:05") == early


def test_a_run_that_starts_or_restarts_inside_a_bar_takes_up_the_same_walk(write):
    path = write(random_walk(900), 300)
    whole = played(path)
    whole.to("09:07:30")
    saved, standing = whole.simulation.snapshot(), whole.index()
    whole.steps.clear()
    rest = moves(whole, "09:11")
    late = played(path, start="2026-03-10T09:07:30").start()
    assert late.index() == standing
    stored = msgpack.decode(msgpack.encode(whole.simulation.scenario), type=Scenario)
    assert moves(Play(stored, saved), "09:11") == rest


def test_a_file_of_closes_walks_from_one_to_the_next(tmp_path):
    path = tmp_path / "closes.csv"
    path.write_text("time_ct,close\n2026-03-10 09:00,46000\n2026-03-10 09:05,46060")
    prices = [price / 100 for _, price in moves(played(path), "09:10")]
    assert prices[-1] == 46060
    assert max(abs(b - a) for a, b in pairwise(prices)) < 30


@pytest.mark.parametrize("crowd", ["thin", "normal"])
def test_the_crowd_trades_the_files_volume(write, crowd):
    volumes = [40, 40, 3000, 3000, 300, 300, 10, 10]
    path = write(minutes(*[[46000, 46008, 45992, 46000, lots] for lots in volumes]))
    play = played(path, scenario_from({"start": "2026-03-10T09:00", "crowd": crowd}, "test"))
    traded = Counter()
    for trade in play.to("09:08").events(ev.Trade, symbol="YMH6"):
        traded[(trade.time - parse_time("2026-03-10T09:00")) // (2 * MINUTE)] += trade.quantity
    assert list(traded.values()) == pytest.approx([80, 6000, 600, 20], rel=0.25, abs=25)
    assert play.rejects() == []


def test_the_crowd_trades_the_volume_of_a_file_of_trades(tmp_path):
    rows = [f"2026-03-10 09:00:{n * n / 17:06.3f},{46000 + n % 3},20" for n in range(32)]
    (tmp_path / "ticks.csv").write_text("\n".join(["time_ct,price,volume", *rows]))
    play = played(tmp_path / "ticks.csv").to("09:00:56.6")
    assert play.engine.status("YMH6").volume == pytest.approx(620, rel=0.1)


def test_a_volume_in_shares_gives_only_its_shape(write):
    path = write(minutes(*[[46000, 46008, 45992, 46000, n * 10**6] for n in (3, 3, 1, 1)]))
    scenario, notes = read_history(path).scenario(None)
    assert any("its volume is not the future's" in note for note in notes)
    play = Play(scenario)
    half, whole = (play.to(time).engine.status("YMH6").volume for time in ("09:02", "09:04"))
    assert whole / 4 == pytest.approx(400, rel=0.2)  # real YM's at nine o'clock
    assert half / whole == pytest.approx(0.75, abs=0.05)


@pytest.fixture(scope="module")
def march():
    return shared("data/bars/dow-cfd-1min-2020-03.csv")


def test_options_in_march_2020_take_the_volatility_of_the_bars_with_a_skew(march):
    scenario, notes = read_history(march, start="2020-03-17T09:00", end="09:05").scenario(None)
    volatility = scenario.setup.controls.volatility
    assert 0.6 < volatility < 1.3  # the VIX had closed at 83
    assert any(f"volatility of {volatility:.0%}" in n and "--volatility" in n for n in notes)
    play = Play(scenario).to("09:00:10")
    engine = play.engine
    near = round(play.index() / 500) * 500
    put, call = f"OYMM0 P{near - 2000}", f"OYMM0 C{near + 2000}"
    assert engine.option_volatility(put) > volatility > engine.option_volatility(call)
    play.order("buy", 1, 1, put)
    bid, ask = play.to("09:01").quote(put)
    assert bid < engine.mark(put) / 100 < ask


def test_the_fit_comes_to_a_walks_own_volatility_and_reads_no_bar_early(write):
    # 3 points a second for the stock market's 6.5 hours, which hold about 70% of a day's variance.
    rows = random_walk(6 * 3600)
    fits = read_history(write(rows, 300)).scenario(None)[0].paths[0].volatilities
    assert float(fits[-1][1]) == pytest.approx(3 / 46000 * (23400 / 0.7 * 252) ** 0.5, rel=0.25)
    wild = rows[:3600] + random_walk(6 * 3600, 30)[3600:]
    others = read_history(write(wild, 300)).scenario(None)[0].paths[0].volatilities
    ten = parse_time("2026-03-10T10:00")
    assert [fit for fit in others if fit[0] <= ten] == [fit for fit in fits if fit[0] <= ten]
    play = played(write(wild, 300), start="2026-03-10T10:04:50").start()
    before = play.engine.volatility
    play.simulation.advance_to(play.simulation.now + 11 * SECOND)
    assert play.engine.volatility > before


@pytest.mark.parametrize("given", [0.35, "35%", Decimal("0.35")])
def test_a_given_volatility_holds_for_the_whole_run(write, given):
    scenario, notes = read_history(write(random_walk(900, 30)), volatility=given).scenario(None)
    assert (scenario.setup.controls.volatility, scenario.paths[0].volatilities) == (
        Decimal("0.35"),
        [],
    )
    assert any("volatility of 35% (as given), with a skew of 0.2" in note for note in notes)


@pytest.mark.parametrize("given", [35, "high", "nan", 0, "1e999999%"])
def test_a_volatility_that_cannot_be_is_refused(given):
    with pytest.raises(UserError, match="--volatility"):
        read_history(volatility=given)


@pytest.mark.parametrize("skew", [0.2, 0.5])
def test_with_a_skew_no_spread_or_butterfly_of_puts_is_free(skew):
    table = {"start": "2026-03-10T09:00", "controls": {"volatility": 0.8, "skew": skew}}
    engine = Play(scenario_from(table, "test")).engine
    strikes = [strike for strike in engine.strikes("OYMH6") if strike % 500_00 == 0]
    prices = [engine.fair_value(f"OYMH6 P{strike // 100}") for strike in strikes]
    slopes = [b - a for a, b in pairwise(prices)]
    assert len(slopes) > 20 and min(slopes) >= 0 and max(slopes) <= 500_01
    assert all(b >= a - 2 for a, b in pairwise(slopes))


def test_no_option_is_quoted_on_the_wrong_side_of_its_value(write):
    class Picker(limitdown.Strategy):
        def on_start(self):
            series = self.series()[0]
            self.options = [series.option(right, near=46000) for right in ("call", "put")]
            for symbol in self.options:
                self.subscribe(symbol)
            self.every(0.7)

        def on_timer(self, name):
            for market in map(self.market, self.options):
                ahead = self.index() - self.market().mark
                greeks = self.greeks(market.symbol)
                value = greeks.price + greeks.delta * ahead
                self.log(max(market.bid - value, value - market.ask))

    bars = write(random_walk(240, 4))
    result = limitdown.run(None, Picker, bars=bars, volatility=0.05)
    edges = [float(line.text) for line in result.log]
    assert len(edges) > 600 and max(edges) < 0.5


def long_bars(write, first_hour):
    """Four-hour bars at 46000, but for a rise to 46400 in the one in which stocks close."""
    rows = ["time_ct,open,high,low,close"]
    for n in range(-2, 4):
        first, close = 46000 + 400 * (n > 0), 46000 + 400 * (n >= 0)
        start = NINE + timedelta(hours=first_hour - 9 + 4 * n)
        rows.append(f"{start},{first},{close + 20},{first - 20},{close}")
    path = write([(NINE, 1, 1, 1, 1)])
    path.write_text("\n".join(rows))
    return path


def test_the_limits_do_not_foretell_the_close_of_a_bar_that_is_still_running(write):
    bars, closes = long_bars(write, 14), set()
    for seed in (1, 2, 3):
        scenario = read_history(bars, start="2026-03-11", end="17:01").scenario(None, seed=seed)[0]
        closes.add(close := scenario.setup.prior.index["DJIA"])
        assert close == Decimal(Play(scenario).start().engine.index["DJIA"]) / 100
        assert close > 46200
    assert len(closes) == 3


@pytest.mark.parametrize("first_hour", [12, 13, 14])
def test_a_later_days_prior_close_is_nearer_its_bars_close_than_its_open(write, first_hour):
    class Limits(limitdown.Strategy):
        def on_stop(self):
            self.log((self.market().lower_limit + self.market().upper_limit) / 2)

    hours = {"start": "2026-03-10T14:59", "end": "2026-03-10T17:00:01"}
    result = limitdown.run(None, Limits, bars=long_bars(write, first_hour), crowd="none", **hours)
    assert 46200 < float(result.log[0].text) <= 46420
