"""What a sweep gives back: its record, and the files that it can be saved as."""

from pathlib import Path

from limitdown.backtest.outcomes import Outcome, SweepRecord
from limitdown.backtest.output import to_json, write_csv, writing


class Sweep(SweepRecord):
    def to_json(self) -> str:
        keys = ("strategy", "measure", "distribution", "groups", "runs", "notes")
        return to_json({"failed": len(self.failed)} | {key: getattr(self, key) for key in keys})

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
