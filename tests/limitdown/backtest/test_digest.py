"""The same inputs give the same digest, wherever and however they run."""

import hashlib
import json
import os
import subprocess
import sys

import pytest
from msgspec import msgpack

import limitdown
from exchange.engine import COMPILED
from exchange.simulation.scenario import load_scenario
from limitdown.backtest.runner import backtest
from tests.support.needs import missing
from tests.support.server import PATIENCE
from tests.support.strategies import EXAMPLES

SCENARIO = """
start = 2020-03-09T09:00:00
end = 09:00:40
crowd = "thin"

[[path]]
noise = 0.6
points = [{ at = 09:00:00, percent = -3 }, { at = 09:00:40, percent = -3.3 }]

[[event]]
at = 09:00:20
type = "halt"
minutes = 0.1
"""
STRATEGY = EXAMPLES / "market_maker.py"
OPTIONS = {"latency": "1-30ms", "parameters": {"edge": 1, "seconds": 0.5}}
FLAGS = ["--strategy", str(STRATEGY), "--latency", "1-30ms", "-p", "edge=1", "-p", "seconds=0.5"]


@pytest.fixture(scope="module")
def scenario(tmp_path_factory):
    path = tmp_path_factory.mktemp("digest") / "fall.toml"
    path.write_text(SCENARIO)
    return path


@pytest.fixture(scope="module")
def digests(scenario):
    results = [limitdown.run(scenario, STRATEGY, seed=seed, **OPTIONS) for seed in (1, 2)]
    assert all(result.fills and result.halts for result in results)
    return [result.digest for result in results]


def digest_elsewhere(scenario, folder=None, before="", **environment):
    code = f"{before}from limitdown.cli.main import main; main()"
    command = [sys.executable, "-c", code, "run", scenario, *FLAGS, "--json"]
    output = subprocess.check_output(
        command, cwd=folder, env=os.environ | environment, timeout=3 * PATIENCE
    )
    return json.loads(output)["digest"]


def test_it_is_the_hash_of_every_event(scenario):
    steps = []
    result = backtest(load_scenario(scenario), prepare=lambda s: s.listeners.append(steps.append))
    events = [event for step in steps for event in step.events]
    assert len(events) > 600  # more than one batch
    assert result.digest == hashlib.sha256(b"".join(map(msgpack.encode, events))).hexdigest()
    assert result.commands == sum(step.command is not None for step in steps)
    assert result.trades == sum(type(event).__name__ == "Trade" for event in events)


def test_a_strategy_that_only_watches_changes_nothing(scenario):
    class Watcher(limitdown.Strategy):
        def on_start(self):
            self.subscribe(self.series()[0].option("put", self.market().mark))
            self.every(0.3)

    watched = limitdown.run(scenario, Watcher, latency="1-5ms", rulebook="2021")
    assert watched.digest == limitdown.run(scenario, rulebook="2021").digest


def test_another_seed_gives_another(digests):
    assert digests[0] != digests[1]


@pytest.mark.parametrize("hash_seed", ["0", "4242"])
def test_separate_processes_under_different_hash_seeds(scenario, digests, hash_seed):
    assert digest_elsewhere(scenario, PYTHONHASHSEED=hash_seed) == digests[0]


@pytest.mark.compiled
@pytest.mark.skipif(not COMPILED, reason="the package under test is the plain source")
def test_compiled_or_not(scenario, digests):
    source = os.environ.get("LIMITDOWN_SOURCE") or missing("LIMITDOWN_SOURCE, a plain checkout,")
    plain = "import exchange.engine; assert not exchange.engine.COMPILED; "
    assert digest_elsewhere(scenario, source, plain) == digests[0]


def test_on_a_pool(scenario, digests):
    swept = limitdown.sweep(scenario, STRATEGY, seeds=[1, 2, 1], workers=2, **OPTIONS)
    assert [run.digest for run in swept.runs] == [*digests, digests[0]]


def test_on_a_dask_cluster_that_has_none_of_the_files(scenario, digests, tmp_path):
    """The files are gone before any run starts, and two runs kill their processes."""
    try:
        from distributed import LocalCluster
    except ImportError:
        missing("Dask")
    from exchange.simulation.history import History
    from limitdown.backtest.job import client_settings
    from limitdown.backtest.sweep import plan

    (tmp_path / "maker.py").write_text(STRATEGY.read_text())
    (tmp_path / "fall.toml").write_text(SCENARIO)
    (tmp_path / "mine.py").write_text(
        "import os\nfrom maker import MarketMaker\n"
        "class Mine(MarketMaker):\n"
        "    edge, seconds, fatal = 1, 0.5, False\n"
        "    def on_stop(self):\n"
        "        if self.fatal: os._exit(3)\n"
    )
    planned = plan(
        [tmp_path / "fall.toml"], tmp_path / "mine.py", {"fatal": [False, True]}, [1, 2], [None],
        History(), client_settings("STRATEGY", "1-30ms", None), None,
    )  # fmt: skip
    for name in ("maker.py", "fall.toml", "mine.py"):
        (tmp_path / name).unlink()
    loopback = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": None}
    loopback |= {"scheduler_kwargs": {"dashboard_address": "127.0.0.1:0", "dashboard": False}}
    with LocalCluster(n_workers=1, threads_per_worker=2, processes=True, **loopback) as cluster:
        swept = planned.run(scheduler=cluster.scheduler_address)
    assert [run.digest for run in swept.runs] == [*digests, None, None]
    assert {run.error for run in swept.failed} == {"the run's process exited with code 3"}
