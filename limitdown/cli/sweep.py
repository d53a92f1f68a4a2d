"""limitdown sweep"""

import re
import sys
from contextlib import redirect_stdout
from decimal import Decimal
from typing import Annotated

import typer

from exchange.model.errors import UserError
from limitdown.backtest.job import client_settings
from limitdown.backtest.output import writing
from limitdown.backtest.runner import ACCOUNT
from limitdown.backtest.sweep import MOST_RUNS, plan
from limitdown.cli import history_options as history
from limitdown.cli import run_options as shared
from limitdown.cli.run_summary import show_sweep

_WHERE = "Where it runs"
_NUMBER = r"(-?\d+(?:\.\d+)?)"
_RANGE = re.compile(rf"{_NUMBER}\.\.{_NUMBER}(?::{_NUMBER})?")


def command(
    scenarios: Annotated[
        list[str] | None, typer.Argument(help="Names or files. Bars or orders can stand in.")
    ] = None,
    strategy: shared.StrategyPath = None,
    parameter: Annotated[
        list[str] | None,
        typer.Option(
            "--param",
            "-p",
            metavar="NAME=VALUES",
            help="A parameter's values: 1,2,5 or 1..5 or 0.5..2:0.5. May be repeated.",
            rich_help_panel="Strategy",
        ),
    ] = None,
    latency: shared.Latency = "0",
    data_latency: shared.DataLatency = None,
    account: shared.Account = None,
    fee: shared.Fee = None,
    capital: shared.Capital = None,
    seeds: Annotated[
        str | None, typer.Option(help="Such as 1..20 or 1,2,7; 20 alone means 1..20.")
    ] = None,
    rulebooks: Annotated[
        str | None, typer.Option(help="Names or files, such as 2009,2019,2021.")
    ] = None,
    crowd: shared.Crowd = None,
    volatility: shared.Volatility = None,
    bars: history.Bars = None,
    timezone: history.Timezone = None,
    bar_option: history.BarOption = None,
    orders: history.Orders = None,
    start: history.Start = None,
    end: history.End = None,
    workers: Annotated[
        int | None,
        typer.Option(min=1, help="Processes.", show_default="one a core", rich_help_panel=_WHERE),
    ] = None,
    scheduler: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="A Dask scheduler.", rich_help_panel=_WHERE),
    ] = None,
    timeout: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS", help="Fail a run that takes longer.", rich_help_panel=_WHERE
        ),
    ] = None,
    out: shared.Out = None,
    as_json: shared.Json = False,
) -> None:
    """Run every combination of scenarios, rulebooks, parameters and seeds.

    A run that fails is reported and the rest go on; the exit code is then 1.
    """
    grid = {
        name: _values(f"--param {name}", text)
        for name, text in shared.pairs("--param", parameter).items()
    }
    with redirect_stdout(sys.stderr):  # the strategy's file may print as it loads
        planned = plan(
            scenarios or [None],
            strategy,
            grid,
            [None] if seeds is None else _seeds(seeds),
            [None] if rulebooks is None else _values("--rulebooks", rulebooks),
            history.read(bars, timezone, bar_option, orders, start, end, volatility),
            client_settings(account or ACCOUNT, latency, data_latency, shared.fees(fee), capital),
            crowd,
        )
    if out is not None:
        with writing(out):
            pass
    for note in planned.notes:
        typer.echo(note, err=True)
    with shared.progress() as show:
        result = planned.run_showing(show, workers, scheduler, timeout)
    if as_json:
        typer.echo(result.to_json())
    else:
        show_sweep(result, len(planned.notes))
    if out is not None:
        result.save(out)
        typer.echo(f"report: {out / 'report.html'}", err=as_json)
    if result.failed:
        raise typer.Exit(1)


def _values(flag: str, text: str) -> list[str]:
    """A list with commas, in which FIRST..LAST or FIRST..LAST:STEP is a range, both ends in it."""
    values = []
    for word in (each.strip() for each in text.split(",")):
        match = _RANGE.fullmatch(word)
        if match is None:
            values += [word] if word else []
            continue
        first, last, step = (Decimal(each or 1) for each in match.groups())
        if step <= 0 or not 0 <= (last - first) / step < MOST_RUNS:
            raise UserError(f"{flag}: {word} must rise, in at most {MOST_RUNS:,} steps above zero")
        values += [f"{first + step * place:f}" for place in range(int((last - first) / step) + 1)]
    if not values:
        raise UserError(f"{flag} has no values")
    return list(dict.fromkeys(values))


def _seeds(text: str) -> list[int]:
    ranges = re.sub(r"(?<=\d)-(?=\d)", "..", text)
    try:
        return [
            int(each) for each in _values("--seeds", f"1..{text}" if text.isdigit() else ranges)
        ]
    except ValueError:
        raise UserError(f"--seeds {text}: write whole numbers, like 1..20 or 1,2,7") from None
