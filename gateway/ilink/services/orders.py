"""New orders, modifies and cancels.

A request is read in one struct call. The general decoder runs only where something is unusual, to
name the fault.
"""

from collections.abc import Callable
from datetime import date
from decimal import Decimal
from typing import Any, Final

from exchange.model.commands import CancelOrder, Command, NewOrder, ReplaceOrder
from exchange.model.events import CancelRejected, Step
from exchange.model.prices import MAX_PRICE, POINT
from exchange.model.terms import OrderType, Side, TimeInForce
from gateway.globex import Security, from_wire_date
from gateway.ilink.frames import BLOCK
from gateway.ilink.layouts import ILINK, decode_frame
from gateway.ilink.services import codes
from gateway.ilink.services.backend import Backend
from gateway.ilink.services.checks import BusinessError, check_on_behalf, checked, missing
from gateway.ilink.services.parties import Parties
from gateway.ilink.services.party_store import Party
from gateway.ilink.services.refusals import refusal
from gateway.ilink.services.repeated import pack_repeated, pack_traits
from gateway.ilink.session.session import Session
from gateway.orders.codes import DURATIONS, ORDER_TYPES, SIDES
from gateway.orders.declined import DeclinedError, check_working
from gateway.orders.stored import Context, OrderRecord

_MOST_TRAITS: Final = 4096
_SIDES: Final[dict[int, Side]] = {int(code): word for code, word in SIDES.items()}
_ALL_OR_NONE_OR_ONLY_BEST: Final = 0b11  # of ExecInst; the third bit, not held, changes nothing
_INSTRUCTIONS: Final = 0b111

_Reader = Callable[[bytes, int], tuple[Any, ...]]


class _Terms:
    """What new orders and modifies have in common, and a client sends alike many times."""

    def __init__(self, frame: bytes) -> None:
        values = checked(frame)
        if values["ExecInst"] > _INSTRUCTIONS:
            raise BusinessError(codes.OUT_OF_RANGE, "ExecInst (18) has a reserved bit set", 18)
        self.traits = pack_traits(values)
        self.order_type: OrderType = ORDER_TYPES[values["OrdType"]]
        self.duration: TimeInForce = DURATIONS.get(str(values["TimeInForce"]), "day")
        self.has_price = values["OrdType"] in "24"
        self.has_stop = values["OrdType"] in "34"
        self.minimum: int = values["MinQty"] or 0
        self.display: int | None = values["DisplayQty"]
        self.is_mitigated = bool(values.get("OFMOverride"))
        self.expire_date: date | None = None
        if self.duration == "gtd":  # reports give a day order's own date, and clients repeat it
            if values["ExpireDate"] is None:
                raise missing("ExpireDate", 432, "with TimeInForce 6")
            self.expire_date = from_wire_date(values["ExpireDate"])
        # To ignore one of these would trade in a way that the client has ruled out.
        unsupported = {
            "TimeInForce (59) 99": values["TimeInForce"] == 99,
            "ExecInst (18) AON or OB": values["ExecInst"] & _ALL_OR_NONE_OR_ONLY_BEST,
            "ExecutionMode (5906) P": values["ExecutionMode"] == "P",
            "DiscretionPrice (845)": values["DiscretionPrice"],
            "ReservationPrice (9562)": values.get("ReservationPrice"),
        }
        self.unsupported = next((name for name, given in unsupported.items() if given), "")


