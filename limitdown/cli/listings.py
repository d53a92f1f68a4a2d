"""limitdown listings"""

import json
from datetime import datetime
from typing import Annotated, Any

import typer
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from exchange.engine import Engine
from exchange.model.instruments import Instrument, Series
from exchange.model.plain import plain
from exchange.model.times import to_datetime
from exchange.rules.calendar import Calendar
from exchange.rules.products import load_catalog
from exchange.rules.setup import make_setup


def command(
    date: Annotated[datetime, typer.Option(formats=["%Y-%m-%d"], help="The trade date.")],
    product: Annotated[str | None, typer.Option(help="Only this product.")] = None,
    rulebook: Annotated[
        str | None, typer.Option(help="A name or a file; by date otherwise.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Show the futures, spreads, BTICs and option series listed on a day, with their expiries."""
    calendar = Calendar(load_catalog().schedule)
    calendar.check_business_day(date.date())
    wanted = [product.upper()] if product else None
    engine = Engine(make_setup(calendar.day(date.date()).opens, rulebook=rulebook, products=wanted))
    primaries = engine.overview().primary.values()
    listed: list[Instrument | Series] = [*engine.instruments(), *engine.series()]
    shown = [
        each
        for each in listed
        if each.expires_at > engine.now and (not wanted or each.product in wanted)
    ]
    rows: list[dict[str, Any]] = [
        {"kind": "series", **plain(each), "primary": each.symbol in primaries} for each in shown
    ]
    if as_json:
        heading = {"date": engine.trade_date.isoformat(), "rulebook": engine.rulebook.name}
        typer.echo(json.dumps({**heading, "listings": rows}, indent=2))
        return
    title = Text(f"Listed on {engine.trade_date}, under rulebook {engine.rulebook.name}")
    table = Table("Symbol", "Kind", "Underlying", "Trading ends (Chicago)", title=title)
    table.box = box.SIMPLE
    for each, row in zip(shown, rows, strict=True):
        kind = row["kind"] + (", primary" if row["primary"] else "")
        if "cycle" in row:
            kind = f"{row['cycle'].replace('_', '-')} options, {row['style'].title()}"
        ends = f"{to_datetime(each.expires_at):%a %Y-%m-%d %H:%M}"
        table.add_row(each.symbol, kind, each.underlying, ends)
    Console().print(table)
