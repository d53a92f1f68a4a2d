"""The record of a sweep: a row for each run, and how the outcomes are spread."""

import statistics
from collections import Counter
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from msgspec import Struct

from limitdown.backtest.finding_kinds import KINDS
from limitdown.backtest.made_up_movement import SEED_SHARE
from limitdown.backtest.rows import format_money


class Outcome(Struct, frozen=True, kw_only=True):
    """One run. A figure is None where the run failed, or had no strategy."""

    scenario: str
    rulebook: str
    seed: int
    parameters: dict[str, Any]
    profit: Decimal | None = None
    max_drawdown: Decimal | None = None
    slippage: Decimal | None = None
    volume: int | None = None
    max_position: int | None = None
    orders: int | None = None
    fills: int | None = None
    rejects: int | None = None
    problems: int | None = None
    findings: list[str] = []  # the codes of its problems
    trades: int | None = None
    halts: int | None = None
    digest: str | None = None
    error: str | None = None
    fees: Decimal | None = None  # None too where none were given
    sharpe: float | None = None

    def label(self) -> str:
        values = [f"{name}={value}" for name, value in self.parameters.items()]
        return ", ".join([self.scenario, f"rulebook {self.rulebook}", *values, f"seed {self.seed}"])


class Distribution(Struct, frozen=True):
    """The spread of a figure over runs. Quantiles are interpolated between them."""

    mean: float
    deviation: float
    least: float
    p5: float
    median: float
    p95: float
    most: float


class Group(Struct, frozen=True):
    """The runs that differ only in their seeds."""

    scenario: str
    rulebook: str
    parameters: dict[str, Any]
    runs: int
    failed: int
    distribution: Distribution | None  # of the sweep's measure
    max_drawdown: Decimal | None  # the worst
    findings: dict[str, int]  # the number of runs with each problem
    values: list[float]


class SweepFinding(Struct, frozen=True):
    code: str
    title: str
    text: str


@dataclass(repr=False)
class SweepRecord:
    strategy: str | None
    runs: list[Outcome]
    notes: list[str]

    def __repr__(self) -> str:
        return f"<Sweep of {len(self.runs)} runs, {len(self.failed)} failed>"

    @property
    def measure(self) -> str:
        """What the distributions are of."""
        return "profit" if self.strategy else "halts"

    @property
    def measure_text(self) -> str:
        if not self.strategy:
            return "Halts"
        return f"Profit {'before' if all(r.fees is None for r in self.runs) else 'after'} fees"

    @property
    def problems(self) -> dict[str, int]:
        """The number of runs with each problem, commonest first."""
        return dict(Counter(code for run in self.runs for code in run.findings).most_common())

    @property
    def findings(self) -> list[SweepFinding]:
        """What only several seeds can show: a deviation of profit that is large beside its mean."""
        groups = [(g, g.distribution) for g in self.ranked if len(g.values) > 1 and self.strategy]
        unsteady = [(g, d) for g, d in groups if d and d.deviation > SEED_SHARE * abs(d.mean)]
        if not unsteady:
            return []
        group, spread = unsteady[0]
        text = (
            f"Over {len(group.values):,} seeds, {self.name_of(group)} made from "
            f"{format_money(spread.least)} to {format_money(spread.most)}. Its mean is "
            f"{format_money(spread.mean)}, with a standard error of "
            f"{format_money(spread.deviation / len(group.values) ** 0.5)}."
        )
        if len(groups) > 1:
            text += (
                f" The deviation is over half the mean in {len(unsteady)} of {len(groups)} groups."
            )
        return [SweepFinding("seed_dependent", KINDS["seed_dependent"][1], text)]

    @property
    def failed(self) -> list[Outcome]:
        return [run for run in self.runs if run.error is not None]

    @property
    def values(self) -> list[float]:
        return self._values(self.runs)

    @property
    def distribution(self) -> Distribution | None:
        return _distribution(self.values)

    @property
    def groups(self) -> list[Group]:
        members: dict[tuple[str, str, str], list[Outcome]] = {}
        for run in self.runs:
            members.setdefault((run.scenario, run.rulebook, repr(run.parameters)), []).append(run)
        return [self._group(runs) for runs in members.values()]

    @property
    def ranked(self) -> list[Group]:
        """The groups, highest mean first."""
        return sorted(self.groups, key=lambda g: -g.distribution.mean if g.distribution else 1e300)

    def name_of(self, group: Group) -> str:
        """A group's name: only what sets it apart from the other groups."""
        first = self.runs[0]
        parts = [group.scenario] if any(r.scenario != first.scenario for r in self.runs) else []
        if len({(run.scenario, run.rulebook) for run in self.runs}) > len(
            {run.scenario for run in self.runs}
        ):
            parts.append(f"rulebook {group.rulebook}")
        for name, value in group.parameters.items():
            if any(run.parameters[name] != value for run in self.runs):
                parts.append(f"{name}={value}")
        return " ".join(parts) or group.scenario

    def _values(self, runs: list[Outcome]) -> list[float]:
        return [float(getattr(run, self.measure)) for run in runs if run.error is None]

    def _group(self, runs: list[Outcome]) -> Group:
        first, values = runs[0], self._values(runs)
        return Group(
            first.scenario,
            first.rulebook,
            first.parameters,
            len(runs),
            len(runs) - len(values),
            _distribution(values),
            max((run.max_drawdown for run in runs if run.max_drawdown is not None), default=None),
            dict(Counter(code for run in runs for code in run.findings).most_common()),
            values,
        )


def _distribution(values: list[float]) -> Distribution | None:
    if not values:
        return None
    if len(values) == 1:
        return Distribution(values[0], 0.0, *values * 5)
    cuts = statistics.quantiles(values, n=20, method="inclusive")
    figures = (
        statistics.fmean(values),
        statistics.stdev(values),
        min(values),
        *cuts[::9],
        max(values),
    )
    return Distribution(*(round(each, 4) for each in figures))
