"""Turns the engine's steps into the incremental packets of both channels. It does no I/O."""

import sys
from collections.abc import Callable
from itertools import count, islice
from typing import cast

from exchange.engine import Engine
from exchange.model import events as ev
from exchange.model.times import to_datetime
from gateway.globex import FUTURES_CHANNEL, OPTIONS_CHANNEL, SEGMENTS, TradeEntries, wire_date
from gateway.mdp.book import Book, PublicOrder
from gateway.mdp.channel import Channel
from gateway.mdp.faults import FeedFault
from gateway.mdp.listings import EXPIRED, status_of
from gateway.mdp.messages import CHANGE, DELETE, NEW, NO_NUMBER, writers
from gateway.mdp.packets import Incremental, Outbox
from gateway.mdp.statistics import Figure, Name
from gateway.public_orders import requeues

_ORDER_EVENTS = frozenset(ev.OrderEvent.__subclasses__())
_OF_MANY_BOOKS = (ev.StateChanged, ev.TradeDateChanged, ev.Notice, ev.StockMarketChanged)
_ORDERS_A_BOOK = 5  # a book's limits and statistics cost as much to publish


class Feed:
    """Give it each step as the engine makes it, since it also reads the engine.

    A reset publishes about `orders_at_once` resting orders and a fifth as many books, and each
    restate() as many more.
    """

    def __init__(
        self, clock: Callable[[], int], kept_packets: int = 0, orders_at_once: int = sys.maxsize
    ) -> None:
        self.clock = clock  # for SendingTime
        self.outbox = Outbox()
        self.channels = {
            number: Channel(Incremental(number, self.outbox, clock, kept_packets))
            for number in SEGMENTS
        }
        self._futures = self.channels[FUTURES_CHANNEL]
        self._options = self.channels[OPTIONS_CHANNEL]
        self._priorities = count(1)
        self._orders_at_once = orders_at_once

    @property
    def is_restating(self) -> bool:
        return any(each.restatement for each in self.channels.values())

    def start(self, engine: Engine) -> None:
        """Reset both channels, and publish this market as it stands."""
        self._engine, self._time = engine, engine.now
        self._entries = TradeEntries(engine)
        for channel in self.channels.values():
            channel.start(engine)
            self._take_statuses(channel)
        for symbol in engine.used_symbols():
            book = self._read_book(symbol)
            self.channels[book.channel].restatement.books[symbol] = book
            if (indicative := engine.market(symbol).indicative) is not None:
                self._follow(indicative)
        for fixing in sorted(engine.overview().fixings, key=lambda each: each.time):
            self._follow(fixing)
        self.restate()

    def restate(self) -> None:
        """Go on with a reset, in an event of its own. Call it between steps."""
        self._time = self._engine.now
        for channel in self.channels.values():
            self._restate(channel)

    def take(self, step: ev.Step) -> None:
        noted = False
        for event in step.events:
            if event.time != self._time:
                if event is not step.events[0]:
                    self._finish()
                self._time = event.time
            kind = type(event)
            if kind in _ORDER_EVENTS:
                self._order(cast(ev.OrderEvent, event))
            elif kind is not ev.IndexMoved:
                if kind is ev.Trade and not noted:
                    self._entries.note(step.events)
                    noted = True
                self._follow(event)
        self._finish()

    def close_packets(self) -> None:
        for channel in self.channels.values():
            channel.incremental.close()

    def heartbeat(self, channel: Channel) -> None:
        channel.incremental.add([writers().heartbeat])
        channel.incremental.close()

    def inject(self, fault: FeedFault) -> None:
        self.close_packets()  # it acts on what happens from now on
        if fault.action != "reset":
            self.outbox.arm(fault)
            return
        self._time = self._engine.now
        for channel in self.channels.values():
            if fault.channel in (None, channel.number):
                channel.reset(self._time)
                self._restate(channel)

    def _restate(self, channel: Channel) -> None:
        self._restate_books(channel, self._orders_at_once // _ORDERS_A_BOOK)
        for book in channel.restatement.advance(self._orders_at_once):
            channel.event.quotes[book.symbol] = book
        channel.finish(self._time)

    def _restate_books(self, channel: Channel, most: int | None = None) -> None:
        for symbol in list(islice(channel.restatement.books, most)):
            self._book(symbol)

    def _take_statuses(self, channel: Channel) -> None:
        engine = self._engine
        for listing in channel.listings.values():
            if listing.told is None:
                market = engine.market(listing.members[0].symbol)
                listing.status = status_of(market.state, market.reason)

    def _book(self, symbol: str) -> Book:
        """At its first use, or its first since a reset, all that it holds is published."""
        book = self._futures.books.get(symbol) or self._options.books.get(symbol)
        if book is not None:
            return book
        waiting = (each.restatement.books.pop(symbol, None) for each in self.channels.values())
        book = next(filter(None, waiting), None) or self._new_book(symbol)
        book.forget_published()
        channel = self.channels[book.channel]
        if book.untold and self._engine.is_listed(symbol):
            sides = self._engine.market(symbol).book
            channel.restatement.add(book, sides.bids)
            channel.restatement.add(book, sides.asks)
        event = channel.event
        channel.books[symbol] = event.limits[symbol] = event.statistics[symbol] = book
        if book.statistics.volume:
            event.volumes[symbol] = book
        return book

    def _new_book(self, symbol: str) -> Book:
        """With its limits and its last settlement."""
        market = self._engine.market(symbol)
        channel = self._options if market.is_option else self._futures
        listing = channel.listings[market.instrument.series or symbol]
        book = Book(symbol, market.instrument.security_id, listing)
        if market.limits is not None:
            book.set_limits(market.limits.lower, market.limits.upper)
        book.set_band(market.band)
        book.statistics.figures["settlement"] = Figure(market.settlement, day=self._settled_on())
        return book

    def _read_book(self, symbol: str) -> Book:
        """With the engine's orders and statistics too."""
        book, market = self._new_book(symbol), self._engine.market(symbol)
        book.statistics.recount(market.tape)
        book.untold = {
            each.id: PublicOrder(each.id, each.side, each.price, each.shown, next(self._priorities))
            for each in market.book.bids.orders() + market.book.asks.orders()
        }
        return book

    def _settled_on(self) -> int:
        """The day of the latest daily settlement, which a review may restate after the close."""
        return wire_date(to_datetime(self._engine.state.settled_at).date())

    def _order(self, event: ev.OrderEvent) -> None:
        symbol = event.symbol
        book = self._futures.books.get(symbol) or self._book(symbol)
        priority = next(self._priorities) if requeues(event) else 0
        book.put(event.order_id, event.side, event.price, event.shown, priority)
        self.channels[book.channel].event.quotes[symbol] = book

    def _follow(self, event: ev.Event) -> None:
        if isinstance(event, _OF_MANY_BOOKS):
            for channel in self.channels.values():
                self._restate_books(channel)
        match event:
            case ev.Trade():
                self._trade(event, event.price, NEW)
            case ev.IndicativePrice():
                figure = Figure(event.price, min(event.quantity, NO_NUMBER - 1))
                book = self._book(event.symbol)
                self._set_figure(book, "indicative", None if event.price is None else figure)
            case ev.StateChanged():
                self._change_state(event)
            case ev.LimitsChanged():
                book = self._book(event.symbol)
                if self.channels[book.channel].event.trades:  # they were made under the old ones
                    self.channels[book.channel].finish(self._time)
                self._set_limits(book, event)
            case ev.TradeBusted():
                self._trade(event.trade, event.trade.price, DELETE)
            case ev.TradeAdjusted():
                self._trade(event.trade, event.price, CHANGE)
            case ev.SettlementPriceSet():
                day = self._futures.trade_date if event.final else self._settled_on()
                self._set_figure(
                    self._book(event.symbol), "settlement", Figure(event.price, day=day)
                )
            case ev.FixingPriceSet() if event.underlying in self._futures.listings:
                figure = Figure(event.price, day=wire_date(to_datetime(event.time).date()))
                self._set_figure(self._book(event.underlying), "fixing", figure)
            case ev.TradeDateChanged():
                self._change_date(event)
            case ev.Notice() | ev.StockMarketChanged():  # a holiday or early close moves expiries
                self._relist_if_moved()

    def _trade(self, trade: ev.Trade, price: int, action: int) -> None:
        book = self._book(trade.symbol)
        event = self.channels[book.channel].event
        if trade.buy_order:  # a block trade is in no summary
            event.add_trade(book, self._entries.id_of(trade.id), trade, price, action)
        if action == NEW:
            book.statistics.add_trade(price, trade.quantity)
        else:
            book.statistics.recount(self._engine.market(trade.symbol).tape)
        event.volumes[book.symbol] = event.statistics[book.symbol] = book

    def _change_state(self, event: ev.StateChanged) -> None:
        channel = self._futures if event.scope == "instrument" else self._options
        if event.scope == "group":
            listings = [
                each
                for each in channel.listings.values()
                if each.security.group == event.symbol and each.status != EXPIRED
            ]
        else:
            listings = [channel.listings[event.symbol]] if event.symbol in channel.listings else []
        channel.set_status(self._time, listings, status_of(event.state, event.reason))

    def _change_date(self, event: ev.TradeDateChanged) -> None:
        engine = self._engine
        for channel in self.channels.values():
            for symbol, book in channel.books.items():
                held = engine.status(symbol).open_interest if engine.is_listed(symbol) else 0
                day, volume = channel.trade_date, book.statistics.volume
                self._set_figure(book, "cleared_volume", Figure(None, volume, day))
                self._set_figure(book, "open_interest", Figure(None, min(held, NO_NUMBER - 1), day))
            channel.finish(self._time)
            channel.end_session(wire_date(event.trade_date))
            channel.relist(engine)
            self._take_statuses(channel)
        for symbol in self._futures.listings:  # the bands are set for each trade date
            book = self._book(symbol)
            book.set_band(engine.market(symbol).band)
            self._futures.event.limits[symbol] = book

    def _relist_if_moved(self) -> None:
        state = self._engine.state
        ends = {name: each.expires_at for name, each in state.instruments.items()}
        ends |= {name: each.series.expires_at for name, each in state.series.items()}
        if wire_date(self._engine.trade_date) != self._futures.trade_date:
            return  # the change of date is still to come
        for channel in self.channels.values():
            known = channel.listings.items()
            if any(each.terms.instrument.expires_at != ends.get(name) for name, each in known):
                channel.finish(self._time)
                channel.relist(self._engine)

    def _set_limits(self, book: Book, limits: ev.LimitsChanged) -> None:
        book.set_limits(limits.lower, limits.upper)
        if self._engine.is_listed(book.symbol):
            book.set_band(self._engine.market(book.symbol).band)
        event = self.channels[book.channel].event
        event.limits[book.symbol] = event.quotes[book.symbol] = book

    def _set_figure(self, book: Book, name: Name, figure: Figure | None) -> None:
        if figure is None:
            book.statistics.figures.pop(name, None)
        else:
            book.statistics.figures[name] = figure
        self.channels[book.channel].event.statistics[book.symbol] = book

    def _finish(self) -> None:
        self._futures.finish(self._time)
        self._options.finish(self._time)
