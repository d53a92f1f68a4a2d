"""The markets, accounts, timers and rule state of one engine. The rules are functions of it."""

from datetime import date
from typing import Any, Final, get_args

from sortedcontainers import SortedKeyList

from exchange.book.order import Order, Owner
from exchange.book.working import WorkingOrders
from exchange.clearing.ledger import Ledger
from exchange.engine.market import Market
from exchange.engine.state import RulesState, Timer, TimerKind
from exchange.model.events import Event
from exchange.model.native import Boxed
from exchange.model.times import NEVER
from exchange.rules.calendar import Calendar
from exchange.rules.products import Product
from exchange.rules.rulebook import Rulebook
from exchange.rules.setup import Setup

_TIMER_ORDER: Final = {kind: place for place, kind in enumerate(get_args(TimerKind))}


class EngineCore:
    def __init__(self, setup: Setup, state: RulesState, now: int) -> None:
        self.setup = setup
        self.now = now
        self.stamp: Boxed = now  # the same, for a command's events
        self.events: list[Event] = []
        self.markets: dict[str, Market] = {}  # an option is here only once it has been used
        self._latest_market: Market | None = None
        self.owners: dict[str, Owner] = {}
        self.working = WorkingOrders()
        self.ledger = Ledger()
        self.index: dict[str, int] = {}
        self.index_moved_at: dict[str, int] = {}
        self.next_order_id: int = setup.first_order_id
        self.next_trade_id = 1
        self.max_open_orders: int = setup.controls.max_open_orders
        self.alerts: list[Market] = []  # those that reached or left a limit, for the halt rules
        self.state_changed = False
        self.state = state
        self.next_timer = NEVER
        self.rulebook: Rulebook = setup.rulebooks[0]
        self.calendar = Calendar(setup.catalog.schedule)
        self.persons: dict[str, tuple[str, ...]] = {}  # by account: all aggregated with it
        self.special_accounts: set[str] = set()  # their own positions do not tell the whole story
        self.adopt(state)

    def adopt(self, state: RulesState) -> None:
        """Take a state, and work out again what follows from it."""
        self.state = state
        self.rulebook = next(book for book in self.setup.rulebooks if book.name == state.rulebook)
        undeclared = [day for day, declared in state.closures.items() if not declared]
        schedule = self.setup.catalog.schedule
        self.calendar = Calendar(schedule, state.closures, undeclared, state.ended_early)
        if state.persons:
            state.aggregated, state.persons = sorted(set(state.persons.values())), {}
        self.persons = {name: accounts for accounts in state.aggregated for name in accounts}
        self.special_accounts = {*state.exemptions, *state.outside, *self.persons}
        self._timers: SortedKeyList[Timer, Any] = SortedKeyList(state.timers, key=_timer_order)
        self._store_timers()

    def set_time(self, time: int) -> None:
        self.now = time
        self.stamp = time

    def trade_date(self) -> date:
        return self.state.day.date

    def product(self, market: Market) -> Product:
        return self.setup.catalog.product[market.instrument.product]

    def market(self, symbol: str) -> Market | None:
        """As markets.get(), and quicker for a run of orders in one symbol."""
        market = self._latest_market
        if market is None or market.symbol != symbol:
            market = self._latest_market = self.markets.get(symbol)
        return market

    def market_of(self, order: Order) -> Market:
        market = self.market(order.symbol)
        assert market is not None
        return market

    def drop_market(self, symbol: str) -> None:
        del self.markets[symbol]
        self._latest_market = None

    def primary(self, family: str) -> Market:
        return self.markets[self.state.families[family].primary]

    def futures(self) -> list[Market]:
        """The futures that still trade: leading products first, and nearest month first."""
        markets = [self.markets[symbol] for symbol in self.state.instruments]
        return [m for m in markets if m.is_future and m.instrument.expires_at > self.now]

    def owner(self, name: str) -> Owner:
        owner = self.owners.get(name)
        if owner is None:
            owner = Owner()
            self.owners[name] = owner
        return owner

    def find_order(self, order_id: int, owner: str | None = None) -> Order | None:
        """A working order: anyone's, or only this owner's."""
        order = self.working.find(order_id)
        return order if order is None or owner is None or order.owner == owner else None

    def schedule(self, time: int, kind: TimerKind, key: str = "") -> None:
        timer = Timer(max(time, self.now), kind, key)
        if timer not in self._timers:
            self._timers.add(timer)
            self._store_timers()

    def unschedule(self, kind: TimerKind, key: str | None = None) -> None:
        for timer in self.state.timers:
            if timer.kind == kind and key in (None, timer.key):
                self._timers.remove(timer)
        self._store_timers()

    def pop_timer(self) -> Timer:
        timer: Timer = self._timers.pop(0)
        self._store_timers()
        return timer

    def _store_timers(self) -> None:
        """Copy the timers into the journalled state, as a plain list."""
        self.state.timers = timers = list(self._timers)
        self.next_timer = timers[0].time if timers else NEVER


def _timer_order(timer: Timer) -> tuple[int, int, str]:
    return timer.time, _TIMER_ORDER[timer.kind], timer.key
