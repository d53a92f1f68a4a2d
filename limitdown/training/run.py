"""A drill from briefing to score. It has no clock: a driver moves each round's simulation."""

from collections.abc import Callable
from copy import copy, deepcopy
from typing import Literal

from msgspec import Struct
from msgspec.structs import replace

from exchange.model.commands import Command, MassCancel
from exchange.model.errors import UserError
from exchange.model.times import NEVER
from exchange.simulation.simulation import Simulation
from limitdown.backtest.prices import price_history
from limitdown.training import trainee_actions
from limitdown.training.counterparty import Counterparty
from limitdown.training.judge import Asked, Cue, Judge, RoundRecord
from limitdown.training.plan import Plan, Round
from limitdown.training.questions import form, mark
from limitdown.training.trainee_record import Answer
from limitdown.training.triggers import anchors_in_force

Phase = Literal["briefing", "running", "question", "between_rounds", "finished"]

LONGEST_ANSWER = 40


class Saved(Struct, frozen=True):
    """A checkpoint."""

    title: str
    time: int
    market: bytes
    round_records: list[RoundRecord]  # the last is of the round in play


class Run:
    def __init__(self, plan: Plan, on_cue: Callable[[list[Cue]], None] | None = None) -> None:
        self.plan = plan
        self.names: dict[str, str] = {}  # of the trainees, by account
        self.round_records: list[RoundRecord] = []
        self.checkpoints: list[Saved] = []
        self.rewinds = 0
        self.model: Run | None = None  # the model answer's own run, once it has been played
        self._on_cue = on_cue

    @property
    def round(self) -> Round:
        return self.judge.round

    @property
    def next_round(self) -> Round:
        return self.plan.rounds[len(self.round_records)]

    @property
    def question(self) -> Asked | None:
        """The one on the screen."""
        return next((each for each in self.judge.round_record.asked if not each.dismissed), None)

    @property
    def phase(self) -> Phase:
        round_record = self.judge.round_record
        if not round_record.started and self.judge.engine.now == self.round.start:
            return "briefing"
        if self.question is not None:
            return "question"
        if not round_record.finished:
            return "running"
        return "finished" if len(self.round_records) == len(self.plan.rounds) else "between_rounds"

    @property
    def hides_market(self) -> bool:
        """In an exam, trainees see nothing of the market until each question now due is closed."""
        if not (self.plan.exam and self.round_records and self.phase == "question"):
            return False
        return not all(each.closed for each in self.judge.round_record.asked)

    def check(self, command: Command) -> None:
        """The firm's own check before a trainee's request goes to the market. Raises UserError."""
        account = trainee_actions.sender(command)
        if not self.round_records or account not in self.judge.round_record.trainees:
            return
        if isinstance(command, MassCancel) and command.disconnect:
            return
        if self.phase == "briefing":
            raise UserError("the drill has not started, and nothing is taken until it does")
        if self.hides_market:
            raise UserError("in an exam, nothing is taken while a question is open")
        if not self.judge.round_record.finished and (
            breach := self.judge.oversize(command, account)
        ):
            raise UserError(f"{breach}. It was stopped, and the breach fails the drill")

    def begin(self, simulation: Simulation) -> None:
        """The next round, in a simulation of its scenario that is at its start."""
        played, engine = self.next_round, simulation.engine
        simulation.advance_to(played.start)
        seen = {
            name: [played.start] for name in ("start", *anchors_in_force(engine, played.symbol))
        }
        history = price_history(engine, played.symbol)
        history.prices.add(played.start, engine.mark(history.symbol))
        self.round_records.append(RoundRecord(seen | {"end": [played.end]}, history))
        self._attach(simulation)
        self._match_trainees()
        simulation.advance_to(played.start)  # the judge's own first instant
        self._save("The start")

    def saved(self, number: int) -> tuple[Round, Saved]:
        if self.plan.exam:
            raise UserError("an exam cannot be rewound")
        if not 0 <= number < len(self.checkpoints):
            last = len(self.checkpoints) - 1
            raise UserError(f"checkpoint {number} has not been reached; allowed: 0 to {last}")
        saved = self.checkpoints[number]
        return self.plan.rounds[len(saved.round_records) - 1], saved

    def rewind(self, number: int, simulation: Simulation) -> None:
        """To a checkpoint, in a simulation made from it. What came after is forgotten."""
        self.round_records = deepcopy(self.checkpoints[number].round_records)
        del self.checkpoints[number + 1 :]
        self.rewinds += 1
        self._attach(simulation)
        self._match_trainees()

    def join(self, account: str, name: str) -> None:
        self.names[account] = name
        self.judge.add_trainee(account)

    def leave(self, account: str) -> None:
        self.names.pop(account, None)
        self.judge.remove_trainee(account)
        self._close_if_answered()

    def answer(self, account: str, given: str, number: int | None = None) -> None:
        """The question closes once everyone has answered."""
        asked, trainees = self.question, self.judge.round_record.trainees
        if self.phase != "question" or asked is None or asked.closed or account not in asked.keys:
            raise UserError("no question is open")
        if number not in (None, self.judge.round_record.asked.index(asked) + 1):
            raise UserError(f"question {number} is not the one that is open")
        if asked.number in trainees[account].answers:
            raise UserError("you have answered this question")
        if len(given) > LONGEST_ANSWER:
            raise UserError(f"an answer has at most {LONGEST_ANSWER} characters")
        question = self.round.drill.question[asked.number]
        given = given.strip()
        right = mark(question, asked.keys[account], given)
        if not right and form(question) == "number" and question.as_of is None:
            # Orders match while the clock is stopped, so the figure may have moved since.
            key = self.judge.keys(asked.number, [account]).get(account)
            if key is not None and mark(question, key, given):
                asked.keys[account], right = key, True
        trainees[account].answers[asked.number] = Answer(given, right)
        self._close_if_answered()

    def proceed(self) -> None:
        """Past the briefing; or close the question, which shows its answer; or put that away."""
        asked = self.question
        if self.phase == "briefing":
            self.judge.round_record.started = True
        elif asked is not None:
            asked.dismissed, asked.closed = asked.closed, True

    def as_finished(self) -> "Run":
        """A copy of a finished run, which no later rewind or removal changes."""
        kept = copy(self)
        kept.names = dict(self.names)
        kept.round_records = [
            replace(each, trainees=dict(each.trainees)) for each in self.round_records
        ]
        return kept

    def abandon(self) -> None:
        """The market goes on, and the script does nothing more in it."""
        if self.round_records:
            self.judge.round_record.finished = True
            self.judge.next_wake = NEVER

    def _close_if_answered(self) -> None:
        asked, trainees = self.question, self.judge.round_record.trainees.values()
        if (
            asked is not None
            and trainees
            and all(asked.number in each.answers for each in trainees)
        ):
            asked.closed = True

    def _attach(self, simulation: Simulation) -> None:
        played = self.plan.rounds[len(self.round_records) - 1]
        self.judge = Judge(played, self.round_records[-1], simulation, self._cued)
        if played.drill.model and played.scenario.crowd != "none":
            Counterparty(simulation, self.round_records[-1].trainees)

    def _match_trainees(self) -> None:
        for account in [
            each for each in self.judge.round_record.trainees if each not in self.names
        ]:
            self.judge.remove_trainee(account)
        for account in self.names:
            self.judge.add_trainee(account)

    def _cued(self, cues: list[Cue]) -> None:
        for kind, number in cues:
            if kind == "checkpoint":
                self._save(self.round.drill.checkpoint[number].title)
        if self._on_cue is not None:
            self._on_cue(cues)

    def _save(self, title: str) -> None:
        if self.plan.exam:
            return
        simulation = self.judge.simulation
        round_records = deepcopy(self.round_records)
        if len(self.plan.rounds) > 1:
            title = f"{title} ({self.round.rulebook})"
        self.checkpoints.append(Saved(title, simulation.now, simulation.snapshot(), round_records))
