"""What the crowd can see and do: read the market, and send orders that the rules will take."""

from __future__ import annotations

from collections.abc import Callable
from typing import Final

from exchange.book.order import Order
from exchange.engine.engine import Engine
from exchange.engine.market import Market
from exchange.model.commands import Command
from exchange.model.native import CANCEL_ORDER, NEW_ORDER, REPLACE_ORDER, i64
from exchange.model.prices import MAX_PRICE
from exchange.model.terms import Side
from exchange.simulation.seeded_random import SeededRandom

BUY: Final = 1
SELL: Final = -1
SIDES: Final = (BUY, SELL)


class MarketAccess:
    """The engine as the crowd's traders share it, with their source of chance.

    A rank is a price times its side's sign, so that greater is keener on both sides.
    """

    def __init__(
        self, engine: Engine, submit: Callable[[Command], object], random: SeededRandom
    ) -> None:
        self.engine = engine
        self.submit = submit
        self.random = random

    def orders(self, owner: str) -> list[Order]:
        """Oldest first."""
        return self.engine.live_orders(owner)

    def keenest(self, market: Market, sign: i64) -> int:
        """The highest rank that the limits and the bands let in."""
        rank = limit_rank(market, sign)
        if market.band > 0 and market.is_open:
            return min(rank, sign * market.band_reference(self.engine.index) + market.band)
        return rank

    def quietest(self, market: Market, sign: i64) -> int:
        """As keenest(), but short of a dynamic limit too, which would halt the market."""
        rank = self.keenest(market, sign)
        dynamic = market.dynamic
        if dynamic is None:
            return rank
        now = self.engine.now
        return min(rank, dynamic.upper(now) if sign > 0 else -dynamic.lower(now))

    def lots(self, average: int) -> int:
        return 1 + self.random.below(2 * average - 1)

    def ticket(self, scale: int) -> int:
        """Mostly small, and now and then large."""
        roll = self.random.below(100)
        if roll < 55:
            return 1
        return 1 + self.random.below(scale * (2 if roll < 90 else 6 if roll < 99 else 25))


def limit_rank(market: Market, sign: i64) -> int:
    """The rank of the furthest price to which this side can push."""
    if sign > 0:
        return min(market.book.upper, MAX_PRICE)
    return -max(max(market.book.lower, market.grid.lowest), -MAX_PRICE)


def can_amend(market: Market) -> bool:
    return market.is_open or market.state == "pre_open"


class Trader:
    """One member of the crowd, with no memory of its own.

    So one that is made afresh over a recovered engine carries on as the old one would have.
    """

    def __init__(self, access: MarketAccess, role: str, name: str) -> None:
        self.access = access
        self.account = f"CROWD-{role}"
        self.owner = f"{self.account}-{name}"

    def act(self) -> None:
        """Take a turn."""

    def attend(self) -> None:
        """Catch up with a new state or new limits."""

    def position(self, market: Market) -> int:
        return self.access.engine.position(self.account, market.symbol)

    def rest(self, market: Market, sign: i64, rank: int, quantity: int) -> None:
        if (market.is_open or market.is_pre_open) and self._has_room(market, sign):
            quantity = min(quantity, market.largest_order)
            self.access.submit(
                NEW_ORDER(
                    self.owner, self.account, "", market.symbol, _side(sign), quantity, sign * rank
                )
            )

    def take(self, market: Market, sign: i64, rank: int, quantity: int) -> None:
        """Fill and kill."""
        if market.is_open and self._has_room(market, sign):
            quantity = min(quantity, market.largest_order)
            # fmt: off
            self.access.submit(NEW_ORDER(
                self.owner, self.account, "", market.symbol, _side(sign), quantity, sign * rank,
                "limit", "fak",
            ))
            # fmt: on

    def stop(self, market: Market, sign: i64, rank: int, quantity: int) -> None:
        if market.is_open and self._has_room(market, sign):
            quantity = min(quantity, market.largest_order)
            # fmt: off
            self.access.submit(NEW_ORDER(
                self.owner, self.account, "", market.symbol, _side(sign), quantity, None,
                "stop", "day", sign * rank,
            ))
            # fmt: on

    def move(self, market: Market, order: Order, rank: int, quantity: int) -> None:
        # An earlier order of this same turn may have filled it, or halted the market.
        if order.remaining == 0 or not can_amend(market):
            return
        sign: i64 = order.sign
        if self._has_room(market, sign):
            total = order.filled + min(quantity, market.largest_order)
            self.access.submit(REPLACE_ORDER(self.owner, order.id, "", "", total, sign * rank))
        else:
            self.cancel(market, order)

    def cancel(self, market: Market, order: Order) -> None:
        if order.remaining > 0 and (can_amend(market) or market.state == "halted"):
            self.access.submit(CANCEL_ORDER(self.owner, order.id))

    def _has_room(self, market: Market, sign: i64) -> bool:
        """Well short of the position limit, which counts the family's other contracts too."""
        return sign * self.position(market) < market.position_limit // 3


def _side(sign: i64) -> Side:
    return "buy" if sign > 0 else "sell"
