"""The HTTP routes of drills. In a class the operator is the instructor."""

from typing import Annotated
from urllib.parse import quote

from fastapi import APIRouter, Depends, Request
from fastapi.responses import Response
from msgspec import Struct, field

from gateway.web.access import Operator, Trader, Viewer
from gateway.web.bodies import documented, read, read_bytes, reply
from gateway.web.errors import ApiError
from limitdown.training.classroom import Classroom
from limitdown.training.live import LiveDrill
from limitdown.training.plan import listing, uploaded_plan
from limitdown.training.progress import scoreboard_csv
from limitdown.training.run import Run
from limitdown.training.service import Training

router = APIRouter(prefix="/api", tags=["drills"])


class StartDrill(Struct, forbid_unknown_fields=True):
    name: str
    as_class: bool = field(default=False, name="class")
    trainee: str = "Trainee"
    exam: bool = False


class JoinClass(Struct, forbid_unknown_fields=True):
    code: str
    name: str


class GiveAnswer(Struct, forbid_unknown_fields=True):
    answer: str | int | float
    question: int | None = None  # its number; guards against answering the one after


class Rewind(Struct, forbid_unknown_fields=True):
    checkpoint: int = 0


class ActiveDrill(Struct):
    """The drill in progress."""

    training: Training
    live: LiveDrill
    classroom: Classroom


def training_at(request: Request) -> Training:
    training: Training = request.app.state.training
    return training


def _active_drill(request: Request) -> ActiveDrill:
    """Call it after the body has been read, as the drill can change meanwhile."""
    training = training_at(request)
    if training.live is None or training.classroom is None:
        raise ApiError(404, "no_drill", "no drill is running")
    return ActiveDrill(training, training.live, training.classroom)


async def _leader(request: Request, viewer: Trader) -> Viewer:
    """Whoever works the clock: the instructor, or a trainee who is alone."""
    if viewer.role != "operator":
        classroom = _active_drill(request).classroom
        if classroom.code is not None or viewer.account not in classroom.trainees:
            raise ApiError(403, "operator_only", "in a class only the instructor does this")
    return viewer


Leader = Annotated[Viewer, Depends(_leader)]


def _view(request: Request, viewer: Viewer) -> Response:
    training = _active_drill(request).training
    training.record()
    return reply(training.view(viewer))


def _trainee(classroom: Classroom, viewer: Viewer, account: str | None) -> str:
    if viewer.role == "operator" and account is None and len(classroom.trainees) == 1:
        return next(iter(classroom.trainees))
    chosen = viewer.readable(account)
    if chosen not in classroom.trainees:
        allowed = ", ".join(classroom.trainees) or "none yet"
        text = f"{chosen} is no trainee's account; allowed: {allowed}"
        raise ApiError(404, "unknown_trainee", text)
    return chosen


def _finished(request: Request, viewer: Viewer, account: str | None) -> tuple[Run, str]:
    """The finished drill, apart from any rewind that comes while the debrief is being written."""
    active = _active_drill(request)
    chosen, run = _trainee(active.classroom, viewer, account), active.live.run
    if run.phase != "finished":
        raise ApiError(409, "not_finished", "the debrief comes when the drill is over")
    if chosen not in run.names:
        raise ApiError(404, "absent_trainee", f"{chosen} took no part in this drill")
    return run.as_finished(), chosen


def download(content: bytes, kind: str, name: str) -> Response:
    disposition = f"attachment; filename*=UTF-8''{quote(name, safe='')}"
    return Response(content, media_type=kind, headers={"Content-Disposition": disposition})


@router.get("/drills")
async def list_drills(request: Request, _: Operator) -> Response:
    """The drills that can be started."""
    training = training_at(request)
    return reply([listing(await training.plan(name)) for name in training.library.names()])


@router.put("/drills/{name}")
async def upload_drill(request: Request, name: str, _: Operator) -> Response:
    """Keep a drill file, sent as the body, so that it can be started by this name."""
    file, training = await read_bytes(request), training_at(request)
    training.library.check_upload(name, file)
    plan = await training.aside(lambda: uploaded_plan(name, file))
    training.library.keep_upload(plan, file)
    return reply(listing(plan))


@router.post("/drill", **documented(body=StartDrill, example={"name": "level-3", "class": True}))
async def start_drill(request: Request, viewer: Operator) -> Response:
    """Replace the market with a drill's, stopped at its briefing. A class keeps its trainees."""
    wanted, training = await read(request, StartDrill), training_at(request)
    if wanted.name not in training.library.names():
        text = f"no drill is called {wanted.name}; allowed: {', '.join(training.library.names())}"
        raise ApiError(404, "unknown_drill", text)
    await training.start(
        await training.plan(wanted.name, wanted.exam), wanted.as_class, wanted.trainee
    )
    return _view(request, viewer)


