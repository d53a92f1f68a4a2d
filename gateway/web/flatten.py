"""Closing a position in whatever state the market is, without giving up a place in a queue."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from itertools import accumulate, chain
from operator import attrgetter

from msgspec import Struct

from exchange.book.order import Order
from exchange.engine import Engine
from exchange.engine.market import Market
from exchange.engine.orders.checks import check_state
from exchange.engine.queries import quantities_ahead
from exchange.model import commands as cmd
from exchange.model.errors import UserError
from exchange.model.events import MassCancelled
from exchange.model.prices import format_price
from exchange.model.terms import OrderType, Reason, Side
from exchange.model.views import OrderView
from exchange.runtime.sequencer import Sequencer
from exchange.runtime.slices import SLICE
from gateway.web.context import execute
from gateway.web.errors import ApiError
from gateway.web.long_requests import cancel_many, check_run, collect, pause, pause_after
from gateway.withholding import Withheld, follows_index


class Flattened(Struct, frozen=True, kw_only=True):
    """The account's standing in the instrument afterwards."""

    position: int
    kept: list[int]  # the IDs of the exits that have not lost their place
    cancelled: int
    orders: list[OrderView]  # all that are working
    refusal: Reason | None  # why some of the position has no exit
    text: str


class Flatten:
    """One request. The engine takes its commands back to back, so no other order comes between,
    unless there are too many for one slice."""

    def __init__(
        self, sequencer: Sequencer, owner: str, account: str, symbol: str, withheld: Withheld
    ) -> None:
        self._sequencer = sequencer
        self._engine: Engine = sequencer.engine
        self._owner = owner
        self._account = account
        self._symbol = symbol
        self._withheld = withheld
        self._read_position()
        self._kept: list[int] = []
        self._cancelled = 0
        self._sent = 0
        self._is_large = False  # the account has more orders than a slice deals with

    def _read_position(self) -> None:
        self._held = self._engine.position(self._account, self._symbol)
        self._side: Side = "sell" if self._held > 0 else "buy"
        self._sign = -1 if self._held > 0 else 1

    @property
    def _market(self) -> Market:
        return self._engine.market(self._symbol)

    async def run(self) -> Flattened:
        """A refusal is raised if nothing has been done or kept, and is in the answer otherwise."""
        try:
            await self._cancel_surplus()
            await self._close()
        except (ApiError, UserError) as error:
            if not (self._sent or self._kept):
                raise
            if isinstance(error, ApiError):
                return await self._answer(error.reason)
            return await self._answer(Reason("bad_request", "", str(error)))
        return await self._answer(None)

    async def _cancel_surplus(self) -> None:
        """Where there are many orders, all but the best exits go first, as a mass cancel."""
        orders = self._orders()
        self._is_large = len(orders) > SLICE
        if not self._is_large:
            return
        await self._pause()
        self._read_position()
        if check_state(self._market, "cancel") is not None:
            return
        needed, surplus = abs(self._held), defaultdict(list)
        for order in orders:
            if order.side == self._side and needed > 0:
                needed -= order.remaining
            else:
                surplus[order.owner].append(order.id)
        for owner, ids in surplus.items():
            await self._pause()
            request = cmd.MassCancel(owner, symbol=self._symbol, account=self._account)
            report = (await cancel_many(self._sequencer, request, ids))[-1].events
            self._cancelled += sum(e.cancelled for e in report if isinstance(e, MassCancelled))
            self._sent += 1
        await self._pause()
        self._read_position()

    async def _pause(self) -> None:
        await pause(self._sequencer)
        check_run(self._sequencer, self._engine)

    async def _close(self) -> None:
        if not self._held:
            return await self._cancel(self._orders())
        may_cancel = check_state(self._market, "cancel") is None
        may_change = check_state(self._market, "replace") is None
        resting, waiting, opposite = self._sort_out()
        if may_cancel and opposite:
            await self._cancel(opposite)
            resting, waiting, _ = self._sort_out()
        waiting.sort(key=_distance)
        exits = resting + waiting
        if not may_change:
            return await self._cover_as_they_stand(exits, may_cancel)
        price = self._exit_price()
        reach = 0 if price is None else bisect_right(resting, -self._sign * price, key=_distance)
        placed, others = exits[:reach], exits[reach:]
        needed = await self._keep(placed)
        # A replace that is refused leaves the order as it was; a cancel and a new order would not.
        movable = next((each for each in others if each.owner == self._owner), None)
        if needed and movable is not None:
            lots = min(needed, self._market.largest_order)
            await self._move(movable, lots, price)
            others.remove(movable)
            needed -= lots
        await self._enter(needed, price)
        await self._cancel(others)

    async def _cover_as_they_stand(self, exits: list[Order], may_cancel: bool) -> None:
        """No order can be changed, so each exit counts, and only what they leave is added."""
        needed, is_closed = abs(self._held), self._market.state == "closed"
        for order in exits:
            if needed <= 0 and may_cancel:
                await self._cancel([order])
            elif not is_closed:
                self._kept.append(order.id)
                needed -= order.remaining
        await self._enter(max(needed, 0), self._exit_price())

    async def _keep(self, placed: list[Order]) -> int:
        """Cuts them down to the position, which costs no place. Gives the lots left to cover."""
        totals = list(accumulate(map(attrgetter("remaining"), placed), initial=0))
        whole = bisect_right(totals, abs(self._held)) - 1  # these stay as they are
        self._kept += map(attrgetter("id"), placed[:whole])
        needed = abs(self._held) - totals[whole]
        for order in placed[whole:]:
            if not needed:
                await self._cancel([order])
                continue
            lots = order.remaining
            if lots > needed:
                lots = needed
                quantity = order.filled + needed
                await self._send(cmd.ReplaceOrder(order.owner, order.id, quantity=quantity))
            self._kept.append(order.id)
            needed -= lots
        return needed

    def _exit_price(self) -> int | None:
        """None where there is someone to trade with now."""
        market, status = self._market, self._engine.status(self._symbol)
        selling = self._side == "sell"
        theirs, ours = (status.bid, status.ask) if selling else (status.ask, status.bid)
        limit = status.lower_limit if selling else status.upper_limit
        if market.is_open and theirs is not None:
            return None
        if market.is_open:
            return self._reference() if ours is None else ours  # in a lock, this is the limit
        if limit is not None:
            return limit
        known = [p for p in (status.indicative_price, theirs, self._reference()) if p is not None]
        return market.protected(self._sign, min(known) if selling else max(known))

    def _reference(self) -> int:
        market, price = self._market, self._engine.mark(self._symbol)
        if self._withheld.index and follows_index(self._engine, self._symbol):
            price = market.tape.trades[-1].price if market.tape.trades else market.settlement
        return market.book.held_to_limits(max(market.grid.nearest(price), market.grid.lowest))

    def _sort_out(self) -> tuple[list[Order], list[Order], list[Order]]:
        """The account's exits that can trade, those that are parked or stops, and the other side.

        It looks at each order of the book once, which for a large one is a slice's work.
        """
        book = self._market.book
        ladders = [book.bids, book.buy_stops, book.asks, book.sell_stops]
        if self._side == "sell":
            ladders = ladders[2:] + ladders[:2]
        exits, stops, *opposite = (each.orders_of(self._account) for each in ladders)
        nearest, furthest = sorted([-self._sign * book.lower, -self._sign * book.upper])
        start = bisect_left(exits, nearest, key=_distance)
        end = bisect_right(exits, furthest, key=_distance)
        return exits[start:end], exits[:start] + exits[end:] + stops, list(chain(*opposite))

    def _orders(self) -> list[Order]:
        return list(chain(*self._sort_out()))

    async def _move(self, order: Order, lots: int, price: int | None) -> None:
        command = cmd.ReplaceOrder(
            order.owner,
            order.id,
            quantity=order.filled + lots,
            price=price,
            order_type=_order_type(price),
            time_in_force="day",
            display_quantity=0,
        )
        await self._send(command)

    async def _enter(self, needed: int, price: int | None) -> None:
        while needed:
            lots = min(needed, self._market.largest_order)
            names = self._owner, self._account, "", self._symbol
            await self._send(cmd.NewOrder(*names, self._side, lots, price, _order_type(price)))
            needed -= lots

    async def _cancel(self, orders: list[Order]) -> None:
        for order in sorted(orders, key=attrgetter("id")):
            if self._engine.live_order(order.id) is not None:
                await self._send(cmd.CancelOrder(order.owner, order.id))
                self._cancelled += 1

    async def _send(self, command: cmd.Command) -> None:
        await execute(self._sequencer, command, self._withheld, self._symbol)
        self._sent += 1
        if not self._sent % (SLICE + 10):  # so that a slice of cancels and its exit stay together
            await self._pause()

    async def _answer(self, refusal: Reason | None) -> Flattened:
        """With many orders, each is as it stood when its row was made."""
        if self._is_large:
            await pause(self._sequencer)
        engine, live = self._engine, self._orders()
        position = engine.position(self._account, self._symbol)
        held = f"{'long' if position > 0 else 'short'} {abs(position)}" if position else "flat"
        await pause_after(self._sequencer, live)
        live.sort(key=attrgetter("id"))
        await pause_after(self._sequencer, live)
        ahead, kept = quantities_ahead(live), set(self._kept)
        await pause_after(self._sequencer, live)
        views = await collect(self._sequencer, (engine.order(o.id, o.owner) for o in live))
        orders = [each for each in views if each is not None]
        lines = (_describe(each, each.order_id in kept, ahead[each.order_id]) for each in orders)
        parts = [f"{held} in {self._symbol}", *await collect(self._sequencer, lines)]
        if self._cancelled:
            parts.append(f"orders cancelled: {self._cancelled}")
        if refusal is not None:
            parts.append(refusal.text)
        elif position and self._market.is_pre_open:
            parts.append("an order trades at the opening price, if that is within its own")
        return Flattened(
            position=position,
            kept=self._kept,
            cancelled=self._cancelled,
            orders=orders,
            refusal=refusal,
            text="; ".join(parts),
        )


def _describe(order: OrderView, is_kept: bool, ahead: int) -> str:
    name = f"{order.side} {order.remaining}"
    if order.stop_price is not None:
        return f"{name} stop {format_price(order.stop_price)} cannot be changed just now"
    how = "keeps its place" if is_kept else "is working"
    return f"{name} at {format_price(order.price)} {how}, with {ahead} ahead"


def _distance(order: Order) -> int:
    """Rises as the order's price gets further from trading."""
    return -order.sign * order.price


def _order_type(price: int | None) -> OrderType:
    return "market" if price is None else "limit"
