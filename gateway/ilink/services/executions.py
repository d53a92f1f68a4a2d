"""iLink 3's execution reports, to their sessions and to drop copies."""

from collections.abc import Callable
from datetime import date
from functools import lru_cache
from time import time_ns
from typing import Any, Final

from exchange.model import events as ev
from gateway.globex import TradeEntries, wire_date
from gateway.ilink.services import codes
from gateway.ilink.services.backend import Backend
from gateway.ilink.services.frames import report_writer
from gateway.ilink.services.repeated import PACKED, pack_repeated, pack_traits
from gateway.orders.clients import session_name
from gateway.orders.stored import OrderRecord
from gateway.orders.wire import ReportWriter, Review

_unpack: Final[Callable[[bytes], tuple[Any, ...]]] = PACKED.unpack

# The schema has no stop with protection in a report: it rests as a stop-limit.
_ORDER_TYPES: Final = {"1": b"1", "2": b"2", "3": b"4", "4": b"4", "K": b"K"}
_NUMBERS: Final = {str(each): each for each in range(7)}
_BY_EXCHANGE: Final = 8
_DISCONNECT: Final = 100
_SELF_MATCH_RESTING: Final = 103
_SELF_MATCH_INCOMING: Final = 107


class Executions(ReportWriter):
    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self._orders = backend.orders
        self._entries = TradeEntries(backend.sequencer.engine)
        self._noted: ev.Step | None = None

    def start_run(self) -> None:
        self._entries = TradeEntries(self._backend.sequencer.engine)

    def traded(self, trade: ev.Trade) -> None:
        """Anyone's trade, before its fills."""
        step = self._orders.in_hand
        if step is not self._noted:
            self._noted = step
            self._entries.note(step.events)

    def accepted(self, order: OrderRecord, exec_id: str, time: int) -> None:
        self._tell(order, codes.ACCEPTED, self.values(order, exec_id, time))

    def triggered(self, order: OrderRecord, exec_id: str, time: int) -> None:
        self.accepted(order, exec_id, time)

    def replaced(self, order: OrderRecord, exec_id: str, time: int, before: str) -> None:
        self._tell(order, codes.MODIFIED, self.values(order, exec_id, time))

    def expired(self, order: OrderRecord, exec_id: str, time: int) -> None:
        self._tell(order, codes.ELIMINATED, self.values(order, exec_id, time))

    def cancelled(
        self, order: OrderRecord, exec_id: str, time: int, before: str, cause: str
    ) -> None:
        if cause == "unfilled":
            self.expired(order, exec_id, time)
        elif cause == "mass_cancel" and self._orders.in_hand.context:  # its 562 tells the session
            self._copy(order, codes.CANCELLED, (*self.values(order, exec_id, time), codes.NULL_U8))
        else:
            why = self._restatement_reason(order, cause)
            self._tell(order, codes.CANCELLED, (*self.values(order, exec_id, time), why))

    def filled(self, order: OrderRecord, exec_id: str, event: ev.OrderFilled) -> None:
        status, time, legs = 1 if order.remaining else 2, event.time, event.legs
        terms = (*self._trade(event.trade_id, event.fill_quantity, legs), status, event.aggressor)
        values = self._with_price(order, "", order.side, exec_id, time, event.fill_price)
        self._tell(order, codes.SPREAD_FILL if legs else codes.FILL, values + terms)
        for place, leg in enumerate(legs, 1):
            values = self._of_leg(order, leg, f"{exec_id}-{place}", time)
            self._tell(order, codes.LEG_FILL, values + terms)

    def reviewed(self, order: OrderRecord, exec_id: str, fill_id: str, review: Review) -> None:
        trade, time, legs = review.trade, review.time, review.legs
        if not order.number:  # a block trade, which was never reported here
            return
        kind = b"H" if review.is_bust else b"G"
        of_trade = self._trade(trade.id, trade.quantity, legs)
        terms = (*of_trade, kind, kind, of_trade[1], of_trade[3])
        symbol = "" if review.symbol == order.symbol else review.symbol
        values = self._with_price(order, symbol, order.side, exec_id, time, review.price)
        template = codes.SPREAD_ADDENDUM if legs else codes.ADDENDUM
        self._tell(order, template, (*values, *terms, fill_id.encode()))
        for place, leg in enumerate(legs, 1):
            values = self._of_leg(order, leg, f"{exec_id}-{place}", time)
            self._tell(order, codes.LEG_ADDENDUM, (*values, *terms, f"{fill_id}-{place}".encode()))

    def values(
        self, order: OrderRecord, exec_id: str, time: int, symbol: str = "", side: str = ""
    ) -> tuple[Any, ...]:
        """What every writer in frames.py takes. A symbol and a side stand for the order's own."""
        repeated = _unpack(order.repeated or self._stand_in(order))
        if symbol:
            security = self._backend.security_named(symbol)
            repeated = (*repeated[:-2], security.id, security.scale)
        scale: int = repeated[-1]
        stop_price: int | None = order.stop_price
        duration: str = order.time_in_force
        last_day: str = order.expire_date or (self._orders.trade_date if duration == "0" else "")
        own: tuple[Any, ...] = (
            time_ns(),
            exec_id.encode(),
            time,
            order.client_ids[-1].encode("ascii", "replace") or b"0",
            order.number,
            order.price * scale,
            codes.NULL_PRICE if stop_price is None else stop_price * scale,
            order.quantity,
            order.filled,
            order.remaining,
            order.min_quantity or codes.NULL_U32,
            order.display_quantity or codes.NULL_U32,
            _days(last_day),
            _ORDER_TYPES[order.order_type],
            _NUMBERS[side or order.side],
            _NUMBERS[duration],
        )
        return own + repeated

    def _tell(self, order: OrderRecord, template: int, values: tuple[Any, ...]) -> None:
        backend = self._backend
        session = backend.session_of(order.session)
        if session is not None:
            backend.write_report(session, report_writer(template, session.version), values)
        if self._orders.access.has_copies:
            self._copy(order, template, values)

    def _copy(self, order: OrderRecord, template: int, values: tuple[Any, ...]) -> None:
        for copy in self._backend.registry.copies_of(order.session):
            if copy.client != order.session:
                self._backend.write_report(copy, report_writer(template, copy.version), values)

    def _stand_in(self, order: OrderRecord) -> bytes:
        """For a FIX order in a drop copy, and for the review of one that is forgotten."""
        name = session_name(order.session).encode("ascii", "replace")[:20].decode()
        traits = pack_traits({"SenderID": name, "Location": "US", "ManualOrderIndicator": 0})
        return pack_repeated(traits, 0, 0, self._backend.security_named(order.symbol))

    def _restatement_reason(self, order: OrderRecord, cause: str) -> int:
        if cause == "" or cause == "replaced_away":
            return codes.NULL_U8
        if cause == "self_match":
            came_in = _came_in(order, self._orders.in_hand)
            return _SELF_MATCH_INCOMING if came_in else _SELF_MATCH_RESTING
        return _DISCONNECT if cause == "disconnect" else _BY_EXCHANGE

    def _trade(self, trade_id: int, quantity: int, legs: tuple[ev.Leg, ...]) -> tuple[int, ...]:
        """From LastQty to TotalNumSecurities."""
        return (
            quantity,
            self._backend.unique(trade_id),
            self._entries.id_of(trade_id),
            trade_id % codes.NULL_U32,
            _days(self._orders.trade_date),
            len(legs),
        )

    def _with_price(
        self, order: OrderRecord, symbol: str, side: str, exec_id: str, time: int, price: int
    ) -> tuple[Any, ...]:
        values = self.values(order, exec_id, time, symbol, side)
        return (*values, price * values[-1])

    def _of_leg(self, order: OrderRecord, leg: ev.Leg, exec_id: str, time: int) -> tuple[Any, ...]:
        side = "1" if (leg.side == "buy") == (order.side == "1") else "2"
        return self._with_price(order, leg.symbol, side, exec_id, time, leg.price)


@lru_cache(maxsize=256)
def _days(day: str) -> int:
    """A date beyond 2149, which only a FIX order can have, is null too."""
    return min(wire_date(date.fromisoformat(day)), codes.NULL_U16) if day else codes.NULL_U16


def _came_in(order: OrderRecord, step: ev.Step) -> bool:
    """Whether it was the order being matched when self-match prevention cancelled it."""
    incoming = 0
    for event in step.events:
        if isinstance(event, (ev.OrderAccepted, ev.OrderReplaced, ev.OrderTriggered)):
            incoming = event.order_id
        elif isinstance(event, ev.OrderCancelled) and event.order_id == order.number:
            break
    return incoming == order.number
