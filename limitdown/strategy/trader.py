"""Applies updates to a strategy's markets, orders and account, and calls its callbacks."""

from collections.abc import Callable
from random import Random
from typing import Any, Final

from msgspec.structs import replace

from exchange.model.errors import UserError
from exchange.model.native import Unchecked, mypyc_attr
from exchange.model.prices import format_price
from exchange.model.times import to_datetime
from exchange.rules.calendar import Calendar
from exchange.rules.options import parse_option
from exchange.rules.products import load_catalog
from limitdown.strategy import arguments
from limitdown.strategy import updates as n
from limitdown.strategy.arguments import check_precision
from limitdown.strategy.bars import BarSubscriptions
from limitdown.strategy.blotter import Blotter, Execution, Refusal
from limitdown.strategy.failure import failure
from limitdown.strategy.margin import Margin
from limitdown.strategy.market import Market, exact
from limitdown.strategy.option_model import OptionModel
from limitdown.strategy.order_status import Updated
from limitdown.strategy.snapshot import AWAITED, Snapshot
from limitdown.strategy.timers import Timers
from limitdown.strategy.views import Assignment, Correction, Fill, Order, Reject, Trade
from limitdown.strategy.working import Working

# With no latency, a strategy that answers each reject with the same order would stop the clock.
MOST_AT_ONE_INSTANT: Final = 10_000


