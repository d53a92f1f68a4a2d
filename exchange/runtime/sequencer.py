"""The one place where commands meet the market: match, then journal, then tell."""

import asyncio
import logging
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from pathlib import Path
from time import monotonic, time_ns
from typing import Final, Self

import msgspec
from msgspec import msgpack

from exchange.model.commands import Command
from exchange.model.errors import UserError
from exchange.model.events import Step
from exchange.model.times import MICROSECOND, NEVER, format_time
from exchange.runtime.clock import LAST_TIME, Clock, check_speed
from exchange.runtime.mass_cancels import PART, MassCancels
from exchange.runtime.recorder import Recorder
from exchange.runtime.retention import Retention
from exchange.runtime.slices import Slices
from exchange.runtime.store import SNAPSHOT_BYTES, NextRun, Store, storable
from exchange.runtime.wall_clock import TimeSource, WallClock, check_run, refusal
from exchange.simulation.scenario import Scenario
from exchange.simulation.simulation import Simulation

log = logging.getLogger("limitdown.runtime")

# All in seconds of wall time.
_SLICE: Final = 0.004  # of simulation, before sockets get their turn
_BREATH: Final = 0.001  # their turn
_TICK: Final = 0.05  # the longest that `now` stands still under a running clock
_CHORES: Final = 0.25  # between notes of the clock, and tries of a journal that has failed
_MOST_LAG: Final = 0.5  # a clock that falls further behind slips, and does not race to catch up

_encode: Final = msgpack.Encoder().encode
_decode_command: Final = msgpack.Decoder(Command).decode


