"""What a run gives back."""

import csv
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal
from functools import cached_property
from pathlib import Path
from typing import Any

import msgspec

from exchange.model.errors import UserError
from exchange.model.spreadsheet import safe_cell
from exchange.model.times import from_datetime, to_datetime
from exchange.simulation.backtest import rows
from exchange.simulation.backtest.findings import Finding, find
from exchange.simulation.backtest.prices import PriceHistory
from exchange.simulation.strategy.blotter import Blotter

_ENCODER = msgspec.json.Encoder(decimal_format="number", enc_hook=str)


@dataclass(kw_only=True, repr=False)
class Result:
    """Prices are in index points and money in dollars. A live run has no digest."""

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

    def to_json(self) -> str:
        keys = "scenario rulebook seed crowd start end digest commands trades halts accounts"
        data: dict[str, Any] = {key: getattr(self, key) for key in keys.split()}
        data["strategy"] = self.strategy and {
            "name": self.strategy,
            "account": self.account,
            "parameters": self.parameters,
            "latency": self.latency,
            **self.figures(),
            "positions": self.positions,
            "reject_codes": Counter(each.reason.code for each in self._blotter.refusals),
            "findings": self.findings,
            "log": [{"time": line.time, "text": line.text} for line in self.log],
        }
        return to_json(data | {"timeline": self.timeline, "notes": self.notes})

    def save(self, folder: str | Path) -> None:
        """Write result.json, report.html, fills.csv, orders.csv and rejects.csv."""
        from exchange.simulation.backtest.report import report_html

        with writing(folder) as place:
            (place / "result.json").write_text(self.to_json() + "\n", "utf-8")
            tables: list[tuple[str, type[msgspec.Struct], Sequence[msgspec.Struct]]] = [
                ("fills", rows.FillRow, self.fills),
                ("orders", rows.OrderRow, self.orders),
                ("rejects", rows.RejectRow, self.rejects),
            ]
            for name, kind, table in tables:
                cells = [msgspec.structs.astuple(row) for row in table]
                write_csv(place / f"{name}.csv", kind.__struct_fields__, cells)
            (place / "report.html").write_text(report_html(self), "utf-8")


def to_json(data: object) -> str:
    return msgspec.json.format(_ENCODER.encode(data)).decode()


@contextmanager
def writing(folder: str | Path) -> Iterator[Path]:
    place = Path(folder).expanduser()
    try:
        if place.is_file():
            raise UserError(f"{place} is a file, and results need a folder")
        place.mkdir(parents=True, exist_ok=True)
        yield place
    except OSError as error:
        raise UserError(f"cannot write {error.filename or place}: {error.strerror}") from None


def write_csv(path: Path, header: Sequence[str], table: Sequence[Sequence[object]]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(map(safe_cell, header))
        writer.writerows([_cell(value) for value in row] for row in table)


def _cell(value: object) -> object:
    if isinstance(value, datetime):
        return value.isoformat(timespec="microseconds")
    return f"{value:f}" if isinstance(value, Decimal) else safe_cell(value)
