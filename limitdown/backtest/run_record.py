"""The record of a run, and the figures and rows that are worked out from it."""

from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal
from functools import cached_property
from typing import Any

from exchange.model.times import from_datetime, to_datetime
from exchange.rules.calendar import Calendar
from exchange.rules.products import load_catalog
from limitdown.backtest import rows
from limitdown.backtest.account_findings import account_cases
from limitdown.backtest.findings import Finding, find
from limitdown.backtest.ledger import (
    DayRow,
    EquityRow,
    LedgerRow,
    RoundTripRow,
    day_rows,
    equity_rows,
    ledger_rows,
    round_trip_row,
    round_trips,
    sharpe,
)
from limitdown.backtest.made_up_movement import movement_cases
from limitdown.backtest.prices import PriceHistory
from limitdown.strategy.bars import FileBars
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
    stopped: str = ""  # where and why, if the strategy ended the run
    _prices: PriceHistory
    _blotter: Blotter = field(default_factory=Blotter)
    _calendar: Calendar = field(default_factory=lambda: Calendar(load_catalog(None).schedule))
    _bars: dict[str, FileBars] = field(default_factory=dict)

    def __repr__(self) -> str:
        profit = f", profit {rows.format_money(self.profit)}" if self.strategy else ""
        profit += " before fees" if self.strategy and not self.has_fees else ""
        return f"<Result of {self.scenario}: {self.trades} trades, {len(self.halts)} halts{profit}>"

    @property
    def profit(self) -> Decimal:
        """The strategy's profit after any fees, with open positions at their marks."""
        return rows.money(self._blotter.profit)

    @property
    def has_fees(self) -> bool:
        """Whether any fee was given, even one of zero."""
        return bool(self._blotter.fees.rates)

    @property
    def fees(self) -> Decimal:
        return rows.money(self._blotter.fees_paid)

    @property
    def gross_profit(self) -> Decimal:
        return self.profit + self.fees

    @property
    def capital(self) -> Decimal | None:
        capital = self._blotter.capital
        return None if capital is None else rows.money(capital)

    @property
    def max_margin(self) -> Decimal | None:
        """The most initial margin that its positions needed; None with no capital."""
        return None if self.capital is None else rows.money(self._blotter.most_margin)

    @property
    def sharpe(self) -> float | None:
        return sharpe(self.daily)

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
        blotter, end = self._blotter, self._span[1]
        more = [*account_cases(blotter, end), *movement_cases(blotter, end, self._bars)]
        return find(blotter, end, more)

    @cached_property
    def ledger(self) -> list[LedgerRow]:
        return ledger_rows(self._blotter, self._span[1])

    @cached_property
    def round_trips(self) -> list[RoundTripRow]:
        return [round_trip_row(trip) for trip in round_trips(self._blotter, self._span[1])]

    @cached_property
    def equity(self) -> list[EquityRow]:
        return equity_rows(self._blotter, *self._span)

    @cached_property
    def daily(self) -> list[DayRow]:
        return day_rows(self._blotter, self._calendar, *self._span)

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
            "fees": self.fees if self.has_fees else None,
            "sharpe": self.sharpe,
        }

    @property
    def _span(self) -> tuple[int, int]:
        return from_datetime(self.start), from_datetime(self.end)
