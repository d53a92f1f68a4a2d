"""The exchange's simulated time, which a client can only read from messages."""

from time import monotonic

from exchange.model.times import NEVER

SOONEST = 0.005  # wall seconds between two questions
LATEST = 0.1  # while something is due: the operator may step the clock or change its speed
IDLE = 1.0


class Clock:
    """Says when to ask the time, so that timers are prompt and the questions few."""

    def __init__(self) -> None:
        self.now = 0
        self.asking = False
        self._asked_at = 0.0
        self._answer = (0, 0.0)  # simulated, and wall
        self._speed = 0.0  # nanoseconds a wall second

    def asked(self) -> None:
        self.asking, self._asked_at = True, monotonic()

    def answered(self, time: int) -> None:
        before, then = self._answer
        self.asking, self._answer = False, (time, monotonic())
        if before:
            self._speed = (time - before) / max(self._answer[1] - then, 1e-6)

    def wait(self, due: int) -> float:
        """Wall seconds until it is worth asking again."""
        if self.asking:  # the question or its answer may have been lost
            return self._asked_at + 2 * IDLE - monotonic()
        time, then = self._answer
        expected = (due - time) / self._speed if self._speed > 0 else LATEST
        return then + (IDLE if due == NEVER else min(max(expected, SOONEST), LATEST)) - monotonic()