@router.get("/drill")
async def get_drill(request: Request, viewer: Trader) -> Response:
    """A trainee's own progress; for the operator, the scoreboard."""
    return _view(request, viewer)


@router.delete("/drill", status_code=204)
async def stop_drill(request: Request, _: Operator) -> None:
    """End the drill and dismiss its trainees."""
    _active_drill(request).training.stop()


@router.post("/drill/continue")
async def continue_drill(request: Request, viewer: Leader) -> Response:
    """Start, close a question, go on after its answer or a pause, or begin the next round."""
    await _active_drill(request).live.proceed()
    return _view(request, viewer)


@router.post("/drill/pause")
async def pause_drill(request: Request, viewer: Leader) -> Response:
    live = _active_drill(request).live
    if live.run.plan.exam and viewer.role != "operator":
        raise ApiError(403, "operator_only", "in an exam only the instructor can pause")
    live.pause()
    return _view(request, viewer)


@router.post("/drill/rewind", **documented(body=Rewind))
async def rewind_drill(request: Request, viewer: Leader) -> Response:
    """Go back to a checkpoint, by its place in `checkpoints`."""
    wanted = await read(request, Rewind)
    active = _active_drill(request)
    active.live.run.saved(wanted.checkpoint)  # refused, if it is, before any attempt is ended
    active.training.end_attempts("rewound")
    await active.live.rewind(wanted.checkpoint)
    return _view(request, viewer)


@router.post("/drill/answer", **documented(body=GiveAnswer, example={"answer": "24534"}))
async def answer_question(request: Request, viewer: Trader) -> Response:
    given, active = await read(request, GiveAnswer), _active_drill(request)
    if viewer.account not in active.classroom.trainees:
        raise ApiError(403, "trainee_only", "only a trainee answers; this is not a trainee's token")
    active.training.view(viewer)  # one who was absent is here now
    active.live.run.answer(viewer.account, str(given.answer), given.question)
    return _view(request, viewer)


@router.get("/drill/trainees")
async def list_trainees(request: Request, _: Operator) -> Response:
    """Each trainee's link and FIX credentials."""
    active = _active_drill(request)
    return reply(
        [active.training.credentials(trainee) for trainee in active.classroom.trainees.values()]
    )


@router.post("/drill/trainees", status_code=201, **documented(body=JoinClass))
async def join_class(request: Request) -> Response:
    """Needs no token: the code is the one in the class's link."""
    wanted, active = await read(request, JoinClass), _active_drill(request)
    if not active.classroom.admits(wanted.code):
        raise ApiError(403, "bad_code", "this link is not the class's; ask the instructor for it")
    trainee = active.classroom.add(wanted.name)
    active.live.run.join(trainee.account, trainee.name)
    return reply(active.training.credentials(trainee), 201)


@router.delete("/drill/trainees/{account}", status_code=204)
async def remove_trainee(request: Request, account: str, viewer: Operator) -> None:
    """Cancel a trainee's orders, and take away their token and their FIX session."""
    active = _active_drill(request)
    active.training.end_attempts("abandoned", _trainee(active.classroom, viewer, account))
    active.classroom.remove(account)
    active.live.run.leave(account)


@router.get("/drill/scoreboard.csv")
async def export_scoreboard(request: Request, _: Operator) -> Response:
    run = _active_drill(request).live.run
    return download(scoreboard_csv(run), "text/csv", f"{run.plan.name}-scoreboard.csv")


@router.get("/drill/debrief", include_in_schema=False)
async def show_debrief(request: Request, viewer: Trader, account: str | None = None) -> Response:
    """The console's copy: the same page, without the script that it has already."""
    from limitdown.training import debrief  # and Plotly with it, which would slow every start

    run, chosen = _finished(request, viewer, account)
    return reply(await training_at(request).aside(lambda: debrief.parts(run, chosen)))


@router.get("/drill/debrief.html")
async def save_debrief(request: Request, viewer: Trader, account: str | None = None) -> Response:
    """One self-contained file, once the drill is over."""
    from limitdown.training import debrief

    run, chosen = _finished(request, viewer, account)
    page = await training_at(request).aside(lambda: debrief.page(debrief.parts(run, chosen)))
    return download(page.encode(), "text/html", f"{run.plan.name}-{chosen}.html")
