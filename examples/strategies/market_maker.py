"""Quotes both sides, and steps back as the price nears a limit.

limitdown run 2020-03-12 --strategy examples/strategies/market_maker.py --latency 2-5ms
"""

from decimal import Decimal
from typing import Literal

from limitdown import Market, Strategy


class MarketMaker(Strategy):
    size = 2
    edge = 10  # ticks from the midpoint
    max_position = 6
    margin = 60  # points from a limit at which it stops quoting and gets flat
    seconds = 1.0  # between looks at the market

    def on_start(self) -> None:
        self.every(self.seconds)

    def on_state(self, market: Market) -> None:
        if market.is_halted:
            self.cancel_all()  # old quotes would be picked off at the reopening

    def on_timer(self, name: str) -> None:
        market, position = self.market(), self.position()
        if not market.is_open:
            return
        if market.mid is None or self.near_limit(market):
            self.step_back(market)
            return
        centre = market.mid - position * market.tick  # lean toward getting flat
        edge = self.edge * market.tick
        self.quote("buy", market.round(centre - edge, "down"), self.max_position - position)
        self.quote("sell", market.round(centre + edge, "up"), self.max_position + position)

    def quote(self, side: Literal["buy", "sell"], price: Decimal, room: int) -> None:
        if orders := self.orders(side=side):
            self.replace(orders[0], price=price)
        elif room > 0:
            self.send(side, min(self.size, room), price, self_match="cancel_resting")

    def near_limit(self, market: Market) -> bool:
        limits = [market.lower_limit, market.upper_limit, *(market.dynamic_limits or ())]
        return any(abs(market.mark - limit) < self.margin for limit in limits if limit is not None)

    def step_back(self, market: Market) -> None:
        """Pull the quotes, then get flat while there is still someone to trade with."""
        position = self.position()
        if self.orders():
            self.cancel_all()
        elif position > 0 and market.bid is not None:
            self.sell(position, market.bid, time_in_force="fak", tag="step back")
        elif position < 0 and market.ask is not None:
            self.buy(-position, market.ask, time_in_force="fak", tag="step back")
