"""The HTTP routes of a trainee's own page and of the records."""

from typing import Any

from fastapi import APIRouter, Request
from fastapi.responses import Response
from msgspec import Struct

from gateway.web.access import Anyone, Operator, Viewer
from gateway.web.bodies import documented, read, reply
from gateway.web.errors import ApiError
from limitdown.training.course import Course, certificate, load_course
from limitdown.training.exam_secrecy import without_exam_secrets
from limitdown.training.plan import load_plan
from limitdown.training.records.export import attempts_csv
from limitdown.training.records.store import Attempt, Trainee
from limitdown.training.routes import download, training_at

router = APIRouter(prefix="/api", tags=["drills"])


class StartStep(Struct, forbid_unknown_fields=True):
    step: int  # its place in the course's `steps`


def _whose(request: Request, viewer: Viewer, trainee: int | None = None) -> Trainee:
    """A trainee's token opens their own record, also between drills. The operator names one."""
    token = request.headers.get("authorization", "").partition(" ")[2].strip()
    if not token:
        raise ApiError(401, "no_token", "this needs `Authorization: Bearer TOKEN`")
    records = training_at(request).records
    if viewer.role == "operator":
        found = next((each for each in records.trainees() if each.id == trainee), None)
        if found is None:
            raise ApiError(404, "unknown_trainee", "give `trainee`, an ID from /api/records")
        return found
    own = records.with_token(token)
    if own is None:
        raise ApiError(401, "bad_token", "this token is not known; ask for your own link")
    if trainee not in (None, own.id):
        raise ApiError(403, "not_your_record", "this token is for your own record alone")
    return own


async def _course(request: Request) -> Course:
    training = training_at(request)
    if training.course is None:
        training.course = await training.aside(load_course)
    return training.course


def _may_start(request: Request, trainee: Trainee) -> bool:
    """A drill replaces the market, so only the one for whom this server was started may."""
    return training_at(request).self_paced == trainee.id


async def _debrief(
    request: Request, viewer: Viewer, attempt: int
) -> tuple[Attempt, dict[str, Any]]:
    training = training_at(request)
    owner = None if viewer.role == "operator" else _whose(request, viewer).id
    found = next((each for each in training.records.attempts(owner) if each.id == attempt), None)
    if found is not None and not found.has_debrief:
        await training.debriefs_kept()
    kept = training.records.debrief(attempt) if found else None
    if found is None or kept is None:
        raise ApiError(404, "no_debrief", f"you have no finished attempt {attempt}")
    return found, kept


@router.get("/course")
async def own_page(request: Request, viewer: Anyone, trainee: int | None = None) -> Response:
    """What a trainee has passed, what is next, and every attempt."""
    who, course, training = (
        _whose(request, viewer, trainee),
        await _course(request),
        training_at(request),
    )
    attempts, live, classroom = training.records.attempts(who.id), training.live, training.classroom
    taking_part = (
        live and classroom and who in classroom.trainees.values() and live.run.round_records
    )
    playing = (
        live.run.plan.drill.title if live and taking_part and live.run.phase != "finished" else None
    )
    view = {"name": who.name, "title": course.title, "steps": course.view(attempts)}
    return reply(
        view
        | {
            "complete": course.next_step(attempts) == len(course.steps),
            "may_start": viewer.role != "operator" and _may_start(request, who),
            "playing": playing,
            "attempts": [without_exam_secrets(each) for each in attempts],
        }
    )


@router.post("/course/start", **documented(body=StartStep))
async def start_step(request: Request, viewer: Anyone) -> Response:
    """Start a step whose turn has come, or take a passed one again."""
    wanted, who, course = (
        await read(request, StartStep),
        _whose(request, viewer),
        await _course(request),
    )
    training = training_at(request)
    if not _may_start(request, who):
        raise ApiError(403, "operator_only", "here only the instructor starts a drill")
    last = min(course.next_step(training.records.attempts(who.id)), len(course.steps) - 1)
    if not 0 <= wanted.step <= last:
        raise ApiError(409, "step_locked", f"the course goes in order; allowed: steps 0 to {last}")
    step = course.steps[wanted.step]
    plan = await training.aside(lambda: load_plan(step.file, exam=True)) if step.exam else step.plan
    await training.start(plan, name=who.name)
    return reply({"name": plan.name, "exam": plan.exam})


@router.get("/course/certificate.html")
async def get_certificate(request: Request, viewer: Anyone, trainee: int | None = None) -> Response:
    who, course = _whose(request, viewer, trainee), await _course(request)
    page = certificate(course, who, training_at(request).records.attempts(who.id))
    if page is None:
        raise ApiError(409, "not_complete", "the certificate comes when every step is passed")
    return download(page.encode(), "text/html", "certificate.html")


@router.get("/records")
async def list_records(request: Request, _: Operator) -> Response:
    """Every trainee on record, with how far they have come in the course."""
    course, training = await _course(request), training_at(request)
    by_trainee: dict[int, list[Attempt]] = {}
    for attempt in training.records.attempts():
        by_trainee.setdefault(attempt.trainee, []).append(attempt)
    rows = []
    for each in training.records.trainees():
        attempts = by_trainee.get(each.id, [])
        passed = sum(found is not None for found in course.passes(attempts))
        row = {"id": each.id, "name": each.name, "class": each.class_id, "attempts": len(attempts)}
        rows.append(
            row | {"passed": passed, "steps": len(course.steps), "page": training.own_page(each)}
        )
    return reply(rows)


@router.get("/records.csv")
async def export_records(request: Request, _: Operator) -> Response:
    """One row for each attempt, with its answers and orders."""
    return download(attempts_csv(training_at(request).records), "text/csv", "training-records.csv")


@router.get("/records/{attempt}/debrief", include_in_schema=False)
async def show_kept_debrief(request: Request, viewer: Anyone, attempt: int) -> Response:
    return reply((await _debrief(request, viewer, attempt))[1])


@router.get("/records/{attempt}/debrief.html")
async def save_kept_debrief(request: Request, viewer: Anyone, attempt: int) -> Response:
    """An earlier attempt's debrief, for its trainee or the operator."""
    from limitdown.training import debrief  # and Plotly with it, which would slow every start

    found, kept = await _debrief(request, viewer, attempt)
    page = await training_at(request).aside(lambda: debrief.page(kept))
    return download(page.encode(), "text/html", f"{found.drill}-{attempt}.html")
