"""A drill on a running exchange: it loads each round, and works the clock."""

from collections.abc import Callable

from exchange.model.errors import UserError
from exchange.runtime.sequencer import Sequencer
from exchange.simulation.scenario import Scenario
from limitdown.training.judge import Cue
from limitdown.training.plan import Plan
from limitdown.training.run import Run


class LiveDrill:
    def __init__(self, plan: Plan, sequencer: Sequencer, changed: Callable[[], None]) -> None:
        self._changed = changed  # called when the script has done something
        self.run = Run(plan, self._cued)
        self.loading = False  # tells our own loads from an operator's
        self._sequencer = sequencer

    @property
    def paused(self) -> bool:
        return self._sequencer.speed == 0

    async def next_round(self) -> None:
        await self._load(self.run.next_round.scenario, None)
        self.run.begin(self._sequencer.simulation)

    async def rewind(self, number: int) -> None:
        """The clock waits there until it is started again."""
        played, saved = self.run.saved(number)
        await self._load(played.scenario, saved.market)
        self.run.rewind(number, self._sequencer.simulation)

    async def proceed(self) -> None:
        if self.run.phase == "finished":
            raise UserError("the drill is over; rewind to try again")
        if self.run.phase == "between_rounds":
            return await self.next_round()
        self.run.proceed()
        self._run_clock()

    def pause(self) -> None:
        self._sequencer.set_speed(0)

    async def _load(self, scenario: Scenario, saved: bytes | None) -> None:
        self.pause()
        self.loading = True
        try:
            await self._sequencer.load(scenario, saved)
        finally:
            self.loading = False

    def _run_clock(self) -> None:
        if self.run.phase == "running":
            self._sequencer.set_speed(self.run.round.speed_at(self._sequencer.simulation.now))

    def _cued(self, cues: list[Cue]) -> None:
        """A change of pace stops the clock too, or a fast one would overrun it."""
        self._changed()
        now, kinds = self._sequencer.simulation.now, {kind for kind, _ in cues}
        if not self.run.judge.round_record.started and now == self.run.round.start:
            return
        if self.run.phase != "running":
            self._sequencer.pause_at(now)
        elif "pace" in kinds and not self.paused:
            self._sequencer.pause_at(now, self._run_clock)
