"""A file's volume, as lots of the future for the crowd to trade."""

from fractions import Fraction

from exchange.model.times import MINUTE, SECOND
from exchange.rules.calendar import Calendar
from exchange.simulation.history.bars import Bars
from exchange.simulation.volume import LOT, UsualVolume

_MOST_A_MINUTE = 20_000  # no future averages so many lots: such a file counts shares
_LONG_GAP = 15 * MINUTE


class BarVolume:
    """The volume of the bars at `places`, in thousandths of a lot.

    Another instrument's volume is scaled to the future's usual total, so only its shape is kept.
    """

    def __init__(self, bars: Bars, places: range, usual: UsualVolume, foreign: bool) -> None:
        self._bars, self._places, self._usual = bars, places, usual
        total = sum(self._stated(n) for n in places) if bars.volumes else 0
        minutes = max(sum(self._length(n) for n in places) // MINUTE, 1) if total else 1
        self.known = total > 0
        self.in_lots = self.known and not foreign and total <= _MOST_A_MINUTE * LOT * minutes
        self._scale = Fraction(1)
        if self.known and not self.in_lots:
            self._scale = Fraction(sum(self._usual_in(n) for n in places), total)

    def of(self, place: int) -> int:
        """The usual volume for the time of day, where the file has none."""
        if not self.known:
            return self._usual_in(place)
        return self._stated(place) * self._scale.numerator // self._scale.denominator

    def note(self) -> str:
        if self.in_lots:
            return "the crowd trades the file's volume"
        if self.known:
            return (
                "its volume is not the future's, so the crowd trades it scaled to YM's usual total"
            )
        return "it has no volume, so the crowd trades YM's usual curve of the day"

    def running_totals(self, calendar: Calendar) -> tuple[list[int], list[int]]:
        """Rising times, and the volume by each. Only a long gap gets the usual volume."""
        times: list[int] = []
        totals: list[int] = []
        for place in self._places if self.known else ():
            ends = self._bars.ends[place]
            begins = ends - self._length(place)
            if self._bars.daily and self.in_lots:  # a future's daily volume takes in its night
                day = calendar.day(calendar.trade_date(begins))
                begins, ends = day.opens, day.closes
            if not times:
                times, totals = [begins], [0]
            if begins > times[-1]:
                long = begins - times[-1] >= _LONG_GAP
                totals.append(totals[-1] + (self._usual.between(times[-1], begins) if long else 0))
                times.append(begins)
            if ends > times[-1]:
                times.append(ends)
                totals.append(totals[-1] + self.of(place))
        return times, totals

    def _stated(self, place: int) -> int:
        return max(round(min(self._bars.volumes[place], 1e15) * LOT), 0)

    def _usual_in(self, place: int) -> int:
        ends = self._bars.ends[place]
        return self._usual.between(ends - self._length(place), ends)

    def _length(self, place: int) -> int:
        """A tick counts from the one before it, but for no longer than a second."""
        bars = self._bars
        if bars.interval:
            return bars.ends[place] - bars.starts[place]
        return min(bars.ends[place] - bars.ends[place - 1], SECOND) if place else SECOND
