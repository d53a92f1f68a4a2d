"""The participant that sends a file's real orders to the engine."""

import logging
from collections import Counter
from itertools import chain

from exchange.model.commands import CancelOrder, CancelOrders, Command, NewOrder, ReplaceOrder
from exchange.model.events import CancelRejected, OrderAccepted, OrderRejected
from exchange.model.terms import TimeInForce
from exchange.model.times import NEVER, format_time
from exchange.rules.calendar import Calendar
from exchange.simulation.history.flow import Action, Flow, Place, Shrink, Take
from exchange.simulation.history.orders import OrderFile
from exchange.simulation.history.real_book import Event, Record, events
from exchange.simulation.simulation import Simulation

OWNER = "CROWD-HISTORY"

log = logging.getLogger("limitdown.history")


class Replay:
    """One contract's real orders, as GTC orders that only the file or a trade takes away."""

    def __init__(self, file: OrderFile, simulation: Simulation) -> None:
        setup = simulation.scenario.setup
        self.refused: Counter[str] = Counter()  # by reason code
        self._simulation = simulation
        self._symbol = file.contract or simulation.engine.primary(file.product)
        self._ids: dict[int, int] = {}  # the engine's, by the file's
        self._waiting: dict[int, Place] = {}  # for a market that takes orders
        flow = Flow(Calendar(setup.catalog.schedule, setup.holidays))
        real = events(file.path, file.instrument)
        if file.leaves is not None:  # orders that the file no longer follows must not be hit
            real = chain(real, [Event(file.leaves, [Record("R", None, 0, 0, 0)], False)])
        self._actions = flow.actions(real, simulation.now)
        self._next: tuple[int, Action] | None = next(self._actions, None)
        self.next_wake = simulation.now

    def wake(self, simulation: Simulation) -> None:
        if self._waiting and self._takes_orders():
            waiting, self._waiting = self._waiting, {}
            for each in waiting.values():
                self._place(each)
        while self._next is not None and self._next[0] <= simulation.now:
            action = self._next[1]
            if isinstance(action, Place):
                self._place(action)
            elif isinstance(action, Shrink):
                self._shrink(action.order, action.size)
            else:
                self._take(action)
            self._next = next(self._actions, None)
        self.next_wake = NEVER if self._next is None else self._next[0]
        if self._waiting:
            self.next_wake = min(self.next_wake, simulation.engine.next_timer)

    def _place(self, action: Place) -> None:
        old = self._simulation.engine.order(self._ids.get(action.order, 0))
        if old is not None and old.side == action.side and self._takes_changes():
            loses_place = old.price != action.price or old.remaining < action.size
            change = ReplaceOrder(
                OWNER, old.order_id, quantity=action.size, price=action.price, deduct_fills=False
            )
            if loses_place and self._send(change) is not None:
                return
        self._shrink(action.order, 0)
        if not self._takes_orders():
            self._waiting[action.order] = action
        elif order_id := self._send(self._order(action, "gtc")):
            self._ids[action.order] = order_id

    def _shrink(self, order: int, size: int) -> None:
        if order in self._waiting and size:
            self._waiting[order].size = size
        elif not size:
            self._waiting.pop(order, None)
        order_id = self._ids.get(order, 0) if size else self._ids.pop(order, 0)
        old = self._simulation.engine.order(order_id)
        if old is None or old.remaining <= size:
            return
        if size:
            self._send(ReplaceOrder(OWNER, order_id, quantity=size, deduct_fills=False))
        elif self._takes_changes():
            self._send(CancelOrder(OWNER, order_id))
        else:  # the real exchange took it out itself, as it does day orders at the close
            self._send(CancelOrders(order=order_id))

    def _take(self, action: Take) -> None:
        self._send(self._order(action, "fak"))

    def _order(self, action: Place | Take, duration: TimeInForce) -> NewOrder:
        terms = self._symbol, action.side, action.size, action.price
        return NewOrder(OWNER, OWNER, "", *terms, time_in_force=duration)

    def _send(self, command: Command) -> int | None:
        """The ID of a new order, 0 for another command, or None if it was refused."""
        for event in self._simulation.submit(command).events:
            if isinstance(event, OrderAccepted):
                return event.order_id
            if isinstance(event, OrderRejected | CancelRejected):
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
