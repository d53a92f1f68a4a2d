"""One instrument's chart: candles, the index, limits, pauses and the queue at a limit."""

from msgspec import Struct

from exchange.engine import Engine
from exchange.engine.market import Market
from exchange.model.prices import Price
from exchange.model.times import MINUTE, NEVER, SECOND, Time
from gateway.web.candles import COARSE, FINE, Candle, LimitStep, Track
from gateway.web.history import Past

_CANDLE_WIDTHS = (FINE, 3 * FINE, 6 * FINE, COARSE, 5 * COARSE, 15 * COARSE, 30 * COARSE)
_MOST_CANDLES = 130


class Point(Struct, frozen=True):
    time: Time
    value: Price
    estimate: bool = False  # stocks were not trading, so it is the simulation's own


class Queue(Struct, frozen=True):
    """The lots waiting at the limit in a locked market, from this time until the next point."""

    time: Time
    quantity: int


class Pause(Struct, frozen=True):
    """A span with no matching."""

    start: Time
    end: Time
    code: str


class Chart(Struct, frozen=True, kw_only=True):
    symbol: str
    start: Time
    end: Time
    candle_seconds: int
    candles: list[Candle]
    index_name: str
    index: list[Point]
    limits: list[LimitStep]
    pauses: list[Pause]
    queue: list[Queue]


def chart(engine: Engine, past: Past, market: Market, minutes: int, now: int) -> Chart:
    """The last so many minutes. An option's chart is that of its future."""
    if market.is_option:
        market = engine.market(market.instrument.underlying or "")
    span = minutes * MINUTE
    width = next((w for w in _CANDLE_WIDTHS if span <= w * _MOST_CANDLES), _CANDLE_WIDTHS[-1])
    start = max(now - span, engine.setup.start)
    track = past.instruments.get(market.symbol) or Track()
    index = past.indexes.get(market.index) if market.is_future else None
    queue = past.queues.get(market.symbol) or Track()
    earlier = [each for each in track.limits if each.time <= start][-1:]
    return Chart(
        symbol=market.symbol,
        start=start,
        end=now,
        candle_seconds=width // SECOND,
        candles=track.candles(start, width),
        index_name=market.index,
        index=_line(index, _stocks_idle(engine, past), start, now, width) if index else [],
        limits=[
            *(LimitStep(start, each.lower, each.upper) for each in earlier),
            *(each for each in track.limits if each.time > start),
        ],
        pauses=_pauses(track, start, now),
        queue=_queue(queue, start, now, width),
    )


def _stocks_idle(engine: Engine, past: Past) -> list[tuple[int, int]]:
    """The spans in which stocks were shut or halted."""
    steps = past.stocks or [(0, engine.state.stocks.state == "open")]
    ends = [time for time, _ in steps[1:]] + [NEVER]
    return [(time, end) for (time, trade), end in zip(steps, ends, strict=True) if not trade]


def _line(
    track: Track, idle: list[tuple[int, int]], start: int, now: int, width: int
) -> list[Point]:
    """Each value stands where it was last known to hold, and until the next point."""

    def estimated(since: int, until: int) -> bool:
        return any(begin < min(until, now + 1) and end > since for begin, end in idle)

    candles = track.candles(start, width)
    points = [
        Point(max(c.time, start), c.close, estimated(c.time, c.time + width)) for c in candles
    ]
    if before := track.close_before(start):
        points.insert(0, Point(start, before, estimated(start - COARSE, start + 1)))
    elif points:
        points.insert(0, Point(start, points[0].value, points[0].estimate))
    else:
        return []
    return [*points, Point(now, points[-1].value, points[-1].estimate or estimated(now, now + 1))]


def _queue(track: Track, start: int, now: int, width: int) -> list[Queue]:
    points = [Queue(max(each.time, start), each.close) for each in track.candles(start, width)]
    if before := track.close_before(start):
        points.insert(0, Queue(start, before))
    return [*points, Queue(now, points[-1].quantity)] if points else []


def _pauses(track: Track, start: int, now: int) -> list[Pause]:
    found: list[Pause] = []
    ends = [each.time for each in track.states[1:]] + [now]
    for step, end in zip(track.states, ends, strict=False):
        if step.state == "open" or end <= start:
            continue
        code = "closed" if step.state in ("closed", "expired") else step.code
        if found and found[-1].end == step.time and code in ("no_cancel", found[-1].code):
            found[-1] = Pause(found[-1].start, end, found[-1].code)
        else:
            found.append(Pause(max(step.time, start), end, code))
    return found
