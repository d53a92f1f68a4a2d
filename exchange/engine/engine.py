"""The Engine class: how the rest of the program gives commands and asks about the market."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from typing import Final, cast

from msgspec import msgpack
from msgspec.structs import replace

from exchange.book.order import Order
from exchange.engine import queries, trading_days, valuation
from exchange.engine.control import Control
from exchange.engine.initial_state import initial_core
from exchange.engine.listings import listing, security_ids
from exchange.engine.market import Market
from exchange.engine.orders.entry import OrderEntry
from exchange.engine.orders.matcher import Matcher
from exchange.engine.state import RulesState
from exchange.engine.storage import recovery, snapshot
from exchange.engine.storage.saved import Snapshot
from exchange.model import events as ev
from exchange.model.commands import (
    CancelOrder,
    CancelPortion,
    Command,
    MassCancel,
    NewOrder,
    OperatorCommand,
    ReplaceOrder,
)
from exchange.model.errors import UserError
from exchange.model.instruments import Instrument, Series
from exchange.model.native import CANCEL_ORDER, NEW_ORDER, REPLACE_ORDER, Boxed, BoxedInt
from exchange.model.views import AccountView, Depth, Holding, OrderView, Overview, Status
from exchange.rules.options import all_strikes
from exchange.rules.rulebook import Rulebook
from exchange.rules.setup import Setup

COMPILED: Final = not __file__.endswith(".py")


class Engine:
    """Commands and times in, events out. The same inputs always give the same events.

    It has no clock, no I/O and no randomness but the setup's seed.
    """

    def __init__(self, setup: Setup, saved: bytes | None = None) -> None:
        """Start at setup.start in the state that the schedule gives, or from a snapshot()."""
        self.setup = setup
        if saved is None:
            self._core = initial_core(setup)
        else:
            self._core = snapshot.load(setup, msgpack.decode(saved, type=Snapshot))
        self._matcher = Matcher(self._core)
        self._order_entry = OrderEntry(self._core, self._matcher)
        self._control = Control(self._core, self._order_entry)
        if saved is None:
            trading_days.start_day(self._core)
            self._control.update()
            self.advance(setup.start)  # what came before the start is nobody's news

    def process(self, time: BoxedInt, command: Command) -> list[ev.Event]:
        """Run the timers due up to and including this time, then the command."""
        core = self._core
        events = self.advance(time)
        kind = type(command)
        if kind is NEW_ORDER:
            self._order_entry.enter(cast(NewOrder, command))
        elif kind is CANCEL_ORDER:
            self._order_entry.cancel(cast(CancelOrder, command))
        elif kind is REPLACE_ORDER:
            self._order_entry.replace(cast(ReplaceOrder, command))
        elif isinstance(command, MassCancel):
            self._order_entry.mass_cancel(command)
        else:
            self._control.operate(cast(OperatorCommand | CancelPortion, command))
        if core.alerts:
            self._control.react()
        return events

    def advance(self, time: BoxedInt) -> list[ev.Event]:
        """Run the timers due up to and including this time. Time never goes back."""
        core = self._core
        events: list[ev.Event] = []
        core.events = events
        moment: int = time
        if moment >= core.next_timer:
            self._control.run_timers(moment)
        if moment > core.now:
            core.now, core.stamp = moment, time
        return events

    def checkpoint(self) -> bytes:
        """The rules' own state if it has changed since this was last called, for a Step."""
        if not self._core.state_changed:
            return b""
        self._core.state_changed = False
        return msgpack.encode(self._core.state)

    def snapshot(self) -> bytes:
        return msgpack.encode(snapshot.save(self._core))

    def recover(self, step: ev.Step) -> None:
        """Take a journalled step as fact, without deciding it again."""
        recovery.recover(self._core, self._matcher, step)

    def current_events(self) -> list[ev.Event]:
        """The limits and states in force, as events, for a reader who joins now."""
        core = self._core
        found: list[ev.Event] = []
        for symbol in core.state.instruments:
            market = core.markets[symbol]
            if market.limits is not None and market.state != "expired":
                found.append(replace(market.limits, time=core.now))
            found.append(
                ev.StateChanged(
                    core.now, symbol, "instrument", market.state, market.until, market.reason
                )
            )
        for group, status in core.state.groups.items():
            found.append(ev.StateChanged(core.now, group, "group", status[0], status[1], status[2]))
        for symbol, listed in core.state.series.items():
            own = listed.status
            if own is not None:
                found.append(ev.StateChanged(core.now, symbol, "series", own[0], own[1], own[2]))
        return found

    @property
    def now(self) -> int:
        return self._core.now

    @property
    def stamp(self) -> Boxed:
        """The same as `now`, for a Step."""
        return self._core.stamp

    @property
    def next_timer(self) -> int:
        return self._core.next_timer

    @property
    def trade_date(self) -> date:
        return self._core.trade_date()

    @property
    def rulebook(self) -> Rulebook:
        return self._core.rulebook

    @property
    def index(self) -> dict[str, int]:
        """The indexes as they stand. Read it and change nothing."""
        return self._core.index

    @property
    def state(self) -> RulesState:
        """The rules' own state, for the simulation's quick reading. Not a stable interface."""
        return self._core.state

    @property
    def volatility(self) -> Decimal:
        return self._core.state.volatility

    def option_volatility(self, symbol: str) -> Decimal:
        """The volatility behind an option's mark: `volatility`, with the skew at its strike."""
        option = self.instrument(symbol)
        if option.kind != "option":
            raise UserError(f"{symbol} is not an option")
        return valuation.option_volatility(self._core, option, self.mark(option.underlying or ""))

    def future_behind(self, series: str) -> int:
        """The future's price from which the marks of a series' options are worked out."""
        return valuation.future_behind(self._core, series)

    def overview(self) -> Overview:
        return queries.overview(self._core)

    def primary(self, product: str = "YM") -> str:
        """The symbol of a product's primary month."""
        primaries = queries.primaries(self._core)
        if product not in primaries:
            self.setup.catalog.check_listed(product, self.trade_date)
            raise UserError(f"{product} is not listed in this run; listed: {', '.join(primaries)}")
        return primaries[product]

    def instruments(self) -> list[Instrument]:
        """Futures, spreads and BTICs, with those lately expired. See series() for options."""
        return list(self._core.state.instruments.values())

    def series(self) -> list[Series]:
        """The option series, soonest first, with those that have lately expired."""
        listed = [each.series for each in self._core.state.series.values()]
        return sorted(listed, key=lambda series: (series.expires_at, series.symbol))

    def strikes(self, series: str) -> list[int]:
        state = self._core.state
        return all_strikes(state.strikes[state.series[series].strikes])

    def option_symbols(self, series: str) -> list[str]:
        return queries.option_symbols(self._core, series)

    def option_statuses(self, series: str) -> Iterator[Status]:
        """As status() of each of option_symbols(), only quicker."""
        return queries.option_statuses(self._core, series)

    def used_symbols(self) -> list[str]:
        """Everything that has a book: all but the options that nobody has used."""
        return list(self._core.markets)

    def listed_symbols(self) -> Iterator[str]:
        """All that instruments() and series() stand for."""
        return security_ids.symbols(security_ids.listings(self._core.state))

    def security_id(self, symbol: str) -> int:
        """As instrument(symbol).security_id, only quicker."""
        return security_ids.id_of(self._core.state, symbol)

    def is_listed(self, symbol: str) -> bool:
        core = self._core
        used = core.market(symbol) is not None
        return used or isinstance(listing.find_market(core, symbol), Market)

    def market(self, symbol: str) -> Market:
        """The live market, for quick reading. An unused option's is made afresh at each call.

        This and the queries below raise UserError, with the cause, for a symbol not listed.
        """
        used = self._core.market(symbol)
        if used is not None:
            return used
        found = listing.find_market(self._core, symbol)
        if isinstance(found, Market):
            return found
        raise UserError(found.text)

    def instrument(self, symbol: str) -> Instrument:
        return self.market(symbol).instrument

    def status(self, symbol: str) -> Status:
        return queries.status(self._core, self.market(symbol))

    def depth(self, symbol: str, levels: int = 10) -> Depth:
        book = self.market(symbol).book
        return Depth(queries.levels(book.bids, levels), queries.levels(book.asks, levels))

    def trades(self, symbol: str) -> list[ev.Trade]:
        """The trades that the tape still keeps, oldest first, as review has left them."""
        return list(self.market(symbol).tape.trades)

    def fair_value(self, symbol: str) -> int:
        """An instrument's value by the index, even beyond a limit."""
        return valuation.fair_value(self._core, self.market(symbol))

    def mark(self, symbol: str) -> int:
        """The price at which open positions are valued."""
        return valuation.mark(self._core, self.market(symbol))

    def book_orders(self, symbol: str) -> list[OrderView]:
        """Bids, offers and then stops, each in priority."""
        return [
            queries.order_view(self._core, order) for order in self.market(symbol).book.orders()
        ]

    def orders(
        self, owner: str | None = None, account: str | None = None, latest: int | None = None
    ) -> list[OrderView]:
        """Working orders, oldest first: all of them, or only so many of the latest."""
        found = [
            order
            for name, each in self._core.owners.items()
            if owner is None or name == owner
            for order in each.orders()
            if account is None or order.account == account
        ]
        found.sort(key=lambda order: order.id)
        shown = found if latest is None else found[max(len(found) - latest, 0) :]
        return [queries.order_view(self._core, order) for order in shown]

    def owners(self) -> list[str]:
        """Whoever may have working orders."""
        return list(self._core.owners)

    @property
    def next_order_id(self) -> int:
        return self._core.next_order_id

    @property
    def next_ids(self) -> tuple[int, int]:
        """Of the next order and the next trade."""
        return self._core.next_order_id, self._core.next_trade_id

    def skip_ids(self, order_id: int, trade_id: int) -> None:
        """Give no ID below these."""
        core = self._core
        core.next_order_id = max(core.next_order_id, order_id)
        core.next_trade_id = max(core.next_trade_id, trade_id)

    def working(self, owner: str) -> dict[int, Order]:
        """As live_orders(), by ID."""
        return {order.id: order for order in self.live_orders(owner)}

    def live_orders(self, owner: str) -> list[Order]:
        """An owner's working orders, oldest first, for quick reading. Change nothing in them."""
        found = self._core.owners.get(owner)
        return [] if found is None else found.orders()

    def live_order(self, order_id: int, owner: str | None = None) -> Order | None:
        """As order(), for quick reading."""
        return self._core.find_order(order_id, owner)

    def has_used(self, owner: str, client_id: str) -> bool:
        """Whether a request with this client ID would be refused as a duplicate."""
        found = self._core.owners.get(owner)
        return found is not None and client_id in found.client_ids

    def order(self, order_id: int, owner: str | None = None) -> OrderView | None:
        """A working order: anyone's, or only this owner's."""
        order = self._core.find_order(order_id, owner)
        return None if order is None else queries.order_view(self._core, order)

    def quantity_ahead(self, order_id: int) -> int | None:
        """The shown quantity before a working order in its queue."""
        order = self._core.find_order(order_id)
        return None if order is None else queries.quantity_ahead(order)

    def quantities_ahead(self, views: list[OrderView]) -> dict[int, int]:
        """As quantity_ahead() of each working order, with one pass over each queue."""
        orders = [self.live_order(view.order_id) for view in views]
        return queries.quantities_ahead([order for order in orders if order is not None])

    def position(self, account: str, symbol: str) -> int:
        found = self._core.ledger.accounts.get(account)
        return 0 if found is None else found.quantity(symbol)

    def account(self, name: str) -> AccountView:
        """An account's positions and cash. One that has never traded is flat."""
        return queries.account_view(self._core, name)

    def unvalued_account(self, name: str) -> AccountView:
        """As account(), without what takes long: the holdings' profit, and what is reportable."""
        return queries.account_view(self._core, name, False)

    def each_reportable(self, name: str) -> Iterator[str | None]:
        """The families in which it is at a reportable level. A None is a place to pause."""
        return queries.reportable(self._core, name)

    def holdings(self, account: str) -> list[Holding]:
        return list(queries.holdings(self._core, account))

    def each_holding(self, account: str) -> Iterator[Holding]:
        """The positions as they are now, each valued when it is reached."""
        return queries.holdings(self._core, account)

    def accounts(self) -> list[str]:
        """Those with a position or cash, and any that has traded today."""
        return sorted([name for names in self.account_lists() for name in names])

    def account_lists(self) -> Iterator[list[str]]:
        """The same in short sorted lists, for a reader who works in slices."""
        return self._core.ledger.name_lists()

    def is_flat(self, account: str) -> bool:
        found = self._core.ledger.accounts.get(account)
        return found is None or not found.positions
