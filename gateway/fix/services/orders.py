"""New orders, cancels, replaces and status requests."""

from datetime import date
from decimal import Decimal
from functools import lru_cache
from typing import Final, TypeVar

from exchange.model.commands import CancelOrder, NewOrder, ReplaceOrder
from exchange.model.errors import UserError
from exchange.model.prices import to_price
from exchange.model.terms import Reason
from gateway.fix.message import Message, quoted
from gateway.fix.protocol.checks import InvalidError, allowed
from gateway.fix.protocol.codes import DURATIONS, ORDER_TYPES, SIDES
from gateway.fix.protocol.names import named
from gateway.fix.protocol.table import DIALECTS, Values
from gateway.fix.services.backend import Backend, DeclinedError
from gateway.fix.services.reports import cancel_rejection
from gateway.fix.services.stored import Context, FixOrder
from gateway.fix.session.session import Session

T = TypeVar("T")

_MOST_LOTS: Final = 10**12  # the engine's own bound is far lower, and explains itself
_REFUSED_INSTRUCTIONS: Final = frozenset("6GLMOPRTWa")
_ILINK_ECHO: Final = {1028: 1028, 1031: 1031, 9717: 9717, 50: 57, 142: 143}


class Orders:
    """Each handler returns whether it answered at once."""

    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self._records = backend.records

    def enter(self, session: Session, message: Message, seq: int) -> bool:
        backend, values = self._backend, message.values
        if (43 in values or 97 in values) and self._answer_repeat(session, message):
            return True
        symbol = values[107 if session.dialect.is_ilink else 55]
        try:
            order_type = _word(ORDER_TYPES, 40, values[40], "bad_order_type")
            if 18 in values:
                _check_instructions(values[18])
            command = NewOrder(
                session.owner,
                backend.account(session, message),
                values[11],
                symbol,
                _word(SIDES, 54, values[54], "bad_side"),
                lots(38, values[38]),
                _limit(values),
                order_type,
                _word(DURATIONS, 59, values[59], "bad_qualifier") if 59 in values else "day",
                _stop(values) if 99 in values else None,
                _expire_date(values[432]) if 432 in values else None,
                lots(110, values[110]) if 110 in values else 0,
                _display(values) or 0,
                values.get(7928, ""),
                "cancel_incoming" if values.get(8000) == "N" else "cancel_resting",
            )
            backend.submit(
                session, command, Context(session.name, seq, "D", echo(session, message))
            )
        except DeclinedError as error:
            asked: Values = {tag: values[tag] for tag in (11, 54, 40, 59) if tag in values}
            asked |= {tag: f"{Decimal(values[tag]):f}" for tag in (38, 44) if tag in values}
            asked |= {17: backend.reply_id(), 1: values.get(1, session.account), 55: symbol}
            asked |= echo(session, message) or {}
            reject = backend.reports.rejection(session.dialect, asked, error.reason, backend.now)
            return backend.reply(session, "8", reject)
        return False

    def change(self, session: Session, message: Message, seq: int) -> bool:
        """A cancel or a replace."""
        backend, values = self._backend, message.values
        if 41 not in values and 37 not in values:
            raise InvalidError(41, "1", f"or {named(37)} is required")
        if (43 in values or 97 in values) and self._answer_repeat(session, message):
            return True
        order = self._find(session, message, 41)
        if order is None or not order.remaining:
            backend.sequencer.flush()  # it may have been entered a moment ago
            order = self._find(session, message, 41)
        try:
            if order is None:
                raise self._unknown(session, message)
            if not order.remaining:
                ended = {"2": "filled", "C": "expired"}.get(order.status, "cancelled")
                raise DeclinedError("too_late", f"order {order.id} is already {ended}")
            command = (
                CancelOrder(session.owner, order.number, values[11], values.get(41, ""))
                if message.type == "F"
                else self._replacement(session, message, order)
            )
            context = Context(session.name, seq, message.type, echo(session, message))
            backend.submit(session, command, context)
        except DeclinedError as error:
            backend.sequencer.flush()
            asked: Values = {11: values[11], 41: values.get(41), 434: 1 + (message.type == "G")}
            asked |= echo(session, message) or {}
            reject = cancel_rejection(session.dialect, order, asked, error.reason, backend.now)
            return backend.reply(session, "9", reject)
        return False

    def status(self, session: Session, message: Message, seq: int) -> bool:
        if 11 not in message and 37 not in message:
            raise InvalidError(11, "1", f"or {named(37)} is required")
        order = self._find(session, message, 11)
        if order is not None:
            return self._tell(session, order, {790: message.get(790)})
        reason = Reason("unknown_order", "", "this session has no such order")
        return self._tell_none(session, message, reason, {790: message.get(790)})

    def mass_status(self, session: Session, message: Message, seq: int) -> bool:
        """A drop copy is told of the orders of the sessions that it copies."""
        backend, values = self._backend, message.values
        scope, marks = values[585], {584: values[584], 911: 0, 912: "Y"}
        if scope not in session.dialect.codes[585]:
            text = f"{named(585)} must be {allowed(session.dialect, 585)}"
            return self._tell_none(session, message, Reason("not_supported", "", text), marks)
        tag = 107 if session.dialect.is_ilink and scope == "1" else 55
        if scope in ("1", "3") and tag not in values:
            raise InvalidError(tag, "1", f"is required with {named(585)} {scope}")
        names = [
            name
            for name in backend.registry.sessions
            if name == session.name or session in backend.registry.copies_of(name)
        ]
        orders = [
            order
            for name in names
            for order in self._records.working(name)
            if values.get(54, order.side) == order.side
            and values.get(1, order.account) == order.account
            and (scope != "1" or order.symbol == values[tag])
            and (scope != "3" or backend.engine.instrument(order.symbol).group == values[tag])
        ]
        if not orders:
            reason = Reason("unknown_order", "", "no working order matches")
            return self._tell_none(session, message, reason, marks)
        for order in orders:
            marks |= {911: len(orders), 912: "Y" if order is orders[-1] else "N"}
            self._tell(session, order, marks)
        return True

    def _replacement(self, session: Session, message: Message, order: FixOrder) -> ReplaceOrder:
        values, is_ilink = message.values, session.dialect.is_ilink
        if values[107 if is_ilink else 55] != order.symbol:
            raise DeclinedError("bad_qualifier", f"order {order.id} is for {order.symbol}")
        if values[54] != order.side:
            raise DeclinedError("bad_side", f"order {order.id} is to {SIDES[order.side]}")
        _check_instructions(values.get(18, ""))
        return ReplaceOrder(
            session.owner,
            order.number,
            values[11],
            values.get(41, ""),
            lots(38, values[38]),
            _limit(values),
            _stop(values) if 99 in values else None,
            _word(ORDER_TYPES, 40, values[40], "bad_order_type"),
            _word(DURATIONS, 59, values[59], "bad_qualifier") if 59 in values else None,
            _expire_date(values[432]) if 432 in values else None,
            _display(values),
            self._backend.account(session, message) if 1 in values else None,
            not is_ilink or values.get(9768) == "Y",
        )

    def _find(self, session: Session, message: Message, tag: int) -> FixOrder | None:
        """iLink 2 goes by OrderID first, and standard FIX by the client's own ID."""
        order = self._records.find(session.name, message.get(tag))
        if order is None or session.dialect.is_ilink:
            order = self._records.with_id(message.get(37)) or order
        return order if order is not None and order.session == session.name else None

    def _unknown(self, session: Session, message: Message) -> DeclinedError:
        if session.dialect.is_ilink and self._records.with_id(message.get(37)):
            return DeclinedError("not_owner", f"order {message[37]} belongs to another session")
        name = quoted(message.get(41) or message[37])
        return DeclinedError("unknown_order", f"this session has no order {name}")

    def _answer_repeat(self, session: Session, message: Message) -> bool:
        """A PossDup or PossResend that was handled before gets the order's status, and no more."""
        if "Y" not in (message.get(43), message.get(97)):
            return False
        self._backend.sequencer.flush()
        order = self._records.find(session.name, message[11])
        if order is None:
            return False
        text = f"{message[11]} was handled before, and nothing more was done [already_handled]"
        return self._tell(session, order, {11: message[11], 58: text})

    def _tell(self, session: Session, order: FixOrder, more: Values) -> bool:
        backend = self._backend
        report = backend.reports.execution(session.dialect, order, "I", "0", backend.now)
        if order.session != session.name:
            report |= {115: order.session, 797: "Y"}
        return backend.reply(session, "8", report | more)

    def _tell_none(self, session: Session, message: Message, reason: Reason, more: Values) -> bool:
        dialect = session.dialect
        symbol = message.get(107) or message.get(55) or "[N/A]"
        asked: Values = {17: "0", 20: "3", 55: symbol, 54: message.get(54, "7")}
        asked |= {11: message.get(11) if message.type == "H" else None}
        asked |= {150: dialect.code(150, "I", "8"), 39: dialect.code(39, "U", "8")}
        report = self._backend.reports.rejection(dialect, asked | more, reason, self._backend.now)
        return self._backend.reply(session, "8", report)


