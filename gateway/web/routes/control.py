"""The operator's routes: the clock, commands and scenarios."""

import asyncio
from collections.abc import Iterator
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request
from fastapi.responses import Response
from msgspec import Meta, Struct

from exchange.model import events as ev
from exchange.model.bounds import accounts_changed, check_bounds
from exchange.model.commands import CancelOrders, OperatorCommand
from exchange.model.errors import UserError
from exchange.model.times import DAY, SECOND, Time, format_time, parse_time
from exchange.rules.files import convert
from exchange.runtime.clock import MAX_SPEED
from exchange.simulation.scenario import Scenario
from gateway.fix.faults import Fault
from gateway.mdp.faults import FeedFault
from gateway.web import market_views as views
from gateway.web import scenarios
from gateway.web.access import Operator, check_account
from gateway.web.bodies import documented, read, read_bytes, read_object, reply
from gateway.web.context import Web, WebInExam, execute, unless_refused
from gateway.web.errors import ApiError
from gateway.web.long_requests import cancel_many, encode_long, pause_after, reply_with

router = APIRouter(prefix="/api", tags=["operator"])

LONGEST_STEP_DAYS = 400
_ANY_COMMAND: Any = OperatorCommand | Fault | FeedFault


class ClockChange(Struct, kw_only=True, forbid_unknown_fields=True):
    """A step, a new speed, or both: the speed holds from the end of the step."""

    speed: Annotated[float, Meta(ge=0, le=MAX_SPEED)] | None = None
    advance_to: str | None = None
    advance_by: Annotated[float, Meta(ge=0, description="seconds")] | None = None
    skip: Annotated[bool, Meta(description="to the next scheduled or scripted event")] = False


class Result(Struct, frozen=True):
    time: Time
    events: list[ev.Event]


class Choice(Struct, kw_only=True, forbid_unknown_fields=True):
    """A shipped scenario by name, or the text of a scenario file."""

    name: str | None = None
    text: str | None = None
    rulebook: str | int | None = None
    seed: int | None = None


@router.get("/clock", **documented(reply=views.Clock))
async def clock(web: WebInExam) -> Response:
    """Simulated time, and how fast it runs."""
    return reply(views.clock(web.sequencer))


@router.post("/clock", **documented(body=ClockChange, reply=views.Clock, example={"speed": 10}))
async def set_clock(web: Web, viewer: Operator, request: Request) -> Response:
    """A step returns when all that is due up to and including its end is done."""
    change, sequencer = await read(request, ClockChange), web.sequencer
    target = _target(web, change)
    if target is None and change.speed is None and not change.skip:
        raise UserError("give `speed`, `advance_to`, `advance_by` or `skip`")
    if change.speed == 0:
        sequencer.set_speed(0)  # first, so that the clock ends exactly on the target
    if change.skip:
        await scenarios.skip(sequencer)
    elif target is not None:
        await sequencer.advance_to(target)
    if change.speed:
        sequencer.set_speed(change.speed)
    return reply(views.clock(sequencer))


@router.post(
    "/commands",
    **documented(body=_ANY_COMMAND, reply=Result, example={"type": "regulatory_halt", "level": 1}),
)
async def command(web: Web, viewer: Operator, request: Request) -> Response:
    """An operator command or a fault. A refusal is an error with its code, rule and text."""
    given = convert(await read_object(request), _ANY_COMMAND, "request")
    if isinstance(given, Fault | FeedFault):
        web.inject(given)
        return reply(Result(web.sequencer.simulation.now, []))
    accounts = accounts_changed(given)
    await pause_after(web.sequencer, accounts)
    for account in accounts:
        check_account(account)
    check_bounds(given)
    await pause_after(web.sequencer, accounts)
    if isinstance(given, CancelOrders):
        steps = await cancel_many(web.sequencer, given)
        unless_refused(web.sequencer, steps[-1])
    else:
        steps = [await execute(web.sequencer, given)]
    result = Result(steps[-1].time, [])
    return reply_with(result, events=await encode_long(web.sequencer, _drained(steps)))


