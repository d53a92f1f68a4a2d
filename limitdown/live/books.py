"""One market, as FIX market data shows it."""

from sortedcontainers import SortedDict

from exchange.model.prices import to_price
from exchange.model.terms import Side, State
from exchange.model.times import MINUTE
from limitdown.strategy.snapshot import AWAITED
from limitdown.strategy.updates import Contract, Snapshot

_SIDES: dict[str, Side] = {"0": "buy", "1": "sell"}


class Place:
    """An order of ours in the book. FIX shows only price levels, so `ahead` is an upper bound."""

    def __init__(self, side: Side, price: int, shown: int) -> None:
        self.side = side
        self.price = price
        self.shown = shown
        self.ahead: int | None = None


class Book:
    def __init__(self, contract: Contract, depth: int) -> None:
        self.contract = contract
        self.depth = depth
        self.request_id = ""
        self.state: State = "closed"
        self.until: int | None = None
        self.reason = AWAITED
        self.lower: int | None = None
        self.upper: int | None = None
        self.indicative: tuple[int, int, int] | None = None
        self.last: int | None = None
        self.traded_at = 0
        self.settlement = 0
        self.levels: dict[Side, SortedDict[int, tuple[int, int]]] = {
            "buy": SortedDict(),
            "sell": SortedDict(),
        }
        self.places: dict[int, Place] = {}  # by order, in the order in which they joined

    def clear(self) -> None:
        for side in self.levels.values():
            side.clear()
        self.indicative = None

    def apply(self, entry: dict[int, str]) -> None:
        kind, gone = entry[269], entry.get(279) == "2"
        price = to_price(entry[270]) if 270 in entry else 0
        if kind in _SIDES:
            side = _SIDES[kind]
            if gone:
                self.levels[side].pop(price, None)
            else:
                self.levels[side][price] = int(entry[271]), int(entry[346])
                self._bound_places(side, price)
        elif kind == "4":
            expected = entry.get(286) == "5" and not gone
            self.indicative = (price, int(entry[271]), 0) if expected else None
        elif kind == "6" and not gone:
            self.settlement = price
        elif kind == "2" and entry.get(279, "0") == "0":
            self.last = price

    def traded(self, price: int, quantity: int, aggressor: Side | None) -> None:
        for place in self.places.values():
            if place.price == price and place.side != aggressor and place.ahead:
                place.ahead = max(place.ahead - quantity, 0)

    def set_state(self, state: State) -> None:
        if state == "open" and self.indicative is not None:
            self.last = self.indicative[0]  # the opening's trades are still on their way
        if state not in ("pre_open", "no_cancel"):
            self.indicative = None
        self.state = state

    def snapshot(self, primary: "Book | None" = None) -> Snapshot:
        bids, asks = (
            [figure for price, level in side for figure in (price, *level)]
            for side in (reversed(self.levels["buy"].items()), iter(self.levels["sell"].items()))
        )
        ahead = {key: place.ahead for key, place in self.places.items() if place.ahead is not None}
        return Snapshot(
            self.contract.symbol, self.state, self.until, self.reason, self.lower, self.upper, None,
            self.indicative, bids, asks, self.last, self.mark(primary), ahead,
        )  # fmt: skip

    def is_behind(self, primary: "Book") -> bool:
        """Whether this is a future whose primary month has traded a minute or more after it."""
        later = primary.last is not None and primary.traded_at - self.traded_at >= MINUTE
        return self.contract.kind == "future" and later and self.settlement > 0

    def mark(self, primary: "Book | None" = None) -> int:
        """The price for valuing a position: the latest, or an option's midpoint."""
        if self.state == "expired":
            return self.settlement
        price, derived = self.settlement if self.last is None else self.last, self.last is None
        if primary is not None and self.is_behind(primary):
            price, derived = primary.mark() + self.settlement - primary.settlement, True
        bid = next(reversed(self.levels["buy"]), None)
        ask = next(iter(self.levels["sell"]), None)
        if self.state != "open" or (bid is not None and ask is not None and bid >= ask):
            bid = ask = None
        if self.contract.kind == "option" and bid is not None and ask is not None:
            return (bid + ask) // 2
        for bound in (self.lower if derived else None, bid):
            price = price if bound is None else max(price, bound)
        for bound in (self.upper if derived else None, ask):
            price = price if bound is None else min(price, bound)
        return price

    def _bound_places(self, side: Side, price: int) -> None:
        """Cap the quantity ahead of each of our orders at the rest of its level."""
        rest = self.levels[side][price][0]
        for place in reversed(self.places.values()):
            if (place.side, place.price) == (side, price):
                rest = max(rest - place.shown, 0)
                place.ahead = rest if place.ahead is None else min(place.ahead, rest)
