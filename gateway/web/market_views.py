"""The clock and the public record of trades, as both the routes and the WebSocket give them."""

from collections.abc import Iterator
from datetime import date
from heapq import merge
from itertools import islice, takewhile

from msgspec import Struct

from exchange.engine.market import Market
from exchange.model.prices import Price
from exchange.model.terms import Side
from exchange.model.times import Time
from exchange.runtime.sequencer import Sequencer

MOST_PRINTS = 20_000


class Clock(Struct, frozen=True):
    time: Time
    speed: float  # 0: stopped
    trade_date: date
    run: int  # rises with each load of a scenario
    wall_clock: bool = False


class Print(Struct, frozen=True, gc=False):
    """A trade as the public sees it."""

    id: int
    time: Time
    symbol: str
    price: Price
    quantity: int
    aggressor: Side | None


def clock(sequencer: Sequencer) -> Clock:
    engine, wall_clock = sequencer.engine, sequencer.wall_clock is not None
    return Clock(engine.now, sequencer.speed, engine.trade_date, sequencer.run, wall_clock)


def newest_prints(markets: list[Market], latest: int, after: int = 0) -> Iterator[Print]:
    """Newest first, from copies of the tapes, so that trading may go on meanwhile."""
    tapes = [list(islice(reversed(market.tape.trades), latest)) for market in markets]
    newest_first = merge(*filter(None, tapes), key=lambda trade: -trade.id)
    for each in takewhile(lambda trade: trade.id > after, islice(newest_first, latest)):
        yield Print(each.id, each.time, each.symbol, each.price, each.quantity, each.aggressor)


def prints(markets: list[Market], latest: int) -> list[Print]:
    """Oldest first."""
    return list(newest_prints(markets, latest))[::-1]
