"""The special opening quotation, from component stocks (Rules 27104 and 28103.A)."""

from decimal import ROUND_HALF_UP, Decimal

from exchange.model.commands import Component
from exchange.model.errors import UserError
from exchange.model.prices import to_index


def component_price(name: str, stock: Component, may_wait: bool) -> Decimal | None:
    """A stock's price in the quotation, or None while its next opening price is awaited."""
    for price in (stock.open, stock.last_sale):
        if price is not None and not (price.is_finite() and 0 < price < 10**7):
            raise UserError(f"{price} is not a price for {name}")
    if stock.open is not None:
        return stock.open
    if stock.wait and not may_wait:
        raise UserError(f"this rulebook takes the last sale of {name}, and may not wait for it")
    if stock.wait or not stock.market_open:
        return None
    if stock.last_sale is None:
        raise UserError(f"{name} did not open, so its last_sale is needed")
    return stock.last_sale


def quotation(prices: list[Decimal], divisor: Decimal) -> int:
    """The price-weighted index of these prices, to two places."""
    return to_index((sum(prices) / divisor).quantize(Decimal("0.01"), ROUND_HALF_UP))
