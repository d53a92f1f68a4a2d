"""Goes through the exchange's steps, live or recovered, and has each told to whom it concerns."""

import logging
from collections.abc import Callable
from typing import Any, cast

from exchange.model import events as ev
from exchange.model.commands import CancelOrders, NewOrder
from gateway.fix.services.backend import Backend
from gateway.fix.services.executions import Executions
from gateway.fix.services.expire_times import ExpireTimes
from gateway.fix.services.market_data import MarketData
from gateway.fix.services.mass_cancel import MassCancels
from gateway.fix.services.positions import Positions
from gateway.fix.services.records import unpack
from gateway.fix.services.reports import date_text
from gateway.fix.services.status import Statuses
from gateway.fix.services.stored import Context, FixOrder
from gateway.fix.services.trade_capture import TradeCapture
from gateway.fix.session.session import OWNER_PREFIX

log = logging.getLogger("limitdown.fix")

PART = "fix"


class Reporter:
    """The sequencer's durable part for FIX, which hands each event to its service."""

    def __init__(self, backend: Backend) -> None:
        self.statuses = Statuses(backend)
        self.market_data = MarketData(backend, self.statuses)
        self.positions = Positions(backend)
        self.mass_cancels = MassCancels(backend)
        self.trade_capture = TradeCapture(backend)
        self._ends = ExpireTimes(backend.records)
        self._backend = backend
        self._registry = backend.registry
        self._records = backend.records
        self._executions = executions = Executions(backend, self.trade_capture, self._ends)
        self._withdrawn: tuple[int, list[FixOrder]] = (0, [])  # by the latest load, and its step
        self._of_order: dict[type, Callable[[FixOrder, Any, Context | None], None]] = {
            ev.OrderFilled: executions.filled,
            ev.OrderCancelled: executions.cancelled,
            ev.OrderReplaced: executions.replaced,
            ev.OrderExpired: executions.expired,
            ev.OrderTriggered: executions.triggered,
        }
        self._of_market: dict[type, Callable[[Any], None]] = {
            ev.Trade: self._traded,
            ev.TradeBusted: executions.busted,
            ev.TradeAdjusted: executions.adjusted,
            ev.BticPriced: executions.btic_priced,
            ev.StateChanged: self.statuses.state_changed,
            ev.LimitsChanged: self.statuses.limits_changed,
            ev.Notice: self.statuses.noticed,
            ev.TradeDateChanged: self._new_day,
            ev.Posting: self.positions.posted,
            ev.OptionsSettled: self.positions.settled,
        }
        backend.sequencer.register(PART, self)
        backend.sequencer.subscribe(self._publish)
        backend.sequencer.on_load(self._loaded)

    def start(self) -> None:
        """Once the sequencer has recovered."""
        backend, registry = self._backend, self._registry
        backend.sequencer.flush()
        self.statuses.read_market()
        self.statuses.changed.clear()
        told = max((each.store.position.step for each in registry.sessions.values()), default=0)
        if told > registry.step:  # a power cut took more of the journal than of these files
            log.warning(
                "The journal has lost its end: FIX clients were told of %d steps that it lacks. "
                "Their orders and fills since then are gone, so have them ask for their status. "
                "New IDs gain a prefix, so that none is given twice.",
                told - registry.step,
            )
            self.recover_note(note := b"%d %d" % (told, self._records.loads + 1))
            backend.sequencer.note(PART, note)
            backend.sequencer.flush()
        self._cancel_strays()
        self._ends.join(backend.sequencer.simulation)

    def snapshot(self) -> bytes:
        step, withdrawn = self._withdrawn
        return self._records.save(
            self._registry.step, withdrawn if step == self._registry.step else []
        )

    def restore(self, data: bytes) -> None:
        saved = self._records.restore(data)
        self._registry.step = saved.step
        for order in saved.orders:
            self._backend.note_naming(order.session, order.symbol, order.naming)
        self._backend.recovering = True
        for order in saved.withdrawn:
            self._executions.withdrawn(order)
        self._backend.recovering = False

    def recover(self, step: ev.Step) -> None:
        self._backend.recovering = True
        self._take(step)
        self._backend.recovering = False

    def recover_note(self, data: bytes) -> None:
        step, *loads = data.split()
        self._registry.step = int(step)
        if loads:
            self._records.set_loads(int(loads[0]))

    def _publish(self, steps: list[ev.Step]) -> None:
        for step in steps:
            self._take(step)
        if self.market_data.subscriptions:
            self.market_data.publish(steps)
        self._registry.commit(True)

    def _take(self, step: ev.Step) -> None:
        self._registry.step += 1
        context = unpack(step.context) if step.context else None
        if context is not None and self._backend.recovering:
            self._count_received(context)
        orders = self._records.by_number
        for event in step.events:
            kind = type(event)
            if (of_order := self._of_order.get(kind)) is not None:
                order = orders.get(cast(ev.OrderEvent, event).order_id)
                if order is not None:
                    of_order(order, event, context)
            elif (of_market := self._of_market.get(kind)) is not None:
                of_market(event)
            elif context is not None:
                self._answer(event, step, context)
        if self.statuses.changed:
            self.statuses.announce(step.time)

    def _answer(self, event: ev.Event, step: ev.Step, context: Context) -> None:
        """An event that is the outcome of a client's request."""
        if isinstance(event, ev.OrderAccepted):
            self._executions.accepted(event, cast(NewOrder, step.command), context)
            self.statuses.note_order(context.session, event.symbol)
        elif (session := self._registry.sessions.get(context.session)) is None:
            pass
        elif isinstance(event, ev.OrderRejected):
            self._executions.rejected(session, event, cast(NewOrder, step.command), context)
        elif isinstance(event, ev.CancelRejected):
            self._executions.change_rejected(session, event, context)
        elif isinstance(event, ev.MassCancelled):
            self.mass_cancels.done(session, context, event)
        elif isinstance(event, ev.InstructionAccepted):
            self.positions.notice_answered(session, context, event.time, None)
        elif isinstance(event, ev.CommandRejected):
            self.positions.notice_answered(session, context, event.time, event.reason)

    def _count_received(self, context: Context) -> None:
        """The journal has the command, so the client is not to be asked for it again."""
        session = self._registry.sessions.get(context.session)
        if session is not None and self._registry.step > session.store.position.step:
            session.next_in = max(session.next_in, context.seq + 1)
            session.touch()

    def _traded(self, trade: ev.Trade) -> None:
        if not trade.buy_order:
            self._executions.block_traded(trade)

    def _new_day(self, event: ev.TradeDateChanged) -> None:
        self._backend.reports.trade_date = date_text(event.trade_date)

    def _loaded(self) -> None:
        """It counts as a step. What it says goes out with the next, once the load is stored."""
        backend = self._backend
        self._registry.step += 1
        self._withdrawn = self._registry.step, self._records.start_run()
        for order in self._withdrawn[1]:
            self._executions.withdrawn(order)
        backend.reports.trade_date = date_text(backend.engine.trade_date)
        self._cancel_strays()
        self._ends.join(backend.sequencer.simulation)
        self.statuses.read_market()
        self.statuses.announce(backend.now)
        self.market_data.start_again()

    def _cancel_strays(self) -> None:
        """A rewound book holds orders that their clients have been told are gone."""
        for order in self._backend.engine.orders():
            if (
                order.owner.startswith(OWNER_PREFIX)
                and order.order_id not in self._records.by_number
            ):
                self._backend.sequencer.submit(CancelOrders(order=order.order_id))
