"""The recent past, which the engine does not keep: the timeline, the chart and accounts' fills.

All of it is bounded. It is a durable part of the sequencer, so it survives a restart.
"""

from collections.abc import Callable
from typing import Any, TypeVar, get_args

from msgspec import Struct, field, msgpack
from msgspec.structs import replace

from exchange.engine import Engine
from exchange.engine.market import Market
from exchange.model import events as ev
from exchange.model.timeline import Headline, headline
from exchange.rules.options import parse_option
from gateway.web.access import is_reserved
from gateway.web.candles import CHANGES_KEPT, COARSE, LimitStep, StateStep, Track

T = TypeVar("T")

HEADLINES_KEPT = 2_000
ENTRIES_KEPT = 1_000  # for one account: of fills, and of settled options
ACCOUNTS_KEPT = 1_000


class Statement(Struct):
    """One account's latest trades, their reviews, and what became of its options."""

    trades: list[ev.Trade] = field(default_factory=list)
    reviews: dict[int, ev.TradeBusted | ev.TradeAdjusted] = field(default_factory=dict)
    options: list[ev.OptionsSettled] = field(default_factory=list)


class Past(Struct):
    """All that the history holds. It is stored, so a new field needs a default."""

    timeline: list[Headline] = field(default_factory=list)
    instruments: dict[str, Track] = field(default_factory=dict)
    indexes: dict[str, Track] = field(default_factory=dict)
    statements: dict[str, Statement] = field(default_factory=dict)
    fixings: list[ev.FixingPriceSet] = field(default_factory=list)
    deferrals: dict[str, ev.FixingDeferred] = field(default_factory=dict)
    last_trade: int = 0
    stocks: list[tuple[int, bool]] = field(default_factory=list)  # since when, and if they trade
    queues: dict[str, Track] = field(default_factory=dict)  # lots at the limit, in place of prices
    volumes: dict[str, dict[int, int]] = field(default_factory=dict)  # today's, by price


