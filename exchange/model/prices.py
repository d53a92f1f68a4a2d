"""Prices and money: integers inside, exact decimals at the edges."""

from decimal import Decimal, InvalidOperation
from typing import Annotated, Final

from msgspec import Meta

from exchange.model.errors import UserError

# Hundredths of an index point: fine enough for index closes, RX ticks and cabinet prices.
Price = Annotated[int, Meta(title="price")]
POINT: Final = 100

# A price times a multiplier in cents, so that 0.01 point of MYM (half a cent) is exact.
Money = Annotated[int, Meta(title="money")]
DOLLAR: Final = 10_000

# No real price comes near this; it keeps every product of price and size inside 64 bits.
MAX_PRICE: Final = 10_000_000 * POINT

Number = Decimal | int | float | str


def to_price(points: Number) -> int:
    """Index points to a price, refusing anything that a price cannot hold exactly."""
    try:
        value = Decimal(str(points))
    except InvalidOperation:
        raise UserError(f"{points!r} is not a number") from None
    if not value.is_finite() or value.copy_abs() > MAX_PRICE // POINT:
        raise UserError(f"{points} is not a price: the range is +/-{MAX_PRICE // POINT}")
    if value != round(value, 2):
        raise UserError(f"{points} has more than two decimal places")
    return int(value * POINT)


def to_index(points: Number) -> int:
    """An index value to a price. Indexes are published to two places, so more are rounded."""
    try:
        price = to_price(round(Decimal(str(points)), 2))
    except InvalidOperation:
        raise UserError(f"{points} is not an index value") from None
    if price <= 0:
        raise UserError(f"an index value must be above zero, not {points}")
    return price


def format_price(price: int) -> str:
    """The shortest exact text: 24534, 312.5, -0.25."""
    whole, part = divmod(abs(price), POINT)
    text = f"{whole}.{part:02d}".rstrip("0") if part else str(whole)
    return "-" + text if price < 0 else text


def points(price: int) -> int | float:
    """A price as a JSON number. The nearest float prints as the exact decimal."""
    return price / POINT if price % POINT else price // POINT


def dollars(money: int) -> float:
    """Money as a JSON number."""
    return money / DOLLAR


def round_down(value: int, step: int, divisor: int = 1) -> int:
    """The multiple of step at or below value / divisor."""
    return value // (step * divisor) * step


def round_nearest(value: int, step: int, divisor: int = 1) -> int:
    """The multiple of step nearest to value / divisor; halves go up."""
    return (2 * value + step * divisor) // (2 * step * divisor) * step
