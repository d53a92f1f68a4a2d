"""The engine's order events as execution reports, to their sessions and to drop copies."""

from typing import Final

from msgspec.structs import replace

from exchange.model import events as ev
from exchange.model.commands import NewOrder
from exchange.model.terms import Reason
from gateway.fix.protocol.codes import CODE_OF, explained
from gateway.fix.protocol.table import Values
from gateway.fix.services.backend import Backend
from gateway.fix.services.expire_times import ExpireTimes
from gateway.fix.services.reports import (
    NO_ORDER,
    cancel_rejection,
    carried_back,
    date_text,
    price_text,
)
from gateway.fix.services.stored import Context, FixOrder
from gateway.fix.services.trade_capture import TradeCapture
from gateway.fix.session.session import OWNER_PREFIX, Session
from gateway.withholding import masked, told

_CANCEL_TEXTS: Final = {
    "requested": "cancelled from outside this session",
    "mass_cancel": "cancelled by a mass cancel",
    "disconnect": "cancelled because the session's connection was lost",
    "operator": "cancelled by the exchange",
    "unfilled": "what could not be filled at once was cancelled",
    "self_match": "cancelled by self-match prevention",
    "replaced_away": "replaced to no more than had been filled",
    "scenario_loaded": "cancelled because the exchange loaded a scenario or was rewound",
}
_PENDING: Final = {"F": "6", "G": "E"}  # by the request's type
_OPPOSITE: Final = {"1": "2", "2": "1"}