class History:
    """Keeps the Past up to date from the exchange's events."""

    def __init__(self, engine: Callable[[], Engine]) -> None:
        self._engine = engine
        self.past = Past()
        self.trades = 0  # seen by this process
        self._futures: list[Market] = []  # found again when the listings may have changed
        self._queued: set[str] = set()  # those whose queue was last noted above zero
        self._is_locked = True  # whether any was, at the last look
        self._handlers: dict[type, Callable[[Any], None]] = {
            ev.Trade: self._trade,
            ev.IndexMoved: self._index,
            ev.LimitsChanged: self._limits,
            ev.StateChanged: self._state,
            ev.TradeBusted: self._review,
            ev.TradeAdjusted: self._review,
            ev.OptionsSettled: self._options,
            ev.FixingPriceSet: self._fixing,
            ev.FixingDeferred: self._deferral,
            ev.TradeDateChanged: self._new_day,
            ev.StockMarketChanged: self._stocks,
        }
        for kind in get_args(ev.Event):
            if not issubclass(kind, ev.OrderEvent | ev.Posting):
                self._handlers.setdefault(kind, self._headline)
        self.restart()

    def restart(self) -> None:
        """Begin from the limits, states and indexes in force."""
        engine, self.past = self._engine(), Past()
        self.past.stocks.append((0, engine.state.stocks.state == "open"))
        self._futures = []
        events = [*engine.current_events(), ev.IndexMoved(engine.now, dict(engine.index))]
        self.record([ev.Step(engine.now, None, events)])

    def rewind(self) -> None:
        """The engine is back at an earlier moment of this run: forget what now never happened."""
        engine, past = self._engine(), self.past
        now = engine.now
        tapes = (engine.market(symbol).tape.trades for symbol in engine.used_symbols())
        past.last_trade = max((tape[-1].id for tape in tapes if tape), default=0)
        past.timeline = [each for each in past.timeline if each.time <= now]
        past.fixings = [each for each in past.fixings if each.time <= now]
        past.deferrals = {key: each for key, each in past.deferrals.items() if each.time <= now}
        for statement in past.statements.values():
            statement.trades = [each for each in statement.trades if each.id <= past.last_trade]
            statement.reviews = {k: v for k, v in statement.reviews.items() if v.time <= now}
            statement.options = [each for each in statement.options if each.time <= now]
        for name, track in past.indexes.items():
            track.rewind(now)
            track.redo(now, [(now, engine.index[name], 0)])
        for symbol, track in past.instruments.items():
            track.rewind(now)
            self._redo(symbol, now)
        past.stocks = [each for each in past.stocks if each[0] <= now]
        for track in past.queues.values():
            track.rewind(now)
        self._futures = []
        past.volumes = {}
        for symbol in engine.used_symbols():
            tape = engine.market(symbol).tape
            for trade in tape.trades:
                if trade.id >= tape.first_today:
                    self._count(symbol, trade.price, trade.quantity)

    def record(self, steps: list[ev.Step]) -> None:
        handlers = self._handlers
        for step in steps:
            for event in step.events:
                handler = handlers.get(type(event))
                if handler is not None:
                    handler(event)

    def note_queues(self, step: ev.Step) -> None:
        """Notes the lots at each limit. Call it with the engine just as the step left it."""
        if not self._futures:
            self._find_futures()
        elif not self._is_locked and ev.LockChanged not in map(type, step.events):
            return
        self._is_locked = False
        for market in self._futures:
            if market.lock or market.symbol in self._queued:
                self._is_locked = True
                best = (market.book.bids if market.lock == "limit_bid" else market.book.asks).best
                lots = best.shown if market.lock and best else 0
                track = _track(self.past.queues, market.symbol)
                if not track.fine or track.fine[-1].close != lots:
                    track.add(step.time, lots, 0)
                (self._queued.add if lots else self._queued.discard)(market.symbol)

    def snapshot(self) -> bytes:
        return msgpack.encode(self.past)

    def restore(self, saved: bytes) -> None:
        self.past = msgpack.decode(saved, type=Past)
        self._futures = []

    def recover(self, step: ev.Step) -> None:
        self.record([step])
        self.note_queues(step)

    def recover_note(self, note: bytes) -> None:
        """It writes none."""

    def statement(self, account: str) -> Statement:
        return self.past.statements.get(account) or Statement()

    def _headline(self, event: ev.Event) -> None:
        if line := headline(event):
            _keep(self.past.timeline, line, HEADLINES_KEPT)

    def _stocks(self, event: ev.StockMarketChanged) -> None:
        self._headline(event)
        _keep(self.past.stocks, (event.time, event.state == "open"), CHANGES_KEPT)

    def _find_futures(self) -> None:
        engine = self._engine()
        self._futures = [
            engine.market(i.symbol) for i in engine.instruments() if i.kind == "future"
        ]
        self._queued = {each.symbol for each in self._futures if each.symbol in self.past.queues}

    def _count(self, symbol: str, price: int, quantity: int) -> None:
        volumes = self.past.volumes.setdefault(symbol, {})
        volumes[price] = volumes.get(price, 0) + quantity

    def _trade(self, trade: ev.Trade) -> None:
        self.trades += 1
        self.past.last_trade = trade.id
        self._count(trade.symbol, trade.price, trade.quantity)
        track = self.past.instruments.get(trade.symbol)  # options have none
        if track is not None:
            track.add(trade.time, trade.price, trade.quantity)
        for statement in self._parties(trade):
            _keep(statement.trades, trade, ENTRIES_KEPT)

    def _review(self, event: ev.TradeBusted | ev.TradeAdjusted) -> None:
        self._headline(event)
        trade, engine = event.trade, self._engine()
        self._redo(trade.symbol, trade.time)
        listed = trade.symbol in self.past.volumes and engine.is_listed(trade.symbol)
        if listed and trade.id >= engine.market(trade.symbol).tape.first_today:
            self._count(trade.symbol, trade.price, -trade.quantity)
            if isinstance(event, ev.TradeAdjusted):
                self._count(trade.symbol, event.price, trade.quantity)
        for statement in self._parties(event.trade):
            oldest = statement.trades[0].id if statement.trades else 0
            statement.reviews = {k: v for k, v in statement.reviews.items() if k >= oldest}
            if isinstance(event, ev.TradeAdjusted):
                adjusted = replace(event.trade, price=event.price, legs=event.legs)
                statement.trades = [
                    adjusted if t.id == adjusted.id else t for t in statement.trades
                ]
            statement.reviews[event.trade.id] = event

    def _redo(self, symbol: str, time: int) -> None:
        engine, track = self._engine(), self.past.instruments.get(symbol)
        if track is not None and engine.is_listed(symbol):
            prints = [
                (each.time, each.price, each.quantity)
                for each in engine.trades(symbol)
                if each.time // COARSE == time // COARSE and each.id <= self.past.last_trade
            ]
            track.redo(time, prints)

    def _index(self, event: ev.IndexMoved) -> None:
        for name, value in event.values.items():
            _track(self.past.indexes, name).add(event.time, value, 0)

    def _limits(self, event: ev.LimitsChanged) -> None:
        self._headline(event)
        if not parse_option(event.symbol):
            track = _track(self.past.instruments, event.symbol)
            _keep(track.limits, LimitStep(event.time, event.lower, event.upper), CHANGES_KEPT)

    def _state(self, event: ev.StateChanged) -> None:
        self._headline(event)
        if event.scope == "instrument" and not parse_option(event.symbol):
            step = StateStep(event.time, event.state, event.reason.code)
            _keep(_track(self.past.instruments, event.symbol).states, step, CHANGES_KEPT)

    def _options(self, event: ev.OptionsSettled) -> None:
        if not is_reserved(event.account):
            _keep(self._statement(event.account).options, event, ENTRIES_KEPT)

    def _fixing(self, event: ev.FixingPriceSet) -> None:
        self._headline(event)
        self.past.deferrals.pop(event.series, None)
        # A restated fixing takes the place of the first.
        key = event.series, event.end
        self.past.fixings = [e for e in self.past.fixings if (e.series, e.end) != key]
        _keep(self.past.fixings, event, CHANGES_KEPT)

    def _deferral(self, event: ev.FixingDeferred) -> None:
        self._headline(event)
        self.past.deferrals[event.series] = event

    def _new_day(self, event: ev.TradeDateChanged) -> None:
        self._headline(event)
        tracks = self.past.instruments
        for symbol in [each for each in tracks if not self._engine().is_listed(each)]:
            del tracks[symbol]
            self.past.queues.pop(symbol, None)
        self.past.volumes = {}
        self._futures = []

    def _parties(self, trade: ev.Trade) -> list[Statement]:
        buyer, seller = trade.buy_account, trade.sell_account
        found = [] if is_reserved(buyer) else [self._statement(buyer)]
        if seller != buyer and not is_reserved(seller):
            found.append(self._statement(seller))
        return found

    def _statement(self, account: str) -> Statement:
        """The account that has been idle longest makes room for a new one."""
        statements = self.past.statements
        found = statements.pop(account) if account in statements else Statement()
        statements[account] = found
        if len(statements) > ACCOUNTS_KEPT:
            del statements[next(iter(statements))]
        return found


def _track(tracks: dict[str, Track], name: str) -> Track:
    if name not in tracks:
        tracks[name] = Track()
    return tracks[name]


def _keep(entries: list[T], entry: T, kept: int) -> None:
    entries.append(entry)
    if len(entries) > kept:
        del entries[0]
