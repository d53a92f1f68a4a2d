"""What a run gives back: its record, and the files that it can be saved as."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import msgspec

from limitdown.backtest import rows
from limitdown.backtest.output import to_json, write_csv, writing
from limitdown.backtest.run_record import RunRecord


class Result(RunRecord):
    """Prices are in index points and money in dollars. A live run has no digest."""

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
        from limitdown.backtest.report import report_html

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