class Orders:
    """The service for order requests. Each handler returns whether it answered at once."""

    def __init__(self, backend: Backend, parties: Parties) -> None:
        self._backend = backend
        self._orders = backend.orders
        self._records = backend.records
        self._access = backend.orders.access
        self._parties = parties
        self._terms: dict[bytes, _Terms] = {}  # by the bytes that they were read from
        self._cancel_traits: dict[bytes, bytes] = {}
        head = "Price OrderQty SecurityID Side SenderID ClOrdID PartyDetailsListReqID"
        self._read_new = _reader(codes.NEW_ORDER, f"{head} OrderRequestID StopPx")
        self._read_modify = _reader(codes.MODIFY, f"{head} OrderID StopPx OrderRequestID")
        self._read_cancel = _reader(
            codes.CANCEL,
            "OrderID PartyDetailsListReqID ManualOrderIndicator SenderID ClOrdID OrderRequestID "
            "Location SecurityID Side LiquidityFlag OrigOrderUser",
        )
        self._new_terms = _from_location(codes.NEW_ORDER)
        self._modify_terms = _from_location(codes.MODIFY)

    def enter(self, session: Session, frame: bytes, seq: int) -> bool:
        price, quantity, security_id, side, sender, name, party_id, request_id, stop_price = (
            self._read_new(frame, BLOCK)
        )
        terms = self._terms_of(frame, sender + frame[self._new_terms])
        client, client_id = session.client, _client_id(frame, name)
        _check_numbers(frame, side, quantity, security_id, party_id, request_id)
        party = self._parties.of_request(session, party_id, seq)
        security = self._backend.security(security_id)
        _check_prices(terms, security, price, stop_price)
        is_fresh = self._check_client_id(session, client, client_id)
        repeated = pack_repeated(terms.traits, party_id, request_id, security)
        context = self._context(session, client, seq, "D", client_id, repeated, 0)
        try:
            _check_supported(terms)
            match_id: str = party.self_match_id
            command = NewOrder(
                session.owner,
                self._account(session, party),
                client_id if is_fresh else "",
                security.symbol,
                _SIDES[side],
                quantity,
                _price("Price (44)", price, security) if terms.has_price else None,
                terms.order_type,
                terms.duration,
                _stop_price(terms, stop_price, security),
                terms.expire_date,
                terms.minimum,
                terms.display or 0,
                self._access.self_match_id(session.login, match_id, session.firm)
                if match_id
                else "",
                party.self_match,
            )
            self._submit(session, command, context)
        except DeclinedError as error:
            return self._decline(session, context, decode_frame(frame).values, error)
        return False

    def modify(self, session: Session, frame: bytes, seq: int) -> bool:
        fields = self._read_modify(frame, BLOCK)
        price, quantity, security_id, side, sender, name, party_id = fields[:7]
        order_id, stop_price, request_id = fields[7:]
        terms = self._terms_of(frame, sender + frame[self._modify_terms])
        client, client_id = session.client, _client_id(frame, name)
        _check_numbers(frame, side, quantity, security_id, party_id, request_id)
        party = self._parties.of_request(session, party_id, seq)
        security = self._backend.security(security_id)
        _check_prices(terms, security, price, stop_price)
        order = self._find(client, order_id, client_id)
        is_fresh = False
        if order is not None and order.remaining and order.client_ids[-1] != client_id:
            is_fresh = self._check_client_id(session, client, client_id, order)
        repeated = pack_repeated(terms.traits, party_id, request_id, security)
        number = _number(order, order_id)
        context = self._context(session, client, seq, "G", client_id, repeated, number)
        try:
            order = self._changeable(order, context, side, security)
            _check_supported(terms)
            is_mitigated = terms.is_mitigated if order.mitigated is None else order.mitigated
            command = ReplaceOrder(
                session.owner,
                number,
                client_id if is_fresh else "",
                "",
                quantity,
                _price("Price (44)", price, security) if terms.has_price else None,
                _stop_price(terms, stop_price, security),
                terms.order_type,
                terms.duration,
                terms.expire_date,
                terms.display,
                self._account(session, party),
                is_mitigated,
            )
            step = self._submit(session, command, context)
        except DeclinedError as error:
            return self._decline(session, context, {}, error)
        if not any(type(event) is CancelRejected for event in step.events):
            order.mitigated = is_mitigated  # now, since the next may come before this is reported
        return False

    def cancel(self, session: Session, frame: bytes, seq: int) -> bool:
        fields = self._read_cancel(frame, BLOCK)
        order_id, party_id, manual, sender, name, request_id = fields[:6]
        location, security_id, side, liquidity, user = fields[6:]
        key = sender + location + bytes((manual, liquidity))
        traits = self._cancel_traits.get(key)
        if traits is None or any(user):
            values = checked(frame)
            check_on_behalf(values["OrigOrderUser"], session.settings.name)
            if len(self._cancel_traits) >= _MOST_TRAITS:
                self._cancel_traits.clear()
            traits = self._cancel_traits[key] = pack_traits(values)
        client, client_id = session.client, _client_id(frame, name)
        _check_numbers(frame, side, 0, security_id, party_id, request_id)
        self._parties.of_request(session, party_id, seq)
        security = self._backend.security(security_id)
        order = self._find(client, order_id, client_id)
        repeated = pack_repeated(traits, party_id, request_id, security)
        number = _number(order, order_id)
        context = self._context(session, client, seq, "F", client_id, repeated, number)
        try:
            self._changeable(order, context, side, security)
            is_used = self._backend.sequencer.engine.has_used(session.owner, client_id)
            command = CancelOrder(session.owner, number, "" if is_used else client_id)
            self._submit(session, command, context)
        except DeclinedError as error:
            return self._decline(session, context, {}, error)
        return False

    def _terms_of(self, frame: bytes, key: bytes) -> _Terms:
        terms = self._terms.get(key)
        if terms is None:
            if len(self._terms) >= _MOST_TRAITS:
                self._terms.clear()
            terms = self._terms[key] = _Terms(frame)
        return terms

    def _context(
        self,
        session: Session,
        client: str,
        seq: int,
        kind: str,
        client_id: str,
        repeated: bytes,
        number: int,
    ) -> Context:
        """Once no BusinessReject can come."""
        definition = self._parties.used(session)
        return Context(
            client, seq, kind, None, None, None, None, "", client_id, repeated, number, definition
        )

    def _submit(self, session: Session, command: Command, context: Context) -> Step:
        """Checked ASCII and numbers of fixed width can always be stored."""
        return self._orders.submit(command, context, session.store.failure, True)

    def _account(self, session: Session, party: Party) -> str:
        account: str = party.account or session.account
        if fault := self._access.account_fault(session.login, account):
            raise DeclinedError("bad_account", f"account {account} {fault}")
        return account

    def _check_client_id(
        self, session: Session, client: str, client_id: str, own: OrderRecord | None = None
    ) -> bool:
        """It must be no other working order's. Returns whether it is new to the engine too."""
        sequencer = self._backend.sequencer
        is_fresh = not sequencer.engine.has_used(session.owner, client_id)
        if not is_fresh or self._records.working_as(client, client_id) is not None:
            sequencer.flush()
            other = self._records.working_as(client, client_id)
            if other is not None and other is not own:
                text = f"Duplicate ClOrdID: {client_id} not allowed: order {other.number} has it"
                raise BusinessError(codes.DUPLICATE_CLIENT_ID, f"{text} [duplicate_client_id]", 11)
        return is_fresh

    def _find(self, client: str, order_id: int, client_id: str) -> OrderRecord | None:
        """By OrderID or, where the request has none, by ClOrdID. Never another session's."""
        records = self._records
        if order_id == codes.NULL_U64 or order_id == 0:
            self._backend.sequencer.flush()
            return records.working_as(client, client_id)
        if order_id not in records.by_number:
            self._backend.sequencer.flush()
        order = records.by_number.get(order_id)
        return order if order is not None and order.session == client else None

    def _changeable(
        self, order: OrderRecord | None, context: Context, side: int, security: Security
    ) -> OrderRecord:
        if order is None:
            if context.order and self._backend.sequencer.engine.order(context.order) is not None:
                text = f"order {context.order} belongs to another session"
                raise DeclinedError("not_owner", text)
            name = context.order or context.client_id
            raise DeclinedError("unknown_order", f"this session has no working order {name}")
        check_working(order)
        if SIDES[order.side] != _SIDES[side]:
            raise DeclinedError("bad_side", f"order {order.number} is to {SIDES[order.side]}")
        if order.symbol != security.symbol:
            raise DeclinedError("bad_qualifier", f"order {order.number} is for {order.symbol}")
        return order

    def _decline(
        self, session: Session, context: Context, terms: dict[str, Any], error: DeclinedError
    ) -> bool:
        sequencer = self._backend.sequencer
        sequencer.flush()
        self._parties.acknowledge(session, context.definition)
        exec_id, now = self._orders.reply_id(), sequencer.simulation.now
        template, values = refusal(context, terms, error.reason, exec_id, now)
        session.send_values(template, values)
        return True


