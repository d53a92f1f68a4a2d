"""The findings that a result rests on prices which the bar file does not have."""

import random
from decimal import Decimal

import pytest

import limitdown
from limitdown import Strategy
from limitdown.backtest.outcomes import Outcome
from limitdown.backtest.sweep_result import Sweep


class Holder(Strategy):
    first = 30
    seconds = 20

    def on_start(self):
        self.after(self.first, "buy")
        self.after(self.first + self.seconds, "sell")

    def on_timer(self, name):
        self.send(name, 1)


def bar_file(tmp_path, seconds, drift):
    """Four minutes of bars that rise by the drift each second."""
    rows, chance = ["time,open,high,low,close"], random.Random(1)
    for start in range(0, 240, seconds):
        first, close = (46000 + round(drift * each) for each in (start, start + seconds))
        high, low = close + chance.randint(0, seconds // 2), first - chance.randint(0, seconds // 2)
        rows.append(
            f"2026-03-02 09:{start // 60:02d}:{start % 60:02d},{first},{high},{low},{close}"
        )
    (tmp_path / "bars.csv").write_text("\n".join(rows))
    return tmp_path / "bars.csv"


@pytest.mark.parametrize(
    ("bar", "drift", "parameters", "codes"),
    [
        (60, 0, {"seconds": 20}, {"made_up_movement"}),
        (1, 1, {"seconds": 20}, set()),
        (60, 1, {"seconds": 180}, set()),
    ],
)
def test_holding_times(tmp_path, bar, drift, parameters, codes):
    bars = bar_file(tmp_path, bar, drift)
    result = limitdown.run(None, Holder, bars=bars, timezone="CT", parameters=parameters)
    assert result.volume == 2
    assert {each.code for each in result.findings} - {"seed_dependent"} == codes
    assert bool(result.findings) == bool(codes)


def test_quick_trades_on_top_of_a_lasting_position(tmp_path):
    class Scalper(Strategy):
        def on_start(self):
            self.after(1, "enter")
            self.every(5)

        def on_timer(self, name):
            if name == "enter":
                self.buy(20)
            else:
                self.send("buy" if self.position() <= 20 else "sell", 1)

    result = limitdown.run(None, Scalper, bars=bar_file(tmp_path, 10, 0), timezone="CT")
    assert "made_up_movement" in [each.code for each in result.findings]


def test_a_long_hold_whose_profit_is_small_beside_the_ranges_of_its_bars(tmp_path):
    options = {"bars": bar_file(tmp_path, 60, 0), "timezone": "CT", "parameters": {"seconds": 180}}
    runs = [limitdown.run(None, Holder, seed=seed, crowd="thin", **options) for seed in (1, 2, 3)]
    nearest = min(runs, key=lambda result: abs(result.profit))
    assert [each.code for each in nearest.findings] == ["seed_dependent"]


@pytest.mark.parametrize(("profits", "found"), [([900, -300, 200], True), ([900, 800, 850], False)])
def test_a_sweep_measures_it(profits, found):
    runs = [
        Outcome(scenario="a", rulebook="", seed=seed, parameters={}, profit=Decimal(profit))
        for seed, profit in enumerate(profits)
    ]
    sweep = Sweep("A", runs, [])
    assert [each.code for each in sweep.findings] == ["seed_dependent"] * found
    assert ("made from -$300.00 to $900.00" in sweep._repr_html_()) == found


@pytest.mark.parametrize(("start", "found"), [("09:00", False), ("09:05", False), ("09:30", True)])
def test_trades_at_hours_that_the_file_lacks(tmp_path, start, found):
    bars = bar_file(tmp_path, 60, 0)
    bars.write_text(bars.read_text() + "\n2026-03-02 11:00:00,46000,46000,46000,46000")
    hours = {"start": f"2026-03-02T{start}", "end": f"{start}:59"}
    result = limitdown.run(None, Holder, bars=bars, timezone="CT", **hours)
    assert result.volume == 2
    assert ("traded_in_gap" in {each.code for each in result.findings}) == found


@pytest.mark.parametrize(("side", "size"), [("buy", 800), ("sell", 800), ("buy", 1)])
def test_a_profit_from_marking_a_position_at_its_own_last_price(tmp_path, side, size):
    class Marker(Strategy):
        def on_start(self):
            self.after(5, side)
            self.after(5.001 if size > 1 else 60, "stop")

        def on_timer(self, name):
            self.stop() if name == "stop" else self.send(side, size)

    result = limitdown.run(None, Marker, bars=bar_file(tmp_path, 1, size == 1), timezone="CT")
    assert result.profit > 0
    assert ("costly_to_close" in {each.code for each in result.findings}) == (size > 1)
