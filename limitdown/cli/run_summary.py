"""A run and a sweep, as the terminal shows them."""

import textwrap
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime

from rich.console import Console
from rich.table import Table
from rich.text import Text

from exchange.simulation.history.findings import WARNING
from limitdown.backtest.findings import count
from limitdown.backtest.result import Result
from limitdown.backtest.rows import format_money
from limitdown.backtest.sweep_result import Sweep

MOST_LINES = 12
MOST_RUNS = 40
BARS = 10
BAR_WIDTH = 40
NO_FEES = "before fees: none were given (--fee YM=1.40)"


def show_run(result: Result) -> None:
    console = _console()
    one_day = result.start.date() == result.end.date()

    def when(time: datetime) -> str:
        return f"{time:%H:%M:%S}" if one_day else f"{time:%m-%d %H:%M:%S}"

    console.print(f"{result.scenario}: {result.title}".removesuffix(": "), style="bold")
    console.print(f"{result.start:%Y-%m-%d %H:%M:%S} to {when(result.end)} Chicago time")
    if result.stopped:
        console.print(f"ended early: {result.stopped}")
    if result.digest:
        console.print(f"rulebook {result.rulebook}, crowd {result.crowd}, seed {result.seed}")
    counts = (result.commands, "command"), (result.trades, "trade"), (len(result.halts), "halt")
    console.print(", ".join(count(*each) for each in counts))
    halts = [
        (when(h.start), f"to {when(h.end) if h.end else 'the end'}", h.text) for h in result.halts
    ]
    _section(console, "Halts", halts)
    if result.strategy:
        figures = result.figures()
        values = ", ".join(f"{name}={value}" for name, value in result.parameters.items())
        held = ", ".join(f"{size:+} {symbol}" for symbol, size in result.positions.items())
        codes = Counter(each.code for each in result.rejects).most_common()
        lines = [
            ("Parameters", values),
            ("Latency", result.latency),
            *_money_lines(result),
            ("Largest drawdown", format_money(result.max_drawdown)),
            ("Slippage", format_money(result.slippage)),
            ("Traded", f"{count(result.volume, 'lot')}, from {count(figures['orders'], 'order')}"),
            ("Position", f"{held or 'flat'} at the end, {result.max_position} at most"),
            ("Rejects", ", ".join(f"{number:,} {code}" for code, number in codes) or "none"),
        ]
        _section(console, result.strategy, lines)
        found = [(when(f.time), f.severity, f"{f.title}. {f.text}") for f in result.findings]
        _section(console, "Findings", found or [("Nothing went wrong.",)])
        _section(console, "Notes", [(note,) for note in result._blotter.notes.values()])
        if result.digest:  # a live run has printed its log as it went
            _section(console, "Log", [(when(line.time), line.text) for line in result.log])
    if result.digest:
        console.print(f"\ndigest {result.digest}", soft_wrap=True)
    _warnings(console, result.notes)


def _money_lines(result: Result) -> Iterator[tuple[str, str]]:
    fees = f"after {format_money(result.fees)} of fees" if result.has_fees else NO_FEES
    yield "Profit", f"{format_money(result.profit)} {fees}"
    if result.sharpe is not None:
        profits = [day.profit for day in result.daily]
        extremes = f"from {format_money(min(profits))} to {format_money(max(profits))}"
        yield "Sharpe ratio", f"{result.sharpe:.2f}, over {count(len(profits), 'day')} {extremes}"
    if result.capital is not None and result.max_margin is not None:
        capital = format_money(result.capital)
        yield "Margin", f"{format_money(result.max_margin)} at most, on {capital} of capital"


