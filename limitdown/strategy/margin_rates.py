"""The margin for one future on a date, from config/margins.toml."""

from bisect import bisect_right
from datetime import date
from functools import cache
from typing import NamedTuple

from msgspec import Struct

from exchange.model.prices import POINT
from exchange.rules import files


class Assumed(Struct, frozen=True):
    other_maintenance: float
    other_initial: float
    spread: float
    short_option: float
    volatility_move: float


class MarginTable(Struct, frozen=True):
    index: str
    multiplier: int
    known_until: date
    rates: list[tuple[date, int, int]]
    first_level: int
    last_level: int
    assumed: Assumed


class Rate(NamedTuple):
    """Margin as a move in price, so that it holds for any multiplier."""

    maintenance: float
    initial: float
    assumption: str  # empty where the figures are the table's own


@cache
def margin_table() -> MarginTable:
    return files.load(files.CONFIG / "margins.toml", MarginTable)


def rate_on(day: date, index: str, level: int) -> Rate:
    """For futures on an index that stands at this level."""
    table = margin_table()
    if index != table.index:
        low, high = table.assumed.other_maintenance, table.assumed.other_initial
        text = f"margin on {index} is ASSUMED: {high:.0%} of a contract's value, {low:.0%} to keep"
        return Rate(level * low, level * high, text)
    place = bisect_right(table.rates, day, key=lambda row: row[0])
    since, maintenance, initial = table.rates[max(place - 1, 0)]
    text = ""
    if place == 0 or day > table.known_until:
        then = table.last_level if place else table.first_level
        growth = max(level / POINT / then, 1)
        maintenance, initial = round(maintenance * growth), round(initial * growth)
        text = (
            f"margin is ASSUMED, as its table runs from {table.rates[0][0]} to "
            f"{table.known_until}: that of {since}, raised in proportion where {index} is above "
            f"{then}. For one YM that is ${initial:,} to open and ${maintenance:,} to keep on {day}"
        )
    return Rate(maintenance * POINT / table.multiplier, initial * POINT / table.multiplier, text)
