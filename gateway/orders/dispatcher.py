"""Goes through the exchange's steps, live or recovered, and has each told to whom it concerns."""

from collections.abc import Callable
from typing import Any, Final, cast

from exchange.model import events as ev
from exchange.model.commands import CancelOrders, NewOrder
from exchange.model.times import DAY
from exchange.runtime.store import ID_LEAP
from gateway.orders.clients import client_of
from gateway.orders.expire_times import ExpireTimes
from gateway.orders.lifecycle import Lifecycle
from gateway.orders.records import MARK_EVERY, unpack
from gateway.orders.service import OrderService, date_text
from gateway.orders.stored import Context, OrderRecord

PART: Final = "fix"  # a stored name, which stands for both wires
_FORGOTTEN_AT_ONCE: Final = 1000


class Dispatcher:
    """The sequencer's durable part for the records of orders."""

    def __init__(self, orders: OrderService) -> None:
        self._orders = orders
        self._records = orders.records
        self._sequencer = sequencer = orders.sequencer
        self._ends = ExpireTimes(orders.records)
        self._lifecycle = lifecycle = Lifecycle(orders, self._ends)
        self._withdrawn: tuple[int, list[OrderRecord]] = (0, [])  # by the latest load, and its step
        self._is_new_day = False
        self._next_mark = 0  # every step since the last mark came before this time
        self._of_order: dict[type, Callable[[OrderRecord, Any, Context | None], None]] = {
            ev.OrderFilled: lifecycle.filled,
            ev.OrderCancelled: lifecycle.cancelled,
            ev.OrderReplaced: lifecycle.replaced,
            ev.OrderExpired: lifecycle.expired,
            ev.OrderTriggered: lifecycle.triggered,
        }
        self._of_market = orders.listeners
        orders.listen(ev.Trade, lifecycle.traded)
        orders.listen(ev.TradeBusted, lifecycle.busted)
        orders.listen(ev.TradeAdjusted, lifecycle.adjusted)
        orders.listen(ev.BticPriced, lifecycle.btic_priced)
        orders.listen(ev.TradeDateChanged, self._new_day)
        sequencer.register(PART, self)
        sequencer.subscribe(self._publish)
        sequencer.on_load(self._loaded)
        sequencer.on_recovered(self._check_end)
        sequencer.on_recovered(self._forget_again)
        sequencer.retention.add_chore(self._forget_old_orders)
        self._records.is_flat = lambda account: sequencer.engine.is_flat(account)

    def start(self) -> None:
        """Once the sequencer has recovered."""
        orders, sequencer = self._orders, self._sequencer
        sequencer.flush()
        orders.fix.started()
        orders.ilink.started()
        self._cancel_strays()
        self._ends.join(sequencer.simulation)

    def snapshot(self) -> bytes:
        step, withdrawn = self._withdrawn
        return self._records.save(self._orders.step, withdrawn if step == self._orders.step else [])

    def restore(self, data: bytes) -> None:
        orders, saved = self._orders, self._records.restore(data)
        orders.step = saved.step
        orders.fix.restored(saved.orders)
        orders.ilink.restored(saved.orders)
        orders.recovering = True
        for order in saved.withdrawn:
            self._lifecycle.withdrawn(order)
        orders.recovering = False

    def recover(self, step: ev.Step) -> None:
        self._orders.recovering = True
        self._take(step)
        self._orders.recovering = False

    def recover_note(self, data: bytes) -> None:
        """Only a journal of format 1 has one, from when it had lost its end."""
        step, *loads = data.split()
        self._orders.step = int(step)
        if loads:
            self._records.set_loads(int(loads[0]))

    def _check_end(self) -> None:
        """Reports are numbered by steps, so after a lost end those leap too."""
        orders, sequencer = self._orders, self._sequencer
        told = max(orders.fix.last_step_told(), orders.ilink.last_step_told())
        if told > orders.step:
            lacking = told - orders.step
            sequencer.report_lost_end(f"clients were told of {lacking} steps that it lacks")
        if sequencer.lost_end:
            orders.step = max(told, orders.step) + ID_LEAP
        self._publish([])  # what recovery has reported must be stored ahead of any snapshot

    def _publish(self, steps: list[ev.Step]) -> None:
        for step in steps:
            self._take(step)
        self._orders.contexts.clear()
        if self._is_new_day:  # only now has all that the engine did been told
            self._is_new_day = False
            self._records.forget_traders()
        self._orders.fix.published(steps)
        self._orders.ilink.published(steps)

    def _take(self, step: ev.Step) -> None:
        orders, by_number = self._orders, self._records.by_number
        orders.step += 1
        orders.in_hand = step
        if step.time >= self._next_mark:
            self._mark(step.time)
        packed = step.context
        context = (orders.contexts.get(packed) or unpack(packed)) if packed else None
        wire = orders.fix
        if context is not None:
            wire = orders.wire_of(context.session)
            wire.begin(context)
        for event in step.events:
            kind = type(event)
            if kind is ev.OrderAccepted:
                if context is not None:
                    accepted = cast(ev.OrderAccepted, event)
                    self._lifecycle.accepted(accepted, cast(NewOrder, step.command), context)
            elif (of_order := self._of_order.get(kind)) is not None:
                order = by_number.get(cast(ev.OrderEvent, event).order_id)
                if order is not None:
                    of_order(order, event, context)
            elif (of_market := self._of_market.get(kind)) is not None:
                for listener in of_market:
                    listener(event)
            elif context is not None:
                wire.answer(event, step, context)
        orders.fix.step_done(step)
        orders.ilink.step_done(step)

    def _new_day(self, event: ev.TradeDateChanged) -> None:
        self._orders.trade_date = date_text(event.trade_date)
        self._is_new_day = True

    def _mark(self, time: int) -> None:
        """Note when the steps so far came, by which retention tells a stored message's age."""
        sequencer = self._sequencer
        offset = sequencer.elapsed - sequencer.simulation.now
        self._records.mark((self._next_mark or time) + offset, self._orders.step)
        self._next_mark = time - time % MARK_EVERY + MARK_EVERY

    async def _forget_old_orders(self, days: int) -> None:
        while self._forget_some(days):
            await self._sequencer.slices.turn()

    def _forget_some(self, days: int) -> bool:
        """Whether there may be more."""
        sequencer, today = self._sequencer, self._orders.trade_date
        horizon, time = sequencer.elapsed - days * DAY, sequencer.simulation.now - days * DAY
        return self._records.forget(horizon, time, today, _FORGOTTEN_AT_ONCE)

    def _forget_again(self) -> None:
        """Forgetting is not journalled, so recovery has brought old orders back."""
        days = self._sequencer.retention.days
        while days is not None and self._forget_some(days):
            pass

    def _loaded(self) -> None:
        """It counts as a step. What it says goes out with the next, once the load is stored."""
        orders = self._orders
        orders.step += 1
        self._next_mark = 0
        self._withdrawn = orders.step, self._records.start_run(self._sequencer.run)
        for order in self._withdrawn[1]:
            self._lifecycle.withdrawn(order)
        orders.trade_date = date_text(self._sequencer.engine.trade_date)
        self._cancel_strays()
        self._ends.join(self._sequencer.simulation)
        orders.fix.loaded()
        orders.ilink.loaded()

    def _cancel_strays(self) -> None:
        """A rewound book holds orders that their clients have been told are gone."""
        for order in self._sequencer.engine.orders():
            if client_of(order.owner) is not None and order.order_id not in self._records.by_number:
                self._sequencer.submit(CancelOrders(order=order.order_id))
