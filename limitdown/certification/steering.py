"""A run's routes: the prompts for a program, and retry, skip and finish for an operator."""

from typing import Any, Literal, get_args

from fastapi import Query, Request
from fastapi.responses import Response, StreamingResponse
from msgspec import Struct

from exchange.model.errors import UserError
from gateway.server import Server
from gateway.web.access import Operator
from gateway.web.bodies import documented, read, reply
from limitdown.certification.run import PROMPTS_PATH, Run

Action = Literal["retry", "skip", "finish"]

HELP = "Type retry (this case), retry CASE, skip or finish, and press Enter."


class Steer(Struct, forbid_unknown_fields=True):
    action: Action
    case: str | None = None  # to retry; by default, the one that is running


def steer(run: Run, wanted: Steer) -> None:
    if wanted.action == "retry":
        run.retry(wanted.case)
    elif wanted.case is not None:
        raise UserError(f"{wanted.action} takes no case")
    elif wanted.action == "skip":
        run.skip()
    else:
        run.finish()


def typed(line: str) -> Steer:
    """A command from the terminal, where its first letters will do."""
    word, *rest = line.lower().split()
    action = next((each for each in get_args(Action) if each.startswith(word)), None)
    if action is None or len(rest) > 1:
        raise UserError(f"{line.strip()!r} is no command. {HELP}")
    return Steer(action, *rest)


def add_routes(server: Server, run: Run) -> None:
    async def prompts(after: int | None = Query(None, ge=0), follow: bool = True) -> Response:
        """The prompts of a certification run, as JSON Lines."""
        lines = run.prompter.lines(after, follow)
        return StreamingResponse(lines, media_type="application/x-ndjson")

    async def steer_certification(viewer: Operator, request: Request) -> Response:
        """Retry a case, skip the one that is running, or finish the run."""
        steer(run, await read(request, Steer))
        return reply(run.progress())

    app = server.web.app
    server.web.certification = run.progress
    app.add_api_route(PROMPTS_PATH, prompts, name="certification_prompts", response_model=None)
    described = documented(body=Steer, reply=dict[str, Any], example={"action": "skip"})
    app.add_api_route("/api/certification", steer_certification, methods=["POST"], **described)
