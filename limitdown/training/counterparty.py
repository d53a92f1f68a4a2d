"""The firm that takes the other side of a class in an opening.

Thirty trainees with one task would move the opening price far from where the model answer, which
plays alone, has it. So this firm meets all of their lots but one trainee's, at fair value.
It meets every lot in an option, as the crowd quotes only some strikes in a pre-open.
"""

from collections import Counter, defaultdict
from collections.abc import Collection

from exchange.engine import Engine
from exchange.model.commands import CancelOrders, NewOrder
from exchange.model.events import Step
from exchange.model.terms import Side
from exchange.model.times import MICROSECOND, NEVER, SECOND
from exchange.model.views import OrderView
from exchange.simulation.simulation import Simulation
from limitdown.training.trainee_actions import sender

ACCOUNT = "CROWD-COUNTERPARTY"
_REQUOTE_EVERY = 5 * SECOND
_LARGEST_ORDER = 500  # well within the exchange's own


class Counterparty:
    """A participant. All that it knows is in the books, so a rewind needs nothing of it."""

    def __init__(self, simulation: Simulation, accounts: Collection[str]) -> None:
        self.next_wake = simulation.now + MICROSECOND
        self._accounts = accounts
        simulation.listeners.append(self._observe)
        simulation.add(self)

    def wake(self, simulation: Simulation) -> None:
        engine = simulation.engine
        if engine.orders(owner=ACCOUNT):
            simulation.submit(CancelOrders(owner=ACCOUNT))
        waiting = [
            order
            for order in engine.orders()
            if order.account in self._accounts
            and engine.market(order.symbol).state in ("pre_open", "no_cancel")
        ]
        for symbol, lots in _surplus(engine, waiting).items():
            market = engine.market(symbol)
            price = market.book.held_to_limits(market.grid.nearest(engine.fair_value(symbol)))
            side: Side = "sell" if lots > 0 else "buy"
            for left in range(abs(lots), 0, -_LARGEST_ORDER):
                part = min(left, _LARGEST_ORDER)
                simulation.submit(NewOrder(ACCOUNT, ACCOUNT, "", symbol, side, part, price))
        self.next_wake = engine.now + _REQUOTE_EVERY if waiting else NEVER

    def _observe(self, step: Step) -> None:
        if sender(step.command) in self._accounts:
            self.next_wake = min(self.next_wake, step.time + MICROSECOND)


def _surplus(engine: Engine, orders: list[OrderView]) -> dict[str, int]:
    """By symbol: the lots that the class would buy at fair value, and this firm is to meet."""
    wanted: dict[str, Counter[str]] = defaultdict(Counter)
    for order in orders:
        sign, fair = 1 if order.side == "buy" else -1, engine.fair_value(order.symbol)
        reached = order.stop_price is None or sign * (fair - order.stop_price) >= 0
        if reached and sign * (order.price - fair) >= 0:
            wanted[order.symbol][order.account] += sign * order.remaining
    surplus = {}
    for symbol, lots in wanted.items():
        total = lots.total()
        sign = 1 if total > 0 else -1
        is_option = engine.market(symbol).is_option
        left = 0 if is_option else max(sign * each for each in lots.values())
        if (over := sign * total - left) > 0:
            surplus[symbol] = sign * over
    return surplus
