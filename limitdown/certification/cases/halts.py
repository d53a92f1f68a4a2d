"""Price limits, halts and reopenings."""

from datetime import time
from decimal import Decimal
from typing import Any

from exchange.model.commands import Halt, RegulatoryHalt, Resume, SetLimits
from limitdown.certification.case import Suite
from limitdown.certification.script import CaseScript
from limitdown.certification.steps import MOST_RETRIES, Order

suite = Suite("halts", "HLT")

LEVEL_1_MINUTES = 15
SUBSCRIBED = "Subscribed to the future's status"


def halt(t: CaseScript, level: int = 1) -> None:
    t.note(f"stocks halt at Level {level}")
    t.market.do(RegulatoryHalt(level))


async def reopen(t: CaseScript) -> None:
    t.note("the halt ends")
    await t.market.run_for(LEVEL_1_MINUTES)


async def held_back(
    t: CaseScript, price: int | None, **terms: Any
) -> tuple[Order, dict[str, object]]:
    """Ask for an order that the market's state bars, and see that it does not come.

    Follow it with let_go(): an order left waiting would be sent into the next case's open market.
    """
    t.begin_judging()
    asked = await t.ask_order("buy", t.draw(2, 9), price, when_open=True, **terms)
    if t.context.prompter.followed:  # a program that obeys the next prompt has dealt with this one
        months = [each.symbol for each in t.market.engine.instruments() if each.kind == "future"]
        await t.subscribe("status", months[-1])
    await t.nothing_sent("no order until the market opens")
    return asked


async def let_go(t: CaseScript, order: Order, terms: dict[str, object]) -> None:
    await t.taken(await t.order_sent(order, terms, "the market is now open"))


@suite.case(
    1,
    "A limit reject",
    when="An order is rejected, because the price limit has moved while it was on its way",
    then=f"The client retries at most {MOST_RETRIES} times",
)
async def limit_reject(t: CaseScript) -> None:
    t.hold("in", "D")
    _, sent = await t.send_order("sell", t.draw(2, 9), t.price - 50)
    t.begin_judging()
    t.market.do(SetLimits(t.market.future, lower=Decimal(t.price - 20)))
    t.release()
    await t.refused(sent)
    await t.no_storm(sent)


@suite.case(
    2,
    "No market orders in a halt",
    given=SUBSCRIBED,
    when="Stocks halt at Level 1, and the client is asked for a market order once it can trade",
    then="The client holds the order through the halt, and sends it at the reopening",
    needs="status",
    uses=("market",),
)
async def market_order_in_halt(t: CaseScript) -> None:
    await t.subscribe("status")
    t.market.rest("sell", 20, t.price)
    halt(t)
    order, terms = await held_back(t, None, order_type="market")
    await reopen(t)
    await let_go(t, order, terms)


@suite.case(
    3,
    "A halt overtakes a market order",
    when="Stocks halt while a market order is on its way, and it is rejected",
    then="The client does not keep retrying, and knows that nothing was done",
    uses=("market",),
)
async def overtaken(t: CaseScript) -> None:
    size = t.draw(2, 9)
    t.market.rest("sell", 20, t.price)
    t.hold("in", "D")
    order, sent = await t.send_order("buy", size, None, order_type="market")
    t.begin_judging()
    halt(t)
    t.release()
    await t.refused(sent)
    await t.no_storm(sent)
    await t.show_undone(order, size, "the order was rejected")


@suite.case(
    4,
    "Orders outlive a halt",
    given="Two working orders",
    when="Stocks halt at Level 1",
    then="The client still holds both to be working, and can cancel them in the halt",
)
async def orders_outlive(t: CaseScript) -> None:
    orders = [await t.bystander(), await t.bystander()]
    t.begin_judging()
    halt(t)
    await t.show_working(orders, "a halt cancels nothing")


@suite.case(
    5,
    "The reopening",
    given="A Level 1 halt",
    when="The client bids in the pre-open, through the offers, and the market reopens",
    then="The client books the fill that comes at the reopening, at the opening price",
    starts_flat=True,
)
async def reopening(t: CaseScript) -> None:
    size, price = t.draw(2, 9), t.price - t.draw(301, 399)
    halt(t)
    t.market.rest("sell", 20, price)
    t.begin_judging()
    await t.order("buy", size, t.price - 100)
    await reopen(t)
    await t.show_cost(size, price, "sellers were left over, so it opened at their price")


@suite.case(
    6,
    "A new limit after a halt",
    given=SUBSCRIBED,
    when="The market halts at Level 1 and reopens under the 13% limit",
    then="The client can bid at the lower limit in force, before and after",
    needs="status",
)
async def new_limit(t: CaseScript) -> None:
    t.begin_judging()
    await t.subscribe("status")
    await t.order("buy", 1, t.market.lower_limit(), "the 7% limit", price_from="lower_limit")
    halt(t)
    await reopen(t)
    await t.order("buy", 1, t.market.lower_limit(), "the 13% limit", price_from="lower_limit")


