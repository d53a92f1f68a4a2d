"""An instrument's market as a strategy sees it, in exact decimals and Chicago time."""

from datetime import datetime
from decimal import Decimal
from functools import lru_cache
from typing import Literal, NamedTuple

from exchange.book.grid import Grid
from exchange.model.prices import POINT, format_price
from exchange.model.terms import Kind, Lock, Reason, State
from exchange.model.times import to_datetime
from limitdown.strategy import arguments
from limitdown.strategy.arguments import Points
from limitdown.strategy.snapshot import AWAITED, Snapshot
from limitdown.strategy.updates import Contract, is_halt


@lru_cache(maxsize=65_536)
def exact(price: int) -> Decimal:
    return Decimal(format_price(price))


def exact_or_none(price: int | None) -> Decimal | None:
    return None if price is None else exact(price)


class Level(NamedTuple):
    price: Decimal
    quantity: int
    orders: int


class Market:
    """One instrument, as far as news of it has reached the strategy. It is kept up to date."""

    __slots__ = ("_contract", "_grid", "_seen", "_subscribed")

    def __init__(self, contract: Contract) -> None:
        self._contract = contract
        self._grid = Grid(contract.tick, contract.cabinet_tick, contract.kind in ("spread", "btic"))
        self._subscribed = False
        self._seen = Snapshot(
            contract.symbol, "closed", None, AWAITED, None, None, None, None, [], [], None, 0, {}
        )

    def __repr__(self) -> str:
        return f"<Market {self.symbol} {self.state} {self.bid} / {self.ask}>"

    @property
    def symbol(self) -> str:
        return self._contract.symbol

    @property
    def kind(self) -> Kind:
        return self._contract.kind

    @property
    def tick(self) -> Decimal:
        return exact(self._contract.tick)

    @property
    def multiplier(self) -> Decimal:
        """Dollars a point."""
        return exact(self._contract.multiplier)

    @property
    def expires_at(self) -> datetime:
        return to_datetime(self._contract.expires_at)

    @property
    def state(self) -> State:
        return self._seen.state

    @property
    def reason(self) -> Reason:
        """Why the state holds: a stable code, the rule and a sentence."""
        return self._seen.reason

    @property
    def until(self) -> datetime | None:
        """When the state is due to end, where that is known."""
        return None if self._seen.until is None else to_datetime(self._seen.until)

    @property
    def is_open(self) -> bool:
        return self._seen.state == "open"

    @property
    def is_halted(self) -> bool:
        """In a halt of any kind, whether or not it takes orders for the reopening."""
        return is_halt(self._seen.state, self._seen.reason.code)

    @property
    def lock(self) -> Lock | None:
        return self._seen.lock() if self._contract.kind == "future" else None

    @property
    def lower_limit(self) -> Decimal | None:
        return exact_or_none(self._seen.lower)

    @property
    def upper_limit(self) -> Decimal | None:
        return exact_or_none(self._seen.upper)

    @property
    def dynamic_limits(self) -> tuple[Decimal, Decimal] | None:
        """The lower and the upper; an order through one starts a halt."""
        pair = self._seen.dynamic
        return None if pair is None else (exact(pair[0]), exact(pair[1]))

    @property
    def bid(self) -> Decimal | None:
        bids = self._seen.bids
        return exact(bids[0]) if bids else None

    @property
    def ask(self) -> Decimal | None:
        asks = self._seen.asks
        return exact(asks[0]) if asks else None

    @property
    def mid(self) -> Decimal | None:
        """The midpoint; None unless there is a bid below an offer."""
        bids, asks = self._seen.bids, self._seen.asks
        return exact(bids[0] + asks[0]) / 2 if bids and asks and bids[0] < asks[0] else None

    @property
    def bids(self) -> list[Level]:
        """The bid levels, best first, the strategy's own orders included."""
        return _levels(self._seen.bids)

    @property
    def asks(self) -> list[Level]:
        return _levels(self._seen.asks)

    @property
    def last(self) -> Decimal | None:
        return exact_or_none(self._seen.last)

    @property
    def mark(self) -> Decimal:
        """The price at which a position is valued. There is one even where nothing has traded."""
        return exact(self._seen.mark)

    @property
    def indicative_price(self) -> Decimal | None:
        """Where a pre-open's book would open now; None while it does not cross."""
        return exact(self._seen.indicative[0]) if self._seen.indicative else None

    @property
    def indicative_quantity(self) -> int:
        return self._seen.indicative[1] if self._seen.indicative else 0

    def round(self, price: Points, way: Literal["nearest", "down", "up"] = "nearest") -> Decimal:
        """The price moved onto a tick."""
        arguments.choice("way", way, ("nearest", "down", "up"))
        hundredths = arguments.number("price", price) * POINT
        below = self._grid.down(int(hundredths.to_integral_value("ROUND_FLOOR")))
        above = self._grid.up(int(hundredths.to_integral_value("ROUND_CEILING")))
        down = way == "down" or (way == "nearest" and hundredths - below < above - hundredths)
        return exact(below if down else above)


def _levels(flat: list[int]) -> list[Level]:
    return [Level(exact(flat[i]), flat[i + 1], flat[i + 2]) for i in range(0, len(flat), 3)]
