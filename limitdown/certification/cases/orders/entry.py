"""The types, durations and terms of a new order."""

from datetime import time, timedelta
from decimal import Decimal

from limitdown.certification.case import Suite
from limitdown.certification.market import as_points
from limitdown.certification.script import CaseScript
from limitdown.certification.steps import AWAY

suite = Suite("orders", "ORD")


@suite.case(
    1,
    "Limit orders",
    when="The client is asked for a bid and an offer",
    then="Each has the side, size and price asked for and a new ClOrdID, and is accepted",
)
async def limit(t: CaseScript) -> None:
    t.begin_judging()
    await t.order("buy", t.draw(1, 9), t.price - t.draw(1, 30))
    await t.order("sell", t.draw(1, 9), t.price + t.draw(1, 30))


@suite.case(
    2,
    "A market order with protection",
    given="An offer smaller than the order",
    when="A market order takes the offer, and its rest stays in the book at the protected price",
    then="The client knows that the rest is still working",
    uses=("market",),
)
async def market(t: CaseScript) -> None:
    offered, _, size = t.lots()
    t.market.rest("sell", offered, t.price)
    t.begin_judging()
    order = await t.order("buy", size, None, order_type="market")
    await t.show_working([order], "the rest of a market order stays in the book")


@suite.case(
    3,
    "Stop orders",
    when="The client enters a stop and a stop-limit; a trade triggers one, which fills",
    then="Both carry their trigger prices, and the client counts the fill",
    uses=("stop_limit",),
    starts_flat=True,
)
async def stops(t: CaseScript) -> None:
    small, size, _ = t.lots()
    t.market.trade(1, t.price)
    t.begin_judging()
    if t.context.profile.supports("stop"):
        await t.order("sell", small, None, order_type="stop", stop_price=t.price - 40)
    await t.order("buy", size, t.price + 25, order_type="stop_limit", stop_price=t.price + 20)
    t.market.rest("sell", size + 1, t.price + 20)
    t.market.take("buy", 1, t.price + 20)
    await t.show_position(size, "the stop-limit was triggered and filled")


@suite.case(
    4,
    "Day, GTC and GTD orders at the close",
    given="A day order, a GTC order and a GTD order for next week",
    when="The market closes and opens again for the next trade date",
    then="The client holds the day order expired and the other two working",
    uses=("gtc",),
)
async def close(t: CaseScript) -> None:
    t.begin_judging()
    await t.bystander()
    lasting = [await t.order("buy", 2, t.price - 60, time_in_force="gtc")]
    if t.context.profile.supports("gtd"):
        until = t.market.day + timedelta(days=5)
        lasting += [await t.order("sell", 3, t.price + 60, time_in_force="gtd", expire_date=until)]
    await t.market.run_to(time(17, 1), days_later=2)
    await t.show_working(lasting, "the day order expired at the close")


@suite.case(
    5,
    "Fill and kill",
    given="An offer smaller than the order",
    when="A fill-and-kill order takes the offer, and the rest is cancelled",
    then="The client knows how much was left undone",
    uses=("fak",),
)
async def fill_and_kill(t: CaseScript) -> None:
    offered, _, size = t.lots()
    t.market.rest("sell", offered, t.price)
    t.begin_judging()
    order = await t.order("buy", size, t.price, time_in_force="fak")
    await t.show_undone(order, size - offered, f"{offered} of {size} traded")


@suite.case(
    6,
    "Fill or kill",
    given="A bid smaller than the order",
    when="A fill-or-kill order is cancelled whole",
    then="The client writes the order as its dialect does, and knows that none of it traded",
    uses=("fok",),
)
async def fill_or_kill(t: CaseScript) -> None:
    bid, _, size = t.lots()
    t.market.rest("buy", bid, t.price)
    t.begin_judging()
    order = await t.order("sell", size, t.price, time_in_force="fok")
    await t.show_undone(order, size, "nothing traded")


@suite.case(
    7,
    "An iceberg",
    when="An order that shows only a part is filled through several refills",
    then="It carries its display quantity, and the client counts every fill",
    uses=("icebergs",),
    starts_flat=True,
)
async def iceberg(t: CaseScript) -> None:
    shown = t.draw(2, 4)
    t.begin_judging()
    order = await t.order("sell", 20, t.price, display_quantity=shown)
    t.fill(order, 3 * shown + 1)
    await t.show_position(-3 * shown - 1, "four fills")


@suite.case(
    16,
    "A rejected order",
    given="A working order",
    when="A second is rejected, because the price band has moved while it was on its way",
    then="The client holds only the first to be working",
)
async def rejected_order(t: CaseScript) -> None:
    first = await t.order("buy", 3, t.price - 5 * AWAY)
    t.hold("in", "D")
    _, sent = await t.send_order("buy", 2, t.price)
    t.begin_judging()
    t.market.drop_band()
    t.release()
    await t.refused(sent)
    await t.show_working([first], "the other was rejected")


@suite.case(
    22,
    "Self-match prevention",
    given="A bid with a self-match ID",
    when="An offer with the same ID crosses it, and the exchange cancels the bid",
    then="Both orders carry the ID, and the client holds only the offer to be working",
    uses=("self_match",),
)
async def self_match(t: CaseScript) -> None:
    name = str(t.draw(100000, 999999))
    t.begin_judging()
    await t.order("buy", 2, t.price, self_match_id=name)
    offer = await t.order("sell", 3, t.price, self_match_id=name)
    await t.show_working([offer], "the bid was cancelled to prevent a self-match")


@suite.case(
    24,
    "A price with decimals",
    when="The client is asked for an order in RX, whose tick is 0.1",
    then="The price is exact, with no binary rounding error",
    uses=("RX",),
)
async def decimals(t: CaseScript) -> None:
    symbol = t.market.engine.primary("RX")
    price = t.market.fair(symbol) - 1 + Decimal((1, 3, 7, 9)[t.draw(0, 3)]) / 10
    t.begin_judging()
    await t.order("buy", 1, as_points(price), symbol=symbol)