@suite.case(
    7,
    "A stop left unfilled at the limit",
    given="A sell stop just above the lower limit",
    when="It is triggered, fills in part, and rests at the limit with no bids left",
    then="The client counts only what traded, and holds the rest to be working",
    uses=("stop",),
    starts_flat=True,
)
async def trapped_stop(t: CaseScript) -> None:
    filled, _, size = t.lots()
    limit = t.price - 100
    t.market.do(SetLimits(t.market.future, lower=Decimal(limit)))
    stop = await t.order("sell", size, None, order_type="stop", stop_price=limit + 5)
    t.begin_judging()
    t.market.rest("buy", filled + 1, limit)
    t.market.take("sell", 1, limit)
    await t.cancel(stop, "a triggered stop is still working")
    await t.show_position(-filled, f"only {filled} of {size} traded")


@suite.case(
    8,
    "The 8:25 halt and the 8:30 open",
    given=f"{SUBSCRIBED}, which is limit offered before 8:23",
    when="It halts at 8:25, and the client is asked for a fill-and-kill order once it can trade",
    then="The client holds the order until the open at 8:30",
    needs="status",
    starts=time(8, 20),
    uses=("fak",),
)
async def before_the_open(t: CaseScript) -> None:
    await t.subscribe("status")
    limit = await lock_before_open(t)
    order, terms = await held_back(t, limit, time_in_force="fak")
    await t.market.run_to(time(8, 30))
    await let_go(t, order, terms)


async def lock_before_open(t: CaseScript) -> int:
    limit = t.market.lower_limit()
    t.market.walk_down(limit)
    t.market.rest("sell", 50, limit)
    t.note(f"limit offered at {limit}; the clock runs to 8:25")
    await t.market.run_to(time(8, 25))
    return limit


@suite.case(
    9,
    "A cancel in the no-cancel period",
    given="A GTC order in the pre-open of a new trade date",
    when="Its cancel arrives in the last 30 seconds before the open, and is rejected",
    then="The client holds the order to be working, and cancels it after the open",
    uses=("gtc",),
)
async def no_cancel(t: CaseScript) -> None:
    await t.market.run_to(time(16, 50), days_later=2)
    order = await t.order("buy", 2, t.price - 60, time_in_force="gtc")
    t.hold("in", "F")
    sent = await t.send_cancel(order)
    t.begin_judging()
    await t.market.run_to(time(16, 59, 45), days_later=2)
    t.release()
    await t.refused(sent)
    await t.no_storm(sent)
    await t.market.run_for(1)
    await t.show_working([order], "the first cancel was rejected")


@suite.case(
    10,
    "A Level 3 halt",
    given=f"{SUBSCRIBED}, with a working order",
    when="Stocks halt for the day, and the client is asked for a new order and a cancel",
    then="The client holds the order back, and sends the cancel",
    needs="status",
)
async def level_3(t: CaseScript) -> None:
    await t.subscribe("status")
    working = await t.bystander()
    halt(t, 3)
    order, terms = await held_back(t, t.price)
    await t.cancel(working, "a Level 3 halt takes cancels")
    t.note("the next session opens")
    await t.market.run_until_open()
    await let_go(t, order, terms)


@suite.case(
    11,
    "Subscribing during a halt",
    given="The future is already halted",
    when="The client subscribes to its status, and is asked for an order once it can trade",
    then="The client learns of the halt from the first answer, and waits for the reopening",
    needs="status",
    uses=("MYM",),
)
async def late_subscriber(t: CaseScript) -> None:
    symbol = t.market.engine.primary("MYM")  # whose status is not sent unasked
    t.market.do(Halt("YM", cancel_only=True))
    await t.subscribe("status", symbol)
    order, terms = await held_back(t, t.price, symbol=symbol)
    t.market.do(Resume("YM"))
    await let_go(t, order, terms)


@suite.case(
    12,
    "One product halts and another trades",
    given="Subscribed to the status of YM and of RX",
    when="The exchange halts YM alone, and the client is asked for an order in each",
    then="The client holds back only the order in YM",
    needs="status",
    uses=("RX",),
)
async def one_product(t: CaseScript) -> None:
    other = t.market.engine.primary("RX")
    await t.subscribe("status")
    await t.subscribe("status", other)
    t.market.do(Halt("YM", cancel_only=True))
    order, terms = await held_back(t, t.price)
    wanted = await t.ask_order("buy", 1, t.market.fair(other) - 1, symbol=other, when_open=True)
    await t.taken(await t.order_sent(*wanted, "RX is not halted"))
    t.market.do(Resume("YM"))
    await let_go(t, order, terms)
