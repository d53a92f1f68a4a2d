"""A strategy's timers."""

from sortedcontainers import SortedList

from exchange.model.times import NEVER


class Timers:
    def __init__(self) -> None:
        self.next = NEVER
        self.last_fired = 0
        # Each is a time, its order of setting, a name and a period.
        self._due: SortedList[tuple[int, int, str, int]] = SortedList()
        self._count = 0

    def add(self, time: int, name: str, period: int = 0) -> None:
        self._count += 1
        self._due.add((time, self._count, name, period))
        self.next = self._due[0][0]

    def cancel(self, name: str) -> None:
        self._due = SortedList(timer for timer in self._due if timer[2] != name)
        self.next = self._due[0][0] if self._due else NEVER

    def pop(self, now: int) -> str:
        """The next timer's name. One that repeats skips the beats that a live clock jumped over."""
        time, _, name, period = self._due.pop(0)
        self.last_fired = now
        self.next = self._due[0][0] if self._due else NEVER
        if period:
            self.add(now + period - (now - time) % period, name, period)
        return name
