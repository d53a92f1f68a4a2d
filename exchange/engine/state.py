"""What the rules remember between commands.

It changes only when a timer runs, an operator acts or a limit is touched, and is then stored
whole. A field may be added with a default; no name may change.
"""

from datetime import date
from decimal import Decimal
from typing import Literal

from msgspec import Struct, field

from exchange.model.commands import Component
from exchange.model.events import FixingPriceSet, Trade
from exchange.model.instruments import Instrument, Series
from exchange.model.terms import Reason, State, StockState
from exchange.rules.calendar import TradingDay
from exchange.rules.options import Strikes

# Timers that share an instant run in this order: prices are fixed before anything moves on.
TimerKind = Literal[
    "series_end",
    "deferred_fixing",
    "replacement_fixing",
    "future_end",
    "stocks_close",
    "settle",
    "btic",
    "series_exercise",
    "first_lock_check",
    "second_lock_check",
    "observation_end",
    "stocks_resume",
    "stocks_open",
    "session",
    "phase",
    "close",
    "halt_end",  # after the close, which asks whether a halt was in effect
    "stocks_check",
]


class Timer(Struct, frozen=True, array_like=True):
    time: int
    kind: TimerKind
    key: str


class Figures(Struct):
    """One business day's closing figures: indexes by name, the rest by future."""

    index: dict[str, int] = {}
    reference: dict[str, int] = {}
    settlement: dict[str, int] = {}


class Observed(Struct, frozen=True, array_like=True):
    """One market in an interval, and as it stood at the end. What is missing is BOTTOM or TOP."""

    first_trade: int  # the lowest ID of the trade date
    volume: int
    value: int
    quotes: list[tuple[int, int]]  # the latest narrow ones: bid plus offer, and when it last stood
    bid: int
    ask: int
    lower: int
    upper: int
    gives_basis: bool
    basis: int
    prior_settlement: int


class Interval(Struct, frozen=True):
    """What a Reference Price, a settlement or a fixing is worked out from, besides the tapes."""

    day: date
    start: int
    end: int
    earliest: int  # it never widens past this
    next_trade: int  # trades from this ID on came after it
    index: dict[str, int]
    index_moved_at: dict[str, int]
    primaries: dict[str, str]  # by family
    markets: dict[str, Observed]
    offered_in_halt: tuple[
        str, ...
    ] = ()  # families that were limit offered as halted stocks closed


class ActiveHalt(Struct):
    family: str
    symbol: str | None  # where one month halts alone
    until: int | None
    cancel_only: bool
    reason: Reason
    pre_opens: int | None = None  # when a halt that allows only cancels becomes a pre-open


class Family(Struct):
    primary: str  # the Primary Futures Contract Month
    at_least: Decimal = Decimal(0)  # lower limits narrower than this have lapsed today
    observed: Decimal | None = None  # the limit of a running observation interval
    observation_until: int | None = None
    locked_at_check: bool = False


class StockMarket(Struct):
    state: StockState = "closed"
    level: int = 0  # the deepest declared today
    until: int | None = None  # None in a halt that ends the day
    at_open: dict[str, int] = {}
    halted_at: int = 0
    before_halt: Interval | None = None  # the last seconds of trading before the latest halt


class Instruction(Struct, frozen=True):
    """The lots that an account wants exercised, and those that it wants left, at expiry."""

    exercise: int = 0
    abandon: int = 0


class EarlyExercise(Struct, frozen=True):
    """Lots that were exercised by notice and assigned to one account."""

    day: date
    option: str
    holder: str
    writer: str
    quantity: int


class SeriesState(Struct):
    series: Series
    scheduled: date
    strikes: str  # the key of its exercise prices: its own symbol, or its underlying's
    stage: Literal[
        "trading", "terminated", "deferred", "awaiting_lift", "replacing", "awaiting_final", "done"
    ] = "trading"
    fixing: FixingPriceSet | None = None
    deferred: bool = False  # only in a stored run: its fixing was put off before trading ended
    interval_start: int = 0  # of a replacement interval
    instructions: dict[str, dict[str, Instruction]] = {}  # by option, then account
    final_before: dict[str, int] = {}  # by option: its trades below this ID preceded an exercise
    exercised_early: list[EarlyExercise] = []  # on the latest day that had any
    interval: Interval | None = None  # of the fixing, while that can be restated
    held_at_expiry: dict[str, dict[str, int]] = {}  # by option, then account; kept as long
    status: tuple[State, int | None, Reason] | None = None  # as announced, if not its group's


class Quotation(Struct):
    value: int | None = None
    components: dict[str, Component] = {}
    divisor: Decimal | None = None


class RulesState(Struct, kw_only=True):
    day: TradingDay
    rulebook: str
    timers: list[Timer] = []
    closures: dict[date, bool] = {}  # unscheduled; True where a market holiday was declared

    prior: Figures
    today: Figures = field(default_factory=Figures)
    closes: dict[date, dict[str, int]] = {}  # of recent business days
    month_average: dict[str, int] = {}
    published_overnight: dict[str, int] = {}
    basis: dict[str, int] = {}  # a future less its index, when the two were last seen together
    settled_at: int = 0
    settled_volatility: Decimal
    volatility: Decimal

    instruments: dict[str, Instrument] = {}  # all but options
    families: dict[str, Family] = {}
    stocks: StockMarket = field(default_factory=StockMarket)
    halts: list[ActiveHalt] = []
    overrides: dict[str, tuple[int | None, int | None]] = {}  # discretionary limits

    quotations: dict[str, Quotation] = {}  # by index
    finals: dict[str, int] = {}  # Final Settlement Prices
    btic: list[tuple[date, Trade]] = []  # each with the day whose close prices it

    series: dict[str, SeriesState] = {}
    strikes: dict[str, Strikes] = {}
    exercise_price_reference: dict[str, int] = {}  # by product
    groups: dict[str, tuple[State, int | None, Reason]] = {}  # of options, as last announced
    assignments: int = 0  # numbers the random draws

    exemptions: dict[str, dict[str, int]] = {}  # by account, then family
    outside: dict[str, dict[str, int]] = {}  # by account, then contract
    persons: dict[str, tuple[str, ...]] = {}  # format 1's `aggregated`, once for each account

    reference_interval: Interval | None = None  # of the latest stock close
    settlement_interval: Interval | None = None  # of the latest daily settlement
    ended_early: dict[date, int] = {}  # when stocks stopped for the day, ahead of their schedule
    assumed_averages: list[str] = []  # the indexes whose month_average nobody stated or saw
    security_ids: dict[str, int] = {}  # by symbol, where its usual one was taken
    aggregated: list[tuple[str, ...]] = []  # the accounts of each person who has several
