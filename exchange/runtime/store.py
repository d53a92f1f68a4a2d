"""A running exchange's side of its data directory: storing what happens, and getting it back."""

import logging
from pathlib import Path
from typing import Final, Literal, NamedTuple

import msgspec
from msgspec import Raw, msgpack
from msgspec.structs import replace

from exchange.model.errors import UserError
from exchange.model.events import Step
from exchange.model.times import DAY, NEVER
from exchange.runtime.directory import Claim, latest, upgrade
from exchange.runtime.forked_snapshot import CAN_FORK, ForkedSnapshot
from exchange.runtime.housekeeping import Housekeeping
from exchange.runtime.journal import Journal
from exchange.runtime.journal_file import SNAPSHOT, JournalFile, journal_path
from exchange.runtime.progress import Progress
from exchange.runtime.records import Batch, Opening
from exchange.runtime.recovery import Part, Recovery
from exchange.runtime.retention import Retention
from exchange.simulation.scenario import Scenario
from exchange.simulation.simulation import Simulation

log = logging.getLogger("limitdown.runtime")

# What a restart has to read again, at most. A large market gets longer files, so that snapshots
# never take more than a third of the disk.
SNAPSHOT_BYTES: Final = 8 * 2**20
# After a lost end, more IDs are passed over than a power cut can take unrecorded.
ID_LEAP: Final = 10_000_000

_SMALL: Final = 2**17  # bytes of a snapshot and the records after it: quicker taken than forked
_UNSTORABLE: Final = (msgspec.MsgspecError, OverflowError, UnicodeError)

Cause = Literal["start", "load", "rewind", "snapshot"]


class NextRun(NamedTuple):
    """A run that is ready to take the place of the present one."""

    simulation: Simulation
    start: tuple[Raw, bytes] | None  # from storable(), where there is a data directory
    cause: Cause


