"""A strategy's timers."""

import heapq

from exchange.model.times import NEVER


class Timers:
    def __init__(self) -> None:
        self.next = NEVER
        self.last_fired = 0
        self._heap: list[tuple[int, int, str, int]] = []  # time, order of setting, name, period
        self._count = 0

    def add(self, time: int, name: str, period: int = 0) -> None:
        self._count += 1
        heapq.heappush(self._heap, (time, self._count, name, period))
        self.next = self._heap[0][0]

    def cancel(self, name: str) -> None:
        self._heap = sorted(timer for timer in self._heap if timer[2] != name)
        self.next = self._heap[0][0] if self._heap else NEVER

    def pop(self, now: int) -> str:
        """The next timer's name. One that repeats skips the beats that a live clock jumped over."""
        time, _, name, period = heapq.heappop(self._heap)
        self.last_fired = now
        self.next = self._heap[0][0] if self._heap else NEVER
        if period:
            self.add(now + period - (now - time) % period, name, period)
        return name
