"""An engine with a scenario playing through it."""

from __future__ import annotations

import logging
from collections.abc import Callable
from typing import Any, Final, Protocol

from msgspec import convert, msgpack

from exchange.engine.engine import Engine
from exchange.model.commands import (
    CancelPortion,
    Command,
    MassCancel,
    SetVolatility,
)
from exchange.model.events import CommandRejected, Event, Step
from exchange.model.native import CANCEL_ORDER, NEW_ORDER, REPLACE_ORDER, STEP
from exchange.model.times import NEVER, SECOND, format_time
from exchange.simulation.crowd.crowd import Crowd
from exchange.simulation.indexes import Indexes
from exchange.simulation.renumbering import Leap, renumbered
from exchange.simulation.scenario import Scenario, ScriptedEvent

log = logging.getLogger("limitdown.scenario")

_LAST_STEPS: Final = 6 * SECOND  # the paths take at least one step in this time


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
        self.skipping = False  # the crowd is away
        self._script: list[ScriptedEvent] = _whole_script(scenario)
        self._leaps: list[Leap] = []
        self._played = 0
        self._script_time = NEVER
        self._indexes = Indexes(scenario.setup, scenario.paths)
        self._participants: list[Participant] = []
        self._busy = False
        self._untold: list[Step] = []
        self._telling = False
        state = None if saved is None else msgpack.decode(saved)
        self.engine = Engine(scenario.setup, None if state is None else state["engine"])
        self._crowd = Crowd(scenario.crowd, self.engine, self._send, scenario.paths)
        self._cue(0 if state is None else state["played"])
        if state is not None:
            self._indexes.skip_to(state["paths"])
            for leap in convert(state.get("leaps", []), list[Leap]):
                self._follow_leap(leap)
            if "crowd" in state:
                self._crowd.recall(state["crowd"])
        if state is None or state.get("news"):
            self._crowd.hear_news()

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
        """Process a command at the present time, after whatever the scenario has due by now."""
        now = self.engine.now
        if not self._busy and self._next_own() <= now:
            self._play(now, False)
        if not _is_order_entry(command):
            self._crowd.hear_news()
        return self._process(command, context)

    def advance_to(self, time: int) -> int:
        """Play everything that is due up to and including this time, and give `next_time`.

        Time never goes back.
        """
        time = max(time, self.engine.now)
        while (due := self.next_time) <= time:
            self._play(due, True)
        if time > self.engine.now:
            self.engine.advance(time)
        return due

    def skip_towards(self, time: int) -> None:
        """Go to the next timer or scripted event, or to this time if that is sooner.

        The crowd leaves until stop_skipping(), and the indexes get there in a step or two.
        """
        if not self.skipping:
            self.skipping = True
            self._crowd.leave()
        time = min(time, self.engine.next_timer, self._script_time)
        self._indexes.hurry_to(time - _LAST_STEPS)
        self.advance_to(min(time, self._indexes.next_time))

    def stop_skipping(self) -> None:
        self.skipping = False
        self._crowd.come_back()

    def skip_ids(self, order_id: int, trade_id: int) -> None:
        """As the engine's, but the script goes on naming the same orders and trades."""
        before = self.engine.next_ids
        self.engine.skip_ids(order_id, trade_id)
        self._follow_leap(Leap(before, self.engine.next_ids))

    def snapshot(self) -> bytes:
        """The state, for Simulation(scenario, saved). Added participants keep their own."""
        state = {
            "engine": self.engine.snapshot(),
            "played": self._played,
            "paths": self._indexes.reached,
            "news": self._crowd.has_news,
            "crowd": self._crowd.memory(),
            "leaps": self._leaps,
        }
        return msgpack.encode(state)

    def recover(self, step: Step) -> None:
        """Take a journalled step as fact, and pass whatever must have come before it."""
        self.engine.recover(step)
        self._pass_to(step)
        self._crowd.hear(step.events)

    def _pass_to(self, step: Step) -> None:
        time: int = step.time
        command = step.command
        indexes = self._indexes
        crowd = self._crowd
        indexes.hurry_to(time - _LAST_STEPS)
        while indexes.next_time < time:
            indexes.skip()
        while self._script_time < time:
            self._cue(self._played + 1)
        if crowd.next_turn <= time:
            crowd.skip_to(time)
        if command is None:
            crowd.hear_news()
            return
        # The paths come first in an instant, so any command shows that their step was taken.
        by_path = indexes.next_time == time
        if by_path:
            indexes.skip()
        if _is_order_entry(command):
            crowd.has_news = False
        if self._pass_script(time, command) or not (by_path or _is_order_entry(command)):
            crowd.hear_news()

    def _pass_script(self, time: int, command: Command) -> bool:
        """Whether this command was the script's."""
        while self._script_time == time and self._script[self._played].command is None:
            self._cue(self._played + 1)  # a fault is for connections that are now gone
        if self._script_time == time and self._script[self._played].command == command:
            self._cue(self._played + 1)
            return True
        return False

    def _next_own(self) -> int:
        if self._crowd.has_news:
            return self.engine.now
        due = min(self.engine.next_timer, self._crowd.next_turn)
        return min(due, min(self._indexes.next_time, self._script_time))

    def _send(self, command: Command) -> None:
        self._process(command, b"")

    def _process(self, command: Command, context: bytes) -> Step:
        now = self.engine.stamp
        events = self.engine.process(now, command)
        return self._tell(STEP(now, command, events, context), events)

    def _play(self, time: int, with_participants: bool) -> None:
        engine = self.engine
        crowd = self._crowd
        was_busy, self._busy = self._busy, True
        try:
            timers_due = engine.next_timer <= time
            events = engine.advance(time)
            if timers_due:
                crowd.hear_news()
                self._tell(Step(time, None, events), events)
            move = self._indexes.step(engine) if self._indexes.next_time <= time else None
            if move is not None:
                self._send(move)
            while self._script_time <= time:
                self._play_script()
            if crowd.has_news:
                crowd.answer_news()
            elif move is not None:
                crowd.follow_index(self._indexes.moved_far)
            if crowd.next_turn <= time:
                crowd.take_turn()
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

    def _follow_leap(self, leap: Leap) -> None:
        self._leaps.append(leap)
        self._script = renumbered(self._script, leap)

    def _cue(self, played: int) -> None:
        self._played = played
        self._script_time = self._script[played].time if played < len(self._script) else NEVER

    def _tell(self, step: Step, events: list[Event]) -> Step:
        """If a listener submits, the others still hear of every step in order."""
        self._crowd.hear(events)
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


def _whole_script(scenario: Scenario) -> list[ScriptedEvent]:
    """Its events, and the changes of volatility that its paths bring."""
    changes = [
        ScriptedEvent(time, SetVolatility(value))
        for path in scenario.paths
        for time, value in path.volatilities
    ]
    return sorted(scenario.events + changes, key=lambda event: event.time)


def _is_order_entry(command: Command) -> bool:
    kind: object = type(command)
    if kind is NEW_ORDER or kind is CANCEL_ORDER or kind is REPLACE_ORDER:
        return True
    return kind is MassCancel or kind is CancelPortion
