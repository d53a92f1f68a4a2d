"""Option series and chains, fixings, exercise and assignment."""

from typing import Annotated, Literal

from fastapi import APIRouter, Query, Request
from fastapi.responses import Response
from msgspec import Struct

from exchange.model import events as ev
from exchange.model.bounds import check_bounds
from exchange.model.commands import Exercise
from exchange.model.instruments import Series
from gateway.web import chains
from gateway.web.access import Anyone, Trader
from gateway.web.bodies import documented, read, reply
from gateway.web.context import Web, execute, find_series, while_listed
from gateway.web.errors import ApiError
from gateway.web.long_requests import encode_long, reply_long, reply_with
from gateway.web.routes.trading import Account, Name, owner_of

router = APIRouter(prefix="/api", tags=["options"])

_WHOLE_STRIKES = 20  # each is two options to value


class Instruction(Struct, kw_only=True, forbid_unknown_fields=True):
    """An exercise notice or, with "abandon", an instruction against automatic exercise."""

    symbol: Name
    quantity: int
    action: Literal["exercise", "abandon"] = "exercise"
    account: str | None = None


class Receipt(Struct, frozen=True):
    """An early exercise is settled at once. Any other instruction waits for the expiry."""

    instruction: ev.InstructionAccepted
    settled: list[ev.OptionsSettled]


@router.get("/series", **documented(reply=list[Series]))
async def series(web: Web) -> Response:
    """Every listed expiry, soonest first."""
    return reply(web.sequencer.engine.series())


@router.get("/series/{symbol}", **documented(reply=chains.Chain))
async def chain(
    web: Web,
    viewer: Anyone,
    symbol: str,
    nearest: Annotated[int | None, Query(ge=1, description="So many strikes at the money")] = None,
) -> Response:
    """One expiry's calls and puts by strike, with its fixing or the window that will give it."""
    engine = web.sequencer.engine
    found = find_series(engine, symbol)
    withheld = web.check(viewer)
    head = chains.chain(engine, web.history.past, found, [], withheld)
    strikes = chains.strike_rows(engine, found, nearest, withheld)
    rows = await encode_long(web.sequencer, while_listed(engine, strikes), _WHOLE_STRIKES)
    if web.check(viewer) != withheld:
        raise ApiError(409, "stocks_changed", "stocks stopped or started meanwhile; ask again")
    return reply_with(head, strikes=rows)


@router.get("/fixings", **documented(reply=list[ev.FixingPriceSet]))
async def fixings(web: Web) -> Response:
    """Each Fixing Price so far, with its tier, its interval and the volume behind it."""
    return reply(web.history.past.fixings)


@router.post(
    "/exercises",
    **documented(
        body=Instruction, reply=Receipt, example={"symbol": "OYMH0 C24000", "quantity": 1}
    ),
)
async def exercise(web: Web, viewer: Trader, request: Request) -> Response:
    """An exercise notice or a contrary instruction, for American options only."""
    asked = await read(request, Instruction)
    account = viewer.tradable(asked.account)
    command = Exercise(account, asked.symbol, asked.quantity, asked.action, owner_of(account))
    check_bounds(command)
    events = (await execute(web.sequencer, command)).events
    accepted = next(each for each in events if isinstance(each, ev.InstructionAccepted))
    settled = [e for e in events if isinstance(e, ev.OptionsSettled) and e.account == account]
    return reply(Receipt(accepted, settled))


@router.get("/assignments", **documented(reply=list[ev.OptionsSettled]))
async def assignments(
    web: Web,
    viewer: Trader,
    account: Account = None,
    outcome: Literal["exercised", "assigned", "lapsed"] | None = None,
) -> Response:
    """What became of the account's options, oldest first: exercised, assigned or lapsed."""
    settled = web.history.statement(viewer.readable(account)).options
    return await reply_long(web.sequencer, [e for e in settled if outcome in (None, e.outcome)])
