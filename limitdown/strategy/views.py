"""The objects that a strategy is handed: markets, orders, fills and the like.

Prices are exact decimals in index points, and times are Chicago's.
"""

from datetime import datetime
from decimal import Decimal
from functools import lru_cache
from typing import Literal, NamedTuple

from msgspec import Struct

from exchange.book.grid import Grid
from exchange.model.errors import UserError
from exchange.model.instruments import Style
from exchange.model.prices import POINT, format_price
from exchange.model.terms import Kind, Lock, OrderType, Reason, Right, Side, State, TimeInForce
from exchange.model.times import to_datetime
from limitdown.strategy import arguments
from limitdown.strategy.arguments import Points
from limitdown.strategy.updates import (
    Contract,
    Outcome,
    RequestKind,
    Snapshot,
    Status,
    is_halt,
)

AWAITED = Reason("no_data", "", "the market's first data has not arrived yet")


@lru_cache(maxsize=65_536)
def exact(price: int) -> Decimal:
    return Decimal(format_price(price))


def _maybe(price: int | None) -> Decimal | None:
    return None if price is None else exact(price)


def lock_of(seen: Snapshot) -> Lock | None:
    if seen.state == "open":
        if seen.asks and seen.asks[0] == seen.lower:
            return "limit_offered"
        if seen.bids and seen.bids[0] == seen.upper:
            return "limit_bid"
    return None


class Level(NamedTuple):
    price: Decimal
    quantity: int
    orders: int


class Market:
    """One instrument, as far as news of it has reached the strategy. It is kept up to date."""

    __slots__ = ("_contract", "_grid", "_seen", "_subscribed")

    def __init__(self, contract: Contract) -> None:
        self._contract = contract
        self._grid = Grid(contract.tick, contract.cabinet_tick, contract.kind in ("spread", "btic"))
        self._subscribed = False
        self._seen = Snapshot(
            contract.symbol, "closed", None, AWAITED, None, None, None, None, [], [], None, 0, {}
        )

    def __repr__(self) -> str:
        return f"<Market {self.symbol} {self.state} {self.bid} / {self.ask}>"

    @property
    def symbol(self) -> str:
        return self._contract.symbol

    @property
    def kind(self) -> Kind:
        return self._contract.kind

    @property
    def tick(self) -> Decimal:
        return exact(self._contract.tick)

    @property
    def multiplier(self) -> Decimal:
        """Dollars a point."""
        return exact(self._contract.multiplier)

    @property
    def expires_at(self) -> datetime:
        return to_datetime(self._contract.expires_at)

    @property
    def state(self) -> State:
        return self._seen.state

    @property
    def reason(self) -> Reason:
        """Why the state holds: a stable code, the rule and a sentence."""
        return self._seen.reason

    @property
    def until(self) -> datetime | None:
        """When the state is due to end, where that is known."""
        return None if self._seen.until is None else to_datetime(self._seen.until)

    @property
    def is_open(self) -> bool:
        return self._seen.state == "open"

    @property
    def is_halted(self) -> bool:
        """In a halt of any kind, whether or not it takes orders for the reopening."""
        return is_halt(self._seen.state, self._seen.reason.code)

    @property
    def lock(self) -> Lock | None:
        return lock_of(self._seen) if self._contract.kind == "future" else None

    @property
    def lower_limit(self) -> Decimal | None:
        return _maybe(self._seen.lower)

    @property
    def upper_limit(self) -> Decimal | None:
        return _maybe(self._seen.upper)

    @property
    def dynamic_limits(self) -> tuple[Decimal, Decimal] | None:
        """The lower and the upper; an order through one starts a halt."""
        pair = self._seen.dynamic
        return None if pair is None else (exact(pair[0]), exact(pair[1]))

    @property
    def bid(self) -> Decimal | None:
        bids = self._seen.bids
        return exact(bids[0]) if bids else None

    @property
    def ask(self) -> Decimal | None:
        asks = self._seen.asks
        return exact(asks[0]) if asks else None

    @property
    def mid(self) -> Decimal | None:
        """The midpoint; None unless there is a bid below an offer."""
        bids, asks = self._seen.bids, self._seen.asks
        return exact(bids[0] + asks[0]) / 2 if bids and asks and bids[0] < asks[0] else None

    @property
    def bids(self) -> list[Level]:
        """The bid levels, best first, the strategy's own orders included."""
        return _levels(self._seen.bids)

    @property
    def asks(self) -> list[Level]:
        return _levels(self._seen.asks)

    @property
    def last(self) -> Decimal | None:
        return _maybe(self._seen.last)

    @property
    def mark(self) -> Decimal:
        """The price at which a position is valued. There is one even where nothing has traded."""
        return exact(self._seen.mark)

    @property
    def indicative_price(self) -> Decimal | None:
        """Where a pre-open's book would open now; None while it does not cross."""
        return exact(self._seen.indicative[0]) if self._seen.indicative else None

    @property
    def indicative_quantity(self) -> int:
        return self._seen.indicative[1] if self._seen.indicative else 0

    def round(self, price: Points, way: Literal["nearest", "down", "up"] = "nearest") -> Decimal:
        """The price moved onto a tick."""
        arguments.choice("way", way, ("nearest", "down", "up"))
        hundredths = arguments.number("price", price) * POINT
        below = self._grid.down(int(hundredths.to_integral_value("ROUND_FLOOR")))
        above = self._grid.up(int(hundredths.to_integral_value("ROUND_CEILING")))
        down = way == "down" or (way == "nearest" and hundredths - below < above - hundredths)
        return exact(below if down else above)


def _levels(flat: list[int]) -> list[Level]:
    return [Level(exact(flat[i]), flat[i + 1], flat[i + 2]) for i in range(0, len(flat), 3)]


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
        return _maybe(self._working.price)

    @property
    def stop_price(self) -> Decimal | None:
        return _maybe(self._working.stop_price)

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