class Executions:
    def __init__(self, backend: Backend, capture: TradeCapture, ends: ExpireTimes) -> None:
        self._capture = capture
        self._ends = ends
        self._backend = backend
        self._records = backend.records
        self._registry = backend.registry

    def accepted(self, event: ev.OrderAccepted, command: NewOrder, context: Context) -> None:
        order = FixOrder(
            f"{self._records.prefix}{event.order_id}",
            event.order_id,
            context.session,
            event.account,
            [event.client_id],
            event.symbol,
            CODE_OF[event.side],
            event.quantity,
            event.price,
            CODE_OF[event.order_type],
            CODE_OF[event.time_in_force],
            event.stop_price,
            date_text(event.expire_date) if event.expire_date else None,
            event.display_quantity,
            command.min_quantity,
            context.echo,
            "0",
            event.remaining,
        )
        order.naming, order.parties = context.naming, context.parties
        order.sent_at = context.sent_at
        if context.expire_time is not None:
            self._set_end(order, context.expire_time)
        self._records.add(order)
        if self._backend.recovering:
            self._backend.note_naming(order.session, order.symbol, order.naming)
        self._pending(order, "A", event.client_id, event.time)
        self._tell(order, "0", self._backend.report_id(), event.time, None)

    def rejected(
        self, session: Session, event: ev.OrderRejected, command: NewOrder, context: Context
    ) -> None:
        asked: Values = {
            11: event.client_id,
            17: self._backend.report_id(),
            1: event.account,
            55: event.symbol,
            54: CODE_OF[command.side],
            38: command.quantity,
            40: CODE_OF[command.order_type],
            44: None if command.price is None else price_text(command.price),
            99: None if command.stop_price is None else price_text(command.stop_price),
            59: CODE_OF[command.time_in_force],
        }
        backend, dialect = self._backend, session.dialect
        reason = told(backend.engine, backend.withholding.now(), command.symbol, event.reason)
        values = backend.reports.rejection(dialect, asked, reason, event.time)
        values |= carried_back(context.echo, context.naming, context.parties)
        first = self._records.find(session.name, event.client_id)
        if event.reason.code == "duplicate_client_id" and first and not dialect.is_ilink:
            # The report gives the state of the order that has the ID, which is unharmed.
            state = backend.reports.execution(dialect, first, "8", values[17], event.time)
            values = state | {tag: values[tag] for tag in (11, 103, 58)}
        elif session.settings.pending_reports:
            waiting = {17: backend.report_id(), 150: "A", 39: "A", 151: command.quantity}
            backend.report(session, "8", values | waiting | {103: None, 58: None})
        backend.report(session, "8", values)

    def change_rejected(self, session: Session, event: ev.CancelRejected, context: Context) -> None:
        asked: Values = {11: event.client_id, 41: event.original_client_id}
        asked |= {434: 1 + (event.request == "replace"), **(context.echo or {})}
        order = self._records.by_number.get(event.order_id)
        if order is not None and order.remaining and event.reason.code != "duplicate_client_id":
            self._pending(order, _PENDING[context.type], event.client_id, event.time)
            self._records.note_refused(order, event.client_id)
        backend, reason = self._backend, event.reason
        if order is not None:
            reason = told(backend.engine, backend.withholding.now(), order.symbol, reason)
        values = cancel_rejection(session.dialect, order, asked, reason, event.time)
        self._backend.report(session, "9", values)

    def replaced(self, order: FixOrder, event: ev.OrderReplaced, context: Context | None) -> None:
        before = self._rename(order, event.client_id, event.time, context)
        order.account, order.price, order.stop_price = event.account, event.price, event.stop_price
        order.quantity, order.remaining = event.quantity, event.remaining
        order.order_type = CODE_OF[event.order_type]
        order.time_in_force = CODE_OF[event.time_in_force]
        order.expire_date = date_text(event.expire_date) if event.expire_date else None
        order.display_quantity = event.display_quantity
        if context is not None:
            self._set_end(order, context.expire_time)
        elif event.time_in_force != "gtd":
            self._set_end(order, None)
        self._tell(order, "5", self._backend.report_id(), event.time, before)

    def cancelled(self, order: FixOrder, event: ev.OrderCancelled, context: Context | None) -> None:
        if order.expire_time is not None and order.expire_time <= event.time:
            return self.expired(order, event, context)
        more = self._rename(order, event.client_id, event.time, context)
        session = self._registry.sessions.get(order.session)
        if event.cause == "replaced_away" and not (session and session.dialect.is_ilink):
            order.quantity = order.filled  # FIX's matrices D11 and D12: it is now filled
            self._finish(order, "2")
            return self._tell(order, "5", self._backend.report_id(), event.time, more)
        self._finish(order, "4")
        if event.cause != "requested" or context is None:
            more[58] = f"{_CANCEL_TEXTS.get(event.cause, 'cancelled')} [{event.cause}]"
        self._tell(order, "4", self._backend.report_id(), event.time, more)

    def withdrawn(self, order: FixOrder) -> None:
        more = {58: f"{_CANCEL_TEXTS['scenario_loaded']} [scenario_loaded]"}
        self._tell(order, "4", self._backend.report_id(), self._backend.now, more)

    def expired(self, order: FixOrder, event: ev.OrderEvent, context: Context | None) -> None:
        self._finish(order, "C")
        more = {58: "its day, its date, its time or its instrument ran out [expired]"}
        self._tell(order, "C", self._backend.report_id(), event.time, more)

    def triggered(self, order: FixOrder, event: ev.OrderTriggered, context: Context | None) -> None:
        order.order_type, order.price, order.stop_price = "2", event.price, None
        more = {58: "the stop was triggered, and is now a limit order [triggered]"}
        self._tell(order, "L", self._backend.report_id(), event.time, more)

    def filled(self, order: FixOrder, event: ev.OrderFilled, context: Context | None) -> None:
        order.filled, order.remaining, order.status = event.filled, event.remaining, "1"
        order.cost += event.fill_price * event.fill_quantity
        if not event.remaining:
            self._finish(order, "2")
        self._records.note_trader(order.account, order.session)
        more: Values = {32: event.fill_quantity, 31: price_text(event.fill_price)}
        more |= {527: event.trade_id, 851: 1 + event.aggressor, 1057: "NY"[event.aggressor]}
        fill_id = self._fill_id(event.trade_id, order)
        self._tell_with_legs(order, "F", fill_id, event.time, more, event.legs)

    def block_traded(self, trade: ev.Trade) -> None:
        for order in self._sides(trade):
            more: Values = {32: trade.quantity, 31: price_text(trade.price), 527: trade.id}
            more[58] = "a block trade [block_trade]"
            self._tell(order, "F", self._fill_id(trade.id, order), trade.time, more)

    def busted(self, event: ev.TradeBusted) -> None:
        trade = event.trade
        for order in self._sides(trade):
            order.filled -= trade.quantity
            order.cost -= trade.price * trade.quantity
            if order.remaining:
                order.quantity -= trade.quantity
                order.status = "1" if order.filled else "0"
            elif order.status == "2":
                order.status = "4"  # the lots do not go back to the book
            more = self._review(order, trade, trade.price, event.reason)
            self._tell_with_legs(
                order, "H", self._backend.report_id(), event.time, more, trade.legs
            )

    def adjusted(self, event: ev.TradeAdjusted) -> None:
        trade = event.trade
        for order in self._sides(trade):
            order.cost += (event.price - trade.price) * trade.quantity
            more = self._review(order, trade, event.price, event.reason)
            self._tell_with_legs(
                order, "G", self._backend.report_id(), event.time, more, event.legs
            )

    def btic_priced(self, event: ev.BticPriced) -> None:
        """A correction of the fill at the basis into one in the future, as clearing has it."""
        for order in self._sides(event.trade):
            more = self._review(order, event.trade, event.price, event.reason)
            future = self._in_another(order, event.symbol, order.side)
            self._tell(
                future, "G", self._backend.report_id(), event.time, more | {44: None, 6: "0"}
            )

    def _rename(
        self, order: FixOrder, client_id: str, time: int, context: Context | None
    ) -> Values:
        before = order.client_ids[-1]
        if client_id == before:
            return {}
        if context is not None:
            if context.echo:
                order.echo = (order.echo or {}) | context.echo
            order.parties, order.sent_at = context.parties or order.parties, context.sent_at
            self._pending(order, _PENDING[context.type], client_id, time)
        self._records.rename(order, client_id)
        return {41: before}

    def _pending(self, order: FixOrder, status: str, client_id: str, time: int) -> None:
        """Pending New, Cancel or Replace, with the terms as they were, if the session wants it."""
        backend, session = self._backend, self._registry.sessions.get(order.session)
        if session is not None and session.settings.pending_reports:
            exec_id = backend.report_id()
            values = backend.reports.execution(session.dialect, order, status, exec_id, time)
            if status != "A":
                values |= {11: client_id, 41: order.client_ids[-1]}
            backend.report(session, "8", values | {39: status})

    def _finish(self, order: FixOrder, status: str) -> None:
        if order.expire_time is not None:
            self._ends.remove(order)
        self._records.finish(order, status, self._backend.reports.trade_date)

    def _set_end(self, order: FixOrder, time: int | None) -> None:
        self._ends.remove(order)
        order.expire_time = time
        if time is not None:
            order.expire_date = None
        self._ends.add(order)

    def _in_another(self, order: FixOrder, symbol: str, side: str) -> FixOrder:
        """The order as a report on a leg, or on a BTIC's future, shows it."""
        session = self._registry.sessions.get(order.session)
        tags = self._backend.named(session, symbol) if session else {55: symbol}
        return replace(
            order, symbol=symbol, side=side, naming=None if tags == {55: symbol} else tags
        )

    def _fill_id(self, trade_id: int, order: FixOrder) -> str:
        return f"{self._records.fill_prefix}T{trade_id}{'B' if order.side == '1' else 'S'}"

    def _review(self, order: FixOrder, trade: ev.Trade, price: int, reason: Reason) -> Values:
        values: Values = {19: self._fill_id(trade.id, order), 527: trade.id}
        text = masked(explained(reason), self._backend.withholding.now())
        return values | {32: trade.quantity, 31: price_text(price), 58: text}

    def _sides(self, trade: ev.Trade) -> list[FixOrder]:
        """A block trade has no orders, and an old order is forgotten: the trade stands in."""
        found = []
        for side, number, owner, account in (
            ("1", trade.buy_order, trade.buy_owner, trade.buy_account),
            ("2", trade.sell_order, trade.sell_owner, trade.sell_account),
        ):
            if number in self._records.by_number:
                found.append(self._records.by_number[number])
                continue
            order_id = f"{self._records.prefix}{number}" if number else NO_ORDER
            names = [owner.removeprefix(OWNER_PREFIX)] if owner.startswith(OWNER_PREFIX) else []
            for name in names if number else [each.name for each in self._backend.holders(account)]:
                terms = [""], trade.symbol, side, trade.quantity, trade.price
                order = FixOrder(order_id, number, name, account, *terms, status="2")
                order.filled, order.cost = trade.quantity, trade.quantity * trade.price
                found.append(order)
        return found

    def _tell_with_legs(
        self,
        order: FixOrder,
        exec_type: str,
        exec_id: str,
        time: int,
        more: Values,
        legs: tuple[ev.Leg, ...],
    ) -> None:
        if legs:
            more |= {442: "3", 393: len(legs)}
        self._tell(order, exec_type, exec_id, time, more)
        for place, leg in enumerate(legs, 1):
            side = CODE_OF[leg.side] if order.side == "1" else _OPPOSITE[CODE_OF[leg.side]]
            of_leg = more | {442: "2", 393: None, 31: price_text(leg.price), 44: None, 6: "0"}
            if 19 in more:
                of_leg[19] = f"{more[19]}-{place}"
            as_leg = self._in_another(order, leg.symbol, side)
            self._tell(as_leg, exec_type, f"{exec_id}-{place}", time, of_leg)

    def _tell(
        self, order: FixOrder, exec_type: str, exec_id: str, time: int, more: Values | None
    ) -> None:
        backend, registry = self._backend, self._registry
        session = registry.sessions.get(order.session)
        if session is not None:
            values = backend.reports.execution(session.dialect, order, exec_type, exec_id, time)
            if more:
                values |= more
            backend.report(session, "8", values)
        if registry.drop_copies:
            for copy in registry.copies_of(order.session):
                if copy is not session:
                    values = backend.reports.execution(
                        copy.dialect, order, exec_type, exec_id, time, False
                    )
                    backend.report(copy, "8", values | (more or {}))
        if more and 527 in more:
            self._capture.record(order, exec_type, exec_id, time, more)