def echo(session: Session, message: Message) -> dict[int, str] | None:
    if not session.dialect.is_ilink:
        return None
    return {back: message[tag] for tag, back in _ILINK_ECHO.items() if tag in message}


def lots(tag: int, text: str) -> int:
    """The text is known to be a number."""
    number = int(text) if text.isdigit() else Decimal(text)
    if number != int(number):
        raise DeclinedError("bad_quantity", f"{named(tag)} {text} is not a whole number of lots")
    if not -_MOST_LOTS <= number <= _MOST_LOTS:
        raise DeclinedError("bad_quantity", f"{named(tag)} {text} is out of range")
    return int(number)


def _word(table: dict[str, T], tag: int, code: str, reason: str) -> T:
    if code not in table:
        choices = allowed(DIALECTS["4.4"], tag)
        raise DeclinedError(reason, f"{named(tag)} must be {choices}, not {quoted(code)}")
    return table[code]


@lru_cache(maxsize=4096)
def _price(tag: int, text: str) -> int:
    try:
        return to_price(text)
    except UserError as error:
        code = "bad_tick" if "decimal places" in str(error) else "bad_price"
        raise DeclinedError(code, f"{named(tag)}: {error}") from None


def _limit(values: dict[int, str]) -> int | None:
    """Many clients send a Price of 0 with orders that have none."""
    return _price(44, values[44]) if 44 in values and values[40] in "24" else None


def _stop(values: dict[int, str]) -> int | None:
    return _price(99, values[99]) or None


def _display(values: dict[int, str]) -> int | None:
    tag = 210 if 210 in values else 111
    return lots(tag, values[tag]) if tag in values else None


def _expire_date(text: str) -> date:
    try:
        return date(int(text[:4]), int(text[4:6]), int(text[6:]))
    except ValueError:
        raise DeclinedError("bad_expire_date", f"{named(432)} {text} is no date") from None


def _check_instructions(text: str) -> None:
    """To ignore these would trade in a way that the client has ruled out."""
    if refused := _REFUSED_INSTRUCTIONS.intersection(text):
        raise DeclinedError("bad_qualifier", f"{named(18)} {min(refused)} is not supported")