def show_sweep(sweep: Sweep, notes_shown: int = 0) -> None:
    console = _console()
    unit = (lambda value: f"{value:,.0f}") if sweep.strategy else "{:.3g}".format
    groups = sweep.groups
    finished = [run for run in sweep.runs if run.error is None]
    console.print(f"{count(len(sweep.runs), 'run')}, {len(sweep.failed)} failed", style="bold")
    if 0 < len(finished) <= MOST_RUNS:
        names = {(g.scenario, g.rulebook, repr(g.parameters)): sweep.name_of(g) for g in groups}
        columns = ["profit", "max_drawdown", "volume", "rejects"] if sweep.strategy else ["trades"]
        columns.append("halts")
        table = _table(["seed", *(name.removeprefix("max_") for name in columns), "digest"])
        for run in finished:
            name = names[run.scenario, run.rulebook, repr(run.parameters)]
            cells = [f"{getattr(run, column):,.0f}" for column in columns]
            table.add_row(*map(Text, [name, str(run.seed), *cells, (run.digest or "")[:8]]))
        console.print("", table)
    if len(finished) > 1:
        measure = sweep.measure_text + (", in dollars" if sweep.strategy else "")
        table = _table(["runs", "mean", "deviation", "least", "median", "most"])
        rows = [(sweep.name_of(g), len(g.values), g.distribution) for g in groups]
        for name, runs, each in rows + [("all", len(finished), sweep.distribution)] * (
            len(rows) > 1
        ):
            if each is not None:
                figures = each.mean, each.deviation, each.least, each.median, each.most
                table.add_row(*map(Text, [name, str(runs), *map(unit, figures)]))
        console.print(f"\n{measure}, over the seeds", style="bold")
        console.print(table)
        bars = [
            (f"{unit(low)} to {unit(high)}", bar) for low, high, bar in _histogram(sweep.values)
        ]
        _section(console, "Distribution", bars)
    problems = sweep.problems.items()
    _section(console, "Problems", [(code, f"in {count(runs, 'run')}") for code, runs in problems])
    _section(console, "Findings", [(f"{each.title}. {each.text}",) for each in sweep.findings])
    _section(console, "Notes", [(note,) for note in sweep.notes[notes_shown:]])
    for run in sweep.failed[:MOST_LINES]:
        console.print(f"\nFailed: {run.label()}", style="bold red")
        console.print(run.error, soft_wrap=True)
    if len(sweep.failed) > MOST_LINES:
        console.print(f"\nand {len(sweep.failed) - MOST_LINES:,} more failed; --json has them all")
    _warnings(console, sweep.notes)


def _warnings(console: Console, notes: list[str]) -> None:
    """The notes that put the whole result in doubt, last so that they are seen."""
    for note in notes:
        source, marked, text = note.partition(WARNING)
        if marked:
            console.print(f"\n{WARNING}{source}{text}", style="bold yellow", soft_wrap=True)


def _histogram(values: list[float]) -> Iterable[tuple[float, float, str]]:
    low, high = min(values), max(values)
    bars = min(BARS, len(set(values)))
    if bars > 1:
        width = (high - low) / bars
        counts = Counter(min(int((value - low) / width), bars - 1) for value in values)
        scale = min(BAR_WIDTH / max(counts.values()), 2)
        for bar in range(bars):
            length = max(round(counts[bar] * scale), 1) if counts[bar] else 0
            yield (
                low + bar * width,
                low + (bar + 1) * width,
                f"{'#' * length} {counts[bar]}".strip(),
            )


def _console() -> Console:
    console = Console(markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = 200  # a file or a pipe needs no wrapping
    return console


def _table(columns: list[str]) -> Table:
    table = Table(box=None, header_style="dim")
    table.add_column("", overflow="fold")
    for name in columns:
        table.add_column(name, justify="right", no_wrap=True)
    return table


def _section(console: Console, title: str, lines: Sequence[tuple[str, ...]]) -> None:
    if not lines:
        return
    console.print(f"\n{title}", style="bold")
    widths = [
        max(len(line[place]) for line in lines[:MOST_LINES]) for place in range(len(lines[0]) - 1)
    ]
    for *labels, text in lines[:MOST_LINES]:
        start = "  " + "".join(f"{label:{w}}  " for label, w in zip(labels, widths, strict=True))
        for part in textwrap.wrap(text, max(console.width - len(start), 30)):
            console.print(start + part, soft_wrap=True)
            start = " " * len(start)
    if len(lines) > MOST_LINES:
        console.print(f"  and {len(lines) - MOST_LINES:,} more, which --out or --json gives")
