"""`limitdown run`, and what it prints and writes."""

import copy
import csv
import json
import os
import pty
import random
import subprocess
from contextlib import suppress
from decimal import Decimal

import pytest

import limitdown
from exchange.engine import Engine
from exchange.model.times import SECOND
from limitdown.backtest.prices import price_history
from limitdown.strategy.sampled_series import MOST_POINTS, SampledSeries
from tests.support.browser import browser, expect  # noqa: F401
from tests.support.server import LIMITDOWN, PATIENCE
from tests.support.strategies import Scripted, bid, cli, empty_market, offer, play

MARKUP = "=1+1 [bold]</script><img src=x onerror=alert(1)>"
CARELESS = f"""
from limitdown import Strategy

class Careless(Strategy):
    price = 24533

    def on_start(self):
        print("hello")
        self.log({MARKUP!r})
        self.sell(1, self.price)
"""
QUIET = ["2020-03-09", "--crowd", "none"]


@pytest.fixture
def careless(tmp_path):
    (tmp_path / "careless.py").write_text(CARELESS)
    return tmp_path / "careless.py"


def test_json(capsys, careless):
    code, output, errors = cli(
        capsys, "run", *QUIET, "--end", "8:50", "--strategy", careless, "--seed", "7", "--json"
    )
    result = json.loads(output)
    assert (code, errors, result["seed"], result["trades"]) == (0, "hello\n", 7, 0)
    assert (len(result["digest"]), result["end"]) == (64, "2020-03-09T08:50:00-05:00")
    assert result["accounts"] == {"STRATEGY": {"positions": {}, "cash": 0, "profit": 0}}
    [halt] = result["halts"]
    assert (halt["start"][11:19], halt["end"][11:19]) == ("08:34:13", "08:49:13")
    assert (halt["code"], halt["families"]) == ("regulatory_halt", ["YM", "RX"])
    assert result["strategy"]["reject_codes"] == {"outside_limits": 1}
    assert result["strategy"]["parameters"] == {"symbol": "YMH0", "price": 24533}


def test_the_summary(capsys, careless):
    code, output, _ = cli(capsys, "run", *QUIET, "--end", "08:21", "--strategy", careless)
    assert code == 0
    assert "1 outside_limits" in output
    assert "price 24533 is below the 5% limit 24534" in output
    assert MARKUP in output


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([], "name a scenario, or give --bars FILE"),
        (["nowhere"], "nowhere is no file, and none of the shipped scenarios"),
        (["2020-03-09", "--crowd", "mob"], "must be one of none, thin, normal, stressed"),
        ([*QUIET, "--end", "25:00"], "--end: '25:00' is not a time"),
        ([*QUIET, "--end", "2020-03-01T09:00"], "is not after the start"),
        ([*QUIET, "--latency", "5"], "latency 5 needs a unit"),
        ([*QUIET, "--seed", "9" * 20], "the seed must be a whole number"),
        ([*QUIET, "-p", "size"], "--param size: write it as NAME=VALUE"),
        ([*QUIET, "-p", "size=1"], "parameters need a strategy"),
        ([*QUIET, "--account", "CROWD-1"], "is the crowd's or the house's"),
        ([*QUIET, "--out", __file__], "is a file, and results need a folder"),
        ([*QUIET, "--live", "127.0.0.1:1"], "so not a scenario"),
        (["--live", "127.0.0.1:1"], "--live needs --strategy"),
        ([*QUIET, "--sender", "ME"], "go with --live"),
    ],
)
def test_bad_flags(capsys, flags, message):
    code, output, errors = cli(capsys, "run", *flags)
    assert (code, output, len(errors.splitlines())) == (2, "", 1)
    assert message in errors


def test_a_scenario_with_no_end_runs_to_the_close_and_tells_what_was_refused(tmp_path):
    (tmp_path / "open.toml").write_text(
        'start = 2020-03-09T09:00:00\ncrowd = "none"\n'
        'event = [{ at = 2020-03-10T09:00:00, type = "bust", trade = 1 }]'
    )
    result = limitdown.run(tmp_path / "open.toml")
    assert result.end.isoformat() == "2020-03-10T16:00:00-05:00"
    assert "bust event at 2020-03-10 09:00:00 was refused" in result.notes[0]


def test_bars_stand_in_for_a_scenario(tmp_path, capsys):
    lines = [
        f"2020-03-09 10:{n:02d},{p},{p},{p},{p}" for n, p in enumerate(range(25000, 24995, -1))
    ]
    (tmp_path / "dow.csv").write_text("\n".join(["time,open,high,low,close", *lines]))
    flags = ["--bars", tmp_path / "dow.csv", "--timezone", "America/New_York", "--crowd", "none"]
    code, output, errors = cli(capsys, "run", *flags, "--json")
    result = json.loads(output)
    assert (code, result["start"][11:16], result["end"][11:16]) == (0, "09:00", "09:05")
    assert "America/New_York" in errors
    assert result["notes"] == errors.splitlines()


