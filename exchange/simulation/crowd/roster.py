"""Who trades what. It is drawn up again whenever listings, primaries or the basis may change."""

from bisect import bisect_right
from decimal import Decimal
from typing import Final

from exchange.engine.engine import Engine
from exchange.simulation.crowd.fair_value import BticValue, FairValue, FutureValue, SpreadValue
from exchange.simulation.crowd.makers import Ladder, Maker
from exchange.simulation.crowd.market_access import MarketAccess, Trader
from exchange.simulation.crowd.presets import Preset
from exchange.simulation.crowd.quoters import Chain, OptionQuoter, Quoter
from exchange.simulation.crowd.takers import Momentum, Noise, QuoteTaker, Stops, Value

# Where a price is this many ticks or more, makers spread out for each such step of volatility.
_FINE_TICK: Final = 7_500
_NERVOUS: Final = Decimal("0.25")


class Roster:
    def __init__(self, access: MarketAccess, preset: Preset, last_close: int) -> None:
        self.access = access
        self.preset = preset
        self.traders: list[Trader] = []
        self._shares: list[int] = []  # running totals
        self.ladders: list[Ladder] = []
        self.makers: list[Maker] = []

        engine = access.engine
        futures = {
            each.symbol: FutureValue(engine, engine.market(each.symbol), last_close)
            for each in engine.instruments()
            if each.kind == "future"
        }
        primaries = engine.overview().primary
        leads = [futures[symbol] for symbol in primaries.values()]
        trading = [each for each in futures.values() if each.market.state != "expired"]
        main = leads[0]
        # After the roll, the expiring month keeps its market makers to the end.
        leads += [
            each
            for each in trading
            if each.market.instrument.product == main.market.instrument.product
            and each.expires < main.expires
        ]
        for lead in leads:
            self._add_pit(lead, lead is main)
        months: list[FairValue] = [each for each in trading if each not in leads]
        size = max(preset.size // 3, 1)
        self.months = Quoter(access, "MONTHS", months, preset.width, size)
        spreads = Quoter(
            access, "SPREADS", _spreads(engine, futures), preset.width, 4 * preset.size
        )
        btics = Quoter(access, "BTIC", _btics(engine, futures), preset.width, 4 * preset.size)
        chains = _chains(access, futures)
        self.options = OptionQuoter(
            access, main, chains, futures, preset.width, 2 * size, preset.strikes
        )
        # These keep to the same few turns a minute, however busy the crowd is.
        minute = self._shares[-1] // preset.day_pace
        self._add(self.months, 4 * minute)
        self._add(spreads, minute)
        self._add(btics, minute)
        self._add(self.options, 8 * minute)
        self._add(QuoteTaker(access, self.months), 2 * minute)
        self._add(QuoteTaker(access, spreads), minute)
        self._add(QuoteTaker(access, self.options), minute)

    def pick(self) -> Trader:
        return self.traders[bisect_right(self._shares, self.access.random.below(self._shares[-1]))]

    def _add(self, trader: Trader, share: int) -> None:
        self.traders.append(trader)
        self._shares.append(share + (self._shares[-1] if self._shares else 0))

    def _add_pit(self, fair_value: FutureValue, main: bool) -> None:
        """A future with market makers. The first product's primary month has most of the crowd."""
        access = self.access
        preset = self.preset
        tick = fair_value.tick
        half = preset.spread * tick // 2 + tick // 10
        gap = preset.gap * tick
        if fair_value.market.settlement > _FINE_TICK * tick:
            nerves = min(max(int(access.engine.volatility / _NERVOUS), 1), 3)
            gap *= nerves if main else 2 * nerves
        near = preset.spread * tick // 2 + gap
        levels = preset.levels if main else preset.levels // 2
        size = preset.size if main else max(preset.size // 2, 1)
        appetite = preset.appetite if main else 1
        share = 1000 if main else 120

        deep = Ladder(
            access, "VALUE", fair_value, half + levels * gap, 2 * levels * gap, 5, 5 * size
        )
        maker = Maker(access, "MAKER", fair_value, half, gap, levels, size)
        limits = fair_value.market.limits
        maker.may_halt = limits is not None and limits.primary
        self.ladders += [deep, maker]
        self.makers.append(maker)
        self._add(deep, 2 * share)
        self._add(maker, 25 * share)
        self._add(Value(access, fair_value, near, size), 8 * share)
        self._add(Noise(access, "NOISE", fair_value, near, appetite), 58 * share)
        if main:
            self._add(Momentum(access, "MOMENTUM", fair_value, near, appetite), 4 * share)
            self._add(Stops(access, fair_value, near, appetite, preset.stops), 3 * share)


def _spreads(engine: Engine, futures: dict[str, FutureValue]) -> list[FairValue]:
    return [
        SpreadValue(engine.market(each.symbol), futures[each.legs[0]], futures[each.legs[1]])
        for each in engine.instruments()
        if each.kind == "spread" and each.expires_at > engine.now
    ]


def _btics(engine: Engine, futures: dict[str, FutureValue]) -> list[FairValue]:
    return [
        BticValue(engine.market(each.symbol), futures[each.underlying or ""])
        for each in engine.instruments()
        if each.kind == "btic" and each.expires_at > engine.now
    ]


def _chains(access: MarketAccess, futures: dict[str, FutureValue]) -> list[Chain]:
    """The next series to expire, and the first quarterly after it."""
    trading = [each for each in access.engine.series() if each.expires_at > access.engine.now]
    chosen = trading[:1] + [each for each in trading[1:] if each.cycle == "quarterly"][:1]
    return [Chain(access, each, futures[each.underlying]) for each in chosen]
