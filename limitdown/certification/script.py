"""The steps of which cases are made: each prompts for a request and holds the client to it."""

from dataclasses import dataclass
from decimal import Decimal
from random import Random
from string import ascii_uppercase
from typing import Any

from exchange.model.commands import CancelOrders
from exchange.model.terms import Side
from gateway.fix.protocol.names import message_name
from limitdown.certification.inspection.values import number
from limitdown.certification.judge import MASS_CANCELS, REQUESTS, Judge, RunContext
from limitdown.certification.market import COUNTERPARTY, OPPOSITE, Market, MarketSetupError, Points
from limitdown.certification.prompts import Channel
from limitdown.certification.terms import Terms, differences, read
from limitdown.certification.traffic import TrafficEntry

ANSWERS = ("8", "9", "r", "BZ", "AM")
PENDING = ("A", "6", "E")  # the ExecTypes that come before an answer
MOST_RETRIES = 2
MOST_IGNORED = 3
CENT = Decimal("0.01")
AWAY = 200  # points from the market, at which an order rests untouched


@dataclass
class Order:
    ref: str
    symbol: str
    side: Side
    quantity: int
    price: Any  # points; None for an order with no limit of its own
    client_id: str = ""  # the latest that the exchange has accepted
    order_id: str = ""


def is_request(seen: TrafficEntry) -> bool:
    return seen.sent(*REQUESTS) and seen.fix.get(43) != "Y"


def is_refusal(answer: TrafficEntry) -> bool:
    return answer.received("9") or answer.fix.get(150) == "8" or answer.fix.get(722) == "2"


