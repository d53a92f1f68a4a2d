"""The strategy's account, and the record of its run from which results are drawn."""

from typing import Literal

from msgspec import Struct

from exchange.model.events import Leg
from exchange.model.terms import Reason
from limitdown.strategy.sampled_series import SampledSeries
from limitdown.strategy.updates import RequestKind, Settled, Snapshot, is_halt
from limitdown.strategy.views import Market, Working, lock_of


class Execution(Struct, gc=False):
    time: int
    order: Working
    trade_id: int
    price: int
    quantity: int
    aggressor: bool
    legs: tuple[Leg, ...]
    reference: int | None  # twice the price that slippage is measured from
    multiplier: int
    review: Literal["", "busted", "adjusted"] = ""


class Refusal(Struct, gc=False):
    time: int
    request: RequestKind
    order: Working | None
    symbol: str
    reason: Reason
    saw_open: bool  # the strategy sent it believing the market open
    in_halt: bool


class Restriction(Struct, gc=False):
    """A stretch for which one market was halted or locked."""

    symbol: str
    kind: Literal["halt", "limit_offered", "limit_bid"]
    start: int
    price: int  # the limit, or the mark before the halt
    multiplier: int
    end: int | None = None
    price_after: int | None = None  # the mark as it ended


class Blotter:
    def __init__(self) -> None:
        self.positions: dict[str, int] = {}  # those that are not flat
        self.cash = 0  # as if every contract were paid for in full
        self.profit = self.peak = self.drawdown = 0
        self.orders: list[Working] = []
        self.executions: list[Execution] = []
        self.refusals: list[Refusal] = []
        self.settlements: list[tuple[int, Settled]] = []
        self.holdings: dict[str, list[tuple[int, int]]] = {}  # each change of each position
        self.restrictions: list[Restriction] = []
        self.stranded: dict[int, tuple[int, Working]] = {}  # orders found outside the limits
        self.lines: list[tuple[int, str]] = []
        self.profits = SampledSeries()
        self.drawdowns = SampledSeries()
        self._running: dict[str, Restriction] = {}

    def hold(self, time: int, symbol: str, position: int) -> None:
        if position != self.positions.get(symbol, 0):
            self.holdings.setdefault(symbol, []).append((time, position))
            self.positions[symbol] = position
            if position == 0:
                del self.positions[symbol]

    def value(self, time: int, markets: dict[str, Market]) -> None:
        profit = self.cash
        for symbol, position in self.positions.items():
            market = markets[symbol]
            if market._contract.kind != "btic":  # it has no price until the close
                profit += position * market._seen.mark * market._contract.multiplier
        if profit != self.profit:
            self.profit = profit
            self.peak = max(self.peak, profit)
            self.drawdown = max(self.drawdown, self.peak - profit)
            self.profits.add(time, profit)
            self.drawdowns.add(time, profit - self.peak)

    def note_condition(self, time: int, market: Market, before: Snapshot) -> None:
        """Start or end a spell, if the market has changed between trading, locked and halted."""
        seen = market._seen
        kind: Literal["halt", "limit_offered", "limit_bid"] | None = None
        if market._contract.kind == "future":
            kind = lock_of(seen)
        running = self._running.get(seen.symbol)
        if seen.state != "open" and is_halt(seen.state, seen.reason.code):
            kind = "halt"
        if running is None and kind is None:
            return
        price = seen.lower if kind == "limit_offered" else seen.upper
        if running is not None:
            if running.kind == kind and (kind == "halt" or running.price == price):
                return
            running.end, running.price_after = time, seen.mark
            del self._running[seen.symbol]
        if kind is not None:
            if kind == "halt" or price is None:
                price = before.mark if before.state == "open" else seen.mark
            restriction = Restriction(seen.symbol, kind, time, price, market._contract.multiplier)
            self._running[seen.symbol] = restriction
            self.restrictions.append(restriction)
