"""A future with market makers, and those who trade around them."""

from decimal import Decimal
from typing import Final

from exchange.simulation.crowd.fair_value import FutureValue
from exchange.simulation.crowd.makers import Ladder, Maker
from exchange.simulation.crowd.market_access import BUY, SELL, MarketAccess, Trader
from exchange.simulation.crowd.presets import Preset
from exchange.simulation.crowd.quota import Quota
from exchange.simulation.crowd.takers import Momentum, Noise, Stops, Value

# Where a price is this many ticks or more, makers spread out for each such step of volatility.
_FINE_TICK: Final = 7_500
_NERVOUS: Final = Decimal("0.25")


class LiquidFuture:
    """The main future, which is the one with a quota, has most of the crowd."""

    def __init__(
        self, access: MarketAccess, preset: Preset, fair_value: FutureValue, quota: Quota | None
    ) -> None:
        self.fair_value = fair_value
        self.market = fair_value.market
        main = quota is not None
        tick = fair_value.tick
        half = preset.spread * tick // 2 + tick // 10
        gap = preset.gap * tick
        if self.market.settlement > _FINE_TICK * tick:
            nerves = min(max(int(access.engine.volatility / _NERVOUS), 1), 3)
            gap *= nerves if main else 2 * nerves
        near = preset.spread * tick // 2 + gap
        levels = preset.levels if main else preset.levels // 2
        size = preset.size if main else max(preset.size // 2, 1)
        appetite = preset.appetite if main else 1
        share = 1000 if main else 120

        # The main book grows denser further out, so that a sweep costs about the root of its size.
        # All the same, the largest order that YM takes goes through the whole of it.
        first = max(2 * levels // 3, 5) if main else levels
        apart = max(levels // 3, 2) if main else 2 * levels
        block = 9 * apart * size // 2 if main else 5 * size
        self.deep = Ladder(access, "VALUE", fair_value, half + first * gap, apart * gap, 6, block)
        self.maker = Maker(access, "MAKER", fair_value, half, gap, levels, size)
        limits = self.market.limits
        self.maker.may_halt = limits is not None and limits.primary
        self.noise = Noise(access, fair_value, near, appetite, quota)
        # Each with its share of the turns.
        self.traders: list[tuple[Trader, int]] = [
            (self.deep, 2 * share),
            (self.maker, 25 * share),
            (Value(access, fair_value, near, size), 8 * share),
            (self.noise, 58 * share),
        ]
        if quota is not None:
            self.traders.append((Momentum(access, fair_value, near, appetite, quota), 4 * share))
            self.traders.append(
                (Stops(access, fair_value, near, appetite, preset.stops), 3 * share)
            )

    def follow(self) -> None:
        """Fair value has moved. No order of the crowd's is left on the wrong side of it."""
        market = self.market
        fair = self.fair_value.fair()
        if market.bid >= fair or market.ask <= fair:
            if market.is_open:
                self.noise.step_back(fair)
            if self.deep.is_near(fair):
                # First, so that the two ladders do not trade with each other.
                self.maker.give_way(BUY if market.bid >= fair else SELL)
                self.deep.attend()
            self.maker.attend()
