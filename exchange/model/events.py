"""What the engine reports.

Events are journalled as arrays. A field may be added at the end of a class, with a default;
none may be moved or removed.
"""

from datetime import date
from typing import Literal

from msgspec import Struct

from exchange.model.commands import Command
from exchange.model.prices import Money, Price
from exchange.model.terms import (
    CancelCause,
    Lock,
    OrderType,
    Reason,
    SelfMatch,
    Side,
    State,
    StockState,
    TimeInForce,
    snake_case,
)
from exchange.model.times import Time


class BaseEvent(Struct, frozen=True, gc=False, array_like=True, tag=snake_case):
    time: Time


class Leg(Struct, frozen=True, gc=False, array_like=True):
    """One future of a spread trade. The side is that of the spread's buyer."""

    symbol: str
    side: Side
    price: Price


class OrderEvent(BaseEvent, frozen=True):
    """The order as it stands after the event."""

    order_id: int
    owner: str
    account: str
    client_id: str
    symbol: str
    side: Side
    price: Price  # its limit; for a market or stop order, the one that protection gave it
    quantity: int
    filled: int
    remaining: int  # 0 once it is done, for whatever reason
    shown: int  # what the book shows of it; 0 for a waiting stop


class OrderAccepted(OrderEvent, frozen=True):
    order_type: OrderType
    time_in_force: TimeInForce
    stop_price: Price | None
    expire_date: date | None
    display_quantity: int
    self_match_id: str
    self_match: SelfMatch


class OrderReplaced(OrderEvent, frozen=True):
    original_client_id: str
    order_type: OrderType
    time_in_force: TimeInForce
    stop_price: Price | None  # None once it is no waiting stop
    expire_date: date | None
    display_quantity: int
    kept_place: bool


class OrderTriggered(OrderEvent, frozen=True):
    """A stop became a limit order."""


class OrderRefilled(OrderEvent, frozen=True):
    """An iceberg showed its next part and went to the back of the queue."""


class OrderFilled(OrderEvent, frozen=True):
    """Follows its Trade. The aggressor's comes first; in an opening, the buyer's."""

    trade_id: int
    fill_price: Price
    fill_quantity: int
    aggressor: bool
    legs: tuple[Leg, ...]


class OrderCancelled(OrderEvent, frozen=True):
    """The client ID is that of the request, where it had one, and the order's own otherwise."""

    original_client_id: str
    cause: CancelCause


class OrderExpired(OrderEvent, frozen=True):
    """Its day, its date or its instrument ran out."""


class OrderRejected(BaseEvent, frozen=True):
    owner: str
    account: str
    client_id: str
    symbol: str
    reason: Reason  # its code is a RejectCode


class CancelRejected(BaseEvent, frozen=True):
    """A cancel or a replace was refused, and the order is as it was."""

    owner: str
    order_id: int  # 0 where no order of this owner is known
    client_id: str
    original_client_id: str
    request: Literal["cancel", "replace"]
    reason: Reason  # its code is a RejectCode


class MassCancelled(BaseEvent, frozen=True):
    """Follows the OrderCancelled events of a mass cancel."""

    owner: str
    client_id: str
    cancelled: int
    spared: int  # orders whose market took no cancels just then


class Trade(BaseEvent, frozen=True):
    id: int
    symbol: str
    price: Price
    quantity: int
    aggressor: Side | None  # None in an opening or a block trade
    buy_order: int  # 0 in a block trade
    sell_order: int
    buy_account: str
    sell_account: str
    buy_owner: str
    sell_owner: str
    fair_value: Price  # where the market stood just before; trade review starts from it
    legs: tuple[Leg, ...]


class TradeBusted(BaseEvent, frozen=True):
    """The lots are not put back: a live order's quantity and filled both fall by them."""

    trade: Trade
    reason: Reason


class TradeAdjusted(BaseEvent, frozen=True):
    trade: Trade  # as it was
    price: Price
    legs: tuple[Leg, ...]
    reason: Reason


class StateChanged(BaseEvent, frozen=True):
    """Options change by group (symbol C9 or OL) and expire by series, never one by one.

    A series that does not follow its group is announced straight after it.
    """

    symbol: str
    scope: Literal["instrument", "series", "group"]
    state: State
    until: Time | None
    reason: Reason


class LimitsChanged(BaseEvent, frozen=True):
    symbol: str
    lower: Price | None
    upper: Price | None
    lower_text: str  # "the 5% limit 24534 (25827 - 1293)"
    upper_text: str
    dynamic_width: Price  # 0 while there are no dynamic limits
    primary: bool  # whether this is its family's primary month
    reason: Reason


class LockChanged(BaseEvent, frozen=True):
    """A future became, or stopped being, limit offered or limit bid."""

    symbol: str
    lock: Lock | None
    price: Price | None
    primary: bool = True  # whether this is its family's primary month
    open: bool = True  # False where the lock ends only because trading has stopped


