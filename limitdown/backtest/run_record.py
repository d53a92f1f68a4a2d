"""The record of a run, and the figures and rows that are worked out from it."""

from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal
from functools import cached_property
from typing import Any

from exchange.model.times import from_datetime, to_datetime
from limitdown.backtest import rows
from limitdown.backtest.findings import Finding, find
from limitdown.backtest.prices import PriceHistory
from limitdown.strategy.blotter import Blotter


@dataclass(kw_only=True, repr=False)
class RunRecord:
    scenario: str
    title: str = ""
    rulebook: str = ""
    seed: int
    crowd: str = ""
    start: datetime
    end: datetime
    digest: str | None
    commands: int
    trades: int
    halts: list[rows.HaltRow]
    accounts: dict[str, rows.AccountRow]
    timeline: list[rows.Line]
    notes: list[str] = field(default_factory=list)
    strategy: str | None = None  # its class's name
    account: str = ""
    parameters: dict[str, Any] = field(default_factory=dict)
    latency: str = ""
    _prices: PriceHistory
    _blotter: Blotter = field(default_factory=Blotter)

    def __repr__(self) -> str:
        profit = f", profit {rows.format_money(self.profit)}" if self.strategy else ""
        return f"<Result of {self.scenario}: {self.trades} trades, {len(self.halts)} halts{profit}>"

    @property
    def profit(self) -> Decimal:
        """The strategy's, with open positions at their marks."""
        return rows.money(self._blotter.profit)

    @property
    def max_drawdown(self) -> Decimal:
        return rows.money(self._blotter.drawdown)

    @property
    def positions(self) -> dict[str, int]:
        return dict(self._blotter.positions)

    @property
    def max_position(self) -> int:
        """The most contracts held in any one instrument, long or short."""
        changes = self._blotter.holdings.values()
        return max((abs(position) for each in changes for _, position in each), default=0)

    @property
    def volume(self) -> int:
        return sum(each.quantity for each in self._blotter.executions if each.review != "busted")

    @cached_property
    def slippage(self) -> Decimal:
        return Decimal(sum(rows.slippage(each) or 0 for each in self._blotter.executions))

    @cached_property
    def fills(self) -> list[rows.FillRow]:
        return [rows.fill_row(each) for each in self._blotter.executions]

    @cached_property
    def orders(self) -> list[rows.OrderRow]:
        return [rows.order_row(each) for each in self._blotter.orders]

    @cached_property
    def rejects(self) -> list[rows.RejectRow]:
        return [rows.reject_row(each) for each in self._blotter.refusals]

    @cached_property
    def findings(self) -> list[Finding]:
        return find(self._blotter, from_datetime(self.end))

    @property
    def log(self) -> list[rows.Line]:
        return [rows.Line(to_datetime(time), "", text) for time, text in self._blotter.lines]

    def figures(self) -> dict[str, Any]:
        """The strategy's outcome in numbers."""
        blotter = self._blotter
        return {
            "profit": self.profit,
            "max_drawdown": self.max_drawdown,
            "slippage": self.slippage,
            "volume": self.volume,
            "max_position": self.max_position,
            "orders": len(blotter.orders),
            "fills": len(blotter.executions),
            "rejects": len(blotter.refusals),
            "problems": sum(each.severity == "problem" for each in self.findings),
        }
