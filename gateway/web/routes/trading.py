"""Orders, fills and accounts."""

from datetime import date
from decimal import Decimal
from heapq import merge
from typing import Annotated, Literal

from fastapi import APIRouter, Query, Request
from fastapi.responses import Response
from msgspec import Meta, Struct
from msgspec.structs import replace

from exchange.model import commands as cmd
from exchange.model import events as ev
from exchange.model.bounds import LONGEST_NAME
from exchange.model.errors import UserError
from exchange.model.prices import Price, to_price
from exchange.model.terms import OrderType, SelfMatch, Side, TimeInForce
from exchange.model.views import AccountView, OrderView
from gateway.web import redaction, statements
from gateway.web.access import Operator, Trader, Viewer, check_account, is_reserved
from gateway.web.bodies import documented, read, reply
from gateway.web.context import Web, Withholds, execute, find_market
from gateway.web.errors import ApiError
from gateway.web.flatten import Flatten, Flattened
from gateway.web.history import Statement
from gateway.web.long_requests import (
    cancel_many,
    check_run,
    collect,
    encode_long,
    find_orders,
    pause_after,
    reply_long,
    reply_with,
)
from gateway.web.positions import account_views

router = APIRouter(prefix="/api", tags=["trading"])

Name = Annotated[str, Meta(max_length=LONGEST_NAME)]
Account = Annotated[str | None, Query(description="A trainee's own, or TRADER, if left out")]


class Order(Struct, kw_only=True, forbid_unknown_fields=True):
    symbol: Name
    side: Side
    quantity: int
    price: Decimal | None = None
    order_type: OrderType = "limit"
    time_in_force: TimeInForce = "day"
    stop_price: Decimal | None = None
    expire_date: date | None = None
    min_quantity: int = 0
    display_quantity: int = 0
    self_match_id: Name = ""
    self_match: SelfMatch = "cancel_resting"
    account: str | None = None
    client_id: Name = ""


class Changes(Struct, kw_only=True, forbid_unknown_fields=True):
    """New terms for an order. What is left out stays, and the quantity includes fills."""

    quantity: int | None = None
    price: Decimal | None = None
    stop_price: Decimal | None = None
    order_type: OrderType | None = None
    time_in_force: TimeInForce | None = None
    expire_date: date | None = None
    display_quantity: int | None = None
    client_id: Name = ""


class Outcome(Struct, frozen=True, kw_only=True):
    """The order once the request is done, with the fills that the request brought it."""

    order_id: int
    status: Literal["working", "filled", "cancelled"]
    account: str
    client_id: str
    symbol: str
    side: Side
    price: Price
    quantity: int
    filled: int
    remaining: int
    fills: list[statements.Fill]


class Position(Struct, kw_only=True, forbid_unknown_fields=True):
    """The position to close."""

    symbol: Name
    account: str | None = None


class Cancelled(Struct, frozen=True):
    cancelled: int
    spared: int  # orders whose market takes no cancels just now


_EXAMPLE = {"symbol": "YMH0", "side": "buy", "quantity": 1, "price": 24534, "account": "ALICE"}


@router.post("/orders", **documented(body=Order, reply=Outcome, example=_EXAMPLE))
async def enter_order(web: Web, viewer: Trader, request: Request) -> Response:
    """Enters an order. A rejection is a 409 with the reason's code, rule and text."""
    order = await read(request, Order)
    account = viewer.tradable(order.account)
    command = cmd.NewOrder(
        owner=owner_of(account),
        account=account,
        client_id=_printable("client_id", order.client_id),
        symbol=_printable("symbol", order.symbol),
        side=order.side,
        quantity=order.quantity,
        price=_price("price", order.price),
        order_type=order.order_type,
        time_in_force=order.time_in_force,
        stop_price=_price("stop_price", order.stop_price),
        expire_date=order.expire_date,
        min_quantity=order.min_quantity,
        display_quantity=order.display_quantity,
        self_match_id=_self_match_id(viewer, order.self_match_id),
        self_match=order.self_match,
    )
    step = await execute(web.sequencer, command, web.check(viewer), order.symbol)
    accepted = next(each for each in step.events if isinstance(each, ev.OrderAccepted))
    return await _reply_outcome(web, step, accepted.order_id)


