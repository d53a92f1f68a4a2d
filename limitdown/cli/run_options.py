"""What `run` and `sweep` share: flags, and the progress bar."""

import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

from typer import Option

from exchange.engine import COMPILED
from exchange.model.errors import UserError
from limitdown.backtest.progress import Show, showing_progress
from limitdown.strategy.fees import EVERY_PRODUCT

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
Fee = Annotated[
    list[str] | None,
    Option(
        "--fee",
        metavar="PRODUCT=DOLLARS",
        help="A fee for each lot and side, like YM=1.40 or options=2; a figure alone is for every "
        "product. May be repeated.",
        rich_help_panel=_STRATEGY,
    ),
]
Capital = Annotated[
    str | None,
    Option(
        "--capital",
        metavar="DOLLARS",
        help="Hold the account to the day's margin, and refuse orders beyond it.",
        rich_help_panel=_STRATEGY,
    ),
]
Volatility = Annotated[
    str | None,
    Option(
        "--volatility",
        metavar="ANNUAL",
        help="Of options at the money, like 0.35 or 35%, in place of the scenario's or the bars'.",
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


def fees(words: list[str] | None) -> dict[str, str]:
    named = [word if "=" in word else f"{EVERY_PRODUCT}={word}" for word in words or ()]
    return pairs("--fee", named)


def speed_hint() -> Callable[[], None]:
    """A function to call as work goes on. After ten seconds uncompiled, it says so once."""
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


@contextmanager
def progress() -> Iterator[Show]:
    """A bar from the start in a terminal, and elsewhere a line now and then."""
    hint = speed_hint()
    with showing_progress(sys.stderr.isatty() or None) as show:

        def show_with_hint(share: float, words: str) -> None:
            hint()
            show(share, words)

        yield show_with_hint
