"""Answers to questions about the market as it stands."""

from datetime import date

from msgspec import Struct

from exchange.model.events import FixingPriceSet
from exchange.model.prices import Money, Price
from exchange.model.terms import Kind, Lock, OrderType, Reason, Side, State, StockState, TimeInForce
from exchange.model.times import Time


class Status(Struct, kw_only=True):
    """One instrument. A field is None where nothing applies."""

    symbol: str
    kind: Kind
    product: str
    primary: bool = False
    state: State
    reason: Reason
    until: Time | None = None  # when the state is due to end
    lock: Lock | None = None
    observation_until: Time | None = None
    lower_limit: Price | None = None
    upper_limit: Price | None = None
    limit_reason: Reason | None = None
    dynamic_lower: Price | None = None
    dynamic_upper: Price | None = None
    band_lower: Price | None = None  # the lowest offer that the bands let in
    band_upper: Price | None = None  # the highest bid
    bid: Price | None = None
    bid_quantity: int = 0
    ask: Price | None = None
    ask_quantity: int = 0
    indicative_price: Price | None = None
    indicative_quantity: int | None = None
    indicative_surplus: int | None = None
    last_price: Price | None = None
    open_price: Price | None = None
    high_price: Price | None = None
    low_price: Price | None = None
    volume: int = 0
    open_interest: int = 0
    reference_price: Price | None = None  # behind the limits in force
    settlement_price: Price | None = None  # the latest
    fixing_price: Price | None = None  # of an option's series, or the latest on a future
    underlying: str | None = None
    expires_at: Time


class PriceLevel(Struct, frozen=True, gc=False):
    price: Price
    quantity: int  # shown
    orders: int


class Depth(Struct, frozen=True):
    """Best price first."""

    bids: list[PriceLevel]
    asks: list[PriceLevel]


class OrderView(Struct, frozen=True, kw_only=True, gc=False):
    """A working order."""

    order_id: int
    owner: str
    account: str
    client_id: str
    symbol: str
    side: Side
    order_type: OrderType
    time_in_force: TimeInForce
    price: Price
    stop_price: Price | None  # while it is a waiting stop
    quantity: int
    filled: int
    remaining: int
    shown: int
    parked: bool  # priced outside the limits, so neither shown nor able to trade


class Holding(Struct, frozen=True):
    """A position, or a flat one whose gain has not yet been paid as variation."""

    symbol: str
    quantity: int
    cost: Price  # the sum of price times signed quantity since the last settlement; futures only
    mark: Price
    profit: Money  # not yet in the cash; for an option, its whole value


class AccountView(Struct, frozen=True, kw_only=True):
    account: str
    positions: dict[str, int]  # those that are not flat
    cash: Money  # variation and premiums paid so far
    profit: Money  # the cash, plus open positions at their latest prices
    reportable: list[str]  # the families in which it is at a reportable level


class Upcoming(Struct, frozen=True):
    time: Time
    code: str
    text: str


class Overview(Struct, frozen=True, kw_only=True):
    """The exchange as a whole."""

    time: Time
    trade_date: date
    rulebook: str
    phase: str
    stocks: StockState
    stocks_until: Time | None  # the end of their halt
    index: dict[str, Price]
    prior_index: dict[str, Price]
    primary: dict[str, str]  # by product
    upcoming: list[Upcoming]  # what the schedule and running halts hold next, soonest first
    fixings: list[FixingPriceSet]
