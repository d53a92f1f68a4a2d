"""Reference Prices and settlements, worked out again from the whole record after a correction."""

from dataclasses import dataclass
from fractions import Fraction

from tests.exchange.engine.second_model import texts
from tests.exchange.engine.second_model.texts import HOUR, INTERVAL


def down(value, step):
    return value // step * step


def nearest(value, step):
    return down(value + Fraction(step, 2), step)


def held(limits, price):
    lower, upper = limits
    price = max(price, lower or price)
    return min(price, upper or price)


@dataclass
class Trade:
    time: int
    month: tuple
    price: int
    quantity: int
    limits: tuple  # at the time
    busted: bool = False


@dataclass
class Quote:
    month: tuple
    pair: tuple
    end: int | None = None


@dataclass
class Moment:
    """The market at the end of an interval, with the day's trades and quotes until then."""

    time: int
    tick: int
    primary: tuple
    trades: list
    quotes: list
    index: int
    index_moved_at: int
    limits: dict  # by month, for those that trade
    midpoint: Fraction | None  # of the primary month's bid and offer
    free: set  # the months that are open and off their limits
    early_close: "Moment | None" = None  # set in a settlement's, if the day ended early

    def sample(self, month, length=INTERVAL, until=0):
        """Tiers 1 and 2 of 27102.D.1.a: the tier, the price, and when its latest part was seen."""
        start, end = self.time - length, self.time + until
        trades = [t for t in self.trades if t.month == month and start <= t.time < end]
        if trades := [trade for trade in trades if not trade.busted]:
            volume = sum(trade.quantity for trade in trades)
            value = sum(trade.price * trade.quantity for trade in trades)
            return 1, Fraction(value, volume), trades[-1].time
        quotes = [
            quote
            for quote in self.quotes
            if quote.month == month and quote.pair[1] - quote.pair[0] <= 2 * self.tick
            if (quote.end or self.time) >= start
        ]
        if pairs := {quote.pair for quote in quotes}:
            latest = min(quotes[-1].end or self.time, self.time)
            return 2, Fraction(sum(map(sum, pairs)), 2 * len(pairs)), latest
        return 3, None, None

    def widened(self, basis):
        """Tier 3 for the primary month, as docs/rules.md reads it."""
        implied = held(self.limits[self.primary], self.index + basis)
        times = [t.time for t in self.trades if t.month == self.primary and not t.busted]
        times += [q.end or self.time for q in self.quotes if q.month == self.primary]
        for steps in sorted({max(-((time - self.time) // INTERVAL), 1) for time in times}):
            _, price, time = self.sample(self.primary, steps * INTERVAL, until=1)
            if price:
                near = time >= self.time - HOUR and abs(price - implied) <= implied * texts.STALE
                return price if near or self.index_moved_at <= time else implied
        return implied

    def references(self, bases, step):
        """Each month's tier and Reference Price, and its basis from now on."""
        found, renewed = {}, {}
        for month in sorted(self.limits, key=lambda month: month != self.primary):
            tier, price, _ = self.sample(month)
            carry = bases[month] - bases[self.primary]
            if month == self.primary:
                price = leader = price or self.widened(bases[month])
            elif tier == 3:
                price = held(self.limits[month], leader + carry)
            found[month] = tier, down(price, step)
            if tier < 3 and month in self.free:
                renewed[month] = down(price, step) - self.index
            else:
                renewed[month] = renewed.get(self.primary, bases[self.primary]) + carry
        return found, renewed

    def last_resort(self, bases):
        close = self.early_close or self
        later = [t for t in self.trades if t.month == self.primary and t.time > close.time]
        prices = [trade.price for trade in later if not trade.busted]
        return prices[-1] if prices else close.index + bases[self.primary]

    def settlements(self, bases, before):
        """From market-facts.md: the primary's own price, and the others by their spreads."""
        tier, price, _ = self.sample(self.primary)
        if tier > 1:
            price = self.midpoint or held(self.limits[self.primary], self.last_resort(bases))
        leader, found = nearest(price, self.tick), {}
        for month in self.limits:
            tier, price, _ = self.sample(month)
            if month == self.primary:
                found[month] = leader
            elif month < self.primary and tier == 1:
                found[month] = nearest(price, self.tick)
            else:
                found[month] = max(leader + before[month] - before[self.primary], self.tick)
        return found
