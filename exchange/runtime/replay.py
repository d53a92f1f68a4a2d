"""Runs a journal's commands through the engine again, and compares the events."""

from collections.abc import Iterator
from itertools import chain, zip_longest
from pathlib import Path

from msgspec import Struct

from exchange.engine import Engine
from exchange.model.commands import Command
from exchange.model.errors import UserError
from exchange.model.events import Event, Step
from exchange.model.times import Time
from exchange.runtime.directory import JournalFile, journal_files
from exchange.runtime.records import Opening
from exchange.simulation.simulation import Simulation


class Run:
    """One market's stretch of the journal: from the start, a load or a rewind to the next."""

    def __init__(self, first: JournalFile, opening: Opening) -> None:
        self.number = opening.run
        self.scenario = first.scenario(opening)
        self.files = [first]
        self._saved = None if opening.cause in ("start", "load") else opening.simulation

    def engine(self) -> Engine:
        """The engine as it stood before the first step that the journal still holds."""
        return Simulation(self.scenario, self._saved).engine

    def steps(self) -> Iterator[Step]:
        for batch in chain.from_iterable(file.batches() for file in self.files):
            yield from batch.steps


def read_runs(folder: Path) -> Iterator[Run]:
    """The runs in a data directory. It only reads, so the exchange may be running."""
    run = None
    for file in journal_files(folder):
        opening = file.opening()
        if opening is None:
            continue
        if run is not None and opening.run == run.number:
            run.files.append(file)
            continue
        if run is not None:
            yield run
        run = Run(file, opening)
    if run is None:
        raise UserError(f"{folder} holds no run yet")
    yield run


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
    for run in read_runs(folder):
        result.runs += 1
        engine = run.engine()
        for step in run.steps():
            if step.command is None:
                events = engine.advance(step.time)
            else:
                events = engine.process(step.time, step.command)
            if events != step.events:
                old, new = next(p for p in zip_longest(step.events, events) if p[0] != p[1])
                result.same = False
                result.difference = Difference(run.number, step.time, step.command, old, new)
                return result
            result.commands += step.command is not None
            result.events += len(events)
    return result
