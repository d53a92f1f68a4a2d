"""One instrument as it trades: its book, state, limits and tape."""

from typing import Final

from exchange.book.book import Book
from exchange.book.grid import Grid
from exchange.book.ladder import BOTTOM, TOP
from exchange.book.order import Order
from exchange.engine.limits.dynamic import DynamicLimits
from exchange.engine.tape import Tape
from exchange.model.events import IndicativePrice, LimitsChanged, StateChanged, Trade
from exchange.model.instruments import Instrument
from exchange.model.terms import Lock, Reason, State

UNSET: Final = Reason("unset", "", "")


class Market:
    """Outside the engine, read it and change nothing.

    For speed a missing bid or lower limit is BOTTOM, and a missing offer or upper limit is TOP.
    """

    def __init__(self, instrument: Instrument) -> None:
        self.instrument = instrument
        self.symbol: str = instrument.symbol
        self.index: str = instrument.index
        self.multiplier: int = instrument.multiplier
        self.is_future: bool = instrument.kind == "future"
        self.is_option: bool = instrument.kind == "option"
        self.is_spread: bool = instrument.kind == "spread"
        signed = not (self.is_future or self.is_option)
        self.grid = Grid(instrument.tick, instrument.cabinet_tick or 0, signed)
        self.book = Book()
        self.tape = Tape()

        self.state: State = "closed"
        self.until: int | None = None
        self.reason = UNSET
        self.is_open = False
        self.is_pre_open = False
        self.reopening = False  # from a halt, as against a scheduled open
        self.limits: LimitsChanged | None = None
        self.past_limits: list[LimitsChanged] = []  # the last few, for trade review
        self.past_limits_ends: list[int] = []  # the ID of the first trade after each
        self.dynamic: DynamicLimits | None = None
        self.breach: int | None = None  # the price that went through a dynamic limit
        self.indicative: IndicativePrice | None = None
        self.lock: Lock | None = None
        self.bid = BOTTOM
        self.ask = TOP

        self.settlement = 0
        self.settled_index = 0
        # Set for each trade date.
        self.band = 0  # none
        self.protection = 0
        self.non_reviewable = 0
        self.largest_order = 0
        self.position_limit = TOP
        self.widest_quote = 0

    def set_state(self, event: StateChanged) -> None:
        self.state = event.state
        self.until = event.until
        self.reason = event.reason
        self.is_open = self.state == "open"
        self.is_pre_open = self.state == "pre_open" or self.state == "no_cancel"
        self.breach = None
        if not self.is_pre_open:
            self.indicative = None
        if not self.is_open:
            self.reopening = event.reason.code not in ("pre_open", "pause", "no_cancel")
            self.dynamic = None

    def set_limits(self, event: LimitsChanged, next_trade: int) -> None:
        if self.limits is not None and not self.is_option:
            self.past_limits = [*self.past_limits[-7:], self.limits]
            self.past_limits_ends = [*self.past_limits_ends[-7:], next_trade]
        self.limits = event
        lower = BOTTOM if event.lower is None else event.lower
        self.book.set_limits(lower, TOP if event.upper is None else event.upper)
        if self.dynamic is not None and self.dynamic.width != event.dynamic_width:
            self.dynamic = None

    def limits_at(self, trade: Trade) -> LimitsChanged:
        """The limits when a trade was made, though they changed later in the same instant."""
        assert self.limits is not None
        known = [*self.past_limits, self.limits]
        # An older snapshot has no IDs, and then the time alone decides.
        starts = [0] * (len(known) - len(self.past_limits_ends)) + self.past_limits_ends
        begun = [
            limits
            for limits, start in zip(known, starts, strict=True)
            if limits.time <= trade.time and start <= trade.id
        ]
        return begun[-1] if begun else known[0]

    def last_price(self, index: dict[str, int]) -> int:
        """Today's last trade. Before there is one, the settlement moved with the index."""
        if self.tape.today.volume > 0:
            return self.tape.today.last
        return self.implied_price(index)

    def implied_price(self, index: dict[str, int]) -> int:
        if not self.is_future:
            return self.settlement
        moved = self.grid.nearest(self.settlement + index[self.index] - self.settled_index)
        return self.book.held_to_limits(moved)

    def band_reference(self, index: dict[str, int]) -> int:
        """The last trade, or a best bid or offer that has passed it."""
        return min(max(self.last_price(index), self.bid), self.ask)

    def protected(self, sign: int, price: int) -> int:
        """A price plus the protection, but never past a limit."""
        capped = price + sign * self.protection
        if sign > 0:
            return min(self.grid.down(capped), max(self.book.upper, price))
        return max(self.grid.up(capped), max(min(self.book.lower, price), self.grid.lowest))

    def stop_limit(self, stop: Order) -> int:
        """The limit that a stop takes when it is triggered."""
        return (
            self.protected(stop.sign, stop.stop_price) if stop.order_type == "stop" else stop.price
        )

    def note_top(self, now: int) -> None:
        """Catch up with the book's best bid and offer, keeping the old pair for Tier 2."""
        if self.top_has_moved():
            self.note_quote(now)
            self.bid = self.book.bids.best_price
            self.ask = self.book.asks.best_price

    def top_has_moved(self) -> bool:
        """Since note_top()."""
        return self.book.bids.best_price != self.bid or self.book.asks.best_price != self.ask

    def has_narrow_quote(self) -> bool:
        """Whether the best bid and offer count toward Tier 2."""
        return self.is_open and 0 < self.ask - self.bid <= self.widest_quote

    def note_quote(self, now: int) -> None:
        if self.has_narrow_quote():
            self.tape.quotes[self.bid, self.ask] = now

    def current_lock(self) -> Lock | None:
        if self.is_open and self.is_future:
            if self.ask == self.book.lower:
                return "limit_offered"
            if self.bid == self.book.upper:
                return "limit_bid"
        return None
