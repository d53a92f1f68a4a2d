"""A trainee's score and mistakes over all the rounds played so far."""

from bisect import bisect_right
from decimal import Decimal
from itertools import zip_longest

from msgspec import Struct
from msgspec.structs import replace

from exchange.model.prices import DOLLAR, Money
from limitdown.training.drill import Drill, Objective, Question
from limitdown.training.judge import RoundRecord
from limitdown.training.mandate import cost_breach, loss_breach
from limitdown.training.measures import target
from limitdown.training.model_answer import ACCOUNT as MODEL
from limitdown.training.model_answer import model_of
from limitdown.training.questions import Key, choices
from limitdown.training.run import Run
from limitdown.training.trainee_record import Mistake, TraineeRecord

MEASURE_NAMES = {
    "position": "position",
    "exposure": "exposure",
    "gross": "contracts held",
    "working_exposure": "exposure working",
    "working": "lots working",
    "traded": "lots traded",
    "profit": "profit",
}


class Score(Struct, kw_only=True):
    """A question counts only once it has closed, so a score gives no answer away."""

    account: str
    name: str
    score: int = 0  # out of 100
    passed: bool | None = None  # None until the drill is over, and for one who was there too little
    objectives_met: int = 0
    objectives: int = 0
    required_missed: int = 0
    answers_right: int = 0
    questions: int = 0
    mistakes: int = 0  # those that cost the penalty
    profit: Money = 0
    breaches: int = 0  # of the mandate
    excused: int = 0  # objectives and questions that count neither way
    verdict: str = ""  # in words, once the drill is over


def score(run: Run, account: str) -> Score:
    result = Score(account=account, name=run.names[account])
    trading, answers = _Points(), _Points()
    for number, (played, round_record) in enumerate(
        zip_longest(run.plan.rounds, run.round_records)
    ):
        drill, over = played.drill, round_record is not None and round_record.finished
        record = round_record and round_record.trainees.get(account)
        absent = over and record is None  # it joined in a later round
        record = record or TraineeRecord(account)
        for place, goal in enumerate(drill.objective):
            verdict = record.verdicts.get(place)
            met = verdict is not None and verdict.met
            if trading.add(goal.points, met, absent or bool(verdict and verdict.excused)):
                result.required_missed += goal.required and not met and (over or bool(verdict))
        asked = {each.number: each for each in (round_record.asked if round_record else ())}
        # A question that the market never gave rise to is left out.
        for place in asked if over else range(len(drill.question)):
            closed = place in asked and asked[place].closed
            right = closed and place in record.answers and record.answers[place].right
            missed_it = closed and account not in asked[place].keys
            answers.add(drill.question[place].points, right, missed_it)
        result.mistakes += record.mistake_count
        result.breaches += len(breaches(run, number, record)) if round_record else 0
        live = round_record is run.judge.round_record and not over
        result.profit += run.judge.engine.account(account).profit if live else record.profit
    result.objectives_met, result.objectives = trading.met, trading.count
    result.answers_right, result.questions = answers.met, answers.count
    result.excused = trading.excused + answers.excused
    possible = trading.possible + answers.possible
    share = 100 * (trading.earned + answers.earned) // possible if possible else 0
    result.score = max(0, share - run.plan.drill.penalty * result.mistakes)
    if run.phase == "finished":
        result.passed, result.verdict = _verdict(run, result, trading, answers)
    return result


class _Points(Struct):
    earned: int = 0
    possible: int = 0
    left_out: int = 0
    met: int = 0
    count: int = 0
    excused: int = 0

    def add(self, points: int, met: bool, excused: bool) -> bool:
        """Returns whether it counts."""
        if excused:
            self.left_out += points
            self.excused += 1
        else:
            self.earned += points * met
            self.possible += points
            self.met += met
            self.count += 1
        return not excused


def _verdict(
    run: Run, result: Score, trading: _Points, answers: _Points
) -> tuple[bool | None, str]:
    mark = run.plan.drill.pass_mark
    if result.breaches:
        return False, "Not passed: the risk mandate was breached"
    if result.required_missed:
        return False, "Not passed: a required objective was missed"
    too_little = any(each.left_out > each.possible for each in (trading, answers))
    if too_little or (run.plan.exam and result.excused):
        return None, "Not judged: too much of the drill was out of this trainee's hands"
    if result.score < mark:
        return False, f"Not passed: the score is under {mark}"
    if run.plan.exam and 100 * answers.earned < mark * answers.possible:
        return False, f"Not passed: an exam also needs {mark}% of the points for questions"
    return True, "Passed"


def model_record(run: Run, number: int) -> TraineeRecord | None:
    """The model answer's record of a round."""
    model = model_of(run)
    return None if model is None else model.round_records[number].trainees[MODEL]


def breaches(run: Run, number: int, record: TraineeRecord) -> list[Mistake]:
    """In one round. A loss is judged at its end."""
    found, played = list(record.breaches.values()), run.plan.rounds[number]
    limits = played.drill.mandate
    if limits.loss is None or not run.round_records[number].finished:
        return found
    if record.joined == played.start and not record.disturbed:
        model = model_record(run, number)
        text = loss_breach(limits, Decimal(model.worth - record.worth) / DOLLAR) if model else None
    else:
        text = cost_breach(limits, Decimal(sum(each.given_away for each in record.fills)) / DOLLAR)
    if text:
        found.append(Mistake(played.end, "loss_breach", "", text))
    return found


def costed_mistakes(run: Run, number: int, record: TraineeRecord) -> list[Mistake]:
    """A finished round's mistakes and breaches, each with what it cost beside the model answer.

    That is the ground lost from its time until the next one's, and the first also takes what was
    lost before it. So the costs add up to the whole gap. A wrong answer costs no money.
    """
    found = mistakes(run.plan.rounds[number].drill, run.round_records[number], record)
    found = sorted(found + breaches(run, number, record), key=lambda each: each.time)
    model = model_record(run, number)
    if model is None:
        return found
    ours, theirs = record.profits.points(), model.profits.points()

    def behind(time: int) -> int:
        places = [bisect_right(each, time, key=lambda p: p[0]) - 1 for each in (theirs, ours)]
        return theirs[places[0]][1] - ours[places[1]][1] if min(places) >= 0 else 0

    traded = [n for n, each in enumerate(found) if each.code != "wrong_answer"]
    gaps = [0, *(behind(found[n].time) for n in traded[1:]), model.worth - record.worth]
    for place, n in enumerate(traded):
        found[n] = replace(found[n], cost=gaps[place + 1] - gaps[place])
    return found


def scoreboard(run: Run) -> list[Score]:
    """Best first; equal scores in the order of joining."""
    return sorted((score(run, account) for account in run.names), key=lambda each: -each.score)


def mistakes(drill: Drill, round_record: RoundRecord, record: TraineeRecord) -> list[Mistake]:
    """Those of conduct, objectives missed and wrong answers, in order of time."""
    found = list(record.mistakes)
    for number, verdict in record.verdicts.items():
        if not (verdict.met or verdict.excused):
            goal = drill.objective[number]
            text = f"{goal.text}: {shortfall(goal, verdict.value)}. {goal.lesson}".strip()
            found.append(Mistake(verdict.time, "objective_missed", goal.rule, text))
    for asked in round_record.asked:
        question, answer = drill.question[asked.number], record.answers.get(asked.number)
        if asked.closed and record.account in asked.keys and not (answer and answer.right):
            given = f"You said: {worded(question, answer.given)}" if answer else "No answer"
            right = worded(question, asked.keys[record.account].value)
            rule, why = explanation(question, asked.keys[record.account])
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
