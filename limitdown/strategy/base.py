"""The class that users extend."""

import inspect
from datetime import datetime, time, timedelta
from decimal import Decimal
from functools import partial
from pathlib import Path
from random import Random
from typing import Any, Unpack

from exchange.model.errors import UserError
from exchange.model.prices import DOLLAR
from exchange.model.terms import Side
from exchange.model.times import clock_time, to_datetime
from limitdown.strategy import added_names, arguments, bar_requests, requests, rolling
from limitdown.strategy.arguments import Points, Seconds
from limitdown.strategy.bars import Bar
from limitdown.strategy.margin import Funds
from limitdown.strategy.market import Market, exact
from limitdown.strategy.option_model import Greeks
from limitdown.strategy.order_terms import OMITTED, Terms
from limitdown.strategy.snapshot import AWAITED
from limitdown.strategy.trader import Trader
from limitdown.strategy.updates import Contract
from limitdown.strategy.views import Assignment, Correction, Fill, Order, Reject, Series, Trade

DEPTH = 10


class Strategy:
    """Override the callbacks that you need. Class attributes with plain values are parameters.

    Prices are in index points. They come as exact decimals, and go as any kind of number.
    """

    symbol: str = ""
    """A symbol, or a product (YM by default) for its primary month until that expires."""

    _limitdown: Trader | None = None

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        added_names.give_way(cls, Strategy)

    def on_start(self) -> None:
        """The run begins; self.market() is ready."""

    def on_book(self, market: Market) -> None:
        """The visible bids or offers changed."""

    def on_trade(self, trade: Trade) -> None:
        """Anyone traded."""

    def on_state(self, market: Market) -> None:
        """The market opened, halted or closed, or it locked at a limit or came off one."""

    def on_limits(self, market: Market) -> None:
        """The Price Limits changed."""

    def on_indicative(self, market: Market) -> None:
        """The indicative opening price or its quantity changed."""

    def on_order(self, order: Order) -> None:
        """An order was accepted, replaced, triggered, cancelled or expired."""

    def on_fill(self, fill: Fill) -> None:
        """An order traded. The position already counts it."""

    def on_reject(self, reject: Reject) -> None:
        """The exchange refused an order, a replace, a cancel or an exercise."""

    def on_correction(self, correction: Correction) -> None:
        """The exchange busted a fill or changed its price."""

    def on_assignment(self, assignment: Assignment) -> None:
        """Options were exercised, assigned or left to lapse."""

    def on_bar(self, bar: Bar) -> None:
        """A bar that subscribe_bars() asked for has ended."""

    def on_timer(self, name: str) -> None:
        """A timer set with after(), every() or at() is due."""

    def on_stop(self) -> None:
        """The run is over, and nothing more can be sent."""

    def buy(self, quantity: int, price: Points = OMITTED, **terms: Unpack[Terms]) -> Order:
        """A limit order; with no price, a market order; with a stop_price, a stop."""
        return requests.send(_trader(self), self.symbol, "buy", quantity, price, terms)

    def sell(self, quantity: int, price: Points = OMITTED, **terms: Unpack[Terms]) -> Order:
        return requests.send(_trader(self), self.symbol, "sell", quantity, price, terms)

    def send(
        self, side: Side, quantity: int, price: Points = OMITTED, **terms: Unpack[Terms]
    ) -> Order:
        return requests.send(_trader(self), self.symbol, side, quantity, price, terms)

    def replace(
        self,
        order: Order,
        *,
        quantity: int = OMITTED,
        price: Points = OMITTED,
        stop_price: Points = OMITTED,
    ) -> bool:
        """Change an order; the quantity counts what has filled. False if nothing was sent."""
        return requests.amend(_trader(self), order, quantity, price, stop_price)

    def cancel(self, order: Order) -> bool:
        """Cancel an order. False, with nothing sent, if it is done or being cancelled."""
        return requests.cancel(_trader(self), order)

    def cancel_all(self, symbol: str | None = None, side: Side | None = None) -> None:
        requests.cancel_all(_trader(self), symbol, side)

    def exercise(self, symbol: str, quantity: int) -> None:
        """Exercise American options."""
        requests.instruct(_trader(self), symbol, quantity, "exercise")

    def abandon(self, symbol: str, quantity: int) -> None:
        """Keep American options from being exercised automatically at expiry."""
        requests.instruct(_trader(self), symbol, quantity, "abandon")

    def roll(self, symbol: str | None = None, price: Points = OMITTED) -> list[Order]:
        """Move from the month that expires first to the next: the position, and self.symbol.

        Orders in the old month are cancelled. The price is a limit for the calendar spread.
        """
        trader = _trader(self)
        named = self.symbol if symbol is None else arguments.text("symbol", symbol)
        old, new = rolling.months(trader, named, symbol in trader.listing.contracts)
        orders = rolling.move_position(trader, old, new, price)
        if self.symbol == old:
            _switch(self, new)
        return orders

    @property
    def now(self) -> datetime:
        """The simulated time in Chicago."""
        return to_datetime(_trader(self).now)

    @property
    def random(self) -> Random:
        """A generator seeded from the run's seed. Any other makes a run unrepeatable."""
        return _trader(self).random

    def market(self, symbol: str | None = None) -> Market:
        trader, symbol = _trader(self), _symbol(self, symbol)
        if symbol not in trader.markets:
            trader.contract(symbol)
            raise UserError(f"there is no data for {symbol}: call self.subscribe({symbol!r}) first")
        return trader.markets[symbol]

    def subscribe(self, symbol: str, depth: int = DEPTH) -> Market:
        """Have the market callbacks for another instrument too. Its data comes with the first."""
        return requests.subscribe(_trader(self), _symbol(self, symbol), depth)

    def subscribe_bars(
        self,
        interval: str | timedelta = "1m",
        symbol: str | None = None,
        history: int | None = None,
    ) -> list[Bar]:
        """Have on_bar called as each bar ends. Gives the list to which each is added.

        It starts with `history` bars from before the run, where a bar file has them.
        """
        trader = _trader(self)
        bar_requests.bind_callback(trader, self.on_bar)
        return bar_requests.subscribe(trader, _symbol(self, symbol), interval, history, not symbol)

    def primary(self, product: str = "YM") -> str:
        """The symbol of a product's primary month."""
        primary = _trader(self).listing.primary
        arguments.choice("product", product, tuple(primary))
        return primary[product]

    def series(self) -> list[Series]:
        """The option series that still trade, soonest first."""
        trader = _trader(self)
        chains = [
            each for each in trader.listing.chains.values() if each.terms.expires_at > trader.now
        ]
        return [
            Series(
                chain.terms.symbol,
                chain.terms.underlying or "",
                chain.terms.style,
                to_datetime(chain.terms.expires_at),
                tuple(map(exact, chain.strikes)),
            )
            for chain in sorted(chains, key=lambda each: (each.terms.expires_at, each.terms.symbol))
        ]

    def delta(self, symbol: str, volatility: Points | None = None) -> Decimal:
        """An option's delta, as greeks() gives it."""
        return Strategy.greeks(self, symbol, volatility).delta

    def greeks(self, symbol: str, volatility: Points | None = None) -> Greeks:
        """Black-76 from the future's mark, at the market's annual volatility or at this one."""
        trader = _trader(self)
        option, future = _option(self, symbol)
        model, market = trader.options, trader.markets.get(symbol)
        if volatility is not None:
            if (annual := arguments.number("volatility", volatility)) <= 0:
                raise UserError(f"volatility must be above zero, not {volatility}")
        else:
            annual = model.volatility(option, future, trader.now)
            if model.told is None and market is not None:  # over FIX, only prices tell of it
                annual = model.implied(option, future, trader.now, market.mark) or annual
        return model.greeks(option, future, trader.now, annual)

    def implied_volatility(self, symbol: str, price: Points = OMITTED) -> Decimal | None:
        """The volatility that gives this price (by default the midpoint or the mark), or None."""
        trader = _trader(self)
        option, future = _option(self, symbol)
        if price is OMITTED:
            market = Strategy.market(self, symbol)
            price = market.mid or market.mark
        return trader.options.implied(option, future, trader.now, arguments.number("price", price))

    def index(self, name: str = "DJIA") -> Decimal:
        """The latest value of a stock index."""
        indexes = _trader(self).indexes
        arguments.choice("index", name, tuple(indexes))
        return exact(indexes[name])

    def position(self, symbol: str | None = None) -> int:
        """The contracts held in one instrument; negative when short."""
        return _trader(self).blotter.positions.get(_symbol(self, symbol), 0)

    def positions(self) -> dict[str, int]:
        """The positions that are not flat, by symbol."""
        return dict(_trader(self).blotter.positions)

    def profit(self) -> Decimal:
        """The profit in dollars after any fees, with open positions at their marks."""
        return Decimal(_trader(self).blotter.profit) / DOLLAR

    def funds(self) -> Funds | None:
        """The account against its margin; None in a run with no capital."""
        trader = _trader(self)
        return None if trader.blotter.capital is None else trader.margin.funds(trader.now)

    def orders(self, symbol: str | None = None, side: Side | None = None) -> list[Order]:
        """Live orders, oldest first; of every instrument unless one is named."""
        return [Order(order) for order in requests.live_orders(_trader(self), symbol, side)]

    def after(self, seconds: Seconds, name: str = "timer") -> None:
        trader = _trader(self)
        trader.timers.add(trader.now + arguments.duration(seconds), arguments.text("name", name))

    def every(self, seconds: Seconds, name: str = "timer") -> None:
        trader, period = _trader(self), arguments.duration(seconds)
        trader.timers.add(trader.now + period, arguments.text("name", name), period)

    def at(self, when: str | time | datetime, name: str = "timer") -> None:
        """Set a timer for the next "08:30" in Chicago, or for a datetime (at once if past)."""
        trader = _trader(self)
        moment = arguments.moment(when, max(trader.now, trader.timers.last_fired + 1))
        trader.timers.add(max(moment, trader.now), arguments.text("name", name))

    def cancel_timer(self, name: str = "timer") -> None:
        _trader(self).timers.cancel(name)

    def log(self, *words: object) -> None:
        """A line in the results, with the simulated time."""
        trader, line = _trader(self), " ".join(map(str, words))
        trader.blotter.lines.append((trader.now, line))
        if trader.on_log is not None:
            trader.on_log(trader.now, line)

    def stop(self, reason: str = "") -> None:
        """End the run, once what has been sent has reached the exchange."""
        trader, caller = _trader(self), inspect.stack(0)[1]
        if not trader.stopped:
            trader.stop_note = (
                f"the strategy called stop() at {clock_time(trader.now)}, in {caller.function} "
                f"({Path(caller.filename).name}, line {caller.lineno})"
            ) + (f": {reason}" if reason else "")
        trader.stopped = True