@mypyc_attr(serializable=True)
class Trader:
    """A strategy's side of a run. Call receive() and tick(), then send on what is in the outbox."""

    def __init__(
        self,
        owner: str,
        account: str,
        seed: int,
        prefix: str = "",
        blotter: Blotter | None = None,
        calendar: Calendar | None = None,
    ) -> None:
        self.owner = owner
        self.account = account
        self.prefix = prefix  # of client IDs
        self.random = Random(f"strategy {seed}")
        self.callbacks: dict[str, Callable[..., Any]] = {}
        self.on_log: Callable[[int, str], None] | None = None
        self.on_listing: Callable[[], None] | None = None
        self.now = 0
        self.stopped = False
        self.stop_note = ""  # where and why the strategy ended the run
        self.outbox: list[n.Request] = []
        self.timers = Timers()
        self.blotter = blotter or Blotter()
        self.calendar = calendar or Calendar(load_catalog(None).schedule)
        self.bars = BarSubscriptions()
        self.options = OptionModel()
        self.listing = n.Listing({}, {}, {})
        self.indexes: dict[str, int] = {}
        self.markets = self.blotter.markets
        self.margin = Margin(self.blotter, self.calendar, self.contract, self.indexes, self.options)
        self.live: dict[int, Working] = {}  # by the strategy's own number, oldest first
        self.unanswered: dict[str, tuple[Working, bool]] = {}  # and whether it looked open
        self.requests = 0
        self.burst = 0
        self._burst_at = 0
        self._repriced = False  # a mark has moved since the account was valued
        self._by_order_id: dict[int, Working] = {}

    def receive(self, now: int, news: n.Update) -> None:
        """Apply an update: markets first, so that an order's callback sees them as they are."""
        self.now = now
        time, items = news.time, news.items
        for item in items:
            if type(item) is n.Listing:
                self.listing = item
                if self.on_listing is not None:
                    self.on_listing()
            elif type(item) is n.Volatility:
                self.options.told = item
        befores = {seen.symbol: self._see(time, seen) for seen in news.snapshots}
        for item in items:
            self._take(time, item, befores)
        if self.blotter.positions and (self._repriced or self.blotter.capital is not None):
            self._value(time)
        for symbol, before in befores.items():
            self._announce(self.markets[symbol], before)
        if self.bars.series:
            self.close_bars(time)

    def needs_every_book(self) -> bool:
        """Whether an update matters at once that changes a book, and no mark, limit or state."""
        margined = self.blotter.capital is not None
        return margined or "on_book" in self.callbacks or bool(self.bars.series)

    def close_bars(self, time: int) -> None:
        """Call on_bar for bars that ended by this time. Their trades must all be in."""
        for bar in self.bars.ended(time):
            self.call("on_bar", bar)

    def tick(self, now: int) -> None:
        self.now = now
        while self.timers.next <= now:
            self.count_action()
            self.call("on_timer", self.timers.pop(now))

    def start(self, callbacks: dict[str, Callable[..., Any]]) -> None:
        """Call on_start, then say how the markets stand. The first update must be in."""
        check_precision()
        self.callbacks = callbacks
        self.call("on_start")
        for market in list(self.markets.values()):
            if market._seen.reason is not AWAITED:
                self._announce(market, Market(market._contract)._seen)

    def stop(self) -> None:
        """Call on_stop, and nothing after it."""
        self.stopped = True
        self._call("on_stop", ())
        self.callbacks = {}

    def call(self, name: str, *values: Any) -> None:
        if not self.stopped and name in self.callbacks:
            self._call(name, values)

    def count_action(self) -> None:
        if self._burst_at != self.now:
            self._burst_at, self.burst = self.now, 0
        self.burst += 1
        if self.burst > MOST_AT_ONE_INSTANT:
            raise UserError(
                f"the strategy sent {MOST_AT_ONE_INSTANT} requests or timers at one instant. Does "
                "it answer a reject or its own quote with another order? Wait on a timer instead"
            )

    def contract(self, symbol: str) -> n.Contract:
        listing = self.listing
        if symbol in listing.contracts:
            return listing.contracts[symbol]
        parts = parse_option(symbol)
        if parts is None or parts[0] not in listing.chains:
            known = [*listing.chains] if parts else [*listing.primary.values()]
            what = "series" if parts else "primary months"
            raise UserError(f"{symbol} is not listed; the {what} are {', '.join(known) or 'none'}")
        chain = listing.chains[parts[0]]
        if parts[2] not in chain.strikes:
            nearest = format_price(min(chain.strikes, key=lambda each: abs(each - parts[2])))
            raise UserError(f"{symbol} is not listed; the nearest strike is {nearest}")
        return replace(chain.terms, symbol=symbol, right=parts[1], strike=parts[2])

    def market(self, symbol: str) -> Market:
        if symbol not in self.markets:
            self.markets[symbol] = Market(self.contract(symbol))
        return self.markets[symbol]

    def symbol(self, named: Unchecked) -> str:
        """The symbol that is meant: for a product, its primary month."""
        if type(named) is str and named in self.markets:
            return named
        symbol = arguments.text("symbol", named)
        return self.listing.primary.get(symbol, symbol)

    def new_order(self, order: Working) -> None:
        order.market = self.markets.get(order.symbol)
        self.live[order.number] = order
        self.blotter.orders.append(order)

    def _call(self, name: str, values: tuple[Any, ...]) -> None:
        callback = self.callbacks.get(name)
        if callback is not None:
            try:
                callback(*values)
            except (Exception, SystemExit) as error:
                raise failure(error, f"in {name}", self.now) from error
            check_precision()

    def _see(self, time: int, seen: Snapshot) -> Snapshot:
        market = self.market(seen.symbol)
        before, market._seen = market._seen, seen
        self._repriced = self._repriced or seen.mark != before.mark
        if not (seen.trades_freely() and before.trades_freely()):
            self.blotter.note_condition(time, market, before)
        if before.reason is AWAITED:
            for order in self.live.values():
                if order.symbol == seen.symbol and order.reference is None:
                    order.market, order.reference = market, seen.reference_price()
        elif seen.lower != before.lower or seen.upper != before.upper:
            for order in self.live.values():
                self._note_stranded(time, order)
        return before

    def _announce(self, market: Market, before: Snapshot) -> None:
        if not market._subscribed:
            return
        seen = market._seen
        first = before.reason is AWAITED
        if first or seen.lower != before.lower or seen.upper != before.upper:
            self.call("on_limits", market)
        if "on_state" in self.callbacks:
            relocked = market._contract.kind == "future" and seen.lock() != before.lock()
            if first or relocked or seen.state != before.state or seen.reason != before.reason:
                self.call("on_state", market)
        if seen.indicative != before.indicative and seen.state in ("pre_open", "no_cancel"):
            self.call("on_indicative", market)
        if "on_book" in self.callbacks and (
            first or seen.bids != before.bids or seen.asks != before.asks
        ):
            self.call("on_book", market)

    def _take(self, time: int, item: n.Item, befores: dict[str, Snapshot]) -> None:
        if isinstance(item, Updated):
            self._update(time, item, befores)
        elif isinstance(item, n.Printed):
            if self.bars.series:
                self.bars.trade(item.time or time, item.symbol, item.price, item.quantity)
            if "on_trade" in self.callbacks and self.market(item.symbol)._subscribed:
                terms = item.symbol, exact(item.price), item.quantity, item.aggressor
                self.call("on_trade", Trade(to_datetime(time), *terms))
        elif isinstance(item, n.Indexes):
            self.indexes.update(item.values)
        elif isinstance(item, n.Filled):
            self._fill(time, item)
        elif isinstance(item, n.Refused):
            self._refuse(time, item, befores)
        elif isinstance(item, n.Reviewed):
            self._review(time, item)
        elif isinstance(item, n.Statement):
            for symbol in [*item.positions, *[move.symbol for move in item.moves]]:
                self.market(symbol)
            self.blotter.take_statement(time, item)
            self._value(time)
        elif isinstance(item, n.Settled):
            self.blotter.settlements.append((time, item))
            what = item.symbol, item.outcome, item.quantity, item.underlying, item.futures
            self.call("on_assignment", Assignment(to_datetime(time), *what, item.text))

    def _update(self, time: int, item: Updated, befores: dict[str, Snapshot]) -> None:
        asked = self.unanswered.pop(item.client_id, None)
        order = asked[0] if asked else self._by_order_id.get(item.order_id)
        if order is None:
            return
        if asked:
            order.in_flight -= 1
            order.client_id = item.client_id
        if order.accepted is None:
            order.accepted, order.order_id = time, item.order_id
            self._by_order_id[item.order_id] = order
            order.met_halt = self._met_halt(order.symbol, befores)
        status = item.status
        if order.status == "waiting" and status == "working" and not asked:
            order.triggered = time
        if status == "waiting":
            order.stop_price = item.stop_price
        order.status, order.cause = status, item.cause
        order.price, order.quantity, order.remaining = item.price, item.quantity, item.remaining
        if status in ("cancelled", "expired"):
            self._end(time, order)
        self._note_stranded(time, order)
        if "on_order" in self.callbacks:
            self.call("on_order", Order(order))

    def _fill(self, time: int, item: n.Filled) -> None:
        order = self._by_order_id.get(item.order_id)
        if order is None:  # left working by an earlier session of the same name
            order = Working(0, time, item.symbol, item.side, item.quantity + item.remaining)
            order.order_id = item.order_id
        if order.status == "waiting":
            order.status, order.triggered = "working", time
        reference = order.reference
        if order.triggered is not None and order.stop_price is not None:
            reference = 2 * order.stop_price
        execution = Execution(
            time, order, item.trade_id, item.price, item.quantity, item.aggressor, item.legs,
            reference, self.market(item.symbol)._contract.multiplier,
        )  # fmt: skip
        self.blotter.executions.append(execution)
        self._book(time, execution, "fill", 1)
        self._value(time)
        order.remaining = item.remaining
        if item.remaining == 0:
            order.status = "filled"
            self._end(time, order)
        if "on_fill" in self.callbacks:
            self.call("on_fill", _fill_view(execution))

    def _refuse(self, time: int, item: n.Refused, befores: dict[str, Snapshot]) -> None:
        order, saw_open = self.unanswered.pop(item.client_id, (None, False))
        if order is not None:
            order.in_flight -= 1
            if item.request == "new":
                order.status, order.cause, order.remaining = "rejected", item.reason.code, 0
                self._end(time, order)
            elif item.request == "cancel":
                order.cancelling = False
        symbol, reason = order.symbol if order else item.symbol, item.reason
        halted = self._met_halt(symbol, befores)
        self.blotter.refusals.append(
            Refusal(time, item.request, order, symbol, reason, saw_open, halted)
        )
        what = item.request, Order(order) if order else None, symbol
        self.call(
            "on_reject", Reject(to_datetime(time), *what, reason.code, reason.rule, reason.text)
        )

    def _review(self, time: int, item: n.Reviewed) -> None:
        for execution in reversed(self.blotter.executions):
            order = execution.order
            if execution.trade_id == item.trade_id and order.order_id == item.order_id:
                was = _fill_view(execution)
                self._book(time, execution, "bust" if item.price is None else "adjustment", -1)
                if item.price is None:
                    execution.review = "busted"
                    if order.ended is None:
                        order.quantity -= execution.quantity
                else:
                    execution.review = "adjusted"
                    execution.price, execution.legs = item.price, item.legs
                    self._book(time, execution, "adjustment", 1)
                self._value(time)
                price = None if item.price is None else exact(item.price)
                self.call("on_correction", Correction(to_datetime(time), was, price, item.text))
                return

    def _book(self, time: int, execution: Execution, cause: n.Cause, way: int) -> None:
        """Put a fill into its order and the account or, with -1, take it out again."""
        order = execution.order
        order.filled += way * execution.quantity
        order.value += way * execution.quantity * execution.price
        for leg in execution.legs:
            self.market(leg.symbol)
        self.blotter.book(time, execution, cause, way)

    def _value(self, time: int) -> None:
        self._repriced = False
        self.blotter.value(time)
        if self.blotter.capital is not None:
            self.margin.review(time)

    def _end(self, time: int, order: Working) -> None:
        order.ended = time
        self.live.pop(order.number, None)
        self._by_order_id.pop(order.order_id, None)

    def _met_halt(self, symbol: str, befores: dict[str, Snapshot]) -> bool:
        """Whether a request found the market halted on arrival."""
        market = self.markets.get(symbol)
        met = befores.get(symbol) or (market._seen if market else None)
        return met is not None and met.state != "open" and n.is_halt(met.state, met.reason.code)

    def _note_stranded(self, time: int, order: Working) -> None:
        if order.market is not None and order.status == "working" and order.price is not None:
            seen = order.market._seen
            lower, upper = seen.lower, seen.upper
            if (lower is not None and order.price < lower) or (
                upper is not None and order.price > upper
            ):
                self.blotter.stranded.setdefault(order.number, (time, order))


def _fill_view(execution: Execution) -> Fill:
    order = execution.order
    return Fill(
        to_datetime(execution.time), Order(order), order.symbol, order.side,
        exact(execution.price), execution.quantity, execution.aggressor, execution.trade_id,
    )  # fmt: skip
