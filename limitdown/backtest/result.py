"""The result of a run: its record, as JSON, files, frames and a notebook's cell."""

from collections import Counter
from pathlib import Path
from typing import Any

import msgspec

from limitdown.backtest import ledger, rows
from limitdown.backtest.findings import Finding
from limitdown.backtest.frames import frame_of
from limitdown.backtest.output import to_json, write_csv, writing
from limitdown.backtest.run_record import RunRecord
from limitdown.strategy import arguments

_SAVED: dict[str, type[msgspec.Struct]] = {
    "fills": rows.FillRow,
    "orders": rows.OrderRow,
    "rejects": rows.RejectRow,
    "ledger": ledger.LedgerRow,
    "round_trips": ledger.RoundTripRow,
    "equity": ledger.EquityRow,
    "daily": ledger.DayRow,
}
TABLES: dict[str, type[msgspec.Struct]] = {
    **_SAVED,
    "findings": Finding,
    "halts": rows.HaltRow,
    "log": rows.Line,
}


class Result(RunRecord):
    """A finished run. Prices are in index points and money in dollars. A live one has no digest."""

    def to_json(self) -> str:
        keys = "scenario rulebook seed crowd start end digest commands trades halts accounts"
        data: dict[str, Any] = {key: getattr(self, key) for key in keys.split()}
        data["strategy"] = self.strategy and {
            "name": self.strategy,
            "account": self.account,
            "parameters": self.parameters,
            "latency": self.latency,
            **self.figures(),
            "gross_profit": self.gross_profit,
            "capital": self.capital,
            "max_margin": self.max_margin,
            "daily": self.daily,
            "stopped": self.stopped or None,
            "positions": self.positions,
            "reject_codes": Counter(each.reason.code for each in self._blotter.refusals),
            "findings": self.findings,
            "log": [{"time": line.time, "text": line.text} for line in self.log],
        }
        return to_json(data | {"timeline": self.timeline, "notes": self.notes})

    def frame(self, table: str = "fills") -> Any:
        """One of the lists that TABLES names, as a pandas DataFrame."""
        arguments.choice("the table", table, tuple(TABLES))
        return frame_of(TABLES[table], getattr(self, table))

    def figure(self) -> Any:
        """The report's chart, as a Plotly figure."""
        from limitdown.backtest.report import run_figure

        return run_figure(self)

    def save(self, folder: str | Path) -> None:
        """Write result.json, report.html, and a CSV file of each of the strategy's tables."""
        from limitdown.backtest.report import report_html

        with writing(folder) as place:
            (place / "result.json").write_text(self.to_json() + "\n", "utf-8")
            for name, kind in _SAVED.items():
                cells = [msgspec.structs.astuple(row) for row in getattr(self, name)]
                write_csv(place / f"{name}.csv", kind.__struct_fields__, cells)
            (place / "report.html").write_text(report_html(self), "utf-8")

    def _repr_html_(self) -> str:
        from limitdown.backtest.cell import run_cell

        return run_cell(self)
