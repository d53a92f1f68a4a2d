"""Every attempt as one CSV file, for compliance."""

import csv
import io

from exchange.model.spreadsheet import safe_cell
from limitdown.training.records.store import Attempt, Records

_LONGEST_CELL = 32_000  # a spreadsheet takes 32,767 characters
_FIGURES = (
    "score", "verdict", "objectives_met", "objectives", "answers_right", "questions", "mistakes",
    "breaches", "profit",
)  # fmt: skip
COLUMNS = (
    "attempt", "trainee", "name", "class", "started", "ended", "drill", "source", "title", "mode",
    "seed", "rewinds", "status", "passed", *_FIGURES, "answers", "orders",
)  # fmt: skip


def attempts_csv(records: Records) -> bytes:
    """With a byte-order mark, without which Excel misreads names that are not ASCII."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(COLUMNS)
    writer.writerows(map(safe_cell, _row(records, each)) for each in records.attempts())
    return text.getvalue().encode("utf-8-sig")


def _row(records: Records, attempt: Attempt) -> list[object]:
    mode = (
        "practice" if not attempt.exam else "exam, seed chosen" if attempt.seed_chosen else "exam"
    )
    answers = [
        f"{each['question']} Said: {each['given']} ({'right' if each['is_right'] else 'wrong'})"
        for each in records.answers(attempt.id)
    ]
    orders = [f"{each['time'][11:19]} {each['text']}" for each in records.actions(attempt.id)]
    return [
        *(attempt.id, attempt.trainee, attempt.name, attempt.class_id, attempt.started),
        *(attempt.ended, attempt.drill, attempt.source, attempt.title, mode, attempt.seed),
        *(attempt.rewinds, attempt.status, {True: "yes", False: "no", None: ""}[attempt.passed]),
        *(attempt.score.get(name) for name in _FIGURES),
        *(_cell(answers), _cell(orders)),
    ]


def _cell(lines: list[str]) -> str:
    text = "\n".join(lines)
    return (
        text
        if len(text) <= _LONGEST_CELL
        else f"{text[:_LONGEST_CELL]}\n(the debrief has the rest)"
    )