# These are no methods, so that a subclass may use any name for its own.
def _trader(strategy: Strategy) -> Trader:
    if strategy._limitdown is None:
        raise UserError("the run has not started yet; do this in on_start, not in __init__")
    return strategy._limitdown


def _symbol(strategy: Strategy, symbol: str | None) -> str:
    """The symbol that is meant: the strategy's own for None, the primary month for a product."""
    return _trader(strategy).symbol(strategy.symbol if symbol is None else symbol)


def _option(strategy: Strategy, symbol: str) -> tuple[Contract, int]:
    """An option's terms, and its future's mark."""
    option = _trader(strategy).contract(arguments.text("symbol", symbol))
    if option.right is None or option.strike is None:
        raise UserError(f"{symbol} is not an option")
    future = Strategy.market(strategy, option.underlying)._seen
    if future.reason is AWAITED:
        raise UserError(f"the first data for {future.symbol} has not arrived yet")
    return option, future.mark


def attach(strategy: Strategy, trader: Trader) -> str:
    """Join a strategy to a trader that has had the listing, and return the symbol it trades."""
    strategy._limitdown = trader
    named = strategy.symbol or next(iter(trader.listing.primary))
    strategy.symbol = _symbol(strategy, named)
    trader.market(strategy.symbol)._subscribed = True
    if named != strategy.symbol:
        trader.on_listing = partial(_roll, strategy, named)
    return strategy.symbol


def _roll(strategy: Strategy, product: str) -> None:
    """Move to the product's primary month, once the strategy's own has expired."""
    trader = _trader(strategy)
    market = trader.markets.get(strategy.symbol)
    if market is not None and market._contract.expires_at <= trader.now and not trader.stopped:
        _switch(strategy, trader.listing.primary[product])


def _switch(strategy: Strategy, symbol: str) -> None:
    trader = _trader(strategy)
    trader.market(strategy.symbol)._subscribed = False
    strategy.symbol = symbol
    requests.subscribe(trader, symbol, DEPTH)
    trader.bars.follow(symbol, trader.now)