@router.get("/orders", **documented(reply=list[OrderView]))
async def orders(
    web: Web, viewer: Trader, account: str | None = None, symbol: str | None = None
) -> Response:
    """Working orders, oldest first. With no account, the operator gets all but the crowd's."""
    engine = web.sequencer.engine
    if symbol:
        find_market(engine, symbol)
    name = None if account is None and viewer.role == "operator" else viewer.readable(account)
    found = await find_orders(
        web.sequencer,
        lambda each: (
            (not symbol or each.symbol == symbol)
            and (not is_reserved(each.account) if name is None else each.account == name)
        ),
    )
    views = (engine.order(each.id, each.owner) for each in found)  # None once it has ended
    answer = await reply_long(web.sequencer, views)
    web.check(viewer)
    return answer


@router.get("/orders/{order_id}", **documented(reply=OrderView))
async def order(web: Web, viewer: Trader, order_id: int) -> Response:
    """One working order."""
    return reply(_working(web, viewer, order_id))


@router.patch(
    "/orders/{order_id}", **documented(body=Changes, reply=Outcome, example={"price": 24540})
)
async def replace_order(web: Web, viewer: Trader, order_id: int, request: Request) -> Response:
    """Changes an order. It keeps its place unless its price changes or its quantity rises."""
    changes = await read(request, Changes)
    withheld = web.check(viewer)
    found = _working(web, viewer, order_id)
    if found.owner != owner_of(check_account(found.account)):
        text = f"order {order_id} was entered by {found.owner}: here it can only be cancelled"
        raise ApiError(409, "not_owner", text)
    command = cmd.ReplaceOrder(
        found.owner,
        order_id,
        client_id=_printable("client_id", changes.client_id),
        quantity=changes.quantity,
        price=_price("price", changes.price),
        stop_price=_price("stop_price", changes.stop_price),
        order_type=changes.order_type,
        time_in_force=changes.time_in_force,
        expire_date=changes.expire_date,
        display_quantity=changes.display_quantity,
    )
    step = await execute(web.sequencer, command, withheld, found.symbol)
    return await _reply_outcome(web, step, order_id)


@router.delete("/orders/{order_id}", **documented(reply=Outcome))
async def cancel_order(web: Web, viewer: Trader, order_id: int) -> Response:
    """Cancels any order of the account, even one entered over FIX."""
    found = _working(web, viewer, order_id)
    check_account(found.account)
    step = await execute(web.sequencer, cmd.CancelOrder(found.owner, order_id))
    return await _reply_outcome(web, step, order_id)


@router.delete("/orders", **documented(reply=Cancelled))
async def cancel_orders(
    web: Web,
    viewer: Trader,
    account: Account = None,
    symbol: str | None = None,
    product: str | None = None,
    side: Side | None = None,
) -> Response:
    """Cancels every order of one account that passes the filters."""
    name, engine = viewer.tradable(account), web.sequencer.engine
    if symbol is not None:
        find_market(engine, symbol)
    if product is not None:
        engine.primary(product)
    cancelled = spared = 0
    before = engine.next_order_id
    found = await find_orders(web.sequencer, lambda each: each.account == name)
    owners = sorted({each.owner for each in found})
    await pause_after(web.sequencer, found)
    for owner in owners:
        check_run(web.sequencer, engine)
        command = cmd.MassCancel(owner, symbol=symbol, product=product, side=side, account=name)
        for event in (await cancel_many(web.sequencer, command, before=before))[-1].events:
            if isinstance(event, ev.MassCancelled):
                cancelled, spared = cancelled + event.cancelled, spared + event.spared
    return reply(Cancelled(cancelled, spared))


