"""Order entry: new, cancel, replace and mass cancel."""

from typing import Literal

from exchange.book.order import Order, Owner, resize
from exchange.engine.core import EngineCore
from exchange.engine.listings.listing import find_market
from exchange.engine.market import Market
from exchange.engine.orders.checks import check_prices, check_state, check_terms, is_routine, refuse
from exchange.engine.orders.matcher import Matcher
from exchange.engine.orders.position_limits import check_position
from exchange.model.commands import CancelOrder, MassCancel, NewOrder, ReplaceOrder
from exchange.model.events import CancelRejected, MassCancelled, OrderRejected
from exchange.model.native import ORDER_ACCEPTED, ORDER_REPLACED, Boxed, fields_of
from exchange.model.terms import CancelCause, Reason, TimeInForce


class OrderEntry:
    def __init__(self, core: EngineCore, matcher: Matcher) -> None:
        self.core = core
        self.matcher = matcher

    def enter(self, command: NewOrder) -> None:
        core = self.core
        # fmt: off
        (
            name, account, client_id, symbol, side, quantity, price, order_type, time_in_force,
            stop_price, expire_date, minimum, display, self_match_id, self_match,
        ) = fields_of(command)
        order = Order(
            name, account, client_id, symbol, side, quantity, order_type, time_in_force,
            expire_date, display, self_match_id, self_match,
        )
        # fmt: on
        owner = core.owner(name)
        market = core.market(symbol)
        unused = market is None
        if market is None:
            found = find_market(core, order.symbol)
            if not isinstance(found, Market):
                return self._reject(order, found)
            market = found
        refusal = _check_client_id(owner, order.client_id)
        least: int = minimum
        price_alone = price is not None and stop_price is None and least == 0
        if price_alone and is_routine(core, market, order, price):
            order.price = price
        elif refusal is None:
            refusal = (
                check_state(market, "new")
                or check_terms(core, market, order, least)
                or check_prices(core, market, order, price, stop_price)
            )
        if refusal is None:
            refusal = check_position(core, market, order.account, order.sign * order.quantity)
        if refusal is None and owner.count >= core.max_open_orders:
            text = f"{order.owner} has {core.max_open_orders} open orders, the most allowed"
            refusal = refuse("too_many_orders", "", text)
        if refusal is not None:
            return self._reject(order, refusal)

        if unused:
            core.markets[market.symbol] = market
        order.symbol = market.symbol  # one copy for all its orders, which compares quickly
        order.id = core.next_order_id
        core.next_order_id += 1
        order.show()
        core.working.add(order, owner)
        if order.client_id:
            owner.client_ids[order.client_id] = order.id
        limit: Boxed = price if order.order_type == "limit" else order.price
        # fmt: off
        core.events.append(ORDER_ACCEPTED(
            core.stamp, order.id, name, account, client_id, symbol, side, limit, quantity, 0,
            quantity, order.shown, order_type, time_in_force, stop_price, expire_date, display,
            self_match_id, self_match,
        ))
        # fmt: on
        all_or_none = order.is_immediate() and order.time_in_force == "fok"
        self.matcher.enter(market, order, order.quantity if all_or_none else least)
        return None

    def cancel(self, command: CancelOrder) -> None:
        client_id: str
        name, order_id, client_id, _ = fields_of(command)
        order = self.core.find_order(order_id, name)
        # Most cancels name a working order in an open market, and need no more checking.
        if order is not None and not client_id:
            market = self.core.market_of(order)
            if market.is_open:
                self.matcher.cancel(market, order, "requested", "")
                if market.top_has_moved():
                    self.matcher.finish(market)
                return
        owner = self.core.owner(name)
        order = self._find(owner, command, client_id, "cancel")
        if order is not None:
            self._cancel(owner, order, "requested", client_id)

    def replace(self, command: ReplaceOrder) -> None:
        core = self.core
        owner = core.owner(command.owner)
        client_id: str = command.client_id
        old = self._find(owner, command, client_id, "replace")
        if old is None:
            return None
        market = core.market_of(old)
        new = _amended(old, command)
        if new.remaining <= 0 < new.quantity:
            return self._cancel(owner, old, "replaced_away", client_id)

        price: int | None = command.price
        stop_price: int | None = command.stop_price
        if price is None or new.order_type == "stop":
            price = old.price
        if stop_price is None and new.waiting and old.waiting:
            stop_price = old.stop_price
        same_prices = (
            new.order_type == (old.order_type if old.waiting else "limit")
            and price == old.price
            and stop_price == (old.stop_price if old.waiting else None)
        )
        kept_place = same_prices and new.remaining <= old.remaining and new.account == old.account
        refusal = check_terms(core, market, new, 0, command.display_quantity is None)
        if refusal is None and new.is_immediate():
            refusal = refuse("bad_qualifier", "", "a working order cannot become FAK or FOK")
        if refusal is None and not (kept_place and new.time_in_force == old.time_in_force):
            refusal = check_prices(core, market, new, price, stop_price)
        if refusal is None and not kept_place:
            refusal = check_position(core, market, new.account, new.sign * new.remaining)
        if refusal is not None:
            return self._refuse(command, old.id, "replace", refusal)

        if client_id:
            owner.client_ids[client_id] = old.id
        new.show()
        if kept_place:
            new.price = old.price
            new.shown = min(new.shown, old.shown)
        # fmt: off
        core.events.append(ORDER_REPLACED(
            core.stamp, old.id, new.owner, new.account, new.client_id, new.symbol, new.side,
            new.price, new.quantity, new.filled, new.remaining, new.shown, old.client_id,
            new.order_type, new.time_in_force, stop_price, new.expire_date, new.display, kept_place,
        ))
        # fmt: on
        if kept_place:
            amend_in_place(old, new)
            self.matcher.finish(market)
        else:
            market.book.remove(old)
            core.working.replace(old, new)
            self.matcher.enter(market, new, 0)
        return None

    def mass_cancel(self, command: MassCancel) -> None:
        core = self.core
        chosen: list[Order] = []
        spared = 0
        for order in core.owner(command.owner).orders():
            market = core.markets[order.symbol]
            if not is_covered(command, market, order):
                continue
            if command.disconnect or check_state(market, "cancel") is None:
                chosen.append(order)
            else:
                spared += 1
        self.cancel_all(chosen, "disconnect" if command.disconnect else "mass_cancel")
        core.events.append(
            MassCancelled(core.now, command.owner, command.client_id, len(chosen), spared)
        )

    def cancel_all(self, orders: list[Order], cause: CancelCause) -> None:
        touched: dict[str, Market] = {}
        for order in sorted(orders, key=lambda order: order.id):
            touched[order.symbol] = self.core.markets[order.symbol]
            self.matcher.cancel(touched[order.symbol], order, cause, "")
        for market in touched.values():
            self.matcher.finish(market)

    def _cancel(self, owner: Owner, order: Order, cause: CancelCause, client_id: str) -> None:
        market = self.core.market_of(order)
        if client_id:
            owner.client_ids[client_id] = order.id
        self.matcher.cancel(market, order, cause, client_id)
        self.matcher.finish(market)

    def _find(
        self,
        owner: Owner,
        command: CancelOrder | ReplaceOrder,
        client_id: str,
        request: Literal["cancel", "replace"],
    ) -> Order | None:
        """The order, if the request may act on it. Otherwise the request has been refused."""
        order_id: int = command.order_id
        if order_id == 0:
            order_id = owner.client_ids.get(command.original_client_id, 0)
        order = self.core.working.find(order_id)
        if order is None or order.home is not owner:
            refusal = self._missing(owner, command, order_id)
            self._refuse(command, order_id if refusal.code == "too_late" else 0, request, refusal)
            return None
        market = self.core.market_of(order)
        barred = _check_client_id(owner, client_id) or check_state(market, request)
        if barred is None:
            return order
        self._refuse(command, order_id, request, barred)
        return None

    def _missing(self, owner: Owner, command: CancelOrder | ReplaceOrder, order_id: int) -> Reason:
        if self.core.find_order(order_id) is not None:
            return refuse("not_owner", "", f"order {order_id} belongs to another session")
        if self.core.setup.first_order_id <= order_id < self.core.next_order_id:
            text = f"order {order_id} is no longer in the book: it was filled, cancelled or expired"
            return refuse("too_late", "", text)
        return refuse(
            "unknown_order", "", f"no order {order_id or command.original_client_id} is known"
        )

    def _reject(self, order: Order, reason: Reason) -> None:
        self.core.events.append(
            OrderRejected(
                self.core.now, order.owner, order.account, order.client_id, order.symbol, reason
            )
        )

    def _refuse(
        self,
        command: CancelOrder | ReplaceOrder,
        order_id: int,
        request: Literal["cancel", "replace"],
        reason: Reason,
    ) -> None:
        client_ids = command.client_id, command.original_client_id
        self.core.events.append(
            CancelRejected(self.core.now, command.owner, order_id, *client_ids, request, reason)
        )


