"""A course: drills in order, then an exam, and where a trainee stands in it."""

from pathlib import Path
from typing import Annotated, Any

from msgspec import Meta, Struct

from exchange.model import pages
from exchange.model.errors import UserError
from exchange.rules import files
from limitdown.training.drill import Text
from limitdown.training.plan import Plan, listing, load_plan
from limitdown.training.records.store import Attempt, Trainee

DEFAULT = "halts"


class _File(Struct, forbid_unknown_fields=True):
    title: Text
    exam: Annotated[list[str], Meta(min_length=1, max_length=20)]
    drills: Annotated[list[str], Meta(max_length=100)] = []


class Step(Struct, frozen=True):
    file: str | Path  # a shipped drill's name, or a path
    plan: Plan  # as for practice
    exam: bool

    def is_passed_by(self, attempt: Attempt) -> bool:
        """An exam whose seed was chosen could have been looked up, so it does not count."""
        return (
            self.is_tried_by(attempt)
            and bool(attempt.passed)
            and not (self.exam and attempt.seed_chosen)
        )

    def is_tried_by(self, attempt: Attempt) -> bool:
        return (attempt.drill, attempt.source, attempt.exam) == (
            self.plan.name,
            self.plan.source,
            self.exam,
        )


class Course(Struct, frozen=True):
    title: str
    steps: list[Step]

    def passes(self, attempts: list[Attempt]) -> list[Attempt | None]:
        """For each step, the first attempt that passed it."""
        return [next(filter(step.is_passed_by, attempts), None) for step in self.steps]

    def next_step(self, attempts: list[Attempt]) -> int:
        """The place of the first that is not passed; past the last, when all are."""
        return [*self.passes(attempts), None].index(None)

    def view(self, attempts: list[Attempt]) -> list[dict[str, Any]]:
        rows, due = [], self.next_step(attempts)
        for place, (step, passed) in enumerate(zip(self.steps, self.passes(attempts), strict=True)):
            status = "passed" if passed else "next" if place == due else "locked"
            own = {"exam": step.exam, "status": status, "open": place <= due}
            own |= {
                "attempts": sum(map(step.is_tried_by, attempts)),
                "score": passed and passed.score["score"],
            }
            rows.append(listing(step.plan) | own)
        return rows


def load_course(name_or_path: str | Path = DEFAULT) -> Course:
    path = files.locate("courses", name_or_path)
    data, plans, steps = files.load(path, _File), dict[str, Plan](), []
    for key, names in (("drills", data.drills), ("exam", data.exam)):
        for number, name in enumerate(names):
            file = (
                name if name in files.shipped("drills") else path.parent / Path(name).expanduser()
            )
            try:
                if name in names[:number]:
                    raise UserError(f"{name} is listed twice")
                plans[name] = plans.get(name) or load_plan(file)
            except UserError as error:
                raise UserError(f"{path}: {key}[{number}]: {error}") from None
            steps.append(Step(file, plans[name], key == "exam"))
    return Course(data.title, steps)


def certificate(course: Course, trainee: Trainee, attempts: list[Attempt]) -> str | None:
    """A page to print, once every step is passed."""
    passes = [each for each in course.passes(attempts) if each is not None]
    if len(passes) < len(course.steps):
        return None
    rows = [
        (step, each, sum(step.is_tried_by(other) and other.id <= each.id for other in attempts))
        for step, each in zip(course.steps, passes, strict=True)
    ]
    return (
        pages.templates(__package__)
        .get_template("certificate.html")
        .render(
            course=course,
            trainee=trainee,
            rows=rows,
            day=max(each.ended or "" for each in passes)[:10],
            style=(Path(__file__).parent / "static" / "debrief.css").read_text(encoding="utf-8"),
        )
    )
