"""Sweeps from scripts and notebooks, and their progress."""

import builtins
import os
import subprocess
import sys
import threading

import numpy
import pandas
import pytest

import limitdown
from limitdown import Strategy, UserError
from tests.support.server import PATIENCE
from tests.support.strategies import empty_market

# Each run of the script leaves a line. The depth counter ends what would otherwise never end.
SCRIPT = """
from __future__ import annotations
import os, sys
depth = int(os.environ.get("DEPTH", 0))
os.environ["DEPTH"] = str(depth + 1)
with open("ran.txt", "a") as file:
    file.write("ran\\n")
if depth > 3:
    os._exit(9)

from decimal import Decimal
import limitdown
from beside import twice

class Mine(limitdown.Strategy):
    edge: Decimal = 1

    def on_start(self):
        raise ValueError(twice(self.edge))

def go(strategy):
    try:
        swept = limitdown.sweep("2020-03-09", strategy, parameters={"edge": [0.25]}, crowd="none")
        print(swept.runs[0].error)
    except Exception as error:
        print(error)
"""
UNPICKLABLE = """
import sqlite3, beside
table = sqlite3.connect(":memory:")
beside.factor = 2
def fill():
    table.execute("create table sizes as select 3")
fill()
def twice(x):
    return x * beside.factor * table.execute("select * from sizes").fetchone()[0]
if __name__ == "__main__":
    go(Mine)
"""
CELL = """
import limitdown
from decimal import Decimal
SEEN = []

class Counter(limitdown.Strategy):
    size = 1
    edge = Decimal(0)
    seed = numpy.float64(0.5)

    def on_start(self):
        SEEN.append(1)
        assert SEEN == [1], "one run saw another's globals"
        for _ in range(self.size):
            self.buy(1, 25000 + self.edge)
"""


def script(tmp_path, ending, *arguments):
    (tmp_path / "mine.py").write_text(SCRIPT + ending)
    (tmp_path / "beside.py").write_text("def twice(x): return 2 * x")
    done = subprocess.run(
        [sys.executable, *(arguments or ["mine.py"])],
        cwd=tmp_path, capture_output=True, text=True, timeout=PATIENCE * 3, env=os.environ,
    )  # fmt: skip
    return done.stdout, (tmp_path / "ran.txt").read_text().count("ran")


@pytest.mark.parametrize(
    ("ending", "arguments", "sweeps"),
    [("go(Mine); go(__file__)", [], 2), ("go(Mine)", ["-c", "import mine"], 1)],
)
def test_a_script_with_no_guard_runs_once(tmp_path, ending, arguments, sweeps):
    output, runs = script(tmp_path, ending, *arguments)
    assert runs == 1
    assert output.count("raise ValueError(twice(self.edge))\nValueError: 0.50") == sweeps


def test_a_guarded_script_whose_class_cannot_be_pickled_runs_once(tmp_path):
    output, runs = script(tmp_path, UNPICKLABLE)
    assert runs == 1
    assert output.endswith("ValueError: 1.50\n")


def test_a_strategy_file_that_sweeps_as_it_loads_starts_no_workers_from_a_worker(tmp_path):
    ending = "Mine.on_start = lambda self: sys.exit(said)\nsaid = ''\nif depth:\n"
    ending += "    try: limitdown.sweep('2020-03-09')\n    except Exception as error: said = error"
    code = "import limitdown; print(limitdown.sweep('2020-03-09', 'mine.py').runs[0].error)"
    output, runs = script(tmp_path, ending, "-c", code)
    assert runs == 2
    assert "mine.py starts a sweep as it loads" in output


def test_a_cells_class_with_numpy_values_and_a_frame_of_bars(capsys):
    names = {"__name__": "__main__", "numpy": numpy}
    exec(compile(CELL, "<cell 1>", "exec"), names)
    times = pandas.date_range("2020-03-09 09:00", periods=2, freq="min", tz="America/Chicago")
    bars = pandas.DataFrame({"close": [25000.0, 25001.0]}, index=times)
    parameters = {"size": numpy.arange(1, 3), "edge": numpy.arange(0.1, 0.35, 0.1)[2:] * 10}
    swept = limitdown.sweep(
        strategy=names["Counter"], parameters=parameters | {"seed": numpy.float32(0.1)},
        seeds=numpy.arange(1, 2), bars=bars, crowd="none", workers=1, fees={"YM": numpy.float64(1)},
        capital=numpy.int64(8_000), progress=True,
    )  # fmt: skip
    columns = ["size", "edge", "parameter_seed", "seed", "orders", "rejects", "fees"]
    assert swept.frame()[columns].values.tolist() == [
        [1, 3, 0.1, 1, 1, 0, 0],
        [2, 3, 0.1, 1, 2, 1, 0],
    ]
    assert "% done: " in capsys.readouterr().err
    assert names["SEEN"] == []


def test_a_class_that_cannot_be_sent_is_refused():
    lock = threading.Lock()

    class Locked(Strategy):
        def on_start(self):
            lock.acquire()

    with pytest.raises(UserError, match="Locked cannot be sent to the sweep's workers"):
        limitdown.sweep(empty_market(), Locked)


def test_a_sweep_shows_progress_before_its_first_run_ends(tmp_path, monkeypatch):
    shown = tmp_path / "shown"

    class Waiting(Strategy):
        def on_stop(self):
            while not shown.exists():
                threading.Event().wait(0.01)

    monkeypatch.setattr(sys.stderr, "write", lambda text: "0 of 1 runs" in text and shown.touch())
    swept = limitdown.sweep(empty_market(end="09:04:00"), Waiting, progress=True, timeout=PATIENCE)
    assert swept.failed == []


def test_progress_from_python(capsys, monkeypatch):
    scenario = empty_market(end="09:04:00")
    limitdown.run(scenario, seed=numpy.int64(2))
    assert capsys.readouterr() == ("", "")
    limitdown.run(scenario, progress=True)
    assert capsys.readouterr().err.startswith("25% done: 2020-03-09 09:01, about 0:00:00 to go")
    # This is how a notebook is known.
    shell = type("ZMQInteractiveShell", (), {})
    monkeypatch.setattr(builtins, "get_ipython", shell, raising=False)
    limitdown.run(scenario, progress=True)
    assert capsys.readouterr().out.startswith("\r25% done")