class Sequencer(Recorder):
    """A live market: it orders commands, keeps time, and journals and publishes each step.

    Use it from one event loop. A data directory that holds a run overrides the scenario.
    The speed, where not given, is that of the stored run, or else 1.
    A scenario for the wall clock follows `wall_time`, and `wall_clock` refuses any other.
    """

    def __init__(
        self,
        scenario: Scenario,
        data_dir: Path | None = None,
        speed: float | None = None,
        fsync: bool = False,
        snapshot_bytes: int = SNAPSHOT_BYTES,
        retention: Retention | None = None,
        *,
        wall_clock: bool = False,
        wall_time: TimeSource = time_ns,
    ) -> None:
        self.retention = retention or Retention()
        if self.retention.is_on and data_dir is None:
            log.warning("--keep-days and --keep-megabytes do nothing without --data-dir.")
        super().__init__(data_dir, fsync, Clock(0, 1 if speed is None else speed))
        self.run = 1
        self.simulation_failed = False  # which stopped the clock, until it is started again
        self.scenario_checks: list[Callable[[Scenario], object]] = []  # may refuse a load()
        self.command_checks: list[Callable[[Command], object]] = []  # may refuse a submit()
        self.ids_go_on = False  # whether order and trade IDs go on through a load or a rewind
        self._keep_speed = speed is not None
        self.slices = Slices(lambda: self.failure is None)
        self.mass_cancels = MassCancels(lambda: self.engine, self._check, self.submit, self.slices)
        self.register(PART, self.mass_cancels)
        if data_dir is not None:
            self._store = Store(data_dir, self._parts, fsync, snapshot_bytes, self.retention)
        self.resumed = self._store is not None and self._store.holds_run
        try:
            self.simulation = self._store.open(scenario) if self._store else Simulation(scenario)
            stored_in = data_dir if self.resumed else None
            check_run(self.scenario.setup.wall_clock, wall_clock, speed, stored_in)
        except BaseException:
            self.close()
            raise
        self.wall_clock = WallClock(wall_time) if self.scenario.setup.wall_clock else None
        if self.wall_clock is not None:
            self._clock, self._keep_speed = self.wall_clock, True
        self._on_load: list[Callable[[], None]] = []
        self._pause: tuple[int, Callable[[], None] | None] = (NEVER, None)
        self._stepping = asyncio.Lock()  # while it is held the clock does not run by itself
        self._interruptions = 0
        self._frozen = False
        self._timers: dict[str, asyncio.TimerHandle] = {}

    def on_load(self, callback: Callable[[], None]) -> None:
        self._on_load.append(callback)

    async def start(self) -> None:
        self._loop = asyncio.get_running_loop()
        now = self.simulation.now
        if self._store is not None:
            speed, now = self._store.recover(self.speed)
            self.run = self._store.run
            if not self._keep_speed:
                self._clock.speed = speed
            if self.wall_clock is not None:
                self.wall_clock.check(now)
            for callback in self._on_recovered:
                callback()
            self._store.begin()
        self._attach()
        self._running = True
        try:
            self.mass_cancels.resume()
            if self.wall_clock is not None:
                self.wall_clock.resume(self.simulation, now)
            self.simulation.advance_to(now)
        except Exception:  # it would come again at every start
            log.exception("the simulation failed, so the clock is stopped")
            self.simulation_failed = True
            self._clock.speed = 0
            self._doubt_journal()
        self._restart_clock()
        self._chores()

    async def catch_up(self) -> None:
        """Wait until a run on the wall clock has reached the time of this call, if it can."""
        wall = self.wall_clock
        present = wall.read() if wall else 0
        while wall and self.simulation.now < min(present, wall.read()):
            if not self._clock_runs() or self.failure or wall.mismatch(self.simulation.now):
                return
            await asyncio.sleep(_SLICE)

    def freeze(self) -> None:
        """Stop time ahead of stop(), and leave the stored speed as it is."""
        self._frozen = True
        self._interruptions += 1

    async def stop(self) -> None:
        self.freeze()
        self.slices.stop()
        if self._running:
            self._record_clock()
            self._running = False
        for timer in self._timers.values():
            timer.cancel()
        self.close()

    async def __aenter__(self) -> Self:
        try:
            await self.start()
        except BaseException:
            await self.stop()
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.stop()

    def submit(self, command: Command, context: bytes = b"", is_storable: bool = False) -> Step:
        """Match now. The step is journalled and published at the next flush().

        A command is first tried in the journal's encoding, unless it is known to be storable.
        """
        self._check(command, is_storable)
        simulation = self.simulation
        if self.wall_clock is not None:
            self.wall_clock.check_command(command, simulation.now)
        if not self._steps and self._clock_runs():
            # Stamp it with the present, but leave whatever is due to the clock's own turn.
            due = min(simulation.next_time, self._stop())
            now = min(self._clock.stamp(simulation.now), due - MICROSECOND)
            if now > simulation.now:
                simulation.advance_to(now)
        try:
            return simulation.submit(command, context)
        except Exception:
            self._doubt_journal()
            raise

    async def execute(self, command: Command) -> Step:
        """Returns once the step is journalled and published."""
        step = self.submit(command)
        if not self.flush():
            raise UserError(
                f"{self.failure}. This command is held: it takes effect if the journal can be "
                "written again before the exchange stops, and not otherwise"
            )
        return step

    def set_speed(self, speed: float) -> None:
        """Set the clock's speed. 0 stops it, and with it an advance_to() that is under way."""
        if self.wall_clock is not None and speed != 1:
            raise refusal("its clock cannot be stopped or run at another speed")
        self.simulation_failed = self.simulation_failed and not speed
        self._set_speed(check_speed(speed))

    def _set_speed(self, speed: float) -> None:
        self._clock.speed = speed
        if not speed:
            self._interruptions += 1
        if self._running:
            self._restart_clock()
            self._record_clock()

    def pause_at(self, time: int | None, callback: Callable[[], None] | None = None) -> None:
        """Stop the clock once all that is due at this time is done, and then call back."""
        self._pause = (NEVER, None) if time is None else (time, callback)

    @asynccontextmanager
    async def holding_clock(self) -> AsyncIterator[None]:
        """Inside it, time passes only as the holder moves it."""
        try:
            async with self._stepping:
                yield
        finally:
            if self._running:
                self._restart_clock()

    async def advance_to(self, time: int) -> None:
        """Do all that is due up to and including this time, unless a pause comes first."""
        if self.wall_clock is not None:
            raise refusal("its clock cannot be stepped")
        if time < self.simulation.now:
            now = format_time(self.simulation.now)
            raise UserError(f"the clock cannot go back: it is already {now}")
        run, interruptions = self.run, self._interruptions
        async with self.holding_clock():
            while self._interruptions == interruptions:
                self._check_open()
                arrived = self._run_to(min(time, LAST_TIME))
                self.flush()
                if arrived:
                    self._record_clock()
                    self._check_open()
                    self._pause_if_due()
                    return
                await asyncio.sleep(_BREATH)
        if self.run != run:
            raise UserError("another scenario was loaded before the clock got there")

    async def load(self, scenario: Scenario, saved: bytes | None = None) -> None:
        """Start a fresh market, or rewind to a Simulation.snapshot(). The speed stays."""
        await self.swap(self.prepare(scenario, saved))

    def prepare(self, scenario: Scenario, saved: bytes | None = None) -> NextRun:
        """The first half of load(). It changes nothing, so any thread may do it."""
        if scenario.setup.wall_clock and self.wall_clock is None:
            raise UserError(f"{scenario.name} is a scenario for the wall clock")
        check_run(scenario.setup.wall_clock, self.wall_clock is not None, None, None)
        for check in self.scenario_checks:
            check(scenario)
        simulation = Simulation(scenario, saved)
        start = storable(simulation) if self._store else None
        return NextRun(simulation, start, "load" if saved is None else "rewind")

    async def swap(self, next_run: NextRun) -> None:
        """The second half of load()."""
        while self.mass_cancels.under_way:  # their clients are owed a report
            self._check_open()
            await self.slices.turn()
        simulation, start, cause = next_run
        self.flush()
        self._check_open()
        if self.ids_go_on:  # only here, as the old run traded on while this one was prepared
            simulation.skip_ids(*self.engine.next_ids)
            start = start and (start[0], simulation.snapshot())
        self.simulation.listeners.remove(self._take)
        self.simulation = simulation
        self.run += 1
        self.simulation_failed = False
        self._interruptions += 1
        self.pause_at(None)
        self._attach()
        self._restart_clock()
        # What the parts do about it is stored in one record with the load itself.
        self._loading = True
        for callback in self._on_load:
            _guarded(callback)
        self._loading = False
        if self._store is not None and start is not None:
            self._notes.clear()
            self._store.add_run(cause, self.speed, simulation, start)
        simulation.advance_to(simulation.now)
        self.flush()

    def _check(self, command: Command, is_storable: bool = False) -> None:
        self._check_open()
        for check in self.command_checks:
            check(command)
        if is_storable:
            return
        try:
            _decode_command(_encode(command))
        except (msgspec.MsgspecError, OverflowError, UnicodeError) as error:
            raise UserError(f"the command holds a value that cannot be stored: {error}") from None

    def _chores(self) -> None:
        self._later("chores", _CHORES, self._chores)
        if self._store is not None and self._store.failure is not None:
            self._store.retry()
            self._clock.set(self.simulation.now)
        self._record_clock()
        self._scheduled_flush()
        if self._store is not None:
            self._store.keep_house()

    def _clock_runs(self) -> bool:
        return self._clock.speed > 0 and not self._frozen and not self._stepping.locked()

    def _restart_clock(self) -> None:
        self._clock.set(self.simulation.now)
        self._later("tick", _BREATH, self._tick)

    def _later(self, name: str, seconds: float, callback: Callable[[], None]) -> None:
        if name in self._timers:
            self._timers[name].cancel()
        self._timers[name] = self._loop.call_later(seconds, callback)

    def _stop(self) -> int:
        """Where a running clock next stops by itself."""
        end = self.simulation.scenario.end
        if end is None or end <= self.simulation.now:
            end = LAST_TIME
        return min(end, self._pause[0])

    def _tick(self) -> None:
        clock, simulation = self._clock, self.simulation
        if not self._clock_runs():
            return
        if self.failure is not None:
            self._later("tick", _CHORES, self._tick)
            return
        stop = self._stop()
        try:
            arrived = self._run_to(min(self._present(), stop))
        except Exception:
            log.exception("the simulation failed, so the clock is stopped")
            self.simulation_failed = True
            self._doubt_journal()
            self._set_speed(0)
            return
        if simulation.now >= min(stop, self._pause[0]):
            if not self._pause_if_due():
                self._set_speed(0)
                log.info("The scenario has ended and the clock is stopped. Orders still match.")
            return
        if not arrived and clock.seconds_until(simulation.now) < -_MOST_LAG:
            clock.set(simulation.now)
        wait = clock.seconds_until(min(simulation.next_time, stop))
        self._later("tick", min(max(wait, _BREATH), _TICK), self._tick)

    def _present(self) -> int:
        """The time to run to. The wall clock first takes a slice of any gap."""
        if self.wall_clock is None:
            return self._clock.read()
        return self.wall_clock.close_gap(self.simulation, monotonic() + _SLICE)

    def _run_to(self, time: int) -> bool:
        """Run to a time or a pause, even one set on the way. False if the slice ran out."""
        simulation, deadline = self.simulation, monotonic() + _SLICE
        while (due := simulation.next_time) <= min(time, self._pause[0]):
            try:
                simulation.advance_to(due)
            except Exception:
                self._doubt_journal()
                raise
            if monotonic() > deadline:
                return False
        simulation.advance_to(min(time, self._pause[0]))
        return True

    def _pause_if_due(self) -> bool:
        time, callback = self._pause
        if self.simulation.now < time:
            return False
        self.pause_at(None)
        self.set_speed(0)
        self.flush()
        if callback is not None:
            _guarded(callback)
        return True


def _guarded(callback: Callable[[], None]) -> None:
    try:
        callback()
    except Exception:
        log.exception("a callback of the sequencer failed")
