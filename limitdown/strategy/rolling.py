"""Moves a position from one month of a future to the next."""

from exchange.model.errors import UserError
from exchange.model.terms import Side
from limitdown.strategy import requests
from limitdown.strategy.arguments import Points
from limitdown.strategy.order_terms import OMITTED
from limitdown.strategy.trader import Trader
from limitdown.strategy.views import Order

TAG = "roll"


def months(trader: Trader, named: str, exactly: bool) -> tuple[str, str]:
    """The month to leave and the one after it. It is the product's first, unless `exactly`."""
    listing = trader.listing
    contract = trader.contract(listing.primary.get(named, named))
    if contract.kind != "future":
        raise UserError(f"only a future can be rolled, and {named} is none")
    listed = [
        each.symbol
        for each in sorted(listing.contracts.values(), key=lambda each: each.expires_at)
        if (each.kind, each.product) == ("future", contract.product)
        and each.expires_at > trader.now
    ]
    if exactly:
        listed = listed[listed.index(named) :] if named in listed else []
    if len(listed) < 2:
        raise UserError(f"{named} cannot be rolled: it has expired, or no later month is listed")
    return listed[0], listed[1]


def move_position(trader: Trader, old: str, new: str, price: Points) -> list[Order]:
    """By the calendar spread where there is one. What is being rolled already is left alone."""
    spread = f"{old}-{new}"
    has_spread = spread in trader.listing.contracts
    if price is not OMITTED and not has_spread:
        raise UserError(f"there is no spread {spread}, so the roll can take no price")
    position = trader.blotter.positions.get(old, 0)
    for order in list(trader.live.values()):
        bought = order.remaining if order.side == "buy" else -order.remaining
        if order.tag == TAG and order.symbol in (spread, old):
            position += bought if order.symbol == old else -bought
        elif order.symbol == old:
            requests.cancel(trader, Order(order))
    if position == 0:
        return []
    opening: Side = "buy" if position > 0 else "sell"
    closing: Side = "sell" if position > 0 else "buy"
    # To buy a spread is to sell the nearer month and buy the later.
    legs = [(opening, spread)] if has_spread else [(closing, old), (opening, new)]
    return [
        requests.send(trader, symbol, side, abs(position), price, {"tag": TAG})
        for side, symbol in legs
    ]
