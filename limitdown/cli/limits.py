"""limitdown limits"""

import json
from datetime import datetime
from typing import Annotated, Any

import typer

from exchange.model.errors import UserError
from exchange.model.prices import points, to_index
from exchange.rules.calendar import Calendar
from exchange.rules.limits import LimitTable, percent_text
from exchange.rules.products import load_catalog
from exchange.rules.rulebook import Rulebook, load_rulebook, rulebook_for, shipped_rulebooks

Figure = str | None


def command(
    date: Annotated[datetime, typer.Option(formats=["%Y-%m-%d"], help="The trade date.")],
    product: Annotated[str, typer.Option(help="YM, MYM or RX.")] = "YM",
    reference: Annotated[Figure, typer.Option(help="The prior day's Reference Price.")] = None,
    index_close: Annotated[Figure, typer.Option(help="The prior day's index close.")] = None,
    settlement: Annotated[
        Figure, typer.Option(help="The prior day's settlement, for quarterly limits.")
    ] = None,
    month_average: Annotated[
        Figure, typer.Option(help="The index's average close in the month before the quarter.")
    ] = None,
    overnight_limit: Annotated[
        Figure, typer.Option(help="A published overnight limit, in place of the rule's own.")
    ] = None,
    rulebook: Annotated[
        str | None, typer.Option(help="A name or a file; by date otherwise.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Work out a day's Price Limits, with the sums behind each."""
    day, catalog = date.date(), load_catalog()
    Calendar(catalog.schedule).check_business_day(day)
    product = product.upper()
    catalog.check_listed(product, day)
    rules = load_rulebook(rulebook) if rulebook else rulebook_for(shipped_rulebooks(), day)
    daily = {"--reference": reference, "--index-close": index_close}
    quarterly = {"--settlement": settlement, "--month-average": month_average}
    needed, unused = (daily, quarterly) if rules.limits.basis == "daily" else (quarterly, daily)
    if None in needed.values() or any(unused.values()):
        raise UserError(
            f"rulebook {rules.name} works from {' and '.join(needed)}, "
            f"and takes neither {' nor '.join(unused)}"
        )
    if overnight_limit and not rules.limits.overnight:
        raise UserError(f"rulebook {rules.name} takes no --overnight-limit")
    price, level = (_figure(flag, text or "") for flag, text in needed.items())
    published = _figure("--overnight-limit", overnight_limit) if overnight_limit else None
    table = LimitTable(rules, catalog, product, price, level, published)
    if as_json:
        typer.echo(json.dumps(_summary(rules, table)))
        return
    typer.echo(f"{product} on {day}, under rulebook {rules.name}")
    for phase in rules.phase:
        if not phase.from_stock_close:
            typer.echo(f"\n{phase.name} (Rule {rules.cite(product, phase.section)})")
            if phase.upper:
                typer.echo(f"  upper: {table.upper(phase.upper).text}")
            for percent in phase.lower:
                typer.echo(f"  lower: {table.lower(percent).text}")


def _summary(rules: Rulebook, table: LimitTable) -> dict[str, Any]:
    phases = [phase for phase in rules.phase if not phase.from_stock_close]
    upper = sorted({phase.upper for phase in phases if phase.upper})
    lower = sorted({percent for phase in phases for percent in phase.lower})
    return {
        "rulebook": rules.name,
        "upper": {percent_text(each): points(table.upper(each).price) for each in upper},
        "lower": {percent_text(each): points(table.lower(each).price) for each in lower},
    }


def _figure(flag: str, text: str) -> int:
    try:
        return to_index(text)
    except UserError:
        raise UserError(f"{flag}: {text!r} is not a number above zero, such as 25864.78") from None
