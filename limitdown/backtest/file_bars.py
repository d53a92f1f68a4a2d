"""The part of a user's bar files that one run needs: its own bars, and those before it."""

from bisect import bisect_left, bisect_right
from collections.abc import Mapping

from msgspec.structs import replace

from exchange.simulation.history.bars import Bars
from exchange.simulation.scenario import Scenario, last_moment
from limitdown.strategy.bars import FileBars

MOST_EARLIER_BARS = 400_000  # about a year of minutes


def bars_for(scenario: Scenario, files: Mapping[str, Bars]) -> dict[str, FileBars]:
    """By index."""
    found = {}
    for path in scenario.paths:
        if (bars := files.get(path.index)) is not None:
            columns = bars.starts, bars.ends, bars.prices, bars.volumes
            whole = FileBars(bars.interval, path.scale, *columns)
            first = max(bisect_right(bars.ends, scenario.setup.start) - MOST_EARLIER_BARS, 0)
            found[path.index] = _part(whole, first, bisect_left(bars.starts, last_moment(scenario)))
    return found


def ended_by(bars: FileBars, time: int) -> FileBars:
    """A copy that holds nothing later, for a strategy."""
    return _part(bars, 0, bisect_right(bars.ends, time))


def _part(bars: FileBars, first: int, last: int) -> FileBars:
    return replace(
        bars,
        starts=bars.starts[first:last],
        ends=bars.ends[first:last],
        prices=bars.prices[4 * first : 4 * last],
        volumes=bars.volumes[first:last],
    )