@router.get("/scenarios", **documented(reply=list[scenarios.Summary]))
async def shipped_scenarios(viewer: Operator) -> Response:
    """The scenarios that can be loaded by name."""
    return reply(await asyncio.to_thread(scenarios.shipped))


@router.get("/scenario", **documented(reply=scenarios.Script))
async def scenario(web: Web, viewer: Operator) -> Response:
    """The running scenario, with the scripted events that are still to come."""
    return reply(scenarios.script(web.sequencer))


@router.post(
    "/scenario", **documented(body=Choice, reply=scenarios.Script, example={"name": "2020-03-09"})
)
async def load_scenario(web: Web, viewer: Operator, request: Request) -> Response:
    """Start afresh, with empty books and flat accounts. FIX sessions stay up."""
    choice = await read(request, Choice, holds_file=True)
    rulebook = None if choice.rulebook is None else str(choice.rulebook)
    if choice.name is not None and choice.text is None:
        chosen = await asyncio.to_thread(
            scenarios.named, choice.name, rulebook, choice.seed, web.always_open
        )
    elif choice.name is None and choice.text is not None:
        chosen = await _uploaded(web, choice.text.encode(), rulebook, choice.seed)
    else:
        raise UserError("give either `name` or `text`")
    return await _load(web, chosen)


_TOML_BODY = {"requestBody": {"content": {"application/toml": {"schema": {"type": "string"}}}}}


@router.put(
    "/scenario", openapi_extra=_TOML_BODY | documented(reply=scenarios.Script)["openapi_extra"]
)
async def upload_scenario(
    web: Web,
    viewer: Operator,
    request: Request,
    rulebook: str | None = None,
    seed: Annotated[int | None, Query(ge=-(2**63), lt=2**63)] = None,
) -> Response:
    """As POST does, from a scenario file sent as the body."""
    data = await read_bytes(request)
    return await _load(web, await _uploaded(web, data, rulebook, seed))


@router.get("/certification", **documented(reply=dict[str, Any]))
async def certification(web: Web, viewer: Operator) -> Response:
    """Each case's verdict so far, while `limitdown certify` runs this exchange."""
    progress = web.certification() if web.certification else None
    if progress is None:
        text = "no certification is running; start one with `limitdown certify`"
        raise ApiError(404, "not_certifying", text)
    return reply(progress)


def _drained(steps: list[ev.Step]) -> Iterator[ev.Event]:
    """Empties the list on the way, since to free thousands of events at once would take long."""
    steps.reverse()
    while steps:
        yield from steps.pop().events


async def _load(web: Web, chosen: Scenario) -> Response:
    sequencer = web.sequencer
    await sequencer.swap(await asyncio.to_thread(sequencer.prepare, chosen))
    return reply(scenarios.script(sequencer))


async def _uploaded(web: Web, data: bytes, rulebook: str | None, seed: int | None) -> Scenario:
    wall_clock = web.sequencer.wall_clock
    now = wall_clock.read() if wall_clock else None
    return await asyncio.to_thread(scenarios.uploaded, data, rulebook, seed, web.always_open, now)


def _target(web: Web, change: ClockChange) -> int | None:
    now = web.sequencer.simulation.now
    if (change.advance_to is not None) + (change.advance_by is not None) + change.skip > 1:
        raise UserError("give only one of `advance_to`, `advance_by` and `skip`")
    if change.advance_to is not None:
        target = parse_time(change.advance_to)
    elif change.advance_by is not None:
        target = now + round(change.advance_by * SECOND)
    else:
        return None
    if target < now:
        text = f"{format_time(target)} has passed: it is {format_time(now)}"
        raise ApiError(409, "time_has_passed", text)
    if target - now > LONGEST_STEP_DAYS * DAY:
        raise UserError(f"one step may be at most {LONGEST_STEP_DAYS} days")
    return target
