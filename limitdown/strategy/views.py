"""The objects that a strategy is handed: orders, fills and the like.

Prices are exact decimals in index points, and times are Chicago's.
"""

from datetime import datetime
from decimal import Decimal

from msgspec import Struct

from exchange.model.errors import UserError
from exchange.model.instruments import Style
from exchange.model.terms import OrderType, Right, Side, TimeInForce
from limitdown.strategy import arguments
from limitdown.strategy.arguments import Points
from limitdown.strategy.market import Market, exact, exact_or_none
from limitdown.strategy.updates import (
    Outcome,
    RequestKind,
    Status,
)


class Working:
    """The record behind an Order, in the engine's units."""

    __slots__ = (
        "accepted",
        "asked",
        "cancelling",
        "cause",
        "client_id",
        "ended",
        "filled",
        "in_flight",
        "market",
        "met_halt",
        "number",
        "order_id",
        "order_type",
        "price",
        "priced",
        "quantity",
        "reference",
        "remaining",
        "replaces",
        "saw_open",
        "sent",
        "side",
        "status",
        "stop_price",
        "symbol",
        "tag",
        "time_in_force",
        "triggered",
        "unaffordable",
        "value",
    )  # fmt: skip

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


class Order:
    """An order of the strategy's, as the exchange last reported it. It is kept up to date."""

    __slots__ = ("_working",)

    def __init__(self, working: Working) -> None:
        self._working = working

    def __repr__(self) -> str:
        terms = f"{self.side} {self.quantity} {self.symbol} at {self.price}"
        return f"<Order {self.id} {terms}: {self.status}>"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Order) and other._working is self._working

    def __hash__(self) -> int:
        return self._working.number

    @property
    def id(self) -> int:
        """1 for the strategy's first order, and so on."""
        return self._working.number

    @property
    def symbol(self) -> str:
        return self._working.symbol

    @property
    def side(self) -> Side:
        return self._working.side

    @property
    def order_type(self) -> OrderType:
        return self._working.order_type

    @property
    def tag(self) -> str:
        return self._working.tag

    @property
    def status(self) -> Status:
        return self._working.status

    @property
    def is_live(self) -> bool:
        """On its way to the exchange or working there."""
        return self._working.ended is None

    @property
    def in_flight(self) -> bool:
        """The exchange has yet to answer the order, or a cancel or a replace of it."""
        return self._working.in_flight > 0

    @property
    def price(self) -> Decimal | None:
        """Its limit. A market or stop order gets one from the exchange's protection."""
        return exact_or_none(self._working.price)

    @property
    def stop_price(self) -> Decimal | None:
        return exact_or_none(self._working.stop_price)

    @property
    def quantity(self) -> int:
        return self._working.quantity

    @property
    def filled(self) -> int:
        return self._working.filled

    @property
    def remaining(self) -> int:
        return self._working.remaining

    @property
    def average_price(self) -> Decimal | None:
        working = self._working
        return exact(working.value) / working.filled if working.filled else None

    @property
    def ahead(self) -> int | None:
        """The shown quantity before it at its price; None while it is not in the book."""
        working = self._working
        if working.market is None or working.status != "working":
            return None
        return working.market._seen.ahead.get(working.order_id)


class Trade(Struct, frozen=True):
    """A trade on the public tape."""

    time: datetime
    symbol: str
    price: Decimal
    quantity: int
    aggressor: Side | None  # None in an opening


class Fill(Struct, frozen=True):
    time: datetime
    order: Order
    symbol: str
    side: Side
    price: Decimal
    quantity: int
    aggressor: bool
    trade_id: int


class Reject(Struct, frozen=True):
    time: datetime
    request: RequestKind
    order: Order | None  # None for an exercise
    symbol: str
    code: str
    rule: str
    text: str


class Correction(Struct, frozen=True):
    """The exchange busted a fill, or moved it to a new price."""

    time: datetime
    fill: Fill  # as it was
    price: Decimal | None  # None for a bust
    text: str


class Assignment(Struct, frozen=True):
    """Options of the strategy's were exercised, assigned or left to lapse."""

    time: datetime
    symbol: str
    outcome: Outcome
    quantity: int
    underlying: str
    futures: int  # the signed change in the underlying
    text: str


class Series(Struct, frozen=True):
    """The options of one expiry."""

    symbol: str
    underlying: str
    style: Style | None
    expires_at: datetime
    strikes: tuple[Decimal, ...]

    def option(self, right: Right, near: Points) -> str:
        """The symbol of the call or put whose strike is nearest to a price."""
        arguments.choice("right", right, ("call", "put"))
        wanted = arguments.number("near", near)
        if not self.strikes:
            raise UserError(f"{self.symbol} has no strikes")
        strike = min(self.strikes, key=lambda each: abs(each - wanted))
        return f"{self.symbol} {right[0].upper()}{strike}"
