"""The flags that bring real history into a command."""

from typing import Annotated

import typer

from exchange.model.errors import UserError
from exchange.simulation.history import History, read_history

_PANEL = "History"

Bars = Annotated[
    list[str] | None,
    typer.Option(
        "--bars",
        metavar="FILE",
        help="Bars that drive the Dow or, as SPX=FILE, the S&P 500. Give it twice for both.",
        rich_help_panel=_PANEL,
    ),
]
Timezone = Annotated[
    str | None,
    typer.Option(
        "--timezone",
        metavar="TZ",
        help="The zone of bar times that name none, such as America/New_York, UTC or NY+7.",
        rich_help_panel=_PANEL,
    ),
]
BarOption = Annotated[
    list[str] | None,
    typer.Option(
        "--bar-option",
        metavar="KEY=VALUE",
        help="Settles what a bar file leaves open: dates, decimal, columns, symbol, stamp, "
        "interval, sessions, separator, encoding, bad-rows, scale, within, catch-up. "
        "May be repeated.",
        rich_help_panel=_PANEL,
    ),
]
Orders = Annotated[
    str | None,
    typer.Option(
        "--orders",
        metavar="FILE",
        help="A Databento MBO file to replay into the book. SYMBOL=FILE picks one contract.",
        rich_help_panel=_PANEL,
    ),
]
Start = Annotated[
    str | None,
    typer.Option(
        "--start",
        metavar="TIME",
        help="Start here: a trade date, or a Chicago time like 2020-03-09T08:00.",
        rich_help_panel=_PANEL,
    ),
]
End = Annotated[
    str | None,
    typer.Option(
        "--end",
        "--until",
        metavar="TIME",
        help="End here: the close of a trade date, or a Chicago time with or without its date.",
        rich_help_panel=_PANEL,
    ),
]


def read(
    bars: list[str] | None,
    timezone: str | None,
    bar_option: list[str] | None,
    orders: str | None,
    start: str | None,
    end: str | None,
    volatility: str | None = None,
) -> History:
    options = {}
    for each in bar_option or ():
        key, equals, value = each.partition("=")
        if not equals:
            raise UserError(f"--bar-option {each}: write it as KEY=VALUE, like dates=dmy")
        options[key] = value
    # The commands print the warnings themselves, with the other notes.
    return read_history(
        bars, timezone, options, orders, start, end, volatility, warn=lambda _: None
    )
