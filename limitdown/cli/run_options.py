"""What `run` and `sweep` share: flags, and the progress bar."""

import math
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn
from typer import Option

from exchange.engine import COMPILED
from exchange.model.errors import UserError

SLOW_SECONDS = 10.0

_STRATEGY = "Strategy"

StrategyPath = Annotated[
    str | None,
    Option(
        "--strategy",
        metavar="FILE.py",
        help="A file with a Strategy in it; FILE.py:Class picks one of several.",
        rich_help_panel=_STRATEGY,
    ),
]
Latency = Annotated[
    str,
    Option(
        "--latency",
        metavar="TIME",
        help="The delay each way: 5ms, or a seeded range such as 2-10ms.",
        rich_help_panel=_STRATEGY,
    ),
]
DataLatency = Annotated[
    str | None,
    Option(
        "--data-latency",
        metavar="TIME",
        help="Another delay for what the strategy hears.",
        rich_help_panel=_STRATEGY,
    ),
]
Account = Annotated[
    str | None,
    Option(
        "--account",
        help="The strategy's account.",
        show_default="STRATEGY",
        rich_help_panel=_STRATEGY,
    ),
]
Crowd = Annotated[
    str | None,
    Option("--crowd", help="none, thin, normal or stressed, in place of the scenario's."),
]
Out = Annotated[
    Path | None, Option("--out", metavar="DIR", help="Write the HTML report, JSON and CSV here.")
]
Json = Annotated[bool, Option("--json", help="Print JSON.")]


def pairs(flag: str, words: list[str] | None) -> dict[str, str]:
    found: dict[str, str] = {}
    for word in words or ():
        name, equals, value = (part.strip() for part in word.partition("="))
        if not (name and equals):
            raise UserError(f"{flag} {word}: write it as NAME=VALUE")
        if name in found:
            raise UserError(f"{flag} {name} is given twice")
        found[name] = value
    return found


def speed_hint() -> Callable[[], None]:
    """Call what this gives as work goes on: past ten seconds uncompiled, it says so, once."""
    deadline = math.inf if COMPILED else time.monotonic() + SLOW_SECONDS

    def check() -> None:
        nonlocal deadline
        if time.monotonic() > deadline:
            deadline = math.inf
            print(
                "This install is not compiled. `make fast`, or `pip install .` with a C compiler, "
                "makes backtests about three times as fast.",
                file=sys.stderr,
            )

    return check


def progress_bar() -> Progress:
    """On stderr, only where that is a terminal, and gone once the work is done."""
    console = Console(stderr=True)
    return Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeRemainingColumn(),
        console=console,
        transient=True,
        refresh_per_second=4,
        disable=not console.is_terminal,
    )
