"""An account's positions as the console shows them: entry price, and profit at an opening."""

from collections.abc import Iterable, Iterator

from msgspec import Struct
from msgspec.structs import replace

from exchange.engine import Engine
from exchange.model.prices import Money, Price
from exchange.model.views import AccountView, Holding
from gateway.web import redaction, statements
from gateway.web.history import Statement
from gateway.withholding import Withheld


class Position(Struct, frozen=True):
    """A Holding, with None for what is withheld or does not apply."""

    symbol: str
    quantity: int
    cost: Price
    entry_price: Price | None
    mark: Price | None
    profit: Money | None
    indicative_price: Price | None  # of a future in a pre-open
    indicative_profit: Money | None  # were it to open there


class Positions(Struct, frozen=True):
    cash: Money
    profit: Money | None
    indicative_profit: Money | None  # None unless a future that is held has an indicative price
    holdings: list[Position]


def account_views(engine: Engine, names: Iterable[str]) -> Iterator[AccountView | None]:
    """With a None for each option valued, as a place at which to pause."""
    for name in names:
        view, holdings, profit = engine.unvalued_account(name), engine.each_holding(name), 0
        for each in holdings:
            profit += each.profit
            if " " in each.symbol:
                yield None
        families = []
        for family in engine.each_reportable(name):
            if family is None:
                yield None
            else:
                families.append(family)
        yield replace(view, profit=view.cash + profit, reportable=families)


def each_position(
    engine: Engine, name: str, statement: Statement, withheld: Withheld
) -> Iterator[Position]:
    """As they are now, each valued when it is reached."""
    fills: dict[str, list[statements.Fill]] = {}
    for fill in statements.fills(name, statement):
        if fill.status != "busted":
            fills.setdefault(fill.symbol, []).append(fill)
    holdings = engine.each_holding(name)
    return (_position(engine, each, fills.get(each.symbol, []), withheld) for each in holdings)


def with_totals(cash: int, held: list[Position]) -> Positions:
    at_opening = [p.profit if p.indicative_profit is None else p.indicative_profit for p in held]
    opens = any(each.indicative_price is not None for each in held)
    profit = _total(cash, [each.profit for each in held])
    return Positions(cash, profit, _total(cash, at_opening) if opens else None, held)


def _total(cash: int, profits: list[int | None]) -> int | None:
    return None if None in profits else cash + sum(each or 0 for each in profits)


def _position(
    engine: Engine, held: Holding, fills: list[statements.Fill], withheld: Withheld
) -> Position:
    market = engine.market(held.symbol)
    hidden = held.quantity != 0 and redaction.hides_mark(engine, held.symbol, withheld)
    opening = market.indicative.price if market.indicative and market.is_future else None
    if not held.quantity:
        opening = None
    return Position(
        held.symbol,
        held.quantity,
        held.cost,
        _entry_price(held, fills),
        None if hidden or not held.quantity else held.mark,
        None if hidden else held.profit,
        opening,
        None if opening is None else (held.quantity * opening - held.cost) * market.multiplier,
    )


def _entry_price(held: Holding, fills: list[statements.Fill]) -> int | None:
    """The average of the lots still held, first in and first out.

    Where the fills do not add up to the position, as after an exercise, it is the break-even price.
    """
    if not held.quantity:
        return None
    if sum(f.quantity if f.side == "buy" else -f.quantity for f in fills) != held.quantity:
        return round(held.cost / held.quantity) if held.cost else None
    side, left, paid = "buy" if held.quantity > 0 else "sell", abs(held.quantity), 0
    for fill in reversed(fills):
        lots = min(fill.quantity, left) if fill.side == side else 0
        left, paid = left - lots, paid + lots * fill.price
    return round(paid / abs(held.quantity))
