"""One market as a strategy was last told of it, in the engine's units."""

from typing import Final

from exchange.model.native import mypyc_attr
from exchange.model.terms import Lock, Reason, State

AWAITED: Final = Reason("no_data", "", "the market's first data has not arrived yet")


@mypyc_attr(serializable=True, acyclic=True)
class Snapshot:
    """One market after an instant. Each side runs price, quantity, orders, price..., best first."""

    def __init__(
        self,
        symbol: str,
        state: State,
        until: int | None,
        reason: Reason,
        lower: int | None,
        upper: int | None,
        dynamic: tuple[int, int] | None,
        indicative: tuple[int, int, int] | None,
        bids: list[int],
        asks: list[int],
        last: int | None,
        mark: int,
        ahead: dict[int, int],
    ) -> None:
        self.symbol = symbol
        self.state: State = state
        self.until = until
        self.reason = reason
        self.lower = lower
        self.upper = upper
        self.dynamic = dynamic
        self.indicative = indicative  # price, quantity, surplus
        self.bids = bids
        self.asks = asks
        self.last = last
        self.mark = mark
        self.ahead = ahead  # the quantity before each of the strategy's own orders

    def lock(self) -> Lock | None:
        if self.state == "open":
            if self.asks and self.asks[0] == self.lower:
                return "limit_offered"
            if self.bids and self.bids[0] == self.upper:
                return "limit_bid"
        return None

    def trades_freely(self) -> bool:
        return self.state == "open" and self.lock() is None

    def reference_price(self) -> int | None:
        """Twice the price that it shows: the midpoint, the indicative price or the mark."""
        if self.reason is AWAITED:
            return None
        if self.indicative is not None:
            return 2 * self.indicative[0]
        if self.state == "open" and self.bids and self.asks:
            return self.bids[0] + self.asks[0]
        return 2 * self.mark
