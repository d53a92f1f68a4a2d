"""Public views of the market that both the routes and the WebSocket give."""

from collections.abc import Iterator
from datetime import date
from heapq import merge
from itertools import islice, takewhile

from msgspec import Struct

from exchange.engine import Engine
from exchange.engine.market import Market
from exchange.model import events as ev
from exchange.model.instruments import Series
from exchange.model.prices import Price
from exchange.model.terms import Right, Side, State
from exchange.model.times import MINUTE, SECOND, Time
from exchange.rules.options import option_symbol
from exchange.runtime.sequencer import Sequencer
from gateway.web.candles import COARSE, FINE, Candle, LimitStep, Track
from gateway.web.history import Past

_CANDLE_WIDTHS = (FINE, 3 * FINE, 6 * FINE, COARSE, 5 * COARSE, 15 * COARSE, 30 * COARSE)
_MOST_CANDLES = 130
MOST_PRINTS = 20_000


class Clock(Struct, frozen=True):
    time: Time
    speed: float  # 0: stopped
    trade_date: date
    run: int  # rises with each load of a scenario


class Print(Struct, frozen=True):
    """A trade as the public sees it."""

    id: int
    time: Time
    symbol: str
    price: Price
    quantity: int
    aggressor: Side | None


class Quote(Struct, frozen=True):
    symbol: str
    bid: Price | None
    bid_quantity: int
    ask: Price | None
    ask_quantity: int
    last_price: Price | None
    volume: int
    value: Price  # Black-76, from where the index puts the future


class Strike(Struct, frozen=True):
    strike: Price
    call: Quote
    put: Quote


class Window(Struct, frozen=True):
    """The interval whose trades give the Fixing Price, with what has traded in it so far."""

    start: Time
    end: Time
    volume: int
    average_price: Price | None


class Chain(Struct, frozen=True, kw_only=True):
    series: Series
    state: State
    underlying_price: Price
    fixing_window: Window | None  # of a European series, until it is fixed
    deferral: ev.FixingDeferred | None
    fixing: ev.FixingPriceSet | None
    strikes: list[Strike]


class Point(Struct, frozen=True):
    time: Time
    value: Price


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


def clock(sequencer: Sequencer) -> Clock:
    engine = sequencer.engine
    return Clock(sequencer.simulation.now, sequencer.speed, engine.trade_date, sequencer.run)


def prints(markets: list[Market], latest: int, after: int = 0) -> list[Print]:
    """Oldest first."""
    tapes = [reversed(market.tape.trades) for market in markets]
    newest_first = merge(*tapes, key=lambda trade: -trade.id)
    return [
        Print(each.id, each.time, each.symbol, each.price, each.quantity, each.aggressor)
        for each in takewhile(lambda trade: trade.id > after, islice(newest_first, latest))
    ][::-1]


def chain(engine: Engine, past: Past, series: Series, rows: list[Strike]) -> Chain:
    any_option = option_symbol(series.symbol, "call", engine.strikes(series.symbol)[0])
    fixing = next((each for each in reversed(past.fixings) if each.series == series.symbol), None)
    deferral = past.deferrals.get(series.symbol)
    awaited = series.style == "european" and fixing is None
    return Chain(
        series=series,
        state=engine.market(any_option).state,
        underlying_price=engine.mark(series.underlying),
        fixing_window=_window(engine, series, deferral) if awaited else None,
        deferral=deferral,
        fixing=fixing,
        strikes=rows,
    )


def strike_rows(engine: Engine, series: Series, nearest: int | None) -> Iterator[Strike]:
    """Lowest first. With `nearest`, only so many strikes around the future's price."""
    price, used = engine.mark(series.underlying), set(engine.used_symbols())

    def quote(right: Right, strike: int) -> Quote:
        symbol = option_symbol(series.symbol, right, strike)
        value = engine.fair_value(symbol)
        if symbol not in used:
            return Quote(symbol, None, 0, None, 0, None, 0, value)
        now = engine.status(symbol)
        top = now.bid, now.bid_quantity, now.ask, now.ask_quantity
        return Quote(symbol, *top, now.last_price, now.volume, value)

    strikes = sorted(engine.strikes(series.symbol), key=lambda strike: abs(strike - price))
    for strike in sorted(strikes[:nearest]):
        yield Strike(strike, quote("call", strike), quote("put", strike))


def _window(engine: Engine, series: Series, deferral: ev.FixingDeferred | None) -> Window:
    end = deferral.until if deferral else series.expires_at
    start = end - engine.rulebook.interval.seconds * SECOND
    volume, value = engine.market(series.underlying).tape.totals(start, end)
    return Window(start, end, volume, round(value / volume) if volume else None)


def chart(engine: Engine, past: Past, market: Market, minutes: int, now: int) -> Chart:
    """The last so many minutes. An option's chart is that of its future."""
    if market.is_option:
        market = engine.market(market.instrument.underlying or "")
    span = minutes * MINUTE
    width = next((w for w in _CANDLE_WIDTHS if span <= w * _MOST_CANDLES), _CANDLE_WIDTHS[-1])
    start = max(now - span, engine.setup.start)
    track = past.instruments.get(market.symbol) or Track()
    index = past.indexes.get(market.index) if market.is_future else None
    earlier = [each for each in track.limits if each.time <= start][-1:]
    return Chart(
        symbol=market.symbol,
        start=start,
        end=now,
        candle_seconds=width // SECOND,
        candles=track.candles(start, width),
        index_name=market.index,
        index=_line(index, start, now, width) if index else [],
        limits=[
            *(LimitStep(start, each.lower, each.upper) for each in earlier),
            *(each for each in track.limits if each.time > start),
        ],
        pauses=_pauses(track, start, now),
    )


def _line(track: Track, start: int, now: int, width: int) -> list[Point]:
    """Each value stands where it was last known to hold, and until the next point."""
    candles = track.candles(start, width)
    first = track.close_before(start) or (candles[0].close if candles else None)
    if first is None:
        return []
    points = [Point(start, first), *(Point(max(c.time, start), c.close) for c in candles)]
    return [*points, Point(now, points[-1].value)]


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
