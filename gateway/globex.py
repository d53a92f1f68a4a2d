"""How iLink 3 and MDP 3.0 both name instruments, prices and trades.

An OrderID is the engine's order number as it is, and a time is the engine's.
"""

from collections.abc import Callable, Iterable, Iterator
from datetime import date
from typing import Final, NamedTuple

from exchange.engine import Engine
from exchange.model.events import Event, Trade
from exchange.model.instruments import Instrument
from exchange.model.prices import POINT

NANO: Final = 10**9
FUTURES_CHANNEL: Final = 342
OPTIONS_CHANNEL: Final = 343
SEGMENTS: Final = {FUTURES_CHANNEL: 68, OPTIONS_CHANNEL: 72}

_EPOCH: Final = date(1970, 1, 1).toordinal()
_ENTRY_IDS: Final = 2**32 - 1  # the last is null
_REMEMBERED_TRADES: Final = 100_000


class Security(NamedTuple):
    symbol: str
    id: int
    group: str  # SecurityGroup
    asset: str  # the root of its symbol: YM, YMT, OYM, YM2
    channel: int
    scale: int  # a price on the wire is the engine's times this

    @property
    def segment(self) -> int:
        return SEGMENTS[self.channel]

    @property
    def display_factor(self) -> int:
        """In units of 10^-9. A price on the wire times this is in points."""
        return NANO * NANO // (self.scale * POINT)


def security_of(instrument: Instrument) -> Security:
    """Prices are scaled to make the tick whole: YM's go as they are, and RX's as ten times."""
    factor = next(each for each in (1, 10, POINT) if instrument.tick * each % POINT == 0)
    month = instrument.series or (instrument.legs or [instrument.symbol])[0]
    return Security(
        instrument.symbol,
        instrument.security_id,
        instrument.group,
        month[:-2],
        OPTIONS_CHANNEL if instrument.kind == "option" else FUTURES_CHANNEL,
        factor * NANO // POINT,
    )


def wire_date(day: date) -> int:
    return day.toordinal() - _EPOCH


def from_wire_date(days: int) -> date:
    return date.fromordinal(_EPOCH + days)


class Securities:
    """The listed instruments by symbol and by SecurityID. It follows loads and new listings."""

    def __init__(self, engine: Callable[[], Engine]) -> None:
        self._engine = engine
        self._as_of: tuple[object, object] = (None, None)
        self._symbols: dict[int, str] = {}
        self._unread: Iterator[str] = iter(())  # the listed symbols that it lacks
        self._known: dict[str, Security] = {}

    def by_symbol(self, symbol: str) -> Security:
        """A UserError if it is not listed. An instrument stays so for ten days after it expires."""
        engine = self._current()
        if symbol not in self._known:
            self._known[symbol] = security_of(engine.instrument(symbol))
        return self._known[symbol]

    def by_id(self, security_id: int) -> Security | None:
        engine = self._current()
        if not self._symbols:
            self._unread = engine.listed_symbols()
        # The futures come first, so an order for one need not wait for thousands of options.
        while security_id not in self._symbols and (listed := next(self._unread, None)):
            self._symbols[engine.security_id(listed)] = listed
        symbol = self._symbols.get(security_id)
        return None if symbol is None else self.by_symbol(symbol)

    def _current(self) -> Engine:
        engine = self._engine()
        if self._as_of != (engine, engine.trade_date):
            self._as_of, self._symbols, self._known = (engine, engine.trade_date), {}, {}
        return engine


def same_entry(earlier: Trade, trade: Trade) -> bool:
    """Whether two trades in a row are one in public: an aggressor's or an opening's at a price."""
    return (
        trade.aggressor == earlier.aggressor
        and trade.price == earlier.price
        and trade.time == earlier.time
        and trade.symbol == earlier.symbol
        and (trade.aggressor != "buy" or trade.buy_order == earlier.buy_order)
        and (trade.aggressor != "sell" or trade.sell_order == earlier.sell_order)
        and bool(trade.buy_order and earlier.buy_order)  # a block trade stands alone
    )


class TradeEntries:
    """MDTradeEntryID. A public trade sums several of the engine's, and has the first's number.

    Make a new one for each run.
    """

    def __init__(self, engine: Engine) -> None:
        """Starts from the tapes, for the review of a trade from before a restart."""
        self._first: dict[int, int] = {}
        for symbol in engine.used_symbols():
            self.note(engine.market(symbol).tape.trades)

    def note(self, events: Iterable[Event]) -> None:
        """Take one step's events, before asking about them. Steps with no trade may be left out."""
        first, earlier = self._first, None
        for event in events:
            if type(event) is Trade:
                if earlier is not None and same_entry(earlier, event):
                    first[event.id] = first.get(earlier.id, earlier.id)
                else:
                    first.pop(event.id, None)
                earlier = event
        if len(first) > 2 * _REMEMBERED_TRADES:
            self._first = {each: first[each] for each in sorted(first)[-_REMEMBERED_TRADES:]}

    def id_of(self, trade_id: int) -> int:
        return self._first.get(trade_id, trade_id) % _ENTRY_IDS
