"""Options: trading, halts, exercise, assignment and expiry."""

from datetime import time
from decimal import Decimal

from exchange.model.commands import Exercise, GivePosition
from exchange.model.terms import Side
from limitdown.certification.case import Suite
from limitdown.certification.cases.halts import halt, held_back, let_go, reopen
from limitdown.certification.market import COUNTERPARTY, as_points
from limitdown.certification.script import CaseScript
from limitdown.certification.traffic import TrafficEntry

suite = Suite("options", "OPT")

LAST_MINUTES = time(14, 50)


async def position(t: CaseScript, side: Side, size: int, symbol: str) -> None:
    t.fill(await t.order(side, size, max(t.market.fair(symbol), 1), symbol=symbol), size)


async def instruct(t: CaseScript, action: str, size: int, symbol: str) -> TrafficEntry:
    await t.ask(action, symbol=symbol, quantity=size)
    terms = {"symbol": symbol, "quantity": size, "instruction": action, "maintenance": "new"}
    return await t.request(f"a PositionMaintenanceRequest to {action} {size} {symbol}", terms, "AL")


async def fix_at(t: CaseScript, price: int) -> None:
    await t.market.run_to(time(14, 59, 45))
    t.market.trade(5, price)
    t.note(f"the weekly options expire, at a Fixing Price of {price}")
    await t.market.run_to(time(15, 1))


@suite.case(
    1,
    "An option trade",
    given="Bids for a call and a put of one strike",
    when="Both are filled, in different sizes",
    then="The client names each option in full, and keeps their positions apart",
    uses=("options",),
    starts_flat=True,
)
async def trade(t: CaseScript) -> None:
    calls, puts, _ = t.lots()
    call, put = (t.market.option("quarterly", right, t.price) for right in "CP")
    t.begin_judging()
    await position(t, "buy", calls, call)
    await position(t, "buy", puts, put)
    await t.show_position(calls, f"the other {puts} are puts", call)


@suite.case(
    2,
    "A cabinet price",
    when="The client is asked to offer a worthless put at less than one tick",
    then="The price is exact, and not rounded to the tick",
    uses=("options",),
)
async def cabinet(t: CaseScript) -> None:
    put = t.market.option("weekly", "P", t.price - 3000)
    t.begin_judging()
    await t.order("sell", t.draw(2, 9), as_points(Decimal("0.2") * t.draw(1, 4)), symbol=put)


@suite.case(
    3,
    "Options halt with the future",
    given="Subscribed to an option's status",
    when="Stocks halt at Level 1, and the client is asked for an order once the option can trade",
    then="The client holds the order through the halt, and sends it at the reopening",
    needs="status",
    uses=("options",),
)
async def halted(t: CaseScript) -> None:
    call = t.market.option("quarterly", "C", t.price)
    await t.subscribe("status", call)
    halt(t)
    order, terms = await held_back(t, t.market.fair(call), symbol=call)
    await reopen(t)
    await let_go(t, order, terms)


@suite.case(
    4,
    "An order ends with its option",
    given="GTC orders in an option that expires today and in the future",
    when="The option expires",
    then="The client holds only the order in the future to be working",
    starts=LAST_MINUTES,
    uses=("options", "gtc"),
)
async def order_expires(t: CaseScript) -> None:
    call = t.market.option("weekly", "C", t.price)
    await t.order("buy", 2, 1, symbol=call, time_in_force="gtc")
    future = await t.order("buy", 1, t.price - 60, time_in_force="gtc")
    t.begin_judging()
    await fix_at(t, t.price)
    await t.show_working([future], "the other expired with its option")


@suite.case(
    5,
    "Early exercise",
    given="A long position in an American put",
    when="The client exercises part of it",
    then="The client is short the future, and holds the rest of the puts",
    needs="position",
    uses=("options",),
    starts_flat=True,
)
async def early_exercise(t: CaseScript) -> None:
    _, part, size = t.lots()
    put = t.market.option("quarterly", "P", t.price + 500)
    await position(t, "buy", size, put)
    t.begin_judging()
    await t.taken(await instruct(t, "exercise", part, put))
    await t.show_position(-part, "an exercised put sells the future")
    await t.show_position(size - part, f"{part} of {size} were exercised", put)


