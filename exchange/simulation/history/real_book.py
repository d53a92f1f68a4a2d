"""An order file's events, and the book as the real exchange had it."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from msgspec import Struct

from exchange.model.errors import UserError
from exchange.model.prices import POINT
from exchange.model.terms import Side
from exchange.simulation.history import dbn

_PRICE_UNIT = 10**9 // POINT
_SNAPSHOT, _LAST = 32, 128  # flags
_SIDES: dict[str, Side] = {"B": "buy", "A": "sell"}
OPPOSITE: dict[Side, Side] = {"buy": "sell", "sell": "buy"}


class Record(Struct, gc=False):
    action: str  # Add, Cancel, Modify, cleaR, Trade or Fill
    side: Side | None
    price: int
    size: int
    order: int


class Event(Struct):
    """What one message to the exchange caused, or a whole snapshot of the book."""

    time: int
    records: list[Record]
    snapshot: bool


class Aggressor(Struct):
    """An order that traded on arrival. It has no side in an auction, or if it is implied."""

    order: int
    side: Side | None
    limit: int  # the worst price that it traded at; its own limit is not published
    quantity: int
    fills: list[Record]  # of resting orders


class Resting(Struct, gc=False):
    side: Side
    price: int
    size: int


def mbo_records(path: Path) -> tuple[dbn.Symbols, Iterator[Any]]:
    """A file's symbols and its MBO records. The symbols are complete once those are read."""
    found = dbn.records(path)
    metadata = next(found, None)
    if metadata is None:
        raise UserError("it is cut short: download it again")
    if metadata.schema is not None and str(metadata.schema) != "mbo":
        advice = "; give it to --bars" if str(metadata.schema).startswith("ohlcv") else ""
        raise UserError(f"it holds Databento's {metadata.schema} records, not mbo{advice}")
    kind = dbn.extra("databento_dbn").MBOMsg
    symbols = dbn.Symbols(metadata)

    def orders() -> Iterator[Any]:
        for record in found:
            if isinstance(record, kind):
                yield record
            else:
                symbols.learn(record)

    return symbols, orders()


def events(path: Path, instrument: int) -> Iterator[Event]:
    """The events of one instrument. Their times never go back."""
    event = Event(0, [], False)
    shown: dict[int, Record] = {}  # each order as it was last added or changed
    for raw in mbo_records(path)[1]:
        if raw.instrument_id != instrument:
            continue
        flags, action = raw.flags, str(raw.action)
        snapshot = bool(flags & _SNAPSHOT)
        if event.records and (snapshot != event.snapshot or action == "R"):
            yield event
            event = Event(event.time, [], False)
        # A snapshot's orders keep the times at which they last changed.
        event.time = max(event.time, raw.ts_recv if snapshot else raw.ts_event)
        event.snapshot = snapshot
        if action in "ACMRTF":
            side, price = _SIDES.get(str(raw.side)), raw.price // _PRICE_UNIT
            event.records.append(_whole(Record(action, side, price, raw.size, raw.order_id), shown))
        if flags & _LAST and event.records:
            yield event
            event = Event(event.time, [], False)
    if event.records:
        yield event


def _whole(record: Record, shown: dict[int, Record]) -> Record:
    """A cancel of part of an order as a change to its size, so that a cancel ends an order."""
    if record.action == "R":
        shown.clear()
    elif record.action == "C":
        old = shown.pop(record.order, None)
        if old is not None and 0 < record.size < old.size:
            record = Record("M", old.side, old.price, old.size - record.size, record.order)
    if record.action in "AM":
        shown[record.order] = record
    return record


def aggressors(event: Event) -> list[Aggressor]:
    """An event's aggressors: the incoming order, and then any stops that it triggered."""
    found: list[Aggressor] = []
    for record in event.records:
        if record.action == "T":
            if not found or (found[-1].order, found[-1].side) != (record.order, record.side):
                found.append(Aggressor(record.order, record.side, record.price, 0, []))
            found[-1].limit = record.price
            found[-1].quantity += record.size
        # An order that was modified through the market has a fill of its own.
        elif record.action == "F" and found and record.order != found[-1].order:
            found[-1].fills.append(record)
    return found


class RealBook:
    """The real exchange's resting orders, as of the events read so far."""

    def __init__(self) -> None:
        self.orders: dict[int, Resting] = {}
        self.levels: dict[Side, dict[int, dict[int, Resting]]] = {"buy": {}, "sell": {}}

    def queue(self, side: Side, price: int) -> dict[int, Resting]:
        """The orders at a price, by ID and in priority."""
        return self.levels[side].get(price, {})

    def best(self, side: Side) -> int | None:
        return (max if side == "buy" else min)(self.levels[side], default=None)

    def is_crossed(self) -> bool:
        bid, ask = self.best("buy"), self.best("sell")
        return bid is not None and ask is not None and bid >= ask

    def place(self, order: int, resting: Resting) -> None:
        """Put an order at the back of its queue."""
        self.shrink(order, 0)
        self.orders[order] = resting
        self.levels[resting.side].setdefault(resting.price, {})[order] = resting

    def shrink(self, order: int, size: int) -> None:
        """Cut an order to a size in its place, or take it out at 0."""
        resting = self.orders.get(order)
        if resting is not None and size > 0:
            resting.size = size
        elif resting is not None:
            del self.orders[order]
            level = self.levels[resting.side]
            del level[resting.price][order]
            if not level[resting.price]:
                del level[resting.price]

    def fill(self, record: Record) -> int:
        """Apply a fill, and give what the order then shows. An iceberg's refill is a new order."""
        resting = self.orders.get(record.order)
        left = max(resting.size - record.size, 0) if resting else 0
        self.shrink(record.order, left)
        return left

    def keeps_place(self, record: Record) -> bool:
        """Whether a modification leaves the order where it is in its queue."""
        resting = self.orders.get(record.order)
        return resting is not None and resting.price == record.price and record.size <= resting.size

    def change(self, record: Record) -> None:
        """Apply any record but a fill, for which see fill()."""
        if record.action == "R":
            for order in list(self.orders):
                self.shrink(order, 0)
        elif record.action == "C":
            self.shrink(record.order, 0)
        elif record.action == "M" and self.keeps_place(record):
            self.shrink(record.order, record.size)
        elif record.action in "AM" and record.side is not None and record.size > 0:
            self.place(record.order, Resting(record.side, record.price, record.size))

    def apply(self, event: Event) -> None:
        for record in event.records:
            if record.action == "F":
                self.fill(record)
            else:
                self.change(record)
