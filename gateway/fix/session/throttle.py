"""A session's allowance of application messages."""

from time import monotonic


class Throttle:
    """A token bucket that holds one second's worth."""

    def __init__(self, rate: int) -> None:
        self.rate = rate
        self._tokens = float(rate)
        self._at = monotonic()

    def wait(self) -> float:
        """Seconds until the next message is allowed."""
        now = monotonic()
        self._tokens = min(self.rate, self._tokens + (now - self._at) * self.rate)
        self._at = now
        return max(0.0, (1 - self._tokens) / self.rate)

    def spend(self) -> None:
        self._tokens -= 1