def amend_in_place(old: Order, new: Order) -> None:
    resize(old, new.remaining, new.shown)
    old.client_id = new.client_id
    old.quantity = new.quantity
    old.order_type = new.order_type
    old.time_in_force = new.time_in_force
    old.expire_date = new.expire_date
    old.display = new.display


def _amended(old: Order, command: ReplaceOrder) -> Order:
    """The order that a replace asks for, with its prices still those of the old one."""
    # fmt: off
    (
        _, _, client_id, _, quantity, _, _, order_type, time_in_force, expire_date, display,
        account, deduct_fills,
    ) = fields_of(command)
    # fmt: on
    total: int = old.quantity if quantity is None else quantity
    if quantity is not None and total > 0 and not deduct_fills:
        total += old.filled
    duration: TimeInForce = time_in_force or old.time_in_force
    new = Order(
        old.owner,
        account or old.account,
        client_id or old.client_id,
        old.symbol,
        old.side,
        total,
        # Whatever rests in the book is a limit order by now, however it was entered.
        order_type or (old.order_type if old.waiting else "limit"),
        duration,
        expire_date or (old.expire_date if duration == "gtd" else None),
        old.display if display is None else display,
        old.self_match_id,
        old.self_match,
    )
    new.id = old.id
    new.filled = old.filled
    new.remaining = total - old.filled if total > 0 else total
    new.price = old.price
    new.stop_price = old.stop_price
    return new


def _check_client_id(owner: Owner, client_id: str) -> Reason | None:
    if client_id and client_id in owner.client_ids:
        return refuse("duplicate_client_id", "", f"ClOrdID {client_id} has already been used today")
    return None


def is_covered(command: MassCancel, market: Market, order: Order) -> bool:
    return (
        not (command.disconnect and order.is_good_till())
        and command.symbol in (None, order.symbol)
        and command.product in (None, market.instrument.product)
        and command.group in (None, market.instrument.group)
        and command.side in (None, order.side)
        and command.account in (None, order.account)
    )
