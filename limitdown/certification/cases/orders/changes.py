"""Cancels and replaces: asked for, crossed by a fill, rejected or unsolicited."""

from exchange.model.commands import CancelOrders
from limitdown.certification.case import Suite
from limitdown.certification.script import CaseScript
from limitdown.certification.steps import AWAY, Order

suite = Suite("orders", "ORD")


def cancel_unasked(t: CaseScript, order: Order) -> None:
    # After the first case, an OrderID has the number of the market before the engine's own.
    t.market.do(CancelOrders(order=int(order.order_id.rpartition("-")[2])))


@suite.case(
    8,
    "Cancel",
    given="Two orders with the same terms",
    when="The client is asked to cancel the first",
    then="Its cancel names that order",
)
async def cancel(t: CaseScript) -> None:
    first = await t.order("buy", 2, t.price - 10)
    await t.order("buy", 2, t.price - 10)
    t.begin_judging()
    await t.cancel(first)


@suite.case(
    9,
    "A chain of replaces",
    given="A working order",
    when="Its price is changed, then its size, and then it is cancelled",
    then="Each request names the ClOrdID of the one before (in iLink 3, the OrderID)",
    uses=("replace",),
)
async def replaces(t: CaseScript) -> None:
    _, size, larger = t.lots()
    order = await t.order("buy", size, t.price - 10)
    t.begin_judging()
    await t.replace(order, size, price=t.price - 5)
    await t.replace(order, larger, quantity=larger)
    await t.cancel(order)


@suite.case(
    12,
    "A replace after a partial fill",
    given="A partly filled order",
    when="The client is asked to lower its total quantity",
    then="What is left working is the new total less the fills (in iLink, with or without 9768)",
    uses=("replace",),
)
async def replace_after_fill(t: CaseScript) -> None:
    filled, total, size = t.lots()
    order = await t.order("buy", size, t.price)
    t.fill(order, filled)
    t.begin_judging()
    await t.replace(order, total - filled, quantity=total)


@suite.case(
    13,
    "A fill crosses a cancel",
    given="A working order",
    when="It is filled while the client's cancel is on its way, and the cancel is rejected",
    then="The client counts the fill, and does not cancel again",
    starts_flat=True,
)
async def fill_crosses_cancel(t: CaseScript) -> None:
    size = t.draw(3, 9)
    order = await t.order("buy", size, t.price)
    t.hold("in", "F")
    sent = await t.send_cancel(order)
    t.begin_judging()
    t.fill(order, size)
    t.release()
    await t.refused(sent)
    await t.show_position(size, "the order was filled before the cancel arrived")


@suite.case(
    14,
    "A fill crosses a replace",
    given="A working order",
    when="Part of it is filled, under the old ClOrdID, while the client's replace is on its way",
    then="The client counts the fill, and goes on with the new ClOrdID",
    uses=("replace",),
    starts_flat=True,
)
async def fill_crosses_replace(t: CaseScript) -> None:
    filled, _, size = t.lots()
    order = await t.order("sell", size, t.price)
    t.hold("in", "G")
    sent = await t.send_replace(order, price=t.price + 5)
    t.begin_judging()
    t.fill(order, filled)
    t.release()
    await t.taken(sent, order)
    await t.cancel(order)
    await t.show_position(-filled, "filled before the replace arrived")


@suite.case(
    15,
    "A rejected replace",
    given="A working order",
    when="A replace is rejected, because the price band has moved while it was on its way",
    then="The client holds the order working, under its old ClOrdID",
    uses=("replace",),
)
async def rejected_replace(t: CaseScript) -> None:
    order = await t.order("buy", 3, t.price - 5 * AWAY)
    t.hold("in", "G")
    sent = await t.send_replace(order, price=t.price)
    t.begin_judging()
    t.market.drop_band()
    t.release()
    await t.refused(sent)
    await t.show_working([order], "a rejected replace changes nothing")


@suite.case(
    17,
    "An unsolicited cancel",
    given="Three working orders",
    when="The exchange cancels one",
    then="The client holds only the other two to be working",
)
async def unsolicited_cancel(t: CaseScript) -> None:
    orders = [await t.bystander() for _ in range(3)]
    t.begin_judging()
    gone = orders.pop(t.draw(0, 2))
    cancel_unasked(t, gone)
    await t.show_working(orders, f"the exchange cancelled order {gone.ref}")


@suite.case(
    20,
    "Mass cancel",
    given="Orders in YM and MYM",
    when="The client is asked to cancel those in YM with one message",
    then="It names the instrument, and then holds only the MYM order to be working",
    needs="mass cancel",
    uses=("MYM",),
)
async def mass_cancel(t: CaseScript) -> None:
    await t.bystander()
    await t.bystander()
    micro = await t.order("buy", 5, t.price - 20, symbol=t.market.engine.primary("MYM"))
    t.begin_judging()
    await t.mass_cancel(t.market.future)
    await t.show_working([micro], "the mass cancel took the others")
