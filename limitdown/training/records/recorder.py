"""Writes each trainee's attempt to the records while a drill goes on."""

import logging

from msgspec import Struct

from exchange.model.errors import UserError
from exchange.model.plain import plain
from exchange.model.times import format_time
from limitdown.training.records.store import ActionRow, AnswerRow, Records, Trainee
from limitdown.training.run import Run
from limitdown.training.score import score, worded

log = logging.getLogger("limitdown.training")


class _Written(Struct):
    attempt: int
    state: object = None  # what the record stood on when it was last written
    actions: dict[int, int] = {}  # how many of each round's have been written


class Recorder:
    """An attempt begins at Start, and again at each rewind, so no rewind takes one back."""

    def __init__(self, records: Records, run: Run, trainees: dict[str, Trainee]) -> None:
        self.failure: str | None = None
        self.finished: dict[str, int] = {}  # attempts that await their debriefs, by account
        self._records = records
        self._run = run
        self._trainees = trainees
        self._open: dict[str, _Written] = {}
        self._ended: set[str] = set()

    def write(self) -> None:
        """Whatever has changed. What cannot be written is tried again at the next call."""
        run = self._run
        if not run.round_records or (run.phase == "briefing" and len(run.round_records) == 1):
            return
        status = "finished" if run.phase == "finished" else "unfinished"
        self._guarded([each for each in run.names if each not in self._ended], status)

    def end(self, status: str, account: str | None = None) -> None:
        """Before a rewind, before the drill is dropped, or before one trainee is removed."""
        self.write()
        self._guarded([each for each in self._open if account in (None, each)], status)
        if account is None:
            self._open, self._ended = {}, set()
        self._open.pop(account or "", None)

    def _guarded(self, accounts: list[str], status: str) -> None:
        try:
            for account in accounts:
                self._write(account, status)
            self.failure = None
        except UserError as error:
            if self.failure is None:
                log.error("%s", error)
            self.failure = str(error)

    def _write(self, account: str, status: str) -> None:
        run = self._run
        round_record = run.judge.round_record
        record = round_record.trainees.get(account)
        if record is None:  # it joined once the round was over
            return
        if account not in self._open:
            attempt = self._records.begin(self._trainees[account], run.plan, run.rewinds)
            self._open[account] = _Written(attempt)
        written = self._open[account]
        counts = (
            len(record.actions),
            len(record.answers),
            len(record.verdicts),
            len(record.breaches),
        )
        closed = sum(each.closed for each in round_record.asked)
        state = (
            status,
            len(run.round_records),
            counts,
            record.actions[-1:],
            record.mistake_count,
            closed,
        )
        if state == written.state:
            return
        answers: list[AnswerRow] = []
        actions: list[ActionRow] = []
        totals: dict[int, int] = {}
        for place, (played, each) in enumerate(
            zip(run.plan.rounds, run.round_records, strict=False)
        ):
            if (own := each.trainees.get(account)) is None:
                continue
            for number, answer in own.answers.items():
                question = played.drill.question[number]
                answers.append(
                    (place, number, question.ask, worded(question, answer.given), answer.right)
                )
            first = max(written.actions.get(place, 0) - 1, 0)  # the last may have grown since
            for number, action in enumerate(own.actions[first:], first):
                actions.append((place, number, format_time(action.time), action.kind, action.text))
            totals[place] = len(own.actions)
        self._records.update(written.attempt, status, plain(score(run, account)), answers, actions)
        written.state, written.actions = state, totals
        if status == "finished":
            self.finished[account] = self._open.pop(account).attempt
            self._ended.add(account)
