"""An order file's records and events.

Databento's decoder makes an object of every record, which costs more than matching it. So a run of
MBO records is read here, a field at a time for the whole run, and the decoder gets the rest.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, Final

from exchange.model.errors import UserError
from exchange.model.native import Boxed, mypyc_attr
from exchange.model.prices import POINT
from exchange.model.terms import Side
from exchange.simulation.history import dbn

# The actions, as the codes of their letters.
ADD: Final = 65
CANCEL: Final = 67
FILL: Final = 70
MODIFY: Final = 77
CLEAR: Final = 82
TRADE: Final = 84
_BID: Final = 66
_ASK: Final = 65
# Flags.
_SNAPSHOT: Final = 32
LAST: Final = 128

_PRICE_UNIT: Final = 10**9 // POINT
_PRELUDE: Final = 8  # the file's mark and version, and the length of its metadata
_HEADER: Final = 16  # of any record: its length in words of 4 bytes, its type, and so on
_RECORD: Final = 56  # an MBO record, less the 8 bytes of a sending time where a file has them
_MBO: Final = 0xA0
_LONGEST_RUN: Final = 1 << 16  # bytes


@mypyc_attr(acyclic=True)
class Record:
    """One change to the book, or one trade or fill."""

    def __init__(self, action: int, side: Side | None, price: int, size: int, order: Boxed) -> None:
        self.action = action
        self.side: Side | None = side
        self.price = price
        self.size = size
        self.order = order

    def shows_order(self) -> bool:
        """Whether it adds an order or changes one."""
        return self.action == ADD or self.action == MODIFY


@mypyc_attr(acyclic=True)
class Event:
    """What one message to the exchange caused, or a whole snapshot of the book."""

    def __init__(self, time: int, records: list[Record], snapshot: bool) -> None:
        self.time = time
        self.records = records
        self.snapshot = snapshot


class Run:
    """MBO records of one length, end to end."""

    def __init__(self, data: bytes, length: int) -> None:
        self._data = data
        self._length = length

    def field(self, offset: int, code: Any) -> list[Boxed]:
        """One field of each record. DBN is little-endian, as is every machine that we run on."""
        return self._column(offset, code).tolist()

    def repeated_field(self, offset: int, code: Any) -> list[Boxed]:
        """The same, and quicker where all the records have one value."""
        column = self._column(offset, code)
        if column.tobytes() == column[:1].tobytes() * len(column):
            return column[:1].tolist() * len(column)
        return column.tolist()

    def byte(self, offset: int) -> bytes:
        return self._data[offset :: self._length]

    def _column(self, offset: int, code: Any) -> memoryview:
        values = memoryview(self._data).cast(code)
        width: int = values.itemsize
        return values[offset // width :: self._length // width]


class Fields:
    """A run's records, as a list for each field."""

    def __init__(self, run: Run) -> None:
        self.instruments: list[int] = run.repeated_field(4, "I")
        self.flags = run.byte(36)
        self.actions = run.byte(38)
        self._sides = run.byte(39)
        self._times: list[int] = run.field(8, "Q")
        self._run = run
        # These are read when they are first needed.
        self._orders: list[Boxed] = []
        self._prices: list[int] = []
        self._sizes: list[int] = []
        self._received: list[int] = []

    def time(self, place: int) -> int:
        """A snapshot's orders keep the times at which they last changed, so it goes by receipt."""
        if not self.flags[place] & _SNAPSHOT:
            return self._times[place]
        if not self._received:
            self._received = self._run.field(40, "Q")
        return self._received[place]

    def side(self, place: int) -> Side | None:
        code = self._sides[place]
        return "buy" if code == _BID else "sell" if code == _ASK else None

    def record(self, place: int) -> Record:
        if not self._orders:
            self._orders = self._run.field(16, "Q")
            self._prices = self._run.field(24, "q")
            self._sizes = self._run.field(32, "I")
        side, price = self.side(place), self._prices[place] // _PRICE_UNIT
        return Record(self.actions[place], side, price, self._sizes[place], self._orders[place])