class CaseScript(Judge):
    def __init__(self, context: RunContext, case: str, market: Market, seed: str) -> None:
        super().__init__(context, case)
        self.market = market
        self.price = market.price
        self.account = ""  # of the client's latest order
        self._random = Random(seed)
        self._refs = iter(ascii_uppercase)
        self._unread = 0
        self._symbols = {market.future}  # in which the case may leave a position
        self._closing_orders: list[Order] = []
        self._closed: set[str] = set()
        self._began = 0  # the place in the record after earlier positions were closed
        self._mass_cancels: list[TrafficEntry] = []  # that were asked for

    def draw(self, least: int, most: int) -> int:
        """Figures change with the seed, so that no client can know them but from the wire."""
        return self._random.randint(least, most)

    def lots(self) -> tuple[int, int, int]:
        """Three sizes, no two alike, and none the sum of the others."""
        return self.draw(2, 3), self.draw(4, 6), self.draw(10, 14)

    async def ask(self, action: Any, **fields: Any) -> int:
        """Prompt, once the client has read all that it needs for the answer."""
        if self.context.ignored >= MOST_IGNORED:
            why = f"not tried: the client has ignored {MOST_IGNORED} prompts for a plain order"
            self.give_up("a client that follows the prompts", why)
        await self.sync()
        return self.prompt(action, **fields)

    async def request(self, expected: str, terms: Terms, *types: str) -> TrafficEntry:
        """The client's next request must be this one."""
        seen = await self.wait(expected, is_request, self._unread)
        self.context.ignored = 0
        self._unread = seen.index + 1
        if not seen.sent(*types):
            self.fail(expected, seen)
        self.compare(expected, seen, terms)
        return seen

    def compare(self, expected: str, seen: TrafficEntry, terms: Terms) -> None:
        wrong = differences(seen, terms)
        problem = f"{message_name(seen.fix.type)} with {'; '.join(wrong.values())}"
        problem += f" (tag{'s' * (len(wrong) > 1)} {', '.join(map(str, wrong))})"
        self.check(not wrong, expected, seen, problem)

    async def wanted(self, expected: str, terms: Terms, since: int, *types: str) -> TrafficEntry:
        """A request of a kind that the client may also send unasked, about other things."""

        def fits(seen: TrafficEntry) -> bool:
            return seen.sent(*types) and not differences(seen, terms)

        first = await self.wait(expected, lambda seen: seen.sent(*types), since)
        seen = await self.look(expected, fits, since, self.context.quiet) or first
        self.compare(expected, seen, terms)
        return seen

    async def mass_cancel(self, symbol: str) -> None:
        since = await self.ask("mass_cancel", symbol=symbol)
        expected = f"a mass cancel of the orders in {symbol}"
        seen = await self.wait(expected, lambda s: s.sent(*MASS_CANCELS) or is_request(s), since)
        if not seen.sent(*MASS_CANCELS):
            self.fail(expected, seen)
        self._mass_cancels.append(seen)
        self.compare(expected, seen, {"symbol": symbol})
        await self.taken(seen)

    async def close_earlier(self, options: bool) -> bool:
        """Trade away what the client holds from earlier cases. Whether it may have held any."""
        unclosed = self.context.holdings.unclosed
        symbols = sorted(s for s in unclosed if s == self.market.future or (options and " " in s))
        if not symbols:
            return False
        self.note("what the client holds from earlier cases is closed first, and not judged")
        prices = {symbol: self.market.between(symbol) for symbol in symbols}
        for symbol, price in prices.items():
            await self.ask("flatten", symbol=symbol, price=price)
        marker = await self._ask_marker("Z")  # which shows that no more orders are to come
        expected = "orders that close earlier positions, if any, and then order Z"
        while differences(seen := await self.wait(expected, is_request, self._unread), marker):
            if not seen.sent("D") or seen.symbol not in prices:
                self.fail(expected, seen)
            self._unread, terms = seen.index + 1, read(seen)
            self.compare(expected, seen, {"price": prices[seen.symbol]})
            await self.taken(seen)
            side: Side = "sell" if terms["side"] == "buy" else "buy"
            lots = int(number(seen.fix[38]) or 0)
            self.market.take(side, lots, prices.pop(seen.symbol), seen.symbol)
        await self.taken(await self.request(expected, marker, "D"))
        unclosed.difference_update(symbols)
        self._began = self.now
        return True

    async def finish(self) -> None:
        if self._unread:
            await self.sync()
        expected = "no request but those asked for"
        self.screen_rest(expected)
        for seen in self.find(is_request, self._unread):
            self.fail(expected, seen)
        for seen in self.find(self._cancelled_unasked, 0):
            self.fail(expected, seen)
        self._fill_closing_orders()

    def note_holdings(self) -> None:
        """However the case has ended."""
        unclosed = self.context.holdings.unclosed
        if self.find(lambda seen: seen.received("AP", "AW", "B"), self._began):
            unclosed |= self._symbols  # some books keep only fills from one day to the next
        elif self.find(lambda seen: seen.received("8") and _has_lots(seen), self._began):
            unclosed |= self._symbols
            unclosed -= self._closed

    def _fill_closing_orders(self) -> None:
        """A client that has shown its position is then flat, and the next case need not ask."""
        if self._closing_orders:
            self.note("the closing order is filled")
            self.market.do(CancelOrders(owner=COUNTERPARTY))
        for order in self._closing_orders:
            try:
                self.fill(order, order.quantity)
            except MarketSetupError:
                continue
            self._closed.add(order.symbol)

    def _cancelled_unasked(self, seen: TrafficEntry) -> bool:
        """A mass cancel is harmless if it follows a Logon, or finds nothing to cancel."""
        if not seen.sent(*MASS_CANCELS) or seen in self._mass_cancels or seen.fix.get(43) == "Y":
            return False
        before = [s for s in self.traffic.record[: seen.index] if s.sent("A") or is_request(s)]
        answers = self.find(lambda each: each.received("r", "BZ"), seen.index)
        counts = [each.fix.get(533, "0") for each in answers if each.fix[11] == seen.fix.get(11)]
        return not (before and before[-1].sent("A")) and any(count != "0" for count in counts)

    async def answer(self, request: TrafficEntry) -> TrafficEntry:
        def answers(seen: TrafficEntry) -> bool:
            if not seen.received(*ANSWERS) or seen.fix.get(150) in PENDING:
                return False
            tag = 710 if request.sent("AL") else 11
            return seen.fix.get(tag) == request.fix.get(tag)

        return await self.wait("the exchange's answer", answers, request.index)

    async def taken(self, request: TrafficEntry, order: Order | None = None) -> TrafficEntry:
        answer = await self.answer(request)
        if is_refusal(answer):
            if "[conflicting_instrument]" in answer.fix.values.get(58, ""):  # which is malformed
                self.begin_judging()
            expected = "a request that the exchange accepts"
            self.fail(expected, request, f"it was refused: {answer.fix.get(58)}")
        if order is not None:
            order.client_id, order.order_id = answer.fix[11], answer.fix[37]
            self.account = answer.fix.get(1) or self.session
        return answer

    async def refused(self, request: TrafficEntry) -> TrafficEntry:
        answer = await self.answer(request)
        if not is_refusal(answer):
            self.give_up("the exchange refuses the request", str(answer))
        return answer

    async def ask_order(
        self, side: Side, quantity: int, price: Points | None, **terms: Any
    ) -> tuple[Order, Terms]:
        """With price_from or quantity_from, that figure is kept out of the prompt."""
        ref, symbol = terms.pop("ref", None), terms.pop("symbol", self.market.future)
        order = Order(ref or next(self._refs), symbol, side, quantity, price)
        self._symbols |= {symbol} if " " in symbol else set()
        fields = {"symbol": order.symbol, "side": side, "quantity": quantity, "price": price}
        fields |= {"order_type": "limit", "time_in_force": "day"} | terms
        hidden = {key: None for key in ("price", "quantity") if f"{key}_from" in fields}
        await self.ask("order", ref=order.ref, **(fields | hidden))
        hints = ("price_from", "quantity_from", "when_open")
        return order, {k: v for k, v in fields.items() if v is not None and k not in hints}

    async def order_sent(self, order: Order, terms: Terms, why: str = "") -> TrafficEntry:
        kind = str(terms["order_type"]).replace("_", "-")
        what = _describe(order.side, order.quantity, order.symbol, order.price)
        if len(terms) == 6 and (kind, terms["time_in_force"], why) == ("limit", "day", ""):
            self.context.ignored += 1  # until it comes; any client can send this much
        return await self.request(_because(f"a {kind} order to {what}", why), terms, "D")

    async def send_order(
        self, side: Side, quantity: int, price: Points | None, why: str = "", **terms: Any
    ) -> tuple[Order, TrafficEntry]:
        """Up to the point at which the order has left the client."""
        order, wanted = await self.ask_order(side, quantity, price, **terms)
        return order, await self.order_sent(order, wanted, why)

    async def order(
        self, side: Side, quantity: int, price: Points | None, why: str = "", **terms: Any
    ) -> Order:
        order, sent = await self.send_order(side, quantity, price, why, **terms)
        await self.taken(sent, order)
        return order

    async def bystander(self) -> Order:
        """An order that rests away from the market."""
        return await self.order("buy", 1, self.price - AWAY - self.draw(1, 40))

    def fill(self, order: Order, quantity: int) -> int:
        """Trade with the client's order, and give the trade's ID."""
        return self.market.take(OPPOSITE[order.side], quantity, order.price, order.symbol)

    async def send_cancel(self, order: Order, why: str = "") -> TrafficEntry:
        await self.ask("cancel", ref=order.ref)
        return await self.request(_because(_cancel_of(order), why), _naming(order), "F")

    async def cancel(self, order: Order, why: str = "") -> None:
        await self.taken(await self.send_cancel(order, why))

    async def send_replace(self, order: Order, **changes: Any) -> TrafficEntry:
        await self.ask("replace", ref=order.ref, **changes)
        expected = (
            f"a replace of order {order.ref} that names its latest ClOrdID, {order.client_id}"
        )
        terms = _naming(order) | {"price": changes.get("price", order.price)}
        terms |= {"order_type": "limit", "time_in_force": "day"}  # as all that cases replace are
        return await self.request(expected, terms, "G")

    async def replace(self, order: Order, leaves: int, **changes: Any) -> None:
        """Dialects differ on what a replace's quantity means, so what it leaves is judged."""
        sent = await self.send_replace(order, **changes)
        left = number((await self.taken(sent, order)).fix.get(151))
        order.price = changes.get("price", order.price)
        self.check(left == leaves, f"the replace leaves {leaves} working", sent, f"it left {left}")

    async def show_position(self, position: int, why: str, symbol: str | None = None) -> None:
        """The client shows its position by sending the order that would close it."""
        symbol = symbol or self.market.future
        price = self.market.between(symbol)  # the same for either side, so it gives none away
        await self.ask("flatten", symbol=symbol, price=price)
        await self._closing(position, symbol, price, why)

    async def show_cost(self, position: int, cost: int, why: str) -> None:
        """Some books fold the profit of closed trades into the cost, and that is no fault."""
        symbol = self.market.future
        await self.ask("flatten", symbol=symbol, price_from="cost")
        await self._closing(position, symbol, cost, why, self.context.holdings.break_even(symbol))

    async def show_undone(self, order: Order, quantity: int, why: str) -> None:
        """The client shows what became of an order by sending the part that was not done."""
        price = self.price + (AWAY if order.side == "sell" else -AWAY)
        await self.ask("complete", ref=order.ref, price=price)
        await self._new_order(order.side, quantity, order.symbol, price, why)

    async def show_working(self, orders: list[Order], why: str) -> None:
        """The client shows which orders it holds to be working by cancelling them."""
        await self.ask("cancel_all")
        marker = await self._ask_marker()  # which shows that no more cancels are to come
        expected = _because(f"cancels of exactly {_refs(orders)}", why)
        left = {order.order_id: order for order in orders}
        while (seen := await self.wait(expected, is_request, self._unread)).sent("F"):
            self._unread = seen.index + 1
            named = self.traffic.inspector.orders.named(seen.fix)
            order = left.pop((named and named.order_id) or "", None)
            if order is None or differences(seen, _naming(order)):
                name = seen.fix.get(41) or seen.fix.get(37)
                kind = "ClOrdID" if 41 in seen.fix else "OrderID"
                self.fail(expected, seen, f"a cancel of {name}, which is no working order's {kind}")
            await self.taken(seen)
        if left:
            self.fail(expected, seen, f"no cancel of {_refs(list(left.values()))} before {seen}")
        self.check(True, expected, f"cancels of {_refs(orders)}")
        await self.taken(await self.request("the next order, and no more cancels", marker, "D"))

    async def nothing_sent(self, expected: str) -> None:
        await self.sync()
        sent = await self.look(expected, is_request, self._unread, self.context.quiet)
        self.check(sent is None, expected, sent or "none")

    async def no_storm(self, refused: TrafficEntry) -> None:
        """After a refusal, the client may try the same kind of message again, a few times."""
        expected, since = f"at most {MOST_RETRIES} retries", refused.index + 1

        def is_retry(seen: TrafficEntry) -> bool:
            if not seen.sent(refused.fix.type):
                return False
            return seen.sent(*REQUESTS) or read(seen)["symbol"] == read(refused)["symbol"]

        for count in range(MOST_RETRIES + 1):
            await self.sync()
            retry = await self.look(expected, is_retry, since, self.context.quiet)
            if retry is None:
                self.check(True, expected, str(count or "none"))
                return
            since = self._unread = retry.index + 1
        seconds = self.traffic.record[since - 1].seconds - refused.seconds
        problem = f"a storm: {MOST_RETRIES + 1} retries within {seconds:.2f} s"
        self.fail(expected, self.traffic.record[since - 1], problem)

    async def subscribe(self, channel: Channel, symbol: str | None = None) -> TrafficEntry:
        """Returns the request, once it has been answered."""
        symbol = symbol or self.market.future
        kind, answers = ("e", ("f",)) if channel == "status" else ("V", ("W", "Y"))
        since = await self.ask("subscribe", channel=channel, symbol=symbol)
        expected = f"a {message_name(kind)} that subscribes to {symbol}"
        terms: Terms = {"symbol": symbol, "subscription": "subscribe"}
        seen = await self.wanted(expected, terms, since, kind)
        tag = 324 if channel == "status" else 262

        def answers_it(each: TrafficEntry) -> bool:
            return each.received(*answers) and each.fix.get(tag) == seen.fix.get(tag)

        reply = await self.wait("its answer", answers_it, seen.index)
        if reply.received("Y") and self.market.engine.is_listed(symbol):
            self.fail(expected, seen, f"it was refused: {reply.fix.get(58)}")
        return seen

    async def _closing(
        self, position: int, symbol: str, price: int, why: str, also: Decimal | None = None
    ) -> None:
        order = Order("", symbol, "sell" if position > 0 else "buy", abs(position), price)
        self._symbols.add(symbol)
        if await self._new_order(order.side, order.quantity, symbol, price, why, also):
            self._closing_orders.append(order)

    async def _new_order(
        self, side: Side, lots: int, symbol: str, price: int, why: str, also: Decimal | None = None
    ) -> bool:
        """Whether it rests at the price. It may have the other instead, even off the tick."""
        terms: Terms = {"symbol": symbol, "side": side, "quantity": lots, "price": price}
        terms |= {"order_type": "limit", "time_in_force": "day"}
        expected = _because(f"an order to {_describe(side, lots, symbol, price)}", why)
        marker = None
        if self.context.prompter.followed and not await self.look(
            expected, is_request, self._unread, self.context.quiet
        ):
            # A program obeys in order, so one more prompt tells "nothing to do" from "slow".
            marker = await self._ask_marker()
            first = await self.wait(expected, is_request, self._unread)
            if not differences(first, marker):
                self.fail(expected, first, "no such order: the client held that none was needed")
        given = number((await self.wait(expected, is_request, self._unread)).fix.get(44))
        if also and given and also != price != given and abs(given - also) < CENT:
            del terms["price"]
        sent = await self.request(expected, terms, "D")
        await (self.taken(sent) if "price" in terms else self.answer(sent))
        if marker is not None:
            await self.request("the order asked for next", marker, "D")
        return "price" in terms

    async def _ask_marker(self, ref: str | None = None) -> Terms:
        return (await self.ask_order("buy", 1, self.price - 2 * AWAY, ref=ref))[1]


def _has_lots(report: TrafficEntry) -> bool:
    return bool(number(report.fix.get(32)))


def _describe(side: Side, quantity: int, symbol: str, price: Points | None) -> str:
    return f"{side} {quantity} {symbol}" + ("" if price is None else f" at {price}")


def _because(expected: str, why: str) -> str:
    return f"{expected} ({why})" if why else expected


def _cancel_of(order: Order) -> str:
    return f"a cancel of order {order.ref} that names its latest ClOrdID, {order.client_id}"


def _naming(order: Order) -> Terms:
    return {"original": order.client_id, "order_id": order.order_id}


def _refs(orders: list[Order]) -> str:
    return " and ".join(f"order {order.ref}" for order in orders) or "no order"