@suite.case(
    6,
    "An assignment",
    given="A short position in an American call",
    when="Its holder exercises some, and the client is sent an AssignmentReport",
    then="The client is short the future, and short fewer calls",
    needs="position",
    uses=("options",),
    starts_flat=True,
)
async def assignment(t: CaseScript) -> None:
    _, part, size = t.lots()
    call = t.market.option("quarterly", "C", t.price - 500)
    await position(t, "sell", size, call)
    t.begin_judging()
    t.market.do(Exercise(COUNTERPARTY, call, part))
    await t.show_position(-part, "an assigned call sells the future")
    await t.show_position(part - size, f"{part} of {size} were assigned", call)


@suite.case(
    7,
    "Pin risk at the fixing",
    given="Long a call and a put of one strike, which expire today",
    when="The Fixing Price is one point from the strike: one is exercised and the other lapses",
    then="The client holds the futures that the exercise gave it",
    needs="position",
    starts=LAST_MINUTES,
    uses=("options",),
    starts_flat=True,
)
async def pin_risk(t: CaseScript) -> None:
    calls, puts, _ = t.lots()
    await position(t, "buy", calls, t.market.option("weekly", "C", t.price))
    await position(t, "buy", puts, t.market.option("weekly", "P", t.price))
    t.begin_judging()
    above = t.draw(0, 1) == 1
    await fix_at(t, t.price + (1 if above else -1))
    why = f"only the {'calls' if above else 'puts'} were in the money"
    await t.show_position(calls if above else -puts, why)


@suite.case(
    8,
    "A contrary instruction",
    given="A long position in an American call",
    when="The client is asked to stop the automatic exercise of part of it",
    then="It sends a do-not-exercise instruction, and its position does not yet change",
    needs="position",
    uses=("options",),
    starts_flat=True,
)
async def contrary(t: CaseScript) -> None:
    _, part, size = t.lots()
    call = t.market.option("quarterly", "C", t.price - 500)
    await position(t, "buy", size, call)
    t.begin_judging()
    await t.taken(await instruct(t, "abandon", part, call))
    await t.show_position(size, "an instruction waits for the expiry", call)


@suite.case(
    9,
    "A refused exercise",
    given="A long position in an American call",
    when="The exchange moves some of it away while a notice for all of it is on its way",
    then="The client sees the notice refused, and counts no futures from it",
    needs="position",
    uses=("options",),
    starts_flat=True,
)
async def refused_exercise(t: CaseScript) -> None:
    futures, size, _ = t.lots()
    call = t.market.option("quarterly", "C", t.price - 500)
    await position(t, "buy", futures, t.market.future)
    await position(t, "buy", size, call)
    t.hold("in", "AL")
    sent = await instruct(t, "exercise", size, call)
    t.begin_judging()
    t.market.do(GivePosition(t.account, call, -1))
    t.release()
    await t.refused(sent)
    await t.show_position(futures, "the notice was refused")


@suite.case(
    10,
    "A request for positions",
    given="The exchange has moved short puts into the account, with no fill",
    when="The client asks for its positions",
    then="The client takes the position from the PositionReport",
    needs="position",
    uses=("options",),
    starts_flat=True,
)
async def positions(t: CaseScript) -> None:
    size, put = t.draw(2, 9), t.market.option("quarterly", "P", t.price)
    await t.bystander()  # which shows the account
    t.market.do(GivePosition(t.account, put, -size))
    t.begin_judging()
    since = await t.ask("positions")
    asked = await t.expect("a RequestForPositions", lambda seen: seen.sent("AN"), since)
    await t.wait("its answer", lambda seen: seen.received("AO", "AP"), asked.index)
    await t.show_position(-size, "as the PositionReport said", put)
