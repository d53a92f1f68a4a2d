"""The account as tables: its ledger, its round trips, its equity and its profit by day."""

import statistics
from collections import deque
from collections.abc import Iterator
from datetime import date, datetime
from decimal import Decimal
from math import sqrt

from msgspec import Struct

from exchange.model.prices import POINT
from exchange.model.times import SECOND, to_datetime
from exchange.rules.calendar import Calendar
from limitdown.backtest.rows import money
from limitdown.strategy.blotter import Blotter, Entry
from limitdown.strategy.market import exact

TRADING_DAYS = 252  # in a year


class LedgerRow(Struct, frozen=True):
    """Over all the rows, `cash` less `fee` is the run's profit."""

    time: datetime
    cause: str
    symbol: str
    quantity: int  # the signed change in the position
    price: Decimal | None
    multiplier: Decimal  # dollars a point
    cash: Decimal
    fee: Decimal
    order: int | None
    trade_id: int | None


class RoundTripRow(Struct, frozen=True):
    """Lots that one order opened and another closed, matched first in, first out."""

    symbol: str
    side: str  # "long" or "short"
    quantity: int
    opened: datetime
    closed: datetime
    seconds: float
    entry_price: Decimal
    exit_price: Decimal
    fees: Decimal
    profit: Decimal  # after the fees
    closed_by: str  # the ledger's cause; "mark" for what is still open
    tag: str  # of the order that opened it


class EquityRow(Struct, frozen=True):
    time: datetime
    profit: Decimal
    equity: Decimal  # the profit, and any capital
    drawdown: Decimal


class DayRow(Struct, frozen=True):
    date: date  # the trade date
    profit: Decimal
    equity: Decimal  # at its close


