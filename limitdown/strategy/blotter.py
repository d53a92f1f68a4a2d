"""The strategy's account, and the record of its run from which results are drawn."""

from typing import Literal

from msgspec import Struct

from exchange.model.events import Leg
from exchange.model.terms import Reason
from limitdown.strategy.equity import EquityCurve
from limitdown.strategy.fees import Fees
from limitdown.strategy.market import Market
from limitdown.strategy.sampled_series import SampledSeries
from limitdown.strategy.snapshot import AWAITED
from limitdown.strategy.updates import (
    Cause,
    Contract,
    RequestKind,
    Settled,
    Snapshot,
    Statement,
    is_halt,
)
from limitdown.strategy.working import Working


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
    fee: int = 0

    def parts(self) -> list[tuple[str, int, int]]:
        """The symbol, the signed quantity and the price of each leg, or of the fill itself."""
        bought = self.quantity if self.order.side == "buy" else -self.quantity
        legs = [(e.symbol, bought if e.side == "buy" else -bought, e.price) for e in self.legs]
        return legs or [(self.order.symbol, bought, self.price)]


class Entry(Struct, gc=False):
    """A line of the ledger: one change to one position, and to the cash."""

    time: int
    cause: Cause
    contract: Contract
    quantity: int
    cash: int  # as if every contract were paid for in full
    fee: int = 0
    execution: Execution | None = None


class MarginCall(Struct, gc=False):
    start: int
    equity: int
    needed: int
    lowest: int  # the equity at its worst
    end: int | None = None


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
    """A strategy's own record of its orders, fills, positions and cash."""

    def __init__(self, fees: Fees | None = None, capital: int | None = None) -> None:
        self.fees = fees or Fees()
        self.capital = capital
        self.markets: dict[str, Market] = {}
        self.positions: dict[str, int] = {}  # those that are not flat
        self.cash = 0  # as if every contract were paid for in full
        self.fees_paid = 0
        self.profit = self.peak = self.drawdown = 0  # after fees
        self.most_margin = 0
        self.entries: list[Entry] = []
        self.margin_calls: list[MarginCall] = []
        self.notes: dict[str, str] = {}  # by subject, so that each is made once
        self.curve = EquityCurve()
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

    @property
    def equity(self) -> int:
        return (self.capital or 0) + self.profit

    def book(self, time: int, execution: Execution, cause: Cause, way: int) -> None:
        """Put a fill into the account or, with -1, take it out again, fee and all."""
        for symbol, quantity, price in execution.parts():
            market = self.markets[symbol]
            contract = market._contract
            if market._seen.reason is AWAITED:
                market._seen.mark = price
            cash = 0 if contract.kind == "btic" else -way * quantity * price * contract.multiplier
            fee = way * execution.quantity * self._fee(contract)
            execution.fee += fee
            self._enter(Entry(time, cause, contract, way * quantity, cash, fee, execution))

    def take_statement(self, time: int, statement: Statement) -> None:
        for move in statement.moves:
            contract = self.markets[move.symbol]._contract
            self._enter(Entry(time, move.cause, contract, move.quantity, move.cash))
        # Whatever the moves leave unexplained is entered too, so that the ledger always adds up.
        for symbol in {**self.positions, **statement.positions}:
            if change := statement.positions.get(symbol, 0) - self.positions.get(symbol, 0):
                contract, cash = self.markets[symbol]._contract, -self.value_of(symbol, change)
                self._enter(Entry(time, "transfer", contract, change, cash))
        if statement.cash != self.cash:
            contract = next(iter(self.markets.values()))._contract
            self._enter(Entry(time, "transfer", contract, 0, statement.cash - self.cash))

    def value_of(self, symbol: str, quantity: int) -> int:
        """The value of this many contracts at the mark. A BTIC has none until the close."""
        market = self.markets[symbol]
        contract = market._contract
        return 0 if contract.kind == "btic" else quantity * market._seen.mark * contract.multiplier

    def hold(self, time: int, symbol: str, position: int) -> None:
        if position != self.positions.get(symbol, 0):
            self.holdings.setdefault(symbol, []).append((time, position))
            self.positions[symbol] = position
            if position == 0:
                del self.positions[symbol]

    def value(self, time: int) -> None:
        profit = self.cash - self.fees_paid
        for symbol, position in self.positions.items():
            profit += self.value_of(symbol, position)
        if profit != self.profit:
            self.profit = profit
            self.peak = max(self.peak, profit)
            self.drawdown = max(self.drawdown, self.peak - profit)
            self.profits.add(time, profit)
            self.drawdowns.add(time, profit - self.peak)
            self.curve.add(time, profit, self.peak - profit)

    def note_condition(self, time: int, market: Market, before: Snapshot) -> None:
        """Start or end a restriction, as the market changes between trading, locked and halted."""
        seen = market._seen
        kind: Literal["halt", "limit_offered", "limit_bid"] | None = None
        if market._contract.kind == "future":
            kind = seen.lock()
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

    def _enter(self, entry: Entry) -> None:
        symbol = entry.contract.symbol
        self.entries.append(entry)
        self.cash += entry.cash
        self.fees_paid += entry.fee
        self.hold(entry.time, symbol, self.positions.get(symbol, 0) + entry.quantity)

    def _fee(self, contract: Contract) -> int:
        rate = self.fees.rate(contract)
        if rate is None and self.fees.rates:
            text = f"no fee was given for {contract.product}, so it traded for nothing"
            self.notes[f"fee {contract.product}"] = text
        return rate or 0
