"""The result of a sweep: its record, as JSON, files, a frame and a notebook's cell."""

from pathlib import Path
from typing import Any

from limitdown.backtest.frames import frame_of, to_float
from limitdown.backtest.outcomes import Outcome, SweepRecord
from limitdown.backtest.output import to_json, write_csv, writing


class Sweep(SweepRecord):
    def to_json(self) -> str:
        keys = ("strategy", "measure", "distribution", "groups", "runs", "notes", "findings")
        return to_json({"failed": len(self.failed)} | {key: getattr(self, key) for key in keys})

    def frame(self) -> Any:
        """The runs as a pandas DataFrame, with a column for each parameter."""
        table = frame_of(Outcome, self.runs).drop(columns="parameters")
        for place, name in enumerate(self.runs[0].parameters, 3):
            values = [to_float(run.parameters[name]) for run in self.runs]
            table.insert(place, f"parameter_{name}" if name in table else name, values)
        return table

    def save(self, folder: str | Path) -> None:
        """Write sweep.json, runs.csv and report.html."""
        from limitdown.backtest.sweep_report import sweep_html

        fields = [name for name in Outcome.__struct_fields__ if name != "parameters"]
        named = [f"parameter_{name}" for name in self.runs[0].parameters]
        table = []
        for run in self.runs:
            cells = [" ".join(run.findings) if f == "findings" else getattr(run, f) for f in fields]
            table.append([*cells[:3], *run.parameters.values(), *cells[3:]])
        with writing(folder) as place:
            (place / "sweep.json").write_text(self.to_json() + "\n", "utf-8")
            write_csv(place / "runs.csv", [*fields[:3], *named, *fields[3:]], table)
            (place / "report.html").write_text(sweep_html(self), "utf-8")

    def _repr_html_(self) -> str:
        from limitdown.backtest.cell import sweep_cell

        return sweep_cell(self)
