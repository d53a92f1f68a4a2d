"""Turns the engine's events into market data.

digest() follows events in order: each change of state or limits becomes a message at once, and
orders and trades gather in batches. conflate() then says how things stand, once, for whatever
has changed. The engine may be ahead of digest(), but never of conflate().
"""

from typing import Final

from exchange.engine import Engine
from exchange.model import events as ev
from exchange.model.instruments import Instrument
from exchange.model.plain import plain
from exchange.model.prices import points
from exchange.model.timeline import headline
from gateway.mqtt import bodies
from gateway.mqtt.book_snapshots import BookSnapshots
from gateway.mqtt.orders import PublicBook
from gateway.mqtt.outbox import Body, Outbox
from gateway.mqtt.retained_state import RetainedState
from gateway.public_orders import requeues

EXCHANGE: Final = "exchange"  # in place of a symbol, for what concerns them all
DEPTH: Final = 10
BATCH: Final = 1_000  # entries in one message of a stream, at most

_PRE_OPEN: Final = ("pre_open", "no_cancel")
_NO_LOCK: Final = {"lock": None, "observation_until": None}


class Listing:
    """An instrument that has topics."""

    def __init__(self, symbol: str, instrument: Instrument | None) -> None:
        self.symbol = symbol
        self.instrument = instrument  # None if it was delisted before its events were read
        self.book = PublicBook()
        self.trades: list[Body] = []
        self.indicative: ev.IndicativePrice | None = None
        self.live = False


