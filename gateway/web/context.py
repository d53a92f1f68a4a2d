"""What a route can reach, and the look-ups that many routes share."""

from collections.abc import Callable, Iterable, Iterator
from typing import Annotated, Any, TypeVar

from fastapi import Depends, Request
from prometheus_client import CollectorRegistry

from exchange.engine import Engine
from exchange.engine.market import Market
from exchange.model import events as ev
from exchange.model.commands import Command
from exchange.model.errors import UserError
from exchange.model.instruments import Series
from exchange.runtime.sequencer import Sequencer
from gateway.fix.venue import Venue
from gateway.web.access import Access, Viewer
from gateway.web.errors import ApiError
from gateway.web.history import History

T = TypeVar("T")


class WebContext:
    """The parts of the exchange that routes and screens read. Make it before the sequencer
    starts, so that its history is recovered too."""

    def __init__(
        self, sequencer: Sequencer, fix: Venue, token: str, health: Callable[[], dict[str, bool]]
    ) -> None:
        self.sequencer = sequencer
        self.fix = fix
        self.health = health
        self.causes: Callable[[], dict[str, str]] = dict  # of the parts that are unhealthy
        self.access = Access(token)
        self.metrics = CollectorRegistry()
        self.scripts: list[str] = []
        self.states: dict[str, Callable[[Viewer], Any]] = {}
        self.certification: Callable[[], dict[str, Any] | None] | None = None
        self.history = History(lambda: sequencer.engine)
        sequencer.register("web", self.history)
        sequencer.subscribe(self.history.record)


async def _context(request: Request) -> WebContext:
    web: WebContext = request.app.state.web
    web.sequencer.flush()  # nothing is shown before it is journalled
    return web


Web = Annotated[WebContext, Depends(_context)]


def find_market(engine: Engine, symbol: str) -> Market:
    try:
        return engine.market(symbol)
    except UserError as error:
        raise ApiError(404, "unknown_symbol", str(error)) from None


def find_series(engine: Engine, symbol: str) -> Series:
    listed = {each.symbol: each for each in engine.series()}
    if symbol not in listed:
        text = f"{symbol} is no option series; listed: {', '.join(listed) or 'none'}"
        raise ApiError(404, "unknown_series", text)
    return listed[symbol]


def while_listed(engine: Engine, rows: Iterable[T]) -> Iterator[T]:
    """A long list is made in slices, and the end of a trade date may delist its rows meanwhile."""
    day = engine.trade_date
    for row in rows:
        yield row
        if engine.trade_date != day:
            text = "the trade date changed while the list was being made; ask again"
            raise ApiError(409, "listings_changed", text)


async def execute(sequencer: Sequencer, command: Command) -> ev.Step:
    """Returns once the command is journalled. The engine's refusal is raised."""
    try:
        step = await sequencer.execute(command)
    except UserError as error:
        if sequencer.failure:
            raise ApiError(503, "journal_failed", str(error)) from None
        raise
    for event in step.events:
        if isinstance(event, ev.OrderRejected | ev.CancelRejected | ev.CommandRejected):
            raise ApiError.refusal(event.reason)
    return step
