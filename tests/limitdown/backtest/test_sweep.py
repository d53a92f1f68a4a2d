"""Sweeps: the grid, the table, the distribution, and runs that fail."""

import csv
import json
import re

import psutil
import pytest

import limitdown
from limitdown import UserError
from limitdown.backtest import pools
from limitdown.backtest.outcomes import Outcome
from limitdown.backtest.sweep_result import Sweep
from tests.support.server import free_port
from tests.support.strategies import cli, empty_market

# The account is given 10 YMH0 at 25000, and they settle at 25000 + the day's move.
SCENARIO = """
start = 2020-03-20T08:29:00
end = 08:31:00
crowd = "none"
prior = { index = { DJIA = 25000 } }
controls = { options = false }
event = [
    { at = 08:29:00, type = "position", account = "STRATEGY", symbol = "YMH0", quantity = 10, price = 25000 },
    { at = 08:29:30, type = "opening_quotation", index = "DJIA", value = %d },
]
"""  # noqa: E501
MOODY = """
import os, signal
from limitdown import Strategy

class Moody(Strategy):
    mood = "fine"
    size = 1.0

    def on_start(self):
        print("this must not spoil the answers")
        if self.mood == "raises":
            raise ValueError("not today")
        if self.mood == "dies":
            os.kill(os.getpid(), signal.SIGKILL)
        while self.mood == "hangs":
            pass
"""


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "up.toml").write_text(SCENARIO % 25020)
    (tmp_path / "down.toml").write_text(SCENARIO % 24990)
    (tmp_path / "moody.py").write_text(MOODY)
    return tmp_path


def test_every_combination_with_a_table_and_files(files, capsys):
    code, output, _ = cli(
        capsys, "sweep", "up.toml", "down.toml", "--strategy", "moody.py", "--seeds", "2",
        "--rulebooks", "2019,2021", "-p", "size=0.5..1:0.5", "--workers", "1", "--out", "out",
    )  # fmt: skip
    assert (code, output.splitlines()[0]) == (0, "16 runs, 0 failed")
    assert re.search(r"down rulebook 2021 size=0.5 +2 +-500 +0 +-500 +-500 +-500", output)
    assert re.search(r"all +16 +250 +775 +-500 +250 +1,000", output)
    with (files / "out" / "runs.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [
        (row["scenario"], row["rulebook"], row["parameter_size"], row["seed"], row["profit"])
        for row in rows
    ] == [
        (scenario, rulebook, size, seed, profit)
        for scenario, profit in (("up", "1000"), ("down", "-500"))
        for rulebook in ("2019", "2021")
        for size in ("0.5", "1.0")
        for seed in "12"
    ]
    assert len(json.loads((files / "out" / "sweep.json").read_text())["groups"]) == 8
    assert "Moody: a sweep of 16 runs" in (files / "out" / "report.html").read_text()


def test_a_failed_run_is_reported_and_the_rest_go_on(files, capsys):
    before = psutil.Process().children()
    code, output, _ = cli(
        capsys, "sweep", "up.toml", "--strategy", "moody.py", "-p", "mood=raises,dies,fine",
        "--workers", "1", "--json",
    )  # fmt: skip
    swept = json.loads(output)
    raises, dies, fine = swept["runs"]
    assert (code, swept["failed"], fine["profit"], fine["error"]) == (1, 2, 1000, None)
    assert "in on_start at 2020-03-20 08:29:00.000" in raises["error"]
    assert 'line 12, in on_start\n    raise ValueError("not today")' in raises["error"]
    assert dies["error"] == "the run's process was killed by SIGKILL"
    assert psutil.Process().children() == before


def test_a_run_that_hangs_is_stopped(files):
    swept = limitdown.sweep("up.toml", "moody.py", parameters={"mood": "hangs"}, timeout=0.2)
    assert swept.runs[0].error == "the run was stopped after the timeout of 0.2 s"
    assert swept.distribution is None
    swept.save("out")
    assert "the run was stopped" in (files / "out" / "report.html").read_text()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["-p", "sise=1,2"], "Moody has no parameter sise"),
        (["-p", "size=1,big"], "parameter size must be a number, not 'big'"),
        (["-p", "size=5..1"], "5..1 must rise"),
        (["-p", "size="], "--param size has no values"),
        (["-p", "size=1..1000", "--seeds", "1000"], "that is 1,000,000 runs"),
        (["--seeds", "one"], "--seeds one: write whole numbers"),
        (["--rulebooks", "2019,1999"], "1999 is no file, and none of the shipped rulebooks"),
        (["missing.toml"], "missing.toml is no file"),
        (["--timeout", "0"], "the timeout must be above zero"),
        (["--workers", "2", "--scheduler", "127.0.0.1:1"], "do not go with a scheduler"),
    ],
)
def test_what_would_fail_every_run_is_refused_first(files, capsys, flags, message):
    code, output, errors = cli(capsys, "sweep", "up.toml", "--strategy", "moody.py", *flags)
    assert (code, output) == (2, "")
    assert message in errors


def test_a_scheduler_that_is_not_there(monkeypatch):
    monkeypatch.setattr(pools, "CONNECT_SECONDS", 0.2)
    with pytest.raises(UserError, match="no Dask scheduler answers at"):
        limitdown.sweep(empty_market(), scheduler=f"tcp://127.0.0.1:{free_port()}")


def test_the_distribution():
    runs = [Outcome(scenario="a", rulebook="", seed=n, parameters={}, profit=n) for n in range(101)]
    spread = Sweep("A", runs, []).distribution
    assert (spread.least, spread.p5, spread.median, spread.p95, spread.most) == (0, 5, 50, 95, 100)
    assert (spread.mean, spread.deviation) == (50, pytest.approx((101 * 102 / 12) ** 0.5, abs=1e-4))
