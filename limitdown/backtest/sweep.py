"""Many runs: every combination of scenarios, rulebooks, parameters and seeds."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from datetime import date
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from exchange.model.errors import UserError
from exchange.rules.calendar import Calendar
from exchange.rules.rulebook import load_rulebook, rulebook_for
from exchange.simulation.history import History, read_history
from exchange.simulation.scenario import Scenario
from limitdown.backtest import pools
from limitdown.backtest.job import (
    Job,
    Moment,
    ScenarioSource,
    check_seed,
    make_seat,
    stage,
)
from limitdown.backtest.outcomes import Outcome
from limitdown.backtest.runner import ACCOUNT, ClientSettings
from limitdown.backtest.sweep_result import Sweep
from limitdown.strategy.base import Strategy
from limitdown.strategy.loading import StrategyFile, loaded, read_strategy
from limitdown.strategy.parameters import convert

MOST_RUNS = 100_000

Staging = Callable[[int], tuple[Scenario, list[str]]]  # given a seed


@dataclass(frozen=True)
class Plan:
    """Each run's place in the table, and what it needs. One with an error cannot be started."""

    runs: list[tuple[Outcome, Staging | None]]
    strategy: StrategyFile | None
    name: str | None
    history: History
    seat: ClientSettings
    notes: list[str]

    def run(
        self,
        workers: int | None = None,
        scheduler: str | None = None,
        timeout: float | None = None,
        on_outcome: Callable[[Outcome], None] | None = None,
    ) -> Sweep:
        if workers is not None and (workers < 1 or scheduler):
            raise UserError("workers must be at least 1, and do not go with a scheduler")
        if timeout is not None and not 0 < timeout < 1e6:
            raise UserError(f"the timeout must be above zero and below a million, not {timeout}")
        outcomes = [outcome for outcome, _ in self.runs]
        if scheduler:
            answers = pools.on_cluster(self._jobs(), scheduler, timeout)
        else:
            count = min(workers or pools.processors(), len(outcomes))
            answers = pools.on_processes(self._jobs(), count, timeout)
        with closing(answers):
            for number, figures in answers:
                outcomes[number] = replace(outcomes[number], **figures)
                if on_outcome is not None:
                    on_outcome(outcomes[number])
        return Sweep(self.name, outcomes, self.notes)

    def _jobs(self) -> Iterator[tuple[int, Job]]:
        history = replace(self.history, bars={})  # they are in the scenario by now
        for number, (row, staging) in enumerate(self.runs):
            if staging is not None:
                scenario = staging(row.seed)[0]
                yield number, Job(scenario, history, [], self.strategy, row.parameters, self.seat)


def sweep(
    scenarios: ScenarioSource | Sequence[ScenarioSource] = None,
    strategy: str | Path | type[Strategy] | None = None,
    *,
    parameters: Mapping[str, Any] | None = None,
    seeds: Iterable[int] | None = None,
    rulebooks: Sequence[str | Path] | None = None,
    crowd: str | None = None,
    latency: str = "0",
    data_latency: str | None = None,
    account: str = ACCOUNT,
    bars: str | Path | Sequence[str] | Mapping[str, str | Path] | None = None,
    timezone: str | None = None,
    bar_options: Mapping[str, str] | None = None,
    orders: str | Path | None = None,
    start: str | date | None = None,
    end: Moment | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    timeout: float | None = None,
    out: str | Path | None = None,
) -> Sweep:
    """Run every combination. Each parameter takes one value or a list of them.

    The arguments are the flags of `limitdown sweep`. A run that fails has its error in its row.
    """
    planned = plan(
        _several(scenarios),
        strategy,
        {name: _several(values) for name, values in (parameters or {}).items()},
        _several(seeds),
        _several(rulebooks),
        read_history(bars, timezone, bar_options, orders, start, end),
        make_seat(account, latency, data_latency),
        crowd,
    )
    result = planned.run(workers, scheduler, timeout)
    if out is not None:
        result.save(out)
    return result


def plan(
    scenarios: Sequence[ScenarioSource],
    strategy: str | Path | type[Strategy] | None,
    parameters: Mapping[str, Sequence[Any]],
    seeds: Sequence[int | None],
    rulebooks: Sequence[str | Path | None],
    history: History,
    seat: ClientSettings,
    crowd: str | None,
) -> Plan:
    """Whatever would fail every run is refused here, before any has started."""
    total = math.prod(map(len, [scenarios, rulebooks, seeds, *parameters.values()]))
    if not 0 < total <= MOST_RUNS:
        raise UserError(f"that is {total:,} runs, and a sweep has from 1 to {MOST_RUNS:,}")
    for seed in seeds:
        check_seed(seed)
    file, name, grid = _grid(strategy, parameters)
    runs: list[tuple[Outcome, Staging | None]] = []
    notes: dict[str, None] = {}
    for rulebook in rulebooks:
        if rulebook is not None:
            load_rulebook(rulebook if isinstance(rulebook, Path) else str(rulebook))
    for source in scenarios:
        rows: list[tuple[str, Staging | None, str | None]] = []
        first: Scenario | None = None
        for rulebook in rulebooks:
            label = "" if rulebook is None else Path(str(rulebook)).stem
            try:
                base = None if source is None else stage(source, History(), rulebook)[0]
                rules = rulebook if base is None else None
                staging = partial(stage, base, history, rules, crowd=crowd)
                scenario, said = staging(None)
            except UserError as error:  # it may yet run under another rulebook
                rows.append((label, None, str(error)))
                continue
            first, notes = first or scenario, notes | dict.fromkeys(said)
            rows.append((label or _rulebook_of(scenario), staging, None))
        if first is None:
            raise UserError(rows[0][2])
        for (label, ready, fault), values, seed in product(rows, grid, seeds):
            seed = first.setup.seed if seed is None else seed
            row = Outcome(scenario=first.name, rulebook=label, parameters=values, seed=seed)
            runs.append((replace(row, error=fault), ready))
    return Plan(runs, file, name, history, seat, list(notes))


def _grid(
    strategy: str | Path | type[Strategy] | None, parameters: Mapping[str, Sequence[Any]]
) -> tuple[StrategyFile | None, str | None, list[dict[str, Any]]]:
    if strategy is None:
        if parameters:
            raise UserError("parameters need a strategy")
        return None, None, [{}]
    if not isinstance(strategy, str | Path | type):
        raise UserError(f"a sweep takes a strategy's class or its file, not {strategy!r}")
    file = read_strategy(strategy)
    with loaded(file) as cls:  # which also gathers the modules that it imports from beside it
        columns = [[convert(cls, {k: v})[k] for v in values] for k, values in parameters.items()]
        grid = [dict(zip(parameters, row, strict=True)) for row in product(*columns)]
        return file, cls.__name__, grid


def _rulebook_of(scenario: Scenario) -> str:
    setup = scenario.setup
    day = Calendar(setup.catalog.schedule, setup.holidays).trade_date(setup.start)
    return rulebook_for(setup.rulebooks, day).name


def _several(value: Any) -> list[Any]:
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
