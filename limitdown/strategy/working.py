"""A strategy's own record of one order."""

from exchange.model.native import mypyc_attr
from exchange.model.terms import OrderType, Side, TimeInForce
from limitdown.strategy.market import Market
from limitdown.strategy.updates import Status


@mypyc_attr(serializable=True, acyclic=True)
class Working:
    """The record behind an Order, in the engine's units."""

    def __init__(self, number: int, time: int, symbol: str, side: Side, quantity: int) -> None:
        self.number = number
        self.sent = self.priced = time
        self.symbol = symbol
        self.side: Side = side
        self.quantity = self.remaining = quantity
        self.filled = 0
        self.value = 0  # price times quantity, over its fills
        self.order_type: OrderType = "limit"
        self.time_in_force: TimeInForce = "day"
        self.price: int | None = None
        self.stop_price: int | None = None
        self.tag = ""
        self.status: Status = "pending"
        self.cause = ""
        self.order_id = 0
        self.client_id = ""
        self.in_flight = 0
        self.cancelling = False
        self.unaffordable = False  # refused for margin, and the reject is on its way
        self.asked: tuple[int, int | None, int | None] = (quantity, None, None)
        self.replaces = 0
        self.market: Market | None = None
        self.reference: int | None = None  # twice the price that slippage is measured from
        self.saw_open = False  # what the strategy knew when it sent the order
        self.met_halt = False  # on arrival
        self.accepted: int | None = None
        self.triggered: int | None = None
        self.ended: int | None = None
