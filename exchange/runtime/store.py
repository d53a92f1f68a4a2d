"""A running exchange's side of its data directory: storing what happens, and getting it back."""

import logging
from pathlib import Path
from typing import Literal, Protocol

import msgspec
from msgspec import Raw, msgpack

from exchange.model.errors import UserError
from exchange.model.events import Step
from exchange.runtime.directory import Claim, latest
from exchange.runtime.journal import Journal
from exchange.runtime.records import Batch, Opening
from exchange.simulation.scenario import Scenario
from exchange.simulation.simulation import Simulation

log = logging.getLogger("limitdown.runtime")


class Part(Protocol):
    """State of a gateway's own that must come back with the market."""

    def snapshot(self) -> bytes: ...

    def restore(self, data: bytes, /) -> None: ...

    def recover(self, step: Step, /) -> None:
        """Called just after the simulation has taken the step."""

    def recover_note(self, data: bytes, /) -> None: ...


class Store:
    """A run in its data directory. Nothing is written until recover() has read it without fault."""

    def __init__(self, folder: Path, parts: dict[str, Part], fsync: bool, snapshot_bytes: int):
        self.journal = Journal(folder, fsync, snapshot_bytes)
        self.failure: str | None = None
        self._parts = parts
        self._absent: dict[str, bytes] = {}  # of parts that are switched off this time
        self._clock = (0, 0.0)  # as last stored
        self._lost = False  # a record could not even be encoded, so none may follow it
        self._claim = Claim(folder)
        try:
            self._latest = latest(folder)
        except UserError:
            self._claim.release()
            raise

    @property
    def holds_run(self) -> bool:
        return self._latest is not None

    def open(self, scenario: Scenario) -> Simulation:
        """The stored run at its latest snapshot, or else a new one of this scenario."""
        if self._latest is None:
            return Simulation(scenario)
        file, opening = self._latest
        return Simulation(file.scenario(opening), opening.simulation)

    def recover(self, simulation: Simulation, speed: float) -> tuple[int, float, int]:
        """Bring the simulation and the parts up to date. Returns the run, speed and time."""
        run, now = 1, simulation.now
        if self._latest is None:
            self.add_opening("start", run, speed, simulation.scenario, simulation.snapshot())
        else:
            (file, opening), self._latest = self._latest, None
            run, speed = opening.run, opening.speed
            for name, data in opening.parts.items():
                if name in self._parts:
                    self._parts[name].restore(data)
                else:
                    self._absent[name] = data
            for batch in file.batches():
                self._recover_batch(simulation, batch)
                now, speed = batch.now, batch.speed
            try:
                self.journal.resume(file, opening)
            except OSError as error:
                raise UserError(f"cannot write to {file.path}: {error.strerror}") from None
        if self.failure is not None:
            raise UserError(self.failure)
        self._clock = (now, speed)
        return run, speed, now

    def add_opening(
        self,
        cause: Literal["start", "load", "rewind", "snapshot"],
        run: int,
        speed: float,
        scenario: Scenario,
        simulation: bytes,
    ) -> None:
        parts = self._absent | {name: part.snapshot() for name, part in self._parts.items()}
        stored = Raw(msgpack.encode(scenario))
        self._add(
            Opening(
                cause=cause,
                run=run,
                speed=speed,
                scenario=stored,
                simulation=simulation,
                parts=parts,
            )
        )

    def add_batch(
        self, now: int, speed: float, steps: list[Step], notes: list[tuple[int, str, bytes]]
    ) -> None:
        self._clock = (now, speed)
        self._add(Batch(now, speed, steps, notes))

    def add_clock(self, now: int, speed: float) -> None:
        if (now, speed) != self._clock:
            self.add_batch(now, speed, [], [])

    def retry(self) -> None:
        if not self._lost and self._write():
            self.failure = None
            log.warning("The journal can be written again, and order entry is open.")

    def close(self) -> None:
        self.journal.close()
        self._claim.release()

    def _add(self, record: Opening | Batch) -> None:
        try:
            self.journal.add(record)
        except (msgspec.EncodeError, OverflowError, UnicodeError) as error:
            self._lost = True
            self._fail(f"a step cannot be stored ({error}); restart to go on from just before it")
        if self.failure is None:
            self._write()

    def _write(self) -> bool:
        try:
            self.journal.write()
        except OSError as error:
            self._fail(f"the journal in {self.journal.folder} cannot be written: {error.strerror}")
            return False
        return True

    def _fail(self, text: str) -> None:
        if self.failure is None:
            log.error("Order entry and the clock are stopped: %s", text)
        self.failure = text

    def _recover_batch(self, simulation: Simulation, batch: Batch) -> None:
        done = 0
        for place, name, data in [*batch.notes, (len(batch.steps), "", b"")]:
            for step in batch.steps[done:place]:
                simulation.recover(step)
                for part in self._parts.values():
                    part.recover(step)
            done = place
            if name in self._parts:
                self._parts[name].recover_note(data)
