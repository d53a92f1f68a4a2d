"""The participant that sends a file's real orders to the engine."""

import logging
from collections import Counter
from typing import Any, Final

from exchange.book.order import Order
from exchange.model.commands import CancelOrders, Command
from exchange.model.events import CancelRejected, OrderRejected
from exchange.model.native import (
    CANCEL_ORDER,
    NEW_ORDER,
    ORDER_ACCEPTED,
    REPLACE_ORDER,
    Boxed,
)
from exchange.model.terms import Side, TimeInForce
from exchange.model.times import NEVER, format_time
from exchange.rules.calendar import Calendar
from exchange.simulation.history.flow import Action, Flow, Place, Shrink, Take
from exchange.simulation.history.mbo import CLEAR, Event, EventReader, Record
from exchange.simulation.history.orders import OrderFile
from exchange.simulation.history.real_book import Resting
from exchange.simulation.simulation import Simulation

OWNER: Final = "CROWD-HISTORY"
_REFUSALS: Final[set[object]] = {OrderRejected, CancelRejected}

log = logging.getLogger("limitdown.history")


class Replay:
    """One contract's real orders, as GTC orders that only the file or a trade takes away."""

    def __init__(self, file: OrderFile, simulation: Simulation) -> None:
        setup = simulation.scenario.setup
        self.refused: Counter[str] = Counter()  # by reason code
        self._simulation = simulation
        self._symbol: str = file.contract or simulation.engine.primary(file.product)
        self._waiting: dict[Resting, Place] = {}  # for a market that takes orders
        self._flow = Flow(Calendar(setup.catalog.schedule, setup.holidays), simulation.now)
        self._events = EventReader(file.path, file.instrument)
        self._last: Event | None = None
        if file.leaves is not None:  # orders that the file no longer follows must not be hit
            self._last = Event(file.leaves, [Record(CLEAR, None, 0, 0, 0)], False)
        self._actions: list[Action] = []  # those of one event
        self._done = 0  # of them
        self.next_wake = simulation.now

    def wake(self, simulation: Simulation) -> None:
        if self._waiting and self._takes_orders():
            waiting, self._waiting = self._waiting, {}
            for each in waiting.values():
                self._place(each)
        action = self._next_action()
        while action is not None and action.time <= simulation.now:
            if isinstance(action, Place):
                self._place(action)
            elif isinstance(action, Shrink):
                self._shrink(action.order, action.size)
            elif isinstance(action, Take):
                self._enter(action.side, action.size, action.price, "fak")
            self._done += 1
            action = self._next_action()
        self.next_wake = NEVER if action is None else action.time
        if self._waiting:
            self.next_wake = min(self.next_wake, simulation.engine.next_timer)

    def _next_action(self) -> Action | None:
        while self._done == len(self._actions):
            event = self._events.read()
            if event is None:
                event, self._last = self._last, None
            if event is None:
                return None
            self._actions = self._flow.actions(event)
            self._done = 0
        return self._actions[self._done]

    def _place(self, action: Place) -> None:
        old = self._working(action.order)
        if old is not None and old.side == action.side and self._takes_changes():
            loses_place = old.price != action.price or old.remaining < action.size
            if loses_place and self._replace(old, action.size, action.price):
                return
        if old is not None or self._waiting:
            self._shrink(action.order, 0)
        if not self._takes_orders():
            self._waiting[action.order] = action
        elif order_id := self._enter(action.side, action.size, action.price, "gtc"):
            action.order.engine_id = order_id

    def _shrink(self, order: Resting, size: int) -> None:
        if self._waiting and order in self._waiting:
            if size:
                self._waiting[order].size = size
            else:
                del self._waiting[order]
        old = self._working(order)
        if not size:
            order.engine_id = None
        if old is None or old.remaining <= size:
            return
        if size:
            self._replace(old, size, None)
        elif self._takes_changes():
            self._send(CANCEL_ORDER(OWNER, old.id))
        else:  # the real exchange took it out itself, as it does day orders at the close
            self._send(CancelOrders(order=old.id))

    def _working(self, order: Resting) -> Order | None:
        """The engine's order for one of the file's, while it works."""
        order_id = order.engine_id
        return None if order_id is None else self._simulation.engine.live_order(order_id)

    def _enter(self, side: Side, size: int, price: int, duration: TimeInForce) -> Boxed:
        return self._send(
            NEW_ORDER(OWNER, OWNER, "", self._symbol, side, size, price, "limit", duration)
        )

    def _replace(self, order: Order, size: int, price: int | None) -> bool:
        """The size is what is left open. False if it was refused."""
        change = REPLACE_ORDER(OWNER, order.id, "", "", size, price, deduct_fills=False)
        return self._send(change) is not None

    def _send(self, command: Command) -> Boxed:
        """The ID of a new order, 0 for another command, or None if it was refused."""
        happened: list[Any] = self._simulation.submit(command).events
        for event in happened:
            kind: object = type(event)
            if kind is ORDER_ACCEPTED:
                return event.order_id
            if kind in _REFUSALS:
                if not self.refused[event.reason.code]:
                    text = "a real order was refused at %s (others like it are not shown): %s"
                    log.warning(text, format_time(event.time), event.reason.text)
                self.refused[event.reason.code] += 1
                return None
        return 0

    def _takes_orders(self) -> bool:
        if not self._simulation.engine.is_listed(self._symbol):  # it has expired
            return False
        market = self._simulation.engine.market(self._symbol)
        return market.is_open or market.is_pre_open

    def _takes_changes(self) -> bool:
        return self._simulation.engine.market(self._symbol).state in ("open", "pre_open")