class Feed:
    """One run's market data, starting from the engine as it stands."""

    def __init__(self, engine: Engine, outbox: Outbox, memory: RetainedState) -> None:
        self._engine, self._outbox, self._memory = engine, outbox, memory
        self._listings: dict[str, Listing] = {}
        self._groups: dict[str, ev.StateChanged] = {}
        self._series: dict[str, str] = {}  # to its group
        # What conflate() has to look at.
        self._moved: dict[str, Listing] = {}
        self._counted: dict[str, Listing] = {}
        self._books = BookSnapshots(outbox)
        self._indexes: dict[str, int] = dict(engine.index)
        self._relist = True
        old_topics = outbox.begin()
        self._begin()
        self.conflate()
        for name in sorted(old_topics - outbox.topics()):
            outbox.clear(name)

    @property
    def owes_books(self) -> bool:
        return bool(self._books.stale)

    def digest(self, steps: list[ev.Step]) -> None:
        # Orders show as each step leaves them, so one that trades on arrival never shows.
        stayed: dict[int, ev.OrderEvent] = {}
        requeued: dict[int, ev.OrderEvent] = {}
        for step in steps:
            events = step.events
            if len(events) == 1 and isinstance(event := events[0], ev.OrderEvent):  # as most are
                self._put(event, requeues(event))
                continue
            for event in events:
                if isinstance(event, ev.OrderEvent):
                    if requeues(event):
                        stayed.pop(event.order_id, None)
                        requeued.pop(event.order_id, None)
                        requeued[event.order_id] = event
                    else:
                        (requeued if event.order_id in requeued else stayed)[event.order_id] = event
                elif isinstance(event, ev.Trade):
                    self._trade(event, event)
                elif isinstance(event, ev.IndexMoved):
                    self._indexes.update(event.values)
                elif type(event) is ev.Posting and not (stayed or requeued):  # thousands at once
                    if event.symbol not in self._counted:
                        self._count(event.symbol, event.time)
                else:
                    self._show(stayed, False)
                    self._show(requeued, True)
                    self._follow(event)
            if stayed:
                self._show(stayed, False)
            if requeued:
                self._show(requeued, True)

    def conflate(self) -> None:
        engine, outbox, now = self._engine, self._outbox, self._engine.now
        if self._relist:
            self._list()
        for symbol, listing in self._moved.items():
            self._cut(listing, now)
            self._indicate(listing, now)
            book = engine.depth(symbol, DEPTH)
            outbox.retain(symbol, "top", now, bodies.top(book))
            outbox.retain(symbol, "depth", now, bodies.depth(book))
            self._books.stale[symbol] = listing.book
        for symbol, listing in self._counted.items():
            self._cut(listing, now)
            seq = {"trades_seq": outbox.seq(symbol, "trades")}
            outbox.retain(symbol, "statistics", now, bodies.statistics(engine, symbol) | seq)
        for name, value in self._indexes.items():
            outbox.retain(name, "index", now, {"value": points(value)})
        self._moved, self._counted, self._indexes = {}, {}, {}
        self._books.publish(now)

    def _begin(self) -> None:
        engine, now, saved = self._engine, self._engine.now, self._memory.saved
        for event in engine.current_events():
            if isinstance(event, ev.StateChanged) and event.scope == "group":
                self._change_state(event)
        for symbol in engine.used_symbols():
            market, view = engine.market(symbol), engine.status(symbol)
            listing = self._listings[symbol] = Listing(symbol, market.instrument)
            self._moved[symbol] = listing
            listing.live = market.is_pre_open
            listing.indicative = market.indicative if listing.live else saved.indicative.get(symbol)
            state = ev.StateChanged(now, symbol, "instrument", view.state, view.until, view.reason)
            known = plain(view)
            lock = {name: known[name] for name in _NO_LOCK}
            self._outbox.retain(symbol, "status", now, bodies.status(state) | lock)
            if market.limits is not None:
                self._set_limits(listing, market.limits, now)
            for order in engine.book_orders(symbol):
                listing.book.put(now, order.order_id, order.side, order.price, order.shown, True)
            listing.book.changes.clear()
        fixings = {each.series: each for each in engine.overview().fixings}
        for news in (saved.news | fixings).values():
            self._retain_news(news)

    def _list(self) -> None:
        """Catch up with what is listed, and with all that a new day or phase can change."""
        engine, outbox, now = self._engine, self._outbox, self._engine.now
        self._relist = False
        symbols = set(engine.used_symbols())
        for table in (self._listings, self._moved, self._counted):
            for symbol in table.keys() - symbols:
                del table[symbol]
        self._books.keep_only(symbols)
        for symbol in engine.used_symbols():
            self._counted[symbol] = self._listing(symbol, now)
            outbox.retain(symbol, "definition", now, bodies.definition(engine.instrument(symbol)))
        self._series = {series.symbol: series.group for series in engine.series()}
        for series in engine.series():
            outbox.retain(
                series.symbol, "definition", now, bodies.series_definition(engine, series)
            )
            # A very low index leaves a series with no strikes, and so with no state.
            if not outbox.last(series.symbol, "status") and engine.strikes(series.symbol):
                first = engine.market(engine.option_symbols(series.symbol)[0])
                state = ev.StateChanged(now, "", "series", first.state, first.until, first.reason)
                self._set_state(series.symbol, state)
        outbox.retain(EXCHANGE, "session", now, bodies.session(engine))
        symbols |= {EXCHANGE, *self._series, *self._groups, *engine.index}
        outbox.keep_only(symbols)
        self._memory.keep_only(symbols)

    def _listing(self, symbol: str, time: int) -> Listing:
        """An option gets its topics when it is first used, in the state of its series."""
        listing = self._listings.get(symbol)
        if listing is not None:
            return listing
        market = self._engine.market(symbol) if self._engine.is_listed(symbol) else None
        listing = self._listings[symbol] = Listing(symbol, market.instrument if market else None)
        self._moved[symbol] = self._counted[symbol] = listing
        if market is None:
            self._relist = True
            return listing
        self._outbox.retain(symbol, "definition", time, bodies.definition(market.instrument))
        if market.is_option:
            status = self._outbox.last(market.instrument.series or "", "status")
            status = status or self._outbox.last(market.instrument.group, "status")
            listing.live = status.get("state") in _PRE_OPEN
            self._outbox.retain(symbol, "status", time, status)
            if market.limits is not None:
                self._set_limits(listing, market.limits, time)
        return listing

    def _show(self, orders: dict[int, ev.OrderEvent], requeued: bool) -> None:
        for event in orders.values():
            self._put(event, requeued)
        orders.clear()

    def _put(self, event: ev.OrderEvent, requeued: bool) -> None:
        symbol, time = event.symbol, event.time
        listing = self._moved[symbol] = self._listings.get(symbol) or self._listing(symbol, time)
        listing.book.put(time, event.order_id, event.side, event.price, event.shown, requeued)
        if len(listing.book.changes) >= BATCH:
            self._cut(listing, time)

    def _trade(self, event: ev.Trade | ev.TradeBusted | ev.TradeAdjusted, trade: ev.Trade) -> None:
        listing = self._count(trade.symbol, event.time)
        listing.trades.append(bodies.trade(event))
        for leg in trade.legs:
            self._count(leg.symbol, event.time)
        if len(listing.trades) >= BATCH:
            self._cut(listing, event.time)

    def _count(self, symbol: str, time: int) -> Listing:
        listing = self._counted[symbol] = self._listing(symbol, time)
        return listing

    def _follow(self, event: ev.Event) -> None:
        time = event.time
        self._memory.take(event)
        match event:
            case ev.IndicativePrice():
                listing = self._moved[event.symbol] = self._listing(event.symbol, time)
                listing.indicative = event
                return
            case ev.StateChanged():
                self._change_state(event)
            case ev.LimitsChanged():
                self._set_limits(self._count(event.symbol, time), event, time)
                if self._outbox.last(event.symbol, "status").get("observation_until"):
                    self._amend_status(event.symbol, time, {"observation_until": None})
            case ev.LockChanged():
                self._amend_status(event.symbol, time, {"lock": event.lock})
            case ev.ObservationStarted():
                self._amend_status(event.symbol, time, {"observation_until": plain(event)["until"]})
            case ev.TradeBusted() | ev.TradeAdjusted():
                self._trade(event, event.trade)
            case ev.Posting() | ev.BticPriced():
                self._count(event.symbol, time)
            case ev.SettlementPriceSet() | ev.FixingPriceSet() | ev.FixingDeferred():
                self._retain_news(event)
                self._relist = True
            case ev.Listed() | ev.TradeDateChanged() | ev.StockMarketChanged():
                self._relist = True
        if line := headline(event):
            self._outbox.stream(EXCHANGE, "timeline", time, plain(line))

    def _change_state(self, event: ev.StateChanged) -> None:
        if event.scope == "instrument":
            self._listing(event.symbol, event.time)
            self._set_state(event.symbol, event)
            self._relist |= event.state == "expired"
            return
        if event.scope == "group":
            self._groups[event.symbol] = event
        series = [name for name, group in self._series.items() if event.symbol in (name, group)]
        used = [
            symbol
            for symbol, each in self._listings.items()
            if (option := each.instrument) and option.series
            if event.symbol in (option.series, option.group)
        ]
        for symbol in (event.symbol, *series, *used):
            if self._outbox.last(symbol, "status").get("state") != "expired":
                self._set_state(symbol, event)

    def _set_state(self, symbol: str, event: ev.StateChanged) -> None:
        """The last indicative price goes out live before the opening, and then as no longer so."""
        listing, live = self._listings.get(symbol), event.state in _PRE_OPEN
        if listing is not None:
            self._cut(listing, event.time)
            if listing.live:
                self._indicate(listing, event.time)
        self._amend_status(symbol, event.time, bodies.status(event), event.state != "open")
        if listing is not None and listing.live != live:
            listing.live = live
            if live:
                listing.indicative = None
                self._memory.saved.indicative.pop(symbol, None)
            self._indicate(listing, event.time)

    def _amend_status(self, symbol: str, time: int, news: Body, unlock: bool = False) -> None:
        old = self._outbox.last(symbol, "status")
        self._outbox.retain(symbol, "status", time, (_NO_LOCK if unlock or not old else old) | news)

    def _set_limits(self, listing: Listing, event: ev.LimitsChanged, time: int) -> None:
        self._cut(listing, time)
        self._outbox.retain(listing.symbol, "limits", time, bodies.limits(event))
        listing.book.set_limits(time, event.lower, event.upper)
        self._moved[listing.symbol] = listing

    def _retain_news(
        self, event: ev.SettlementPriceSet | ev.FixingPriceSet | ev.FixingDeferred
    ) -> None:
        if isinstance(event, ev.SettlementPriceSet):
            self._outbox.announce(event.symbol, "settlement", event.time, bodies.settlement(event))
        else:
            self._outbox.announce(event.series, "fixing", event.time, bodies.fixing(event))

    def _indicate(self, listing: Listing, time: int) -> None:
        body = bodies.indicative(listing.indicative, listing.live)
        self._outbox.retain(listing.symbol, "indicative", time, body)

    def _cut(self, listing: Listing, time: int) -> None:
        """Send what has gathered in its two streams."""
        for channel, entries in (("trades", listing.trades), ("orders", listing.book.changes)):
            for start in range(0, len(entries), BATCH):
                batch = {channel: entries[start : start + BATCH]}
                self._outbox.stream(listing.symbol, channel, time, batch)
            entries.clear()
