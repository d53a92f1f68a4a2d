"""A drill as it stands, as JSON. Nothing here tells a trainee what is yet to come."""

import csv
import io
from collections import Counter
from typing import Any

from exchange.model.plain import plain
from exchange.model.spreadsheet import safe_cell
from exchange.model.times import format_time
from limitdown.training import mandate
from limitdown.training.drill import Question
from limitdown.training.judge import Judge
from limitdown.training.measures import is_met, target
from limitdown.training.questions import choices, form
from limitdown.training.run import Run
from limitdown.training.score import MEASURE_NAMES, Score, explanation, score, scoreboard, worded
from limitdown.training.trainee_record import Answer, TraineeRecord

_LATEST_MISTAKES = 5
_COLUMNS = Score.__struct_fields__
_BEFORE_REWINDS = _COLUMNS.index("profit") + 1  # later columns go after those that programs know


def progress(run: Run, account: str | None) -> dict[str, Any]:
    """For one trainee or, with no account, for the instructor."""
    judge, drill, played = run.judge, run.plan.drill, run.round
    round_record = judge.round_record
    record = round_record.trainees.get(account or "")
    view = {
        "name": run.plan.name,
        "title": drill.title,
        "briefing": paragraphs(drill.briefing),
        "mandate": mandate.terms(played.drill.mandate, played.symbol),
        "exam": run.plan.exam,
        "pass_mark": drill.pass_mark,
        "penalty": drill.penalty,
        "phase": run.phase,
        "round": len(run.round_records),
        "rulebooks": [each.rulebook for each in run.plan.rounds],
        "symbol": played.symbol,
        "seconds": round(played.seconds_left(played.start)),
        "seconds_left": round(played.seconds_left(judge.engine.now)),
        "objectives": [
            _objective(judge, number, record)
            for number in range(len(played.drill.objective))
            if ("shown", number) in round_record.done or ("objective", number) in round_record.done
        ],
        "messages": [
            {"time": format_time(time), "text": played.drill.message[number].text}
            for (kind, number), time in round_record.done.items()
            if kind == "message"
        ],
        "question": _question(run, account),
        "checkpoints": [
            {"title": saved.title, "time": format_time(saved.time)} for saved in run.checkpoints
        ],
        "rewinds": run.rewinds,
    }
    if account is None:
        return view | {"scoreboard": [_row(run, each) for each in scoreboard(run)]}
    latest = record.mistakes[-_LATEST_MISTAKES:] if record else []
    result = plain(score(run, account))
    view["breaches"] = plain([*record.breaches.values()] if record else [])
    if run.hides_market:  # a measure, a profit or the words of a refusal may hold the answer
        view |= {"objectives": [], "breaches": []}
        return view | {"score": result | {"profit": None}, "mistakes": []}
    return view | {"score": result, "mistakes": plain(latest)}


def scoreboard_csv(run: Run) -> bytes:
    """With a byte-order mark, without which Excel misreads names that are not ASCII."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(["drill", *_COLUMNS[:_BEFORE_REWINDS], "rewinds", *_COLUMNS[_BEFORE_REWINDS:]])
    for each in scoreboard(run):
        row = plain(each) | {"passed": {True: "yes", False: "no", None: ""}[each.passed]}
        cells = [row[name] for name in _COLUMNS]
        cells.insert(_BEFORE_REWINDS, run.rewinds)
        writer.writerow(map(safe_cell, [run.plan.name, *cells]))
    return text.getvalue().encode("utf-8-sig")


def paragraphs(text: str) -> list[str]:
    blocks = "\n".join(line.strip() for line in text.splitlines()).split("\n\n")
    return [" ".join(block.split()) for block in blocks if block.strip()]


def _objective(judge: Judge, number: int, record: TraineeRecord | None) -> dict[str, Any]:
    goal = judge.round.drill.objective[number]
    view = {
        "text": goal.text,
        "points": goal.points,
        "required": goal.required,
        "measure": MEASURE_NAMES[goal.measure],
        "target": target(goal),
    }
    if record is None:
        verdicts = (each.verdicts.get(number) for each in judge.round_record.trainees.values())
        return view | {"met_by": sum(each.met for each in verdicts if each)}
    if verdict := record.verdicts.get(number):
        status = "excused" if verdict.excused else "met" if verdict.met else "missed"
        return view | {"status": status, "value": plain(verdict.value)}
    value = judge.value(number, record)
    return view | {"status": "on_track" if is_met(goal, value) else "open", "value": plain(value)}


def _question(run: Run, account: str | None) -> dict[str, Any] | None:
    """The answer is kept from the instructor too, whose screen a class may be watching."""
    asked = run.question
    if asked is None or run.phase != "question":
        return None
    question, trainees = run.round.drill.question[asked.number], run.judge.round_record.trainees
    answers = {name: record.answers.get(asked.number) for name, record in trainees.items()}
    own = answers.get(account or "")
    view = {
        "number": run.judge.round_record.asked.index(asked) + 1,
        "ask": question.ask,
        "form": form(question),
        "choices": choices(question),
        "points": question.points,
        "closed": asked.closed,
        "answered": sum(each is not None for each in answers.values()),
        "trainees": len(answers),
        "given": own and worded(question, own.given),
    }
    if not asked.closed:
        return view
    keys = [asked.keys[name] for name in ([account] if account else trainees) if name in asked.keys]
    rule, why = explanation(question, (keys or [*asked.keys.values()])[0])
    if account is None:
        view["spread"] = _spread(question, [each for each in answers.values() if each])
    return view | {
        "answer": ", ".join(dict.fromkeys(worded(question, key.value) for key in keys)),
        "right": bool(own and own.right),
        "right_answers": sum(each.right for each in answers.values() if each),
        "rule": rule,
        "explanation": why,
    }


def _spread(question: Question, answers: list[Answer]) -> list[dict[str, Any]]:
    """How many gave each answer, the commonest first."""
    counts = Counter((worded(question, each.given), each.right) for each in answers)
    return [
        {"given": text, "right": right, "count": n} for (text, right), n in counts.most_common()
    ]


def _row(run: Run, result: Score) -> dict[str, Any]:
    record, asked = run.judge.round_record.trainees.get(result.account), run.question
    row: dict[str, Any] = plain(result)
    return row | {
        "position": run.judge.engine.position(result.account, run.round.symbol),
        "answered": bool(record and asked and asked.number in record.answers),
    }