@router.post("/flatten", **documented(body=Position, reply=Flattened, example={"symbol": "YMH0"}))
async def flatten(web: Web, viewer: Trader, request: Request) -> Response:
    """Closes a position: at market, or in a lock or a pre-open by an order at the limit.

    An exit that is already there keeps its place. The account's other orders in it are cancelled.
    """
    asked = await read(request, Position)
    name, withheld = viewer.tradable(asked.account), web.check(viewer)
    symbol = find_market(web.sequencer.engine, asked.symbol).symbol
    answer = await Flatten(web.sequencer, owner_of(name), name, symbol, withheld).run()
    rows = await encode_long(web.sequencer, answer.orders)
    return reply_with(replace(answer, kept=[], orders=[]), kept=answer.kept, orders=rows)


@router.get("/fills", **documented(reply=list[statements.Fill]))
async def fills(
    web: Web,
    viewer: Trader,
    withheld: Withholds,
    account: Account = None,
    order_id: int | None = None,
) -> Response:
    """The account's latest 1,000 trades, oldest first, busted ones included."""
    name = viewer.readable(account)
    found = redaction.fills(statements.fills(name, web.history.statement(name)), withheld)
    return await reply_long(web.sequencer, (f for f in found if order_id in (None, f.order_id)))


@router.get("/accounts", **documented(reply=list[AccountView]))
async def accounts(web: Web, viewer: Operator) -> Response:
    """Every account that has traded, with the exchange's own. Their cash sums to zero."""
    engine = web.sequencer.engine
    names = merge(*await collect(web.sequencer, engine.account_lists()))
    return await reply_long(web.sequencer, account_views(engine, names))


@router.get("/accounts/{account:path}", **documented(reply=AccountView))
async def account(web: Web, viewer: Trader, account: str) -> Response:
    """Positions, cash paid or received so far, and profit at the latest prices."""
    engine = web.sequencer.engine
    *_, view = await collect(web.sequencer, account_views(engine, [viewer.readable(account)]))
    assert view is not None
    return reply(redaction.account(engine, view, web.check(viewer)))


def owner_of(account: str) -> str:
    return f"web:{account}"


def _working(web: Web, viewer: Viewer, order_id: int) -> OrderView:
    """A working order. To a trainee, another account's order looks just like none."""
    found = web.sequencer.engine.order(order_id) if 0 < order_id < 2**62 else None
    if found is None or viewer.account not in (None, found.account):
        text = f"no order {order_id} of yours is working; it may be filled, cancelled or expired"
        raise ApiError(404, "unknown_order", text)
    return found


async def _reply_outcome(web: Web, step: ev.Step, order_id: int) -> Response:
    last = [e for e in step.events if isinstance(e, ev.OrderEvent) and e.order_id == order_id][-1]
    trades = [each for each in step.events if isinstance(each, ev.Trade)]
    found = statements.fills(last.account, Statement(trades))
    cancelled = isinstance(last, ev.OrderCancelled | ev.OrderExpired)
    outcome = Outcome(
        order_id=order_id,
        status="cancelled" if cancelled else "working" if last.remaining else "filled",
        account=last.account,
        client_id=last.client_id,
        symbol=last.symbol,
        side=last.side,
        price=last.price,
        quantity=last.quantity,
        filled=last.filled,
        remaining=last.remaining,
        fills=[],
    )
    own = (each for each in found if each.order_id == order_id)
    return reply_with(outcome, fills=await encode_long(web.sequencer, own))


def _price(name: str, points: Decimal | None) -> int | None:
    try:
        return None if points is None else to_price(points)
    except UserError as error:
        raise ApiError(400, "bad_price", f"{name}: {error}") from None


def _printable(name: str, text: str) -> str:
    """The text, if it is fit for a FIX drop copy or a log line."""
    if not text.isprintable():
        raise UserError(f"{name} holds a control character")
    return text


def _self_match_id(viewer: Viewer, given: str) -> str:
    """A shared ID cancels the other order, so a trainee's IDs are kept apart from others'."""
    given = _printable("self_match_id", given)
    return f"{owner_of(viewer.account)}:{given}" if given and viewer.account else given