class Store:
    """A run in its data directory. Nothing is written until recover() has read it without fault."""

    def __init__(
        self,
        folder: Path,
        parts: dict[str, Part],
        fsync: bool,
        snapshot_bytes: int,
        retention: Retention,
    ) -> None:
        self.journal = Journal(folder, fsync)
        self.failure: str | None = None
        self.run = 1
        self.loss: str | None = None  # what shows that the journal had lost its end
        self._parts = parts
        self._absent: dict[str, bytes] = {}  # of parts that are switched off this time
        self._clock = (0, 0.0)  # as last stored
        self._offset = 0  # of `elapsed` from the run's clock
        self._lost = False  # a record could not even be encoded, so none may follow it
        self._ids = (0, 0)  # of orders and trades: above all that any run has given
        self._retention = retention
        self._snapshot_bytes = min(snapshot_bytes, (retention.most_bytes or NEVER) // 8)
        self._snapshot_size = 0  # of the latest
        self._snapshot_at = (0, NEVER)  # the size of the file, or the elapsed time, for the next
        self._in_place = False  # whether the next must be stored before anything that follows it
        self._cut_short = False  # the last one was, by a kill
        self._forked: ForkedSnapshot | None = None
        self._housekeeping = Housekeeping(folder, retention)
        self._claim = Claim(folder)
        try:
            self._progress = Progress(folder, fsync)
            self._latest = latest(folder)
        except UserError:
            self._claim.release()
            raise

    @property
    def holds_run(self) -> bool:
        return self._latest is not None

    @property
    def elapsed(self) -> int:
        return self._simulation.now + self._offset

    def open(self, scenario: Scenario) -> Simulation:
        """The stored run at its latest snapshot, or else a new one of this scenario."""
        if self._latest is None:
            self._simulation = Simulation(scenario)
        else:
            files, opening = self._latest
            self._simulation = Simulation(files[0].scenario(opening), opening.simulation)
            self.run, self._offset = opening.run, opening.clock_offset
        return self._simulation

    def recover(self, speed: float) -> tuple[float, int]:
        """Bring the simulation and the parts up to date. Returns the speed and the time."""
        journal, stored, self._latest = self.journal, self._latest, None
        self._clock = (self._simulation.now, speed)
        if stored is None:
            storable(self._simulation)
        else:
            self._in_place = not self._read(*stored)
            self._cut_short = len(stored[0]) > 1
        upgrade(journal.folder)
        try:
            if stored is not None:
                journal.resume(stored[0][-1])
            self._progress.open()
        except OSError as error:
            raise UserError(f"cannot write to {journal.folder}: {error.strerror}") from None
        self.loss = self._progress.loss(journal.number, journal.size)
        if found := self._progress.found:
            self._ids = found.order_id, found.trade_id
            if found.run > self.run:
                self.run = found.run + 1  # so that no run's number comes twice
        return self._clock[1], self._clock[0]

    def begin(self) -> None:
        """Make the journal ready for new steps, once the parts have stored what they recovered."""
        cause: Cause = "snapshot" if self.journal.number else "start"
        if self.loss is not None:
            self._open_whole(cause, first_ids=self._skip_ids())
            self.journal.sync()
        elif self._in_place or not self.journal.is_open:
            self._open_whole(cause)
        elif self._cut_short and CAN_FORK:
            self._open_forked()
            if self._forked is not None:
                self._forked.wait()  # or frequent kills could keep every one from being finished
        if self.failure is not None:
            raise UserError(self.failure)
        self._note_progress()
        self._progress.sync()

    def add_run(
        self, cause: Cause, speed: float, simulation: Simulation, saved: tuple[Raw, bytes]
    ) -> None:
        """Begin the next run, from what storable() gave for it."""
        self._offset = self.elapsed - simulation.now
        self._simulation, self._clock = simulation, (simulation.now, speed)
        self.run += 1
        self._open_whole(cause, saved)

    def add_batch(
        self, now: int, speed: float, steps: list[Step], notes: list[tuple[int, str, bytes]]
    ) -> None:
        self._clock = (now, speed)
        self._add(Batch(now, speed, steps, notes))
        if steps and self.failure is None:
            self._note_progress()

    def add_clock(self, now: int, speed: float) -> None:
        if (now, speed) != self._clock:
            self.add_batch(now, speed, [], [])

    def ask_for_snapshot(self) -> None:
        """For when the records may not tell all that has happened."""
        self._snapshot_at, self._in_place = (0, 0), True

    def snapshot_if_due(self) -> None:
        """Call it when every step so far is stored and published."""
        size, elapsed = self._snapshot_at
        if self.failure is not None or (self.journal.size <= size and self.elapsed < elapsed):
            return
        self._collect_snapshot()
        if self._in_place or not CAN_FORK or self._snapshot_size + self.journal.size < _SMALL:
            self._open_whole("snapshot")
        elif self._forked is None:
            self._open_forked()

    def keep_house(self) -> None:
        """Start whatever compression and pruning is due."""
        self._collect_snapshot()
        self._housekeeping.tick(self.elapsed, self.journal.number, self._snapshot_at[0])

    async def finish_housekeeping(self) -> None:
        for _ in range(2):  # what is under way may have begun too early to see all that is due
            if self._forked is not None:
                await self._forked.finish()
            await self._housekeeping.finish()
            self._housekeeping.ask_for_sweep()
            self.keep_house()
        await self._housekeeping.finish()

    def retry(self) -> None:
        if not self._lost and self._write():
            self.failure = None
            self._note_progress()
            log.warning("The journal can be written again, and order entry is open.")

    def close(self) -> None:
        if self._forked is not None:
            self._forked.wait()
        self._housekeeping.close()
        self.journal.close()
        self._progress.close()
        self._claim.release()

    def _read(self, files: list[JournalFile], opening: Opening) -> bool:
        """Whether every step was taken without a fault."""
        self._clock = (self._simulation.now, opening.speed)
        self._snapshot_size = _size(opening)
        self._plan_snapshot(0 if opening.snapshot_apart else self._snapshot_size)
        for name, data in opening.parts.items():
            if name in self._parts:
                self._parts[name].restore(data)
            else:
                self._absent[name] = data
        recovery = Recovery(self._simulation, self._parts)
        for file in files:
            for batch in file.batches():
                recovery.take(batch)
                self._clock = (batch.now, batch.speed)
        return not recovery.failed

    def _skip_ids(self) -> tuple[int, int]:
        """Go on from order and trade IDs beyond all that the journal's lost end can have held."""
        self._note_ids()
        order_id, trade_id = ((each // ID_LEAP + 2) * ID_LEAP for each in self._ids)
        log.warning(
            "The journal has lost its end: %s. Orders and fills that it lacks are gone, so have "
            "clients ask for their status. So that no ID is given twice, order IDs go on from %d "
            "and trade IDs from %d.",
            self.loss,
            order_id,
            trade_id,
        )
        self._simulation.engine.skip_ids(order_id, trade_id)
        return order_id, trade_id

    def _heading(self, cause: Cause) -> Opening:
        """The opening of a file that begins now, without its snapshot."""
        return Opening(
            cause=cause,
            run=self.run,
            speed=self._clock[1],
            scenario=Raw(msgpack.encode(None)),
            simulation=b"",
            parts={},
            snapshot_apart=True,
            elapsed=self.elapsed,
            clock_offset=self._offset,
        )

    def _filled(self, heading: Opening, saved: tuple[Raw, bytes] | None = None) -> Opening:
        scenario, simulation = saved or _encoded(self._simulation)
        parts = self._absent | {name: part.snapshot() for name, part in self._parts.items()}
        return replace(heading, scenario=scenario, simulation=simulation, parts=parts)

    def _open_whole(
        self,
        cause: Cause,
        saved: tuple[Raw, bytes] | None = None,
        first_ids: tuple[int, int] | None = None,
    ) -> None:
        """Begin a file with a snapshot in it, while matching waits."""
        self._in_place = False
        heading = replace(self._heading(cause), snapshot_apart=False, first_ids=first_ids)
        try:
            opening = self._filled(heading, saved)
        except _UNSTORABLE as error:
            if cause == "snapshot" and self.journal.is_open and first_ids is None:
                log.error("No snapshot can be taken (%s), so a restart will take longer.", error)
                self._plan_snapshot(self.journal.size)
            else:
                self._lose(error)
            return
        self._snapshot_size = _size(opening)
        self._open(opening)

    def _open_forked(self) -> None:
        """Begin a file at once, and have a child process write its snapshot."""
        heading = self._heading("snapshot")
        self._snapshot_size = max(self._snapshot_size, _SMALL)
        self._open(heading)
        if self.failure is None:
            path = journal_path(self.journal.folder, self.journal.number, SNAPSHOT)
            try:
                self._forked = ForkedSnapshot(path, lambda: msgpack.encode(self._filled(heading)))
            except OSError:
                self._open_whole("snapshot")

    def _collect_snapshot(self) -> None:
        forked = self._forked
        if forked is None or forked.size is None:
            return
        self._forked = None
        self._housekeeping.ask_for_sweep()
        if forked.size:
            self._snapshot_size = forked.size
        else:
            log.warning("A snapshot could not be written beside matching; the next will pause it.")
            self._in_place = True

    def _open(self, opening: Opening) -> None:
        self._add(opening)
        self._plan_snapshot(_size(opening))
        self._housekeeping.ask_for_sweep()
        if self.failure is None:
            self._note_progress()

    def _plan_snapshot(self, from_size: int) -> None:
        """Retention by days deletes whole files, so under it none spans more than a day."""
        by_day = NEVER if self._retention.days is None else (self.elapsed // DAY + 1) * DAY
        self._snapshot_at = from_size + self._span(), by_day

    def _span(self) -> int:
        return max(self._snapshot_bytes, 2 * self._snapshot_size)

    def _note_ids(self) -> None:
        order_id, trade_id = self._simulation.engine.next_ids
        self._ids = max(self._ids[0], order_id), max(self._ids[1], trade_id)

    def _note_progress(self) -> None:
        self._note_ids()
        self._progress.write(self.journal.number, self.journal.size, self.run, self._ids)

    def _add(self, record: Opening | Batch) -> None:
        try:
            self.journal.add(record)
        except _UNSTORABLE as error:
            self._lose(error)
        if self.failure is None:
            self._write()

    def _write(self) -> bool:
        try:
            self.journal.write()
        except OSError as error:
            self._fail(f"the journal in {self.journal.folder} cannot be written: {error.strerror}")
            return False
        return True

    def _lose(self, error: Exception) -> None:
        self._lost = True
        self._fail(f"a step cannot be stored ({error}); restart to go on from just before it")

    def _fail(self, text: str) -> None:
        if self.failure is None:
            log.error("Order entry and the clock are stopped: %s", text)
        self.failure = text


def storable(simulation: Simulation) -> tuple[Raw, bytes]:
    """A run's scenario and state, encoded. One that a restart could not read is refused."""
    try:
        scenario, saved = _encoded(simulation)
        msgpack.decode(scenario, type=Scenario)
    except _UNSTORABLE as error:
        raise UserError(f"the scenario holds a value that cannot be stored: {error}") from None
    return scenario, saved


def _encoded(simulation: Simulation) -> tuple[Raw, bytes]:
    return Raw(msgpack.encode(simulation.scenario)), simulation.snapshot()


def _size(opening: Opening) -> int:
    return len(opening.scenario) + len(opening.simulation) + sum(map(len, opening.parts.values()))
