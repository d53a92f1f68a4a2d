"""One scenario's limits and halts under one rulebook, to set beside another's."""

from msgspec import Struct
from msgspec.structs import replace

from exchange.model import events as ev
from exchange.model.prices import Price
from exchange.model.timeline import Headline, headline
from exchange.model.times import MINUTE, Time, at, to_datetime
from exchange.simulation.paths import IndexPath
from exchange.simulation.scenario import Scenario
from exchange.simulation.simulation import Simulation

# A market that comes back to its limit within this time is told as one lock.
_FLICKER = MINUTE


class Outcome(Struct, kw_only=True):
    """The limits, halts and prices of the first product's primary month, under one rulebook."""

    rulebook: str
    symbol: str
    timeline: list[Headline] = []
    halts: int = 0
    halted_seconds: float = 0
    locked_seconds: float = 0
    low: Price | None = None
    high: Price | None = None
    last: Price | None = None
    refused: list[Headline] = []  # the scenario's events that this rulebook would not take


class _Watcher:
    def __init__(self, simulation: Simulation, product: str) -> None:
        engine = self.engine = simulation.engine
        self.product = product
        self.family = simulation.scenario.setup.catalog.family(product)
        self.outcome = Outcome(rulebook=engine.rulebook.name, symbol=engine.primary(product))
        self.symbol = self.outcome.symbol
        self.halted_at: Time | None = None
        self.locked_at: Time | None = None
        for event in engine.current_events():
            if isinstance(event, ev.LimitsChanged):
                self._note(event)

    def hear(self, step: ev.Step) -> None:
        if step.command is None:
            self.symbol = self.engine.primary(self.product)
        for event in step.events:
            if type(event) is ev.Trade:
                if event.symbol == self.symbol:
                    self._traded(event.price)
            elif not isinstance(event, ev.OrderEvent):
                self._note(event)

    def finish(self, time: int) -> Outcome:
        self._time_halt(time, False)
        self._time_lock(time, False)
        return self.outcome

    def _traded(self, price: int) -> None:
        outcome = self.outcome
        outcome.low = min(outcome.low or price, price)
        outcome.high = max(outcome.high or price, price)
        outcome.last = price

    def _note(self, event: ev.Event) -> None:
        if isinstance(event, ev.LockChanged) and event.symbol == self.symbol:
            self._time_lock(event.time, event.lock is not None)
        line = headline(event)
        if line is None or isinstance(event, ev.BticPriced | ev.CommandRejected):
            return
        timeline = self.outcome.timeline
        if isinstance(event, ev.FixingPriceSet | ev.FixingDeferred):
            timeline.append(line)
            return
        mine = line.subject in (self.symbol, self.family, "stocks", "")
        if not mine or (line.code == "observation_passed" and self.symbol not in line.text.split()):
            return
        if isinstance(event, ev.TradingHalted | ev.TradingResumed):
            self.outcome.halts += isinstance(event, ev.TradingHalted)
            self._time_halt(event.time, isinstance(event, ev.TradingHalted))
        if not (isinstance(event, ev.LockChanged) and self._is_flicker(line)):
            timeline.append(line)

    def _is_flicker(self, line: Headline) -> bool:
        """Whether a lock only resumes; if so, the line that said it had ended is taken back."""
        timeline = self.outcome.timeline
        locks = [place for place, each in enumerate(timeline) if each.kind == line.kind][-2:]
        if len(locks) < 2 or line.code == "unlocked":
            return False
        began, ended = (timeline[place] for place in locks)
        if began.text != line.text or ended.code != "unlocked" or line.time - ended.time > _FLICKER:
            return False
        del timeline[locks[1]]
        return True

    def _time_halt(self, time: int, halted: bool) -> None:
        self.outcome.halted_seconds += _seconds(self.halted_at, time)
        self.halted_at = time if halted else None

    def _time_lock(self, time: int, locked: bool) -> None:
        self.outcome.locked_seconds += _seconds(self.locked_at, time)
        self.locked_at = time if locked else None


def _seconds(start: int | None, end: int) -> float:
    return 0 if start is None else (end - start) / 1e9


def with_room_for_checks(runs: list[Scenario]) -> list[Scenario]:
    """The runs, started earlier if they would begin between the two checks before the open.

    Then every run starts a minute before the first check, with its paths at their first values.
    """
    start = runs[0].setup.start
    day = to_datetime(start).date()
    missed = [
        at(day, checks.first_check)
        for run in runs
        for rulebook in run.setup.rulebooks
        if (checks := rulebook.locked_before_open)
        and at(day, checks.first_check) <= start < at(day, checks.second_check)
    ]
    if not missed:
        return runs
    earlier = min(missed) - MINUTE
    return [
        replace(
            run,
            setup=replace(run.setup, start=earlier),
            paths=[_held_from(path, earlier, start) for path in run.paths],
        )
        for run in runs
    ]


def _held_from(path: IndexPath, earlier: int, start: int) -> IndexPath:
    if not earlier < path.times[0] <= start:
        return path
    return replace(
        path,
        times=[earlier, *path.times],
        values=[path.values[0], *path.values],
        holds=[1, *(place + 1 for place in path.holds)],
        bounds=[place + 1 for place in path.bounds],
    )


def play(scenario: Scenario, end: int) -> Outcome:
    simulation = Simulation(scenario)
    watcher = _Watcher(simulation, next(iter(simulation.engine.overview().primary)))
    simulation.listeners.append(watcher.hear)
    simulation.advance_to(end)
    outcome = watcher.finish(end)
    outcome.halted_seconds = round(outcome.halted_seconds, 3)
    outcome.locked_seconds = round(outcome.locked_seconds, 3)
    outcome.refused = [
        Headline(e.time, "command_rejected", e.command, e.reason.code, e.reason.rule, e.reason.text)
        for e in simulation.refused
    ]
    return outcome
