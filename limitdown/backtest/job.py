"""`limitdown.run`: turns a user's scenario, bars, seed and end into a job, and runs it."""

from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, field
from datetime import date, time
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from exchange.model.bounds import LONGEST_NAME
from exchange.model.errors import UserError
from exchange.model.times import to_datetime
from exchange.rules.rulebook import load_rulebook
from exchange.simulation.history import BarSources, History, read_history
from exchange.simulation.scenario import CROWDS, Scenario, last_moment, load_scenario
from exchange.simulation.simulation import Simulation
from limitdown.backtest.file_bars import bars_for
from limitdown.backtest.latency import parse_latency
from limitdown.backtest.progress import Show, showing_progress
from limitdown.backtest.result import Result
from limitdown.backtest.runner import ACCOUNT, ClientSettings, backtest
from limitdown.strategy import arguments
from limitdown.strategy.arguments import Points
from limitdown.strategy.bars import FileBars
from limitdown.strategy.fees import FeeTable, parse_capital, parse_fees
from limitdown.strategy.loading import StrategyFile, StrategySource, opened
from limitdown.strategy.parameters import plain

ScenarioSource = str | Path | Scenario | None
Moment = str | date | time


@dataclass(frozen=True)
class Job:
    """All that a run needs, with no file left to read, so that any machine can do it."""

    scenario: Scenario
    history: History
    notes: list[str]
    strategy: StrategySource | StrategyFile | None = None
    parameters: Mapping[str, Any] = field(default_factory=dict)
    client: ClientSettings = field(default_factory=ClientSettings)
    bars: Mapping[str, FileBars] = field(default_factory=dict)  # if the history goes without them
    watch: Callable[[Simulation], None] | None = None  # may add listeners before the start

    def run(
        self,
        on_progress: Callable[[int], None] | None = None,
        on_log: Callable[[int, str], None] | None = None,
    ) -> Result:
        with nullcontext() if self.strategy is None else opened(self.strategy) as strategy:
            result = backtest(
                self.scenario,
                strategy,
                parameters=self.parameters,
                client=self.client,
                prepare=self._prepare,
                on_progress=on_progress,
                on_log=on_log,
                bars=self.bars or bars_for(self.scenario, self.history.bars),
            )
        result.notes[:0] = self.notes
        return result

    def _prepare(self, simulation: Simulation) -> None:
        self.history.attach(simulation)
        if self.watch is not None:
            self.watch(simulation)

    def run_showing(self, show: Show) -> Result:
        start, end = self.scenario.setup.start, last_moment(self.scenario)
        return self.run(
            lambda now: show(
                (now - start) / (end - start or 1), f"{to_datetime(now):%Y-%m-%d %H:%M}"
            )
        )


def run(
    scenario: ScenarioSource = None,
    strategy: StrategySource | None = None,
    *,
    parameters: Mapping[str, Any] | None = None,
    seed: int | None = None,
    rulebook: str | Path | None = None,
    crowd: str | None = None,
    latency: str = "0",
    data_latency: str | None = None,
    account: str = ACCOUNT,
    bars: BarSources | None = None,
    timezone: str | None = None,
    bar_options: Mapping[str, str] | None = None,
    orders: str | Path | None = None,
    start: str | date | None = None,
    end: Moment | None = None,
    out: str | Path | None = None,
    fees: FeeTable | None = None,
    capital: Points | None = None,
    volatility: Points | None = None,
    progress: bool | None = None,
) -> Result:
    """Run a scenario at full speed. The strategy is a class, an instance or the path of a file.

    The arguments are the flags of `limitdown run`. Bad input raises UserError, and an exception
    in the strategy raises StrategyError.
    """
    client = client_settings(account, latency, data_latency, fees, capital)
    history = read_history(bars, timezone, bar_options, orders, start, end, plain(volatility))
    staged, notes = stage(scenario, history, rulebook, plain(seed), crowd)
    job = Job(
        staged, history, notes, strategy, {} if parameters is None else dict(parameters), client
    )
    with showing_progress(progress) as show:
        result = job.run_showing(show)
    if out is not None:
        result.save(out)
    return result


def client_settings(
    account: str,
    latency: str,
    data_latency: str | None,
    fees: FeeTable | None = None,
    capital: Points | None = None,
) -> ClientSettings:
    out = parse_latency(latency)
    back = out if data_latency is None else parse_latency(data_latency, "data latency")
    if len(account) > LONGEST_NAME or not account.isprintable():
        raise UserError(f"the account must be at most {LONGEST_NAME} printable characters")
    return ClientSettings(account, out, back, parse_fees(fees), parse_capital(capital))


def stage(
    source: ScenarioSource,
    history: History,
    rulebook: str | Path | None = None,
    seed: int | None = None,
    crowd: str | None = None,
) -> tuple[Scenario, list[str]]:
    """The scenario as it will run, and notes on what was understood of the user's files."""
    arguments.check_precision()
    check_seed(seed)
    rulebook = rulebook if rulebook is None or isinstance(rulebook, Path) else str(rulebook)
    if isinstance(source, Scenario):
        setup = source.setup if seed is None else replace(source.setup, seed=seed)
        if rulebook is not None:
            setup = replace(setup, rulebooks=[load_rulebook(rulebook)])
        base: Scenario | None = replace(source, setup=setup)
    else:
        base = None if source is None else load_scenario(source, rulebook=rulebook, seed=seed)
    scenario, notes = history.scenario(base, rulebook=rulebook, seed=seed)
    if crowd is not None:
        arguments.choice("the crowd", crowd, CROWDS)
        scenario = replace(scenario, crowd=crowd)
    return scenario, notes


def check_seed(seed: int | None) -> None:
    if seed is not None and not (type(seed) is int and abs(seed) < 2**63):
        raise UserError(f"the seed must be a whole number of at most 18 digits, not {seed!r}")
