"""limitdown compare"""

import json
import logging
import multiprocessing
import os
import signal
from datetime import timedelta
from typing import Annotated

import typer
from msgspec.structs import replace
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from exchange.model.errors import UserError
from exchange.model.plain import plain
from exchange.model.prices import format_price
from exchange.model.timeline import Headline
from exchange.model.times import SECOND, clock_time, format_time, to_datetime
from exchange.rules import files
from exchange.simulation.history import read_history
from exchange.simulation.scenario import (
    CROWDS,
    Scenario,
    last_moment,
    load_scenario,
)
from limitdown.backtest.comparison import Outcome, play, with_room_for_checks


def command(
    scenario: Annotated[str, typer.Argument(help="A shipped scenario's name, or a file.")],
    rulebooks: Annotated[
        str, typer.Option(help="Names or files, with commas between; or all.")
    ] = "2009,2019,2021",
    until: Annotated[
        str | None,
        typer.Option("--end", "--until", metavar="TIME", help="Stop here, such as 09:00."),
    ] = None,
    crowd: Annotated[
        str | None, typer.Option(help="In place of the scenario's own; thin is quickest.")
    ] = None,
    seed: Annotated[int | None, typer.Option(help="In place of the scenario's own.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Run one scenario under several rulebooks, and show its limits and halts side by side."""
    names = [name.strip() for name in rulebooks.split(",") if name.strip()]
    if not names:
        raise UserError("--rulebooks: name at least one, such as 2009,2019,2021")
    if crowd is not None and crowd not in CROWDS:
        raise UserError(f"--crowd: there is no {crowd!r}; allowed: {', '.join(CROWDS)}")
    names = files.shipped("rulebooks") if names == ["all"] else names
    runs = [load_scenario(scenario, rulebook=name, seed=seed) for name in names]
    runs = [replace(run, crowd=crowd or run.crowd) for run in runs]
    start = runs[0].setup.start
    end = last_moment(runs[0]) if until is None else _end(runs[0], until)
    runs = with_room_for_checks(runs)
    first = runs[0]
    if first.setup.start != start:
        note = (
            f"Starting at {clock_time(first.setup.start)}, to take in every check before the open."
        )
        typer.echo(note, err=True)
    with Console(stderr=True).status(f"Running under {len(runs)} rulebooks"):
        outcomes = _play_all(runs, end)
    if as_json:
        times = {"start": format_time(first.setup.start), "end": format_time(end)}
        typer.echo(json.dumps({"scenario": first.name, **times, "rulebooks": plain(outcomes)}))
        return
    # A user's copy of a rulebook often keeps the name of the original.
    titles = [outcome.rulebook for outcome in outcomes]
    _show(first, titles if len(set(titles)) == len(titles) else names, outcomes)


def _end(scenario: Scenario, text: str) -> int:
    """The time to stop at, read as `limitdown run` reads it."""
    try:
        return last_moment(read_history(end=text).scenario(scenario)[0])
    except UserError as error:
        raise UserError(f"--end or --until: {str(error).removeprefix('--end: ')}") from None


def _play_all(runs: list[Scenario], end: int) -> list[Outcome]:
    workers = min(len(runs), os.cpu_count() or 1)
    with multiprocessing.get_context("spawn").Pool(workers, _start_worker) as pool:
        return pool.starmap(play, [(run, end) for run in runs], chunksize=1)


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # on Ctrl-C the parent ends the pool
    logging.disable(logging.WARNING)  # refused events are shown in their own column


def _show(scenario: Scenario, titles: list[str], outcomes: list[Outcome]) -> None:
    title = Text(f"{scenario.title or scenario.name} ({outcomes[0].symbol})")
    table = Table(title=title, box=box.SIMPLE_HEAD, show_lines=True, expand=True)
    table.add_column("Chicago", no_wrap=True)
    for name in titles:
        table.add_column(Text(name), ratio=1, overflow="fold")
    rows: dict[int, list[list[Text]]] = {}
    for column, outcome in enumerate(outcomes):
        for line in outcome.timeline + outcome.refused:
            cells = rows.setdefault(line.time // SECOND, [[] for _ in outcomes])
            cells[column].append(_cell(line))
    day = None
    for second, cells in sorted(rows.items()):
        moment = to_datetime(second * SECOND)
        label = moment.strftime("%H:%M:%S" if moment.date() == day else "%a %d %b\n%H:%M:%S")
        day = moment.date()
        table.add_row(label, *(Text("\n").join(cell) for cell in cells))
    table.add_row("In all", *map(_totals, outcomes), style="bold")
    console = Console()
    if not console.is_terminal and "COLUMNS" not in os.environ:
        console.width = 14 + 48 * len(outcomes)
    console.print(table)


def _cell(line: Headline) -> Text:
    if line.kind == "command_rejected":
        return Text(f"the {line.subject} event was refused: {line.text}", "yellow")
    named = f"{line.subject}: " if line.kind.startswith("fixing") else ""
    style = {"trading_halted": "bold red", "trading_resumed": "green", "lock_changed": "yellow"}
    return Text(f"• {named}{line.text}", style.get(line.kind, ""))


def _totals(outcome: Outcome) -> Text:
    halted, locked = (
        timedelta(seconds=round(each)) for each in (outcome.halted_seconds, outcome.locked_seconds)
    )
    prices = {"low": outcome.low, "high": outcome.high, "last": outcome.last}
    traded = ", ".join(f"{name} {format_price(p)}" for name, p in prices.items() if p is not None)
    halts = f"{outcome.halts} halt{'' if outcome.halts == 1 else 's'}"
    return Text(f"{halts}, {halted} halted, {locked} at a limit\n{traded or 'no trades'}")
