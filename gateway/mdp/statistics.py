"""One instrument's statistics, and which of them readers have not been told."""

from collections.abc import Iterator
from typing import Final, Literal, NamedTuple

from exchange.engine.tape import Tape
from gateway.mdp.messages import DELETE, NEW, NO_DATE, NO_FLAG, NO_NUMBER

Name = Literal[
    "indicative", "open", "high", "low", "settlement", "fixing", "cleared_volume", "open_interest"
]


class Figure(NamedTuple):
    price: int | None = None
    size: int = NO_NUMBER
    day: int = NO_DATE


class Kind(NamedTuple):
    entry_type: bytes
    is_daily: bool  # it outlasts the session
    open_flag: int = NO_FLAG
    settlement_type: int = 0x80  # null


KINDS: Final[dict[Name, Kind]] = {
    "indicative": Kind(b"4", False, open_flag=5),
    "open": Kind(b"4", False, open_flag=0),
    "high": Kind(b"7", False),
    "low": Kind(b"8", False),
    "settlement": Kind(b"6", True, settlement_type=0b11),  # final and actual
    "fixing": Kind(b"W", True),
    "cleared_volume": Kind(b"B", True),
    "open_interest": Kind(b"C", True),
}
_OF_TRADES: Final[tuple[Name, ...]] = ("open", "high", "low")


class Statistics:
    def __init__(self) -> None:
        self.figures: dict[Name, Figure] = {}
        self.volume = 0
        self.last: Figure | None = None  # trade
        self._published: dict[Name, Figure] = {}

    def add_trade(self, price: int, quantity: int) -> None:
        figures = self.figures
        if not self.volume:
            figures["open"] = figures["high"] = figures["low"] = Figure(price)
        elif price > (figures["high"].price or 0):
            figures["high"] = Figure(price)
        elif price < (figures["low"].price or 0):
            figures["low"] = Figure(price)
        self.volume = min(self.volume + quantity, NO_NUMBER - 1)
        self.last = Figure(price, quantity)

    def recount(self, tape: Tape) -> None:
        """Take the engine's figures, at the start or after a trade review."""
        today = tape.today
        self.volume, self.last = min(today.volume, NO_NUMBER - 1), None
        for name in _OF_TRADES:
            self.figures.pop(name, None)
        if today.volume:
            prices = map(Figure, (today.open, today.high, today.low))
            self.figures.update(zip(_OF_TRADES, prices, strict=True))
            self.last = Figure(today.last, tape.trades[-1].quantity if tape.trades else NO_NUMBER)

    def start_session(self) -> None:
        """As a reader does when a status says to reset statistics."""
        self.volume, self.last = 0, None
        for name in _OF_TRADES:
            self.figures.pop(name, None)
            self._published.pop(name, None)

    def forget_published(self) -> None:
        self._published = {}

    def changes(self) -> Iterator[tuple[Kind, int, Figure]]:
        """Each with its action."""
        before, self._published = self._published, dict(self.figures)
        if "indicative" in before and "indicative" not in self.figures and "open" in self.figures:
            before.pop("open", None)  # said again, for a reader that keeps one entry of type 4
        for name, kind in KINDS.items() if before != self.figures else ():
            if name in self.figures and self.figures[name] != before.get(name):
                yield kind, NEW, self.figures[name]
            elif name in before and name not in self.figures:
                yield kind, DELETE, before[name]