class MboFile:
    """A file of orders, read once and in constant memory."""

    def __init__(self, path: Path) -> None:
        self._chunks = dbn.chunks(path)
        self._decoder = dbn.Decoder()
        self._data = b""
        self._place = 0
        metadata = self._metadata()
        if metadata.schema is not None and str(metadata.schema) != "mbo":
            advice = "; give it to --bars" if str(metadata.schema).startswith("ohlcv") else ""
            raise UserError(f"it holds Databento's {metadata.schema} records, not mbo{advice}")
        self.symbols = dbn.Symbols(metadata)  # complete once the file is read
        self._length: int = _RECORD + 8 if metadata.ts_out else _RECORD

    def runs(self) -> Iterator[Run]:
        while self._has(1):
            length = max(4 * self._data[self._place], _HEADER)
            self._has(length)
            size = self._run_size()
            if size:
                yield Run(self._take(size), self._length)
                continue
            data = self._take(length)
            for record in self._decoder.feed(data):
                self.symbols.learn(record)
                if data[1] == _MBO and length >= _RECORD:  # one with more fields at its end
                    yield Run(data[:_RECORD], _RECORD)
        self._decoder.finish()

    def _run_size(self) -> int:
        """The bytes of the whole MBO records that come next, of those at hand."""
        data, length = self._data, self._length
        end = self._place
        last = min(len(data), end + _LONGEST_RUN) - length
        while end <= last and 4 * data[end] == length and data[end + 1] == _MBO:
            end += length
        return end - self._place

    def _metadata(self) -> Any:
        self._has(_PRELUDE)
        prelude = self._take(_PRELUDE)
        found = self._decoder.feed(prelude)
        left = int.from_bytes(prelude[4:], "little")
        while left > 0 and self._has(1):
            part = self._take(left)
            left -= len(part)
            found += self._decoder.feed(part)
        if not found:
            self._decoder.finish()
            raise UserError("it is cut short: download it again")
        return found[0]

    def _has(self, size: int) -> bool:
        """Read on until so many bytes are at hand. False if the file ends first."""
        while len(self._data) - self._place < size:
            chunk = next(self._chunks, None)
            if chunk is None:
                return False
            self._data = self._data[self._place :] + chunk
            self._place = 0
        return True

    def _take(self, most: int) -> bytes:
        taken = self._data[self._place : self._place + most]
        self._place += len(taken)
        return taken


def events(path: Path, instrument: int) -> Iterator[Event]:
    return iter(EventReader(path, instrument).read, None)


class EventReader:
    """The events of one instrument, one at a time. Their times never go back."""

    def __init__(self, path: Path, instrument: int) -> None:
        self._runs = MboFile(path).runs()
        self._instrument = instrument
        self._fields = Fields(Run(b"", _RECORD))
        self._place = 0  # among them
        self._time = 0
        self._shown: dict[int, Record] = {}  # each order as it was last added or changed

    def read(self) -> Event | None:
        """None at the end of the file."""
        records: list[Record] = []
        in_snapshot = False
        while self._find_record():
            fields, place = self._fields, self._place
            action, flags = fields.actions[place], fields.flags[place]
            snapshot = flags & _SNAPSHOT != 0
            if records and (snapshot != in_snapshot or action == CLEAR):
                break
            self._place += 1
            in_snapshot = snapshot
            self._time = max(self._time, fields.time(place))
            if is_action(action):
                records.append(self._whole(fields.record(place)))
            if flags & LAST and records:
                break
        return Event(self._time, records, in_snapshot) if records else None

    def _find_record(self) -> bool:
        """Move on to the instrument's next record, if there is one."""
        while True:
            while self._place < len(self._fields.instruments):
                if self._fields.instruments[self._place] == self._instrument:
                    return True
                self._place += 1
            run = next(self._runs, None)
            if run is None:
                return False
            self._fields = Fields(run)
            self._place = 0

    def _whole(self, record: Record) -> Record:
        """A cancel of part of an order as a change to its size, so that a cancel ends an order."""
        shown = self._shown
        if record.action == CLEAR:
            shown.clear()
        elif record.action == CANCEL:
            old = shown.get(record.order)
            if old is not None and 0 < record.size < old.size:
                record = Record(MODIFY, old.side, old.price, old.size - record.size, record.order)
            elif old is not None:
                del shown[record.order]
        if record.shows_order():
            shown[record.order] = record
        return record


def is_action(code: int) -> bool:
    """False for a record that carries only a time and flags."""
    return code in (ADD, CANCEL, MODIFY, CLEAR, TRADE, FILL)
