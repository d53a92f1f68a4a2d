"""How far the crowd's trading in the main future is behind the volume of the day."""

from typing import Final

from exchange.model.times import MINUTE
from exchange.rules.setup import Setup
from exchange.simulation.paths import IndexPath
from exchange.simulation.volume import LOT, RecordedVolume, UsualVolume

_SLACK: Final = 5 * LOT
_MOST_AHEAD: Final = 200 * LOT


class Quota:
    """What could not be traded within a minute, as in a halt, is not made up later."""

    def __init__(self, setup: Setup, path: IndexPath | None, percent: int) -> None:
        """`percent` is of the usual volume, for where the path has none of its own."""
        self._usual = UsualVolume(setup)
        self._recorded: RecordedVolume | None = None
        if path is not None and path.volume_times:
            self._recorded = RecordedVolume(self._usual, path.volume_times, path.volume_totals)
        self._percent = percent
        self.owed = 0  # in thousandths of a lot, as of this time:
        self.time: int = setup.start

    def lots(self, now: int) -> int:
        """How many are due, rounded up. Below zero where the crowd is ahead."""
        return -(-self._owed_by(now) // LOT)

    def count(self, now: int, lots: int) -> None:
        self.owed = max(self._owed_by(now) - lots * LOT, -_MOST_AHEAD)
        self.time = now

    def _owed_by(self, now: int) -> int:
        if now == self.time:
            return self.owed
        owed = self.owed + self._between(self.time, now)
        return owed if owed <= _SLACK else min(owed, _SLACK + self._between(now - MINUTE, now))

    def _between(self, first: int, last: int) -> int:
        if self._recorded is not None:
            return self._recorded.between(first, last)
        return self._usual.between(first, last) * self._percent // 100
