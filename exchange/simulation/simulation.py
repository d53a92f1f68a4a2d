"""An engine with a scenario playing through it."""

from __future__ import annotations

import logging
from collections.abc import Callable
from typing import Any, Protocol

from msgspec import msgpack

from exchange.engine.engine import Engine
from exchange.model.commands import Command, SetIndex
from exchange.model.events import CommandRejected, Step
from exchange.model.times import NEVER, format_time
from exchange.simulation.indexes import Indexes
from exchange.simulation.scenario import Scenario, ScriptedEvent

log = logging.getLogger("limitdown.scenario")


class Participant(Protocol):
    """Woken when the clock reaches next_wake, which it must then move on (to NEVER, to rest)."""

    @property
    def next_wake(self) -> int: ...

    def wake(self, simulation: Simulation) -> None: ...


class Simulation:
    """Within one instant the order is: timers, index paths, the script, the crowd, participants.

    Making one does nothing yet. Add listeners, then advance_to(now) plays the first instant.
    """

    def __init__(self, scenario: Scenario, saved: bytes | None = None) -> None:
        self.scenario = scenario
        self.listeners: list[Callable[[Step], None]] = []
        self.fault_listeners: list[Callable[[dict[str, Any]], None]] = []
        self.refused: list[CommandRejected] = []  # of the script, since this object was made
        self.checkpoints = False
        self._script: list[ScriptedEvent] = scenario.events
        self._played = 0
        self._script_time = NEVER
        self._indexes = Indexes(scenario.setup, scenario.paths)
        self._participants: list[Participant] = []
        self._busy = False
        self._untold: list[Step] = []
        self._telling = False
        if saved is None:
            self.engine = Engine(scenario.setup)
            self._cue(0)
        else:
            state = msgpack.decode(saved)
            self.engine = Engine(scenario.setup, state["engine"])
            self._cue(state["played"])
            self._indexes.skip_to(state["paths"])

    @property
    def now(self) -> int:
        return self.engine.now

    @property
    def next_time(self) -> int:
        """When something is next due, never before now; NEVER if nothing is."""
        due = self._next_own()
        for participant in self._participants:
            due = min(due, participant.next_wake)
        return max(due, self.engine.now)

    def add(self, participant: Participant) -> None:
        self._participants.append(participant)

    def submit(self, command: Command, context: bytes = b"") -> Step:
        """At the present time, after whatever the scenario has due by now."""
        now = self.engine.now
        if not self._busy and self._next_own() <= now:
            self._play(now, False)
        return self._tell(Step(now, command, self.engine.process(now, command), context))

    def advance_to(self, time: int) -> None:
        """Everything that is due up to and including this time. Time never goes back."""
        time = max(time, self.engine.now)
        while (due := self.next_time) <= time:
            self._play(due, True)
        self.engine.advance(time)

    def snapshot(self) -> bytes:
        """For Simulation(scenario, saved). Participants that were added keep their own state."""
        state = {
            "engine": self.engine.snapshot(),
            "played": self._played,
            "paths": self._indexes.reached,
        }
        return msgpack.encode(state)

    def recover(self, step: Step) -> None:
        """Take a journalled step as fact, and pass whatever must have come before it."""
        self.engine.recover(step)
        time: int = step.time
        command = step.command
        indexes = self._indexes
        while indexes.next_time < time or (indexes.next_time == time and command is not None):
            indexes.skip()
        while self._script_time < time:
            self._cue(self._played + 1)
        if command is None:
            return
        while self._script_time == time and self._script[self._played].command is None:
            self._cue(self._played + 1)  # a fault is for connections that are now gone
        if self._script_time == time and self._script[self._played].command == command:
            self._cue(self._played + 1)

    def _next_own(self) -> int:
        return min(min(self.engine.next_timer, self._indexes.next_time), self._script_time)

    def _play(self, time: int, with_participants: bool) -> None:
        engine = self.engine
        was_busy, self._busy = self._busy, True
        try:
            timers_due = engine.next_timer <= time
            events = engine.advance(time)
            if timers_due:
                self._tell(Step(time, None, events))
            while self._indexes.next_time <= time:
                move: SetIndex | None = self._indexes.step(engine)
                if move is not None:
                    self.submit(move)
            while self._script_time <= time:
                self._play_script()
            if with_participants:
                for participant in self._participants:
                    if participant.next_wake <= time:
                        participant.wake(self)
        finally:
            self._busy = was_busy

    def _play_script(self) -> None:
        scripted = self._script[self._played]
        self._cue(self._played + 1)
        if scripted.fault is not None:
            for listener in self.fault_listeners:
                listener(scripted.fault)
        if scripted.command is None:
            return
        for event in self.submit(scripted.command).events:
            if isinstance(event, CommandRejected):
                self.refused.append(event)
                text = "scenario %s: its %s event at %s was refused: %s"
                when = format_time(event.time)
                log.warning(text, self.scenario.name, event.command, when, event.reason.text)

    def _cue(self, played: int) -> None:
        self._played = played
        self._script_time = self._script[played].time if played < len(self._script) else NEVER

    def _tell(self, step: Step) -> Step:
        """If a listener submits, the others still hear of every step in order."""
        if self.checkpoints:
            step.checkpoint = self.engine.checkpoint()
        if self._telling:
            self._untold.append(step)
            return step
        self._telling = True
        try:
            for listener in self.listeners:
                listener(step)
            while self._untold:
                later = self._untold.pop(0)
                for listener in self.listeners:
                    listener(later)
        finally:
            self._telling = False
        return step