def test_a_terminal_gets_a_progress_bar():
    ours, theirs = pty.openpty()
    command = [*LIMITDOWN, "run", *QUIET, "--end", "08:23"]
    environment = os.environ | {"TERM": "xterm"}
    with subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=theirs, env=environment
    ) as run:
        os.close(theirs)
        shown = b""
        with open(ours, "rb", buffering=0) as terminal, suppress(OSError):
            while data := terminal.read(4096):
                shown += data
        assert run.wait(PATIENCE) == 0
    assert b"2020-03-09 08:23" in shown
    assert b"100%" in shown


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    plan = {
        "08:20:01": lambda s: s.buy(3, tag=MARKUP),
        "08:22:00": lambda s: (s.sell(1, 24533), s.sell(1, 24533), s.buy(1, symbol=MARKUP)),
        "08:23:00": lambda s: s.log(MARKUP),
    }
    rival = [
        ("08:20:00", bid(1, 24590), offer(3, 24600)),
        ("08:21:00", offer(9, 24534)),
        ("08:26:00", offer(2, 24200), bid(2, 24200)),
    ]
    folder = tmp_path_factory.mktemp("results")
    play(Scripted(plan), rival, empty_market("08:20:00", "08:31:00")).save(folder)
    return folder


def table(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def test_csv_files(saved):
    [fill] = table(saved / "fills.csv")
    assert fill["time"] == "2020-03-09T08:20:01.000000-05:00"
    assert (fill["price"], fill["reference_price"]) == ("24600", "24595")
    assert (Decimal(fill["slippage"]), fill["tag"]) == (3 * 5 * 5, "'" + MARKUP)
    orders = table(saved / "orders.csv")
    assert [(row["status"], row["cause"], row["average_price"]) for row in orders] == [
        ("filled", "", "24600"),
        ("rejected", "outside_limits", ""),
        ("rejected", "outside_limits", ""),
        ("rejected", "unknown_symbol", ""),
    ]
    assert [row["rule"] for row in table(saved / "rejects.csv")] == ["27102.D.2", "27102.D.2", ""]


def test_the_report_draws_offline_and_keeps_text_as_text(saved, browser):  # noqa: F811
    with browser.page((saved / "report.html").as_uri()) as page:
        expect(page.locator("#chart .legendtext").last).to_be_visible()
        lines = page.evaluate("Object.fromEntries(chart.data.map(l => [l.meta ?? l.name, l.y]))")
        assert [*dict.fromkeys(lines["Lower limit"])] == [24534, 24017, None]
        assert lines["YMH0 position"][:2] == [0, 3]
        assert lines["Profit"][-2] == lines["Drawdown"][-2] == 3 * (24200 - 24600) * 5
        assert lines["Slippage so far"][-2] == 75
        [halt] = page.evaluate("chart.layout.shapes")
        assert (halt["x0"][11:19], halt["x1"][11:19]) == ("08:25:00", "08:30:00")
        expect(page.locator("#findings")).to_contain_text("Long 3 YMH0 for 4 min")
        expect(page.locator("#rejects tr").nth(1)).to_contain_text("27102.D.2")
        expect(page.locator("#rejects")).to_contain_text(MARKUP)
        assert page.locator(".modebar-btn[data-title^=Zoom]").count() > 0
        assert page.locator(".modebar-btn[data-title^=Share]").count() == 0
        assert page.locator("img").count() == 0


def test_a_large_profit_stays_on_one_line(tmp_path, browser):  # noqa: F811
    loss = {"account": "STRATEGY", "symbol": "YMH0", "quantity": 9000, "price": 30000}
    play(Scripted({}), (), empty_market(events=[("09:00:00", "position", loss)])).save(tmp_path)
    with browser.page((tmp_path / "report.html").as_uri()) as page:
        page.set_viewport_size({"width": 1000, "height": 800})
        profit = page.locator(".tile b").first
        expect(profit).to_contain_text("-$1")
        assert profit.evaluate("b => b.offsetHeight < 40 && b.scrollWidth <= b.clientWidth")


def test_a_track_is_bounded_and_keeps_the_extremes():
    chance, track, points = random.Random(1), SampledSeries(), []
    for second in range(40_000):
        points.append((10**18 + second * SECOND, chance.randrange(10**9)))
        track.add(*points[-1])
    kept = track.points()
    assert MOST_POINTS // 4 < len(kept) <= MOST_POINTS + 3
    assert kept == sorted(kept)
    assert set(kept) <= set(points)
    assert {f(points, key=lambda point: point[1]) for f in (min, max)} | {points[-1]} <= set(kept)


def test_a_price_history_can_be_copied():
    history = price_history(Engine(empty_market().setup), "YMH0")
    twin = copy.deepcopy(history)
    history.index.add(history.start + SECOND, 1)
    assert (twin.symbol, twin.index.points()) == ("YMH0", [(history.start, 2_586_478)])