class IndicativePrice(BaseEvent, frozen=True):
    """Where the book would open now. The last one before an opening is its price."""

    symbol: str
    price: Price | None  # None while the book does not cross
    quantity: int
    surplus: int  # buyers left over; sellers if negative


class ObservationStarted(BaseEvent, frozen=True):
    symbol: str
    until: Time
    reason: Reason


class TradingHalted(BaseEvent, frozen=True):
    """One for each halt of a family, before its instruments' StateChanged events.

    Codes: locked_before_open, limit_halt, regulatory_halt, dynamic_limit, discretionary_halt.
    """

    family: str
    symbol: str | None  # set where one month halts alone
    until: Time | None
    reason: Reason


class TradingResumed(BaseEvent, frozen=True):
    family: str
    symbol: str | None
    reason: Reason


class StockMarketChanged(BaseEvent, frozen=True):
    state: StockState
    level: int  # of the halt; 0 otherwise
    until: Time | None
    reason: Reason


class IndexMoved(BaseEvent, frozen=True):
    values: dict[str, Price]


class TradeDateChanged(BaseEvent, frozen=True):
    """Comes at the close of the day before. Listings may have changed with it."""

    trade_date: date
    rulebook: str


class Listed(BaseEvent, frozen=True):
    """New futures, spreads and BTICs, and option series that are new or have more strikes."""

    symbols: tuple[str, ...]
    series: tuple[str, ...]


class ReferencePriceSet(BaseEvent, frozen=True):
    symbol: str
    price: Price
    tier: int
    reason: Reason


class SettlementPriceSet(BaseEvent, frozen=True, omit_defaults=True):
    """A daily or final settlement. One that a trade review restates is announced again."""

    symbol: str
    price: Price
    final: bool
    reason: Reason
    index: Price | None = None  # the index value that goes with it, if not the present one


class FixingPriceSet(BaseEvent, frozen=True):
    series: str
    underlying: str
    price: Price
    tier: int
    start: Time
    end: Time
    volume: int
    reason: Reason


class FixingDeferred(BaseEvent, frozen=True):
    series: str
    until: Time
    reason: Reason


class BticPriced(BaseEvent, frozen=True):
    """A BTIC trade became a position in the future."""

    trade: Trade
    symbol: str
    price: Price
    reason: Reason


class Posting(BaseEvent, frozen=True):
    """Clearing changed an account other than by a trade. Position and cost are those after it."""

    account: str
    symbol: str
    cause: Literal["variation", "final", "exercise", "expiry", "btic", "transfer"]
    amount: Money
    position: int
    cost: int  # the sum of price times signed quantity, since the last mark


class InstructionAccepted(BaseEvent, frozen=True):
    """An exercise notice, a contrary instruction or a correction was taken."""

    owner: str
    client_id: str
    account: str
    symbol: str
    action: Literal["exercise", "abandon"]
    quantity: int


class OptionsSettled(BaseEvent, frozen=True):
    """An account's options were exercised, assigned or left to lapse.

    A correction takes an outcome back with the same event, its quantity and futures negated.
    """

    account: str
    symbol: str
    outcome: Literal["exercised", "assigned", "lapsed"]
    quantity: int  # negative for a short position that lapsed
    underlying: str
    futures: int  # the signed change in the underlying, at the strike
    strike: Price
    underlying_price: Price  # the fixing or settlement that decided it, or the latest price
    reason: Reason


class PositionAlert(BaseEvent, frozen=True):
    """At settlement an account is at a reportable level or past its limit (see the code)."""

    account: str
    family: str
    reason: Reason


class Notice(BaseEvent, frozen=True):
    """Something worth a line in the timeline that has no event of its own."""

    reason: Reason


class CommandRejected(BaseEvent, frozen=True):
    """An operator command or an exercise notice was refused, and nothing changed."""

    command: str  # its type
    reason: Reason


Event = (
    OrderAccepted
    | OrderReplaced
    | OrderTriggered
    | OrderRefilled
    | OrderFilled
    | OrderCancelled
    | OrderExpired
    | OrderRejected
    | CancelRejected
    | MassCancelled
    | Trade
    | TradeBusted
    | TradeAdjusted
    | StateChanged
    | LimitsChanged
    | LockChanged
    | IndicativePrice
    | ObservationStarted
    | TradingHalted
    | TradingResumed
    | StockMarketChanged
    | IndexMoved
    | TradeDateChanged
    | Listed
    | ReferencePriceSet
    | SettlementPriceSet
    | FixingPriceSet
    | FixingDeferred
    | BticPriced
    | Posting
    | InstructionAccepted
    | OptionsSettled
    | PositionAlert
    | Notice
    | CommandRejected
)


class Step(Struct, gc=False, array_like=True):
    """One call of the engine and what came of it: the unit of the journal."""

    time: Time
    command: Command | None  # None where only timers ran
    events: list[Event]
    context: bytes = b""  # the submitting gateway's own note, journalled with the command
    checkpoint: bytes = b""  # Engine.checkpoint(): what recovery cannot read from the events
