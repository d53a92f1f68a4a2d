"""The updates that a strategy is sent, and the requests that it may make."""

from decimal import Decimal
from typing import Literal

from msgspec import Struct

from exchange.model.commands import CancelOrder, Exercise, NewOrder, ReplaceOrder
from exchange.model.events import Leg
from exchange.model.instruments import Style
from exchange.model.terms import Kind, Reason, Right, Side, State
from limitdown.strategy.order_status import Status as Status
from limitdown.strategy.order_status import Updated as Updated
from limitdown.strategy.snapshot import Snapshot as Snapshot

RequestKind = Literal["new", "cancel", "replace", "exercise"]
Outcome = Literal["exercised", "assigned", "lapsed"]
Cause = Literal[
    "fill", "bust", "adjustment", "block", "exercise", "expiry", "final", "btic", "transfer", "mark"
]  # fmt: skip

_SCHEDULED = ("pre_open", "pause")


def is_halt(state: State, code: str) -> bool:
    """Whether a state is a halt. Most are pre-opens, which only their reason sets apart."""
    return state == "halted" or (state == "pre_open" and code not in _SCHEDULED)


class Contract(Struct, frozen=True, kw_only=True):
    symbol: str
    kind: Kind
    tick: int
    multiplier: int  # cents a point
    expires_at: int
    underlying: str | None = None
    right: Right | None = None
    strike: int | None = None
    style: Style | None = None
    cabinet_tick: int = 0
    product: str = ""
    index: str = ""


class Chain(Struct, frozen=True):
    """A series: one contract that stands for all its options, under the series' symbol."""

    terms: Contract
    strikes: list[int]


class Listing(Struct, frozen=True):
    contracts: dict[str, Contract]  # all but the options
    chains: dict[str, Chain]
    primary: dict[str, str]  # by product, the default one first


class Printed(Struct, frozen=True, gc=False):
    symbol: str
    price: int
    quantity: int
    aggressor: Side | None
    time: int = 0  # where it is not that of the update


class Filled(Struct, frozen=True, gc=False):
    order_id: int
    trade_id: int
    symbol: str
    side: Side
    price: int
    quantity: int
    remaining: int
    aggressor: bool
    legs: tuple[Leg, ...] = ()


class Refused(Struct, frozen=True, gc=False):
    client_id: str
    request: RequestKind
    symbol: str  # only where no order says it
    reason: Reason


class Reviewed(Struct, frozen=True, gc=False):
    """A fill was busted or, where there is a price, moved to it."""

    order_id: int
    trade_id: int
    price: int | None
    legs: tuple[Leg, ...]
    text: str


class Settled(Struct, frozen=True, gc=False):
    symbol: str
    outcome: Outcome
    quantity: int
    underlying: str
    futures: int
    text: str


class Move(Struct, frozen=True):
    """A change to the account that no order of the strategy's made."""

    cause: Cause
    symbol: str
    quantity: int  # the signed change in the position
    cash: int  # as if the contracts were paid for in full


class Statement(Struct, frozen=True):
    """The account, after clearing changed it. Profit is the cash plus positions at full value."""

    positions: dict[str, int]
    cash: int
    moves: tuple[Move, ...] = ()


class Indexes(Struct, frozen=True):
    values: dict[str, int]


class Volatility(Struct, frozen=True):
    """The terms on which the exchange values options."""

    level: Decimal  # at the money
    skew: Decimal
    rate: Decimal


Item = (
    Printed | Updated | Filled | Refused | Reviewed | Settled | Statement | Indexes | Listing
    | Volatility
)  # fmt: skip


class Update(Struct):
    """What happened at one instant of the exchange's time."""

    time: int
    snapshots: list[Snapshot]
    items: list[Item]


class Subscribe(Struct, frozen=True):
    symbol: str
    depth: int
    trades: bool = False  # it needs the tape, even with no on_trade


# A Refused is a request that the margin does not allow. It comes back as the broker's reject.
Request = NewOrder | CancelOrder | ReplaceOrder | Exercise | Subscribe | Refused
