"""Runs a journal's commands through the engine again, and compares the events."""

from collections.abc import Iterator
from itertools import zip_longest
from pathlib import Path
from typing import Any

from msgspec import Struct
from msgspec.structs import replace

from exchange.engine import Engine
from exchange.model.commands import Command
from exchange.model.errors import UserError
from exchange.model.events import Event, Step
from exchange.model.terms import Reason
from exchange.model.times import Time, format_time
from exchange.runtime.directory import journal_files, reading
from exchange.runtime.journal_file import JournalFile
from exchange.runtime.records import Opening
from exchange.simulation.simulation import Simulation


class Run:
    """One market's stretch of the journal: from the start, a load or a rewind to the next."""

    def __init__(self, first: JournalFile, opening: Opening) -> None:
        self.number = opening.run
        self.scenario = first.scenario(opening)
        self.files = [first]
        self.first_ids: dict[int, tuple[int, int]] = {}  # by file, where one follows a lost end
        fresh = opening.cause in ("start", "load") and opening.first_ids is None
        self._saved = None if fresh else opening.simulation
        self._loaded = opening.simulation if opening.cause == "load" else None

    def engine(self) -> Engine:
        """The engine as it stood before the first step that the journal still holds."""
        engine = Simulation(self.scenario, self._saved).engine
        if self._loaded:  # its IDs may have gone on from the run before
            engine.skip_ids(*Simulation(self.scenario, self._loaded).engine.next_ids)
        return engine

    def steps(self) -> Iterator[Step]:
        for file in self.files:
            yield from _steps(file)


def read_runs(folder: Path) -> Iterator[Run]:
    """The runs in a data directory. Inside reading(), the exchange may be running."""
    run = None
    for file in journal_files(folder):
        opening = file.opening()
        if opening is None:
            continue
        if run is not None and opening.run == run.number:
            run.files.append(file)
            if opening.first_ids is not None:
                run.first_ids[file.number] = opening.first_ids
        elif whole := file.snapshot():
            if run is not None:
                yield run
            run = Run(file, whole)
    if run is None:
        raise UserError(f"{folder} holds no run yet")
    yield run


def omissions(folder: Path) -> list[str]:
    """A sentence for each stretch of the past that the journal does not hold."""
    found: list[str] = []
    begun = False
    for file in journal_files(folder):
        opening = file.opening() if begun else file.snapshot()
        if opening is None:
            continue
        if not begun and file.number > 1:
            now = Simulation(file.scenario(opening), opening.simulation).now
            found.append(
                f"The journal starts at {format_time(now)} of run {opening.run}, with file "
                f"{file.number}. What came before was deleted by retention, or moved away."
            )
        if opening.first_ids is not None and opening.elapsed is not None:
            found.append(
                f"The journal lost its end at {format_time(opening.elapsed - opening.clock_offset)}"
                f" of run {opening.run}. Order IDs go on from {opening.first_ids[0]}, and trade IDs"
                f" from {opening.first_ids[1]}."
            )
        begun = True
    return found


class Difference(Struct):
    run: int
    time: Time
    command: Command | None  # None where timers ran
    journalled: Event | None  # None where that side had no more events
    replayed: Event | None


class Replay(Struct):
    """The outcome of running a journal again. Its counts are of what was the same."""

    same: bool = True
    runs: int = 0
    commands: int = 0
    events: int = 0
    difference: Difference | None = None  # the first


def replay(folder: Path) -> Replay:
    result = Replay()
    with reading(folder):
        for run in read_runs(folder):
            result.runs += 1
            engine = run.engine()
            for file in run.files:
                engine.skip_ids(*run.first_ids.get(file.number, (0, 0)))
                for step in _steps(file):
                    result.difference = _difference(run.number, engine, step)
                    if result.difference is not None:
                        result.same = False
                        return result
                    result.commands += step.command is not None
                    result.events += len(step.events)
    return result


def _steps(file: JournalFile) -> Iterator[Step]:
    for batch in file.batches():
        yield from batch.steps


def _difference(run: int, engine: Engine, step: Step) -> Difference | None:
    if step.command is None:
        events = engine.advance(step.time)
    else:
        events = engine.process(step.time, step.command)
    if events == step.events:
        return None
    for old, new in zip_longest(step.events, events):
        if _unworded(old) != _unworded(new):
            return Difference(run, step.time, step.command, old, new)
    return None


def _unworded(event: Any) -> Any:
    """A later release may say the same in other words. A reason's code and rule still count."""
    reason = getattr(event, "reason", None)
    return replace(event, reason=replace(reason, text="")) if isinstance(reason, Reason) else event