def _reader(template: int, names: str) -> _Reader:
    return ILINK.layout(template).block.reader(names)


def _from_location(template: int) -> slice:
    """The end of the block, where no field differs from order to order unless its kind does."""
    block = ILINK.layout(template).block
    return slice(BLOCK + block.fields["Location"].offset, BLOCK + block.length)


def _client_id(frame: bytes, raw: bytes) -> str:
    text = raw.partition(b"\0")[0].decode("latin-1")
    if not (text and text.isascii() and text.isprintable()):
        checked(frame)
    return text


def _number(order: OrderRecord | None, order_id: int) -> int:
    if order is not None:
        return order.number
    return 0 if order_id == codes.NULL_U64 else order_id


def _check_numbers(
    frame: bytes, side: int, quantity: int, security_id: int, party_id: int, request_id: int
) -> None:
    if (
        (side != 1 and side != 2)
        or quantity == codes.NULL_U32
        or security_id == codes.NULL_SECURITY
        or party_id == codes.NULL_U64
        or request_id == codes.NULL_U64
    ):
        checked(frame)
        raise BusinessError(codes.BAD_ENUM, "Side (54) must be one of 1, 2", 54)


def _check_prices(terms: _Terms, security: Security, price: int, stop_price: int) -> None:
    if terms.has_price:
        _check_price("Price", 44, price, security)
    if terms.has_stop:
        _check_price("StopPx", 99, stop_price, security)


def _check_price(name: str, tag: int, price: int, security: Security) -> None:
    if price == codes.NULL_PRICE:
        raise missing(name, tag, "with this OrdType")
    if abs(price) // security.scale > MAX_PRICE:
        text = f"{name} ({tag}) is beyond {MAX_PRICE // POINT} points"
        raise BusinessError(codes.OUT_OF_RANGE, text, tag)


def _check_supported(terms: _Terms) -> None:
    if terms.unsupported:
        raise DeclinedError("bad_qualifier", f"{terms.unsupported} is not supported")


def _price(name: str, price: int, security: Security) -> int:
    scale: int = security.scale
    if price % scale:
        text = f"{name} {Decimal(price).scaleb(-9).normalize():f} is not a multiple of the tick"
        raise DeclinedError("bad_tick", text)
    return price // scale


def _stop_price(terms: _Terms, price: int, security: Security) -> int | None:
    """Many clients send 0 for none. On an order that is no stop, another is an error."""
    if terms.has_stop:
        return _price("StopPx (99)", price, security)
    if price != codes.NULL_PRICE and price != 0:
        raise DeclinedError("bad_price", f"a {terms.order_type} order takes no StopPx (99)")
    return None
