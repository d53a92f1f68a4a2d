"""A trainee's score and mistakes over all the rounds played so far."""

from decimal import Decimal
from itertools import zip_longest

from msgspec import Struct

from exchange.model.prices import Money
from limitdown.training.drill import Drill, Objective, Question
from limitdown.training.judge import RoundRecord
from limitdown.training.measures import target
from limitdown.training.questions import Key, choices
from limitdown.training.run import Run
from limitdown.training.trainee_record import Mistake, TraineeRecord

MEASURE_NAMES = {
    "position": "position",
    "exposure": "exposure",
    "working": "lots working",
    "traded": "lots traded",
    "profit": "profit",
}


class Score(Struct, kw_only=True):
    """A question counts only once it has closed, so a score gives no answer away."""

    account: str
    name: str
    score: int = 0  # out of 100
    passed: bool | None = None  # None until the drill is over
    objectives_met: int = 0
    objectives: int = 0
    required_missed: int = 0
    answers_right: int = 0
    questions: int = 0
    mistakes: int = 0  # those that cost the penalty
    profit: Money = 0


def score(run: Run, account: str) -> Score:
    result = Score(account=account, name=run.names[account])
    earned = possible = 0
    for played, sheet in zip_longest(run.plan.rounds, run.sheets):
        drill, over = played.drill, sheet is not None and sheet.finished
        card = (sheet and sheet.cards.get(account)) or TraineeRecord(account)
        for place, goal in enumerate(drill.objective):
            verdict = card.verdicts.get(place)
            met = verdict is not None and verdict.met
            possible += goal.points
            earned += goal.points * met
            result.objectives += 1
            result.objectives_met += met
            result.required_missed += goal.required and not met and (over or verdict is not None)
        closed = {asked.number: asked.closed for asked in (sheet.asked if sheet else ())}
        # A question that the market never gave rise to is left out.
        for place in closed if over else range(len(drill.question)):
            right = bool(closed.get(place)) and place in card.answers and card.answers[place].right
            possible += drill.question[place].points
            earned += drill.question[place].points * right
            result.questions += 1
            result.answers_right += right
        result.mistakes += card.mistake_count
        live = sheet is run.judge.sheet and not over
        result.profit += run.judge.engine.account(account).profit if live else card.profit
    drill = run.plan.drill
    share = 100 * earned // possible if possible else 0
    result.score = max(0, share - drill.penalty * result.mistakes)
    if run.phase == "finished":
        result.passed = result.score >= drill.pass_mark and not result.required_missed
    return result


def scoreboard(run: Run) -> list[Score]:
    """Best first; equal scores in the order of joining."""
    return sorted((score(run, account) for account in run.names), key=lambda each: -each.score)


def mistakes(drill: Drill, sheet: RoundRecord, card: TraineeRecord) -> list[Mistake]:
    """Those of conduct, objectives missed and wrong answers, in order of time."""
    found = list(card.mistakes)
    for number, verdict in card.verdicts.items():
        if not verdict.met:
            goal = drill.objective[number]
            text = f"{goal.text}: {shortfall(goal, verdict.value)}. {goal.lesson}".strip()
            found.append(Mistake(verdict.time, "objective_missed", goal.rule, text))
    for asked in sheet.asked:
        question, answer = drill.question[asked.number], card.answers.get(asked.number)
        if asked.closed and card.account in asked.keys and not (answer and answer.right):
            given = f"You said: {worded(question, answer.given)}" if answer else "No answer"
            right = worded(question, asked.keys[card.account].value)
            rule, why = explanation(question, asked.keys[card.account])
            text = f"{question.ask} {given}. The answer: {right}. {why}".strip()
            found.append(Mistake(asked.time, "wrong_answer", rule, text))
    return sorted(found, key=lambda mistake: mistake.time)


def shortfall(goal: Objective, value: Decimal) -> str:
    return f"{MEASURE_NAMES[goal.measure]} {value}, wanted {target(goal)}"


def worded(question: Question, value: str) -> str:
    return choices(question).get(value, value)


def explanation(question: Question, key: Key) -> tuple[str, str]:
    """The rule, and the engine's own reason followed by the drill's lesson."""
    reason = key.reason
    said = f"The exchange says: {reason.text}." if reason.text else ""
    return question.rule or reason.rule, f"{said} {question.lesson}".strip()
