"""Joins a strategy to a simulation, with a delay each way."""

from collections import deque
from random import Random
from typing import cast

from exchange.model.commands import Command, NewOrder
from exchange.model.times import NEVER
from exchange.simulation.simulation import Simulation
from limitdown.backtest.feed import Feed
from limitdown.backtest.latency import Latency
from limitdown.strategy.trader import Trader
from limitdown.strategy.updates import Refused, Request, Subscribe, Update


class DeliveryTimes:
    """When each message arrives. As on one connection, none overtakes another."""

    def __init__(self, latency: Latency, seed: str) -> None:
        self._least: int = latency.least
        self._range: int = latency.most - latency.least
        self._draw = Random(seed).random
        self._latest = 0

    def longest(self) -> int:
        return self._least + self._range

    def arrival(self, sent: int) -> int:
        delay = self._least + (int(self._draw() * self._range) if self._range else 0)
        self._latest = max(self._latest, sent + delay)
        return self._latest


class SimulatedConnection:
    """A strategy's connection to a simulation. Within an instant it acts after all others."""

    def __init__(
        self, simulation: Simulation, trader: Trader, out: DeliveryTimes, back: DeliveryTimes
    ) -> None:
        self.simulation = simulation
        self.trader = trader
        self.feed = Feed(simulation.engine, trader.owner, trader.account)
        self._out = out
        self._back = back
        self._requests: deque[tuple[int, Request]] = deque()
        self._news: deque[tuple[int, Update]] = deque()
        self._request_due = NEVER
        self._news_due = NEVER
        self._published = 0  # the time of the latest update
        self._held_arrival = 0  # when the update that the feed holds would have arrived
        # The trader's own, as it last left them.
        self._bar_ends = NEVER
        self._needs_every_book = True
        self._hears_orders = True
        simulation.listeners.append(self.feed.note)

    def catch_up(self) -> None:
        """Hand over all that there is to know, with no delay: at the start and at the end."""
        now = self.simulation.now
        self.feed.refresh()
        for _, news in self._news:
            self.trader.receive(now, news)
        self._news.clear()
        self._news_due = NEVER
        self.trader.receive(now, self.feed.news())

    def run_until(self, end: int) -> bool:
        """Run to this time. False once the strategy has stopped and its last request arrived."""
        simulation, trader, feed = self.simulation, self.trader, self.feed
        timers = trader.timers
        self._heed_trader(simulation.now)
        market_due = simulation.next_time
        while True:
            if trader.stopped and self._request_due == NEVER:
                return False
            now = min(min(market_due, timers.next), min(self._request_due, self._news_due))
            # A bar closes on an update from its end or later, which follows all of its trades.
            bar_due = self._published < self._bar_ends <= now and self._bar_ends < NEVER
            if bar_due:
                now = max(self._bar_ends, simulation.now)
            if feed.holding and self._may_look(now):
                self._queue(max(self._held_arrival, simulation.now), feed.release())
                continue
            if now > end:
                simulation.advance_to(end)
                return True
            market_due = simulation.advance_to(now)
            if bar_due or feed.pending:
                self._publish(now)
            if self._request_due <= now:
                self._arrive(now)
                market_due = simulation.next_time
            if self._news_due > now and timers.next > now:
                continue
            while self._news_due <= now:
                news = self._news.popleft()[1]
                self._news_due = self._news[0][0] if self._news else NEVER
                trader.receive(now, news)
            trader.tick(now)
            self._heed_trader(now)
            market_due = simulation.next_time

    def _heed_trader(self, now: int) -> None:
        """Send the strategy's requests and note what it waits for, after it may have run."""
        trader = self.trader
        self._bar_ends = trader.bars.next_end
        self._needs_every_book = trader.needs_every_book()
        self._hears_orders = "on_order" in trader.callbacks
        for request in trader.outbox:
            arrival = self._out.arrival(now)
            self._requests.append((arrival, request))
            self._request_due = min(self._request_due, arrival)
        trader.outbox.clear()

    def _arrive(self, now: int) -> None:
        feed = self.feed
        while self._request_due <= now:
            request = self._requests.popleft()[1]
            self._request_due = self._requests[0][0] if self._requests else NEVER
            if type(request) is Subscribe:
                feed.watch(request.symbol, request.depth)
                feed.prints = feed.prints or request.trades
                continue
            if type(request) is Refused:
                feed.tell([request])
                continue
            if type(request) is NewOrder and not feed.is_watched(request.symbol):
                feed.watch(request.symbol)
                self._publish(now)  # the market as the order finds it
            self.simulation.submit(cast(Command, request))
        if feed.pending:
            self._publish(now)

    def _publish(self, now: int) -> None:
        """Send an update, but for a change to the book alone that the strategy cannot look at."""
        feed = self.feed
        arrival = self._back.arrival(now)
        self._published = now
        if self._needs_every_book or self._may_look(now) or not feed.hold(not self._hears_orders):
            self._queue(arrival, feed.news())
            return
        self._held_arrival = arrival
        own = feed.own_orders()
        if own is not None:
            self._queue(arrival, own)

    def _may_look(self, now: int) -> bool:
        """Whether the strategy may run before an update sent at this time would arrive."""
        return self._news_due < NEVER or self.trader.timers.next <= now + self._back.longest()

    def _queue(self, arrival: int, news: Update) -> None:
        self._news.append((arrival, news))
        self._news_due = min(self._news_due, arrival)
