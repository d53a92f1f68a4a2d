"""Quoters: one bid and one offer in each of the quieter instruments."""

from bisect import bisect_left
from typing import Final

from exchange.book.order import Order
from exchange.clearing.ledger import HOUSE
from exchange.engine.market import Market
from exchange.model.instruments import Series
from exchange.model.prices import POINT
from exchange.model.terms import Right
from exchange.rules.options import option_symbol
from exchange.simulation.crowd.fair_value import FairValue, FutureValue, OptionValue
from exchange.simulation.crowd.market_access import (
    SIDES,
    MarketAccess,
    Trader,
    can_amend,
    limit_rank,
)

_WING_STEP: Final = 500 * POINT
_WINGS: Final = 3
_RIGHTS: Final[tuple[Right, Right]] = ("call", "put")
_MOST_REQUESTS: Final = 200


class Quoter(Trader):
    """Keeps quotes, each left alone until fair value has come close to it or run from it."""

    def __init__(
        self, access: MarketAccess, name: str, fair_values: list[FairValue], width: int, size: int
    ) -> None:
        super().__init__(access, "QUOTER", name)
        self.fair_values = fair_values
        self.width = width
        self.size = size

    def act(self) -> None:
        self.attend()

    def attend(self) -> None:
        held = self.held()
        for fair_value in self.fair_values:
            self.quote(fair_value, held.get(fair_value.market.symbol) or [])

    def step_back(self) -> None:
        """Quote again wherever fair value has passed the best price."""
        for fair_value in self.fair_values:
            market = fair_value.market
            if market.is_open and not market.bid <= fair_value.fair() <= market.ask:
                self.quote(fair_value, self.held().get(market.symbol) or [])

    def held(self) -> dict[str, list[Order]]:
        held: dict[str, list[Order]] = {}
        for order in self.access.orders(self.owner):
            held.setdefault(order.symbol, []).append(order)
        return held

    def half(self, fair_value: FairValue, fair: int) -> int:
        if fair_value.market.is_future:
            return max(fair_value.tick, fair // 2000) * self.width
        return fair_value.tick * self.width // 2

    def quote(self, fair_value: FairValue, orders: list[Order]) -> None:
        market = fair_value.market
        if not (can_amend(market) or market.state == "halted"):
            return
        fair = fair_value.fair()
        half = self.half(fair_value, fair)
        sides = 0
        for order in orders:
            if _is_good(market, order, fair, half):
                sides += 1
        if sides == 2:
            return
        rising = any(order.sign < 0 and order.price <= fair for order in orders)
        for side in SIDES:
            sign = -side if rising else side
            mine = next((order for order in orders if order.sign == sign), None)
            self._quote_side(market, sign, fair, half, mine)

    def _quote_side(
        self, market: Market, sign: int, fair: int, half: int, order: Order | None
    ) -> None:
        if order is not None and not can_amend(market):
            if sign * order.price >= sign * fair:
                self.cancel(market, order)
            return
        # It backs away from whoever keeps taking the same side.
        load = min(max(sign * self.position(market) // (4 * self.size), 0), 8)
        half += half * load // 4
        price = market.grid.down(fair - half) if sign > 0 else market.grid.up(fair + half)
        rank = min(sign * price, self.access.quietest(market, sign))
        if rank < -limit_rank(market, -sign):
            if order is not None:
                self.cancel(market, order)
        elif order is None:
            self.rest(market, sign, rank, self.access.lots(self.size))
        elif sign * order.price != rank and not _is_good(market, order, fair, half):
            self.move(market, order, rank, self.access.lots(self.size))


def _is_good(market: Market, order: Order, fair: int, half: int) -> bool:
    away = order.sign * (fair - order.price)
    return half // 4 < away <= 2 * half + market.grid.tick and market.book.within_limits(
        order.price
    )


class Chain:
    """The options of one series."""

    def __init__(self, access: MarketAccess, series: Series, future: FutureValue) -> None:
        self.engine = access.engine
        self.symbol: str = series.symbol
        self.future = future
        self.strikes = access.engine.strikes(self.symbol)
        self._listed = set(self.strikes)
        self._near: dict[tuple[int, int, int], list[str]] = {}

    def near(self, count: int) -> list[str]:
        """Calls and puts about the money, and some further out at round strikes."""
        fair = self.future.fair()
        key = (bisect_left(self.strikes, fair), fair // _WING_STEP, count)
        if key not in self._near:
            middle = self.strikes[max(key[0] - count, 0) : key[0] + count]
            found = [option_symbol(self.symbol, r, strike) for strike in middle for r in _RIGHTS]
            for step in range(min(count, _WINGS + 1)):
                found += self._wing("put", (key[1] - step) * _WING_STEP, middle)
                found += self._wing("call", (key[1] + 1 + step) * _WING_STEP, middle)
            self._near[key] = found
        return self._near[key]

    def _wing(self, right: Right, strike: int, middle: list[int]) -> list[str]:
        wanted = strike in self._listed and strike not in middle
        return [option_symbol(self.symbol, right, strike)] if wanted else []


class OptionQuoter(Quoter):
    """Quotes near the money, and any option in which a user has an order or a position."""

    def __init__(
        self,
        access: MarketAccess,
        lead: FutureValue,
        chains: list[Chain],
        futures: dict[str, FutureValue],
        width: int,
        size: int,
        strikes: int,
    ) -> None:
        super().__init__(access, "OPTIONS", [], width, size)
        self.lead = lead
        self.chains = chains
        self.futures = futures
        self.strikes = strikes
        self._known: dict[str, OptionValue] = {}

    def half(self, fair_value: FairValue, fair: int) -> int:
        edge = min(fair // 12, self.lead.fair() // 4000) + fair // 400
        return max(fair_value.tick, edge) * (self.width + 1) // 2

    def follow(self) -> None:
        """Move the quotes that there are."""
        held = self.held()
        for symbol in sorted(held):
            self.quote(self.fair_value(symbol), held[symbol])

    def step_back(self) -> None:
        if not self.lead.market.is_open:
            return
        passed: set[str] = set()
        for order in self.access.orders(self.owner):
            value = self._known.get(order.symbol) or self.fair_value(order.symbol)
            if order.sign * (order.price - value.fair()) > 0:
                passed.add(order.symbol)
        if passed:
            held = self.held()
            for symbol in sorted(passed):
                self.quote(self.fair_value(symbol), held[symbol])

    def attend(self) -> None:
        """Also choose again which options to quote."""
        if not can_amend(self.lead.market):
            self.follow()
            return
        held = self.held()
        wanted = set(self._requested())
        kept: set[str] = set()
        for chain in self.chains:
            wanted.update(chain.near(self.strikes))
            kept.update(chain.near(self.strikes + 1))
        for symbol in sorted(wanted | set(held)):
            fair_value = self.fair_value(symbol)
            if symbol in wanted or symbol in kept:
                self.quote(fair_value, held.get(symbol) or [])
            else:
                for order in held[symbol]:
                    self.cancel(fair_value.market, order)

    def fair_value(self, symbol: str) -> OptionValue:
        market = self.access.engine.market(symbol)
        fair_value = self._known.get(symbol)
        if (
            fair_value is None or fair_value.market is not market
        ):  # an unused option has no lasting market
            fair_value = OptionValue(market, self.futures[market.instrument.underlying or ""])
            self._known[symbol] = fair_value
        return fair_value

    def _requested(self) -> list[str]:
        engine = self.access.engine
        found: list[str] = []
        for symbol in engine.used_symbols():
            market = engine.market(symbol)
            if not (market.is_option and can_amend(market)):
                continue
            # The ledger sums to zero, so what these three do not hold among them a user does.
            inside = self.position(market) + engine.position("CROWD-NOISE", symbol)
            if inside + engine.position(HOUSE, symbol) != 0 or self._has_guest(market):
                found.append(symbol)
        return sorted(found)[:_MOST_REQUESTS]

    def _has_guest(self, market: Market) -> bool:
        for ladder in (market.book.bids, market.book.asks):
            best = ladder.best
            if best is not None:
                first = best.first
                alone = ladder.ranks.size == 1 and best.count == 1
                if not (alone and first is not None and first.owner == self.owner):
                    return True
        return False
