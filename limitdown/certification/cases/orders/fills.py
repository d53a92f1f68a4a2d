"""The position and the cost that fills, busts and corrections add up to."""

from decimal import Decimal

from exchange.model.commands import Adjust, Bust
from limitdown.certification.case import Suite
from limitdown.certification.script import CaseScript
from limitdown.certification.terms import Terms

suite = Suite("orders", "ORD")


@suite.case(
    10,
    "Partial fills",
    given="A bid and an offer",
    when="The bid is filled in two parts and the offer in one",
    then="The client's position is the sum of the LastQty values, by side",
    starts_flat=True,
)
async def partial_fills(t: CaseScript) -> None:
    sold, first, second = t.lots()
    bid = await t.order("buy", 25, t.price - 1)
    offer = await t.order("sell", 25, t.price + 1)
    t.begin_judging()
    t.fill(bid, first)
    t.fill(offer, sold)
    t.fill(bid, second)
    await t.show_position(first + second - sold, f"bought {first} and {second}, sold {sold}")


@suite.case(
    11,
    "Fills at better prices",
    given="Offers at two prices below the order's limit",
    when="A limit order takes both",
    then="The client's cost comes from the fills' prices, and not from its own limit",
    starts_flat=True,
)
async def better_prices(t: CaseScript) -> None:
    size, step = t.draw(2, 5), t.draw(1, 9)
    t.market.rest("sell", size, t.price)
    t.market.rest("sell", 2 * size, t.price + 3 * step)
    await t.order("buy", 3 * size, t.price + 40)
    t.begin_judging()
    why = f"{size} at {t.price} and {2 * size} at {t.price + 3 * step}"
    await t.show_cost(3 * size, t.price + 2 * step, why)


@suite.case(
    18,
    "A busted trade",
    given="An order with two fills",
    when="The exchange busts the first",
    then="The client takes that fill, and only that, out of its position",
    starts_flat=True,
)
async def bust(t: CaseScript) -> None:
    kept, busted, size = t.lots()
    order = await t.order("buy", size, t.price)
    trade = t.fill(order, busted)
    t.fill(order, kept)
    t.begin_judging()
    t.market.do(Bust(trade, force=True))
    await t.show_position(kept, f"bought {busted} and {kept}, and the {busted} were busted")


@suite.case(
    19,
    "A corrected trade",
    given="A filled order",
    when="The exchange adjusts the trade's price",
    then="The client's position keeps its size and takes the new price",
    starts_flat=True,
)
async def correction(t: CaseScript) -> None:
    size, price = t.draw(2, 9), t.price - t.draw(11, 49)
    trade = t.fill(await t.order("buy", size, t.price), size)
    t.begin_judging()
    t.market.do(Adjust(trade, Decimal(price), force=True))
    await t.show_cost(size, price, f"the trade was moved from {t.price} to {price}")


@suite.case(
    21,
    "A calendar spread",
    given="A bid for a spread, at a negative price",
    when="It is filled, and reported once for the spread and once for each leg",
    then="The client is short the nearer month",
    uses=("spreads",),
    starts_flat=True,
)
async def spread(t: CaseScript) -> None:
    size = t.draw(2, 9)
    t.begin_judging()
    t.fill(await t.order("buy", size, -t.draw(1, 9), symbol=t.market.spread), size)
    await t.show_position(-size, "buying a spread sells its nearer month")


@suite.case(
    23,
    "Order status",
    given="A partly filled order",
    when="The client asks for its status",
    then="The answer is not counted as another fill",
    uses=("order_status",),
    starts_flat=True,
)
async def order_status(t: CaseScript) -> None:
    filled, _, size = t.lots()
    order = await t.order("buy", size, t.price)
    t.fill(order, filled)
    t.begin_judging()
    since = await t.ask("order_status", ref=order.ref)
    expected = f"an OrderStatusRequest for order {order.ref}"
    names: Terms = {"client_id": order.client_id, "order_id": order.order_id}
    seen = await t.wanted(expected, names, since, "H")
    await t.wait("its answer", lambda each: each.received("8"), seen.index)
    await t.show_position(filled, "a status report is no fill")