class Lots:
    """Part of a position, as it was opened or closed."""

    def __init__(self, entry: Entry, quantity: int, cash: int) -> None:
        self.entry = entry
        self.quantity = quantity
        self.cash = cash
        self.fee = entry.fee

    def take(self, size: int) -> tuple[int, int]:
        """Take off this many lots, and give their cash and their fee."""
        cash, fee = (amount * size // abs(self.quantity) for amount in (self.cash, self.fee))
        self.quantity -= size if self.quantity > 0 else -size
        self.cash, self.fee = self.cash - cash, self.fee - fee
        return cash, fee


class RoundTrip(Struct, gc=False):
    opening: Entry
    closing: Entry
    sign: int
    quantity: int = 0
    paid: int = 0  # the cash of its opening
    received: int = 0  # and of its closing
    fee: int = 0

    @property
    def length(self) -> int:
        return self.closing.time - self.opening.time

    @property
    def profit(self) -> int:
        return self.paid + self.received - self.fee


def ledger_rows(blotter: Blotter, end: int) -> list[LedgerRow]:
    table = []
    for entry in [*blotter.entries, *_marks(blotter, end)]:
        contract, fill = entry.contract, entry.execution
        price = (
            _price(entry.cash, -entry.quantity * contract.multiplier) if entry.quantity else None
        )
        row = LedgerRow(
            to_datetime(entry.time), entry.cause, contract.symbol, entry.quantity, price,
            exact(contract.multiplier), money(entry.cash), money(entry.fee),
            fill.order.number if fill else None, fill.trade_id if fill else None,
        )  # fmt: skip
        table.append(row)
    return table


def round_trips(blotter: Blotter, end: int, latest_first: bool = False) -> list[RoundTrip]:
    """In the order of their closing. A busted fill is left out, and an adjusted one repriced."""
    held: dict[str, deque[Lots]] = {}
    trips: dict[tuple[str, object, object], RoundTrip] = {}
    for lots in _lots_after_review(blotter, end):
        symbol = lots.entry.contract.symbol
        queue = held.setdefault(symbol, deque())
        while queue and queue[0].quantity * lots.quantity < 0:
            first = queue[0]
            size, sign = (
                min(abs(first.quantity), abs(lots.quantity)),
                1 if lots.quantity < 0 else -1,
            )
            key = symbol, _origin(first.entry), _origin(lots.entry)
            trip = trips.setdefault(key, RoundTrip(first.entry, lots.entry, sign))
            (paid, fee_in), (received, fee_out) = first.take(size), lots.take(size)
            trip.closing = lots.entry
            trip.quantity += size
            trip.paid += paid
            trip.received += received
            trip.fee += fee_in + fee_out
            if first.quantity == 0:
                queue.popleft()
        if lots.quantity:
            queue.insert(0 if latest_first else len(queue), lots)
    return sorted(trips.values(), key=lambda trip: trip.closing.time)


def round_trip_row(trip: RoundTrip) -> RoundTripRow:
    opening, contract = trip.opening, trip.opening.contract
    size = trip.sign * trip.quantity * contract.multiplier
    return RoundTripRow(
        contract.symbol, "long" if trip.sign > 0 else "short", trip.quantity,
        to_datetime(opening.time), to_datetime(trip.closing.time), trip.length / SECOND,
        _price(-trip.paid, size), _price(trip.received, size), money(trip.fee), money(trip.profit),
        trip.closing.cause, opening.execution.order.tag if opening.execution else "",
    )  # fmt: skip


def equity_rows(blotter: Blotter, start: int, end: int) -> list[EquityRow]:
    curve, capital = blotter.curve, blotter.capital or 0
    minutes = zip(curve.times, curve.profits, curve.drawdowns, strict=True)
    last = end, blotter.profit, blotter.peak - blotter.profit
    points = [(start, 0, 0), *(each for each in minutes if start < each[0] < end), last]
    return [
        EquityRow(to_datetime(time), money(profit), money(capital + profit), money(drawdown))
        for time, profit, drawdown in points
    ]


def day_rows(blotter: Blotter, calendar: Calendar, start: int, end: int) -> list[DayRow]:
    table, day, before = [], calendar.trade_date(start), 0
    while True:
        closes, following = calendar.day(day).closes, calendar.next(day)
        last = end <= calendar.day(following).opens
        profit = blotter.profit if last else blotter.curve.profit_at(closes)
        table.append(DayRow(day, money(profit - before), money((blotter.capital or 0) + profit)))
        if last:
            return table
        day, before = following, profit


def sharpe(days: list[DayRow]) -> float | None:
    """A year's, from daily profit. None with fewer than two days, or no variation."""
    profits = [float(day.profit) for day in days]
    if len(set(profits)) < 2:
        return None
    return round(statistics.fmean(profits) / statistics.stdev(profits) * sqrt(TRADING_DAYS), 4)


def _marks(blotter: Blotter, end: int) -> list[Entry]:
    """The open positions, as if they were closed at their marks with no fee."""
    return [
        Entry(end, "mark", blotter.markets[name]._contract, -size, blotter.value_of(name, size))
        for name, size in blotter.positions.items()
    ]


def _lots_after_review(blotter: Blotter, end: int) -> Iterator[Lots]:
    for entry in [*blotter.entries, *_marks(blotter, end)]:
        fill, contract = entry.execution, entry.contract
        if fill is None:
            yield Lots(entry, entry.quantity, entry.cash)
        elif entry.cause == "fill" and fill.review != "busted":
            price = next(price for symbol, _, price in fill.parts() if symbol == contract.symbol)
            cash = 0 if contract.kind == "btic" else -entry.quantity * price * contract.multiplier
            yield Lots(entry, entry.quantity, cash)


def _origin(entry: Entry) -> object:
    """Fills of one order at one instant are one opening or closing."""
    return entry.time, entry.execution.order if entry.execution else entry.cause


def _price(cash: int, size: int) -> Decimal:
    return Decimal(f"{round(Decimal(cash) / size / POINT, 6).normalize() + 0:f}")
