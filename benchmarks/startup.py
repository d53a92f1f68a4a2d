"""Start-up with the full option chain listed, beside start-up with no options. Goal: at most 1.5.

The goal is for `limitdown serve`, from launch until it answers, MQTT's retained topics included.
Two more rows leave out imports and sockets: listing the market, and listing it and then taking the
crowd's first quotes, which bring some options into use. The two sides are interleaved.
"""

import json
import statistics
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

from exchange.simulation.scenario import load_scenario
from exchange.simulation.simulation import Simulation

SCENARIO = "start = 2020-03-09T09:00:00\n[controls]\noptions = {}\n"
FREE_PORTS = ["--fix-port", "0", "--http-port", "0", "--mqtt-port", "0"]


def serve(path):
    command = [sys.executable, "-Pm", "limitdown", "serve", "--json", "--scenario", path]
    began = time.perf_counter()
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([*command, *FREE_PORTS], **pipes) as process:
        try:
            json.loads(process.stdout.readline())
            return time.perf_counter() - began
        finally:
            process.terminate()


def market(path, quoted=False):
    began = time.process_time()
    simulation = Simulation(load_scenario(path))
    if quoted:
        simulation.advance_to(simulation.now)
    return time.process_time() - began


def main():
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"{listed}.toml") for listed in ("true", "false")]
        for path in paths:
            path.write_text(SCENARIO.format(path.stem))
        engine = Simulation(load_scenario(paths[0])).engine
        count = sum(len(engine.option_symbols(series.symbol)) for series in engine.series())
        print(f"{count:,} options in {len(engine.series())} series, beside none (medians)")
        for name, measure, rounds in (
            ("limitdown serve", serve, 7),
            ("listing", market, 21),
            ("and first quotes", partial(market, quoted=True), 21),
        ):
            pairs = [[measure(path) for path in paths] for _ in range(rounds)]
            full, bare = (statistics.median(side) for side in zip(*pairs, strict=True))
            print(f"{name:<18}{full:8.3f} s {bare:8.3f} s   {full / bare:.2f} times")


if __name__ == "__main__":
    main()
